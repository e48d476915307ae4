"""Future covariates, matched to the sequences and times of a forecast."""

from typing import Any

import numpy as np
import pandas as pd

from ..data.clock import Clock, by_calendar, times_for
from ..data.covariates import ArrayDesign
from ..data.door import as_frame, plain
from ..data.frames import key_column
from ..data.labels import blank_rows
from ..data.times import times_if_any
from ..estimation.problem import Problem
from ..inference.probabilities import whitened
from ..kernels.arrays import Array
from ..messages import listing, show


def _typed(values: pd.Series | pd.Index, clock: Clock) -> pd.Index:
    """Times in a form that compares equal however they were written, where they can be read."""
    codes, distinct = pd.factorize(values)
    if codes.min() < 0 or times_if_any(distinct) is None:
        return pd.Index(values)
    times = times_for(distinct, clock.unit)
    local = by_calendar(clock.unit) and getattr(times, "tz", None) is not None
    return (times.tz_localize(None) if local else times)[codes]


def _future_rows(
    problem: Problem, name: str, frame: pd.DataFrame, times: pd.Index, steps: int
) -> Array:
    """The row of ``frame`` for each sequence and step ahead."""
    grid, columns = problem.data.grid, problem.schema.columns
    ids, clock = grid.ids, grid.clock
    id_name, time_name = columns.get("groups", ids.name), columns.get("time", frame.index.names[-1])
    if grid.layout.inner is not None and time_name not in ("time", grid.layout.inner.name):
        time_name = None
    if all(own in frame.columns for own in ([id_name] if np.isscalar(id_name) else id_name)):
        owner = ids.get_indexer(pd.Index(key_column("groups", id_name, frame), tupleize_cols=False))
    elif len(frame) in (steps, steps * len(ids)):
        owner = None
    else:
        raise ValueError(
            f"{name} has {len(frame)} rows. It needs {steps} for all sequences alike, {steps} for "
            f"each of the {len(ids)} in turn, or a column {id_name!r} that says whose each row is."
        )
    timed = time_name in frame.columns and not times.hasnans and clock is not None
    if owner is None and not (timed and len(ids) == 1):
        return np.resize(np.arange(len(frame)), steps * len(ids))
    owner = np.zeros(len(frame), int) if owner is None else owner
    sequences = np.repeat(np.arange(len(ids)), steps)
    if timed and times.dtype.kind == "O" and times.isin(frame[time_name]).all():
        given, needed = frame[time_name].astype(object), times.astype(object)
    elif timed and clock is not None:
        given, needed = _typed(frame[time_name], clock), _typed(times, clock)
    else:
        given = pd.Series(owner).groupby(owner).cumcount()
        needed = np.resize(np.arange(steps), len(times))
    have = pd.MultiIndex.from_arrays([owner, given])
    need = pd.MultiIndex.from_arrays([sequences, needed])
    wanted = np.flatnonzero(owner >= 0)
    if not have[wanted].is_unique:
        raise ValueError(f"{name} has two rows for the same sequence and time.")
    rows = have[wanted].get_indexer(need)
    if (rows < 0).any():
        i = int(rows.argmin())
        when = f"time {show(times[i])}" if timed else f"step {i % steps + 1}"
        raise ValueError(f"{name} has no row for sequence {show(ids[sequences[i]])} at {when}.")
    return wanted[rows]


def future_design(
    problem: Problem, role: str, name: str, exog: Any, times: pd.Index, steps: int
) -> Array:
    """A component's whitened design for each sequence and step ahead, or its one row."""
    recipe = problem.schema.recipes.get(role)
    if recipe is None:
        return np.ones((1, 1))
    frame = pd.DataFrame(index=range(len(times)))
    if (exog := plain(exog)) is not None:
        if isinstance(recipe, ArrayDesign) and not isinstance(exog, (pd.DataFrame, dict)):
            exog = recipe.named(name, exog)
        if isinstance(exog, dict) and not any(np.ndim(value) for value in exog.values()):
            exog = pd.DataFrame([exog] * steps)
        given = as_frame(exog)
        frame = given.iloc[_future_rows(problem, name, given, times, steps)].reset_index(drop=True)
    time_name = problem.schema.columns.get("time")
    if time_name in recipe.variables and time_name not in frame.columns and not times.hasnans:
        frame[time_name] = times
    if absent := [v for v in recipe.variables if v not in frame.columns]:
        raise ValueError(
            f"The forecast needs future values of {listing(absent)}: pass them in {name}."
        )
    for variable in recipe.variables:
        if (blank := blank_rows(frame[variable])).any():
            sequence, step = divmod(int(blank.argmax()), steps)
            raise ValueError(
                f"The future covariate {variable!r} is missing for sequence "
                f"{show(problem.data.grid.ids[sequence])} at step {step + 1}."
            )
    return whitened(problem, role, frame)
