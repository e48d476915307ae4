"""A component's raw covariates at the occasions of a forecast: the caller's, and the lags."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..estimation.problem import Problem
from ..kernels.arrays import Array
from ..messages import listing, show, warn
from ..reading.covariates import ArrayDesign
from ..reading.door import as_frame, plain
from ..reading.joint import JointDesign, OffsetDesign
from ..reading.labels import blank_rows
from .future_rows import Occasions, future_rows, time_name


class Given(NamedTuple):
    """An argument with future covariates, and offsets that were given apart, by their variable."""

    name: str
    exog: Any
    offsets: dict[str, tuple[str, Any]]  # with their own argument's name


def has_names(exog: Any) -> bool:
    """Whether covariates say which is which."""
    if isinstance(exog, pd.DataFrame):
        return not isinstance(exog.columns, pd.RangeIndex)
    return isinstance(exog, dict)


def array_part(recipe: Any) -> ArrayDesign | None:
    """The part of a design that was given as an array."""
    part = recipe.exog if isinstance(recipe, JointDesign) else recipe
    return part if isinstance(part, ArrayDesign) else None


def named_offsets(problem: Problem, arguments: dict[str, Any]) -> dict[str, tuple[str, Any]]:
    """The arguments ``offset`` and ``exposure``, by the variable that each stands for."""
    recipe, out = problem.schema.recipes.get("emission"), dict[str, tuple[str, Any]]()
    parts = {}
    if isinstance(recipe, JointDesign):
        keys = {item: f"offset[{item}]" for item in problem.structure.items}
        parts = {
            i: recipe.parts[recipe.owners[key]] for i, key in keys.items() if key in recipe.owners
        }
    for kind, given in arguments.items():
        if given is None:
            continue
        names = {item: name for item, part in parts.items() if (name := getattr(part, kind))}
        by_item = given if isinstance(given, Mapping) else dict.fromkeys(names, given)
        if not names or not set(map(str, by_item)) <= set(names):
            raise ValueError(
                f"{kind} is only for the items that had one: {listing(names) or 'none'}."
            )
        for item, own in by_item.items():
            name = names[str(item)]
            if not np.array_equal(out.setdefault(name, (kind, own))[1], own):
                raise ValueError(f"In the model {name!r} has several uses, so it needs one value.")
    return out


def _as_rows(problem: Problem, role: str, given: Given, steps: int) -> pd.DataFrame | None:
    if (exog := plain(given.exog)) is None:
        return None
    if (part := array_part(problem.schema.recipes[role])) is not None and not has_names(exog):
        index = getattr(exog, "index", None)
        exog = part.named(given.name, exog)
        exog = exog.set_axis(index) if isinstance(index, pd.Index) else exog
    if isinstance(exog, pd.Series):
        exog = exog.to_frame()
    if isinstance(exog, dict) and not any(np.ndim(value) for value in exog.values()):
        exog = pd.DataFrame([exog] * steps)
    return as_frame(exog)


def _taken(column: pd.Series, rows: Array) -> pd.Series:
    return column.reset_index(drop=True).reindex(rows).reset_index(drop=True)


def _offset(problem: Problem, kind: str, values: Any, exog: Any, rows: Array, at: Occasions) -> Any:
    """An offset at each occasion. An array as long as ``exog`` goes with its rows."""
    if isinstance(values, str):
        if exog is None or values not in exog:
            raise ValueError(f"{kind}={values!r} must name a column of exog.")
        return _taken(exog[values], rows)
    if not np.ndim(values := plain(values)):
        return np.where(at.ahead >= 0, values, np.nan)
    labelled = isinstance(values, pd.Series)
    column = values if labelled else pd.Series(np.ravel(values))
    if (
        exog is None
        or len(exog) != len(column)
        or (labelled and not column.index.equals(exog.index))
    ):
        rows = future_rows(
            problem, kind, column.to_frame(kind), at, int(at.ahead.max()) + 1, False
        )[0]
    return _taken(column, rows)


def or_else(first: pd.Series, second: pd.Series) -> pd.Series:
    """One column, and another where that is missing."""
    if not (blank := blank_rows(first)).any():
        return first
    if blank.all():
        return second
    return pd.Series(
        np.where(blank, second.to_numpy(object), first.to_numpy(object))
    ).infer_objects()


def in_data(problem: Problem, role: str, variable: str, at: Occasions) -> pd.Series:
    """A covariate at those of the occasions that the data have rows for."""
    frame = problem.data.designs[role].frame
    assert frame is not None
    return _taken(
        frame[variable], np.where(at.ahead < 0, at.grid.offsets[at.sequences + 1] + at.ahead, -1)
    )


def _lag(problem: Problem, role: str, name: str, frame: pd.DataFrame, at: Occasions) -> pd.Series:
    """A lag as far as the data tell it, and after that from the covariates in ``frame``."""
    lag, recent = problem.schema.lags[name], problem.data.recent[name]
    known = (at.ahead >= 0) & (at.ahead < lag.steps)
    stacked = pd.concat([own.astype(object) for _, own in recent.items()]).infer_objects()
    values = _taken(stacked, np.where(known, at.ahead * len(recent) + at.sequences, -1))
    values = or_else(values, in_data(problem, role, name, at))
    if lag.item is not None or not set(lag.columns) <= set(frame):
        return values
    places = pd.MultiIndex.from_arrays([at.sequences, at.ahead])
    source = places.get_indexer(pd.MultiIndex.from_arrays([at.sequences, at.ahead - lag.steps]))
    return or_else(_taken(lag.evaluate(frame), source), values)


def _fill_absorbed(problem: Problem, role: str, frame: pd.DataFrame, at: Occasions) -> None:
    """Nothing depends on the covariates of a sequence that is absorbed, so any row will do."""
    data, own = problem.data, problem.data.designs[role].frame
    gone = data.absorbed[at.grid.offsets[at.sequences + 1] + np.minimum(at.ahead, -1)]
    if own is None or not gone.any() or not (used := data.used(role)).any():
        return
    for name in problem.schema.recipes[role].variables:
        filler = _taken(own[name], np.where(gone, used.argmax(), -1))
        frame[name] = or_else(filler, frame[name])


def _check_ahead(problem: Problem, role: str, frame: pd.DataFrame, at: Occasions) -> None:
    """Refuse a value that is missing, or an exposure that is not positive, beyond the data."""
    recipe, lags = problem.schema.recipes[role], problem.schema.lags
    exposures = {p.exposure for p in getattr(recipe, "parts", []) if isinstance(p, OffsetDesign)}
    for variable in recipe.variables:
        if variable in lags and lags[variable].item is not None:
            continue
        fault, bad = "missing", blank_rows(frame[variable]) & (at.ahead >= 0)
        if variable in exposures and not bad.any():
            fault, bad = "an exposure and not positive", frame[variable].to_numpy(float) <= 0
        if bad.any():
            i = int(bad.argmax())
            raise ValueError(
                f"The future covariate {variable!r} is {fault} for sequence "
                f"{show(at.grid.ids[at.sequences[i]])} at step {at.ahead[i] + 1}."
            )


def future_values(problem: Problem, role: str, given: Given, at: Occasions) -> pd.DataFrame:
    """A component's raw covariates at some occasions. They may be missing within the data, and so
    may lags of responses."""
    recipe, time, times = problem.schema.recipes[role], time_name(problem), at.times
    frame, steps = pd.DataFrame(index=range(len(times))), int(at.ahead.max()) + 1
    lags = {name: lag for name, lag in problem.schema.lags.items() if name in recipe.variables}
    needed = [name for name in recipe.variables if name not in lags]
    needed += [
        v for lag in lags.values() if lag.item is None and lag.steps < steps for v in lag.columns
    ]
    timed, moved = time in needed and at.grid.clock is not None, False
    rows = np.where(at.ahead >= 0, 0, -1)
    if (exog := _as_rows(problem, role, given, steps)) is not None:
        rows, moved = future_rows(problem, given.name, exog, at, steps, timed)
        frame = exog.iloc[np.maximum(rows, 0)].reset_index(drop=True)
        if (rows < 0).any():  # as objects, so that whole numbers stay whole
            whole = {name: object for name, own in frame.dtypes.items() if own.kind in "iub"}
            frame = frame.astype(whole).where(pd.Series(rows >= 0), axis=0)
    if timed and (moved or time not in frame.columns) and not times.hasnans:
        own = pd.Series(times, dtype=object if times.dtype.kind in "iu" else None)
        frame[time] = times if (rows >= 0).all() else own.where(rows >= 0)
    for name, (kind, values) in given.offsets.items():
        if name in needed:
            frame[name] = _offset(problem, kind, values, exog, rows, at)
    if absent := [name for name in dict.fromkeys(needed) if name not in frame.columns]:
        other = ", or as offset= or exposure=" * bool(set(absent) & set(recipe.offsets))
        raise ValueError(
            f"The forecast needs future values of {listing(absent)}: pass them in "
            f"{given.name}{other}."
        )
    if ignored := [name for name in lags if name in frame.columns]:
        warn(
            f"The forecast supplies {listing(ignored)} itself, and ignores that in {given.name}.",
            ValueWarning,
        )
    for name in lags:
        frame[name] = _lag(problem, role, name, frame, at)
    _fill_absorbed(problem, role, frame, at)
    _check_ahead(problem, role, frame, at)
    return frame[recipe.variables]
