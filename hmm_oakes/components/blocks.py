"""The families' kernel on blocks of rows that stay in the processor's cache, on several threads."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from ..families.base import Family
from ..kernels.arrays import Array
from ..kernels.batch import BATCH
from ..kernels.by_row import CURVATURE, OUTER, SLOPES, by_row
from ..kernels.elementary import UNDERFLOW
from ..kernels.tiles import ROWS, TILE
from ..parallel import one_blas_thread, thread_imap
from .base import Cases

Result = TypeVar("Result")

# Numbers in the temporary arrays of a block of rows: 1 MB. Where a row is wide, a block may be
# larger, so that matrix products stay efficient.
_BLOCK, _LARGEST_BLOCK, _FEWEST_ROWS = 1 << 17, 1 << 22, 256
_OF_FIGURES = (SLOPES, CURVATURE, OUTER)
_NO_RESPONSES, NO_TABLE = np.zeros((0, 0)), np.zeros((0, 0, 0))


def _threaded(work: Callable[[Any], Result], blocks: list[Any], held: int) -> Iterator[Result]:
    with one_blas_thread:
        yield from thread_imap(work, blocks, held)


def in_blocks(
    work: Callable[[slice], Result], n_rows: int, per_row: int, run: int = 1
) -> Iterable[Result]:
    """The results for blocks of rows, in order. Their size depends on the data alone. Where there
    are many, a thread takes ``run`` of them at a time."""
    size = max(_BLOCK // per_row // TILE * TILE, min(_FEWEST_ROWS, _LARGEST_BLOCK // per_row + 1))
    if n_rows <= size:
        return [work(slice(0, n_rows))]
    blocks = [slice(first, first + size) for first in range(0, n_rows, size)]
    if len(blocks) >= 2 * run > 2:
        runs = [blocks[first : first + run] for first in range(0, len(blocks), run)]
        return chain(*_threaded(lambda own: list(map(work, own)), runs, len(runs)))
    return _threaded(work, blocks, max(_LARGEST_BLOCK // per_row // size, 1))


def _of_figures(family: Family, what: int, counts: Array, like: Array) -> Array:
    """The derivatives of counts times the logarithms of means and spreads, which are the predictors
    themselves. A linear mean counts as the logarithm of 1 more than its change."""
    out = np.zeros((len(counts), *like.shape[1:]))
    for a in range(len(family.figures)):
        if what != CURVATURE or (family.is_linear and not a):
            out[:, a if what == SLOPES else a * (a + 3) // 2] = counts[:, a]
    return out


class Routines:
    """The kernel at one set of (groups, predictors, terms) coefficients, for some cases."""

    def __init__(
        self, families: list[tuple[Family, Array]], k: int, coefficients: Array, cases: Cases
    ) -> None:
        self._k, self._coefficients, self._cases = k, coefficients, cases
        self._n_outcomes, lanes = families[0][0].fixed.shape[1], coefficients[..., None]
        self._families = [
            (
                family.settings(lanes[groups] if len(families) > 1 else lanes, UNDERFLOW),
                groups,
                family,
            )
            for family, groups in families
        ]
        self._arrays = [
            _NO_RESPONSES if cases.responses is None else cases.responses,
            cases.weights,
            NO_TABLE if cases.laws is None else cases.laws,
        ]

    def write(self, what: int, block: slice, z: Array, out: Array, at: int) -> None:
        """Fill ``out`` from case ``at`` on, for a block of cases whose design is ``z``."""
        (n_groups, m, p), n_outcomes = self._coefficients.shape, self._n_outcomes
        rows = z[:TILE] if len(self._cases.z) == 1 else z
        eta = np.dot(self._coefficients.reshape(-1, p), rows.T).reshape(n_groups, m, len(rows))
        scratch = np.empty((5, ROWS, max(n_outcomes, out.shape[1]), BATCH))
        arrays, first = self._arrays, block.start
        if not all(own.flags.c_contiguous for own in arrays):
            arrays, first = [np.ascontiguousarray(own[..., block]) for own in arrays], 0
        for settings, groups, family in self._families:
            if family.figures and self._cases.responses is None and what in _OF_FIGURES:
                out[groups] = _of_figures(family, what, self._cases.weights[groups, :, block], out)
                continue
            by_row(
                settings, what, groups, self._k, n_outcomes, len(z), eta, *arrays, first,
                out, at, scratch,
            )  # fmt: skip

    def find(self, what: int, block: slice, n_slots: int) -> tuple[Array, Array]:
        """A block's (groups x slots, cases) figures, and its design."""
        z = self._cases.design(block)
        out = np.empty((len(self._coefficients), n_slots, len(z)))
        self.write(what, block, z, out, 0)
        return out.reshape(len(out) * n_slots, len(z)), z
