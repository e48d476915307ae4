"""What defines a model, apart from its data."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..data.basis import INTERCEPT, ROLES, Basis
from ..families import BY_NAME, Family
from ..families.base import Item, Scale
from ..kernels.arrays import Array, Triple
from ..limits import MAX_STATES
from ..messages import check_count
from .base import reorder


def check_states(k_states: Any) -> int:
    """Refuse a number of states that is not a whole number within the limit."""
    if check_count("k_states", k_states) > MAX_STATES:
        raise ValueError(f"k_states is {k_states}, above the limit of {MAX_STATES}.")
    return int(k_states)


@dataclass
class Structure:
    """``families`` names that of each item. ``shared`` gives by item the columns of the design
    whose slopes the states share, where that is not as its family has it by default."""

    k_states: int
    items: list[str]
    categories: list[list[Any]]
    bases: dict[str, Basis]
    families: list[str]
    stationary: bool = False
    fixed: dict[str, Array] = field(default_factory=dict)
    shared: dict[str, list[int]] = field(default_factory=dict)
    shared_spreads: list[str] = field(default_factory=list)  # items
    scales: dict[str, Scale] = field(default_factory=dict)  # of the numeric items

    def __post_init__(self) -> None:
        self.k_states = check_states(self.k_states)
        for i, kind in enumerate(self.kinds):
            if not kind.is_table:
                self._check_tied(i, kind)
        for move in filter(None, self.bases["transition"].blocks):
            if max(map(int, move.split("->"))) >= self.k_states:
                raise ValueError(
                    f"transition has a formula for the move {move!r}, but the states are numbered "
                    f"0 to {self.k_states - 1}."
                )
        if self.stationary and ("initial" in self.fixed or self.bases["initial"].has_covariates):
            raise ValueError(
                "With initial='stationary' the transitions decide the initial law, so it can have "
                "neither fixed values nor covariates."
            )
        if self.stationary and self.bases["transition"].has_covariates:
            raise ValueError(
                "initial='stationary' needs one transition matrix, but with covariates on the "
                "transitions the chain has no stationary law."
            )

    def _check_tied(self, i: int, kind: type[Family]) -> None:
        k, item, basis = self.k_states, self.items[i], self.bases["emission"]
        if "emission" in self.fixed:
            own = self.fixed["emission"][i * k : (i + 1) * k, : len(self.categories[i])]
            if not np.isnan(own).all():
                raise ValueError(
                    f"link={kind.name!r} ties all response probabilities of {item!r} to shared "
                    "parameters, so single ones cannot be fixed. Use the multinomial link, or "
                    "fit_constrained."
                )
        if kind.shares_intercept and basis.names[basis.columns_of(item).start] != INTERCEPT:
            raise ValueError(
                f"link={kind.name!r} needs an intercept, which becomes its first parameter."
            )

    @property
    def kinds(self) -> list[type[Family]]:
        """The class of each item's family."""
        return [BY_NAME[name] for name in self.families]

    @property
    def has_numbers(self) -> bool:
        """Whether any item is numeric."""
        return bool(self.scales)

    @property
    def has_covariates(self) -> bool:
        """Whether any component has covariates."""
        return any(basis.has_covariates for basis in self.bases.values())

    def laws(self) -> Triple[list[Item]]:
        """The items of the three components, as their families take them."""
        k, basis, emission = self.k_states, self.bases["emission"], []
        labels = [
            list(kind.figures) or own for kind, own in zip(self.kinds, self.categories, strict=True)
        ]
        width = max(map(len, labels))
        for i, (name, kind, own) in enumerate(zip(self.items, self.kinds, labels, strict=True)):
            fixed = np.tile(np.where(np.arange(width) < len(own), np.nan, 0.0), (k, 1))
            if "emission" in self.fixed and not kind.figures:
                fixed[:, : len(own)] = self.fixed["emission"][i * k : (i + 1) * k, : len(own)]
            slopes = range(len(basis.names))[basis.columns_of(name)][1:]
            shared = self.shared.get(name, slopes if kind.shares_intercept else ())
            scale, one_spread = self.scales.get(name, Scale()), name in self.shared_spreads
            emission.append(
                Item("emission", name, own, fixed, shared, one_spread, scale, bool(kind.figures))
            )

        def chain(role: str, n_groups: int) -> list[Item]:
            fixed = self.fixed.get(role, np.full((n_groups, k), np.nan if k > 1 else 1.0))
            return [Item(role, role, list(range(k)), np.array(fixed, order="C"))]

        return Triple(emission, chain("initial", 1), chain("transition", k))

    def plain(self) -> "Structure":
        """The model without covariates, ties between the states' responses or stationary start."""
        bases, families = {role: Basis() for role in ROLES}, [kind.widest for kind in self.kinds]
        return replace(self, bases=bases, families=families, stationary=False, shared={})

    def relabelled(self, order: Array) -> "Structure":
        """The model whose state ``i`` is state ``order[i]`` of this one."""
        fixed = {role: reorder(role, table, order) for role, table in self.fixed.items()}
        moves, new = self.bases["transition"], np.argsort(order)
        blocks = {
            "->".join(str(new[int(state)]) for state in move.split("->")) if move else move: own
            for move, own in moves.blocks.items()
        }
        return replace(
            self, fixed=fixed, bases=self.bases | {"transition": replace(moves, blocks=blocks)}
        )

    @property
    def moves_differ(self) -> bool:
        """Whether the moves have different formulas, which then name the states."""
        basis, states = (
            self.bases["transition"],
            range(self.k_states if self.bases["transition"].blocks else 0),
        )
        own = {basis.columns_of(f"{u}->{v}").start for u in states for v in states if u != v}
        return len(own) > 1

    def with_moves_alike(self) -> "Structure":
        """The model in which all moves have the first formula of the design."""
        moves = self.bases["transition"]
        first = replace(moves, blocks={"": moves.blocks.get("", min(moves.blocks.values()))})
        return replace(self, bases=self.bases | {"transition": first})
