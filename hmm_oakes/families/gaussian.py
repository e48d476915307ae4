"""The normal law, with a linear mean. Inside, an item is measured from its mean in its own spread,
so that neither dollars nor a large constant cost digits."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from ..kernels.arrays import Array
from ..kernels.jit import helper
from ..kernels.tiles import Tile, Vector, get, pair, put, same, setting
from .base import Item
from .numeric import Numeric


class Normals(NamedTuple):
    """By group, and the last two by lane too."""

    n_outcomes: int
    has_spread: bool
    centre: Array
    per_unit: Array
    precision: Array  # one over the standard deviation
    height: Array  # the log density at the mean, in the item's own units


@helper
def _residual(settings: Normals, group: int, law: Tile, y: Vector) -> Vector:
    """In standard deviations."""
    standard = (y - settings.centre[group]) * settings.per_unit[group]
    return (standard - get(law, 0)) * setting(settings.precision, group)


class Gaussian(Numeric):
    """The spread is the standard deviation."""

    name = widest = "gaussian"
    Settings, measure, figures = Normals, "real", ("mean", "sd")
    is_linear = can_spike = True

    def __init__(self, items: list[Item]) -> None:
        super().__init__(items)
        self._centre = np.repeat([item.scale.centre for item in items], self.k)
        self._unit = np.repeat([item.scale.unit for item in items], self.k)

    def settings(self, coefficients: Array, floor: float) -> Normals:
        logs, unit = self.log_spreads(coefficients), self._unit
        height = -logs - np.log(unit * math.sqrt(2 * math.pi))[:, None]
        return Normals(self.fixed.shape[1], True, self._centre, 1 / unit, np.exp(-logs), height)

    def predictors(self, laws: Array) -> Array:
        centre, unit = self._centre, self._unit
        return np.column_stack([(laws[:, 0] - centre) / unit, np.log(laws[:, 1] / unit)])

    def in_own_units(self, laws: Array) -> Array:
        centre, unit = self._centre[:, None], self._unit[:, None]
        laws[:, 0], laws[:, 1] = centre + unit * laws[:, 0], unit * laws[:, 1]
        return laws

    def law_slopes(self, laws: Array) -> Array:
        out = laws.copy()
        out[:, 0] = self._unit[:, None]
        return out

    def masses(self, laws: Array) -> Array:
        return np.ones(laws.shape)

    @classmethod
    def from_moments(cls, mean: Array, variance: Array) -> list[Array]:
        return [mean, np.sqrt(variance)]

    @classmethod
    def distribution(cls, mean: Array, spread: Array) -> Any:
        return stats.norm(mean, spread)

    @classmethod
    def moved(cls, y: Array, mean: Array, other: Array) -> Array:
        return np.asarray(y - (mean - other))

    @staticmethod
    def law(settings: Any, group: int, eta: Tile, law: Tile) -> None:
        put(law, 0, get(eta, 0))
        put(law, 1, same(1.0) / setting(settings.precision, group))
        for c in range(2, settings.n_outcomes):
            put(law, c, same(0.0))

    @staticmethod
    def density(settings: Any, group: int, law: Tile, y: Vector) -> tuple[Vector, Vector]:
        residual = _residual(settings, group, law, y)
        return same(1.0), residual * residual * -0.5 + setting(settings.height, group)

    @staticmethod
    def slopes(settings: Any, group: int, law: Tile, y: Vector, counts: Tile, out: Tile) -> None:
        residual, weight = _residual(settings, group, law, y), get(counts, 0)
        put(out, 0, weight * residual * setting(settings.precision, group))
        put(out, 1, weight * residual * residual - weight)

    @staticmethod
    def curvature(settings: Any, group: int, law: Tile, y: Vector, counts: Tile, out: Tile) -> None:
        residual, weight = _residual(settings, group, law, y), get(counts, 0)
        precision = setting(settings.precision, group)
        put(out, pair(0, 0), weight * precision * precision)
        put(out, pair(1, 0), weight * residual * precision * 2.0)
        put(out, pair(1, 1), weight * residual * residual * 2.0)

    @staticmethod
    def fisher(settings: Any, group: int, law: Tile, y: Vector, counts: Tile, out: Tile) -> None:
        precision = setting(settings.precision, group)
        put(out, pair(0, 0), get(counts, 0) * precision * precision)
        put(out, pair(1, 1), get(counts, 0) * 2.0)
