"""Responses as category codes."""

import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..kernels.arrays import Array
from ..limits import MAX_CATEGORIES
from ..messages import listing, show
from .labels import as_number, check_distinct, factorize, loosely, recode, stray_text


def declared_categories(categories: Any, items: list[str]) -> list[list[Any] | None]:
    """Each item's entry in the ``categories`` argument."""
    if categories is None:
        return [None] * len(items)
    if isinstance(categories, Mapping):
        by_name = {str(name): labels for name, labels in categories.items()}
        unknown = [name for name in by_name if name not in items]
        if unknown:
            raise ValueError(f"categories names {listing(unknown)}; the items are {items}.")
        return [list(by_name[item]) if item in by_name else None for item in items]
    if not pd.api.types.is_list_like(categories) or isinstance(categories, (set, frozenset)):
        raise TypeError("categories must be a list of labels, or a dict of such lists by item.")
    categories = list(categories)
    if categories and all(isinstance(entry, (list, range, np.ndarray)) for entry in categories):
        if len(categories) != len(items):
            raise ValueError(f"categories has {len(categories)} lists for {len(items)} items.")
        return [list(entry) for entry in categories]
    return [categories] * len(items)


def _plain(label: Any) -> Any:
    """A label as a Python value, with 2.0 read as 2."""
    if isinstance(label, np.generic) and label.dtype.kind not in "mM":
        label = label.item()
    return int(label) if isinstance(label, float) and label.is_integer() else label


def _sorted(labels: list[Any]) -> list[Any]:
    if all(as_number(label) is not None for label in labels):
        return sorted(labels, key=as_number)  # type: ignore[arg-type]
    try:
        return sorted(labels)
    except TypeError:
        return sorted(labels, key=str)


def _not_categorical(item: str, count: str, values: Any) -> ValueError:
    return ValueError(
        f"Item {item!r} has {count} distinct values ({listing(map(show, values[:4]))}, ...), so it "
        "looks like a continuous variable or an id, not a categorical response. Bin it, or list "
        f"its labels in categories= (at most {MAX_CATEGORIES})."
    )


def _check_found(item: str, found: list[Any], codes: Array, place: Callable[[Any], str]) -> None:
    """Refuse values that are unlikely to be meant as categories."""
    fractions = any(isinstance(label, float) for label in found)
    if len(found) > 10 and (
        2 * len(found) > np.count_nonzero(codes >= 0) or (fractions and len(found) > 20)
    ):
        raise _not_categorical(item, str(len(found)), found)
    cure = "Make them the same, or list them all in categories= if they do differ."
    check_distinct(f"Item {item!r}", found, loosely, cure)
    stray = stray_text(found)
    if stray is not None:
        raise ValueError(
            f"Item {item!r} has the value {stray!r} at {place(stray)}, which does not look like "
            "its other categories. Replace it by NaN if it marks a missing response (na_values in "
            "read_csv), drop the row if it is a header or total, or list it in categories=."
        )


def code_item(
    item: str, column: Any, declared: list[Any] | None, place_row: Callable[[int], str]
) -> tuple[Array, list[Any]]:
    """One item's codes (-1 if missing) and category labels."""
    try:
        codes, values = factorize(column, MAX_CATEGORIES + 1)
    except TypeError as error:
        raise TypeError(f"Item {item!r} holds values that cannot be labels: {error}.") from None
    if len(values) > MAX_CATEGORIES:
        raise _not_categorical(item, f"over {MAX_CATEGORIES}", values)
    found = [_plain(value) for value in values]

    def place(label: Any) -> str:
        return place_row(int(np.argmax(codes == found.index(label))))

    for label in found:
        if isinstance(label, numbers.Real) and np.isinf(float(label)):
            raise ValueError(f"Item {item!r} is infinite at {place(label)}. Use NaN if missing.")
    if declared is not None:
        labels = [_plain(label) for label in declared]
        if len(set(labels)) < len(labels) or any(pd.isna(label) is True for label in labels):
            raise ValueError(f"The categories of {item!r} must be distinct and not NaN: {labels}.")
    elif isinstance(column.dtype, pd.CategoricalDtype):
        labels = [_plain(label) for label in column.dtype.categories if loosely(label) != ""]
        check_distinct(f"Item {item!r}", labels, loosely, "Make them the same.")
    else:
        _check_found(item, found, codes, place)
        labels = _sorted(found)
    if len(labels) > MAX_CATEGORIES:
        raise _not_categorical(item, str(len(labels)), labels)
    if len(labels) < 2:
        raise ValueError(
            f"Item {item!r} has {'only the value ' + show(labels[0]) if labels else 'no value'}. "
            "A response needs two categories: drop the item, or list them in categories=."
        )
    if len({str(label) for label in labels}) < len(labels):
        check_distinct(f"Item {item!r}", labels, str, "Parameters are named by them: rename one.")
    position = {label: i for i, label in enumerate(labels)}
    for label in found:
        if label not in position:
            raise ValueError(
                f"Item {item!r} has the value {show(label)} at {place(label)}, which is not among "
                f"the model's categories ({listing(map(show, labels))}). Recode it, or list it in "
                "categories= when the model is built."
            )
    return recode(codes, [position[label] for label in found]), labels
