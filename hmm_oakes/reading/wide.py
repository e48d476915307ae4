"""Wide tables: a row for each sequence, and a column for each occasion of each item."""

import graphlib
from typing import Any

import numpy as np
import pandas as pd

from .header_items import Header
from .headers import one_wave, read_header
from .labels import as_number, python_value
from .layout import Layout, Responses, as_array
from .wide_checks import check_columns


def _merged_order(orders: list[list[Any]]) -> tuple[list[Any], bool]:
    """One order that agrees with several, and whether it is the only one."""
    sorter: graphlib.TopologicalSorter[Any] = graphlib.TopologicalSorter()
    for order in orders:
        for i, label in enumerate(order):
            sorter.add(label, *order[max(i - 1, 0) : i])
    merged = list(sorter.static_order())
    pairs = {pair for order in orders for pair in zip(order, order[1:], strict=False)}
    return merged, pairs.issuperset(zip(merged, merged[1:], strict=False))


def pool(parts: list[Any]) -> Any:
    """Join columns of one item end to end, keeping the order of categoricals that agree."""
    dtypes = [getattr(part, "dtype", None) for part in parts]
    arrays = [
        np.asarray(p.astype(object))
        if isinstance(d, pd.api.extensions.ExtensionDtype)
        else as_array(p)
        for p, d in zip(parts, dtypes, strict=True)
    ]
    kinds = {array.dtype.kind for array in arrays if array.size}
    mixed = len(kinds) > 1 and not kinds <= set("iuf")
    values = np.concatenate([array.astype(object) if mixed else array for array in arrays])
    declared = [d for d in dict.fromkeys(dtypes) if isinstance(d, pd.CategoricalDtype)]
    if not declared:
        return values
    orders = [list(d.categories) for d in dtypes if isinstance(d, pd.CategoricalDtype)]
    ordered, labels = any(d.ordered for d in declared), max(orders, key=len)
    agree = all([c for c in labels if c in own] == own for own in orders)
    sure = ordered
    if ordered and not agree:  # a wave's column may lack the labels that nobody gave in it
        try:
            (labels, sure), agree = _merged_order(orders), True
        except graphlib.CycleError:
            pass
    if agree and set(pd.unique(values[pd.notna(values)])) <= set(labels):
        return pd.Categorical(values, categories=labels, ordered=sure)
    if ordered:
        raise ValueError(
            "The ordered categorical columns of endog disagree on their categories. "
            "Give every column the same dtype."
        )
    return values


def _as_numbers(column: pd.Series) -> pd.Series:
    """A column that one word has turned into text, with its numbers back."""
    if column.dtype.kind != "O" or isinstance(column.dtype, pd.CategoricalDtype):
        return column
    codes, labels = pd.factorize(column)
    values = [own if as_number(own) is None else python_value(as_number(own)) for own in labels]
    return pd.Series(np.array([*values, np.nan], object)[codes], dtype=object)


def _by_row(table: pd.DataFrame, occasions: np.ndarray, width: int) -> Any:
    """One item's columns as one, sequence by sequence, and missing at the occasions it lacks."""
    n, length = table.shape
    numeric = all(isinstance(d, np.dtype) and d.kind in "iuf" for d in table.dtypes)
    if numeric and np.array_equal(occasions, np.arange(width)):
        return table.to_numpy().ravel()
    source = np.full((n, width), -1)
    source[:, occasions] = np.arange(n * length).reshape(length, n).T
    parts = [table.iloc[:, j] for j in range(length)]
    if any(part.dtype.kind in "iuf" and part.notna().any() for part in parts):
        parts = list(map(_as_numbers, parts))
    by_column = pool(parts)
    return pd.api.extensions.take(by_column, source.ravel(), allow_fill=True)


def read_wide(
    table: pd.DataFrame, time_step: Any, by_position: bool, known: list[str], numeric: bool
) -> Responses:
    """Read a wide table by its labels, unless ``by_position`` each column is the next occasion.

    ``known`` are the items of a fitted model, if these are new data for it. ``numeric`` says
    that a single item would be numbers.
    """
    columns: Any = table.columns
    header = Header() if by_position else one_wave(columns, known) or read_header(columns)
    if isinstance(table.columns, pd.RangeIndex) and time_step is not None:
        header = Header([""] * table.shape[1], table.columns)
    trusted = by_position or (isinstance(time_step, str) and time_step == "rank")
    check_columns(table, header, trusted, numeric)
    labels = table.columns if header.occasions is None else header.occasions
    if header.several:
        item, names = pd.factorize(pd.Index(header.items, dtype=object, tupleize_cols=False))
        occasion, inner = pd.factorize(labels, use_na_sentinel=False)
        items, inner = [str(name) for name in names], inner.rename(labels.name)
    else:
        item, items = np.zeros(len(labels), int), ["y"]
        occasion, inner = np.arange(len(labels)), labels
    layout = Layout("wide", table.index, inner, np.arange(len(table) + 1) * len(inner))
    if inner is not table.columns:
        layout.columns, layout.cells = table.columns, np.column_stack([item, occasion])
    columns = [
        _by_row(table.iloc[:, own] if header.several else table, occasion[own], len(inner))
        for own in (item == j for j in range(len(items)))
    ]
    return Responses(layout, items, columns, timed_columns=header.timed)
