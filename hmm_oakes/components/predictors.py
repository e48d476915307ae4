"""Linear predictors: which parameter multiplies which column of a design, and what it is called."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..data.basis import INTERCEPT, Basis
from ..families.base import Family
from ..kernels.arrays import Array


class Equation(NamedTuple):
    """A linear predictor on which covariates act."""

    role: str
    name: str
    positions: Array  # the parameter of each column of the design
    sign: float  # of the first of those


class Predictors:
    """The parameters of one component, as the coefficients (groups, predictors, terms) that its
    families take. A coefficient is a parameter, the sum of two, or zero."""

    def __init__(
        self, role: str, items: Iterable[tuple[Family, int]], basis: Basis, start: int
    ) -> None:
        """``items`` gives each item's family, and its number there."""
        self.role, self.basis, self.start = role, basis, start
        self.names: list[str] = []
        self.equations: list[Equation] = []
        # For each group: the predictor, the column and the parameter of each of its terms.
        self._terms: list[list[tuple[int, int, int]]] = []
        for family, number in items:
            self._add_item(family, number)
        table = np.full((len(self._terms), max(map(len, self._terms)), 3), (0, 0, -1))
        for group, own in enumerate(self._terms):
            table[group, : len(own)] = np.reshape(own, (-1, 3))
        self.predictor, self.column, self.columns = np.moveaxis(table, 2, 0).copy()
        self.shape = (len(table), self.predictor.max(initial=0) + 1, len(basis.names))
        groups = np.arange(len(table))[:, None]
        self.cells = np.ravel_multi_index((groups, self.predictor, self.column), self.shape)
        cells, positions = self.cells[self.columns >= 0], self.columns[self.columns >= 0]
        later = np.ones(len(cells), bool)
        later[np.unique(cells, return_index=True)[1]] = False
        self._first, self._added = (
            (cells[~later], positions[~later]),
            (cells[later], positions[later]),
        )
        self.is_tied = len(positions) > self.size  # some parameter serves several groups
        self._is_dense = not self.is_tied and np.array_equal(cells, np.arange(np.prod(self.shape)))

    @property
    def size(self) -> int:
        """The number of parameters."""
        return len(self.names)

    def _add(self, name: str, groups: Sequence[int], predictor: int, column: int) -> int:
        position = self.start + len(self.names)
        self.names.append(name)
        for group in groups:
            self._terms[group].append((predictor, column, position))
        return position

    def _add_item(self, family: Family, number: int) -> None:
        """A state's own slopes follow their intercept, and shared ones end the item."""
        first, terms, waiting = len(self._terms), self.basis.names, []
        self._terms += [[] for _ in family.items[number].fixed]

        def add_slopes(
            stem: str, groups: list[int], predictor: int, sign: float, *own: int
        ) -> None:
            slopes = [
                self._add(stem if term == INTERCEPT else f"{stem}.{term}", groups, predictor, j)
                for j, term in enumerate(terms)
                if j >= len(own)
            ]
            self.equations.append(Equation(self.role, stem, np.array([*own, *slopes]), sign))

        for name, predictor, states, stem, sign in family.intercepts(number):
            groups = [first + state for state in states]
            if stem is not None and not family.shares_slopes:
                add_slopes(stem, groups, predictor, sign)
                continue
            position = self._add(name, groups, predictor, 0)
            if stem is not None:
                waiting.append((stem, groups, predictor, sign, position))
        for shared in waiting:
            add_slopes(*shared)

    def coefficients(self, x: Array) -> Array:
        """The coefficients at ``x``, perhaps as a view of it. Its further axes come last."""
        if self._is_dense:
            return x[self.start : self.start + self.size].reshape(self.shape + x.shape[1:])
        out = np.zeros((self.shape[0] * self.shape[1] * self.shape[2], *x.shape[1:]))
        out[self._first[0]] = x[self._first[1]]
        out[self._added[0]] += x[self._added[1]]
        return out.reshape(self.shape + x.shape[1:])

    def set_coefficients(self, x: Array, coefficients: Array) -> None:
        """The inverse of `coefficients`. A shared parameter takes the mean over its groups."""
        flat, (cells, positions) = coefficients[:, : self.shape[1]].ravel(), self._first
        if not self.is_tied:
            x[positions] = flat[cells]
            return
        alone = ~np.isin(cells, self._added[0])
        own = positions[alone] - self.start
        sums, uses = (np.bincount(own, w, self.size) for w in (flat[cells[alone]], None))
        x[self.start : self.start + self.size] = sums / np.maximum(uses, 1)
        x[self._added[1]] = (flat - self.coefficients(x).ravel())[self._added[0]]

    def reach(self) -> Array:
        """The range of the columns that each predictor uses: (groups, predictors, 2)."""
        used = np.zeros(self.shape, bool)
        used.flat[self._first[0]] = True
        ends = used.argmax(axis=2), self.shape[2] - used[:, :, ::-1].argmax(axis=2)
        return np.stack(ends, axis=2) * used.any(axis=2, keepdims=True)
