"""What the families of categories share. Their settings have a field ``n_outcomes``."""

from typing import Any

from ..kernels import tiles
from ..kernels.lanes import if_equal
from ..kernels.tiles import Tile, Vector, get, put, same
from .base import Family


class Categorical(Family):
    """A response is the number of its category, and the law has a probability for each."""

    widest = "multinomial"

    @staticmethod
    def density(settings: Any, group: int, law: Tile, y: Vector) -> tuple[Vector, Vector]:
        probability = same(0.0)
        for c in range(settings.n_outcomes):
            probability = if_equal(y, float(c), get(law, c), probability)
        return probability, same(0.0)

    @staticmethod
    def tally(settings: Any, group: int, y: Vector, weight: Vector, counts: Tile) -> None:
        for c in range(settings.n_outcomes):
            put(counts, c, if_equal(y, float(c), weight, 0.0))

    @staticmethod
    def fisher(settings: Any, group: int, law: Tile, y: Vector, counts: Tile, out: Tile) -> None:
        total = same(0.0)
        for c in range(settings.n_outcomes):
            total = total + get(counts, c)
        for c in range(settings.n_outcomes):
            put(counts, c, total * get(law, c))
        tiles.outer(settings, group, law, y, counts, out)
