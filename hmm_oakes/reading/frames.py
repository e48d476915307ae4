"""Reading a long data frame through formulas."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ..kernels.arrays import Array
from ..messages import show
from .dataset import Dataset, Schema
from .door import plain
from .history import LagInput
from .labels import blank_rows
from .layout import as_array, check_aligned
from .left_side import evaluate_responses
from .numeric import NUMERIC
from .offsets import OFFSETS, Column
from .panels import check_one_series, from_index, joint_ids, telling_column
from .placing import RepeatedTime
from .reader import read_data
from .right_sides import (
    codes_of,
    column_of,
    columns_in,
    known_right_sides,
    read_items,
    read_right_sides,
)
from .seen import KNOWN, SeenInput
from .terms import names_in

KEYS = ("groups", "time", "freq_weights", "sampling_weights")


def _is_named(key: str, value: Any, frame: pd.DataFrame) -> bool:
    """Whether an argument names its column, or for ids its columns, rather than holding values."""
    if not isinstance(value, (list, tuple)):
        return bool(np.isscalar(value))
    if key != "groups" or not 0 < len(value) <= frame.shape[1]:
        return False
    text = all(isinstance(own, str) for own in value)
    return text and (len(value) != len(frame) or all(own in frame.columns for own in value))


def key_column(name: str, value: Any, frame: pd.DataFrame) -> Any:
    """The values of one of KEYS, given as they are or by name."""
    if _is_named(name, value, frame):
        if np.isscalar(value):
            return column_of(frame, value)
        value = [column_of(frame, own) for own in value]
    value = plain(value, frame.index)
    value = joint_ids(value) if name == "groups" else value
    if value is None:
        return None
    check_aligned(name, value, frame.index)
    kept = (pd.Series, pd.Index, pd.Categorical)
    return value if isinstance(value, kept) else as_array(value)


def _subset_rows(subset: Any, frame: pd.DataFrame) -> Array:
    rows = pd.Series(np.arange(len(frame)), frame.index)
    rows = np.unique(rows.loc[plain(subset(frame) if callable(subset) else subset, frame.index)])
    if not len(rows):
        raise ValueError("subset leaves no rows.")
    return rows


def _take(value: Any, rows: Array, n_rows: int) -> Any:
    if value is None or len(value) != n_rows:
        return value
    return value.iloc[rows] if isinstance(value, pd.Series) else value[rows]


def _offset(kind: str, given: Any, frame: pd.DataFrame, rows: Array | slice) -> Any:
    """An offset or the like on the rows of a subset, with names replaced by their columns."""
    if isinstance(given, Mapping):
        return {item: _offset(kind, own, frame, rows) for item, own in given.items()}
    if isinstance(given, str):
        return Column(given, column_of(frame, given).iloc[rows])
    if given is None or np.isscalar(given) or isinstance(rows, slice):
        return given
    return _take(key_column(kind, given, frame), rows, len(frame))


def _with_remedy(
    error: RepeatedTime, frame: pd.DataFrame, groups: Any, time: Any, id_names: list[Any]
) -> ValueError:
    """The error for a repeated time, naming the column that the ids seem to lack."""
    keys = [key for key in (groups, time) if key is not None]
    found = telling_column(frame, keys) if groups is None or id_names else None
    if found is None:
        return error
    return ValueError(
        f"{error} The column {show(found)} tells such rows apart, so perhaps "
        f"groups={[found, *id_names] if id_names else show(found)} is meant."
    )


def read_frame(
    formula: str | list[str],
    frame: pd.DataFrame,
    formulas: dict[str, Any],
    keys: dict[str, Any],
    env: patsy.EvalEnvironment,
    subset: Any = None,
    like: Schema | None = None,
    missing_values: Any = None,
    measure: Callable[[str], str] = lambda item: "nominal",
    seen: SeenInput | None = None,
    **options: Any,
) -> tuple[Schema, Dataset]:
    """Check and code a plain long frame. ``keys`` holds column names or values for KEYS."""
    frame, (left, by_item) = frame.copy(deep=False), read_items(formula)
    if like is not None:
        measure = dict(zip(like.items, like.measures, strict=True)).__getitem__
    named = {key: value for key, value in keys.items() if _is_named(key, value, frame)}
    values = {key: key_column(key, keys.get(key), frame) for key in KEYS}
    ids = named.get("groups", [])
    id_names = [ids] if np.isscalar(ids) else list(ids)
    responses = columns_in(codes_of(left), frame, env)
    earlier = None if like is None else like.missing_values
    seen = seen or SeenInput()
    named |= {KNOWN: seen.known} if isinstance(seen.known, str) else {}
    endog, codes = evaluate_responses(
        left, frame, env, missing_values, earlier, measure, partial(seen.labels, like=like)
    )
    if like is None:
        covariates, lags = read_right_sides(by_item, formulas, frame, env, id_names)
        used = codes_of(left) + [lag.source for lag in lags.values()]
        outside = {name for code in used for name in names_in(code)} - set(frame)
        namespace = {name: env.namespace[name] for name in outside if name in env.namespace}
        for lag in lags.values():
            lag.namespace = namespace
    else:
        covariates, lags = known_right_sides(like, frame), like.lags
    lagged = [name for lag in lags.values() if lag.item is None for name in lag.columns]
    past = pd.DataFrame({name: column_of(frame, name).array for name in lagged}, range(len(frame)))
    groups, time = from_index(frame.index, values["groups"], values["time"])
    rows = slice(None) if subset is None else _subset_rows(subset, frame)
    if like is None and groups is None and time is None:
        check_one_series(frame.iloc[rows], responses)
    if not isinstance(rows, slice):
        if time is None and options.get("time_step") is None:
            # Rows left out within a sequence are gaps: their neighbours must not be joined.
            order = pd.Series(np.zeros(len(frame)))
            keyed = order if groups is None or len(groups) != len(frame) else np.asarray(groups)
            values["time"] = order.groupby(keyed, dropna=False).cumcount().to_numpy()
            values["time"] = np.where(blank_rows(pd.Series(keyed)), np.nan, values["time"])
            options["time_step"] = 1
        values = {key: _take(value, rows, len(frame)) for key, value in values.items()}
        endog = endog.iloc[rows]
        for source in covariates.values():
            source.frame = source.frame.iloc[rows].copy()
    options |= {kind: _offset(kind, options.get(kind), frame, rows) for kind in OFFSETS}
    options |= {"lags": LagInput(lags, past.iloc[rows]), "measure": measure}
    options["seen"] = replace(seen, known=_offset(KNOWN, seen.known, frame, rows))
    time_name = getattr(time, "name", None)
    # A computed number has had its codes checked in the columns that it comes from.
    computed = {
        item: list[Any]() for item in endog if item not in frame and measure(item) in NUMERIC
    }
    options["missing_values"] = computed | {
        name: own for name, own in codes.items() if name in endog
    }
    try:
        schema, dataset = read_data(
            endog, covariates, **values, **options, time_name=time_name, long=True, like=like
        )
    except RepeatedTime as error:
        keys_in_use = from_index(endog.index, values["groups"], values["time"])
        others = frame.iloc[rows].drop(columns=responses)
        raise _with_remedy(error, others, *keys_in_use, id_names) from None
    if like is None:
        schema.formula = formula if isinstance(formula, str) else list(formula)
        schema.columns, schema.missing_values, schema.namespace = named, codes, namespace
    return schema, dataset
