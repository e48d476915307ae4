"""From the caller's arguments to a `Dataset`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..data.basis import ROLES, Basis, find_basis
from ..kernels.arrays import Array
from ..messages import check_choice, listing, warn
from .categories import code_item, declared_categories
from .covariates import ARGUMENTS, FormulaInput, Recipe, read_array
from .dataset import Dataset, Schema
from .designs import UnknownInGap, build_design
from .door import plain
from .grid import Grid
from .labels import blank_rows
from .layout import Responses
from .missing_codes import check_declared, declaring, read_missing_values
from .per_sequence import read_weights, weighted_dataset
from .placing import build_grid
from .shapes import read_responses
from .wide_checks import check_edge_rows

_RANKED = (
    "The times are unevenly spaced, but the covariates are unknown in the gaps between them. So "
    "each distinct time is taken as one step."
)
_KEEP_RANKS = " Pass time_step='rank' if that is right, or missing='ffill' to keep the gaps."


def _rows_to_keep(
    responses: Responses, weights: dict[str, tuple[Array, bool]], frames: list[pd.DataFrame]
) -> Array | None:
    """All rows but the wholly empty ones, and the sequences of weight zero."""
    layout = responses.layout
    keep = None
    keys = [column for column in (responses.groups, responses.time) if column is not None]
    if keys and (empty := blank_rows(keys[0])).any():
        others = [frame[name] for frame in frames for name in frame]
        for column in keys[1:] + responses.columns + others:
            empty = empty & blank_rows(column)
        keep = ~empty
    for values, by_row in weights.values():
        if not (values == 0).any():
            continue
        if not by_row:
            zero = np.repeat(values == 0, layout.lengths)
        else:
            if layout.offsets is not None:
                owner = np.repeat(np.arange(len(layout.outer)), layout.lengths)
            elif responses.groups is None:
                owner = np.zeros(layout.n_rows, int)
            else:
                owner = pd.factorize(responses.groups)[0] + 1
            zero = (np.bincount(owner, values > 0) == 0) & (np.bincount(owner, values == 0) > 0)
            zero = zero[owner]
        keep = ~zero if keep is None else keep & ~zero
    if keep is not None and not keep.any():
        raise ValueError("No data are left: every row is empty or has a weight of zero.")
    return None if keep is None or keep.all() else keep


def _code_responses(
    responses: Responses,
    keep: Array | None,
    declared: list[Any],
    missing_values: dict[str, list[Any]],
    ordered: Callable[[str], bool],
) -> tuple[Array, list[list[Any]]]:
    layout = responses.layout
    rows = None if keep is None else np.flatnonzero(keep)

    def place(i: int) -> str:
        return layout.place(i if rows is None else rows[i])

    coded = [
        code_item(
            item, column if keep is None else column[keep], labels, missing_values.get(item),
            partial(declaring, missing_values, responses.items, item),
            ordered(item), place,
        )
        for item, column, labels in zip(responses.items, responses.columns, declared, strict=True)
    ]  # fmt: skip
    codes = coded[0][0][:, None] if len(coded) == 1 else np.column_stack([c for c, _ in coded])
    if keep is not None:
        kept, codes = codes, np.full((layout.n_rows, len(coded)), -1, codes.dtype)
        codes[keep] = kept
    return codes, [labels for _, labels in coded]


def _match_items(responses: Responses, items: list[str]) -> None:
    """Put the items of new data in the fitted model's order."""
    if set(items) <= set(responses.items):
        responses.columns = [responses.columns[responses.items.index(item)] for item in items]
    elif len(items) != len(responses.items) or (len(items) > 1 and responses.items[0] != "y1"):
        raise ValueError(
            f"The model's items are {listing(items)}, but the new data have "
            f"{listing(responses.items)}."
        )
    responses.items = items


def read_data(
    endog: Any,
    covariates: dict[str, Any],
    *,
    groups: Any = None,
    time: Any = None,
    freq_weights: Any = None,
    sampling_weights: Any = None,
    categories: Any = None,
    time_step: Any = None,
    missing: str = "raise",
    missing_values: Any = None,
    ordered: Callable[[str], bool] = lambda item: False,
    time_name: Any = None,
    long: bool = False,
    free_states: int = 1,
    like: Schema | None = None,
) -> tuple[Schema, Dataset]:
    """Check and code the caller's data; on the terms of a fitted model, if ``like`` is given.

    ``free_states`` is a number of states that certainly have logits of their own. It serves to
    refuse a design that is too large before it is built.
    """
    if missing == "drop":
        raise ValueError(
            "missing='drop' would join occasions that are not adjacent. Missing responses need no "
            "option; for missing covariates use 'ffill' or 'bfill', or drop whole sequences."
        )
    check_choice("missing", missing, ["raise", "none", "ffill", "bfill"])
    endog = plain(endog)
    index = endog.index if isinstance(endog, (pd.Series, pd.DataFrame)) else None
    groups, time = plain(groups, index), plain(time, index)
    responses = read_responses(endog, groups, time, long, time_step, like)
    layout = responses.layout
    if like is not None:
        _match_items(responses, like.items)
    weights = {
        name: read_weights(name, plain(values, index), layout, responses.groups, index)
        for name, values in [("freq_weights", freq_weights), ("sampling_weights", sampling_weights)]
        if values is not None
    }
    known: dict[str, Any] = {} if like is None else like.recipes
    sources = {}
    for component in ROLES:
        name, source = ARGUMENTS[component], plain(covariates.get(component), index)
        if like is not None and (source is None) == (component in known):
            raise ValueError(
                f"The model has {'' if source is None else 'no '}{name}; so must new data."
            )
        if source is not None and not isinstance(source, FormulaInput):
            source = read_array(name, source, responses, index, known.get(component))
        if source is not None:
            sources[component] = source
    keep = _rows_to_keep(
        responses, weights, [s.frame for s in sources.values() if isinstance(s, FormulaInput)]
    )
    declared = declared_categories(categories, responses.items) if like is None else like.categories
    earlier = {} if like is None or like.formula else like.missing_values
    no_response = read_missing_values(missing_values, responses.items, earlier)
    if like is None:
        check_declared(responses.items, declared, no_response)
    codes, labels = _code_responses(responses, keep, declared, no_response, ordered)
    if not any(declared):
        check_edge_rows(layout, codes)
    n_logits = {
        "emission": free_states * (sum(map(len, labels)) - len(labels)) * (free_states > 1),
        "initial": free_states - 1,
        "transition": free_states * (free_states - 1),
    }
    recipes: dict[str, Recipe] = {}

    def on_grid(grid: Grid) -> Dataset:
        data = weighted_dataset(grid, codes, weights)
        for component, source in sources.items():
            recipe, design = build_design(
                component, source, known.get(component), grid, data.codes, data.used(component),
                data.frequency, missing, time_name, max(n_logits[component], 1),
            )  # fmt: skip
            if design.codes is not None:
                recipes[component], data.designs[component] = recipe, design
        if grid.doubt:
            warn(grid.doubt, ValueWarning)
        return data

    grid = build_grid(responses, keep, time_step, None if like is None else like.clock)
    try:
        data = on_grid(grid)
    except UnknownInGap:
        ranked = build_grid(responses, keep, "rank", None) if grid.lenient else grid
        if ranked.n_steps >= grid.n_steps:
            raise
        data, grid = on_grid(ranked), ranked
        warn(_RANKED + _KEEP_RANKS * (like is None), ValueWarning)
    bases = {component: Basis() for component in ROLES}
    for component, recipe in recipes.items() if like is None else []:
        rows = data.designs[component].matrix[data.usage(component) > 0]
        bases[component] = find_basis(recipe.names, rows)
    schema = Schema(responses.items, labels, recipes, bases, grid.clock, missing)
    schema.missing_values = no_response
    schema.by_position = time_step is not None and grid.clock is None and layout.cells is None
    schema.habits = data.habits() if like is None else None
    return like or schema, data
