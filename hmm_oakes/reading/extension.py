"""Sequences carried on past their last response, with the covariates that can be told there."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..data.sample import offsets_of, run_steps
from ..kernels.arrays import Array
from ..kernels.duplicates import distinct_rows
from .covariates import Recipe
from .dataset import Dataset, Schema
from .designs import Design, optional_rows
from .grid import Grid
from .labels import distinct_frame_rows
from .regularities import standing_for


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


def _extended_design(
    design: Design, recipe: Recipe, source: Array, needed: Array, grid: Grid, carried: bool
) -> Design:
    """A design on the longer grid. Its distinct rows start with those that it had."""
    assert design.codes is not None and design.frame is not None
    codes = np.append(design.codes, np.int32(-1))[source]
    steps = np.flatnonzero(needed & (codes < 0))
    if not len(steps):
        return Design(design.matrix, codes)
    frame = pd.DataFrame(index=range(len(steps)))
    for name, column in design.frame.items():
        if (told := _told(column, source, grid, carried)[steps]).min() < 0:
            raise UnknownCovariate(f"the covariate {name!r}")
        frame[name] = column.iloc[told].reset_index(drop=True)
    kind, first = distinct_frame_rows(frame)
    rows = optional_rows(recipe, frame.iloc[first]) if getattr(recipe, "rowwise", True) else None
    if rows is None or not np.isfinite(rows).all():
        raise UnknownCovariate(f"a term of {getattr(recipe, 'formula', recipe.names)!r}")
    matrix = np.vstack([design.matrix, rows]) + 0.0
    merged, first = distinct_rows(matrix)
    codes[steps] = merged[len(design.matrix) + kind]
    return Design(matrix[first], codes)


def extended(data: Dataset, schema: Schema, lengths: Array, responses: Array) -> Dataset:
    """The data in which each sequence goes on to ``lengths``, with its row of ``responses``.

    Rows and tails stay. A covariate is known at a new step if it changes within no sequence, or
    differs within no period, or is to be carried forward.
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
    designs = dict(data.designs)
    for role in ("emission", "transition"):
        if designs[role].codes is not None:
            designs[role] = _extended_design(
                designs[role], schema.recipes[role], source, needed, grid, schema.missing == "ffill"
            )
    return Dataset(grid, codes, data.frequency, data.sampling, designs)
