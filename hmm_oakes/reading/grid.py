"""The grid of sequences and equally spaced steps on which the caller's rows lie."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..data.sample import offsets_of
from ..kernels.arrays import Array
from ..messages import show
from .clock import Clock
from .layout import Layout


@dataclass
class Grid:
    """Sequences stacked end to end. A *step* is an occasion, whether or not it had a row."""

    layout: Layout
    offsets: Array  # (sequences + 1,) first step of each sequence
    ids: pd.Index  # (sequences,)
    step_of_row: Array | None = None  # -1 for a row left out; None if rows are the steps
    clock: Clock | None = None
    first_tick: Array | None = None  # (sequences,)
    lenient: bool = False  # whether the order of the times means something by itself
    doubt: str = ""  # a warning about the spacing, due if the grid is kept
    skipped: int = 0  # steps before each sequence's first, which serve only as history for lags
    n_history: int = 0  # the rows at those steps

    @property
    def n_steps(self) -> int:
        """The number of steps."""
        return int(self.offsets[-1])

    def spread(self, by_sequence: Array) -> Array:
        """Repeat each sequence's value over its steps."""
        return np.repeat(by_sequence, np.diff(self.offsets), axis=0)

    def positions(self) -> Array:
        """Each step's place in its sequence, from 0."""
        return np.arange(self.n_steps) - self.spread(self.offsets[:-1])

    def sequence_of(self, steps: Any) -> Array:
        """The sequence to which each step belongs."""
        return np.searchsorted(self.offsets, steps, side="right") - 1

    def to_steps(self, by_row: Array, fill: Any) -> Array:
        """Move values from the caller's rows to the steps."""
        if self.step_of_row is None:
            return by_row
        out = np.full((self.n_steps + 1, *by_row.shape[1:]), fill, by_row.dtype)
        out[self.step_of_row] = by_row
        return out[:-1]

    def to_rows(self, by_step: Array, fill: Any = np.nan) -> Array:
        """Move values from the steps to the caller's rows."""
        if self.step_of_row is None:
            return by_step
        out = by_step[self.step_of_row]
        out[self.step_of_row < 0] = fill
        return out

    def row_of_step(self) -> Array:
        """Each step's row, or -1 in a gap."""
        return self.to_steps(np.arange(self.layout.n_rows), -1)

    def ticks(self, sequences: Array, positions: Array) -> Array:
        """The time of places in sequences, on the clock's scale or else counted from 0."""
        if self.clock is None or self.first_tick is None:
            return positions + self.skipped
        return self.first_tick[sequences] + positions * self.clock.step

    def periods(self, written: bool = False) -> tuple[Array, pd.Index]:
        """Each step's period, as a code, and the periods' labels in order of time.

        With ``written``, a period in which the caller has no row gets no label.
        """
        ticks = self.ticks(self.spread(np.arange(len(self.ids))), self.positions())
        if self.clock is not None and ticks.dtype.kind == "f":
            known = self.clock.find(ticks)
            ticks = np.where(known >= 0, self.clock.ticks[known], ticks.round(6))
        codes, distinct = pd.factorize(ticks, sort=True)
        if self.clock is not None:
            labels = self.clock.written(distinct) if written else self.clock.label(distinct)
        elif self.layout.kind == "series" and self.step_of_row is None:
            labels = self.layout.outer
        else:
            labels = pd.Index(distinct) if self.layout.inner is None else self.layout.inner
        return codes, labels.to_flat_index().rename("time")

    def after(self, skipped: int) -> "Grid":
        """The grid without the first steps of each sequence, and those that have no more."""
        spans, kept = np.diff(self.offsets) - skipped, self.positions() >= skipped
        long, first = spans > 0, self.first_tick
        if self.clock is not None and first is not None:
            first = first[long] + skipped * self.clock.step
        return replace(
            self,
            offsets=offsets_of(spans[long]),
            ids=self.ids[long],
            step_of_row=self.to_rows(np.where(kept, np.cumsum(kept) - 1, -1), -1),
            first_tick=first,
            skipped=skipped,
            n_history=int(np.count_nonzero(self.row_of_step()[~kept] >= 0)),
        )

    def place(self, step: int) -> str:
        """A step in the caller's terms, for messages."""
        sequence = int(self.sequence_of(step))
        position = step - int(self.offsets[sequence])
        rows = np.flatnonzero(self.step_of_row == step) if self.step_of_row is not None else [step]
        if self.layout.offsets is not None and len(rows):
            return self.layout.place(rows[0])
        occasion: Any = position + self.skipped
        if self.clock is not None:
            occasion = self.clock.label(self.ticks(np.array([sequence]), np.array([position])))[0]
        where = self.layout.place(rows[0]) if len(rows) else "a gap with no row"
        return f"sequence {show(self.ids[sequence])}, occasion {show(occasion)} ({where})"
