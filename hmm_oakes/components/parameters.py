"""The components of a model, and the vector of parameters that they share."""

import numpy as np

from ..data.basis import ROLES
from ..families import Multinomial
from ..kernels.arrays import Array, Triple, triple
from ..limits import MAX_PARAMS
from .base import Component, reorder
from .coordinates import Coordinates
from .derivatives import Derivatives
from .linear import Linear
from .stationary import Stationary
from .structure import Structure


def _check_size(size: int) -> None:
    if size > MAX_PARAMS:
        raise ValueError(
            f"The model would have {size:,} parameters, above the limit of "
            f"{MAX_PARAMS:,}. Use fewer states, categories or covariates."
        )


class Parameters:
    """``linear`` holds the components that have parameters of their own, in their order."""

    def __init__(self, structure: Structure) -> None:
        self.structure, self.k, self.size = structure, structure.k_states, 0
        self._items, built = structure.laws(), {}
        for role, items in zip(ROLES, self._items, strict=True):
            if role == "initial" and structure.stationary:
                continue
            basis, kinds = structure.bases[role], structure.kinds
            kinds = kinds if role == "emission" else [Multinomial]
            built[role] = own = Linear(self.k, items, kinds, basis, self.size)
            if basis.has_covariates and not own.predictors.size and self.k > 1:
                raise ValueError(
                    f"Every {role} probability is fixed, so covariates have nothing to act on."
                )
            self.size += own.predictors.size
        _check_size(self.size)
        self.linear, self.emission = list(built.values()), built["emission"]
        self.components: Triple[Component] = Triple(
            self.emission,
            built.get("initial") or Stationary(built["transition"]),
            built["transition"],
        )
        self.names = [name for own in self.linear for name in own.predictors.names]
        self.equations = [equation for own in self.linear for equation in own.predictors.equations]
        self.coordinates = Coordinates(self.names, self.equations, structure.bases, self._origin())
        self.derivatives = Derivatives(self.components, self.size)
        # The cells that stand for an outcome, since items differ in their number.
        self.real = triple(
            np.concatenate([np.indices(own.fixed.shape)[1] < len(own.labels) for own in items])
            for items in self._items
        )
        # Whether the M-step is a ratio of counts.
        self.by_ratios = self.emission.is_table and not (
            structure.has_covariates or structure.stationary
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

    def cell_name(self, role: str, group: int, outcome: int) -> str:
        """The name of a probability, or of a mean or spread."""
        item, group = divmod(group, self.k)
        return str(getattr(self._items, role)[item].cell_name(group, outcome))

    def probs(self, x: Array, designs: Triple[Array]) -> Triple[Array]:
        """Each component's probabilities: (groups, outcomes, rows)."""
        return triple(c.probs(x, z) for c, z in zip(self.components, designs, strict=True))

    def from_probs(self, laws: Triple[Array]) -> Array:
        """The parameters, with no effect of covariates, for (groups, outcomes) laws or counts."""
        x = np.zeros(self.size)
        for component, law in zip(self.components, laws, strict=True):
            component.set_probs(x, law)
        return x

    def relabel(self, x: Array, order: Array, other: "Parameters") -> Array:
        """``x`` for the model ``other``, whose state i is state ``order[i]`` here. It is linear.

        ``order`` may repeat or leave out states.
        """
        out = np.zeros(other.size)
        for mine, theirs in zip(self.components, other.components, strict=True):
            mine.relabel(x, order, theirs, out)
        return out

    def is_symmetric(self, order: Array) -> bool:
        """Whether renumbering the states leaves the fixed probabilities as they are."""
        return all(
            np.array_equal(reorder(role, table, order), table, equal_nan=True)
            for role, table in self.structure.fixed.items()
        )
