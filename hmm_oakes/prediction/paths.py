"""The responses' law at occasions that have many nodes each, such as simulated paths."""

from copy import copy

import numpy as np
from scipy.special import ndtr, ndtri

from ..families.gaussian import Gaussian
from ..kernels.arrays import Array
from .responses import Mixture

_MOST_STEPS, _CLOSE = 60, 1e-7  # in spreads


class PathMixture(Mixture):
    """A `Mixture` with an ``owner``."""

    def reweighted(self, factors: Array) -> "PathMixture":
        """The same with a factor on each node's weights."""
        other = copy(self)
        other.weights = self.weights * factors[:, None]
        return other

    def quantile(self, item: int, level: float) -> Array:
        """For a normal item by Newton steps within a bracket, since every pass is dear."""
        if self.structure.kinds[item] is not Gaussian:
            return super().quantile(item, level)
        assert self.owner is not None
        mean, sd = np.ascontiguousarray(self.laws(item).T[:2])
        owner, weights = self.owner, np.ascontiguousarray(self.weights.T)

        def average(values: Array) -> Array:
            return np.bincount(owner, np.einsum("un,un->n", weights, values))

        centre, odds = average(mean), np.sqrt(level / (1 - level))
        spread = np.sqrt(average(sd**2 + (mean - centre[owner]) ** 2))
        low, high, at = (centre + spread * own for own in (-1 / odds, odds, ndtri(level)))
        last = high - low
        for _ in range(_MOST_STEPS):
            scores = (at[owner] - mean) / sd
            excess = average(ndtr(scores)) - level
            low, high = np.where(excess < 0, at, low), np.where(excess < 0, high, at)
            density = average(np.exp(-(scores**2) / 2) / sd) / np.sqrt(2 * np.pi)
            step = -excess / (density + 1e-100 / spread)
            sound = (low <= at + step) & (at + step <= high) & (np.abs(step) < last)
            step = np.where(sound | (np.abs(step) < _CLOSE * spread), step, (low + high) / 2 - at)
            at, last = at + step, np.abs(step)
            if (last < _CLOSE * spread).all():
                break
        return np.asarray(at)
