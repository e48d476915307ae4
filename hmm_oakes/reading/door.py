"""The one door for frames and columns: whatever holds them, they go on as plain pandas.

In the plain form a column holds numpy numbers, booleans, dates or durations, pandas' default text,
periods or a categorical. Whole numbers and booleans with holes, which numpy cannot hold, are
pandas' masked arrays. Neither polars nor pyarrow is imported unless the caller's data are theirs.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.io.stata import StataMissingValue

from .labels import StataCode

_TEXT = pd.Series(["text"]).dtype  # object before pandas 3
_MASKED = (pd.arrays.IntegerArray, pd.arrays.FloatingArray, pd.arrays.BooleanArray)


def _library(value: object) -> str:
    return type(value).__module__.partition(".")[0]


def _masked(values: np.ndarray, holes: np.ndarray) -> Any:
    """Whole numbers or booleans, of which some may be missing."""
    if not holes.any():
        return values
    kind = pd.arrays.BooleanArray if values.dtype.kind == "b" else pd.arrays.IntegerArray
    return kind(values, holes)


def _decimals(values: np.ndarray) -> Any:
    """Decimals as numbers, unless they are whole and too long for that, as an id may be."""
    holes = pd.isna(values)
    known = values[~holes]
    if not all(v.is_finite() and v.as_tuple().exponent >= 0 for v in known):
        return np.where(holes, np.nan, values).astype(float)
    if max(map(abs, known)) >= 2**63:
        return values
    return _masked(np.where(holes, 0, values).astype(np.int64), holes)


def _objects(values: np.ndarray) -> Any:
    """Python objects, among which decimals and Stata's missing values need translating."""
    kind = pd.api.types.infer_dtype(values)
    if kind.startswith("mixed") and StataMissingValue in set(map(type, values)):
        return np.fromiter(map(plain_label, values), object, len(values))
    return _decimals(values) if kind == "decimal" else values


def _from_arrow(array: Any) -> Any:
    import pyarrow as pa

    if pa.types.is_integer(array.type) or pa.types.is_boolean(array.type):
        filled = array.fill_null(False if pa.types.is_boolean(array.type) else 0)
        return _masked(np.asarray(filled), np.asarray(array.is_null()))
    return _plain_values(array.to_pandas(date_as_object=False))


def _from_polars(series: Any) -> Any:
    import polars as pl

    dtype = series.dtype
    if dtype.is_integer() or dtype == pl.Boolean:
        filled = series.fill_null(False if dtype == pl.Boolean else 0)
        return _masked(filled.to_numpy(), series.is_null().to_numpy())
    if dtype == pl.Enum:
        codes = series.to_physical().cast(pl.Int64).fill_null(-1).to_numpy()
        return pd.Categorical.from_codes(codes, list(dtype.categories), ordered=True)
    if dtype in (pl.String, pl.Categorical):
        return pd.Series(series.cast(pl.String).to_numpy(), dtype=_TEXT).array
    if dtype.is_float() or dtype in (pl.Date, pl.Datetime, pl.Duration):
        values = pd.Series(series.to_numpy())
        if zone := getattr(dtype, "time_zone", None):
            values = values.dt.tz_localize("UTC").dt.tz_convert(zone)
        return values.array
    return _objects(np.fromiter(series.to_list(), object, len(series)))


def _plain_values(column: pd.Series | pd.Index) -> Any:
    """A column's values in the plain form."""
    array, dtype = column.array, column.dtype
    if isinstance(dtype, np.dtype):
        return _objects(column.to_numpy()) if dtype.kind == "O" else column.to_numpy()
    if isinstance(dtype, pd.ArrowDtype):
        return _from_arrow(array.__arrow_array__())
    if isinstance(dtype, pd.CategoricalDtype):
        labels = _plain_index(dtype.categories)
        if labels is dtype.categories:
            return array
        return pd.Categorical.from_codes(array.codes, labels, dtype.ordered)
    if isinstance(dtype, pd.StringDtype) and dtype != _TEXT:
        return pd.Series(array.to_numpy(object, na_value=np.nan), dtype=_TEXT).array
    if isinstance(array, _MASKED):
        if dtype.kind == "f":
            return array.to_numpy(dtype.numpy_dtype, na_value=np.nan)
        return array if array.isna().any() else array.to_numpy(dtype.numpy_dtype)
    if isinstance(dtype, pd.SparseDtype):
        return np.asarray(array)
    return array


def _as_series(values: Any, index: pd.Index | None = None, name: Any = None) -> pd.Series:
    objects = object if values.dtype == object else None  # no guessing at what objects are
    return pd.Series(values, index, objects, name, copy=False)


def _plain_index(index: pd.Index) -> pd.Index:
    if isinstance(index, pd.MultiIndex):
        levels = [_plain_index(level) for level in index.levels]
        same = all(new is old for new, old in zip(levels, index.levels, strict=True))
        return index if same else index.set_levels(levels)
    if isinstance(index.dtype, np.dtype):
        return index
    values = _plain_values(index)
    return index if values is index.array else pd.Index(values, name=index.name)


def _frame(columns: list[Any], names: pd.Index, index: pd.Index | None = None) -> pd.DataFrame:
    frame = pd.DataFrame({j: _as_series(own) for j, own in enumerate(columns)}, copy=False)
    frame.columns = names
    if index is not None:
        frame.index = index
    return frame


def plain_label(label: Any) -> Any:
    """A label that can be hashed, which Stata's missing values cannot."""
    return StataCode(label.string) if isinstance(label, StataMissingValue) else label


def _from_foreign(value: Any) -> Any:
    """A frame or column of polars or pyarrow as one of pandas."""
    if _library(value) == "pyarrow":
        if hasattr(value, "column_names"):
            return _frame(list(map(_from_arrow, value.columns)), pd.Index(value.column_names))
        return _as_series(_from_arrow(value)) if hasattr(value, "null_count") else value
    value = value.collect() if hasattr(value, "collect") else value
    if hasattr(value, "get_columns"):
        return _frame(list(map(_from_polars, value.get_columns())), pd.Index(value.columns))
    if hasattr(value, "to_physical") and hasattr(value, "dtype"):
        return _as_series(_from_polars(value), name=value.name or None)
    return value


def plain(value: Any, index: pd.Index | None = None) -> Any:
    """A frame, column or index in the plain form. Anything else comes back as it is.

    Rows without labels, as polars has them, take those of ``index`` if there are as many.
    """
    if _library(value) in ("polars", "pyarrow"):
        value = _from_foreign(value)
        fits = index is not None and hasattr(value, "set_axis") and len(value) == len(index)
        return value.set_axis(index) if fits else value
    if isinstance(value, pd.Index):
        return _plain_index(value)
    if isinstance(value, pd.Series):
        return _as_series(_plain_values(value), _plain_index(value.index), value.name)
    if isinstance(value, pd.DataFrame):
        rows, names = _plain_index(value.index), _plain_index(value.columns)
        if all(isinstance(own, np.dtype) and own.kind != "O" for own in value.dtypes):
            value = value.copy(deep=False)
            value.index, value.columns = rows, names
            return value
        return _frame([_plain_values(own) for _, own in value.items()], names, rows)
    if isinstance(value, pd.api.extensions.ExtensionArray):
        return _plain_values(pd.Series(value))
    if type(value) is np.ndarray and value.dtype.kind == "O":
        return np.asarray(_objects(value.ravel())).reshape(value.shape)
    return value


def as_frame(data: Any) -> pd.DataFrame:
    """A plain frame, in which the named levels of the index are columns too."""
    if isinstance(data, Mapping):
        data = pd.DataFrame({name: plain(column) for name, column in data.items()})
    elif isinstance(data, np.ndarray) and data.dtype.names:
        data = pd.DataFrame(data)
    frame = plain(data)
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"data must be a pandas or polars DataFrame, not {type(data).__name__}.")
    for name in frame.index.names:
        if name is not None and name not in frame.columns:
            frame[name] = frame.index.get_level_values(name)
    return frame
