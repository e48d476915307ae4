"""A component whose laws are families of linear predictors. It does all that involves the design.

A family's kernel gives derivatives in the predictors, and matrix products turn them into those in
the coefficients.
"""

from functools import cached_property

import numpy as np

from ..data.basis import Basis
from ..families.base import Family, Item
from ..kernels import by_row
from ..kernels.arrays import Array
from .base import Cases, Component, Matrix
from .blocks import NO_TABLE, Routines, in_blocks
from .linear_batch import LinearBatch
from .predictors import Predictors

_KINDS = {"curvature": by_row.CURVATURE, "fisher": by_row.FISHER, "outer": by_row.OUTER}


def _pairs(left: Array) -> Array:
    """`tiles.pair` for all pairs of the last axis."""
    high = np.maximum(left[..., None], left[..., None, :])
    return np.asarray(high * (high + 1) // 2 + np.minimum(left[..., None], left[..., None, :]))


class Linear(Component):
    """``families`` holds each family that occurs, with the groups that it serves. Each item has
    ``k`` of them."""

    def __init__(
        self, items: list[Item], kinds: list[type[Family]], basis: Basis, start: int
    ) -> None:
        self.k, self.role, self.items = len(items[0].fixed), items[0].role, items
        self.fixed = np.concatenate([item.fixed for item in items])
        groups = np.arange(len(self.fixed)).reshape(len(items), -1)
        self.families: list[tuple[Family, Array]] = []
        places: dict[int, tuple[Family, int]] = {}
        for kind in dict.fromkeys(kinds):
            numbers = [i for i, own in enumerate(kinds) if own is kind]
            family = kind([items[i] for i in numbers])
            self.families.append((family, groups[numbers].ravel()))
            places |= {i: (family, number) for number, i in enumerate(numbers)}
        self.predictors = Predictors([places[i] for i in sorted(places)], basis, start)
        self.columns = self.predictors.columns
        self.is_canonical = all(kind.is_canonical for kind in kinds)
        self.is_table = all(kind.is_table for kind in kinds)
        self.can_spike = any(kind.can_spike for kind in kinds)
        self.numeric = np.repeat([item.is_numeric for item in items], groups.shape[1])
        self.has_numbers = bool(self.numeric.any())

    @cached_property
    def _per_row(self) -> int:
        n_groups, m, p = self.predictors.shape
        # Without covariates, rows have neither a design nor predictors of their own.
        return int(n_groups * (m + self.fixed.shape[1]) + p if p > 1 else n_groups)

    def _routines(self, x: Array, cases: Cases) -> Routines:
        return Routines(self.families, self.k, self.predictors.with_offsets(x), cases)

    def _table(self, what: int, x: Array, cases: Cases, out: Array) -> Array:
        routines = self._routines(x, cases)

        def work(block: slice) -> None:
            routines.write(what, block, cases.design(block), out, block.start)

        list(in_blocks(work, cases.size, self._per_row))
        return out

    def probs(self, x: Array, z: Array) -> Array:
        out = np.empty((*self.fixed.shape, len(z)))
        self._table(by_row.LAW, x, Cases(z, NO_TABLE), out)
        return self.by_family("in_own_units", out) if self.has_numbers else out

    def log_densities(self, x: Array, z: Array, rows: Array, responses: Array) -> Array:
        """The log density of each case's responses together, less its constant: (states, cases)."""
        cases, out = Cases(z, NO_TABLE, rows, responses), np.zeros((self.k, 1, len(rows)))
        return self._table(by_row.LOG_DENSITY, x, cases, out)[:, 0]

    def scores(self, x: Array, cases: Cases) -> Array:
        routines, m = self._routines(x, cases), self.predictors.shape[1]

        def work(block: slice) -> Array:
            return np.asarray(np.dot(*routines.find(by_row.SLOPES, block, m)))

        return np.take(sum(in_blocks(work, cases.size, self._per_row)), self.predictors.cells)

    @cached_property
    def _products(self) -> tuple[tuple[Array, ...], int, Array]:
        """The pairs of the design's columns, the number of pairs of predictors, and where each pair
        of coefficients lies in a table of (groups, those of predictors, those of columns)."""
        own, (n_groups, m, p) = self.predictors, self.predictors.shape
        n_slots, groups = m * (m + 1) // 2, np.arange(n_groups)[:, None, None]
        cells = (groups * n_slots + _pairs(own.predictor)) * (p * (p + 1) // 2) + _pairs(own.column)
        return np.tril_indices(p), int(n_slots), cells

    def matrix(self, kind: Matrix, x: Array, cases: Cases) -> Array:
        routines, ((left, right), n_slots, cells) = self._routines(x, cases), self._products

        def work(block: slice) -> Array:
            weights, z = routines.find(_KINDS[kind], block, n_slots)
            columns = np.ascontiguousarray(z.T)
            squares = columns[left]
            squares *= columns[right]
            return weights @ squares.T

        per_row = len(self.fixed) * n_slots + len(left)
        return np.take(sum(in_blocks(work, cases.size, per_row)), cells)

    def write_gradients(self, x: Array, cases: Cases, place: Array, out: Array) -> None:
        routines, own = self._routines(x, cases), self.predictors
        place, stride = np.where(self.columns >= 0, place, -1), out[0].size

        def work(block: slice) -> None:
            slopes, z = routines.find(by_row.SLOPES, block, own.shape[1])
            rows = out.reshape(-1)[block.start * stride :]
            slopes = slopes.reshape(*own.shape[:2], len(z))
            by_row.spread_gradients(slopes, z, own.predictor, own.column, place, stride, rows)

        list(in_blocks(work, cases.size, self._per_row))

    def by_family(self, method: str, table: Array) -> Array:
        if len(self.families) == 1:
            return np.asarray(getattr(self.families[0][0], method)(table))
        out = np.zeros((*self.fixed.shape, *table.shape[2:]))
        for family, groups in self.families:
            own = getattr(family, method)(table[groups])
            out[groups, : own.shape[1]] = own
        return out

    def coefficients(self, x: Array) -> Array:
        """(groups, outcomes, terms), in a form in which states can change places."""
        return self.by_family("unpacked", self.predictors.coefficients(x))

    def set_coefficients(self, x: Array, coefficients: Array) -> None:
        """The inverse of `coefficients`."""
        self.predictors.set_coefficients(x, self.by_family("packed", coefficients))

    def fit_coefficients(self, x: Array, products: Array, gram: Array) -> None:
        """Set the coefficients by least squares, from the products with a design of some linear
        predictors (in the shape of `coefficients`) and of itself."""
        own, products = self.predictors, self.by_family("packed", products)
        out = np.zeros(own.shape)
        for used in np.unique(own.used.reshape(-1, len(gram)), axis=0):
            alike = np.nonzero((own.used == used).all(axis=2))
            out[alike] = products[alike] @ np.linalg.pinv(gram * np.outer(used, used), 1e-12, True)
        own.set_coefficients(x, out)

    def set_probs(self, x: Array, probs: Array) -> None:
        values, constant = self.by_family("predictors", probs), self.predictors.basis.constant
        self.predictors.set_coefficients(x, values[:, :, None] * constant)

    def adopt(self, x: Array, coefficients: Array) -> None:
        """`set_coefficients`, for some that may have come from other groups or another model."""
        moved = self.by_family("packed", coefficients[: len(self.fixed)])
        own = self.predictors
        if own.basis.blocks:  # a move that gets another formula keeps its mean
            moved = moved[:, : own.shape[1]]
            lost = (moved * ~own.used) @ own.basis.constant
            moved = moved + lost[:, :, None] * own.basis.constant
        own.set_coefficients(x, moved)

    @cached_property
    def _reach(self) -> Array:
        return self.predictors.reach()

    def batch(self, x: Array, totals: bool = False) -> LinearBatch:
        return LinearBatch(self.families, self.predictors, self._reach, x, totals)
