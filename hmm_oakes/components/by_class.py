"""The initial component where each class starts from the stationary law of its own moves."""

from collections.abc import Iterator

import numpy as np

from ..kernels.arrays import Array
from ..kernels.batch import BATCH
from ..kernels.tiles import ROWS
from .base import Batch, Cases, Component, Matrix
from .linear import Linear
from .stationary import Stationary

_ONE = np.ones((1, 1))


def _stacked(parts: list[Array], axes: int, filler: float = 0.0) -> Array:
    """The parts' groups one after another, padded to one size along the next ``axes`` axes."""
    size = max(part.shape[1] for part in parts)
    rest = np.broadcast_shapes(*(part.shape[1 + axes :] for part in parts))
    out = np.full((len(parts), *[size] * axes, *rest), filler)
    for own, part in zip(out, parts, strict=True):
        own[(slice(part.shape[1]),) * axes] = part[0]
    return out


class StationaryByClass(Component):
    """Its first group is the shares of the classes, and each further one a class's law."""

    def __init__(self, shares: Linear, laws: list[Stationary]) -> None:
        self.shares, self.laws = shares, laws
        self._parts: list[Component] = [shares, *laws]
        self.columns = _stacked([own.columns for own in self._parts], 1, -1)
        self.fixed = _stacked([own.fixed for own in self._parts], 1)
        self.numeric = np.zeros(len(self._parts), bool)

    def _cases(self, cases: Cases) -> Iterator[tuple[Component, Cases]]:
        """Each part with its counts. No covariate moves a stationary law."""
        laws = cases.laws
        yield (
            self.shares,
            Cases(cases.z, cases.weights[:1], laws=laws if laws is None else laws[:1]),
        )
        for group, own in enumerate(self.laws, 1):
            cells = slice(group, group + 1), slice(own.fixed.shape[1])
            counts = cases.weights[cells].sum(axis=2, keepdims=True)
            yield own, Cases(_ONE, counts, laws=laws if laws is None else laws[cells])

    def probs(self, x: Array, z: Array) -> Array:
        return _stacked([own.probs(x, z) for own in self._parts], 1)

    def scores(self, x: Array, cases: Cases) -> Array:
        return _stacked([part.scores(x, own) for part, own in self._cases(cases)], 1)

    def matrix(self, kind: Matrix, x: Array, cases: Cases) -> Array:
        found = [
            part.matrix(kind, x, own) if part.columns.size else np.zeros((1, 0, 0))
            for part, own in self._cases(cases)
        ]
        return _stacked(found, 2)

    def write_gradients(self, x: Array, cases: Cases, place: Array, out: Array) -> None:
        assert cases.responses is not None
        for part, y, own in zip(self._parts, cases.responses[:, None], place, strict=True):
            given = cases._replace(responses=np.nan_to_num(y), weights=cases.weights * ~np.isnan(y))
            part.write_gradients(x, given, own[None, : part.columns.shape[1]], out)

    def set_probs(self, x: Array, probs: Array) -> None:
        self.shares.set_probs(x, probs[:1])

    def batch(self, x: Array, totals: bool = False) -> Batch:
        return _Batch(self, [own.batch(x, totals) for own in self._parts])


class _Batch(Batch):
    def __init__(self, owner: StationaryByClass, parts: list[Batch]) -> None:
        self._parts, self._k = parts, owner.laws[0].fixed.shape[1]

    @property
    def totals(self) -> Array:  # type: ignore[override]
        return _stacked([own.totals for own in self._parts], 1)

    def write_probs(self, z: Array, out: Array) -> None:
        shares, law = np.empty(out[:, :1].shape), np.empty((ROWS, 1, self._k, BATCH))
        self._parts[0].write_probs(z, shares)
        out[:, :1] = shares
        for group, own in enumerate(self._parts[1:], 1):
            own.write_probs(z, law)
            out[:, group, : self._k] = law[0]

    def add_counts(self, z: Array, probs: Array, counts: Array) -> None:
        self._parts[0].add_counts(z, probs[:, :1].copy(), counts[:, :1].copy())
        for group, own in enumerate(self._parts[1:], 1):
            own.add_counts(z, probs, counts[:, group, None, : self._k].sum(axis=0, keepdims=True))

    def scores(self) -> Array:
        return _stacked([own.scores() for own in self._parts], 1)
