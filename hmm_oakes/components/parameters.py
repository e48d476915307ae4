"""The components of a model, and the vector of parameters that they share."""

import numpy as np

from ..data.basis import ROLES
from ..families import Multinomial
from ..families.base import Item
from ..kernels.arrays import Array, Triple, triple
from ..limits import MAX_PARAMS
from .base import Component
from .by_class import StationaryByClass
from .coordinates import Coordinates
from .derivatives import Derivatives
from .items import items_of
from .linear import Linear
from .stationary import Stationary
from .structure import Structure


def _check_size(size: int) -> None:
    if size > MAX_PARAMS:
        raise ValueError(
            f"The model would have {size:,} parameters, above the limit of "
            f"{MAX_PARAMS:,}. Use fewer states, categories or covariates."
        )


def _stationary(shares: Linear | None, moves: Linear) -> Component:
    if shares is None:
        return Stationary(moves)
    laws, start = [], moves.predictors.start
    for item in moves.items:
        own = Linear([item], [Multinomial], moves.predictors.basis, start)
        laws.append(Stationary(own))
        start += own.predictors.size
    return StationaryByClass(shares, laws)


class Parameters:
    """``linear`` holds the components that have parameters of their own, in their order."""

    def __init__(self, structure: Structure) -> None:
        self.structure, self.k, self.size = structure, structure.k_states, 0
        self.chain, self._items, built = structure.chain, items_of(structure), {}
        for role, items in zip(ROLES, self._items, strict=True):
            if role == "initial" and structure.stationary:
                if not self.chain.has_classes:
                    continue
                items = items[:1]
            basis, kinds = structure.bases[role], structure.kinds
            kinds = kinds if role == "emission" else [Multinomial for _ in items]
            built[role] = own = Linear(items, kinds, basis, self.size)
            if basis.has_covariates and not own.predictors.size and structure.k_living > 1:
                raise ValueError(
                    f"Every {role} probability is fixed, so covariates have nothing to act on."
                )
            self.size += own.predictors.size
        _check_size(self.size)
        self.linear, self.emission = list(built.values()), built["emission"]
        moves = built["transition"]
        first = (
            _stationary(built.get("initial"), moves) if structure.stationary else built["initial"]
        )
        self.components: Triple[Component] = Triple(self.emission, first, moves)
        self.names = [name for own in self.linear for name in own.predictors.names]
        self.equations = [equation for own in self.linear for equation in own.predictors.equations]
        self.coordinates = Coordinates(self.names, self.equations, structure.bases, self._origin())
        self.derivatives = Derivatives(self.components, self.size)
        # The cells that stand for an outcome, since items differ in their number.
        self.real = triple(
            np.concatenate([np.indices(own.fixed.shape)[1] < len(own.labels) for own in items])
            for items in self._items
        )
        if structure.absorbing:  # which has no mean or spread
            last = slice(self.k - 1, None, self.k)
            self.real.emission[last] &= ~self.emission.numeric[last, None]
        # Whether the M-step is a ratio of counts.
        self.by_ratios = self.emission.is_table and not (
            structure.has_covariates or structure.stationary or self.chain.has_classes
        )

    def _origin(self) -> Array:
        """Numeric items are measured from their centres, and their spreads in their units."""
        origin, emission = np.zeros(self.size), self.emission
        basis, own = emission.predictors.basis, np.zeros(emission.predictors.shape)
        for i, item in enumerate(emission.items if emission.has_numbers else []):
            groups, block = slice(i * self.k, (i + 1) * self.k), basis.columns_of(item.name)
            ones = np.linalg.solve(basis.triangle[block, block], basis.constant[block]).round(12)
            own[groups, 0, block] = (item.scale.centre - item.scale.offset) * ones
            own[groups, 1:] = np.log(item.scale.unit)
        if emission.has_numbers:
            emission.predictors.set_coefficients(origin, own)
        return origin

    def item_of(self, role: str, group: int) -> tuple[Item, int]:
        """The item to which a component's group belongs, and the group's number there."""
        items = getattr(self._items, role)
        number, group = divmod(group, len(items[0].fixed))
        return items[number], group

    def cell_name(self, role: str, group: int, outcome: int) -> str:
        """The name of a probability, or of a mean or spread."""
        item, group = self.item_of(role, group)
        return item.cell_name(group, outcome)

    def probs(self, x: Array, designs: Triple[Array]) -> Triple[Array]:
        """Each component's probabilities: (groups, outcomes, rows)."""
        return triple(c.probs(x, z) for c, z in zip(self.components, designs, strict=True))

    def start(self, x: Array, z: Array) -> Array:
        """The `Chain`'s initial law at each row: (rows, size)."""
        return self.chain.start(self.components.initial.probs(x, z))[0].T

    def moves(self, x: Array, z: Array) -> Array:
        """Its moves: (size, size, rows)."""
        return self.chain.moves(self.components.transition.probs(x, z))

    def from_probs(self, laws: Triple[Array]) -> Array:
        """The parameters, with no effect of covariates, for (groups, outcomes) laws or counts."""
        x = np.zeros(self.size)
        for component, law in zip(self.components, laws, strict=True):
            component.set_probs(x, law)
        return x

    def relabel(
        self, x: Array, order: Array, other: "Parameters", classes: Array | None = None
    ) -> Array:
        """``x`` for the model ``other``, whose state i is state ``order[i]`` here. It is linear.

        ``order`` may repeat or leave out states, and ``classes`` does the same for those. By
        default they keep their order.
        """
        out, mine = np.zeros(other.size), {own.role: own for own in self.linear}
        if classes is None:
            classes = np.arange(other.chain.n_classes) % self.chain.n_classes
        for theirs in other.linear:
            if (own := mine.get(theirs.role)) is not None:
                theirs.adopt(
                    out, self.chain.reordered(own.role, own.coefficients(x), order, classes)
                )
        return out

    def is_symmetric(self, order: Array, classes: Array | None = None) -> bool:
        """Whether renumbering the states and classes leaves the model as it is."""
        return all(order[state] == state for state in self.structure.pinned) and all(
            np.array_equal(self.chain.reordered(role, table, order, classes), table, equal_nan=True)
            for role, table in self.structure.fixed.items()
        )

    def is_smaller(self, other: "Parameters") -> bool:
        """Whether it has fewer states or classes, and no more of either."""
        fewer = self.k <= other.k and self.chain.n_classes <= other.chain.n_classes
        return fewer and self.chain != other.chain
