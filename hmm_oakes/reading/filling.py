"""Raw covariates moved from the caller's rows to the steps, and what to say where they lack."""

from typing import Any

import numpy as np
import pandas as pd

from ..kernels.arrays import Array
from ..messages import listing, show
from .disguised_lags import UNKNOWN_LAG
from .grid import Grid
from .labels import blank_rows
from .lags import Lag


class UnknownInGap(ValueError):
    """A covariate is needed at a step that has no row."""


def source_rows(column: pd.Series, grid: Grid, rows: Array, policy: str) -> Array:
    """The row from which each step takes a covariate, or -1. ``rows`` are the steps' own."""
    source = np.where(np.append(blank_rows(column), True)[rows], -1, rows)
    known = source >= 0
    if known.all():
        return source
    steps, first = np.arange(len(rows)), grid.spread(grid.offsets[:-1])
    before = np.maximum.accumulate(np.where(known, steps, -1))
    before[before < first] = -1
    if policy == "ffill":
        return np.where(before >= 0, source[before], -1)
    if policy == "bfill":
        after = np.minimum.accumulate(np.where(known, steps, len(rows))[::-1])[::-1]
        return np.append(source, -1)[np.where(after < grid.spread(grid.offsets[1:]), after, -1)]
    if (rows < 0).any():
        # A covariate that changes within no sequence is known in the gaps too.
        values = pd.factorize(column)[0][source]
        follows = known[1:] & (before[:-1] >= first[1:])
        if (values[1:] == values[before[:-1]])[follows].all():
            return np.where((rows < 0) & (before >= 0), source[before], source)
    return source


def on_steps(
    frame: pd.DataFrame, grid: Grid, policy: str, time_name: Any
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Raw covariates moved to the steps, and where they are known. The rest is filler."""
    rows = grid.row_of_step()
    columns, known = {}, {}
    clock = grid.clock
    dated = clock is not None and np.diff(clock.ticks).all()  # one label for each tick
    for name, column in frame.items():
        if name == time_name and clock is not None and dated and (rows < 0).any():
            period, labels = grid.periods()
            numbers = {labels.dtype.kind, clock.labels.dtype.kind} <= set("iuf")
            if not numbers and labels.inferred_type != clock.labels.inferred_type:
                period, labels = grid.periods(written=True)  # and not the times that they spell
            known[name] = ~np.asarray(labels.isna())[period]
            values = pd.Series(labels[np.where(known[name], period, period[0])])
        else:
            source = source_rows(column, grid, rows, policy)
            known[name] = source >= 0
            values = column.iloc[np.where(known[name], source, max(source.max(), 0))]
        columns[name] = values.reset_index(drop=True)
    index = pd.RangeIndex(grid.n_steps)
    return pd.DataFrame(columns, index), pd.DataFrame(known, index)


def as_given(column: pd.Series, grid: Grid) -> pd.Series:
    """A number for each of a covariate's values on the steps, with nothing filled in."""
    if column.dtype.kind in "iuf":
        numbers = column.to_numpy(float, na_value=np.nan)
    else:
        numbers = np.where(blank_rows(column), np.nan, pd.factorize(column)[0])
    return pd.Series(grid.to_steps(numbers, np.nan))


def lacking_covariate(
    component: str, column: pd.Series, lacking: Array, grid: Grid, policy: str, lagged: bool
) -> ValueError:
    """The error for a covariate that is needed and unknown, with a remedy that would work."""
    step, rows = int(lacking.argmax()), grid.row_of_step()
    seen = np.logical_or.reduceat(~np.append(blank_rows(column), True)[rows], grid.offsets[:-1])
    never = np.unique(grid.sequence_of(np.flatnonzero(lacking & ~grid.spread(seen))))
    if lagged:
        cure, never = UNKNOWN_LAG, never[:0]
    elif policy in ("ffill", "bfill"):
        side = "earlier" if policy == "ffill" else "later"
        cure = f"missing={policy!r} finds no {side} value in that sequence."
        if seen[grid.sequence_of(step)]:
            cure += (
                f" To fill it from either side, set the column to data.groupby(id)[{column.name!r}]"
                ".transform(lambda x: x.ffill().bfill()), with the rows in order of time."
            )
    elif seen[grid.sequence_of(step)]:
        cure = (
            "Fill it in, drop the whole sequence, or pass missing='ffill' or 'bfill' to take it "
            "from an earlier or later occasion of the same sequence."
        )
    else:
        cure = "Nothing in that sequence can fill it."
    if len(never):
        cure += (
            f" {len(never):,} sequence{'s have' if len(never) > 1 else ' has'} no value of it at "
            f"all ({listing(map(show, grid.ids[never]), 3)}): keep the others, with "
            f"data[data.groupby(id)[{column.name!r}].transform('count') > 0]."
        )
    if rows[step] < 0:
        cure += " If no occasion is meant to lie in the gap, choose the step with time_step=."
    return (UnknownInGap if rows[step] < 0 else ValueError)(
        f"The covariate {column.name!r} is missing at {grid.place(step)}, where the {component} "
        f"probabilities need it. {cure}"
    )


def lacking_lag(
    component: str, name: str, lag: Lag, step: int, grid: Grid, policy: str
) -> ValueError:
    """The error for a lag that is needed and unknown."""
    fill = "pass missing='ffill' to take the last value known"
    if policy == "ffill":
        fill = "fill it in, since missing='ffill' finds no earlier value"
    elif policy == "bfill" and lag.item is not None:
        fill += " ('bfill' would let a response predict itself)"
    return ValueError(
        f"The covariate {name!r} is missing at {grid.place(step)}, where the {component} "
        f"probabilities need it: {lag.source!r} has no value {lag.steps} "
        f"step{'s' * (lag.steps > 1)} earlier. Give the rows after that an id of their own, so "
        f"that they start afresh; drop the rows before a sequence's first value; or {fill}. If no "
        "occasion is meant to lie in a gap, choose the step with time_step=."
    )
