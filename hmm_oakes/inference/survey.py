"""The clusters and strata of a sample, and the variance of a total under them."""

from typing import Any

import numpy as np
import pandas as pd

from ..estimation.problem import Problem
from ..kernels.arrays import Array
from ..messages import listing, show
from ..reading.door import plain
from ..reading.labels import factorize
from ..reading.layout import as_array, check_aligned, owner_of_rows
from ..reading.per_sequence import one_per_sequence


def labels_by_row(problem: Problem, name: str, given: Any) -> tuple[Array, pd.Index]:
    """Each input row's label as a number, or NaN; and the labels. ``given`` is a column's name, or
    has values by row or by sequence."""
    grid = problem.data.grid
    layout = grid.layout
    if isinstance(given := plain(given, layout.outer), str):
        if problem.frame is None or given not in problem.frame.columns:
            raise ValueError(f"{name} is {given!r}, which is not a column of the model's data.")
        given = problem.frame[given]
    if np.ndim(given) != 1:
        raise ValueError(f"{name} must be a column name, or one label per row.")
    if isinstance(given, pd.Series) and layout.offsets is None and len(given) > layout.n_rows:
        given = given.loc[layout.outer]  # the whole column, for a model of a subset
    check_aligned(name, given, layout.outer)
    ids = None
    if layout.kind == "long" and len(given) != layout.n_rows:
        sequence = grid.to_rows(grid.spread(np.arange(len(grid.ids))), -1)
        ids = pd.Series(grid.ids[sequence]).where(sequence >= 0)
    owner = owner_of_rows(name, given, layout, ids)
    codes, labels = factorize(given if isinstance(given, pd.Series) else as_array(given))
    by_row = np.where(codes < 0, np.nan, codes)[slice(None) if owner is None else owner]
    return by_row, labels


def read_labels(problem: Problem, name: str, given: Any) -> tuple[Array, pd.Index]:
    """Each sequence's label as a number from 0, or -1 if it has no responses; and the labels."""
    data, grid = problem.data, problem.data.grid
    by_row, labels = labels_by_row(problem, name, given)
    found, active = one_per_sequence(name, by_row, grid), data.lengths > 0
    if (absent := np.isnan(found) & active).any():
        raise ValueError(f"{name} is missing at {grid.place(grid.offsets[absent.argmax()])}.")
    numbers, used = pd.factorize(np.where(active, found, np.nan))
    return np.asarray(numbers), pd.Index(labels, tupleize_cols=False)[used.astype(int)]


class Units:
    """The primary sampling units: clusters, or else sequences, which their frequencies repeat.

    ``of_sequence`` is -1 without responses. ``weight`` is a sequence's within one copy of its unit.
    """

    def __init__(self, problem: Problem, clusters: Array | None, strata: Array | None) -> None:
        data = problem.data
        self.active = data.lengths > 0
        if clusters is None:
            self.of_sequence = np.where(self.active, np.cumsum(self.active) - 1, -1)
            self.copies, self.weight = data.frequency[self.active], data.weight / data.frequency
        else:
            self.of_sequence = clusters
            self.copies, self.weight = np.ones(clusters.max() + 1), data.weight
        self.stratum = np.zeros(len(self.copies), int)
        if strata is not None:
            self.stratum[self.of_sequence[self.active]] = strata[self.active]
        self.sizes, self._stratified = np.bincount(self.stratum, self.copies), strata is not None

    def check_strata(self, labels: pd.Index, noun: str) -> None:
        """Refuse a stratum whose variance cannot be estimated."""
        if len(lonely := labels[self.sizes <= 1]):
            raise ValueError(
                f"A stratum needs two or more {noun}s with responses to show any variance, unlike "
                f"{listing(map(show, lonely))}. Merge it with a similar stratum."
            )

    def variance(self, scores: Array, corrected: bool) -> Array:
        """That of the weighted total of the scores of the sequences that have responses."""
        totals = np.zeros((len(self.copies), scores.shape[1]))
        np.add.at(totals, self.of_sequence[self.active], scores * self.weight[self.active, None])
        if self._stratified:
            sums = np.zeros((len(self.sizes), scores.shape[1]))
            np.add.at(sums, self.stratum, totals * self.copies[:, None])
            totals -= (sums / self.sizes[:, None])[self.stratum]
        factor = (self.sizes / (self.sizes - 1))[self.stratum] if corrected else 1
        return totals.T @ (totals * (self.copies * factor)[:, None])
