"""The response that marks an absorbing state, such as death."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..kernels.arrays import Array
from ..messages import listing, show
from .door import plain_label
from .grid import Grid
from .labels import is_blank, python_value
from .layout import Responses
from .missing_codes import MissingCodes

# What an item calls the absorbing response if it has another use for that label.
_OTHER_NAME = "absorbed"


def read_absorbing(absorbing: Any, items: list[str]) -> dict[str, Any]:
    """The argument ``absorbing``, as the label to look for in each item."""
    if absorbing is None:
        return {}
    given = absorbing if isinstance(absorbing, Mapping) else dict.fromkeys(items, absorbing)
    if unknown := [str(name) for name in given if str(name) not in items]:
        raise ValueError(f"absorbing names {listing(unknown)}; the items are {items}.")
    if not given or any(pd.api.types.is_list_like(label) for label in given.values()):
        raise TypeError("absorbing must be one label, or a dict with one label by item.")
    if any(pd.isna(label) or is_blank(label) for label in given.values()):
        raise ValueError("absorbing must be a label, and cannot be a missing value.")
    return {str(name): python_value(plain_label(label)) for name, label in given.items()}


def category_of(absorbing: dict[str, Any], item: str, labels: list[Any]) -> Any:
    """The category that the absorbing state adds to an item's ``labels``."""
    label = absorbing.get(item, next(iter(absorbing.values())))
    return _OTHER_NAME if any(map(MissingCodes([label]).is_code, labels)) else label


def sought_again(absorbing: dict[str, Any], items: list[str], labels: list[Any]) -> dict[str, Any]:
    """The labels to look for in new data: wherever they cannot be another response."""
    pairs = zip(items, labels, strict=True) if absorbing else []
    every = {item: (category_of(absorbing, item, own), own) for item, own in pairs}
    return {
        i: label for i, (label, own) in every.items() if own or isinstance(label, str)
    } | absorbing


def without_label(column: Any, label: Any) -> tuple[Any, Array]:
    """A column that is missing where it had a label, and those rows."""
    own, code = pd.Series(column, dtype=column.dtype, copy=False), MissingCodes([label])
    if own.dtype.kind in "iuf":
        marked = code.among_numbers(own)
    else:
        which, values = pd.factorize(own)
        marked = np.array([*map(code.is_code, values), False])[which]
    if isinstance(own.dtype, pd.CategoricalDtype):
        # remove_categories would sort the others, unless they are declared as ordered.
        others = ~np.array([*map(code.is_code, own.cat.categories)], bool)
        return own.cat.set_categories(own.cat.categories[others]), marked
    if not marked.any():
        return column, marked
    return (own.astype(object) if own.dtype.kind == "b" else own).mask(
        marked
    ).infer_objects(), marked


def take_labels(
    responses: Responses,
    sought: dict[str, Any],
    keep: Array | None,
    missing_values: dict[str, list[Any]],
) -> dict[str, Array]:
    """Take the labels out of the responses. Returns the rows of each item that had its own."""
    found = {}
    for item, label in sought.items():
        if MissingCodes(missing_values.get(item)).is_code(label):
            raise ValueError(
                f"{show(label)} is in both absorbing and missing_values. Take it out of one."
            )
        j = responses.items.index(item)
        responses.columns[j], marked = without_label(responses.columns[j], label)
        if (marked := marked if keep is None else marked & keep).any():
            found[item] = marked
    return found


def check_found(absorbing: Any, sought: dict[str, Any], found: dict[str, Array]) -> None:
    """Refuse a label that no response has."""
    absent = [item for item in sought if item not in found]
    if absent and (isinstance(absorbing, Mapping) or not found):
        raise ValueError(
            f"absorbing is {show(sought[absent[0]])}, but no response to {listing(absent)} has "
            "that label. Check its spelling; without such a response, leave absorbing out."
        )


def from_then_on(marked: Array, grid: Grid) -> Array:
    """The steps at and after the first of each sequence that is marked."""
    count = np.cumsum(marked)
    return np.asarray(count > grid.spread((count - marked)[grid.offsets[:-1]]))


def check_final(absorbed: Array, codes: Array, grid: Grid, items: list[str]) -> None:
    """Refuse any other response once a sequence is absorbed. The arrays are by row."""
    marked, given = grid.to_steps(absorbed, False), grid.to_steps(codes, -1) >= 0
    if not (late := from_then_on(marked, grid) & given.any(axis=1)).any():
        return
    step = int(late.argmax())
    item, start = items[given[step].argmax()], grid.offsets[grid.sequence_of(step)]
    if (first := int(start + marked[start:].argmax())) == step:
        raise ValueError(
            f"Item {item!r} has a response at {grid.place(step)}, beside the absorbing response of "
            "another item. The absorbing state gives no other, so make it missing. If the label is "
            "an ordinary value of that other item, name the right one: absorbing={item: label}."
        )
    raise ValueError(
        f"Item {item!r} has a response at {grid.place(step)}, after the absorbing response at "
        f"{grid.place(first)}. That state is never left, so correct one of the two."
    )


def absorbed_in_history(absorbed: Array, grid: Grid, depth: int) -> Array:
    """The rows from ``depth`` steps on, of sequences that were absorbed before."""
    later = grid.positions() >= depth
    return grid.to_rows(from_then_on(grid.to_steps(absorbed, False) & ~later, grid) & later, False)
