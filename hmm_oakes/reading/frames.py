"""Reading a long data frame through formulas."""

import builtins
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ..kernels.arrays import Array
from ..messages import show
from .covariates import FormulaInput
from .dataset import Dataset, Schema
from .door import plain
from .labels import blank_rows
from .layout import as_array, check_aligned
from .left_side import evaluate_responses, no_such_column
from .panels import check_one_series, from_index, joint_ids, telling_column
from .placing import RepeatedTime
from .reader import read_data
from .terms import names_in, parse

KEYS = ("groups", "time", "freq_weights", "sampling_weights")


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
            value = None if name in frame.columns else plain(env.namespace.get(name), frame.index)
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
    formula: str,
    frame: pd.DataFrame,
    formulas: dict[str, str | None],
    keys: dict[str, Any],
    env: patsy.EvalEnvironment,
    subset: Any = None,
    like: Schema | None = None,
    missing_values: Any = None,
    **options: Any,
) -> tuple[Schema, Dataset]:
    """Check and code a plain long frame. ``keys`` holds column names or values for KEYS."""
    frame, left = frame.copy(deep=False), parse("formula", formula).lhs_termlist
    named = {key: value for key, value in keys.items() if _is_named(key, value, frame)}
    values = {key: key_column(key, keys.get(key), frame) for key in KEYS}
    ids = named.get("groups", [])
    id_names = [ids] if np.isscalar(ids) else list(ids)
    responses = _variables(left, frame, env)
    earlier = None if like is None else like.missing_values
    endog, codes = evaluate_responses(left, frame, env, missing_values, earlier)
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
            constant = terms.rhs_termlist == [patsy.INTERCEPT]
            names = None if constant else _variables(terms.rhs_termlist, frame, env)
        if names is not None:
            own = pd.DataFrame(
                {name: column_of(frame, name).array for name in names}, range(len(frame))
            )
            covariates[role] = FormulaInput(text or "", own, env, id_names, len(frame))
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
            source.frame = source.frame.iloc[rows]
    time_name = getattr(time, "name", None)
    options["missing_values"] = {name: own for name, own in codes.items() if name in endog}
    try:
        schema, dataset = read_data(
            endog, covariates, **values, **options, time_name=time_name, long=True, like=like
        )
    except RepeatedTime as error:
        keys_in_use = from_index(endog.index, values["groups"], values["time"])
        others = frame.iloc[rows].drop(columns=responses)
        raise _with_remedy(error, others, *keys_in_use, id_names) from None
    if like is None:
        schema.formula, schema.columns, schema.missing_values = formula, named, codes
        outside = {name for term in left for name in names_in(term.factors[0].code)} - set(frame)
        schema.namespace = {name: env.namespace[name] for name in outside if name in env.namespace}
    return schema, dataset
