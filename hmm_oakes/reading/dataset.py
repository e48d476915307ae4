"""The caller's data, checked and coded."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..data.basis import ROLES, Basis
from ..data.panel import Panel
from ..data.sample import observed_lengths
from ..kernels.arrays import Array, triple
from ..kernels.seen import ABSORBED, HIDDEN
from .absorbing import category_of, from_then_on
from .clock import Clock
from .designs import Design
from .grid import Grid
from .habits import Habits
from .joint import Recipe
from .lags import Lag


@dataclass
class Schema:
    """What a model learnt about reading its data, and needs to read more of the same."""

    items: list[str]
    categories: list[list[Any]]
    recipes: dict[str, Recipe]  # for the components that have covariates
    bases: dict[str, Basis]
    clock: Clock | None
    missing: str
    formula: str | list[str] | None = None
    columns: dict[str, Any] = field(default_factory=dict)  # names of the id, time, weight columns
    namespace: dict[str, Any] = field(default_factory=dict)  # what responses and lags refer to
    missing_values: dict[str, list[Any]] = field(default_factory=dict)  # by item or raw column
    by_position: bool = False  # whether a wide table's labels are ignored
    habits: Habits | None = None  # None if they are not known
    measures: list[str] = field(default_factory=list)  # "nominal", "ordered", "real" or "count"
    lags: dict[str, Lag] = field(default_factory=dict)  # by the name of the variable
    absorbing: dict[str, Any] = field(default_factory=dict)  # the label, in the items that had it

    @property
    def outcomes(self) -> list[list[Any]]:
        """The ``categories``, followed by any absorbing label."""
        return [
            [*own, category_of(self.absorbing, item, own)] if own and self.absorbing else own
            for item, own in zip(self.items, self.categories, strict=True)
        ]


@dataclass
class Dataset:
    """Responses, weights and covariates on the grid of steps."""

    grid: Grid
    codes: Array  # (steps, items), -1 if missing; otherwise 0 for a numeric item
    frequency: Array  # (sequences,)
    sampling: Array | None  # (sequences,), with a mean of 1
    designs: dict[str, Design]
    numbers: Array | None = None  # (steps, items), NaN unless a numeric item has a response
    # For each lag (sequences, its steps): its source at the occasions up to the last row, or NaN.
    # So column j is the lag's value j + 1 steps after that row.
    recent: dict[str, pd.DataFrame] = field(default_factory=dict)
    # For each row that serves only as history: that row, its sequence or -1, its position, and
    # each item's code or number; or NaN; or infinity for an absorbing response.
    history: Array | None = None
    # (steps,) in the codes of `kernels.seen`. An absorbed step has the last category of each
    # categorical item, and no number.
    seen: Array | None = None

    @cached_property
    def answered(self) -> Array:
        """Which steps have a response, or show their state."""
        given = np.asarray((self.codes >= 0).any(axis=1))
        return given if self.seen is None else given | (self.seen != HIDDEN)

    @cached_property
    def absorbed(self) -> Array:
        """The steps from each sequence's first absorbing response on."""
        if self.seen is None:
            return np.zeros(len(self.codes), bool)
        return from_then_on(self.seen == ABSORBED, self.grid)

    @cached_property
    def closed(self) -> Array:
        """Those after it, at which nothing is left to chance."""
        closed = np.roll(self.absorbed, 1)
        closed[self.grid.offsets[:-1]] = False
        return closed

    @property
    def counted(self) -> Array:
        """The `answered` steps, less those that only repeat an absorbing response."""
        return self.answered if self.seen is None else self.answered & ~self.closed

    @property
    def given(self) -> Array:
        """The steps with a response other than the absorbing one."""
        return np.asarray((self.codes >= 0).any(axis=1) & ~self.absorbed)

    @cached_property
    def lengths(self) -> Array:
        """Each sequence's length up to its last response."""
        return observed_lengths(self.answered, self.grid.offsets)

    @cached_property
    def responses(self) -> Array:
        """Each sequence's number of occasions with a response."""
        absent = np.searchsorted(np.flatnonzero(~self.answered), self.grid.offsets)
        return np.diff(self.grid.offsets) - np.diff(absent)

    @property
    def n_responses(self) -> float:
        """The number of occasions with a response, with frequencies spelt out."""
        if self.seen is not None:
            return float(self.grid.spread(self.frequency) @ self.counted)
        return float((self.frequency * self.responses).sum())

    @property
    def weight(self) -> Array:
        """Each sequence's weight in the likelihood."""
        return self.frequency if self.sampling is None else self.frequency * self.sampling

    @property
    def one_series(self) -> bool:
        """Whether a single sequence holds all the responses."""
        return bool(np.count_nonzero(self.lengths) == 1)

    def habits(self) -> Habits:
        """What these data show about reading more of the same."""
        return Habits.of(self.grid, self.designs["transition"].frame)

    def used(self, component: str) -> Array:
        """The steps at which a component enters the likelihood."""
        if component == "emission":
            return self.answered if self.seen is None else self.given
        positions = self.grid.positions()
        inside = (positions < self.grid.spread(self.lengths)) & ~self.closed
        return inside & ((positions == 0) if component == "initial" else (positions > 0))

    def use(self, component: str) -> Array:
        """The weight with which each of a design's codes enters the likelihood."""
        if component == "initial":
            return self.weight * (self.lengths > 0)
        return self.grid.spread(self.weight) * self.used(component)

    def usage(self, component: str) -> Array:
        """The weight of each of a design's distinct rows, as shares."""
        design = self.designs[component]
        if design.codes is None:
            return np.ones(1)
        usage = np.bincount(np.maximum(design.codes, 0), self.use(component), len(design.matrix))
        return usage / usage.sum() if usage.any() else np.full(len(usage), np.nan)

    def panel(self, schema: Schema) -> Panel:
        """The numbers that the likelihood needs."""

        def codes(component: str) -> Array:
            own = self.designs[component].codes
            return np.zeros(0, np.int32) if own is None else np.maximum(own, 0)

        origin = codes("initial")
        return Panel(
            self.grid.offsets,
            self.lengths,
            self.codes,
            np.array([len(labels) for labels in schema.outcomes]),
            self.weight,
            origin if len(origin) else np.zeros(len(self.lengths), np.int32),
            codes("transition"),
            codes("emission"),
            triple(schema.bases[c].whiten(self.designs[c].matrix) for c in ROLES),
            triple(self.usage(c) for c in ROLES),
            self.numbers,
            self.seen,
        )
