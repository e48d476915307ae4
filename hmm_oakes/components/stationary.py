"""The initial law as the stationary law of the transition matrix."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..kernels.arrays import Array
from .base import Batch, Component
from .logit import Logit

_ONE = np.ones((1, 1))


def closed_classes(possible: Array) -> list[Array]:
    """The sets of states that a chain, once in, never leaves."""
    n, label = connected_components(possible, connection="strong")
    classes = [label == c for c in range(n)]
    return [members for members in classes if not possible[members][:, ~members].any()]


def _minors(transition: Array) -> Array:
    """For each state, ``I - P`` with that state's row and column replaced by the identity's."""
    k = len(transition)
    leaving = transition * ~np.eye(k, dtype=bool)
    laplacian = np.diag(leaving.sum(axis=1)) - leaving
    others = ~np.eye(k, dtype=bool)
    return np.where(others[:, :, None] & others[:, None, :], laplacian, np.eye(k))


def stationary_law(transition: Array) -> Array:
    """The stationary law, by the Markov chain tree theorem, which suits rare moves too."""
    sign, log_det = np.linalg.slogdet(_minors(transition))
    log_det = np.where(sign > 0, log_det, -1e300)
    law = np.exp(log_det - log_det.max())
    return np.asarray(law / law.sum())


class Stationary(Component):
    """Has no parameters of its own: its derivatives are in those of the transitions."""

    def __init__(self, transition: Logit) -> None:
        self.transition = transition
        self._real = transition.columns >= 0
        self.columns = transition.columns[self._real][None]
        classes = closed_classes(transition.fixed != 0)
        if len(classes) > 1:
            raise ValueError(
                "initial='stationary' needs a single stationary law, but the fixed transitions "
                "split the states into the closed sets "
                f"{[np.flatnonzero(members).tolist() for members in classes]}."
            )
        self.fixed = np.where(classes[0], np.nan if classes[0].sum() > 1 else 1.0, 0.0)[None]
        self._recurrent = classes[0]
        if not transition.size:
            self.fixed = stationary_law(transition.fixed)[None]

    def probs(self, x: Array, z: Array) -> Array:
        law = stationary_law(self.transition.probs(x, _ONE)[:, :, 0]) * self._recurrent
        return law[None, :, None]

    def batch(self, x: Array) -> Batch:
        return _StationaryBatch(self, x)

    def _derivatives(self, x: Array, law: Array) -> tuple[Array, Array, Array]:
        """With w[v] the determinant of the minor of v: the inverse minors, the derivatives of
        log w[v] in each transition probability, and those of the probabilities in the logits."""
        k = len(law)
        matrix = self.transition.probs(x, _ONE)
        inverse = np.zeros((k, k, k))
        inverse[law > 1e-250] = np.linalg.inv(_minors(matrix[:, :, 0])[law > 1e-250])
        inverse[np.arange(k), np.arange(k), np.arange(k)] = 0
        slopes = np.einsum("vaa->va", inverse)[:, :, None] - inverse.transpose(0, 2, 1)
        outcomes = np.repeat(np.arange(k)[:, None], k, axis=1)
        logs = self.transition.gradients(x, np.ones((k, 1)), np.repeat(matrix, k, axis=2), outcomes)
        return inverse, slopes, logs.transpose(1, 0, 2) * matrix

    def _log_weight_gradients(self, slopes: Array, jacobian: Array) -> Array:
        return np.einsum("vab,abj->vaj", slopes, jacobian)[:, self._real]

    def gradients(self, x: Array, z: Array, probs: Array, outcome: Array) -> Array:
        law = probs[0, :, 0]
        logs = self._log_weight_gradients(*self._derivatives(x, law)[1:])
        return ((logs - law @ logs) * (law > 0)[:, None])[outcome]

    def curvature(self, x: Array, z: Array, probs: Array, counts: Array) -> Array:
        law, counts = probs[0, :, 0], counts[0, :, 0]
        inverse, slopes, jacobian = self._derivatives(x, law)
        logs = self._log_weight_gradients(slopes, jacobian)
        centred = logs - law @ logs
        out = counts.sum() * (centred.T * law) @ centred
        excess = counts - counts.sum() * law
        # The second derivative of a log-determinant is minus a trace of two rank-one factors.
        owner = np.nonzero(self._real)[0]
        for weight, minor in zip(excess, inverse, strict=True):
            moved = np.einsum("abj,abc->ajc", jacobian, minor[:, None] - minor[None])
            factor = moved[self._real][:, owner]
            out += weight * factor * factor.T
        matrix = self.transition.probs(x, _ONE)
        pull = np.tensordot(excess, slopes, 1)[:, :, None] * matrix
        bend = self.transition.curvature(x, _ONE, matrix, pull)
        bend -= self.transition.outer(x, _ONE, matrix, pull)
        for origin, real in enumerate(self._real):
            out[np.ix_(owner == origin, owner == origin)] += bend[origin][np.ix_(real, real)]
        return np.asarray(out[None])

    def set_probs(self, x: Array, probs: Array) -> None:
        """The transitions decide."""

    def relabel(self, x: Array, order: Array, other: Component, out: Array) -> None:
        """The transitions decide."""


class _StationaryBatch(Batch):
    """By linear equations, which a floor under the rarest moves keeps solvable."""

    def __init__(self, stationary: Stationary, x: Array) -> None:
        transition, k = stationary.transition, len(stationary._recurrent)
        self._moves, self._real = transition.batch(x), stationary._real
        self._matrices = np.empty((1, k, k, x.shape[1]))
        self._moves.write_probs(_ONE, self._matrices)
        matrices = np.maximum(self._matrices[0].transpose(2, 0, 1), 1e-10 * transition.free)
        self._inverse = np.linalg.inv(
            np.eye(k) * matrices.sum(axis=2, keepdims=True) - matrices + 1
        )
        self._laws = np.maximum(self._inverse.sum(axis=1), 1e-100) * stationary._recurrent

    def write_probs(self, z: Array, out: Array) -> None:
        out[0, 0] = self._laws.T

    def add_counts(self, z: Array, probs: Array, counts: Array) -> None:
        ahead = self._inverse @ (counts[0, 0].T / (self._laws + 1e-300))[:, :, None]
        slopes = (self._laws[:, None, :] * ahead).T
        self._moves.add_counts(_ONE, self._matrices, np.ascontiguousarray(self._matrices * slopes))

    def scores(self) -> Array:
        return self._moves.scores()[self._real][None]
