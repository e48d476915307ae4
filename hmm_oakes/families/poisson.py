"""Poisson counts, with a log link.

The density is taken relative to that of a law whose mean is the count itself. Its terms then stay
small, so counts in the millions lose no digits.
"""

from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import stats
from scipy.special import gammaln, xlogy

from ..kernels.arrays import Array
from ..kernels.elementary import exp, log_ratio
from ..kernels.jit import helper
from ..kernels.lanes import if_equal, smaller
from ..kernels.tiles import Tile, Vector, get, put, same
from .numeric import Numeric

# A state with only zeros starts from this mean, since its logarithm must be finite.
_SMALLEST_MEAN = 1e-18
# From here on three terms of Stirling's series are exact.
_LARGE_COUNT = 200


class Rates(NamedTuple):
    """Nothing depends on the group."""

    n_outcomes: int
    has_spread: bool
    floor: float


@helper
def write_mean(settings: Any, eta: Tile, law: Tile) -> None:
    """Write a law that has only its mean."""
    put(law, 0, smaller(exp(get(eta, 0), settings.floor), 1e150))
    for c in range(1, settings.n_outcomes):
        put(law, c, same(0.0))


@helper
def times_log_mean(y: Vector, mean: Vector) -> Vector:
    """``y log(mean / y)``, which is 0 for a count of 0."""
    return if_equal(y, 0.0, 0.0, y * log_ratio(mean, y, mean - y))


class Poisson(Numeric):
    """There is no spread."""

    name = widest = "poisson"
    Settings: ClassVar[type] = Rates
    measure = "count"
    figures: ClassVar[tuple[str, ...]] = ("mean",)

    def settings(self, coefficients: Array, floor: float) -> Any:
        return Rates(self.fixed.shape[1], False, floor)

    def predictors(self, laws: Array) -> Array:
        return np.log(np.maximum(laws[:, : len(self.figures)], _SMALLEST_MEAN))

    @classmethod
    def constant(cls, y: Array) -> Array:
        """``log(y^y exp(-y) / y!)``."""
        small, large = np.minimum(y, _LARGE_COUNT), np.maximum(y, _LARGE_COUNT)
        rest = (1 / 12 - (1 / 360 - 1 / 1260 / large**2) / large**2) / large
        direct = xlogy(small, small) - small - gammaln(small + 1)
        return np.where(y < _LARGE_COUNT, direct, -np.log(2 * np.pi * large) / 2 - rest)

    @classmethod
    def from_moments(cls, mean: Array, variance: Array) -> list[Array]:
        return [mean]

    @classmethod
    def distribution(cls, mean: Array, spread: Array) -> Any:
        return stats.poisson(mean)

    @classmethod
    def moved(cls, y: Array, mean: Array, other: Array) -> Array:
        return np.asarray(y * other / np.maximum(mean, _SMALLEST_MEAN))

    @staticmethod
    def law(settings: Any, group: int, eta: Tile, law: Tile) -> None:
        write_mean(settings, eta, law)

    @staticmethod
    def density(settings: Any, group: int, law: Tile, y: Vector) -> tuple[Vector, Vector]:
        return same(1.0), times_log_mean(y, get(law, 0)) + (y - get(law, 0))

    @staticmethod
    def slopes(settings: Any, group: int, law: Tile, y: Vector, counts: Tile, out: Tile) -> None:
        put(out, 0, get(counts, 0) * (y - get(law, 0)))

    @staticmethod
    def curvature(settings: Any, group: int, law: Tile, y: Vector, counts: Tile, out: Tile) -> None:
        put(out, 0, get(counts, 0) * get(law, 0))

    @staticmethod
    def fisher(settings: Any, group: int, law: Tile, y: Vector, counts: Tile, out: Tile) -> None:
        put(out, 0, get(counts, 0) * get(law, 0))
