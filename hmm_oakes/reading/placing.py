"""Placing the caller's rows on the grid: sorted into sequences, with their gaps opened."""

from typing import Any

import numpy as np
import pandas as pd

from ..kernels.arrays import Array
from ..messages import show
from .clock import Clock
from .grid import Grid
from .labels import check_distinct, factorize, recode, tidy
from .layout import Layout, Responses
from .spacing import Moves, Timeline


class RepeatedTime(ValueError):
    """Two rows of one sequence have the same time."""


def _coded(name: str, column: Any, rows: Array | None, layout: Layout) -> tuple[Array, pd.Index]:
    """Codes and distinct values of the ids or times in the rows that count."""
    if rows is not None:
        column = column.iloc[rows] if isinstance(column, pd.Series) else column[rows]
    codes, values = factorize(column)
    if codes.min() < 0:
        row = int(codes.argmin())
        place = layout.place(row if rows is None else rows[row])
        raise ValueError(f"The {name} is missing in {place}. Fill it in, or drop the row.")
    return codes, values


def _sequences(groups: Any, rows: Array | None, layout: Layout) -> tuple[Array, pd.Index]:
    """Each row's sequence, numbered in the order of the ids."""
    if groups is None:
        n_rows = layout.n_rows if rows is None else len(rows)
        return np.zeros(n_rows, np.int8), pd.RangeIndex(1, name="sequence")
    codes, ids = _coded("id (groups)", groups, rows, layout)
    if ids.dtype.kind == "O":
        check_distinct("groups", ids, tidy, "Give each sequence one id.")
    try:
        order = ids.argsort()
    except TypeError:
        order = ids.astype(str).argsort()
    name = getattr(groups, "name", None)
    return recode(codes, np.argsort(order)), ids[order].rename(name or "sequence")


def _stacked(layout: Layout, keep: Array | None) -> Grid:
    """The grid for a layout whose shape gives the sequences."""
    assert layout.offsets is not None
    lengths = layout.lengths
    ids = layout.outer.to_flat_index()
    ids = ids.rename(ids.name or "sequence")
    kept = lengths > 0
    if keep is not None:
        kept[kept] = keep[layout.offsets[:-1][kept]]
    if kept.all():
        return Grid(layout, layout.offsets, ids)
    step_of_row = None if keep is None else np.where(keep, np.cumsum(keep) - 1, -1)
    return Grid(layout, np.cumsum([0, *lengths[kept]]), ids[kept], step_of_row)


def _timed_columns(grid: Grid, time_step: Any, like: Clock | None) -> Grid:
    """The grid of a wide table whose column labels are times: one sequence's, over and over."""
    layout, n = grid.layout, len(grid.ids)
    assert layout.inner is not None
    line = Timeline(layout.inner, time_step, like, wide=True)
    columns, width = np.argsort(line.rank), len(line.rank)

    def place(i: int) -> str:
        return f"the columns (column {show(line.labels[i])})"

    grid.clock, steps = line.space(Moves(np.arange(width), np.ones(width - 1, bool), place, n))
    grid.lenient, grid.doubt = line.lenient, line.doubt
    grid.first_tick = np.full(n, grid.clock.ticks[0])
    position = np.empty(width, np.int64)
    position[columns] = np.arange(width) if steps is None else np.append(0, np.cumsum(steps))
    if not np.array_equal(position, np.arange(width)):
        grid.offsets = np.arange(n + 1) * (position.max() + 1)
        placed = (grid.offsets[:-1, None] + position).ravel()
        if grid.step_of_row is None:
            grid.step_of_row = placed
        else:
            grid.step_of_row[grid.step_of_row >= 0] = placed
    return grid


def build_grid(
    responses: Responses, keep: Array | None, time_step: Any, like: Clock | None
) -> Grid:
    """Sort the rows that ``keep`` marks into sequences, and open the gaps in their times.

    ``like`` is the clock of a fitted model, whose step new data must share.
    """
    layout, groups, time = responses.layout, responses.groups, responses.time
    if responses.timed_columns:
        return _timed_columns(_stacked(layout, keep), time_step, like)
    if time is None and time_step is not None and (layout.inner is None or time_step != "rank"):
        raise ValueError(
            "time_step needs the times: pass time=, a date index, or wide columns labelled by time."
        )
    if layout.offsets is not None:
        return _stacked(layout, keep)
    rows = None if keep is None else np.flatnonzero(keep)
    if groups is None and time is None:
        return Grid(layout, np.array([0, layout.n_rows]), pd.RangeIndex(1, name="sequence"))
    sequence, ids = _sequences(groups, rows, layout)
    in_order = sequence[1:] >= sequence[:-1]
    if time is not None:
        when, labels = _coded("time", time, rows, layout)
        line = Timeline(labels.rename(getattr(time, "name", None)), time_step, like)
        when = recode(when, line.rank)
        in_order &= (sequence[1:] > sequence[:-1]) | (when[1:] >= when[:-1])
    if not in_order.all():
        key = sequence if time is None else sequence.astype(np.int64) * len(line.labels) + when
        order = np.argsort(key, kind="stable")
        rows, sequence = order if rows is None else rows[order], sequence[order]
        if time is not None:
            when = when[order]
    inside = sequence[1:] == sequence[:-1]
    offsets = np.concatenate([[0], np.flatnonzero(~inside) + 1, [len(sequence)]])
    grid, steps = Grid(layout, offsets, ids), None

    def place(i: int) -> str:
        return f"{layout.place(i if rows is None else rows[i])} (sequence {show(ids[sequence[i]])})"

    if time is not None:
        twice = inside & (when[1:] == when[:-1])
        if twice.any():
            i = int(twice.argmax())
            raise RepeatedTime(
                f"The time {show(line.labels[when[i]])} occurs twice, in {place(i)} and "
                f"{place(i + 1)}. "
                + ("Drop one of them." if groups is not None else "For a panel, pass groups=.")
            )
        grid.clock, steps = line.space(Moves(when, inside, place))
        grid.lenient, grid.doubt = line.lenient, line.doubt
        grid.first_tick = grid.clock.ticks[when[offsets[:-1]]]
    if rows is not None or steps is not None:
        placed = np.arange(len(sequence)) if steps is None else np.append(0, np.cumsum(steps))
        grid.offsets = np.append(placed[offsets[:-1]], placed[-1] + 1)
        grid.step_of_row = np.full(layout.n_rows, -1)
        grid.step_of_row[slice(None) if rows is None else rows] = placed
    return grid
