"""The bundles of arrays that the recursions read and write.

``W`` is the number of lanes. States past the model's own have probability zero throughout.
"""

from collections import namedtuple
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Lanes = tuple[int, ...]
Part = TypeVar("Part", covariant=True)

if TYPE_CHECKING:

    class Triple(NamedTuple, Generic[Part]):
        """One thing for each component of a model, in the order of their parameters."""

        emission: Part
        initial: Part
        transition: Part

else:  # before Python 3.11 a NamedTuple cannot be generic
    Triple = namedtuple("Triple", "emission initial transition")


def triple(parts: Iterable[Part]) -> Triple[Part]:
    """The same from three things in that order."""
    return Triple(*parts)


class Pieces(NamedTuple):
    """Stretches of stacked sequences. A long sequence is cut into several at *seams*."""

    bounds: Array  # (n + 1,) first step of each piece, then the end of the last
    origin: Array  # (n + 1,) row of the initial table, or -1 - seam where a piece carries on
    weight: Array  # (n,)
    symbol: Array  # (steps,) row of the emission table
    move: Array  # (steps,) row of the transition table; empty if that table has one row


class Tables(NamedTuple):
    """The model's probabilities, once for each distinct case."""

    emission: Array  # (symbols, W) probability of an occasion's responses, up to a factor
    initial: Array  # (rows, W)
    transition: Array  # (rows, W, W)
    transposed: Array  # (rows, W, W)


# Expected counts in the shape of the tables. Those of the moves are yet to be multiplied by theirs.
Counts = Triple[Array]
# Gradients of the logs of the tables: (symbols, k, width), (rows x k, extra), and for the moves
# (rows x k + 3, k, width), by the state reached and then the state left, with zeros at the end.
# Each state owns a block of `width` columns: its emission, and the moves out of it. The `extra`
# columns that follow serve the initial law, and their last k mark the state in which a run of
# pieces was entered. Both counts are multiples of 8.
Gradients = Triple[Array]


def aligned_zeros(*shape: int) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = 1
    for length in shape:
        size *= length
    raw = np.zeros(size + 8)
    skip = -raw.__array_interface__["data"][0] % 64 // 8
    return raw[skip : skip + size].reshape(shape)


def zero_counts(tables: Tables) -> Counts:
    """Empty counts to go with the tables."""
    return Triple(
        aligned_zeros(*tables.emission.shape),
        np.zeros(tables.initial.shape),
        aligned_zeros(*tables.transition.shape),
    )
