"""What the initial law, the transitions and the emissions have in common."""

from abc import ABC, abstractmethod
from typing import Literal, NamedTuple

import numpy as np

from ..kernels.arrays import Array

# Minus the Hessian of Q; its expectation given the counts' totals, which is never negative; and
# the counts' sum of outer products of gradients.
Matrix = Literal["curvature", "fisher", "outer"]


class Cases(NamedTuple):
    """Weighted outcomes at the rows of a whitened design. Q sums their weighted log densities.

    Either ``weights`` counts every outcome at every row, as (groups, outcomes, rows). Or each case
    has its own row and ``responses``, and ``weights`` is (states, 1, cases). In the first form a
    numeric item has no responses, and its counts multiply the logarithms of its mean and spread.
    """

    z: Array
    weights: Array
    rows: Array | None = None
    responses: Array | None = None  # (items, cases), NaN where missing
    laws: Array | None = None  # (groups, outcomes, cases) to stand in for the model's own

    @property
    def size(self) -> int:
        """The number of cases."""
        return len(self.z if self.rows is None else self.rows)

    def design(self, block: slice) -> Array:
        """The design at some cases."""
        if self.rows is None:
            return self.z[block]
        if self.z.size == 1:
            return np.full((len(self.rows[block]), 1), self.z.item())
        return self.z.take(self.rows[block], axis=0)


class Component(ABC):
    """Several probability laws (*groups*) over the same outcomes, at each row of a design.

    A group is a state's responses to one item, the moves out of one state, or the initial law.
    ``x`` is the whole parameter vector in whitened coordinates, and ``z`` a whitened design.
    Derivatives come by group, and ``columns[group]`` says to which parameters they belong, or -1 to
    none.
    """

    columns: Array  # (groups, width)
    fixed: Array  # (groups, outcomes) probabilities that no parameter moves; NaN elsewhere
    is_canonical = False  # `curvature` and `fisher` are the same
    has_numbers = False  # some groups hold a mean and a spread in place of probabilities
    numeric: Array  # (groups,) which those are

    def by_family(self, method: str, table: Array) -> Array:
        """What each family's method makes of its own groups of a (groups, slots, ...) table."""
        return np.ones(table.shape) if method == "shown" else table

    @abstractmethod
    def probs(self, x: Array, z: Array) -> Array:
        """The probabilities: (groups, outcomes, rows)."""

    @abstractmethod
    def scores(self, x: Array, cases: Cases) -> Array:
        """The gradient of Q: (groups, width)."""

    @abstractmethod
    def matrix(self, kind: Matrix, x: Array, cases: Cases) -> Array:
        """Second moments of Q: (groups, width, width)."""

    @abstractmethod
    def write_gradients(self, x: Array, cases: Cases, place: Array, out: Array) -> None:
        """Write each case's share of `scores` to its row of ``out``, at the positions ``place``
        (groups, width) that are not negative. The cases have responses."""

    @abstractmethod
    def set_probs(self, x: Array, probs: Array) -> None:
        """Set parameters in ``x`` to give, at every row, about these (groups, outcomes) laws."""

    @abstractmethod
    def batch(self, x: Array, totals: bool = False) -> "Batch":
        """The component at each column of ``x``; with ``totals``, adding up the counts too."""


class Batch(ABC):
    """A component at eight parameter vectors, the *lanes*, on one design after another.

    Probabilities and counts are (rows, groups, outcomes, lanes), and rows fill whole tiles.
    """

    totals: Array  # (groups, outcomes, lanes), or empty

    @abstractmethod
    def write_probs(self, z: Array, out: Array) -> None:
        """Write the probabilities to ``out``."""

    @abstractmethod
    def add_counts(self, z: Array, probs: Array, counts: Array) -> None:
        """Add to the gradient of Q."""

    @abstractmethod
    def scores(self) -> Array:
        """That gradient: (groups, width, lanes)."""
