"""Columns of labels as integer codes, and the slips that labels suffer from."""

import numbers
import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..kernels.arrays import Array
from ..kernels.duplicates import distinct_rows
from ..messages import listing, show

_CHUNK = 1 << 21
# Spaces, control and colour codes, HTML tags, Markdown emphasis and a closing full stop.
_DEBRIS = re.compile(r"\x1b\[[\d;]*m|[\s\x00-\x1f\u200b]|</?[a-z]+>|^\*\*|\*\*$|\.$")
_NUMBER_MARKS = str.maketrans("\u2212", "-", ",$€£% \u00a0\u202f'")
_MISSING_MARKS = {".", "..", "-", "--", "?", "na", "n/a", "n.a.", "nan", "null", "<na>"}


class StataCode(str):
    """One of Stata's missing values, such as ``.a``, which is missing wherever it stands."""


def small_int(n: int) -> type:
    """The smallest signed type that holds the codes -1 to n."""
    return np.int8 if n < 127 else np.int16 if n < 32767 else np.int32


def is_blank(value: Any) -> bool:
    """Whether a label is text with nothing in it, or one of Stata's missing values."""
    return isinstance(value, str) and (not value.strip() or isinstance(value, StataCode))


def blank_rows(column: Any) -> Array:
    """Which values of a column are missing or blank."""
    if getattr(column.dtype, "kind", "O") != "O":
        return np.asarray(pd.isna(column))
    codes, values = pd.factorize(column)
    return np.array([is_blank(value) for value in values] + [True])[codes]


def factorize(
    column: Any, most: int | None = None, is_missing: Callable[[Any], bool] = is_blank
) -> tuple[Array, pd.Index]:
    """Codes (-1 if NaN or ``is_missing``) and the distinct values of a column, in no set order.

    Gives up, with no codes, as soon as there are more than ``most`` values.
    """
    if isinstance(column, (pd.Series, pd.Index)):
        column = column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array
    if most is None:
        codes, distinct = pd.factorize(column)
        values = pd.Index(distinct, dtype=distinct.dtype, tupleize_cols=False)
    else:
        codes, seen = np.empty(len(column), small_int(most)), {}  # type: ignore[var-annotated]
        for start in range(0, len(column), _CHUNK):
            own, distinct = pd.factorize(column[start : start + _CHUNK])
            if len(distinct) <= most:
                table = [seen.setdefault(value, len(seen)) for value in distinct]
            if max(len(distinct), len(seen)) > most:
                return codes[:0], pd.Index(list(seen) + list(distinct[: most + 1]), dtype=object)
            codes[start : start + _CHUNK] = np.array([*table, -1], codes.dtype)[own]
        values = pd.Index(list(seen), dtype=object, tupleize_cols=False)
    if values.dtype.kind == "O":
        blank = np.array([is_missing(value) for value in values], bool)
        if blank.any():
            codes = recode(codes, np.where(blank, -1, np.cumsum(~blank) - 1))
            values = values[~blank]
    return codes, values


def recode(codes: Array, table: Any) -> Array:
    """Replace each code by its entry in a table. Missing stays missing."""
    lookup: Array = np.append(table, -1).astype(small_int(int(np.max(table, initial=0))))
    out = np.empty(len(codes), lookup.dtype)
    for start in range(0, len(codes), _CHUNK):
        out[start : start + _CHUNK] = lookup[codes[start : start + _CHUNK]]
    return out


def distinct_frame_rows(frame: pd.DataFrame) -> tuple[Array, Array]:
    """Number a frame's rows by their values. Also returns the first row with each number."""
    codes = np.zeros((len(frame), frame.shape[1] + 1), np.int32)
    for j in range(frame.shape[1]):
        codes[:, j] = pd.factorize(frame.iloc[:, j])[0]
    return distinct_rows(codes)


def python_value(label: Any) -> Any:
    """A label as a Python value, with 2.0 read as 2."""
    if isinstance(label, np.generic) and label.dtype.kind not in "mM":
        label = label.item()
    return int(label) if isinstance(label, float) and label.is_integer() else label


def as_number(value: Any) -> float | None:
    """The number that a label is or spells, if any."""
    if isinstance(value, (numbers.Real, np.bool_)):
        return float(value)
    try:
        number = float(value) if isinstance(value, str) and "_" not in value else np.nan
    except ValueError:
        return None
    return None if np.isnan(number) else number


def spells_number(value: Any) -> bool:
    """Whether a label is a number, if perhaps with a currency, separators or brackets."""
    return as_number(str(value).translate(_NUMBER_MARKS).strip("()-")) is not None


def tidy(value: Any) -> str:
    """A label as text, without stray spaces or variant forms of its letters."""
    return " ".join(unicodedata.normalize("NFKC", str(value)).replace("\ufeff", "").split())


def loosely(value: Any) -> Any:
    """What is left of a label without case, spacing, markup or the spelling of a number."""
    text = tidy(value).casefold()
    number = as_number({"true": 1, "false": 0}.get(text, text))
    return (_DEBRIS.sub("", text) or text) if number is None else number


def check_distinct(what: str, values: Iterable[Any], key: Callable[[Any], Any], cure: str) -> None:
    """Refuse labels that differ only in ways that ``key`` ignores."""
    alike: dict[Any, list[Any]] = {}
    for value in values:
        alike.setdefault(key(value), []).append(value)
    twins = [" and ".join(map(show, group)) for group in alike.values() if len(group) > 1]
    if twins:
        raise ValueError(f"{what} has labels that look alike: {listing(twins, 5)}. {cure}")


def stray_text(values: Iterable[Any]) -> Any:
    """A label that looks like a mark for a missing value, or like a word among numbers."""
    values = list(values)
    words = [value for value in values if isinstance(value, str) and as_number(value) is None]
    for word in words:
        if tidy(word).casefold() in _MISSING_MARKS or word.startswith(("#N/A", "#DIV", "#VAL")):
            return word
    strays = [word for word in words if not tidy(word).lstrip("<>=≤≥ ")[:1].isdigit()]
    return strays[0] if strays and len(values) - len(words) >= max(2, len(words)) else None
