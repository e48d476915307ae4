"""The initial law as the stationary law of the transition matrix."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..kernels.arrays import Array
from ..kernels.batch import BATCH
from ..kernels.tiles import ROWS
from .base import Batch, Cases, Component, Matrix
from .linear import Linear

_ONE, _ONES = np.ones((1, 1)), np.ones((ROWS, 1))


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

    def __init__(self, transition: Linear) -> None:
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
        self._recurrent, self.numeric = classes[0], np.zeros(1, bool)
        if not transition.predictors.size:
            self.fixed = stationary_law(transition.fixed)[None]

    def probs(self, x: Array, z: Array) -> Array:
        law = stationary_law(self.transition.probs(x, _ONE)[:, :, 0]) * self._recurrent
        return law[None, :, None]

    def batch(self, x: Array, totals: bool = False) -> Batch:
        return _StationaryBatch(self, x, totals)

    def _derivatives(self, x: Array, law: Array) -> tuple[Array, Array, Array]:
        """With w[v] the determinant of the minor of v: the inverse minors, the derivatives of
        log w[v] in each transition probability, and those of the probabilities in the logits."""
        k = len(law)
        matrix = self.transition.probs(x, _ONE)
        inverse = np.zeros((k, k, k))
        inverse[law > 1e-250] = np.linalg.inv(_minors(matrix[:, :, 0])[law > 1e-250])
        inverse[np.arange(k), np.arange(k), np.arange(k)] = 0
        slopes = np.einsum("vaa->va", inverse)[:, :, None] - inverse.transpose(0, 2, 1)
        each = Cases(_ONE, np.ones((k, 1, k)), np.zeros(k, int), np.arange(float(k))[None])
        logs = np.zeros((k, *self._real.shape))
        self.transition.write_gradients(x, each, np.arange(logs[0].size).reshape(k, -1), logs)
        return inverse, slopes, logs.transpose(1, 0, 2) * matrix

    def _log_weight_gradients(self, slopes: Array, jacobian: Array) -> Array:
        return np.einsum("vab,abj->vaj", slopes, jacobian)[:, self._real]

    def _gradients(self, x: Array, cases: Cases) -> tuple[Array, Array]:
        """The law, and the gradient of its logarithm in each state."""
        law = (self.probs(x, _ONE) if cases.laws is None else cases.laws)[0, :, 0]
        logs = self._log_weight_gradients(*self._derivatives(x, law)[1:])
        return law, (logs - law @ logs) * (law > 0)[:, None]

    def write_gradients(self, x: Array, cases: Cases, place: Array, out: Array) -> None:
        assert cases.responses is not None
        states = cases.responses[0].astype(int)
        out[: cases.size, place[0]] = self._gradients(x, cases)[1][states] * cases.weights[0].T

    def scores(self, x: Array, cases: Cases) -> Array:
        return cases.weights[:, :, 0] @ self._gradients(x, cases)[1]

    def matrix(self, kind: Matrix, x: Array, cases: Cases) -> Array:
        counts = cases.weights[0, :, 0]
        if kind == "curvature":
            return self._curvature(x, counts)
        law, gradients = self._gradients(x, cases)
        return ((gradients.T * (counts if kind == "outer" else counts.sum() * law)) @ gradients)[
            None
        ]

    def _curvature(self, x: Array, counts: Array) -> Array:
        law = self.probs(x, _ONE)[0, :, 0]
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
        moves = self.transition
        pull = Cases(_ONE, np.tensordot(excess, slopes, 1)[:, :, None] * moves.probs(x, _ONE))
        bend = moves.matrix("curvature", x, pull) - moves.matrix("outer", x, pull)
        for origin, real in enumerate(self._real):
            out[np.ix_(owner == origin, owner == origin)] += bend[origin][np.ix_(real, real)]
        return np.asarray(out[None])

    def set_probs(self, x: Array, probs: Array) -> None:
        """The transitions decide."""


class _StationaryBatch(Batch):
    """By linear equations, which a floor under the rarest moves keeps solvable."""

    def __init__(self, stationary: Stationary, x: Array, totals: bool) -> None:
        transition, k = stationary.transition, len(stationary._recurrent)
        self._moves, self._real = transition.batch(x), stationary._real
        self._matrices, self.totals = np.empty((ROWS, k, k, BATCH)), np.zeros((+totals, k, BATCH))
        self._moves.write_probs(_ONES, self._matrices)
        floor = 1e-10 * np.isnan(transition.fixed)
        matrices = np.maximum(self._matrices[0].transpose(2, 0, 1), floor)
        self._inverse = np.linalg.inv(
            np.eye(k) * matrices.sum(axis=2, keepdims=True) - matrices + 1
        )
        self._laws = np.maximum(self._inverse.sum(axis=1), 1e-100) * stationary._recurrent

    def write_probs(self, z: Array, out: Array) -> None:
        out[0, 0] = self._laws.T

    def add_counts(self, z: Array, probs: Array, counts: Array) -> None:
        ahead = self._inverse @ (counts[0, 0].T / (self._laws + 1e-300))[:, :, None]
        slopes = (self._laws[:, None, :] * ahead).T
        pull = np.zeros(self._matrices.shape)
        pull[0] = self._matrices[0] * slopes
        self._moves.add_counts(_ONES, self._matrices, pull)
        self.totals += counts[0]

    def scores(self) -> Array:
        return self._moves.scores()[self._real][None]
