"""Placing the caller's rows on a grid of sequences and equally spaced steps."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..kernels.arrays import Array
from ..limits import MAX_ADDED_STEPS, MAX_GAP
from ..messages import show, warn
from .clock import Clock, chosen_step, guess_step, ticks_of, typed_times
from .labels import check_distinct, factorize, recode, tidy
from .layout import Layout

_CHOOSE = (
    "Choose the step with time_step= (a number; 'Y', 'Q', 'M', 'W', 'D' or 'B' for dates; or "
    "'rank' to make each distinct time one step)."
)


@dataclass
class Grid:
    """Sequences stacked end to end. A *step* is an occasion, whether or not it had a row."""

    layout: Layout
    offsets: Array  # (sequences + 1,) first step of each sequence
    ids: pd.Index  # (sequences,)
    step_of_row: Array | None = None  # -1 for a row left out; None if rows are the steps
    clock: Clock | None = None
    first_tick: Array | None = None  # (sequences,)

    @property
    def n_steps(self) -> int:
        """The number of steps."""
        return int(self.offsets[-1])

    def spread(self, by_sequence: Array) -> Array:
        """Repeat each sequence's value over its steps."""
        return np.repeat(by_sequence, np.diff(self.offsets), axis=0)

    def positions(self) -> Array:
        """Each step's place in its sequence, from 0."""
        return np.arange(self.n_steps) - self.spread(self.offsets[:-1])

    def sequence_of(self, steps: Any) -> Array:
        """The sequence to which each step belongs."""
        return np.searchsorted(self.offsets, steps, side="right") - 1

    def to_steps(self, by_row: Array, fill: Any) -> Array:
        """Move values from the caller's rows to the steps."""
        if self.step_of_row is None:
            return by_row
        out = np.full((self.n_steps + 1, *by_row.shape[1:]), fill, by_row.dtype)
        out[self.step_of_row] = by_row
        return out[:-1]

    def to_rows(self, by_step: Array, fill: Any = np.nan) -> Array:
        """Move values from the steps to the caller's rows."""
        if self.step_of_row is None:
            return by_step
        out = by_step[self.step_of_row]
        out[self.step_of_row < 0] = fill
        return out

    def row_of_step(self) -> Array:
        """Each step's row, or -1 in a gap."""
        return self.to_steps(np.arange(self.layout.n_rows), -1)

    def ticks(self, sequences: Array, positions: Array) -> Array:
        """The time of places in sequences, on the clock's scale or else counted from 0."""
        if self.clock is None or self.first_tick is None:
            return positions
        return self.first_tick[sequences] + positions * self.clock.step

    def periods(self) -> tuple[Array, pd.Index]:
        """Each step's period, as a code, and the periods' labels in order of time."""
        ticks = self.ticks(self.spread(np.arange(len(self.ids))), self.positions())
        if self.clock is not None and ticks.dtype.kind == "f":
            known = self.clock.find(ticks)
            ticks = np.where(known >= 0, self.clock.ticks[known], ticks.round(6))
        codes, distinct = pd.factorize(ticks, sort=True)
        if self.clock is not None:
            labels = self.clock.label(distinct)
        elif self.layout.kind == "series" and self.step_of_row is None:
            labels = self.layout.outer
        else:
            labels = pd.Index(distinct) if self.layout.inner is None else self.layout.inner
        return codes, labels.to_flat_index().rename("time")

    def place(self, step: int) -> str:
        """A step in the caller's terms, for messages."""
        sequence = int(self.sequence_of(step))
        position = step - int(self.offsets[sequence])
        rows = np.flatnonzero(self.step_of_row == step) if self.step_of_row is not None else [step]
        if self.layout.offsets is not None:
            return self.layout.place(rows[0])
        occasion: Any = position
        if self.clock is not None:
            occasion = self.clock.label(self.ticks(np.array([sequence]), np.array([position])))[0]
        where = self.layout.place(rows[0]) if len(rows) else "a gap with no row"
        return f"sequence {show(self.ids[sequence])}, occasion {show(occasion)} ({where})"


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


def _distinct_moves(when: Array, inside: Array, n_times: int) -> tuple[Array, Array]:
    """The distinct pairs of times that follow each other within a sequence."""
    skips = inside & (np.diff(when) != 1)
    plain = np.zeros(n_times, bool)
    plain[when[:-1][inside & ~skips]] = True
    pairs = np.unique(when[:-1][skips].astype(np.int64) * n_times + when[1:][skips])
    steady = np.flatnonzero(plain)
    return np.append(steady, pairs // n_times), np.append(steady + 1, pairs % n_times)


def _steps_between(clock: Clock, when: Array, inside: Array, place: Any, guessed: bool) -> Any:
    """The steps from each row to the next in its sequence, or None if always one."""
    before, after = _distinct_moves(when, inside, len(clock.ticks))
    distinct = (clock.ticks[after] - clock.ticks[before]) / clock.step
    if (np.abs(distinct - 1) < 0.05).all():
        return None
    exact = np.where(inside, np.diff(clock.ticks[when]) / clock.step, 1)
    steps = np.rint(exact)

    def move(i: int) -> str:
        first, second = (show(clock.labels[when[j]]) for j in (i, i + 1))
        return f"the time goes from {first} to {second} in {place(i + 1)}"

    step = clock.describe()
    for bad, problem in [
        (
            steps - 1 > MAX_GAP,
            f"a gap of over {MAX_GAP:,} steps of {step}. Check for a typing slip",
        ),
        (steps < 1, f"which is less than one step of {step}"),
        (np.abs(exact - steps) > 0.05, f"which is not a whole number of steps of {step}"),
    ]:
        if bad.any():
            raise ValueError(
                f"Cannot space the rows: {move(int(bad.argmax()))}, {problem}. {_CHOOSE}"
            )
    if steps.sum() - len(steps) > MAX_ADDED_STEPS:
        raise ValueError(
            f"With a step of {step}, the gaps would add over {MAX_ADDED_STEPS:,} occasions; "
            f"{move(int(steps.argmax()))}. {_CHOOSE}"
        )
    unseen = np.rint(distinct) > after - before
    if guessed and (unseen.any() or 2 * np.count_nonzero(steps > 1) > inside.sum()):
        warn(
            f"The times are unevenly spaced: {move(int(steps.argmax()))}. A step of {step} is "
            f"assumed, and the {int(steps.sum()) - len(steps):,} occasions in between count as "
            f"missing. {_CHOOSE}",
            ValueWarning,
        )
    return steps.astype(np.int64)


def build_grid(
    layout: Layout, groups: Any, time: Any, keep: Array | None, time_step: Any, like: Clock | None
) -> Grid:
    """Sort the rows that ``keep`` marks into sequences, and open the gaps in their times.

    ``like`` is the clock of a fitted model, whose step new data must share.
    """
    if time is None and time_step is not None:
        raise ValueError("time_step needs the times: pass time=, or a date index.")
    if layout.offsets is not None:
        return _stacked(layout, keep)
    rows = None if keep is None else np.flatnonzero(keep)
    if groups is None and time is None:
        return Grid(layout, np.array([0, layout.n_rows]), pd.RangeIndex(1, name="sequence"))
    sequence, ids = _sequences(groups, rows, layout)
    in_order = sequence[1:] >= sequence[:-1]
    if time is not None:
        when, labels = _coded("time", time, rows, layout)
        rank, times = pd.factorize(typed_times(labels), sort=True)
        when, labels = recode(when, rank), labels[np.unique(rank, return_index=True)[1]]
        in_order &= (sequence[1:] > sequence[:-1]) | (when[1:] >= when[:-1])
    if not in_order.all():
        key = sequence if time is None else sequence.astype(np.int64) * len(times) + when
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
            raise ValueError(
                f"The time {show(labels[when[i]])} occurs twice, in {place(i)} and {place(i + 1)}. "
                + ("Drop one of them." if groups is not None else "For a panel, pass groups=.")
            )
        if time_step is not None:
            unit, step = chosen_step(time_step)
        elif like is not None:
            unit, step = like.unit, like.step
        else:
            unit, step = guess_step(times, *_distinct_moves(when, inside, len(times)))
        ticks = ticks_of(times, unit)
        if (
            unit == "rank"
            and like is not None
            and (at := like.labels.get_indexer(labels)).min() >= 0
        ):
            ticks = like.ticks[at]
        grid.clock = Clock(unit, step, ticks, labels)
        grid.first_tick = ticks[when[offsets[:-1]]]
        steps = _steps_between(grid.clock, when, inside, place, time_step is None and like is None)
    if rows is not None or steps is not None:
        placed = np.arange(len(sequence)) if steps is None else np.append(0, np.cumsum(steps))
        grid.offsets = np.append(placed[offsets[:-1]], placed[-1] + 1)
        grid.step_of_row = np.full(layout.n_rows, -1)
        grid.step_of_row[slice(None) if rows is None else rows] = placed
    return grid
