"""From the vector of parameters to the coefficients of linear predictors, and back."""

import numpy as np

from ..data.basis import Basis
from ..families.base import Family, Item
from ..kernels.arrays import Array
from .layout import Layout


class Predictors:
    """The parameters of one component, as the coefficients (groups, predictors, terms) that its
    families take. A coefficient is a parameter, the sum of two, or zero."""

    def __init__(self, items: list[tuple[Family, int]], basis: Basis, start: int) -> None:
        """``items`` gives each item's family, and its number there."""
        layout, self.basis, self.start = Layout(basis, start), basis, start
        for family, number in items:
            layout.add_item(family, number)
        self.names, self.equations, self.size = layout.names, layout.equations, len(layout.names)
        table = np.full((len(layout.terms), max(map(len, layout.terms)), 3), (0, 0, -1))
        for group, own in enumerate(layout.terms):
            table[group, : len(own)] = np.reshape(own, (-1, 3))
        self.predictor, self.column, self.columns = np.moveaxis(table, 2, 0).copy()
        self.shape = (len(table), self.predictor.max(initial=0) + 1, len(basis.names))
        groups = np.arange(len(table))[:, None]
        self.cells = np.ravel_multi_index((groups, self.predictor, self.column), self.shape)
        cells, positions = self.cells[self.columns >= 0], self.columns[self.columns >= 0]
        later = np.ones(len(cells), bool)
        later[np.unique(cells, return_index=True)[1]] = False
        self._first = cells[~later], positions[~later]
        self._added = cells[later], positions[later]
        self.is_tied = len(positions) > self.size  # some parameter serves several groups
        every = np.arange(np.prod(self.shape))
        self._is_dense = np.array_equal(cells, every) and np.array_equal(positions, start + every)
        self.used = np.zeros(self.shape, bool)  # the coefficients that are not zero
        self.used.flat[cells] = True
        self._held = self._offsets([family.items[number] for family, number in items])

    def _offsets(self, items: list[Item]) -> Array | None:
        """The coefficients that are no parameters: those of offsets, less their means."""
        held = np.zeros((len(items), self.shape[0] // len(items), *self.shape[1:]))
        for own, item in zip(held[:, :, 0], items, strict=True):
            if (column := self.basis.offset_of(item.name)) is not None:
                block = self.basis.columns_of(item.name)
                own[:, block] = -item.scale.offset * self.basis.constant[block] / item.scale.unit
                own[:, column] = 1 / item.scale.unit
        return held.reshape(self.shape) if held.any() else None

    def coefficients(self, x: Array) -> Array:
        """The coefficients at ``x``, perhaps as a view of it. Its further axes come last."""
        if self._is_dense:
            return x[self.start : self.start + self.size].reshape(self.shape + x.shape[1:])
        out = np.zeros((self.shape[0] * self.shape[1] * self.shape[2], *x.shape[1:]))
        out[self._first[0]] = x[self._first[1]]
        out[self._added[0]] += x[self._added[1]]
        return out.reshape(self.shape + x.shape[1:])

    def with_offsets(self, x: Array) -> Array:
        """The same with those of any offsets."""
        own = self.coefficients(x)
        return (
            own
            if self._held is None
            else own + self._held.reshape(self.shape + (1,) * (x.ndim - 1))
        )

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
        used = self.used if self._held is None else self.used | (self._held != 0)
        ends = used.argmax(axis=2), self.shape[2] - used[:, :, ::-1].argmax(axis=2)
        return np.stack(ends, axis=2) * used.any(axis=2, keepdims=True)
