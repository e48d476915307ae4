"""What the fitted data showed that new data cannot show by themselves."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..kernels.arrays import Array
from ..messages import listing, show, warn
from .grid import Grid
from .regularities import varies_within


def _varying(grid: Grid, frame: pd.DataFrame | None) -> list[str]:
    if frame is None:
        return []
    sequence = grid.spread(np.arange(len(grid.ids)))
    return [name for name, column in frame.items() if varies_within(column, sequence)]


@dataclass
class Habits:
    """The rules by which a fit read its data, where they came from the data."""

    varying: list[str]  # the covariates of the transitions that change within some sequence
    moved_columns: list[str]  # a wide table's occasions as given, unless each was the next step

    @classmethod
    def of(cls, grid: Grid, moves: pd.DataFrame | None) -> "Habits":
        """From the fit's grid, and the raw covariates of its transitions."""
        inner, columns = grid.layout.inner, []
        if inner is not None and grid.clock is not None:
            rows = grid.row_of_step()[: grid.offsets[1]]
            if (np.diff(rows) != 1).any() or rows.min() < 0:
                columns = list(map(show, inner))
        return cls(_varying(grid, moves), columns)

    def check_gaps(self, grid: Grid, moves: Any, used: Array) -> None:
        """Warn if gaps got the value of a covariate that only happens to be constant here."""
        if not self.varying or not (used & (grid.row_of_step() < 0)).any():
            return
        varying = _varying(grid, moves)
        if names := [name for name in self.varying if name not in varying]:
            place = grid.place(int((used & (grid.row_of_step() < 0)).argmax()))
            warn(
                f"The covariate {listing(map(show, names))} is unknown at {place}. It is taken to "
                "keep its value, as it does in the rest of these data, but in the fitted data it "
                "changes within sequences. Add a row with its value for each gap.",
                ValueWarning,
            )

    def check_columns(self, grid: Grid) -> None:
        """Warn if a table like the fit's has lost the labels that placed its columns in time."""
        layout = grid.layout
        if layout.kind not in ("wide", "3-D") or grid.clock is not None:
            return
        if layout.n_rows == len(layout.outer) * len(self.moved_columns):
            warn(
                f"The fit placed its columns ({listing(self.moved_columns, 6)}) in time by their "
                "labels. These data have no such labels, so each column is taken as the step after "
                "the one before. Pass a DataFrame with the labels.",
                ValueWarning,
            )
