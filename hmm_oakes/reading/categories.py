"""Responses as category codes."""

import numbers
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..kernels.arrays import Array
from ..limits import MAX_CATEGORIES
from ..messages import listing, show, warn
from .labels import as_number, check_distinct, factorize, loosely, python_value, recode, stray_text
from .missing_codes import MissingCodes, check_for_codes, likely_codes

# A count is told from a scale or from codes by its many values and its thin tail: the top quarter
# of its range holds few responses. Codes that start above 0 may run further, and leave no holes.
_MOST_ON_SCALE, _MOST_CODES, _THIN_TAIL = 12, 20, 0.1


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
        f"its labels in categories= (at most {MAX_CATEGORIES}). To model it as a number or a "
        "count, use HiddenMarkovGLM with family='gaussian' or 'poisson'."
    )


def _check_found(item: str, found: list[Any], codes: Array, place: Callable[[Any], str]) -> None:
    """Refuse values that are unlikely to be meant as categories."""
    fractions = any(isinstance(label, float) for label in found)
    if len(found) > 10 and (
        2 * len(found) > np.count_nonzero(codes >= 0) or (fractions and len(found) > 20)
    ):
        raise _not_categorical(item, str(len(found)), found)
    stray = stray_text(found)
    if stray is not None:
        raise ValueError(
            f"Item {item!r} has the value {stray!r} at {place(stray)}, which does not look like "
            f"its other categories. Pass missing_values=[{stray!r}] if it marks a missing "
            "response, drop the row if it is a header or total, or list it in categories=."
        )
    cure = "Make them the same, or list them all in categories= if they do differ."
    check_distinct(f"Item {item!r}", found, loosely, cure)


def _check_count(item: str, found: list[Any], codes: Array) -> None:
    """Warn of labels that look like a count with many values."""
    if len(found) <= _MOST_ON_SCALE or any(type(label) is not int for label in found):
        return
    real = ~np.isin(found, likely_codes(found))
    values = np.array(found, float)[real]
    counts = np.bincount(codes[codes >= 0], minlength=len(found))[real]
    if len(values) <= _MOST_ON_SCALE or (low := values.min()) < 0:
        return
    high = values.max()
    if low > 0 and (len(values) <= _MOST_CODES or high - low < len(values)):
        return
    if np.diff(np.sort(values)[: len(values) // 2]).max() > (high - low) / 8:
        return  # two scales in one column, as from a stray covariate in a wide table
    if counts[values > high - (high - low) / 4].sum() < _THIN_TAIL * counts.sum():
        warn(
            f"Item {item!r} looks like a count, from {low:.0f} to {high:.0f}, but each of its "
            f"{len(found)} values will be a category with parameters of its own. Use "
            "HiddenMarkovGLM with family='poisson' or 'negativebinomial', or list the labels in "
            "categories= if they are categories.",
            ValueWarning,
        )


def _check_order(item: str, labels: list[Any], column: Any) -> None:
    """Warn where the ordinal link would take its order from the alphabet or from chance."""
    if getattr(column.dtype, "ordered", False):
        return
    ranks = [as_number(label) for label in labels]
    if None in ranks:
        if not any(isinstance(label, str) for label in labels):
            return
        if [loosely(label) for label in labels] in (["no", "yes"], ["n", "y"], [0, 1]):
            return
        numbered = [re.match(r"[(\[]?(-?\d+)(?![,.]?\d)", str(label)) for label in labels]
        ranks = [float(found[1]) if found else None for found in numbered]
    if None in ranks or not (np.diff(np.array(ranks)) > 0).all():
        warn(
            f"Item {item!r} does not say in what order its labels come, so the ordinal link takes "
            f"them as {' < '.join(map(show, labels))}. If that is right, say so with "
            f"categories={{{item!r}: {labels}}}; if not, list them there from lowest to highest.",
            ValueWarning,
        )


def code_item(
    item: str,
    column: Any,
    declared: list[Any] | None,
    missing_values: list[Any] | None,
    declare: Callable[[list[Any]], str],
    ordinal: bool,
    place_row: Callable[[int], str],
    absorbs: bool = False,
) -> tuple[Array, list[Any]]:
    """One item's codes (-1 if missing) and labels. ``declare`` spells further missing values.

    An item that ``absorbs`` has had a further label taken out, and may only tell who is absorbed.
    """
    is_missing = MissingCodes(missing_values)
    try:
        codes, values = factorize(column, MAX_CATEGORIES + 1 + len(is_missing.keys), is_missing)
    except TypeError as error:
        raise TypeError(f"Item {item!r} holds values that cannot be labels: {error}.") from None
    if len(values) > MAX_CATEGORIES:
        raise _not_categorical(item, f"over {MAX_CATEGORIES}", values)
    found = [python_value(value) for value in values]

    def place(label: Any) -> str:
        return place_row(int(np.argmax(codes == found.index(label))))

    for label in found:
        if isinstance(label, numbers.Real) and np.isinf(float(label)):
            raise ValueError(f"Item {item!r} is infinite at {place(label)}. Use NaN if missing.")
    if declared is not None:
        labels = [python_value(label) for label in declared]
        if len(set(labels)) < len(labels) or any(pd.isna(label) is True for label in labels):
            raise ValueError(f"The categories of {item!r} must be distinct and not NaN: {labels}.")
    elif isinstance(column.dtype, pd.CategoricalDtype):
        labels = [python_value(label) for label in column.dtype.categories]
        labels = [label for label in labels if loosely(label) != "" and not is_missing(label)]
        check_distinct(f"Item {item!r}", labels, loosely, "Make them the same.")
    else:
        _check_found(item, found, codes, place)
        labels = _sorted(found)
    if len(labels) > MAX_CATEGORIES:
        raise _not_categorical(item, str(len(labels)), labels)
    if len(labels) < 2 - (absorbs and not ordinal):
        raise ValueError(
            f"Item {item!r} has {'only the value ' + show(labels[0]) if labels else 'no value'}"
            f"{' besides the absorbing one' * absorbs}. "
            "A response needs two categories: drop the item, or list them in categories=."
        )
    if len({str(label) for label in labels}) < len(labels):
        check_distinct(f"Item {item!r}", labels, str, "Parameters are named by them: rename one.")
    position = {label: i for i, label in enumerate(labels)}
    for label in found:
        if label not in position:
            raise ValueError(
                f"Item {item!r} has the value {show(label)} at {place(label)}, which is not among "
                f"the model's categories ({listing(map(show, labels))}). Recode it, pass "
                f"{declare([label])} if it marks a missing response, or list it in "
                "categories= when the model is built."
            )
    is_missing.report_stata(item)
    if declared is None:
        if missing_values != []:
            check_for_codes(item, found, codes, declare, f"categories={{{item!r}: {labels}}}")
        if not isinstance(column.dtype, pd.CategoricalDtype):
            _check_count(item, found, codes)
        if ordinal:
            _check_order(item, labels, column)
    return recode(codes, [position[label] for label in found]), labels
