"""The arguments ``offset`` and ``exposure``, as further parts of the responses' design."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..kernels.arrays import Array
from ..messages import listing, show
from .covariates import as_numbers, read_array
from .door import plain
from .grid import Grid
from .joint import JointDesign, JointInput, OffsetDesign
from .layout import Responses, check_aligned
from .numeric import NUMERIC

OFFSETS = ("offset", "exposure")
_TAKERS = {"offset": (NUMERIC, "numeric item"), "exposure": (("count",), "count")}


@dataclass
class Column:
    """A column of a formula's data that the caller gave by name."""

    name: str
    values: pd.Series


def _by_item(kind: str, given: Any, items: list[str], measures: list[str]) -> dict[str, Any]:
    suited, noun = _TAKERS[kind]
    takers = [item for item, own in zip(items, measures, strict=True) if own in suited]
    if not isinstance(given, Mapping):
        if given is not None and not takers:
            raise ValueError(f"{kind} needs a {noun}, and there is none in {listing(items)}.")
        return {} if given is None else dict.fromkeys(takers, given)
    for item in map(str, given):
        if item not in takers:
            raise ValueError(
                f"{kind} names {item!r}, but only a {noun} can take it: "
                f"{listing(takers) or 'none'}."
            )
    return {str(item): own for item, own in given.items() if own is not None}


def numbers_by_row(kind: str, given: Any, responses: Responses, index: Any) -> Array:
    """An argument such as an offset, as a number for each input occasion."""
    layout = responses.layout
    if isinstance(given, Column):
        return np.asarray(as_numbers(kind, given.values.to_frame()).to_numpy()[:, 0])
    if isinstance(given, str):
        raise ValueError(
            f"{kind}={given!r} is a column name, which only from_formula takes. Pass the column."
        )
    if np.isscalar(given := plain(given, index)):
        given = np.full(layout.n_rows, given)
    if layout.kind in ("wide", "3-D") and np.ndim(given) == 2:
        if np.shape(given) == (len(layout.outer), layout.lengths[0]):
            check_aligned(kind, given, index)
            table = pd.DataFrame(given)
            if layout.inner is not None and set(table) == set(layout.inner):
                table = table if table.columns.equals(layout.inner) else table[layout.inner]
            return np.asarray(as_numbers(kind, table).to_numpy().ravel())
    frame = read_array(kind, given, responses, index, None)
    if frame.shape[1] != 1:
        raise ValueError(
            f"{kind} must be one column, not {frame.shape[1]}."
            + " Give each item its own with a dict." * (kind in OFFSETS)
        )
    return np.asarray(frame.to_numpy()[:, 0])


def _same(one: Array, two: Array) -> bool:
    return bool(np.array_equal(one, two, equal_nan=True))


def _variable_names(kind: str, given: dict[str, Any], values: dict[str, Array]) -> dict[str, str]:
    """Each item's variable. Equal arrays are one, named by its first item if there are others."""
    arrays = [item for item, own in given.items() if not isinstance(own, Column)]
    first = {a: next(b for b in arrays if _same(values[a], values[b])) for a in arrays}
    several = len(set(first.values())) > 1
    names = {item: f"{kind}[{own}]" if several else kind for item, own in first.items()}
    return {item: names.get(item) or own.name for item, own in given.items()}


def add_offsets(
    source: JointInput,
    arguments: dict[str, Any],
    responses: Responses,
    index: Any,
    measures: list[str],
    taken: set[str],
) -> None:
    """Give the responses' design a part for each distinct offset. ``taken`` are the covariates."""
    names = {}
    for kind in OFFSETS:
        given = _by_item(kind, arguments[kind], responses.items, measures)
        values = {item: numbers_by_row(kind, own, responses, index) for item, own in given.items()}
        names[kind] = _variable_names(kind, given, values)
        for item, name in names[kind].items():
            named = isinstance(given[item], Column)
            clash = name in source.frame and not (
                name in taken or _same(source.frame[name], values[item])
            )
            if clash or (name in taken and not named):
                raise ValueError(
                    f"An array in {kind}= is known as {name!r}, but so is another variable. Rename "
                    "that."
                )
            if name not in source.frame:
                source.frame[name] = values[item]
    for item in responses.items:
        part = OffsetDesign(names["offset"].get(item), names["exposure"].get(item))
        if part.variables:
            source.parts += [part] * (part not in source.parts)
            source.owners[f"offset[{item}]"] = source.parts.index(part)


def supply_offsets(
    frame: pd.DataFrame,
    recipe: Any,
    arguments: dict[str, Any],
    responses: Responses,
    index: Any,
    measures: list[str],
) -> None:
    """Put in the covariates of new data the offsets that a fitted ``recipe`` needs."""
    owners = recipe.owners if isinstance(recipe, JointDesign) else {}
    parts = {
        i: recipe.parts[owners[key]] for i in responses.items if (key := f"offset[{i}]") in owners
    }
    supplied: dict[str, Array] = {}
    for kind in OFFSETS:
        names = {item: name for item, part in parts.items() if (name := getattr(part, kind))}
        for item, given in _by_item(kind, arguments[kind], responses.items, measures).items():
            if item not in names:
                if names and not isinstance(arguments[kind], Mapping):
                    continue
                raise ValueError(f"The model has no {kind} for {item!r}; nor may new data.")
            name, values = names[item], numbers_by_row(kind, given, responses, index)
            if name not in recipe.offsets or not _same(supplied.setdefault(name, values), values):
                raise ValueError(
                    f"In the model, the {kind} of {item!r} is {name!r}, which has other uses too. "
                    "New data must give it the same values in all of them."
                )
            frame[name] = values
        if absent := [name for name in names.values() if name not in frame]:
            raise ValueError(
                f"The model has an {kind}; so must new data. Pass {kind}=, or for a model with a "
                f"formula add the column {absent[0]!r}."
            )
        for name in set(names.values()) & set(recipe.offsets if names else []):
            frame[name] = as_numbers(kind, frame[[name]]).to_numpy()[:, 0]


def check_exposures(parts: list[Any], frame: pd.DataFrame, used: Array, grid: Grid) -> None:
    """Refuse an exposure that is not positive, at a step in use."""
    for part in parts:
        if isinstance(part, OffsetDesign) and part.exposure is not None:
            values = frame[part.exposure].to_numpy(float)
            if (bad := used & (values <= 0)).any():
                step = int(bad.argmax())
                raise ValueError(
                    f"An exposure must be positive, but {part.exposure!r} is {show(values[step])} "
                    f"at {grid.place(step)}. If nothing could be counted there, make the response "
                    "missing."
                )
