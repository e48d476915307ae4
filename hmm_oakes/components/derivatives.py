"""The derivatives of Q in the whole vector of parameters, added up from those of the components."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ..kernels.arrays import Array, Triple
from .base import Cases, Component, Matrix


class Derivatives:
    """A component whose cases are None has no part in Q."""

    def __init__(self, components: Triple[Component], size: int) -> None:
        self._components, self._size = components, size
        self._columns = [own.columns % (size + 1) for own in components]  # `size` stands for none

    @cached_property
    def flat_columns(self) -> Array:
        """The parameter behind each of the components' scores."""
        return np.concatenate([own.ravel() for own in self._columns])

    @cached_property
    def _pairs(self) -> list[Array]:
        return [(c[:, :, None] * (self._size + 1) + c[:, None, :]).ravel() for c in self._columns]

    def _parts(self, cases: Iterable[Cases | None]) -> list[tuple[int, Component, Cases]]:
        parts = enumerate(zip(self._components, cases, strict=True))
        return [(i, c, own) for i, (c, own) in parts if own is not None and c.columns.size]

    def gradient(self, x: Array, cases: Iterable[Cases | None]) -> Array:
        """The gradient."""
        out = np.zeros(self._size + 1)
        for i, component, own in self._parts(cases):
            out += np.bincount(self._columns[i].ravel(), component.scores(x, own).ravel(), len(out))
        return out[:-1]

    def matrix(self, kind: Matrix, x: Array, cases: Iterable[Cases | None]) -> Array:
        """A matrix of second moments."""
        n, parts = self._size + 1, self._parts(cases)
        cells = [np.zeros(0, int), *(self._pairs[i] for i, *_ in parts)]
        blocks = [np.zeros(0), *(c.matrix(kind, x, own).ravel() for _, c, own in parts)]
        out = np.bincount(np.concatenate(cells), np.concatenate(blocks), n * n)
        return out.astype(float, copy=False).reshape(n, n)[:-1, :-1]

    def of_mean(self, x: Array, cases: Iterable[Cases | None]) -> Array:
        """The Hessian of a weighted sum of probabilities, whose terms are the counts."""
        return self.matrix("outer", x, cases) - self.matrix("curvature", x, cases)
