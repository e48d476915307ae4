"""Finding the probabilities that an estimate has driven to zero."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..components.base import Cases
from ..kernels.arrays import Array, Triple, triple
from .em import softened
from .likelihood import Expectation
from .objective import Objective

# Cells are at zero if together they expect fewer occasions than this. Newton steps leave a true
# boundary far below it, and an interior estimate this small would have an error of 300 logits.
NEGLIGIBLE = 1e-5
# A probability that is at zero by itself; and the occasions that make a state seen at a row.
_AT_ZERO, _SEEN = 1e-6, 0.1


def _negligible(counts: Array, limit: float) -> Array:
    """The smallest counts along the last axis, for as long as their sum stays under a limit."""
    small = counts < limit
    for cell in map(tuple, np.argwhere(counts.sum(axis=-1, where=small) >= limit)):
        rising = np.sort(counts[cell][small[cell]])
        first_kept = min(int(np.searchsorted(np.cumsum(rising), limit)), len(rising) - 1)
        small[cell] = counts[cell] < rising[first_kept]
    return small


def _null_space(gram: Array) -> tuple[Array, Array]:
    """Orthonormal bases for the null space of a sum of outer products, and for the rest."""
    values, vectors = np.linalg.eigh(gram)
    null = values < 1e-7 + 1e-13 * values.max(initial=0)
    return vectors[:, null], vectors[:, ~null]


def _without_dead(probs: Array, visited: Array, dead: Array) -> Array:
    """Moving the dead cells' probability to their neighbours makes a null space exact."""
    if not dead.any():
        return probs
    lost = (probs * dead).sum(axis=1, keepdims=True)
    kept = (probs * (visited & ~dead)).sum(axis=1, keepdims=True)
    return np.ascontiguousarray(probs * ~dead * (1 + visited * lost / (kept + 1e-300)))


@dataclass
class Cells:
    """The state of each (group, outcome, covariate row) of the three components."""

    visited: Triple[Array]  # the cell is free, and the data are expected to reach its group and row
    dead: Triple[Array]  # it is visited, but its probability is at zero

    @classmethod
    def find(cls, objective: Objective, at: Expectation) -> "Cells":
        """Classify the cells at an E-step."""
        limit = NEGLIGIBLE * objective.unit
        visited, dead = [], []
        components = objective.likelihood.parameters.components
        for component, probs, counts in zip(components, at.probs, at.counts, strict=True):
            free = np.isnan(component.fixed)[:, :, None]
            totals = counts.sum(axis=1, keepdims=True)
            seen, whole = ((own * free).sum(axis=1, keepdims=True) for own in (counts, probs))
            if component.has_numbers:
                seen, probs = (
                    seen * component.by_family("shown", probs),
                    component.by_family("masses", probs),
                )
                whole[component.numeric] = 1
            visited.append(~_negligible(seen, limit) & free)
            rare = probs < 1e-3 * whole
            dead.append(visited[-1] & rare & _negligible(totals * probs * visited[-1], limit))
        return cls(Triple(*visited), Triple(*dead))

    @property
    def any_dead(self) -> bool:
        """Whether any cell is at zero."""
        return any(dead.any() for dead in self.dead)

    def at_zero(self, at: Expectation) -> Triple[Array]:
        """The dead cells, less those whose count is small only as their state is unlikely there."""
        seen, components = _SEEN * at.likelihood.sample.unit, at.likelihood.parameters.components
        masses = (c.by_family("masses", own) for c, own in zip(components, at.probs, strict=True))
        return triple(
            dead & ((probs < _AT_ZERO) | (counts.sum(axis=1, keepdims=True) > seen))
            for dead, probs, counts in zip(self.dead, masses, at.counts, strict=True)
        )

    def pulling_away(self, at: Expectation) -> Triple[Array]:
        """The cells at zero that EM would not shrink further, and so may not belong there."""
        out = []
        for dead, probs, counts in zip(self.at_zero(at), at.probs, at.counts, strict=True):
            fitted = (counts.sum(axis=1, keepdims=True) * probs * dead).sum(axis=2, keepdims=True)
            out.append(dead & ((counts * dead).sum(axis=2, keepdims=True) > 0.9999 * fitted))
        numeric = at.likelihood.parameters.emission.numeric  # these have no such test
        out[0][numeric] = self.at_zero(at).emission[numeric] if numeric.any() else False
        return Triple(*out)

    def directions(self, objective: Objective, at: Expectation) -> tuple[Array, Array, Array]:
        """Split the objective's free directions into three orthonormal bases.

        The first moves some living cell, the second only dead cells (it leads to infinity), and
        the third no visited cell at all (an empty state, or a collinear covariate).
        """
        likelihood, derivatives = objective.likelihood, objective.likelihood.parameters.derivatives

        def gram(cells: Iterable[Array], laws: Iterable[Array]) -> Array:
            parts = zip(likelihood.sample.designs, cells, laws, strict=True)
            cases = [Cases(z, n.astype(float), laws=p) if n.any() else None for z, n, p in parts]
            return objective.reduce(derivatives.matrix("outer", at.x, cases))

        limits = map(_without_dead, at.probs, self.visited, self.dead)
        null, living = _null_space(gram(map(np.greater, self.visited, self.dead), limits))
        if not null.size or not self.any_dead:
            return living, null[:, :0], null
        idle, diverging = _null_space(null.T @ gram(self.dead, at.probs) @ null)
        return living, null @ diverging, null @ idle


def plainest(objective: Objective, x: Array) -> Array | None:
    """About the same model with a boundary in its usual form, if ``x`` has one in another."""
    emission = objective.likelihood.parameters.emission
    if not emission.has_numbers:
        return None
    predictors, moved = emission.predictors, x.copy()
    old, ones = predictors.coefficients(x), predictors.basis.constant * predictors.used[:, 0]
    new = old.copy()
    for family, groups in emission.families:
        new[groups] = family.plainest(old[groups], ones[groups])
    predictors.set_coefficients(moved, new)
    return None if np.array_equal(old, new) else objective.feasible(moved)


def spread_counts(cells: Triple[Array], total: float) -> Triple[Array]:
    """Counts that put ``total`` on the marked rows of each group and outcome."""
    return triple(total * own / np.maximum(own.sum(axis=2, keepdims=True), 1) for own in cells)


def interior_start(objective: Objective, x: Array) -> Array:
    """``x`` with its probabilities at zero lifted, so that a new climb can move them."""
    at = objective.likelihood.expect(x)
    cells = Cells.find(objective, at).at_zero(at)
    if not any(own.any() for own in cells):
        return x
    return softened(objective, at, spread_counts(cells, 0.3 * objective.unit))
