"""What defines a model, apart from its data."""

from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np

from ..data.basis import INTERCEPT, ROLES, Basis
from ..families import BY_NAME, Family
from ..families.base import CLASS, Scale
from ..kernels.arrays import Array
from ..limits import MAX_STATES
from ..messages import check_count
from .chain import Chain


def check_states(k_states: Any) -> int:
    """Refuse a number of states that is not a whole number within the limit."""
    if check_count("k_states", k_states) > MAX_STATES:
        raise ValueError(f"k_states is {k_states}, above the limit of {MAX_STATES}.")
    return int(k_states)


def check_classes(k_classes: Any, k_states: int) -> int:
    """Refuse a number of classes that the states cannot have."""
    if check_count("k_classes", k_classes) * k_states > MAX_STATES:
        raise ValueError(
            f"k_states times k_classes is {k_states * k_classes}, above the limit of {MAX_STATES}."
        )
    if k_classes > 1 and k_states == 1:
        raise ValueError(
            "Classes differ only in their states, so with one state nothing tells them apart. For "
            "a plain latent class model, fix the transitions at the identity with fixed_probs."
        )
    return int(k_classes)


@dataclass
class Structure:
    """``families`` names that of each item. ``shared`` gives by item the columns of the design
    whose slopes the states share, where that is not as its family has it by default. The
    ``fixed`` tables have the shapes of the components, which `Chain` describes.

    With ``absorbing``, ``k_states`` counts that state and ``categories`` end with its label. What
    it fixes is not in ``fixed``, which so holds only what the caller gave."""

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
    k_classes: int = 1
    absorbing: dict[str, Any] = field(default_factory=dict)  # the label, in the items that have it
    starts_absorbed: bool = False  # whether a sequence can
    known: list[int] = field(default_factory=list)  # the states that are known at some occasion

    def __post_init__(self) -> None:
        self.k_states = check_states(self.k_states)
        self.k_classes = check_classes(self.k_classes, self.k_states)
        self._check_seen()
        first = self.bases["initial"]
        if self.k_classes > 1 and first.has_covariates and CLASS not in first.blocks:
            if first.names[0] != INTERCEPT:
                raise ValueError(
                    "The shares of the classes need an intercept, which the initial law lacks. "
                    "Build the model with k_classes."
                )
            blocks = {CLASS: (0, 1), "": (0, len(first.names))}
            self.bases = self.bases | {"initial": replace(first, blocks=blocks)}
        for i, kind in enumerate(self.kinds):
            if not kind.is_table:
                self._check_tied(i, kind)
        for move in filter(None, self.bases["transition"].blocks):
            if max(map(int, move.split("->"))) >= self.k_states:
                raise ValueError(
                    f"transition has a formula for the move {move!r}, but the states are numbered "
                    f"0 to {self.k_states - 1}."
                )
            if int(move.split("->")[0]) >= self.k_living:
                raise ValueError(
                    f"transition has a formula for the move {move!r}, but the absorbing state is "
                    "never left."
                )
        held = self.chain.split(self.fixed["initial"])[1] if "initial" in self.fixed else np.nan
        if self.stationary and not (
            np.isnan(held).all() and first.names[first.columns_of("initial")] == [INTERCEPT]
        ):
            raise ValueError(
                "With initial='stationary' the transitions decide the initial law, so it can have "
                "neither fixed values nor covariates."
            )
        if self.stationary and self.bases["transition"].has_covariates:
            raise ValueError(
                "initial='stationary' needs one transition matrix, but with covariates on the "
                "transitions the chain has no stationary law."
            )

    def _check_seen(self) -> None:
        if self.absorbing and self.stationary:
            raise ValueError(
                "initial='stationary' has no meaning with absorbing: in the long run every "
                "sequence is absorbed. Leave the initial law free."
            )
        if max(self.known, default=-1) >= self.k_living:
            raise ValueError(
                f"known_states has the state {max(self.known)}, so k_states must be at least "
                f"{max(self.known) + 1}, not {self.k_living}."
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
    def chain(self) -> Chain:
        """The states within the classes."""
        return Chain(self.k_states, self.k_classes)

    @property
    def k_living(self) -> int:
        """The number of states, less any absorbing one."""
        return self.k_states - bool(self.absorbing)

    @property
    def pinned(self) -> list[int]:
        """The states whose numbers the data decide."""
        return [*self.known, *range(self.k_living, self.k_states)]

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

    def without_classes(self) -> "Structure":
        """The model of one class, which keeps the fixed laws that all the classes share."""
        chain, fixed = self.chain, dict(self.fixed)
        for role in fixed.keys() - {"emission"} if chain.has_classes else ():
            table = fixed.pop(role)
            each = chain.by_class(table) if role == "transition" else chain.split(table)[1][:, None]
            alike = np.isclose(each, each[0], 0, 0, True).all(axis=(0, 2))
            if not np.isnan(common := np.where(alike[:, None], each[0], np.nan)).all():
                fixed[role] = common
        return replace(self, k_classes=1, fixed=fixed)

    def plain(self) -> "Structure":
        """The model without covariates, classes, ties between the states or stationary start."""
        bases, families = {role: Basis() for role in ROLES}, [kind.widest for kind in self.kinds]
        one = self.without_classes()
        return replace(one, bases=bases, families=families, stationary=False, shared={})

    def relabelled(self, order: Array, classes: Array | None = None) -> "Structure":
        """The model whose state ``i`` is state ``order[i]`` of this one, and so for the classes."""
        if moved := [state for state in self.pinned if order[state] != state]:
            why = "known_states gives it that number" if moved[0] in self.known else "it absorbs"
            raise ValueError(f"State {moved[0]} must keep its place, since {why}.")
        fixed = {
            r: self.chain.reordered(r, table, order, classes) for r, table in self.fixed.items()
        }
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
        own = {
            basis.columns_of(f"{u}->{v}").start
            for u, v in product(states[: self.k_living], states)
            if u != v
        }
        return len(own) > 1

    def with_moves_alike(self) -> "Structure":
        """The model in which all moves have the first formula of the design."""
        moves = self.bases["transition"]
        first = replace(moves, blocks={"": moves.blocks.get("", min(moves.blocks.values()))})
        return replace(self, bases=self.bases | {"transition": first})
