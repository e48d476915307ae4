"""Arguments that hold one value for each sequence: weights and clusters."""

from typing import Any

import numpy as np
import pandas as pd

from ..data.basis import ROLES
from ..kernels.arrays import Array
from ..kernels.seen import HIDDEN
from ..messages import show
from .dataset import Dataset
from .designs import Design
from .grid import Grid
from .labels import blank_rows
from .layout import Layout, as_array, check_aligned, owner_of_rows


def read_weights(
    name: str, values: Any, layout: Layout, groups: Any, index: pd.Index | None
) -> tuple[Array, bool]:
    """Weights as numbers, and whether there is one for each row rather than each sequence."""
    if isinstance(values, str) or np.ndim(values) != 1:
        raise ValueError(f"{name} must be 1-D; only from_formula takes a column name.")
    check_aligned(name, values, index)
    labels = layout.inner if layout.columns is None else layout.columns
    if labels is not None and getattr(values, "name", None) in list(labels):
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


def _sequence_weights(name: str, values: Array, by_row: bool, data: Dataset) -> Array:
    """Weights as `read_weights` gives them, as one for each of the sequences that were kept."""
    grid = data.grid
    if by_row:
        absent = np.isnan(grid.to_steps(values, np.nan)) & data.counted
        values = one_per_sequence(name, values, grid)
        step = int(absent.argmax()) if absent.any() else None
    else:
        starts = grid.layout.offsets
        assert starts is not None
        kept = np.diff(starts) > 0
        if grid.step_of_row is not None:
            kept[kept] = grid.step_of_row[starts[:-1][kept]] >= 0
        values = values[kept]
        absent = np.isnan(values) & (data.lengths > 0)
        step = int(grid.offsets[absent.argmax()]) if absent.any() else None
    if step is not None:
        raise ValueError(f"{name} is missing at {grid.place(step)}.")
    return np.nan_to_num(values, nan=1.0)


def weighted_dataset(
    grid: Grid,
    codes: Array,
    numbers: Array | None,
    seen: Array | None,
    weights: dict[str, tuple[Array, bool]],
) -> Dataset:
    """The responses and weights on a grid, as yet without covariates."""
    designs = {component: Design() for component in ROLES}
    data = Dataset(grid, grid.to_steps(codes, -1), np.ones(len(grid.ids)), None, designs)
    data.numbers = None if numbers is None else grid.to_steps(numbers, np.nan)
    data.seen = None if seen is None else grid.to_steps(seen, HIDDEN)
    if not data.lengths.any():
        raise ValueError("Every response is missing.")
    if "freq_weights" in weights:
        data.frequency = _sequence_weights("freq_weights", *weights["freq_weights"], data)
    if "sampling_weights" in weights:
        sampling = _sequence_weights("sampling_weights", *weights["sampling_weights"], data)
        data.sampling = sampling / np.average(sampling, weights=data.frequency * (data.lengths > 0))
    return data
