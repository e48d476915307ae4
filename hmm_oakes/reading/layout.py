"""How the caller held the data, and checks that other arguments are held the same way."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..kernels.arrays import Array
from ..messages import show, warn
from .labels import factorize
from .matching import find_times, is_default
from .times import is_ordered, times_if_any


@dataclass
class Layout:
    """How the caller held the data. A *row* is one occasion of the input."""

    kind: str  # "series", "long", "wide", "3-D" or "list"
    outer: pd.Index  # labels of the rows, or of the sequences if `offsets` is given
    inner: pd.Index | None = None  # labels of the occasions of a wide table
    offsets: Array | None = None  # first row of each sequence, where the shape tells
    columns: pd.Index | None = None  # a wide table's own labels, if they are not `inner`
    cells: Array | None = None  # (columns, 2) the item and the occasion of each of those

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
    timed_columns: bool = False  # whether the labels in `layout.inner` are times

    @property
    def reordered(self) -> bool:
        """Whether the columns of a wide table will be put in another order."""
        inner = self.layout.inner
        if not self.timed_columns or inner is None:
            return False
        times = inner if is_ordered(inner) else times_if_any(inner)
        return times is not None and not times.is_monotonic_increasing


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


def _by_label(name: str, values: Any, layout: Layout) -> Array | None:
    """The entry for each cell of a wide table, if an index of ids and occasions tells it."""
    index, outer, inner = getattr(values, "index", None), layout.outer, layout.inner
    if inner is None or not isinstance(index, pd.MultiIndex) or not outer.is_unique:
        return None
    if index.nlevels != 2 or outer.nlevels > 1:
        return None
    misplaced = []
    for level in (0, 1):
        sequence = outer.get_indexer(index.get_level_values(level))
        if sequence.min() < 0 or (np.bincount(sequence) != len(inner)).any():
            continue
        misplaced.append((np.diff(sequence) < 0).any())
        if inner.is_unique:
            occasion = find_times(inner.to_flat_index(), index.get_level_values(1 - level))
            cell = sequence * len(inner) + occasion
            if occasion.min() >= 0 and np.bincount(cell).max() == 1:
                return np.asarray(np.argsort(cell))
    if misplaced and all(misplaced):
        raise ValueError(
            f"The rows of {name} are not in the order of endog's sequences, and its index does not "
            f"have endog's occasions, such as {show(inner[0])}. Label it by those."
        )
    return None


def owner_of_rows(name: str, values: Any, layout: Layout, groups: Any) -> Array | None:
    """The entry of an argument that belongs to each row; None if they go by position."""
    if layout.offsets is not None and len(values) == len(layout.outer):
        return np.repeat(np.arange(len(values)), layout.lengths)
    if len(values) == layout.n_rows:
        return _by_label(name, values, layout)
    n_sequences = 1 if layout.offsets is None else len(layout.outer)
    if groups is not None:
        codes, ids = factorize(groups)
        n_sequences = len(ids)
        if isinstance(values, (pd.Series, pd.DataFrame)) and values.index.is_unique:
            entry = values.index.get_indexer(ids)
            if entry.min() >= 0:
                if is_default(values.index) and len(values) == len(ids):
                    if not ids.is_monotonic_increasing:
                        warn(
                            f"The index of {name}, which counts from 0, is taken to hold the ids, "
                            "although the data have them in another order. Give it the name of "
                            "the ids if that is right, or else index it by id.",
                            ValueWarning,
                        )
                return np.asarray(entry[codes])
        if len(values) == len(ids):
            if not ids.is_monotonic_increasing:
                raise ValueError(
                    f"{name} has a value for each sequence, but the ids do not appear in sorted "
                    "order, so its order is ambiguous. Index it by id, or give a value per row."
                )
            return codes
    elif layout.offsets is None and len(values) == 1:
        return np.zeros(layout.n_rows, int)
    raise ValueError(
        f"{name} has {len(values)} entries; it needs one for each of the {n_sequences} sequences "
        f"or of the {layout.n_rows} occasions."
    )
