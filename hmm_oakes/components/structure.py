"""What defines a model, apart from its data."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..data.basis import INTERCEPT, ROLES, Basis
from ..families import BY_NAME, Family
from ..families.base import Item
from ..kernels.arrays import Array, Triple
from ..limits import MAX_STATES
from ..messages import check_choice, check_count
from .base import reorder

DEFAULT_LINK = "multinomial"


def check_states(k_states: Any) -> int:
    """Refuse a number of states that is not a whole number within the limit."""
    if check_count("k_states", k_states) > MAX_STATES:
        raise ValueError(f"k_states is {k_states}, above the limit of {MAX_STATES}.")
    return int(k_states)


class Links:
    """The argument ``link``: one name for all items, or a dict of names by item."""

    def __init__(self, link: Any) -> None:
        self.by_item = {str(k): v for k, v in link.items()} if isinstance(link, Mapping) else {}
        self.others = DEFAULT_LINK if isinstance(link, Mapping) else link
        for item, name in self.by_item.items():
            check_choice(f"link[{item!r}]", name, BY_NAME)
        check_choice("link", self.others, BY_NAME)

    def family(self, item: str) -> type[Family]:
        """The family of an item."""
        return BY_NAME[self.by_item.get(item, self.others)]

    def is_ordered(self, item: str) -> bool:
        """Whether the order of an item's labels matters."""
        return self.family(item).is_ordered

    @property
    def are_tables(self) -> bool:
        """Whether every state has a logit for every category."""
        return all(BY_NAME[name].is_table for name in (self.others, *self.by_item.values()))

    def names(self, items: list[str]) -> list[str]:
        """The name of each item's family."""
        for item in self.by_item:
            check_choice("Each item in link", item, items)
        return [self.family(item).name for item in items]


@dataclass
class Structure:
    """``families`` names that of each item."""

    k_states: int
    items: list[str]
    categories: list[list[Any]]
    bases: dict[str, Basis]
    families: list[str]
    stationary: bool = False
    fixed: dict[str, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.k_states = check_states(self.k_states)
        for i, kind in enumerate(self.kinds):
            if not kind.is_table:
                self._check_tied(i, kind)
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
        k, link = self.k_states, f"link={kind.name!r}"
        if "emission" in self.fixed:
            own = self.fixed["emission"][i * k : (i + 1) * k, : len(self.categories[i])]
            if not np.isnan(own).all():
                raise ValueError(
                    f"{link} ties all response probabilities of {self.items[i]!r} to shared "
                    "parameters, so single ones cannot be fixed. Use the multinomial link, or "
                    "fit_constrained."
                )
        if kind.shares_slopes and self.bases["emission"].names[0] != INTERCEPT:
            raise ValueError(f"{link} needs an intercept, which becomes its first parameter.")

    @property
    def kinds(self) -> list[type[Family]]:
        """The class of each item's family."""
        return [BY_NAME[name] for name in self.families]

    @property
    def link(self) -> str | dict[str, str]:
        """The argument that gives these families."""
        by_item = dict(zip(self.items, self.families, strict=True))
        return by_item if len(set(self.families)) > 1 else self.families[0]

    @property
    def has_covariates(self) -> bool:
        """Whether any component has covariates."""
        return any(basis.has_covariates for basis in self.bases.values())

    def laws(self) -> Triple[list[Item]]:
        """The items of the three components, as their families take them."""
        k, sizes = self.k_states, np.array([len(labels) for labels in self.categories])
        free = np.where(np.arange(sizes.max()) < sizes[:, None], np.nan, 0.0).repeat(k, axis=0)
        tables = self.fixed.get("emission", free).reshape(len(sizes), k, -1)
        items = zip(self.items, self.categories, tables, strict=True)

        def chain(role: str, n_groups: int) -> list[Item]:
            fixed = self.fixed.get(role, np.full((n_groups, k), np.nan if k > 1 else 1.0))
            return [Item(role, role, list(range(k)), np.array(fixed, order="C"))]

        emission = [Item("emission", *own) for own in items]
        return Triple(emission, chain("initial", 1), chain("transition", k))

    def plain(self) -> "Structure":
        """The model without covariates, ties between the states' responses or stationary start."""
        bases, families = {role: Basis() for role in ROLES}, [kind.widest for kind in self.kinds]
        return replace(self, bases=bases, families=families, stationary=False)

    def relabelled(self, order: Array) -> "Structure":
        """The model whose state ``i`` is state ``order[i]`` of this one."""
        return replace(self, fixed={r: reorder(r, table, order) for r, table in self.fixed.items()})
