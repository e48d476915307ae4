"""Orthonormal coordinates for a design, in which no result depends on the covariates' units."""

from dataclasses import dataclass, field
from graphlib import TopologicalSorter

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from ..kernels.arrays import Array, Triple
from ..parallel import one_blas_thread

INTERCEPT = "Intercept"
ROLES = Triple._fields  # the components, in the order of the parameters
# A column is collinear if all but this share of its length lies in the columns before it.
_COLLINEAR = 1e-11


def _triangular_order(triangle: Array) -> Array:
    if not np.tril(triangle, -1).any():
        return np.arange(len(triangle))
    earlier = {j: set(np.flatnonzero(own).tolist()) - {j} for j, own in enumerate(triangle.T)}
    return np.array(list(TopologicalSorter(earlier).static_order()))


@dataclass
class Basis:
    """A design's columns, and the triangle ``R`` for which ``X = Z @ R``.

    On the distinct rows that the fit uses, the columns of ``Z`` are orthogonal with a mean square
    of 1, or zero where ``X`` is collinear. In a design of several parts that holds within each.

    ``blocks`` gives the range of columns of each owner: an item, a move such as ``"0->1"``, an
    item's offset such as ``"offset[y]"``, or ``""`` for all others. If it is empty, all use all.
    """

    names: list[str] = field(default_factory=lambda: [INTERCEPT])
    triangle: Array = field(default_factory=lambda: np.ones((1, 1)))
    constant: Array = field(default_factory=lambda: np.ones(1))  # Z @ constant is nearest to 1
    collinear: Array = field(default_factory=lambda: np.zeros(1, bool))
    blocks: dict[str, tuple[int, int]] = field(default_factory=dict)

    @property
    def has_covariates(self) -> bool:
        """Whether the design is more than an intercept."""
        return self.names != [INTERCEPT]

    def columns_of(self, owner: str) -> slice:
        """The columns of an item's or a move's formula."""
        return slice(*self.blocks.get(owner, self.blocks.get("", (0, len(self.names)))))

    def intercept_of(self, owner: str) -> int:
        """A column of ones: that of an owner's formula if it has one."""
        own = self.columns_of(owner).start
        return own if self.names[own] == INTERCEPT else self.names.index(INTERCEPT)

    def offset_of(self, item: str) -> int | None:
        """The column of an item's offset."""
        return self.blocks.get(f"offset[{item}]", [None])[0]

    @one_blas_thread
    def whiten(self, matrix: Array) -> Array:
        """``Z`` for rows of ``X``."""
        if not self.has_covariates:
            return matrix
        # The columns were whitened in the order in which the triangle is one.
        order = _triangular_order(self.triangle)
        triangle, rows = self.triangle[np.ix_(order, order)], matrix.T[order]
        white = solve_triangular(triangle, rows, trans="T", check_finite=False)[np.argsort(order)].T
        white[:, self.collinear] *= np.abs(white[:, self.collinear]) > 1e-7
        return np.ascontiguousarray(white)


@one_blas_thread
def find_basis(names: list[str], matrix: Array) -> Basis:
    """Gram-Schmidt in the order of the columns, so that the later of two twins is the one named."""
    n, p = matrix.shape
    white, triangle, collinear = np.zeros((p, n)), np.zeros((p, p)), np.zeros(p, bool)
    for j in range(p):
        rest = matrix[:, j].copy()
        length = np.sqrt(rest @ rest / n)
        for _ in range(2):  # the second pass removes the rounding of the first
            along = white[:j] @ rest / n
            rest -= along @ white[:j]
            triangle[:j, j] += along
        left = np.sqrt(rest @ rest / n)
        collinear[j] = left <= _COLLINEAR * length
        if collinear[j]:
            triangle[j, j] = matrix[:, j].std() or length or 1.0
        else:
            triangle[j, j], white[j] = left, rest / left
    return Basis(names, triangle, white.mean(axis=1), collinear)


def side_by_side(parts: list[Basis], blocks: dict[str, tuple[int, int]]) -> Basis:
    """The basis of several designs joined, each of which is whitened on its own."""
    return Basis(
        [name for part in parts for name in part.names],
        block_diag(*(part.triangle for part in parts)),
        np.concatenate([part.constant for part in parts]),
        np.concatenate([part.collinear for part in parts]),
        blocks,
    )
