"""What the families of numbers share.

A law is a mean and perhaps a *spread*. The first predictor gives the mean, and the second is the
logarithm of the spread, on which no covariate acts. The only count is the weight of the response.
An absorbing state has no parameters: its law is a filler, which meets no response.
"""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..kernels import tiles
from ..kernels.arrays import Array
from ..kernels.batch import BATCH
from ..kernels.forward import NEVER_ZERO
from ..kernels.tiles import Tile, Vector, get, pair, put, same
from .base import Family, Intercept, Item

# Logarithms of spreads are cut off here, so that their squares and products stay finite.
_WIDEST = 150.0


class Numeric(Family):
    """Its settings have a field ``n_outcomes``, the width of the table of laws."""

    in_logs = True

    def __init__(self, items: list[Item]) -> None:
        super().__init__(items)
        self.k = len(items[0].fixed)

    def intercepts(self, item: int) -> Iterator[Intercept]:
        own, states = self.items[item], self.items[item].living
        for state in states:
            yield Intercept(f"emit[{own.name}|{state}]", 0, [state], f"emit[{own.name}]")
        for spread in self.figures[1:]:
            if own.shares_spread:
                yield Intercept(f"log{spread}[{own.name}]", 1, states)
            else:
                yield from (Intercept(f"log{spread}[{own.name}|{u}]", 1, [u]) for u in states)

    @staticmethod
    def log_spreads(coefficients: Array) -> Array:
        """The second predictor, from what `settings` is given: (groups, lanes)."""
        return coefficients[:, 1].sum(axis=1).clip(-_WIDEST, _WIDEST) + np.zeros(BATCH)

    @classmethod
    @abstractmethod
    def from_moments(cls, mean: Array, variance: Array) -> list[Array]:
        """The mean and any spread of a law with about these moments."""

    @classmethod
    @abstractmethod
    def distribution(cls, mean: Array, spread: Array) -> Any:
        """scipy's distribution with this law."""

    @classmethod
    @abstractmethod
    def moved(cls, y: Array, mean: Array, other: Array) -> Array:
        """About what responses with one mean would be with another."""

    @staticmethod
    def tally(settings: Any, group: int, y: Vector, weight: Vector, counts: Tile) -> None:
        for c in range(settings.n_outcomes):
            put(counts, c, same(0.0) if c else weight)

    @staticmethod
    def outer(settings: Any, group: int, law: Tile, y: Vector, counts: Tile, out: Tile) -> None:
        tiles.slopes(settings, group, law, y, counts, out)
        mean, weight = get(out, 0), get(counts, 0) + NEVER_ZERO
        if settings.has_spread:
            put(out, pair(1, 1), get(out, 1) * get(out, 1) / weight)
            put(out, pair(1, 0), get(out, 1) * mean / weight)
        put(out, 0, mean * mean / weight)
