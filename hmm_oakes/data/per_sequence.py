"""Arguments that hold one value for each sequence: weights and clusters."""

from typing import Any

import numpy as np
import pandas as pd

from ..kernels.arrays import Array
from ..messages import show
from .grid import Grid
from .labels import blank_rows, factorize
from .layout import Layout, as_array, check_aligned


def owner_of_rows(name: str, values: Any, layout: Layout, groups: Any) -> Array | None:
    """For an argument given by sequence, the entry that belongs to each row; None if by row."""
    if layout.offsets is not None and len(values) == len(layout.outer):
        return np.repeat(np.arange(len(values)), layout.lengths)
    if len(values) == layout.n_rows:
        return None
    n_sequences = 1 if layout.offsets is None else len(layout.outer)
    if groups is not None:
        codes, ids = factorize(groups)
        n_sequences = len(ids)
        if isinstance(values, (pd.Series, pd.DataFrame)) and values.index.is_unique:
            entry = values.index.get_indexer(ids)
            if entry.min() >= 0:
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


def read_weights(
    name: str, values: Any, layout: Layout, groups: Any, index: pd.Index | None
) -> tuple[Array, bool]:
    """Weights as numbers, and whether there is one for each row rather than each sequence."""
    if isinstance(values, str) or np.ndim(values) != 1:
        raise ValueError(f"{name} must be 1-D; only from_formula takes a column name.")
    check_aligned(name, values, index)
    if layout.inner is not None and getattr(values, "name", None) in list(layout.inner):
        raise ValueError(
            f"The column {values.name!r} is both in endog and given as {name}. Drop it from endog, "
            "where it would be read as an occasion."
        )
    column = values if isinstance(values, pd.Series) else pd.Series(as_array(values))
    numbers = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    owner = None
    by_row = layout.offsets is None or len(numbers) != len(layout.outer)
    if by_row:
        owner = owner_of_rows(name, values, layout, groups)
    bad = (np.isnan(numbers) & ~blank_rows(column)) | (numbers < 0) | np.isinf(numbers)
    if bad.any():
        i = int(bad.argmax())
        place = layout.place(i) if by_row and owner is None else f"entry {show(column.index[i])}"
        raise ValueError(
            f"{name} must be finite numbers and not negative, but has {show(column.iloc[i])} at "
            f"{place}."
        )
    return (numbers if owner is None else numbers[owner]), by_row


def one_per_sequence(name: str, by_row: Array, grid: Grid) -> Array:
    """Each sequence's value, from numbers by row that must agree where they are not NaN."""
    by_step = grid.to_steps(by_row, np.nan)
    low = np.fmin.reduceat(by_step, grid.offsets[:-1])
    varies = np.fmax.reduceat(by_step, grid.offsets[:-1]) > low
    if varies.any():
        sequence = int(varies.argmax())
        own = by_step[grid.offsets[sequence] : grid.offsets[sequence + 1]]
        first = own[~np.isnan(own)][0]
        step = int(grid.offsets[sequence] + (np.abs(own - first) > 0).argmax())
        raise ValueError(
            f"{name} varies within a sequence, at {grid.place(step)}. It belongs to the whole "
            "sequence, so all of its rows must agree."
        )
    return np.asarray(low)
