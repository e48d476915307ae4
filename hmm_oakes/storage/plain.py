"""numpy and pandas values as Python's built-in types, which any version of either can read.

Scalars, lists and dicts stand for themselves. Anything else is a tuple that begins with a tag.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .sealed import Unread, unseal


def _zone(tz: Any) -> Any:
    """A time zone by name, where it has one that pandas can read back."""
    try:
        pd.Timestamp(0, tz=str(tz))
    except Exception:  # the error's type depends on the time zone library
        return tz
    return str(tz)


def _array(values: Any) -> tuple:
    if values.dtype == object:
        return "objects", values.shape, [encode(value) for value in values.ravel()]
    if values.dtype == np.longdouble and values.dtype != np.float64:  # not the same on all machines
        high = values.astype(float)
        return "long", _array(high), _array(np.asarray(values - high).astype(float))
    return "array", values.dtype.str, values.shape, values.tobytes()


def _column(values: Any) -> Any:
    """The values of a Series or Index."""
    dtype = values.dtype
    if isinstance(dtype, np.dtype):
        return _array(values.to_numpy())
    array = values.array
    if isinstance(dtype, pd.CategoricalDtype):
        return "categorical", _array(array.codes), encode(dtype.categories), bool(dtype.ordered)
    if isinstance(dtype, pd.PeriodDtype):
        return "periods", _array(array.asi8), array.freqstr
    if isinstance(dtype, pd.DatetimeTZDtype):
        return "zoned", _array(array.tz_convert(None).to_numpy()), _zone(dtype.tz)
    return "extension", str(dtype), [encode(value) for value in array]


def _index(index: pd.Index) -> tuple:
    if isinstance(index, pd.MultiIndex):
        codes = [_array(np.asarray(own)) for own in index.codes]
        return "multi", encode(list(index.levels)), codes, encode(list(index.names))
    if isinstance(index, pd.RangeIndex):
        return "range", index.start, index.stop, index.step, encode(index.name)
    freq = index.freqstr if isinstance(index, pd.DatetimeIndex) else None
    return "index", _column(index), encode(index.name), freq


def encode(value: Any) -> Any:
    """A value in built-in types. Labels of other classes, such as dates, are left to pickle."""
    if value is None or type(value) in (bool, int, float, str, bytes):
        return value
    if value is pd.NA or value is pd.NaT:
        return ("na" if value is pd.NA else "nat",)
    if isinstance(value, (np.ndarray, np.generic)):
        return (
            _array(value)
            if isinstance(value, np.ndarray)
            else ("scalar", _array(np.asarray(value)))
        )
    if isinstance(value, list):
        return [encode(own) for own in value]
    if isinstance(value, tuple):
        return "tuple", [encode(own) for own in value]
    if isinstance(value, dict):
        if all(type(key) is str for key in value):
            return {key: encode(own) for key, own in value.items()}
        return "pairs", [encode(list(pair)) for pair in value.items()]
    if isinstance(value, pd.Index):
        return _index(value)
    if isinstance(value, pd.Series):
        return "series", _column(value), _index(value.index), encode(value.name)
    if isinstance(value, pd.DataFrame):
        return (
            "frame",
            [_column(own) for _, own in value.items()],
            _index(value.index),
            _index(value.columns),
        )
    if isinstance(value, (pd.Timestamp, pd.Timedelta, pd.Period)):
        return "element", _column(pd.Index([value]))
    if isinstance(value, pd.Interval):
        return "interval", encode(value.left), encode(value.right), value.closed
    if isinstance(value, Unread):
        return "sealed", value.content, value.text
    return "object", value


def is_whole(value: Any) -> bool:
    """Whether every object within a loaded value could be read."""

    def whole(plain: Any) -> bool:
        if isinstance(plain, tuple) and plain[:1] in (("sealed",), ("object",)):
            return bool(plain[0] == "object")
        parts = plain.values() if isinstance(plain, dict) else plain
        return not isinstance(plain, (dict, list, tuple)) or all(map(whole, parts))

    return whole(encode(value))


def _objects(shape: Any, values: list[Any]) -> Any:
    return np.fromiter(values, object, math.prod(shape)).reshape(shape)


def _extension(dtype: str, values: list[Any]) -> Any:
    objects = _objects([len(values)], values)
    if dtype == "str":  # pandas 2 would spell out NaN
        return pd.Series(objects).array if len(values) else objects
    try:
        return pd.array(objects, dtype=dtype)
    except (TypeError, ImportError, NotImplementedError):  # such as decimals, from format 1
        return objects


def _make_index(values: Any, name: Any, freq: str | None) -> pd.Index:
    index = pd.Index(
        values, dtype=object if values.dtype == object else None, name=name, tupleize_cols=False
    )
    try:
        return index if freq is None else pd.DatetimeIndex(index, freq=freq)
    except ValueError:  # a custom calendar, which its name does not describe
        return index


def _frame(columns: list[Any], index: pd.Index, names: pd.Index) -> pd.DataFrame:
    series = {j: pd.Series(own, dtype=own.dtype) for j, own in enumerate(columns)}
    return pd.DataFrame(series, range(len(index))).set_axis(index).set_axis(names, axis=1)


_BUILDERS: dict[str, Callable[..., Any]] = {
    "na": lambda: pd.NA,
    "nat": lambda: pd.NaT,
    "long": lambda high, low: high.astype(np.longdouble) + low,
    "scalar": lambda array: array[()],
    "tuple": tuple,
    "pairs": dict,
    "categorical": lambda codes, labels, ordered: pd.Categorical.from_codes(codes, labels, ordered),
    "periods": lambda ordinals, freq: pd.PeriodIndex.from_ordinals(ordinals, freq=freq).array,
    "zoned": lambda utc, tz: pd.DatetimeIndex(utc, tz="UTC").tz_convert(tz).array,
    "extension": _extension,
    "multi": lambda levels, codes, names: pd.MultiIndex(levels, codes, names=names),
    "range": lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    "index": _make_index,
    "series": lambda values, index, name: pd.Series(values, index, values.dtype, name),
    "frame": _frame,
    "element": lambda values: pd.Index(values)[0],
    "interval": pd.Interval,
    "sealed": unseal,
}


def decode(plain: Any) -> Any:
    """The inverse of `encode`."""
    if isinstance(plain, list):
        return [decode(own) for own in plain]
    if isinstance(plain, dict):
        return {key: decode(own) for key, own in plain.items()}
    if not isinstance(plain, tuple):
        return plain
    tag, *parts = plain
    if tag == "array":
        return np.frombuffer(parts[2], parts[0]).reshape(parts[1]).copy()
    if tag == "objects":
        return _objects(parts[0], decode(parts[1]))
    return parts[0] if tag == "object" else _BUILDERS[tag](*decode(parts))
