"""All the items of the data together: which rows count, and their codes and numbers."""

from collections.abc import Container, Mapping
from functools import partial
from itertools import filterfalse
from typing import Any

import numpy as np
import pandas as pd

from ..kernels.arrays import Array
from ..messages import listing
from .categories import code_item, declared_categories
from .labels import blank_rows
from .layout import Responses
from .missing_codes import MissingCodes, declaring
from .numeric import NUMERIC, read_numbers


def rows_to_keep(
    responses: Responses, weights: dict[str, tuple[Array, bool]], frames: list[pd.DataFrame]
) -> Array | None:
    """All rows but the wholly empty ones, and the sequences of weight zero."""
    layout = responses.layout
    keep = None
    keys = [column for column in (responses.groups, responses.time) if column is not None]
    if keys and (empty := blank_rows(keys[0])).any():
        others = [frame[name] for frame in frames for name in frame]
        for column in keys[1:] + responses.columns + others:
            empty = empty & blank_rows(column)
        keep = ~empty
    for values, by_row in weights.values():
        if not (values == 0).any():
            continue
        if not by_row:
            zero = np.repeat(values == 0, layout.lengths)
        else:
            if layout.offsets is not None:
                owner = np.repeat(np.arange(len(layout.outer)), layout.lengths)
            elif responses.groups is None:
                owner = np.zeros(layout.n_rows, int)
            else:
                owner = pd.factorize(responses.groups)[0] + 1
            zero = (np.bincount(owner, values > 0) == 0) & (np.bincount(owner, values == 0) > 0)
            zero = zero[owner]
        keep = ~zero if keep is None else keep & ~zero
    if keep is not None and not keep.any():
        raise ValueError("No data are left: every row is empty or has a weight of zero.")
    return None if keep is None or keep.all() else keep


def match_items(responses: Responses, items: list[str]) -> None:
    """Put the items of new data in the fitted model's order."""
    if set(items) <= set(responses.items):
        responses.columns = [responses.columns[responses.items.index(item)] for item in items]
    elif len(items) != len(responses.items) or (len(items) > 1 and responses.items[0] != "y1"):
        raise ValueError(
            f"The model's items are {listing(items)}, but the new data have "
            f"{listing(responses.items)}."
        )
    responses.items = items


def declared_labels(
    categories: Any, items: list[str], measures: list[str], absorbing: dict[str, Any]
) -> list[Any]:
    """Each item's entry in the ``categories`` argument, which numeric items do not take. Any
    absorbing label is left out."""
    declared = declared_categories(categories, items)
    for item, label in absorbing.items():
        if own := declared[j := items.index(item)]:
            declared[j] = list(filterfalse(MissingCodes([label]).is_code, own))
    numeric = [measure in NUMERIC for measure in measures]
    for item, labels, number in zip(items, declared, numeric, strict=True):
        if number and labels and (isinstance(categories, Mapping) or all(numeric)):
            raise ValueError(
                f"categories lists labels for {item!r}, which is numeric. Leave them out, or give "
                "the item a categorical family."
            )
    return [None if number else own for own, number in zip(declared, numeric, strict=True)]


def code_responses(
    responses: Responses,
    keep: Array | None,
    declared: list[Any],
    missing_values: dict[str, list[Any]],
    measures: list[str],
    absorbing: Container[str] = (),
) -> tuple[Array, Array | None, list[list[Any]]]:
    """The codes and the numbers of each row, and each item's labels."""
    layout, items = responses.layout, responses.items
    rows = None if keep is None else np.flatnonzero(keep)

    def place(i: int) -> str:
        return layout.place(i if rows is None else rows[i])

    numeric = any(measure in NUMERIC for measure in measures)
    numbers = np.full((layout.n_rows, len(items)), np.nan) if numeric else None
    coded: list[tuple[Array, list[Any]]] = []
    for j, (item, column) in enumerate(zip(items, responses.columns, strict=True)):
        column, no_response = column if keep is None else column[keep], missing_values.get(item)
        declare = partial(declaring, missing_values, items, item)
        if numbers is not None and measures[j] in NUMERIC:
            values = read_numbers(item, column, measures[j], no_response, declare, place)
            numbers[slice(None) if rows is None else rows, j] = values
            coded.append((-np.isnan(values).astype(np.int8), []))
        else:
            how = measures[j] == "ordered", place, item in absorbing
            coded.append(code_item(item, column, declared[j], no_response, declare, *how))
    codes = coded[0][0][:, None] if len(coded) == 1 else np.column_stack([c for c, _ in coded])
    if keep is not None:
        kept, codes = codes, np.full((layout.n_rows, len(coded)), -1, codes.dtype)
        codes[keep] = kept
    return codes, numbers, [labels for _, labels in coded]
