"""Reading the shape of ``endog``: which value belongs to which sequence, occasion and item."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..kernels.arrays import Array
from ..messages import show


@dataclass
class Layout:
    """How the caller held the data. A *row* is one occasion of the input."""

    kind: str  # "series", "long", "wide", "3-D" or "list"
    outer: pd.Index  # labels of the rows, or of the sequences if `offsets` is given
    inner: pd.Index | None = None  # labels of the occasions of a wide table
    offsets: Array | None = None  # first row of each sequence, where the shape tells

    @property
    def n_rows(self) -> int:
        """The number of input occasions."""
        return len(self.outer) if self.offsets is None else int(self.offsets[-1])

    @property
    def lengths(self) -> Array:
        """The number of rows of each sequence, where the shape tells."""
        assert self.offsets is not None
        return np.diff(self.offsets)

    @cached_property
    def index(self) -> pd.Index:
        """The index for output that has a row for each input occasion."""
        if self.offsets is None:
            return self.outer
        lengths = self.lengths
        position = np.arange(self.n_rows) - np.repeat(self.offsets[:-1], lengths)
        levels = [self.outer.get_level_values(i).repeat(lengths) for i in range(self.outer.nlevels)]
        names = [name or "sequence" for name in self.outer.names]
        if self.inner is None:
            return pd.MultiIndex.from_arrays([*levels, position], names=[*names, "time"])
        times = self.inner.to_flat_index()[position]
        return pd.MultiIndex.from_arrays([*levels, times], names=[*names, times.name or "time"])

    def place(self, row: int) -> str:
        """A row in the caller's terms, for messages."""
        if self.offsets is None:
            return f"row {show(self.outer[row])}"
        sequence = int(np.searchsorted(self.offsets, row, side="right")) - 1
        position = row - int(self.offsets[sequence])
        occasion = position if self.inner is None else self.inner[position]
        return f"sequence {show(self.outer[sequence])}, occasion {show(occasion)}"


@dataclass
class Responses:
    """``endog`` as one column for each item, with the ids and times that go with its rows."""

    layout: Layout
    items: list[str]
    columns: list[Any]
    groups: Any = None
    time: Any = None


def as_array(values: Any) -> Array:
    """An array that keeps masked values missing, and numbers beside text as they are."""
    if isinstance(values, np.ma.MaskedArray):
        mask = np.ma.getmaskarray(values)
        filled = np.array(values.data, dtype=float if values.dtype.kind in "iuf" else object)
        filled[mask] = np.nan
        return filled
    array = np.asarray(values)
    if array.dtype.kind in "US":
        return array.astype(str).astype(object) if array is values else np.array(values, object)
    return array


def _is_sequence(value: Any) -> bool:
    return isinstance(value, (list, tuple)) or getattr(value, "ndim", 0) > 0


def _pool(parts: list[Any]) -> Any:
    """Join columns of one item end to end, keeping the order of categoricals that agree."""
    dtypes = [getattr(part, "dtype", None) for part in parts]
    ordered = [list(d.categories) for d in dtypes if isinstance(d, pd.CategoricalDtype)]
    arrays = [
        np.asarray(p.astype(object))
        if isinstance(d, pd.api.extensions.ExtensionDtype)
        else as_array(p)
        for p, d in zip(parts, dtypes, strict=True)
    ]
    kinds = {array.dtype.kind for array in arrays if array.size}
    mixed = len(kinds) > 1 and not kinds <= set("iuf")
    values = np.concatenate([array.astype(object) if mixed else array for array in arrays])
    if ordered:
        longest = max(ordered, key=len)
        agree = all([c for c in longest if c in own] == own for own in ordered)
        if agree and set(pd.unique(values[pd.notna(values)])) <= set(longest):
            return pd.Categorical(values, categories=longest)
        if any(getattr(d, "ordered", False) for d in dtypes):
            raise ValueError(
                "The ordered categorical columns of endog disagree on their categories. "
                "Give every column the same dtype."
            )
    return values


def _default_items(n: int) -> list[str]:
    return ["y"] if n == 1 else [f"y{i + 1}" for i in range(n)]


def _split(table: Any) -> tuple[list[str], list[Any]]:
    """The names and columns of a table that has a column for each item."""
    if isinstance(table, pd.DataFrame):
        columns = [table.iloc[:, j] for j in range(table.shape[1])]
        unnamed = isinstance(table.columns, pd.RangeIndex)
        return _default_items(len(columns)) if unnamed else list(map(str, table.columns)), columns
    if isinstance(table, (pd.Series, pd.Categorical)):
        name = getattr(table, "name", None)
        return ["y" if name is None else str(name)], [table]
    table = as_array(table)
    if table.ndim not in (1, 2):
        raise ValueError(f"Each sequence in endog must be 1-D or 2-D, not {table.ndim}-D.")
    columns = [table] if table.ndim == 1 else list(table.T)
    return _default_items(len(columns)), columns


def _read_list(sequences: Any) -> Responses:
    for i, sequence in enumerate(sequences):
        if not _is_sequence(sequence):
            raise ValueError(f"endog mixes sequences with a single value, at position {i}.")
    split = [_split(sequence) for sequence in sequences]
    items = split[0][0] if len(split[0][0]) > 1 else ["y"]
    for i, (names, columns) in enumerate(split):
        if len(columns) != len(items) or (len(items) > 1 and names != items):
            raise ValueError(f"Sequence {i} of endog has other items than sequence 0.")
    offsets = np.cumsum([0] + [len(columns[0]) for _, columns in split])
    pooled = [_pool([columns[j] for _, columns in split]) for j in range(len(items))]
    return Responses(Layout("list", pd.RangeIndex(len(split)), None, offsets), items, pooled)


def _read_wide(table: Any) -> Responses:
    n, length = table.shape[:2]
    offsets = np.arange(n + 1) * length
    if isinstance(table, pd.DataFrame):
        layout = Layout("wide", table.index, table.columns, offsets)
        if all(isinstance(d, np.dtype) and d.kind in "iuf" for d in table.dtypes):
            return Responses(layout, ["y"], [table.to_numpy().ravel()])
        by_column = _pool([table.iloc[:, j] for j in range(length)])
        by_row = np.arange(n * length).reshape(length, n).T.ravel()
        return Responses(layout, ["y"], [by_column[by_row]])
    layout = Layout("wide" if table.ndim == 2 else "3-D", pd.RangeIndex(n), None, offsets)
    return Responses(layout, *_split(table.reshape(n * length, -1)))


def _is_dated(index: Any) -> bool:
    return isinstance(index, (pd.DatetimeIndex, pd.PeriodIndex))


def from_index(index: Any, groups: Any, time: Any) -> tuple[Any, Any]:
    """Take from a date index or an (entity, time) MultiIndex what the arguments leave open."""
    if isinstance(index, pd.MultiIndex) and index.nlevels == 2:
        entity, when = index.get_level_values(0), index.get_level_values(1)
        if _is_dated(entity) and not _is_dated(when):
            entity, when = when, entity
        return entity if groups is None else groups, when if time is None else time
    return groups, index if time is None and _is_dated(index) else time


def per_row(name: str, values: Any, layout: Layout, index: pd.Index | None) -> Any:
    """Check that an argument has one value for each row of a long table."""
    if isinstance(values, str):
        raise ValueError(
            f"{name}={values!r} is a column name, which only from_formula takes. "
            "Pass the column itself."
        )
    if not isinstance(values, (pd.Series, pd.Index, pd.api.extensions.ExtensionArray)):
        values = as_array(values)
    if values.ndim != 1 or len(values) != layout.n_rows:
        raise ValueError(
            f"{name} must have one value for each of the {layout.n_rows} rows of endog, "
            f"but its shape is {values.shape}."
        )
    check_aligned(name, values, index)
    return values


def check_aligned(name: str, values: Any, index: pd.Index | None) -> None:
    """Refuse a pandas argument whose labels are endog's own in another order."""
    if index is None or not isinstance(values, (pd.Series, pd.DataFrame)):
        return
    if len(values) == len(index) and not values.index.equals(index):
        if values.index.nlevels == index.nlevels and values.index.isin(index).all():
            raise ValueError(f"The index of {name} is not in the order of endog's. Reindex it.")


def read_responses(endog: Any, groups: Any, time: Any, long: bool = False) -> Responses:
    """Recognise the layout of ``endog``, unless it is known to be ``long``."""
    index = endog.index if isinstance(endog, (pd.Series, pd.DataFrame)) else None
    groups, time = from_index(index, groups, time)
    long = long or groups is not None or time is not None
    if isinstance(endog, dict):
        raise TypeError("endog cannot be a dict: make it a DataFrame or a list of sequences.")
    if not hasattr(endog, "__len__") or isinstance(endog, str) or len(endog) == 0:
        raise ValueError("endog must hold at least one response.")
    if not long and (isinstance(endog, (list, tuple)) or getattr(endog, "ndim", 0) == 1):
        if _is_sequence(next(iter(endog))):
            return _read_list(list(endog))
    if not isinstance(endog, (pd.Series, pd.DataFrame, pd.Categorical)):
        endog = as_array(endog)
    if endog.ndim > 3 or 0 in endog.shape:
        raise ValueError(f"endog must be 1-D, 2-D or 3-D and not empty; it is {endog.shape}.")
    if endog.ndim == 3 and long:
        raise ValueError("A 3-D endog is sequences x occasions x items: drop groups and time.")
    if endog.ndim == 3 or (endog.ndim == 2 and endog.shape[1] > 1 and not long):
        return _read_wide(endog)
    items, columns = _split(endog)
    if len(set(items)) < len(items):
        raise ValueError(f"The items of endog must have distinct names, not {items}.")
    kind = "series" if groups is None else "long"
    layout = Layout(kind, pd.RangeIndex(len(endog)) if index is None else index)
    groups = None if groups is None else per_row("groups", groups, layout, index)
    time = None if time is None else per_row("time", time, layout, index)
    return Responses(layout, items, columns, groups, time)
