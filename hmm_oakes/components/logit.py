"""The multinomial logit, which serves all three components."""

from typing import Any

import numpy as np

from ..kernels.arrays import Array
from ..kernels.batch_links import logit_probs, logit_scores
from .base import Batch, Component, row_slices

# An estimate of exactly zero becomes a logit of about -41, since parameters must be finite.
_SMALLEST_ODDS = 1e-18


class Logit(Component):
    """Fixed outcomes keep their probability, and the free ones share the rest by a logit.

    A group's baseline is the one asked for if that is free, and else its first free outcome.
    """

    def __init__(
        self, role: str, k_states: int, fixed: Array, baseline: Array, constant: Array, start: int
    ) -> None:
        self.k_states = k_states
        self.role, self.fixed, self.constant = role, np.array(fixed, order="C"), constant
        self.free = np.isnan(self.fixed)
        n_groups, p = len(fixed), len(constant)
        self._groups = np.arange(n_groups)
        self.baseline = np.where(self.free[self._groups, baseline], baseline, self.free.argmax(1))
        self.owns = self.free.copy()  # the outcomes that have coefficients
        self.owns[self._groups, self.baseline] = False
        self.size = int(self.owns.sum()) * p
        self.span = slice(start, start + self.size)
        # The outcomes of a group that have coefficients, in order, and then -1.
        packed = np.argsort(~self.owns, axis=1, kind="stable")[:, : self.owns.sum(axis=1).max()]
        self._real = np.take_along_axis(self.owns, packed, axis=1)
        self._others = np.where(self._real, packed, -1)
        columns = np.full((*packed.shape, p), -1)
        columns[self._real] = np.arange(start, start + self.size).reshape(-1, p)
        self.columns = columns.reshape(n_groups, -1)
        self._any_fixed = not self.free.all()
        self._floor = np.nan_to_num(fixed)[:, :, None]
        self.mass = np.where(self.free.any(axis=1), 1 - np.nansum(fixed, axis=1), 0)
        barred = ~self.free
        barred[self._groups, self.baseline] = False
        self._barrier = np.where(barred, -np.inf, 0)[:, :, None]
        self._per_mass = (self._real / np.where(self.mass > 0, self.mass, 1)[:, None])[:, :, None]

    def coefficients(self, x: Array) -> Array:
        """The coefficients of every outcome, zero for the baseline: (groups, outcomes, terms)."""
        out = np.zeros((*self.fixed.shape, len(self.constant), *x.shape[1:]))
        out[self.owns] = x[self.span].reshape(-1, *out.shape[2:])
        return out

    def probs(self, x: Array, z: Array) -> Array:
        out = (self.coefficients(x).reshape(-1, z.shape[1]) @ z.T).reshape(*self.fixed.shape, -1)
        if self._any_fixed:
            out += self._barrier
        out -= out.max(axis=1, keepdims=True)
        np.exp(out, out=out)
        out /= out.sum(axis=1, keepdims=True)
        return out * self.mass[:, None, None] + self._floor if self._any_fixed else out

    def _shares(self, probs: Array) -> Array:
        """The logit's own probabilities of the outcomes that have coefficients."""
        return probs[self._groups[:, None], self._others] * self._per_mass

    def _split(self, counts: Array) -> tuple[Array, Array]:
        """The counts of the outcomes that have coefficients, and the total of all free ones."""
        own = counts[self._groups[:, None], self._others]
        if self._any_fixed:
            own, counts = own * self._real[:, :, None], counts * self.free[:, :, None]
        return own, counts.sum(axis=1, keepdims=True)

    def gradients(self, x: Array, z: Array, probs: Array, outcome: Array) -> Array:
        slopes = (outcome[:, :, None] == self._others) - self._shares(probs).transpose(2, 0, 1)
        slopes *= ((outcome >= 0) & self.free[self._groups, outcome])[:, :, None]
        return (slopes[:, :, :, None] * z[:, None, None, :]).reshape(len(z), *self.columns.shape)

    def scores(self, x: Array, z: Array, probs: Array, counts: Array) -> Array:
        own, total = self._split(counts)
        residuals = own - total * self._shares(probs)
        return (residuals.reshape(-1, len(z)) @ z).reshape(self.columns.shape)

    def batch(self, x: Array) -> Batch:
        return _LogitBatch(self, x)

    def _quadratic(self, z: Array, diagonal: Array, left: Array, right: Array) -> Array:
        """The sum over rows of ``kron(diag(diagonal) - outer(left, right), outer(z, z))``."""
        (n_groups, a, n_rows), p = diagonal.shape, z.shape[1]
        out = np.zeros((n_groups * a * a, p * p))
        for rows in row_slices(n_rows, n_groups * a * a + p * p):
            part = z[rows]
            weights = -left[:, :, None, rows] * right[:, None, :, rows]
            weights.reshape(n_groups, a * a, len(part))[:, :: a + 1] += diagonal[:, :, rows]
            squares = (part[:, :, None] * part[:, None, :]).reshape(len(part), p * p)
            out += weights.reshape(len(out), len(part)) @ squares
        blocks = out.reshape(n_groups, a, a, p, p).transpose(0, 1, 3, 2, 4)
        return blocks.reshape(n_groups, a * p, a * p)

    def curvature(self, x: Array, z: Array, probs: Array, counts: Array) -> Array:
        shares = self._shares(probs)
        expected = self._split(counts)[1] * shares
        return self._quadratic(z, expected, expected, shares)

    fisher = curvature

    def outer(self, x: Array, z: Array, probs: Array, counts: Array) -> Array:
        shares = self._shares(probs)
        own, total = self._split(counts)
        half = self._quadratic(z, own, 2 * own - total * shares, shares)
        return (half + half.transpose(0, 2, 1)) / 2

    def set_coefficients(self, x: Array, coefficients: Array) -> None:
        """The inverse of `coefficients`, whose baseline need not be zero."""
        relative = coefficients - coefficients[self._groups, self.baseline][:, None]
        x[self.span] = relative[self.owns].ravel()

    def set_probs(self, x: Array, probs: Array) -> None:
        free = probs * self.free
        odds = free / (free.max(axis=1, keepdims=True) + 1e-300)
        self.set_coefficients(
            x, np.log(np.maximum(odds, _SMALLEST_ODDS))[:, :, None] * self.constant
        )

    def relabel(self, x: Array, order: Array, other: Any, out: Array) -> None:
        other.set_coefficients(out, reorder(self.role, self.coefficients(x), order, self.k_states))


class _LogitBatch(Batch):
    def __init__(self, logit: Logit, x: Array) -> None:
        self._logit, self._coefficients = logit, logit.coefficients(x)
        self._scores = np.zeros(self._coefficients.shape)

    def write_probs(self, z: Array, out: Array) -> None:
        logit_probs(self._coefficients, self._logit.fixed, self._logit.mass, z, out)

    def add_counts(self, z: Array, probs: Array, counts: Array) -> None:
        logit = self._logit
        logit_scores(logit.free, logit.owns, logit.mass, z, probs, counts, self._scores)

    def scores(self) -> Array:
        logit, lanes = self._logit, self._scores.shape[-1]
        own = self._scores[logit._groups[:, None], logit._others]
        return own.reshape(*logit.columns.shape, lanes)


def reorder(role: str, table: Array, order: Array, k: int | None = None) -> Array:
    """A component's (groups, outcomes, ...) table, with state ``order[i]`` as state ``i``.

    ``order`` may repeat or leave out some of the table's ``k`` states.
    """
    if role == "emission":
        rest = table.shape[1:]
        return table.reshape(-1, k or len(order), *rest)[:, order].reshape(-1, *rest)
    return table[:, order] if role == "initial" else table[order][:, order]
