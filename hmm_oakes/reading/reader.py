"""From the caller's arguments to a `Dataset`."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..data.basis import ROLES, Basis
from ..messages import check_choice, warn
from .absorbing import absorbed_in_history, check_found, take_labels
from .covariates import ARGUMENTS, read_array
from .dataset import Dataset, Schema
from .designs import build_design
from .door import plain
from .filling import UnknownInGap
from .grid import Grid
from .history import History, LagInput
from .items import code_responses, declared_labels, match_items, rows_to_keep
from .joint import JointDesign, JointInput, Recipe, basis_of
from .layout import Responses
from .membership import MEMBERSHIP, has_own_part, with_membership
from .missing_codes import check_declared, read_missing_values
from .numeric import MEASURES, NUMERIC, check_variation
from .offsets import add_offsets, supply_offsets
from .per_sequence import read_weights, weighted_dataset
from .placing import build_grid
from .seen import SeenInput, SeenRows, read_known
from .shapes import read_responses
from .wide_checks import check_edge_rows

_RANKED = (
    "The times are unevenly spaced, but the covariates are unknown in the gaps between them. So "
    "each distinct time is taken as one step."
)
_KEEP_RANKS = " Pass time_step='rank' if that is right, or missing='ffill' to keep the gaps."


def _sources(
    covariates: dict[str, Any],
    offsets: dict[str, Any],
    responses: Responses,
    index: Any,
    measures: list[str],
    like: Schema | None,
) -> dict[str, JointInput]:
    """The raw covariates by row, of each component that has any."""
    known: dict[str, Any] = {} if like is None else like.recipes
    sources, everybody = {}, dict.fromkeys(responses.items, 0)
    for component in ROLES:
        name, source = ARGUMENTS[component], plain(covariates.get(component), index)
        own, classes = known.get(component), plain(covariates.get("membership"), index)
        by_class = has_own_part(own) or (classes is not None and like is None)
        if component == "initial" and by_class and not isinstance(source, JointInput):
            source = with_membership({name: source, MEMBERSHIP: classes}, own, responses, index)
        elif component == "initial" and classes is not None:
            raise ValueError(f"The model has no {MEMBERSHIP}; so must new data.")
        if not isinstance(source, JointInput):
            own = own.exog if isinstance(own, JointDesign) else own
            if like is not None and (source is None) != (own is None):
                raise ValueError(
                    f"The model has {'' if source is None else 'no '}{name}; so must new data."
                )
            if source is None:
                continue
            frame = read_array(name, source, responses, index, own)
            source = JointInput(frame, [list(frame)], everybody if component == "emission" else {})
        sources[component] = source
    taken = {name for source in sources.values() for name in source.frame}
    nothing = JointInput(pd.DataFrame(index=range(responses.layout.n_rows)), [[]], everybody)
    emission = sources.get("emission", nothing)
    if like is None:
        add_offsets(emission, offsets, responses, index, measures, taken)
    else:
        supply_offsets(emission.frame, known.get("emission"), offsets, responses, index, measures)
    pairs = zip(responses.items, measures, strict=True)
    emission.need_intercept = tuple(item for item, own in pairs if own in NUMERIC)
    return {"emission": emission} | sources if emission.frame.shape[1] else sources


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
    measure: Callable[[str], str] = lambda item: "nominal",
    offset: Any = None,
    exposure: Any = None,
    lags: LagInput | None = None,
    seen: SeenInput | None = None,
    time_name: Any = None,
    long: bool = False,
    free_states: int = 1,
    like: Schema | None = None,
) -> tuple[Schema, Dataset]:
    """Check and code the caller's data; on the terms of a fitted model, if ``like`` is given.

    ``measure`` says of an item which of MEASURES it is.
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
    responses = read_responses(endog, groups, time, long, time_step, like, measure)
    layout = responses.layout
    if like is not None:
        match_items(responses, like.items)
    items, lags, seen = responses.items, lags or LagInput(), seen or SeenInput()
    measures = list(map(measure, items)) if like is None else like.measures
    for item, own in zip(items, measures, strict=True):
        check_choice(f"The measure of {item!r}", own, MEASURES)
    weights = {
        name: read_weights(name, plain(values, index), layout, responses.groups, index)
        for name, values in [("freq_weights", freq_weights), ("sampling_weights", sampling_weights)]
        if values is not None
    }
    known: dict[str, Any] = {} if like is None else like.recipes
    framed = [own.frame for own in covariates.values() if isinstance(own, JointInput)]
    keep = rows_to_keep(responses, weights, [*framed, lags.frame])
    offsets = {"offset": offset, "exposure": exposure}
    sources = _sources(covariates, offsets, responses, index, measures, like)
    sought = seen.labels(items, like)
    declared = (
        declared_labels(categories, items, measures, sought) if like is None else like.categories
    )
    earlier = {} if like is None or like.formula else like.missing_values
    no_response = read_missing_values(missing_values, responses.items, earlier)
    if like is None:
        check_declared(responses.items, declared, no_response)
    marked = take_labels(responses, sought, keep, no_response)
    if like is None:
        check_found(seen.absorbing, sought, marked)
    holders = {item: sought[item] for item in marked} if like is None else like.absorbing
    codes, numbers, labels = code_responses(
        responses, keep, declared, no_response, measures, holders
    )
    absorbed = np.any([np.zeros(layout.n_rows), *marked.values()], axis=0) if holders else None
    shown = SeenRows(codes, read_known(seen.known, responses, index), absorbed, seen.k)
    if like is None:
        lags.learn(responses.columns, labels, measures)
    if not any(declared):
        check_edge_rows(layout, codes if numbers is None else codes[:, list(map(bool, labels))])
    n_logits = {
        "emission": free_states * sum(max(len(own) - 1, 1) for own in labels) * (free_states > 1),
        "initial": free_states - 1,
        "transition": free_states * (free_states - 1),
    }
    recipes: dict[str, Recipe] = {}
    outcomes = shown.with_absorbing(labels)

    def on_grid(grid: Grid) -> Dataset:
        history = History(grid, lags.lags, missing, time_name)
        data = weighted_dataset(history.grid, outcomes, numbers, shown.seen(), weights)
        if like is None and data.numbers is not None:
            check_variation(items, measures, data.numbers)
        history.evaluate(lags.frame, codes, numbers, labels, check=like is None)
        data.recent, data.history = history.recent(), history.responses(codes, numbers, absorbed)
        for component, source in sources.items():
            recipe, design = build_design(
                component, source, known.get(component), history, data, max(n_logits[component], 1)
            )
            if design.codes is not None:
                recipes[component], data.designs[component] = recipe, design
        if grid.doubt:
            warn(grid.doubt, ValueWarning)
        return data

    grid = build_grid(responses, keep, time_step, None if like is None else like.clock)
    shown.check(grid, items)
    if absorbed is not None and lags.lags:  # those absorbed before their lags exist never start
        depth = max(lag.steps for lag in lags.lags.values())
        if (late := absorbed_in_history(absorbed, grid, depth)).any():
            keep = ~late if keep is None else keep & ~late
            grid = build_grid(responses, keep, time_step, grid.clock)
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
        bases[component] = basis_of(recipe, rows)
    schema = Schema(responses.items, labels, recipes, bases, grid.clock, missing)
    schema.missing_values, schema.measures, schema.lags = no_response, measures, lags.lags
    schema.by_position = time_step is not None and grid.clock is None and layout.cells is None
    schema.absorbing = holders
    schema.habits = data.habits() if like is None else None
    return like or schema, data
