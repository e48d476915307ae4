"""Reading the shape of ``endog``: which value belongs to which sequence, occasion and item."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .dataset import Schema
from .door import plain
from .layout import Layout, Responses, as_array, per_row
from .numeric import NUMERIC
from .panels import check_index, check_one_series, from_index, joint_ids
from .wide import pool, read_wide


def _is_sequence(value: Any) -> bool:
    if isinstance(value, (list, tuple)):
        return True
    return getattr(value if hasattr(value, "ndim") else plain(value), "ndim", 0) > 0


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
    split = [_split(plain(sequence)) for sequence in sequences]
    items = split[0][0] if len(split[0][0]) > 1 else ["y"]
    for i, (names, columns) in enumerate(split):
        if len(columns) != len(items) or (len(items) > 1 and names != items):
            raise ValueError(f"Sequence {i} of endog has other items than sequence 0.")
    offsets = np.cumsum([0] + [len(columns[0]) for _, columns in split])
    pooled = [pool([columns[j] for _, columns in split]) for j in range(len(items))]
    return Responses(Layout("list", pd.RangeIndex(len(split)), None, offsets), items, pooled)


def _read_block(block: np.ndarray) -> Responses:
    """An array of sequences by occasions, and perhaps by items."""
    n, length = block.shape[:2]
    kind = "wide" if block.ndim == 2 else "3-D"
    layout = Layout(kind, pd.RangeIndex(n), None, np.arange(n + 1) * length)
    return Responses(layout, *_split(block.reshape(n * length, -1)))


def read_responses(
    endog: Any,
    groups: Any,
    time: Any,
    long: bool = False,
    time_step: Any = None,
    like: Schema | None = None,
    measure: Callable[[str], str] = lambda item: "nominal",
) -> Responses:
    """Recognise the layout of ``endog``, unless it is known to be ``long``."""
    index = endog.index if isinstance(endog, (pd.Series, pd.DataFrame)) else None
    if groups is None and time is None and index is not None:
        check_index(index, None if long else getattr(endog, "columns", None))
    groups, time = from_index(index, joint_ids(groups), time)
    long = long or groups is not None or time is not None
    if isinstance(endog, dict):
        raise TypeError("endog cannot be a dict: make it a DataFrame or a list of sequences.")
    if not hasattr(endog, "__len__") or isinstance(endog, str) or len(endog) == 0:
        raise ValueError("endog must hold at least one response.")
    if not long and (isinstance(endog, (list, tuple)) or getattr(endog, "ndim", 0) == 1):
        if _is_sequence(next(iter(endog))):
            return _read_list(list(endog))
    if not isinstance(endog, (pd.Series, pd.DataFrame, pd.Categorical)):
        endog = plain(as_array(endog))
    if endog.ndim > 3 or 0 in endog.shape:
        raise ValueError(f"endog must be 1-D, 2-D or 3-D and not empty; it is {endog.shape}.")
    if endog.ndim == 3 and long:
        raise ValueError("A 3-D endog is sequences x occasions x items: drop groups and time.")
    if endog.ndim == 3 or (endog.ndim == 2 and endog.shape[1] > 1 and not long):
        if index is None:
            return _read_block(endog)
        by_position, known = (False, []) if like is None else (like.by_position, like.items)
        numeric = (measure("y") if like is None else like.measures[0]) in NUMERIC
        return read_wide(endog, time_step, by_position, known, numeric)
    items, columns = _split(endog)
    if len(set(items)) < len(items):
        raise ValueError(f"The items of endog must have distinct names, not {items}.")
    if index is not None and not long and (index.nlevels > 1 or not index.is_unique):
        check_one_series(index.to_frame(index=False), [], "endog.index.get_level_values({})")
    kind = "series" if groups is None else "long"
    layout = Layout(kind, pd.RangeIndex(len(endog)) if index is None else index)
    groups = None if groups is None else per_row("groups", groups, layout, index)
    time = None if time is None else per_row("time", time, layout, index)
    return Responses(layout, items, columns, groups, time)
