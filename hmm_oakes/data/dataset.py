"""The caller's data, checked and coded."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..kernels.arrays import Array
from ..messages import check_choice, listing
from .basis import ROLES, Basis, find_basis
from .categories import code_item, declared_categories
from .clock import Clock
from .covariates import (
    ARGUMENTS,
    FormulaInput,
    Recipe,
    read_array,
)
from .designs import Design, build_design
from .grid import Grid, build_grid
from .labels import blank_rows
from .layout import Responses, read_responses
from .per_sequence import one_per_sequence, read_weights
from .sample import Panel, observed_lengths


@dataclass
class Schema:
    """What a model learnt about reading its data, and needs to read more of the same."""

    items: list[str]
    categories: list[list[Any]]
    recipes: dict[str, Recipe]  # for the components that have covariates
    bases: dict[str, Basis]
    clock: Clock | None
    missing: str
    formula: str | None = None
    columns: dict[str, Any] = field(default_factory=dict)  # names of the id, time, weight columns
    namespace: dict[str, Any] = field(default_factory=dict)  # what the responses' code refers to


@dataclass
class Dataset:
    """Responses, weights and covariates on the grid of steps."""

    grid: Grid
    codes: Array  # (steps, items), -1 if missing
    frequency: Array  # (sequences,)
    sampling: Array | None  # (sequences,), with a mean of 1
    designs: dict[str, Design]

    @cached_property
    def answered(self) -> Array:
        """Which steps have a response."""
        return np.asarray((self.codes >= 0).any(axis=1))

    @cached_property
    def lengths(self) -> Array:
        """Each sequence's length up to its last response."""
        return observed_lengths(self.answered, self.grid.offsets)

    @cached_property
    def responses(self) -> Array:
        """Each sequence's number of occasions with a response."""
        absent = np.searchsorted(np.flatnonzero(~self.answered), self.grid.offsets)
        return np.diff(self.grid.offsets) - np.diff(absent)

    @property
    def weight(self) -> Array:
        """Each sequence's weight in the likelihood."""
        return self.frequency if self.sampling is None else self.frequency * self.sampling

    @property
    def one_series(self) -> bool:
        """Whether a single sequence holds all the responses."""
        return bool(np.count_nonzero(self.lengths) == 1)

    def used(self, component: str) -> Array:
        """The steps at which a component enters the likelihood."""
        if component == "emission":
            return self.answered
        positions = self.grid.positions()
        inside = positions < self.grid.spread(self.lengths)
        return inside & ((positions == 0) if component == "initial" else (positions > 0))

    def use(self, component: str) -> Array:
        """The weight with which each of a design's codes enters the likelihood."""
        if component == "initial":
            return self.weight * (self.lengths > 0)
        return self.grid.spread(self.weight) * self.used(component)

    def usage(self, component: str) -> Array:
        """The weight of each of a design's distinct rows, as shares."""
        design = self.designs[component]
        if design.codes is None:
            return np.ones(1)
        usage = np.bincount(np.maximum(design.codes, 0), self.use(component), len(design.matrix))
        return usage / usage.sum() if usage.any() else np.full(len(usage), np.nan)

    def panel(self, schema: Schema) -> Panel:
        """The numbers that the likelihood needs."""

        def codes(component: str) -> Array:
            own = self.designs[component].codes
            return np.zeros(0, np.int32) if own is None else np.maximum(own, 0)

        origin = codes("initial")
        return Panel(
            self.grid.offsets,
            self.lengths,
            self.codes,
            np.array([len(labels) for labels in schema.categories]),
            self.weight,
            origin if len(origin) else np.zeros(len(self.lengths), np.int32),
            codes("transition"),
            codes("emission"),
            tuple(schema.bases[c].whiten(self.designs[c].matrix) for c in ROLES),
            tuple(self.usage(c) for c in ROLES),
        )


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
    responses: Responses, keep: Array | None, declared: list[Any]
) -> tuple[Array, list[list[Any]]]:
    layout = responses.layout
    rows = None if keep is None else np.flatnonzero(keep)

    def place(i: int) -> str:
        return layout.place(i if rows is None else rows[i])

    coded = [
        code_item(item, column if keep is None else column[keep], labels, place)
        for item, column, labels in zip(responses.items, responses.columns, declared, strict=True)
    ]
    codes = coded[0][0][:, None] if len(coded) == 1 else np.column_stack([c for c, _ in coded])
    if keep is not None:
        kept, codes = codes, np.full((layout.n_rows, len(coded)), -1, codes.dtype)
        codes[keep] = kept
    return codes, [labels for _, labels in coded]


def _sequence_weights(name: str, values: Array, by_row: bool, data: Dataset) -> Array:
    grid = data.grid
    if by_row:
        absent = np.isnan(grid.to_steps(values, np.nan)) & data.answered
        values = one_per_sequence(name, values, grid)
        step = int(absent.argmax()) if absent.any() else None
    else:
        starts = grid.layout.offsets
        assert starts is not None
        kept = np.diff(starts) > 0
        if grid.step_of_row is not None:
            kept[kept] = grid.step_of_row[starts[:-1][kept]] >= 0
        values = values[kept]
        absent = np.isnan(values) & (data.lengths > 0)
        step = int(grid.offsets[absent.argmax()]) if absent.any() else None
    if step is not None:
        raise ValueError(f"{name} is missing at {grid.place(step)}.")
    return np.nan_to_num(values, nan=1.0)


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
    responses = read_responses(endog, groups, time, long)
    layout, index = responses.layout, getattr(endog, "index", None)
    index = index if isinstance(index, pd.Index) else None
    if like is not None:
        _match_items(responses, like.items)
    weights = {
        name: read_weights(name, values, layout, responses.groups, index)
        for name, values in [("freq_weights", freq_weights), ("sampling_weights", sampling_weights)]
        if values is not None
    }
    known: dict[str, Any] = {} if like is None else like.recipes
    sources = {}
    for component in ROLES:
        name, source = ARGUMENTS[component], covariates.get(component)
        if like is not None and (source is None) == (component in known):
            raise ValueError(
                f"The model has {'' if source is None else 'no '}{name}; so must new data."
            )
        if source is not None and not isinstance(source, FormulaInput):
            source = read_array(name, source, layout, responses.groups, index, known.get(component))
        if source is not None:
            sources[component] = source
    keep = _rows_to_keep(
        responses, weights, [s.frame for s in sources.values() if isinstance(s, FormulaInput)]
    )
    declared = declared_categories(categories, responses.items) if like is None else like.categories
    codes, labels = _code_responses(responses, keep, declared)
    clock = None if like is None else like.clock
    grid = build_grid(layout, responses.groups, responses.time, keep, time_step, clock)
    data = Dataset(grid, grid.to_steps(codes, -1), np.ones(len(grid.ids)), None, {})
    if not data.lengths.any():
        raise ValueError("Every response is missing.")
    if "freq_weights" in weights:
        data.frequency = _sequence_weights("freq_weights", *weights["freq_weights"], data)
    if "sampling_weights" in weights:
        sampling = _sequence_weights("sampling_weights", *weights["sampling_weights"], data)
        data.sampling = sampling / np.average(sampling, weights=data.frequency * (data.lengths > 0))
    recipes: dict[str, Recipe] = {}
    bases = {component: Basis() for component in ROLES}
    n_logits = {
        "emission": free_states * (sum(map(len, labels)) - len(labels)) * (free_states > 1),
        "initial": free_states - 1,
        "transition": free_states * (free_states - 1),
    }
    for component in ROLES:
        data.designs[component] = Design()
        if component in sources:
            recipe, design = build_design(
                component, sources[component], known.get(component), grid, data.used(component),
                data.frequency, missing, time_name, max(n_logits[component], 1),
            )  # fmt: skip
            if design.codes is not None:
                recipes[component], data.designs[component] = recipe, design
                if like is None:
                    rows = design.matrix[data.usage(component) > 0]
                    bases[component] = find_basis(recipe.names, rows)
    return like or Schema(responses.items, labels, recipes, bases, grid.clock, missing), data
