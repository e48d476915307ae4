"""Every response as a category, which is all that starts and moves ask of it.

A numeric item is cut at its quantiles, once the covariates' common effect has been taken out. A law
over those bins then gives the moments of a start.
"""

from functools import cached_property

import numpy as np

from ..data.sample import Sample
from ..families.numeric import Numeric
from ..kernels.arrays import Array
from ..kernels.seen import ABSORBED
from .likelihood import Likelihood
from .pooled import Pooled

# Narrow at both ends, where a state of extremes would lie.
_QUANTILES = (0.005, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 0.995)
# A start's variance is at least this share of the item's, so that it is no spike.
_LEAST_VARIANCE = 1e-3


def _cuts(values: Array, weights: Array) -> Array:
    order = np.argsort(values)
    shares = np.cumsum(weights[order]) / weights.sum()
    return np.unique(values[order[np.searchsorted(shares, _QUANTILES).clip(max=len(order) - 1)]])


class Bins:
    """``codes`` is (symbols, items), and ``real`` (items, bins) marks the bins that exist."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.parameters, self.sample = likelihood.parameters, likelihood.sample
        self.pooled, k = Pooled(likelihood), self.parameters.k
        self.codes, self.real = self.sample.symbol_codes, self.parameters.real.emission[::k]
        self.families = {
            i: kind
            for i, kind in enumerate(self.parameters.structure.kinds)
            if issubclass(kind, Numeric)
        }
        if self.parameters.structure.absorbing:  # that response tells no other states apart
            self.codes = np.where(self.sample.seen[:, None] == ABSORBED, -1, self.codes)
        if self.families:
            wider = max(len(_QUANTILES) + 1 - self.real.shape[1], 0)
            self.codes, self.real = self.codes.copy(), np.pad(self.real, ((0, 0), (0, wider)))
        # The mean of each bin in the item's standard deviations, and its own mean and variance.
        self.place, self._means, self._variances = np.zeros((3, *self.real.shape))
        for item in self.families:
            self._cut(item)

    def _cut(self, item: int) -> None:
        given, width = (
            (self.codes[:, item] >= 0) & (self.sample.symbol_weight > 0),
            self.real.shape[1],
        )
        if not given.any():  # a replicate may lack an item
            self.real[item], self._means[item], self._variances[item] = np.arange(width) < 1, 1, 1
            return
        values, weights = self.pooled.numbers[given, item], self.sample.symbol_weight[given]
        codes = np.searchsorted(_cuts(values, weights), values)
        self.codes[:, item], self.codes[given, item] = -1, codes
        sizes = np.bincount(codes, weights, width)
        self.real[item], mean = sizes > 0, np.average(values, weights=weights)
        gaps = np.bincount(codes, weights * (values - mean), width) / (sizes + 1e-300)
        squares = np.bincount(codes, weights * (values - mean - gaps[codes]) ** 2, width)
        variance = np.average((values - mean) ** 2, weights=weights) + 1e-300
        self.place[item], self._means[item] = gaps / np.sqrt(variance), mean + gaps
        self._variances[item] = squares / (sizes + 1e-300) + _LEAST_VARIANCE * variance

    @cached_property
    def shares(self) -> Array:
        """Each item's share of responses in each bin, kept away from zero."""
        n_items, most = self.real.shape
        cells = np.arange(n_items) * (most + 1) + self.codes + 1
        weights = np.repeat(self.sample.symbol_weight, n_items)
        counts = np.bincount(cells.ravel(), weights, n_items * (most + 1)).reshape(n_items, -1)[
            :, 1:
        ]
        floor = 0.01 * counts.mean(axis=1, keepdims=True)
        floor[list(self.families)] = 0
        counts = (counts + floor + 1e-9) * self.real
        return np.asarray(counts / counts.sum(axis=1, keepdims=True))

    @cached_property
    def absorbed(self) -> float:
        """About the chance of being absorbed in one step."""
        sample = self.sample
        gone = sample.seen[sample.symbol] == ABSORBED
        at_risk = np.add.reduceat(~gone, sample.offsets[:-1], dtype=np.int64) @ sample.weight
        ended = gone[sample.offsets[1:] - 1] @ sample.weight
        return float((ended + sample.unit) / (at_risk + ended + 2 * sample.unit))

    @cached_property
    def even(self) -> Array:
        """What a law is blurred with: equal categories, or a numeric item's own distribution."""
        even = self.real / self.real.sum(axis=1, keepdims=True)
        even[list(self.families)] = self.shares[list(self.families)]
        return np.asarray(even)

    def laws(self, by_bin: Array) -> Array:
        """The emission's (items x states, outcomes) laws, from such laws over the bins."""
        if not self.families:
            return by_bin
        by_bin = by_bin.reshape(len(self.real), -1, self.real.shape[1])
        laws = by_bin[:, :, : self.parameters.real.emission.shape[1]].copy()
        for item, family in self.families.items():
            own, means = by_bin[item] / by_bin[item].sum(axis=1, keepdims=True), self._means[item]
            mean = means[0] + own @ (means - means[0])
            variance = (own * (self._variances[item] + (means - mean[:, None]) ** 2)).sum(axis=1)
            figures = np.column_stack(family.from_moments(mean, variance))
            laws[item], laws[item, :, : figures.shape[1]] = 0, figures
        return laws.reshape(-1, laws.shape[2])

    def plain_sample(self) -> Sample:
        """The sample for the model without covariates."""
        return self.sample.without_covariates(self.pooled.numbers if self.families else None)
