"""Covariates of the classes, given as an array. They join those of the initial law."""

from typing import Any, cast

import pandas as pd

from ..families.base import CLASS
from ..messages import listing
from .covariates import read_array
from .joint import OTHERS, JointDesign, JointInput, Recipe
from .layout import Responses

MEMBERSHIP = "exog_membership"
_OWNERS = {OTHERS: "exog_initial", CLASS: MEMBERSHIP}


def has_own_part(recipe: Recipe | None) -> bool:
    """Whether the design of an initial component has a part for the classes."""
    return isinstance(recipe, JointDesign) and CLASS in recipe.owners


def with_membership(
    given: dict[str, Any], known: Recipe | None, responses: Responses, index: Any
) -> JointInput:
    """The raw covariates of both, from the arrays by argument. ``known`` is a fit's recipe."""
    columns: dict[str, pd.Series] = {}
    parts: list[Any] = []
    for owner, name in _OWNERS.items():
        values, like = given[name], cast(Any, None)
        if isinstance(known, JointDesign):
            like = known.parts[known.owners[owner]]
            if (values is None) == bool(like.variables):
                raise ValueError(
                    f"The model has {'' if values is None else 'no '}{name}; so must new data."
                )
        frame = (
            pd.DataFrame() if values is None else read_array(name, values, responses, index, like)
        )
        if owner == CLASS and like is None and _is_unnamed(values):
            frame = frame.rename(columns=lambda own: own.replace("x", "w"))
        if clash := [j for j, own in frame.items() if j in columns and not own.equals(columns[j])]:
            raise ValueError(
                f"exog_initial and {MEMBERSHIP} have different columns called {listing(clash)}. "
                "Rename one."
            )
        columns |= dict(frame.items())
        parts.append(list(frame))
    return JointInput(pd.DataFrame(columns), parts, {owner: i for i, owner in enumerate(_OWNERS)})


def _is_unnamed(values: Any) -> bool:
    if isinstance(values, pd.DataFrame):
        return isinstance(values.columns, pd.RangeIndex)
    return getattr(values, "name", None) is None
