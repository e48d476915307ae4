"""Finding equal runs of integers: equal sequences, covariate rows and response vectors."""

import numpy as np

from .arrays import Array
from .jit import kernel

_PRIME = np.uint64(0x9E3779B97F4A7C15)


@kernel
def _number_runs(
    values: Array, starts: Array, lengths: Array, table: Array, kind: Array, first: Array
) -> int:
    n_kinds, mask = 0, len(table) - 1
    for run in range(len(starts)):
        start, length = starts[run], lengths[run]
        code = np.uint64(length)
        for i in range(start, start + length):
            code = (code ^ np.uint64(values[i])) * _PRIME
            code ^= code >> np.uint64(29)
        slot = np.int64(code >> np.uint64(1)) & mask
        while table[slot] >= 0:
            other = first[table[slot]]
            same = 0
            if lengths[other] == length:
                while same < length and values[starts[other] + same] == values[start + same]:
                    same += 1
                if same == length:
                    break
            slot = (slot + 1) & mask
        if table[slot] < 0:
            table[slot], first[n_kinds] = n_kinds, run
            n_kinds += 1
        kind[run] = table[slot]
    return n_kinds


def distinct_runs(values: Array, starts: Array, lengths: Array) -> tuple[Array, Array]:
    """Number the runs ``values[start:start + length]`` in order of first appearance.

    Returns each run's number, and the first run to have each number.
    """
    n = len(starts)
    table = np.full(1 << (2 * n).bit_length(), -1, np.int32)
    kind, first = np.empty(n, np.int32), np.empty(n, np.int32)
    n_kinds = _number_runs(values, starts, lengths, table, kind, first)
    return kind, first[:n_kinds].copy()


def distinct_rows(matrix: Array) -> tuple[Array, Array]:
    """`distinct_runs` for the rows of an int32 or float64 matrix."""
    words = np.require(matrix, requirements=["C", "W"]).view(np.int32)
    n, width = words.shape
    return distinct_runs(words.ravel(), np.arange(n) * width, np.full(n, width))


@kernel
def gather_runs(values: Array, starts: Array, offsets: Array, out: Array) -> None:
    """Stack runs of ``values`` in ``out``, run ``i`` from ``offsets[i]`` to ``offsets[i + 1]``."""
    for run in range(len(starts)):
        for i in range(offsets[run + 1] - offsets[run]):
            out[offsets[run] + i] = values[starts[run] + i]
