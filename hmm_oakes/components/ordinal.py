"""Cumulative logits: ``P(y <= c) = logistic(threshold[c] - shift[state] - x @ slopes)``."""

import numpy as np
from scipy.special import expit, logit

from ..kernels.arrays import Array
from ..kernels.batch_links import ordinal_probs, ordinal_scores
from .base import Batch, Component, row_slices


class Ordinal(Component):
    """An item's parameters are its first threshold, a *gap* for each inner category, the shifts of
    states 1 and up, and its slopes. In whitened coordinates the first threshold is minus the
    intercept.

    A category's width on the latent scale is ``log(1 + exp(gap))``. That keeps the thresholds in
    order at any parameters, and sends the gap of an empty category to minus infinity. A plain
    exponential would too, but a threshold that follows a state's shift to infinity would then
    trace a curved valley, along which Newton steps crawl.

    Derivatives are laid out as (design terms, the state's shift, gaps).
    """

    def __init__(self, n_categories: list[int], k_states: int, constant: Array) -> None:
        self.k_states, self.constant = k_states, constant
        p, most = len(constant), max(n_categories)
        self.columns = np.full((len(n_categories) * k_states, p + most - 1), -1)
        self.fixed = np.zeros((len(self.columns), most))
        self.size = 0
        for item, n in enumerate(n_categories):
            first, shifts = self.size, self.size + n - 1
            self.size = shifts + k_states - 1 + p - 1
            own = self.columns[item * k_states : (item + 1) * k_states]
            own[:, :p] = [first, *range(shifts + k_states - 1, self.size)]
            own[1:, p] = range(shifts, shifts + k_states - 1)
            own[:, p + 1 : p + n - 1] = range(first + 1, shifts)
            self.fixed[item * k_states : (item + 1) * k_states, :n] = np.nan
        self._real = np.isnan(self.fixed)

    def _layers(self, x: Array) -> tuple[Array, Array, Array]:
        """Each group's slopes; and for each of its categories ``1 - exp(-width)``, and the cut
        above it less the state's shift. Further axes of ``x`` come last."""
        p, own = len(self.constant), np.concatenate([x, np.zeros_like(x[:1])])[self.columns]
        gaps = np.full((*self.fixed.shape, *x.shape[1:]), np.inf)
        inner = self.columns[:, p + 1 :] >= 0
        gaps[:, 1:-1][inner] = own[:, p + 1 :][inner]
        widths = np.logaddexp(0, gaps)
        widths[:, 0] = -own[:, p]
        return own[:, :p].copy(), expit(gaps), np.cumsum(widths, axis=1)

    def _parts(self, x: Array, z: Array) -> tuple[Array, Array]:
        """``1 - exp(-width)`` of each category (groups, outcomes), and the cuts around the
        categories less the linear predictor (groups, outcomes + 1, rows)."""
        slopes, spans, cuts = self._layers(x)
        cuts = np.column_stack([np.full(len(cuts), -np.inf), cuts])
        return spans, cuts[:, :, None] - (slopes @ z.T)[:, None, :]

    def thresholds(self, x: Array, z: Array) -> Array:
        """The thresholds of state 0 at one row of the design, item after item."""
        cuts = self._parts(x, z)[1][:: self.k_states, 1:-1, 0]
        return np.asarray(cuts[self._real[:: self.k_states, 1:]])

    def probs(self, x: Array, z: Array) -> Array:
        spans, cuts = self._parts(x, z)
        # F(b) - F(a) = F(b) F(-a) (1 - exp(a - b)), which loses no digits in the tails.
        return expit(cuts[:, 1:]) * expit(-cuts[:, :-1]) * spans[:, :, None]

    def batch(self, x: Array) -> Batch:
        return _OrdinalBatch(*self._layers(x))

    def _cut_jacobian(self, spans: Array) -> Array:
        """The derivative of each cut in the shift and the gaps: (groups, cuts, 1 + gaps)."""
        n = spans.shape[1]
        out = np.full((len(spans), n + 1, n - 1), -1.0)
        out[:, :, 1:] = (np.arange(n + 1)[:, None] >= np.arange(2, n)) * spans[:, None, 1:-1]
        return out

    def gradients(self, x: Array, z: Array, probs: Array, outcome: Array) -> Array:
        spans, cuts = self._parts(x, z)
        groups, rows = np.arange(len(spans)), np.arange(len(z))[:, None]
        at, jacobian = np.maximum(outcome, 0), self._cut_jacobian(spans)
        latent = expit(-cuts[groups, at + 1, rows])[:, :, None] * jacobian[groups, at + 1]
        latent -= expit(cuts[groups, at, rows])[:, :, None] * jacobian[groups, at]
        inner = at[:, :, None] == np.arange(1, spans.shape[1] - 1)
        latent[:, :, 1:] += inner * (1 - spans[:, 1:-1])
        latent *= ((outcome >= 0) & self._real[groups, at])[:, :, None]
        return np.concatenate([latent[:, :, :1] * z[:, None, :], latent], axis=2)

    def curvature(self, x: Array, z: Array, probs: Array, counts: Array) -> Array:
        p, width = z.shape[1], self.columns.shape[1]
        out, gaps = np.zeros((len(counts), width, width)), np.arange(p + 1, width)
        for rows in row_slices(len(z), counts[:, :, 0].size * 4):
            spans, cuts = self._parts(x, z[rows])
            jacobian, inner = self._cut_jacobian(spans), spans[:, 1:-1]
            below, above = np.zeros((2, *cuts.shape))
            below[:, 1:] = above[:, :-1] = counts[:, :, rows]
            under, over = expit(cuts), expit(-cuts)
            density = (below + above) * under * over
            out[:, :p, :p] += (z[rows].T * density.sum(axis=1)[:, None, :]) @ z[rows]
            out[:, :p, p:] -= (density @ z[rows]).transpose(0, 2, 1) @ jacobian
            weighted = jacobian * density.sum(axis=2)[:, :, None]
            out[:, p:, p:] += jacobian.transpose(0, 2, 1) @ weighted
            pull = (below * over - above * under).sum(axis=2)
            bend = (pull[:, :, None] * jacobian[:, :, 1:]).sum(axis=1)
            out[:, gaps, gaps] -= (bend - counts[:, 1:-1, rows].sum(axis=2) * inner) * (1 - inner)
        out[:, p:, :p] = out[:, :p, p:].transpose(0, 2, 1)
        return out

    def set_probs(self, x: Array, probs: Array) -> None:
        k, p = self.k_states, len(self.constant)
        for first in range(0, len(probs), k):
            laws = np.maximum(probs[first : first + k, self._real[first]], 1e-3)
            cuts = logit(np.cumsum(laws / laws.sum(axis=1, keepdims=True), axis=1)[:, :-1])
            shifts = cuts[0].mean() - cuts.mean(axis=1)
            thresholds = (cuts + shifts[:, None]).mean(axis=0)
            own = self.columns[first : first + k]
            x[own[0, :p]] = -thresholds[0] * self.constant
            x[own[1:, p]] = shifts[1:]
            x[own[0, p + 1 : p + len(thresholds)]] = np.log(np.expm1(np.diff(thresholds)))

    def relabel(self, x: Array, order: Array, other: Component, out: Array) -> None:
        p, width = len(self.constant), self.columns.shape[1]
        own = np.append(x, 0)[self.columns].reshape(-1, self.k_states, width)[:, order]
        own[:, :, :p] += own[:, :1, p, None] * self.constant
        own[:, :, p] -= own[:, :1, p]
        real = other.columns >= 0
        out[other.columns[real]] = own.reshape(-1, width)[real]


class _OrdinalBatch(Batch):
    def __init__(self, slopes: Array, spans: Array, cuts: Array) -> None:
        self._slopes, self._spans, self._cuts = slopes, spans, cuts
        self._scores, (self._pulls, self._totals) = (
            np.zeros(slopes.shape),
            np.zeros((2, *cuts.shape)),
        )

    def write_probs(self, z: Array, out: Array) -> None:
        ordinal_probs(self._slopes, self._cuts, self._spans, z, out)

    def add_counts(self, z: Array, probs: Array, counts: Array) -> None:
        ordinal_scores(z, probs, counts, self._pulls, self._totals, self._scores)

    def scores(self) -> Array:
        above, inner = np.cumsum(self._pulls[:, ::-1], axis=1)[:, ::-1], self._spans[:, 1:-1]
        gaps = above[:, 1:-1] * inner + self._totals[:, 1:-1] * (1 - inner)
        return np.concatenate([self._scores, -above[:, :1], gaps], axis=1)
