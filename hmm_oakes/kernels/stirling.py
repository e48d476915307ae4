"""What Stirling's formula leaves of the log gamma function, for vectors of positive numbers."""

from typing import Any

from .elementary import log
from .jit import helper
from .lanes import if_equal, smaller

# From here on the series is exact. A smaller argument is first raised by as much.
_RAISED = 10
# The coefficients of 1/z, 1/z**3 and so on, from the last: each with those of two derivatives.
_SERIES = tuple(
    (term, -term * (2 * n + 1), term * (2 * n + 1) * (2 * n + 2))
    for n, term in enumerate(
        [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156]
    )
)[::-1]


@helper
def stirling_rest(z: Any) -> tuple[Any, Any, Any]:
    """``lgamma(z) - (z - 1/2) log(z) + z - log(2 pi) / 2``, and its first two derivatives."""
    small, zero = smaller(z, float(_RAISED)), z * 0.0
    one, raised = zero + 1.0, if_equal(small, z, z + float(_RAISED), z)
    inverse, rest, slope, bend = one / raised, zero, zero, zero
    square = inverse * inverse
    for a, b, c in _SERIES:
        rest, slope, bend = rest * square + a, slope * square + b, bend * square + c
    rest, slope, bend = rest * inverse, slope * square, bend * square * inverse
    # The product of the factors z + 1, ... that raising adds, with its derivatives.
    product, first, second = one, zero, zero
    for j in range(1, _RAISED):
        factor = small + float(j)
        product, first, second = (
            product * factor,
            first * factor + product,
            second * factor + first * 2.0,
        )
    first, second, own = first / product, second / product, one / small
    logs, log_raised = log(small), log(raised)
    added = (raised - 0.5) * log_raised - (small + 0.5) * logs - log(product) - float(_RAISED)
    steeper = log_raised - logs - (inverse + own) * 0.5 - first
    curved = inverse - own + (square + own * own) * 0.5 + first * first - second
    return (
        rest + if_equal(small, z, added, 0.0),
        slope + if_equal(small, z, steeper, 0.0),
        bend + if_equal(small, z, curved, 0.0),
    )
