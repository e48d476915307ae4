"""*Tiles*, on which the routines of a family work, and the way in which kernels find those.

A tile holds a few vectors of 32 cases: 32 rows of a design, or 4 rows for each of a batch's 8 sets
of parameters. A routine cannot tell which, so one serves both. Four registers at a time keep the
processor busy, where a single one would wait for its last result.
"""

from collections.abc import Callable
from typing import Any

from .arrays import Array
from .batch import BATCH
from .jit import dispatched, helper
from .lanes import filled, load_apart, store_apart

TILE = 32
ROWS = TILE // BATCH  # of a batch's tile
LANES = (0,) * TILE
# An array, where in it the first vector starts, and the distance between a vector's four parts.
Tile = tuple[Array, int, int]
Vector = Any

# Each family's class, by the class of its settings.
FAMILIES: dict[type, type] = {}


@helper
def get(tile: Tile, slot: int) -> Vector:
    """One vector of a tile."""
    return load_apart(tile[0], tile[1] + slot * BATCH, tile[2], LANES)


@helper
def put(tile: Tile, slot: int, vector: Vector) -> None:
    """Write one vector of a tile."""
    store_apart(tile[0], tile[1] + slot * BATCH, tile[2], vector)


@helper
def same(value: float) -> Vector:
    """One value for every case."""
    return filled(value, LANES)


@helper
def setting(array: Array, at: int) -> Vector:
    """A value that depends on the parameters alone, from an array whose last axis has 8 lanes."""
    return load_apart(array, at * BATCH, 0, LANES)


@helper
def pair(a: int, b: int) -> int:
    """The slot of a symmetric matrix's entry, for ``b <= a``."""
    return a * (a + 1) // 2 + b


def _routine(name: str) -> Callable[..., Any]:
    """The routine of the family whose settings are its first argument, chosen when compiling."""
    return dispatched(name, lambda settings: getattr(FAMILIES[settings], name))


law = _routine("law")
density = _routine("density")
tally = _routine("tally")
slopes = _routine("slopes")
curvature = _routine("curvature")
outer = _routine("outer")
fisher = _routine("fisher")
