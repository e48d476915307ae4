"""Arithmetic on a *batch*: eight sets of parameters side by side, one in each vector lane.

The last axis of every batch array runs over the lanes, and positions count whole vectors. No lane
ever sees another, so a result does not depend on its neighbours or its place.
"""

from typing import Any

from .arrays import Array
from .jit import helper
from .lanes import add_to, filled, load, store

BATCH = 8
_LANES = (0,) * BATCH
# Logits are cut off here, and one occasion's odds between states there. That keeps products clear
# of subnormal numbers, which are slow.
FLOOR, LEAST_ODDS = -100.0, 1e-150


@helper
def get(array: Array, at: int) -> Any:
    """A vector of a batch array."""
    return load(array, at * BATCH, _LANES)


@helper
def put(array: Array, at: int, vector: Any) -> None:
    """Write a vector of a batch array."""
    store(array, at * BATCH, vector)


@helper
def add(array: Array, at: int, vector: Any) -> None:
    """Add to a vector of a batch array."""
    add_to(array, at * BATCH, vector)


@helper
def same(value: float) -> Any:
    """One value in every lane."""
    return filled(value, _LANES)


@helper
def clear(array: Array) -> None:
    """Set a batch array to zero."""
    for at in range(array.size // BATCH):
        put(array, at, same(0.0))
