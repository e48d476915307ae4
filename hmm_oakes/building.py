"""From the data that were read and the options of a model to its `Problem`."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .components.chain import Chain
from .components.fixed import read_fixed
from .components.options import Families
from .components.structure import Structure, check_classes, check_states
from .data.basis import INTERCEPT, Basis, find_basis
from .estimation.endogenous import check_circles
from .estimation.problem import Problem
from .families import BY_NAME
from .families.base import Scale
from .kernels.arrays import Array
from .kernels.seen import NOTHING_SEEN
from .messages import listing
from .reading.dataset import Dataset, Schema
from .reading.seen import SeenInput


def _is_flag(value: Any) -> bool:
    return isinstance(value, (bool, np.bool_))


def _switching_columns(schema: Schema, switching: Any) -> Array:
    """Which columns of the responses' design have a slope for each state."""
    names = np.array(schema.bases["emission"].names)
    if _is_flag(switching):
        return np.asarray((names == INTERCEPT) | switching)
    recipe, own = schema.recipes.get("emission"), names == INTERCEPT
    terms = {} if recipe is None else recipe.terms
    for term in [switching] if isinstance(switching, str) else switching:
        if _is_flag(term) or not (term in terms or term in names.tolist()):
            known = listing(own for own in terms if own != INTERCEPT) or "none"
            raise ValueError(
                f"switching_exog must be True, False or a list of the responses' terms ({known}), "
                f"but it has {term!r}."
            )
        own[terms[term] if term in terms else names == term] = True
    return own


def _own_first(basis: Basis, own: Array, rows: Array, items: list[str]) -> Basis:
    """The basis in which shared columns are whitened last, so that their slopes stay shared."""
    triangle, constant, collinear = (
        v.copy() for v in (basis.triangle, basis.constant, basis.collinear)
    )
    for start, stop in {(b.start, b.stop) for b in map(basis.columns_of, items)}:
        order = start + np.argsort(~own[start:stop], kind="stable")
        if (np.diff(order) < 0).any():
            part = find_basis([basis.names[j] for j in order], rows[:, order])
            triangle[np.ix_(order, order)] = part.triangle
            constant[order], collinear[order] = part.constant, part.collinear
    return replace(basis, triangle=triangle, constant=constant, collinear=collinear)


def _scale(data: Dataset, basis: Basis, number: int, item: str, is_linear: bool) -> Scale:
    assert data.numbers is not None
    given, design = data.codes[:, number] >= 0, data.designs["emission"]
    y, weights, column = (
        data.numbers[given, number],
        data.use("emission")[given],
        basis.offset_of(item),
    )

    def moments(values: Array) -> tuple[float, float]:
        mean = values[0] + np.average(values - values[0], weights=weights)
        return float(mean), float(np.sqrt(np.average((values - mean) ** 2, weights=weights))) or 1.0

    offsets = (
        0 * y
        if column is None or design.codes is None
        else design.matrix[design.codes[given], column]
    )
    ones = basis.constant[basis.columns_of(item)]
    centred, (mean, sd) = bool(ones @ ones > 1 - 1e-10), moments(y)
    offset = moments(offsets)[0] * centred
    if not is_linear:
        return Scale(mean, sd, offset=offset)
    return Scale(
        mean, sd, mean * centred, sd if column is None else moments(y - offsets)[1], offset
    )


@dataclass
class ModelOptions:
    """The arguments of a model that concern its states. ``k_states`` has no absorbing one."""

    k_states: int
    families: Families
    initial: Any
    fixed_probs: Any
    switching_exog: Any
    k_classes: int
    switching_variance: Any = True
    absorbing: Any = None
    known_states: Any = None

    def __post_init__(self) -> None:
        self.k_states = check_states(self.k_states)
        self.k_classes = check_classes(self.k_classes, self.k_states + (self.absorbing is not None))
        if not _is_flag(self.switching_variance):
            raise TypeError(
                f"switching_variance must be True or False, not {self.switching_variance!r}."
            )

    def check_membership(self, name: str, given: Any) -> None:
        """Refuse covariates for classes that are not there."""
        if given is not None and self.k_classes == 1:
            raise ValueError(f"{name} needs k_classes of 2 or more.")

    def formulas(self, transition: Any, membership: Any) -> dict[str, Any]:
        """Those of the chain. Classes have at least an intercept of their own."""
        self.check_membership("membership", membership)
        if self.k_classes > 1 and membership is None:
            membership = "~ 1"
        keyword = isinstance(self.initial, str) and self.initial in ("free", "stationary")
        initial = None if keyword else self.initial
        return {"initial": initial, "transition": transition, "membership": membership}

    @property
    def for_reading(self) -> dict[str, Any]:
        """What the readers need to know: how to read each item, and how many states certainly
        have logits of their own."""
        own = self.families.are_tables and self.fixed_probs is None and self.switching_exog is None
        return {
            "measure": self.families.measure,
            "free_states": self.k_states if own else 1,
            "seen": SeenInput(self.absorbing, self.known_states, self.k_states),
        }

    def _shared(self, schema: Schema, data: Dataset) -> dict[str, list[int]]:
        if self.switching_exog is None:
            return {}
        own, basis = _switching_columns(schema, self.switching_exog), schema.bases["emission"]
        if basis.has_covariates:
            rows = data.designs["emission"].matrix[data.usage("emission") > 0]
            schema.bases["emission"] = _own_first(basis, own, rows, schema.items)
        columns = range(len(own))
        return {
            item: [j for j in columns[basis.columns_of(item)] if not own[j]]
            for item in schema.items
        }

    def problem(self, schema: Schema, data: Dataset) -> Problem:
        """The model of these data."""
        k, items = self.k_states + bool(schema.absorbing), schema.items
        families, seen = (
            self.families.names(items),
            NOTHING_SEEN if data.seen is None else data.seen,
        )
        shared = self._shared(schema, data)
        scales = {
            item: _scale(data, schema.bases["emission"], i, item, BY_NAME[name].is_linear)
            for i, (item, name) in enumerate(zip(items, families, strict=True))
            if BY_NAME[name].figures
        }
        fixed = read_fixed(self.fixed_probs, Chain(k, self.k_classes), items, schema.outcomes)
        structure = Structure(
            k, items, schema.outcomes, schema.bases, families, self.initial == "stationary",
            fixed, shared, [] if self.switching_variance else list(scales), scales, self.k_classes,
            schema.absorbing, bool(data.absorbed[data.grid.offsets[:-1]].any()),
            np.unique(seen[seen >= 0]).tolist(),
        )  # fmt: skip
        check_circles(problem := Problem(schema, structure, data))
        return problem
