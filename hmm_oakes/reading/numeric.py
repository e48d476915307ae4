"""Responses that are numbers: real values and counts."""

import decimal
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..kernels.arrays import Array
from ..messages import listing, show, warn
from .labels import as_number, python_value
from .missing_codes import MissingCodes

NUMERIC = ("real", "count")
MEASURES = ("nominal", "ordered", *NUMERIC)
_NINES = [10**digits - 1 for digits in range(2, 9)]
_CUSTOMARY = [-7, -8, -9, -77, -88, -97, -98, *_NINES, *(-code for code in _NINES)]
_TELLING = 30  # other responses, which show the scale that a code lies apart from


def _as_floats(
    item: str, column: Any, is_missing: MissingCodes, declare: Any, place: Callable[[int], str]
) -> Array:
    """A new array of the column's numbers."""
    column = pd.Series(column, dtype=column.dtype, copy=False)
    if column.dtype.kind in "biuf":
        values = column.to_numpy(float, copy=True, na_value=np.nan)
        if is_missing.keys:
            values[is_missing.among_numbers(column)] = np.nan
        return np.asarray(values)
    try:
        which, labels = pd.factorize(column)
    except TypeError as error:
        raise TypeError(f"Item {item!r} holds values that are not numbers: {error}.") from None
    table = np.full(len(labels) + 1, np.nan)
    for i, label in enumerate(labels):
        if is_missing(label):
            continue
        number = float(label) if isinstance(label, decimal.Decimal) else as_number(label)
        if number is None:
            raise ValueError(
                f"Item {item!r} must be numbers, but has {show(label)} at "
                f"{place(int(np.argmax(which == i)))}. Mend the cell, pass {declare([label])} if "
                "it marks a missing response, or give the item a categorical family."
            )
        table[i] = number
    is_missing.report_stata(item)
    return np.asarray(table[which])


def _stray_codes(values: Array) -> list[Any]:
    """Customary codes for no response that repeat, far beyond all the other values."""
    ends = np.fmin.reduce(values, initial=np.nan), np.fmax.reduce(values, initial=np.nan)
    if not np.isin(ends, _CUSTOMARY).any():
        return []
    customary = np.isin(values, _CUSTOMARY)
    rest = values[~customary & ~np.isnan(values)]
    if len(rest) < _TELLING:
        return []
    low, high = rest.min(), rest.max()
    codes, counts = np.unique(values[customary], return_counts=True)
    floor = 0 if low >= 0 else 2 * low - high
    apart = (codes < floor) | (codes > 2 * high - low)
    return list(map(python_value, codes[apart])) if (counts[apart] > 1).any() else []


def check_for_stray_codes(name: str, values: Array, declare: Any, keep: str) -> None:
    """Warn of numbers that look like codes. ``keep`` is the argument that says they are not."""
    if codes := _stray_codes(values):
        warn(
            f"{name!r} repeats {listing(codes)}, apart from all its other values. That looks like "
            f"a code for no response, but will count as a number. Pass {declare(codes)} to read "
            f"it as missing, or {keep} to keep things as they are.",
            ValueWarning,
        )


def read_numbers(
    item: str,
    column: Any,
    measure: str,
    missing_values: list[Any] | None,
    declare: Callable[[list[Any]], str],
    place: Callable[[int], str],
) -> Array:
    """One item's numbers, NaN if missing. ``declare`` spells further missing values."""
    values = _as_floats(item, column, MissingCodes(missing_values), declare, place)
    if (infinite := np.isinf(values)).any():
        raise ValueError(
            f"Item {item!r} is infinite or undefined at {place(int(infinite.argmax()))}. Mend the "
            "value; if it is missing, use NaN or list its code in missing_values=."
        )
    if measure == "count" and (bad := (values < 0) | (values > np.floor(values))).any():
        row = int(bad.argmax())
        value = python_value(values[row])
        cure = "Give the item the Gaussian family, or pass the count and its exposure=."
        if value < 0:
            cure = f"Pass {declare([value])} if that marks a missing response."
        raise ValueError(
            f"Item {item!r} is a count, but has {show(value)} at {place(row)}, which is "
            f"{'negative' if value < 0 else 'not whole'}. {cure}"
        )
    if missing_values != []:
        check_for_stray_codes(item, values, declare, f"missing_values={{{item!r}: []}}")
    return values


def check_variation(items: list[str], measures: list[str], numbers: Array) -> None:
    """Refuse a numeric item from which nothing can be estimated."""
    for item, measure, values in zip(items, measures, numbers.T, strict=True):
        if measure not in NUMERIC:
            continue
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        if np.isnan(low):
            raise ValueError(f"Item {item!r} has no value. Drop the item.")
        if measure == "real" and low == high:
            raise ValueError(
                f"Item {item!r} has only the value {show(python_value(low))}, so its spread is 0 "
                "and the likelihood has no maximum. Drop the item."
            )
