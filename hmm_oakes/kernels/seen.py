"""What is seen of the state at an occasion: its number, or one of the codes here.

No code depends on the number of states, so one sample serves models of any size.
"""

import numpy as np

from .arrays import Array
from .jit import helper

# Nothing; that it is the absorbing state, which is the last; and that it is any other.
HIDDEN, ABSORBED, ALIVE = -1, -2, -3
NOTHING_SEEN = np.zeros(0, np.int8)


@helper
def allows(seen: Array, symbol: int, state: int, k: int) -> bool:
    """Whether a symbol can occur in a state. ``seen`` is empty if no symbol says."""
    code = seen[symbol] if len(seen) else HIDDEN
    if code >= 0:
        return bool(code == state)
    return bool(code == HIDDEN or (code == ABSORBED) == (state == k - 1))


def allowed(seen: Array, k: int) -> Array:
    """The same for all at once: (states, symbols)."""
    state = np.arange(k)[:, None]
    either = (seen == HIDDEN) | ((seen == ABSORBED) == (state == k - 1))
    return np.where(seen >= 0, seen == state, either)
