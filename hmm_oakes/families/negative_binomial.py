"""Negative binomial counts with a log link, and the variance ``mean + alpha * mean**2``.

The formulas are in the shape ``1 / alpha``, and in what Stirling's formula leaves of the log gamma
function. So they pass smoothly into Poisson's as alpha goes to zero, where differences of gamma
functions would be all rounding.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from ..kernels.arrays import Array
from ..kernels.elementary import log_ratio
from ..kernels.jit import helper
from ..kernels.stirling import stirling_rest
from ..kernels.tiles import Tile, Vector, get, pair, put, same, setting
from .poisson import Poisson, times_log_mean, write_mean

# A start has at least this much variance beyond Poisson's, as a share of the mean.
_LEAST_EXCESS = 0.1
# Below this excess scipy's own negative binomial loses more digits than Poisson's law is off.
_NO_EXCESS = 1e-8
# As alpha falls, its information vanishes faster than its score. This share of the excess is added,
# so that steps keep their length on the way to zero.
_ON_THE_WAY = 0.01
# Past this logarithm of alpha all counts are zero, whatever the mean.
_VAST = 12.0


class Shapes(NamedTuple):
    """``shape`` is by group and lane."""

    n_outcomes: int
    has_spread: bool
    floor: float
    shape: Array


@helper
def _in_shape(y: Vector, mean: Vector, shape: Vector) -> tuple[Vector, Vector]:
    """The first two derivatives of the log density in the shape, times its powers."""
    gap, share = (y - mean) / (mean + shape), shape / (y + shape)
    (_, slope, bend), (_, slope_at_0, bend_at_0) = stirling_rest(y + shape), stirling_rest(shape)
    first = log_ratio(y + shape, mean + shape, y - mean) - gap + (slope - slope_at_0)
    seen = y / (y + shape)
    second = gap * gap * shape * share + (bend - bend_at_0) * shape * shape
    return first * shape + seen * 0.5, second - seen * (share + 1.0) * 0.5


class NegativeBinomial(Poisson):
    """The spread is alpha."""

    name = widest = "negativebinomial"
    Settings, figures = Shapes, ("mean", "alpha")

    def settings(self, coefficients: Array, floor: float) -> Shapes:
        return Shapes(self.fixed.shape[1], True, floor, np.exp(-self.log_spreads(coefficients)))

    def masses(self, laws: Array) -> Array:
        out = laws.copy()
        out[:, 1] *= np.maximum(laws[:, 0], 1)
        return out

    def shown(self, laws: Array) -> Array:
        out = np.ones(laws.shape)
        out[:, 1] = np.minimum(laws[:, 0], 1)
        return out

    def plainest(self, coefficients: Array, ones: Array) -> Array:
        out, vast = coefficients.copy(), self.log_spreads(coefficients[..., None])[:, 0] > _VAST
        out[vast, 0], out[vast, 1] = out[vast, 0] - 2 * _VAST * ones[vast], 0
        return out

    @classmethod
    def from_moments(cls, mean: Array, variance: Array) -> list[Array]:
        mean = np.maximum(mean, 1e-3)
        return [mean, np.maximum(variance / mean - 1, _LEAST_EXCESS) / np.maximum(mean, 0.1)]

    @classmethod
    def distribution(cls, mean: Array, spread: Array) -> Any:
        excess = np.maximum(spread * mean, _NO_EXCESS)
        return stats.nbinom(np.maximum(mean, 1e-290) / excess, 1 / (1 + excess))

    @staticmethod
    def law(settings: Any, group: int, eta: Tile, law: Tile) -> None:
        write_mean(settings, eta, law)
        put(law, 1, same(1.0) / setting(settings.shape, group))

    @staticmethod
    def density(settings: Any, group: int, law: Tile, y: Vector) -> tuple[Vector, Vector]:
        mean, shape = get(law, 0), setting(settings.shape, group)
        power = (y + shape) * log_ratio(y + shape, mean + shape, y - mean) + times_log_mean(y, mean)
        rest = stirling_rest(y + shape)[0] - stirling_rest(shape)[0]
        return same(1.0), power - log_ratio(y + shape, shape, y) * 0.5 + rest

    @staticmethod
    def slopes(settings: Any, group: int, law: Tile, y: Vector, counts: Tile, out: Tile) -> None:
        mean, shape, weight = get(law, 0), setting(settings.shape, group), get(counts, 0)
        put(out, 0, weight * (y - mean) * (shape / (mean + shape)))
        put(out, 1, weight * _in_shape(y, mean, shape)[0] * -1.0)

    @staticmethod
    def curvature(settings: Any, group: int, law: Tile, y: Vector, counts: Tile, out: Tile) -> None:
        mean, shape, weight = get(law, 0), setting(settings.shape, group), get(counts, 0)
        both = weight * (shape / (mean + shape)) * (mean / (mean + shape))
        first, second = _in_shape(y, mean, shape)
        put(out, pair(0, 0), both * (y + shape))
        put(out, pair(1, 0), both * (y - mean))
        put(out, pair(1, 1), weight * (first + second) * -1.0)

    @staticmethod
    def fisher(settings: Any, group: int, law: Tile, y: Vector, counts: Tile, out: Tile) -> None:
        """That of alpha is an infinite sum. It only sets a scale, so its leading term serves."""
        mean, shape, weight = get(law, 0), setting(settings.shape, group), get(counts, 0)
        excess = mean / (mean + shape)
        put(out, pair(0, 0), weight * shape * excess)
        put(
            out,
            pair(1, 1),
            weight * excess * (excess + _ON_THE_WAY) * (shape / (shape * 2.0 + 1.0)),
        )
