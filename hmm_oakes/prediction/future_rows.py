"""Which row of the caller's future covariates belongs to which sequence and time."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..estimation.problem import Problem
from ..kernels.arrays import Array
from ..messages import show, warn
from ..reading.frames import key_column
from ..reading.grid import Grid
from ..reading.matching import find_pairs, find_times, id_level, is_default
from ..reading.times import is_dated, times_if_any


@dataclass
class Occasions:
    """Places in sequences. ``ahead`` is 0 for the step after the last row, and less for a row."""

    grid: Grid
    sequences: Array
    ahead: Array

    @cached_property
    def times(self) -> pd.Index:
        """Their times, as the caller would write them; missing where that cannot be told."""
        grid = self.grid
        ticks = grid.ticks(self.sequences, np.diff(grid.offsets)[self.sequences] + self.ahead)
        if grid.clock is not None:
            return grid.clock.label(ticks)
        if grid.layout.inner is None or is_default(grid.layout.inner):
            return pd.Index(ticks)
        labels = pd.Series(grid.layout.inner.to_flat_index(), dtype=object)
        return pd.Index(labels.reindex(ticks), tupleize_cols=False)


def time_name(problem: Problem) -> Any:
    """What the caller called the time, unless a covariate of that name holds something else."""
    grid = problem.data.grid
    if "time" in problem.schema.columns:
        return problem.schema.columns["time"]
    name = getattr(grid.layout.inner if grid.clock is None else grid.clock.labels, "name", None)
    for role in ("emission", "transition"):
        if (frame := problem.data.designs[role].frame) is not None and name in frame.columns:
            (period, labels), known = grid.periods(), frame[name].notna().to_numpy()
            same = frame[name].astype(object).to_numpy() == labels.astype(object).to_numpy()[period]
            if not same[known].all():
                return None
    return name


def _counted(owner: Array) -> Array:
    return np.asarray(pd.Series(owner).groupby(owner).cumcount())


def _labelled_owners(problem: Problem, name: str, frame: pd.DataFrame, steps: int) -> Any:
    """Each row's sequence or -1, if a column or the index tells; and an index level of times."""
    ids, index = problem.data.grid.ids, frame.index
    id_name = problem.schema.columns.get("groups", ids.name)
    if all(own in frame.columns for own in ([id_name] if np.isscalar(id_name) else id_name)):
        labels = pd.Index(key_column("groups", id_name, frame), tupleize_cols=False)
        owner = ids.get_indexer(labels)
        if len(owner) and owner.max() < 0:
            raise ValueError(
                f"{name} has no row for sequence {show(ids[0])}, nor for any other: its ids are "
                f"such as {show(labels[0])}. Write them as in the data, and with the same type."
            )
        return owner, None
    found = None if len(ids) == 1 else id_level(ids, index, time_name(problem))
    if found is None or index.dtype.kind not in "iu":
        return found or (None, None)
    if len(frame) == steps:  # too few for each sequence, so the numbers count rows
        return None, None
    shuffled = index.is_unique and index.max() < len(index) and not index.is_monotonic_increasing
    if shuffled and index.name is None:
        warn(
            f"The index of {name} is taken to hold the ids, but it may only number shuffled rows. "
            f"Name it {id_name!r} if it holds them, and otherwise add such a column.",
            ValueWarning,
        )
    return found


def _as_index(column: pd.Series) -> pd.Index:
    return pd.Index(column, dtype=column.dtype)  # pandas 2 would infer another type


def _given_times(problem: Problem, frame: pd.DataFrame, level: Any) -> tuple[Any, bool]:
    """The rows' times or None, and whether they are in the very column that the model named."""
    grid, columns, index = problem.data.grid, problem.schema.columns, frame.index
    if "time" in columns and columns["time"] in frame.columns:
        return _as_index(frame[columns["time"]]), True
    names = [time_name(problem)]
    if "time" not in columns:
        names += ["time"] * (grid.layout.offsets is not None)
        names += [index.names[-1]] * (grid.clock is not None and grid.layout.inner is None)
    for name in names:
        if name is not None and name != grid.ids.name and name in frame.columns:
            return _as_index(frame[name]), name in index.names and grid.clock is not None
    return (index if is_dated(index) and grid.clock is not None else level), False


def _in_order(when: Any, n_rows: int) -> Array:
    """The rows in order of time, or as they stand if they have no times that can be read."""
    if when is not None:
        codes, distinct = pd.factorize(when)
        if codes.min() >= 0 and (times := times_if_any(distinct)) is not None:
            return np.argsort(pd.factorize(times, sort=True)[0][codes], kind="stable")
    return np.arange(n_rows)


def _in_turn(owner: Array, order: Array, whose: Array, turn: Array) -> Array:
    """The row that is the ``turn``-th of each sequence's rows in ``order``, or -1."""
    rows = find_pairs((owner[order], _counted(owner[order])), (whose, turn))[0]
    return np.asarray(np.append(order, -1)[rows])


def _by_time(at: Occasions, owner: Array, whose: Array, when: pd.Index) -> tuple[Array, bool]:
    """Each occasion's row or -1, and whether any has several.

    Steps that have no label yet, as under ranks, take the times that the data lack in turn.
    """
    clock, times = at.grid.clock, at.times
    unit = None if clock is None else clock.unit
    codes, distinct = pd.factorize(when)
    rows, twice = find_pairs((owner, codes), (whose, find_times(distinct, times, unit)))
    if (nameless := np.asarray(times.isna()) & (at.ahead >= 0)).any():
        seen = at.grid.periods()[1].append(times).dropna().unique()
        order = _in_order(when, len(when))
        order = order[find_times(seen, when, unit)[order] < 0]
        turn = np.where(nameless, 0, -1)
        turn[nameless] = _counted(at.sequences[nameless])
        rows = np.where(nameless, _in_turn(owner, order, whose, turn), rows)
    return rows, twice


def _check_turns(grid: Grid, name: str, frame: pd.DataFrame, steps: int) -> None:
    """Warn if it matters that the sequences take their rows in another order than the data's."""
    rows = grid.row_of_step()
    first = np.minimum.reduceat(np.where(rows < 0, grid.layout.n_rows, rows), grid.offsets[:-1])
    values = frame.reset_index(drop=True)
    if (np.diff(first) < 0).any() and not values.equals(
        values.iloc[np.resize(np.arange(steps), len(values))].reset_index(drop=True)
    ):
        i = int((np.diff(first) < 0).argmax())
        warn(
            f"The order of {name} is ambiguous: it has no ids, and the data have "
            f"{show(grid.ids[i + 1])} before {show(grid.ids[i])}. Its rows are taken in the sorted "
            "order of the ids, and not in that of the data. Index it by id, or add the id column.",
            ValueWarning,
        )


def future_rows(
    problem: Problem, name: str, frame: pd.DataFrame, at: Occasions, steps: int, timed: bool
) -> tuple[Array, bool]:
    """The row of ``frame`` for each occasion, and whether some row stands in for another time.

    An occasion within the data gets -1 unless labels name it, and so may one of a sequence that is
    absorbed. ``timed`` says that the time is a covariate.
    """
    grid, n = at.grid, len(at.grid.ids)
    future = (at.ahead >= 0) & ~problem.data.absorbed[grid.offsets[at.sequences + 1] - 1]
    owner, level = _labelled_owners(problem, name, frame, steps)
    when, declared = _given_times(problem, frame, level)
    labelled, whose = owner is not None or (n == 1 and when is not None), at.sequences
    if owner is None:
        owner, whose = np.zeros(len(frame), int), 0 * whose
        shared = when is not None and when.is_unique
        if shared and len(frame) == n * steps:
            shared = _by_time(at, owner, whose, when)[0][future].min(initial=0) >= 0
        if len(frame) == n * steps and n > 1 and not shared:
            owner, whose = np.arange(n).repeat(steps), at.sequences
            _check_turns(grid, name, frame, steps)
        elif len(frame) != steps and not (shared or labelled):
            raise ValueError(
                f"{name} has {len(frame)} rows. It needs {steps} for all sequences alike, {steps} "
                f"for each of the {n} in turn, or labels that say whose and when each row is."
            )
    rows = turns = _in_turn(owner, _in_order(when, len(frame)), whose, at.ahead)
    if when is not None:
        rows, twice = _by_time(at, owner, whose, when)
        if twice and labelled and declared:
            raise ValueError(f"{name} has two rows for the same sequence and time.")
    if not (lost := future & (rows < 0)).any():
        return rows, False
    i = int(lost.argmax())
    time = at.times[i]
    place = f"step {at.ahead[i] + 1}" if when is None or pd.isna(time) else f"time {show(time)}"
    lack = f"{name} has no row for sequence {show(grid.ids[at.sequences[i]])} at {place}."
    if turns[lost].min() >= 0 and grid.clock is None:  # the caller's times are not the model's
        return turns, False
    # Rows may stand in for other times only where their number says how they were meant.
    spare = not labelled and not whose.any() and len(frame) != steps
    strict = labelled and declared and not at.times.hasnans
    if turns[lost].min() < 0 or strict or spare or (timed and lost[future].all()):
        raise ValueError(f"{lack} Each sequence goes on from its own last row.")
    if not labelled and whose.any() and steps > 1 and when.is_monotonic_increasing:
        if when[0] != when[-1]:
            raise ValueError(f"{lack} Its rows go time by time, so add the id column.")
    warn(
        f"{lack} Each sequence goes on from its own last row, and its occasions without a row "
        f"({lost.sum():,} in all) take the rows in turn, whatever their times. Give rows for those "
        "times, or drop the times.",
        ValueWarning,
    )
    return np.where(lost, turns, rows), True
