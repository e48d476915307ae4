"""Arithmetic on a *batch*: eight sets of parameters side by side, one in each vector lane.

The last axis of every batch array runs over the lanes, and positions count whole vectors. No lane
ever sees another, so a result does not depend on its neighbours or its place.
"""

import math
from typing import Any

from .arrays import Array
from .jit import helper
from .lanes import add_to, filled, into_exponent, larger, load, out_of_exponent, smaller, store

BATCH = 8
_LANES = (0,) * BATCH
LOG_TWO = math.log(2)
# Adding this rounds a double to a whole number, which then stands in its lowest bits.
_ROUNDER = 1.5 * 2.0**52
_EXP_SERIES = tuple((1 / math.factorial(n), 1 / math.factorial(n - 1)) for n in range(11, 0, -2))
_LOG_SERIES = tuple(2 / n for n in range(19, 0, -2))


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


@helper
def exponent(vector: Any) -> Any:
    """The whole part of the logarithm to base 2; -1023 for zero."""
    return out_of_exponent(vector) - (2.0**52 + 1023)


@helper
def two_to(whole: Any) -> Any:
    """2 to a whole power between -1022 and 1023."""
    return into_exponent(whole + (_ROUNDER + 1023))


@helper
def exp(vector: Any) -> Any:
    """The exponential to 14 digits. Arguments are cut off at 100 either way, so that products of
    results stay clear of subnormal numbers, which are slow."""
    vector = smaller(larger(vector, -100.0), 100.0)
    whole = (vector * (1 / LOG_TWO) + _ROUNDER) - _ROUNDER
    rest, even, odd = vector - whole * LOG_TWO, same(0.0), same(0.0)
    for high, low in _EXP_SERIES:  # two halves, since each term waits for the one before
        even, odd = even * (rest * rest) + low, odd * (rest * rest) + high
    return (even + odd * rest) * two_to(whole)


@helper
def log(vector: Any) -> Any:
    """The logarithm to 15 digits; below -700 for zero."""
    whole = exponent(vector * math.sqrt(2))
    near_one = vector * two_to(whole * -1.0)
    ratio, series = (near_one - 1.0) / (near_one + 1.0), same(0.0)
    for term in _LOG_SERIES:
        series = series * (ratio * ratio) + term
    return series * ratio + whole * LOG_TWO
