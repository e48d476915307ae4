"""The exponential and the logarithm of a vector of any width, to the last digit or two."""

import math
from typing import Any

from numpy.polynomial import Chebyshev, Polynomial

from .jit import helper
from .lanes import if_equal, into_exponent, larger, out_of_exponent, smaller

LOG_TWO = math.log(2)
# `exp` is exactly zero at this floor and infinite at its ceiling. It has no subnormal results.
UNDERFLOW = -709.0
# The logarithm of 2 in two parts, of which the first has few enough bits to multiply exactly.
_LOG_TWO_HIGH = math.ldexp(round(math.ldexp(LOG_TWO, 32)), -32)
_LOG_TWO_LOW = -4.2009150726810846e-11
# Adding this rounds a double to a whole number, which with its bias stands in the lowest bits.
_ROUNDER = 1.5 * 2.0**52 + 1023


def _exp_series() -> tuple[float, ...]:
    """(exp(r) - 1) / r from its highest term down. Chebyshev economisation saves two terms."""
    reach = LOG_TWO / 2
    taylor = Polynomial([1 / math.factorial(n) for n in range(1, 17)])
    short = taylor.convert(kind=Chebyshev, domain=[-reach, reach]).cutdeg(10)
    return tuple(short.convert(kind=Polynomial).coef[::-1].tolist())


_EXP_FIRST, _EXP_SECOND, *_EXP_REST = _exp_series()
_EXP_SERIES = (*_EXP_REST, 1.0)
_LOG_SERIES = tuple(2 / n for n in range(17, 0, -2))


@helper
def exponent(vector: Any) -> Any:
    """The whole part of the logarithm to base 2; -1023 for zero."""
    return out_of_exponent(vector) - (2.0**52 + 1023)


@helper
def two_to(whole: Any) -> Any:
    """2 to a whole power between -1022 and 1023."""
    return into_exponent(whole + _ROUNDER)


@helper
def exp(vector: Any, floor: float) -> Any:
    """The exponential of arguments that are cut off at ``floor``, and about as far above zero."""
    vector = smaller(larger(vector, floor), 1 - floor)
    rounded = vector * (1 / LOG_TWO) + _ROUNDER
    whole = rounded - _ROUNDER
    rest = vector - whole * _LOG_TWO_HIGH - whole * _LOG_TWO_LOW
    series = rest * _EXP_FIRST + _EXP_SECOND
    for term in _EXP_SERIES:
        series = series * rest + term
    return series * into_exponent(rounded)


@helper
def log(vector: Any) -> Any:
    """The logarithm of normal numbers, and minus infinity for zero."""
    whole = exponent(vector * math.sqrt(2))
    near_one = vector * two_to(whole * -1.0)
    ratio = (near_one - 1.0) / (near_one + 1.0)
    square = ratio * ratio
    series = square * (2 / 21) + 2 / 19
    for term in _LOG_SERIES:
        series = series * square + term
    return if_equal(whole, -1023.0, -math.inf, series * ratio + whole * LOG_TWO)


@helper
def log_ratio(top: Any, bottom: Any, difference: Any) -> Any:
    """``log(top / bottom)``, which near 1 takes its last digits from their ``difference``."""
    ratio = top / bottom
    return log(ratio) + (difference / bottom - (ratio - 1.0)) / larger(ratio, 0.5)
