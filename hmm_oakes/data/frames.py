"""Reading a long data frame through formulas."""

import builtins
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ..kernels.arrays import Array
from ..messages import show
from .covariates import FormulaInput
from .dataset import Dataset, Schema, read_data
from .formula import evaluate_responses, names_in, no_such_column, parse
from .labels import blank_rows
from .layout import as_array, check_aligned, from_index

KEYS = ("groups", "time", "freq_weights", "sampling_weights")


def as_frame(data: Any) -> pd.DataFrame:
    """A frame in which the named levels of the index are columns too."""
    if not isinstance(data, pd.DataFrame):
        if not (isinstance(data, Mapping) or (isinstance(data, np.ndarray) and data.dtype.names)):
            raise TypeError(f"data must be a pandas DataFrame, not {type(data).__name__}.")
        data = pd.DataFrame(data)
    frame = data.copy(deep=False)
    for name in data.index.names:
        if name is not None and name not in frame.columns:
            frame[name] = data.index.get_level_values(name)
    return frame


def column_of(frame: pd.DataFrame, name: Any) -> pd.Series:
    """A column by name, with a helpful error."""
    if name not in frame.columns:
        raise no_such_column(name, frame)
    if frame[name].ndim > 1:
        raise ValueError(f"The data have several columns called {show(name)}.")
    return frame[name]


def _variables(terms: list[patsy.Term], frame: pd.DataFrame, env: Any) -> list[str]:
    """The columns that terms use. Outside arrays with a value for each row become columns."""
    used = []
    codes = [factor.code for term in terms for factor in term.factors]
    for code in codes:
        for name in names_in(code):
            value = env.namespace.get(name)
            if name in frame.columns:
                used.append(column_of(frame, name).name)
            elif isinstance(value, (np.ndarray, pd.Series)) and value.shape == (len(frame),):
                check_aligned(name, value, frame.index)
                frame[name] = value.array if isinstance(value, pd.Series) else value
                used.append(name)
            elif name not in env.namespace or code == name:
                if code == name or not (hasattr(patsy.builtins, name) or hasattr(builtins, name)):
                    raise no_such_column(name, frame)
    return list(dict.fromkeys(used))


def _key_column(name: str, value: Any, frame: pd.DataFrame) -> Any:
    if value is None or np.ndim(value) == 0:
        return None if value is None else column_of(frame, value)
    check_aligned(name, value, frame.index)
    return value if isinstance(value, (pd.Series, pd.Index)) else as_array(value)


def _subset_rows(subset: Any, frame: pd.DataFrame) -> Array:
    rows = pd.Series(np.arange(len(frame)), frame.index)
    rows = np.unique(rows.loc[subset(frame) if callable(subset) else subset])
    if not len(rows):
        raise ValueError("subset leaves no rows.")
    return rows


def _take(value: Any, rows: Array, n_rows: int) -> Any:
    if value is None or len(value) != n_rows:
        return value
    return value.iloc[rows] if isinstance(value, pd.Series) else value[rows]


def read_frame(
    formula: str,
    data: Any,
    formulas: dict[str, str | None],
    keys: dict[str, Any],
    env: patsy.EvalEnvironment,
    subset: Any = None,
    like: Schema | None = None,
    **options: Any,
) -> tuple[Schema, Dataset]:
    """Check and code a long frame. ``keys`` holds a column name or values for each of KEYS."""
    frame, left = as_frame(data), parse("formula", formula).lhs_termlist
    named = {key: value for key, value in keys.items() if value is not None and not np.ndim(value)}
    values = {key: _key_column(key, keys.get(key), frame) for key in KEYS}
    _variables(left, frame, env)
    endog = evaluate_responses(left, frame, env)
    covariates = {}
    for role, text in {"emission": formula, **formulas}.items():
        if like is not None:
            names = like.recipes[role].variables if role in like.recipes else None
        elif text is None:
            names = None
        else:
            terms = parse(role, text)
            if role != "emission" and terms.lhs_termlist:
                raise ValueError(f"{role}={text!r} must have nothing on the left of '~'.")
            plain = terms.rhs_termlist == [patsy.INTERCEPT]
            names = None if plain else _variables(terms.rhs_termlist, frame, env)
        if names is not None:
            own = pd.DataFrame(
                {name: column_of(frame, name).array for name in names}, range(len(frame))
            )
            covariates[role] = FormulaInput(text or "", own, env)
    groups, time = from_index(frame.index, values["groups"], values["time"])
    if subset is not None:
        rows = _subset_rows(subset, frame)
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
            source.frame = source.frame.iloc[rows]
    time_name = getattr(time, "name", None)
    schema, dataset = read_data(
        endog, covariates, **values, **options, time_name=time_name, long=True, like=like
    )
    if like is None:
        schema.formula, schema.columns = formula, named
        outside = {name for term in left for name in names_in(term.factors[0].code)} - set(frame)
        schema.namespace = {name: env.namespace[name] for name in outside if name in env.namespace}
    return schema, dataset
