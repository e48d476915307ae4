"""Sequences carried on past their last response, with the covariates that can be told there."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..data.sample import offsets_of, run_steps
from ..kernels.arrays import Array
from ..kernels.duplicates import distinct_rows
from ..kernels.seen import ABSORBED, HIDDEN
from .dataset import Dataset, Schema
from .designs import Design, optional_rows
from .grid import Grid
from .labels import distinct_frame_rows
from .regularities import standing_for
from .terms import spelt


class UnknownCovariate(ValueError):
    """A covariate cannot be told at an added step. The message names it."""


def _told(column: pd.Series, source: Array, grid: Grid, carried: bool) -> Array:
    """The old step whose value each step of the longer ``grid`` has, or -1.

    ``source`` is the old step that it was, or -1.
    """
    values = np.append(pd.factorize(column)[0], -1)[source]
    entry = np.where(values >= 0, np.arange(len(source)), -1)
    for groups in (grid.spread(np.arange(len(grid.ids))), grid.periods()[0]):
        if (shared := standing_for(values, groups, int(groups.max()) + 1)) is not None:
            entry = np.where(entry >= 0, entry, shared[groups])
            break
    if carried:
        before = np.maximum.accumulate(np.where(entry >= 0, np.arange(len(entry)), -1))
        entry = np.where(before >= grid.spread(grid.offsets[:-1]), entry[before], -1)
    return np.append(source, -1)[entry]


def _lag_at(
    name: str, column: pd.Series, steps: Array, old: Dataset, new: Dataset, schema: Schema
) -> pd.Series:
    """A lag at some steps of the ``new`` data, or NaN. ``column`` has it on the ``old`` steps."""
    lag, whose = schema.lags[name], new.grid.sequence_of(steps)
    position = steps - new.grid.offsets[whose]
    ahead = position - np.diff(old.grid.offsets)[whose]
    pool = [column, *(own for _, own in old.recent[name].items())]
    entry = np.where(ahead < lag.steps, len(column) + ahead * len(old.lengths) + whose, -1)
    entry = np.where(ahead < 0, old.grid.offsets[whose] + position, entry)
    if lag.item is not None and (labels := schema.categories[lag.item]):
        added = position - lag.steps >= old.lengths[whose]
        entry[added] = new.codes[steps[added] - lag.steps, lag.item]
        entry[added] += sum(map(len, pool))
        pool.append(lag.values(labels))
    values = np.concatenate([*(own.to_numpy(object) for own in pool), [np.nan]])
    return pd.Series(values[entry]).astype(column.dtype if column.dtype == "category" else object)


def _held(values: pd.Series, column: pd.Series, source: Array, grid: Grid, steps: Array) -> Any:
    """A covariate's ``values`` at some steps, with the last one known where they are missing.

    A sequence that has none takes the first of the data.
    """
    whole = column.reindex(source).reset_index(drop=True).astype(object)
    whole[steps] = values.to_numpy(object)
    entry = _told(whole, np.arange(len(whole)), grid, True)
    whole = whole.iloc[np.where(entry >= 0, entry, whole.notna().argmax())[steps]]
    return (
        whole.astype(column.dtype) if column.dtype == "category" else whole.infer_objects()
    ).array


def _extended_design(
    role: str,
    old: Dataset,
    new: Dataset,
    schema: Schema,
    source: Array,
    needed: Array,
    held: list[str],
) -> Design:
    """A design on the longer grid. Its distinct rows start with those that it had."""
    design, recipe, carried = old.designs[role], schema.recipes[role], schema.missing == "ffill"
    assert design.codes is not None and design.frame is not None
    codes = np.append(design.codes, np.int32(-1))[source]
    steps = np.flatnonzero(needed & ((codes < 0) | bool(schema.lags.keys() & set(design.frame))))
    # Draws evaluate a design with lags anew, and so need its raw covariates.
    raw = design.frame.reindex(source).reset_index(drop=True) if schema.lags else None
    if not len(steps):
        return Design(design.matrix, codes, raw)
    frame = pd.DataFrame(index=range(len(steps)))
    for name, column in design.frame.items():
        if name in schema.lags:
            frame[name] = _lag_at(name, column, steps, old, new, schema)
        else:
            frame[name] = column.reindex(_told(column, source, new.grid, carried)[steps]).array
        if schema.absorbing and frame[name].isna().any():
            frame[name] = _held(frame[name], column, source, new.grid, steps)
            if not (carried or getattr(schema.lags.get(name), "item", None) is not None):
                held.append(name)
        if frame[name].isna().any():
            raise UnknownCovariate(f"the covariate {name!r}")
    kind, first = distinct_frame_rows(frame)
    rows = optional_rows(recipe, frame.iloc[first]) if getattr(recipe, "rowwise", True) else None
    if rows is None or not np.isfinite(rows).all():
        raise UnknownCovariate(
            f"a term of {spelt(str(getattr(recipe, 'formula', recipe.names)))!r}"
        )
    matrix = np.vstack([design.matrix, rows]) + 0.0
    merged, first = distinct_rows(matrix)
    codes[steps] = merged[len(design.matrix) + kind]
    if raw is not None:
        raw = pd.concat([raw.drop(steps).astype(object), frame.set_axis(steps).astype(object)])
        raw = raw.sort_index().infer_objects()
    return Design(matrix[first], codes, raw)


def extended(
    data: Dataset, schema: Schema, lengths: Array, responses: Array, held: list[str] | None = None
) -> Dataset:
    """The data in which each sequence goes on to ``lengths``, with its row of ``responses``.

    Rows and tails stay. A covariate is known at a new step if it changes within no sequence, or
    differs within no period, or is to be carried forward. A lag follows its source. Numeric
    items are missing at the new steps.

    With ``absorbing``, the covariates are also found at the absorbed steps that the data had. Those
    that cannot be told keep their last values, and their names are added to ``held``.
    """
    old = data.grid
    spans, added = np.diff(old.offsets), lengths - data.lengths
    offsets = offsets_of(np.maximum(spans, lengths))
    moved = run_steps(offsets[:-1], spans)
    grid = replace(old, offsets=offsets, step_of_row=old.to_rows(moved, -1))
    source, needed = np.full(grid.n_steps, -1), np.zeros(grid.n_steps, bool)
    source[moved], needed[run_steps(offsets[:-1] + data.lengths, added)] = (
        np.arange(len(moved)),
        True,
    )
    codes = data.codes[source]
    codes[source < 0] = -1
    codes[needed] = responses.repeat(added, axis=0)
    new = Dataset(grid, codes, data.frequency, data.sampling, dict(data.designs))
    new.history = data.history
    if data.seen is not None:
        new.seen = np.append(data.seen, np.int8(HIDDEN))[source]
        if schema.absorbing:
            new.seen[needed] = ABSORBED
            needed = new.absorbed & (grid.positions() < grid.spread(lengths))
    if data.numbers is not None:
        new.numbers = np.where((source >= 0)[:, None], data.numbers[source], np.nan)
        codes[np.outer(needed, [not labels for labels in schema.categories])] = -1
    for role in ("emission", "transition"):
        if data.designs[role].codes is not None:
            own = needed & new.closed if schema.absorbing and role == "transition" else needed
            new.designs[role] = _extended_design(
                role, data, new, schema, source, own, [] if held is None else held
            )
    return new
