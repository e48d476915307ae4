"""A component whose laws are families of linear predictors. It does all that involves the design.

Rows are taken in blocks that stay in the processor's cache, on several threads. A family's kernel
gives derivatives in the predictors, and matrix products turn them into those in the coefficients.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ..data.basis import Basis
from ..families.base import Family, Item
from ..kernels import by_row
from ..kernels.arrays import Array
from ..kernels.batch import BATCH
from ..kernels.elementary import UNDERFLOW
from ..kernels.tiles import ROWS, TILE
from ..parallel import one_blas_thread, thread_imap
from .base import Cases, Component, Matrix, reorder
from .linear_batch import LinearBatch
from .predictors import Predictors

Result = TypeVar("Result")

# Numbers in the temporary arrays of a block of rows: 1 MB. Where a row is wide, a block may be
# larger, so that matrix products stay efficient.
_BLOCK, _LARGEST_BLOCK, _FEWEST_ROWS = 1 << 17, 1 << 22, 256
_KINDS = {"curvature": by_row.CURVATURE, "fisher": by_row.FISHER, "outer": by_row.OUTER}
_NO_RESPONSES, _NO_WEIGHTS = np.zeros((0, 0)), np.zeros((0, 0, 0))


def _in_blocks(work: Callable[[slice], Result], n_rows: int, per_row: int) -> Iterator[Result]:
    """The results for blocks of rows, in order. Their size depends on the data alone."""
    size = max(_BLOCK // per_row // TILE * TILE, min(_FEWEST_ROWS, _LARGEST_BLOCK // per_row + 1))
    if n_rows <= size:
        yield work(slice(0, n_rows))
        return
    blocks = [slice(first, first + size) for first in range(0, n_rows, size)]
    with one_blas_thread:
        yield from thread_imap(work, blocks, max(_LARGEST_BLOCK // per_row // size, 1))


def _pairs(left: Array) -> Array:
    """`tiles.pair` for all pairs of the last axis."""
    high = np.maximum(left[..., None], left[..., None, :])
    return np.asarray(high * (high + 1) // 2 + np.minimum(left[..., None], left[..., None, :]))


class _Routines:
    """The families' kernel at one point."""

    def __init__(self, linear: "Linear", x: Array) -> None:
        self.linear, self.coefficients = linear, linear.predictors.coefficients(x)
        self.settings = [
            family.settings(self.coefficients[groups, :, :, None], UNDERFLOW)
            for family, groups in linear.families
        ]

    def run(self, what: int, cases: Cases, block: slice, z: Array, out: Array, at: int) -> Array:
        """Fill ``out`` from case ``at`` on, for a block of cases whose design is ``z``."""
        linear, (n_groups, m, p) = self.linear, self.coefficients.shape
        eta = (self.coefficients.reshape(-1, p) @ z.T).reshape(n_groups, m, len(z))
        responses = _NO_RESPONSES if cases.responses is None else cases.responses
        n_outcomes = linear.fixed.shape[1]
        room = np.empty(TILE), np.empty((4, ROWS, max(n_outcomes, m, out.shape[1]), BATCH))
        laws = _NO_WEIGHTS if cases.laws is None else cases.laws
        for settings, (_, groups) in zip(self.settings, linear.families, strict=True):
            by_row.by_row(
                settings, what, groups, linear.k, n_outcomes, eta, responses, cases.weights, laws,
                block.start, out, at, *room,
            )  # fmt: skip
        return out

    def find(self, what: int, cases: Cases, block: slice, n_slots: int) -> tuple[Array, Array]:
        """A block's (groups, slots, cases) figures, and its design."""
        z = cases.design(block)
        out = np.empty((len(self.coefficients), n_slots, len(z)))
        return self.run(what, cases, block, z, out, 0), z


class Linear(Component):
    """``families`` holds each family that occurs, with the groups that it serves."""

    def __init__(
        self, k: int, items: list[Item], kinds: list[type[Family]], basis: Basis, start: int
    ) -> None:
        self.k, self.role, self.items = k, items[0].role, items
        self.fixed = np.concatenate([item.fixed for item in items])
        groups = np.arange(len(self.fixed)).reshape(len(items), -1)
        self.families: list[tuple[Family, Array]] = []
        places: dict[int, tuple[Family, int]] = {}
        for kind in dict.fromkeys(kinds):
            numbers = [i for i, own in enumerate(kinds) if own is kind]
            family = kind([items[i] for i in numbers])
            self.families.append((family, groups[numbers].ravel()))
            places |= {i: (family, number) for number, i in enumerate(numbers)}
        self.predictors = Predictors(
            self.role, map(places.__getitem__, sorted(places)), basis, start
        )
        self.columns = self.predictors.columns
        self.is_canonical = all(kind.is_canonical for kind in kinds)
        self.is_table = all(kind.is_table for kind in kinds)

    @cached_property
    def _per_row(self) -> int:
        n_groups, m, p = self.predictors.shape
        return int(n_groups * (m + self.fixed.shape[1]) + p)

    def _table(self, what: int, x: Array, cases: Cases, out: Array) -> Array:
        routines = _Routines(self, x)

        def work(block: slice) -> None:
            routines.run(what, cases, block, cases.design(block), out, block.start)

        list(_in_blocks(work, cases.size, self._per_row))
        return out

    def probs(self, x: Array, z: Array) -> Array:
        out = np.empty((*self.fixed.shape, len(z)))
        return self._table(by_row.LAW, x, Cases(z, _NO_WEIGHTS), out)

    def log_densities(self, x: Array, z: Array, rows: Array, responses: Array) -> Array:
        """The log density of each case's responses together: (states, cases)."""
        cases, out = Cases(z, _NO_WEIGHTS, rows, responses), np.zeros((self.k, 1, len(rows)))
        return self._table(by_row.LOG_DENSITY, x, cases, out)[:, 0]

    def scores(self, x: Array, cases: Cases) -> Array:
        routines, (n_groups, m, _) = _Routines(self, x), self.predictors.shape
        cases = cases._replace(weights=np.ascontiguousarray(cases.weights))

        def work(block: slice) -> Array:
            slopes, z = routines.find(by_row.SLOPES, cases, block, m)
            return slopes.reshape(n_groups * m, len(z)) @ z

        return np.take(sum(_in_blocks(work, cases.size, self._per_row)), self.predictors.cells)

    @cached_property
    def _products(self) -> tuple[tuple[Array, ...], int, Array]:
        """The pairs of the design's columns, the number of pairs of predictors, and where each pair
        of coefficients lies in a table of (groups, those of predictors, those of columns)."""
        own, (n_groups, m, p) = self.predictors, self.predictors.shape
        n_slots, groups = m * (m + 1) // 2, np.arange(n_groups)[:, None, None]
        cells = (groups * n_slots + _pairs(own.predictor)) * (p * (p + 1) // 2) + _pairs(own.column)
        return np.tril_indices(p), int(n_slots), cells

    def matrix(self, kind: Matrix, x: Array, cases: Cases) -> Array:
        routines, ((left, right), n_slots, cells) = _Routines(self, x), self._products
        cases = cases._replace(weights=np.ascontiguousarray(cases.weights))

        def work(block: slice) -> Array:
            weights, z = routines.find(_KINDS[kind], cases, block, n_slots)
            columns = np.ascontiguousarray(z.T)
            squares = columns[left]
            squares *= columns[right]
            return weights.reshape(len(weights) * n_slots, len(z)) @ squares.T

        per_row = len(self.fixed) * n_slots + len(left)
        return np.take(sum(_in_blocks(work, cases.size, per_row)), cells)

    def write_gradients(self, x: Array, cases: Cases, place: Array, out: Array) -> None:
        routines, own = _Routines(self, x), self.predictors
        place, stride = np.where(self.columns >= 0, place, -1), out[0].size

        def work(block: slice) -> None:
            slopes, z = routines.find(by_row.SLOPES, cases, block, own.shape[1])
            rows = out.reshape(-1)[block.start * stride :]
            by_row.spread_gradients(slopes, z, own.predictor, own.column, place, stride, rows)

        list(_in_blocks(work, cases.size, self._per_row))

    def _by_family(self, method: str, table: Array) -> Array:
        """What each family makes of its own groups of a (groups, slots, ...) table."""
        out = np.zeros((*self.fixed.shape, *table.shape[2:]))
        for family, groups in self.families:
            own = getattr(family, method)(table[groups])
            out[groups, : own.shape[1]] = own
        return out

    def coefficients(self, x: Array) -> Array:
        """(groups, outcomes, terms), in a form in which states can change places."""
        return self._by_family("unpacked", self.predictors.coefficients(x))

    def set_coefficients(self, x: Array, coefficients: Array) -> None:
        """The inverse of `coefficients`."""
        self.predictors.set_coefficients(x, self._by_family("packed", coefficients))

    def set_probs(self, x: Array, probs: Array) -> None:
        values, constant = self._by_family("predictors", probs), self.predictors.basis.constant
        self.predictors.set_coefficients(x, values[:, :, None] * constant)

    def relabel(self, x: Array, order: Array, other: Any, out: Array) -> None:
        other.set_coefficients(out, reorder(self.role, self.coefficients(x), order, self.k))

    @cached_property
    def _reach(self) -> Array:
        return self.predictors.reach()

    def batch(self, x: Array, totals: bool = False) -> LinearBatch:
        return LinearBatch(self.families, self.predictors, self._reach, x, totals)
