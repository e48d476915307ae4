"""Large arrays that go back to their owner when nothing uses them any more.

Fresh memory must be cleared by the system, page by page, which is a quarter of the E-step of a long
series of numbers.
"""

import math
import weakref

import numpy as np

from ..kernels.arrays import Array, aligned_zeros

# In numbers. Smaller arrays are recycled by the allocator, and larger ones are too much to keep.
_SMALLEST, _LARGEST = 1 << 19, 1 << 23
_MOST_KEPT = 2


class Spares:
    """Several threads may use it at once."""

    def __init__(self) -> None:
        self._idle: list[Array] = []

    def __reduce__(self) -> tuple:
        return Spares, ()

    def _keep(self, memory: Array) -> None:
        if len(self._idle) < _MOST_KEPT:
            self._idle.append(memory)

    def empty(self, *shape: int) -> Array:
        """An aligned array with any content."""
        if not _SMALLEST <= (size := math.prod(shape)) <= _LARGEST:
            return aligned_zeros(*shape)
        try:
            memory = self._idle.pop()
        except IndexError:
            memory = aligned_zeros(size)
        memory = memory if len(memory) == size else aligned_zeros(size)
        lent = np.frombuffer(memory.data)  # every view of this one keeps it alive
        weakref.finalize(lent, self._keep, memory).atexit = False  # type: ignore[misc]
        return lent.reshape(shape)
