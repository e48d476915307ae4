"""What the initial law, the transitions and the emissions have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from ..kernels.arrays import Array

# Numbers in a temporary array, when rows are taken a slice at a time.
_SLICE = 1 << 19


def row_slices(n_rows: int, numbers_per_row: int) -> Iterator[slice]:
    """Slices of rows that keep temporary arrays small."""
    size = max(_SLICE // max(numbers_per_row, 1), 1)
    return (slice(start, start + size) for start in range(0, n_rows, size))


class Component(ABC):
    """Several probability laws (*groups*) over the same outcomes, at each row of a design.

    A group is a state's responses to one item, the moves out of one state, or the initial law.
    Probabilities and counts have the shape (groups, outcomes, rows). ``x`` is the whole
    parameter vector in whitened coordinates, and ``z`` a whitened design. Derivatives come by
    group, and ``columns[group]`` says to which parameters they belong, or -1 to none.
    """

    columns: Array  # (groups, width)
    fixed: Array  # (groups, outcomes) probabilities that no parameter moves; NaN elsewhere

    @abstractmethod
    def probs(self, x: Array, z: Array) -> Array:
        """The probabilities."""

    @abstractmethod
    def gradients(self, x: Array, z: Array, probs: Array, outcome: Array) -> Array:
        """Gradients of the log-probability of ``outcome[row, group]``: (rows, groups, width).

        An outcome of -1 has a gradient of zero.
        """

    @abstractmethod
    def curvature(self, x: Array, z: Array, probs: Array, counts: Array) -> Array:
        """Minus the Hessian of ``sum(counts * log(probs))``: (groups, width, width)."""

    @abstractmethod
    def set_probs(self, x: Array, probs: Array) -> None:
        """Set parameters in ``x`` to give, at every row, about these (groups, outcomes) laws."""

    @abstractmethod
    def relabel(self, x: Array, order: Array, other: "Component", out: Array) -> None:
        """Write to ``out`` the parameters of ``other``, whose state i is ``order[i]`` here."""

    def batch(self, x: Array) -> "Batch":
        """The component at each column of ``x``. Overriding this only makes the search faster."""
        return Batch(self, x)

    def _each_cell(
        self, x: Array, z: Array, probs: Array, counts: Array
    ) -> Iterator[tuple[Array, Array]]:
        """Gradients (groups, cells, width) with their counts (groups, cells), part by part."""
        outcomes = np.flatnonzero(counts.any(axis=(0, 2)))
        for part in row_slices(len(z) * bool(len(outcomes)), self.columns.size * len(outcomes)):
            rows = np.arange(len(z))[part]
            rows, outcome = np.tile(rows, len(outcomes)), np.repeat(outcomes, len(rows))
            which = np.repeat(outcome[:, None], len(counts), axis=1)
            gradients = self.gradients(x, z[rows], probs[:, :, rows], which)
            yield gradients.transpose(1, 0, 2), counts[:, outcome, rows]

    def scores(self, x: Array, z: Array, probs: Array, counts: Array) -> Array:
        """The gradient of ``sum(counts * log(probs))``: (groups, width)."""
        out = np.zeros(self.columns.shape)
        for gradients, weights in self._each_cell(x, z, probs, counts):
            out += (weights[:, None, :] @ gradients)[:, 0]
        return out

    def outer(self, x: Array, z: Array, probs: Array, counts: Array) -> Array:
        """The counts' sum of outer products of gradients: (groups, width, width)."""
        out = np.zeros((*self.columns.shape, self.columns.shape[1]))
        for gradients, weights in self._each_cell(x, z, probs, counts):
            out += gradients.transpose(0, 2, 1) @ (gradients * weights[:, :, None])
        return out

    def fisher(self, x: Array, z: Array, probs: Array, counts: Array) -> Array:
        """The curvature to be expected from the counts' totals. It is never negative."""
        return self.outer(x, z, probs, probs * counts.sum(axis=1, keepdims=True))


class Batch:
    """A component at several parameter vectors, the *lanes*, on one design after another.

    Probabilities and counts have the shape (rows, groups, outcomes, lanes).
    """

    def __init__(self, component: Component, x: Array) -> None:
        self._component, self._x = component, x
        self._scores = np.zeros((*component.columns.shape, x.shape[1]))

    def write_probs(self, z: Array, out: Array) -> None:
        """Write the probabilities to ``out``."""
        for lane, x in enumerate(self._x.T):
            out[..., lane] = self._component.probs(x, z).transpose(2, 0, 1)

    def add_counts(self, z: Array, probs: Array, counts: Array) -> None:
        """Add to the gradient of ``sum(counts * log(probs))``."""
        for lane, x in enumerate(self._x.T):
            arrays = (own[..., lane].transpose(1, 2, 0) for own in (probs, counts))
            self._scores[..., lane] += self._component.scores(x, z, *arrays)

    def scores(self) -> Array:
        """That gradient: (groups, width, lanes)."""
        return self._scores
