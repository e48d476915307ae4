"""A model's structure together with its data."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..components.parameters import Parameters
from ..components.structure import Structure
from ..data.panel import Panel
from ..data.sample import Sample
from ..kernels.arrays import Array
from ..reading.dataset import Dataset, Schema
from ..reading.grid import Grid
from .likelihood import Likelihood
from .oakes import Oakes


def _columns_read(grid: Grid) -> list[str] | None:
    if grid.layout.inner is None or (grid.clock is None and grid.layout.cells is None):
        return None
    labels = grid.layout.inner if grid.clock is None else grid.clock.labels
    return list(labels.to_flat_index().astype(str))


@dataclass
class Facts:
    """What a summary says about the data. It outlives them."""

    layout: str
    nobs: float  # weighted occasions with a response
    n_sequences: float
    shortest: int
    longest: int
    n_missing: float  # weighted item responses, up to each sequence's last response
    n_left_out: int  # rows that were empty or had no weight
    one_series: bool
    weights: list[str]
    step: str | None
    columns: list[str] | None = None  # the occasions of a wide table in order, if labels were read
    n_history: int = 0  # rows that only give lags their values

    @classmethod
    def of(cls, data: Dataset) -> "Facts":
        """Describe a dataset."""
        grid, lengths = data.grid, data.lengths[data.lengths > 0]
        missing, ends = data.codes < 0, data.lengths
        if data.absorbed.any():  # it makes no difference whether rows go on from there
            missing[data.absorbed] = False
            before = np.add.reduceat(~data.closed, grid.offsets[:-1], dtype=np.int64)
            lengths = np.minimum(before, ends)[ends > 0]
            ends = np.where(data.absorbed[grid.offsets[1:] - 1], np.diff(grid.offsets), ends)
        blanks = np.searchsorted(np.flatnonzero(missing) // data.codes.shape[1], grid.offsets)
        trailing = (np.diff(grid.offsets) - ends) * data.codes.shape[1]
        kinds = {"frequency": (data.frequency != 1).any(), "sampling": data.sampling is not None}
        unplaced = 0 if grid.step_of_row is None else int(np.count_nonzero(grid.step_of_row < 0))
        return cls(
            grid.layout.kind,
            data.n_responses,
            float(data.frequency[data.lengths > 0].sum()),
            int(lengths.min()),
            int(lengths.max()),
            float((data.frequency * (np.diff(blanks) - trailing)).sum()),
            unplaced - grid.n_history,
            data.one_series,
            [kind for kind, present in kinds.items() if present],
            None if grid.clock is None else grid.clock.describe(),
            _columns_read(grid),
            grid.n_history,
        )


class Problem:
    """Builds, when first asked, the forms of the data that the likelihood works on."""

    def __init__(
        self, schema: Schema, structure: Structure, data: Dataset | None, facts: Facts | None = None
    ) -> None:
        self.schema, self.structure, self._data = schema, structure, data
        self.parameters = Parameters(structure)
        self.facts = facts or Facts.of(self.data)
        self.frame: pd.DataFrame | None = None  # a formula's data, in which to look up clusters

    @property
    def has_data(self) -> bool:
        """Whether the data are still here."""
        return self._data is not None

    @property
    def data(self) -> Dataset:
        """The coded data."""
        if self._data is None:
            raise ValueError(
                "This needs the data, which remove_data() has dropped. Use apply() on the data, "
                "or a fit that still has them."
            )
        return self._data

    @cached_property
    def panel(self) -> Panel:
        """Every step of the data, as numbers."""
        return self.data.panel(self.schema)

    @cached_property
    def patterns(self) -> tuple[Sample, Array]:
        """The distinct sequences, and each sequence's pattern."""
        return self.panel.patterns()

    @cached_property
    def likelihood(self) -> Likelihood:
        """The likelihood, in which equal sequences are computed once."""
        return Likelihood(self.parameters, self.patterns[0])

    @cached_property
    def oakes(self) -> Oakes:
        """The derivative of that likelihood's forward recursion."""
        return Oakes(self.likelihood)

    @cached_property
    def stepwise(self) -> Likelihood:
        """The likelihood of every sequence as it stands, without weights."""
        sample = replace(self.panel, weight=np.ones(len(self.panel.weight))).sample()
        return Likelihood(self.parameters, sample)

    def with_structure(self, structure: Structure) -> "Problem":
        """Another model of the same data and designs."""
        other = Problem(self.schema, structure, self._data, self.facts)
        shared = ("panel", "patterns", "frame")
        other.__dict__.update({name: v for name, v in vars(self).items() if name in shared})
        return other
