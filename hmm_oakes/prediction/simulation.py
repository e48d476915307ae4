"""Simulated data, with the labels and layout of the model's own."""

from typing import Any

import numpy as np
import pandas as pd

from ..data.sample import Panel, run_steps
from ..estimation.draws import sequence_copies, simulate_panel, unit_panel
from ..estimation.filtering import known_steps
from ..estimation.problem import Problem
from ..kernels.arrays import Array
from ..limits import MAX_ADDED_STEPS
from ..messages import check_count


def _blank_panel(problem: Problem, n_sequences: int, n_periods: int) -> Panel:
    if problem.structure.has_covariates:
        raise ValueError(
            "n_sequences and n_periods need a model without covariates. To simulate at other "
            "covariates, apply() the fit to data that hold them."
        )
    if n_sequences * n_periods > MAX_ADDED_STEPS:
        raise ValueError(f"Cannot draw more than {MAX_ADDED_STEPS:,} occasions in one call.")
    sizes, none = np.array([len(c) for c in problem.structure.categories]), np.zeros(0, np.int32)
    return Panel(
        np.arange(n_sequences + 1) * n_periods, np.full(n_sequences, n_periods),
        np.zeros((n_sequences * n_periods, len(sizes)), np.int16), sizes, np.ones(n_sequences),
        np.zeros(n_sequences, np.int32), none, none, (np.ones((1, 1)),) * 3, (np.ones(1),) * 3,
    )  # fmt: skip


def with_labels(codes: Array, labels: list[Any]) -> Any:
    """Codes as their labels: numbers if they are numbers in rising order, else a categorical."""
    index = pd.Index(labels, tupleize_cols=False)
    values = pd.Categorical.from_codes(codes, categories=index)
    return (
        np.asarray(values) if index.dtype.kind in "if" and index.is_monotonic_increasing else values
    )


def simulate(
    problem: Problem,
    x: Array,
    n_sequences: int | None,
    n_periods: int | None,
    rng: np.random.Generator,
) -> tuple[Any, Any]:
    """Responses and states, in the layout of the model's data."""
    facts, structure = problem.facts, problem.structure
    resized = n_sequences is not None or n_periods is not None
    if resized:
        n = check_count(
            "n_sequences", round(facts.n_sequences) if n_sequences is None else n_sequences
        )
        length = check_count("n_periods", facts.longest if n_periods is None else n_periods)
        panel = _blank_panel(problem, n, length)
    else:
        panel = unit_panel(problem)
    panel, states = simulate_panel(panel, problem.parameters.probs(x, panel.designs), rng)
    table, spans = np.column_stack([panel.codes, states]), np.diff(panel.offsets)
    sequence, times = np.repeat(np.arange(len(spans)), spans), run_steps(0 * spans, spans)
    rows, columns = None, None
    index = pd.MultiIndex.from_arrays([sequence, times], names=["sequence", "time"])
    if resized:
        index = pd.RangeIndex(len(table)) if len(spans) == 1 else index
    else:
        grid = problem.data.grid
        steps = run_steps(grid.offsets[sequence_copies(problem)], spans)
        table[~known_steps(problem.data)[steps], -1], columns = -1, grid.layout.inner
        if "frequency" not in facts.weights:
            table, index, rows = grid.to_rows(table, -1), grid.layout.index, grid.layout.outer
    labels = [*structure.categories, list(range(structure.k_states))]
    names = [*structure.items, "state"]
    out = [
        pd.Series(with_labels(table[:, j], labels[j]), index, name=names[j])
        for j in range(len(names))
    ]
    if facts.layout == "wide":
        width = int(spans[0])
        cells = [table[:, j].reshape(-1, width) for j in (0, 1)]
        wide = [
            pd.DataFrame({t: with_labels(own[:, t], labels[j]) for t in range(width)}, index=rows)
            for j, own in enumerate(cells)
        ]
        return tuple(own if columns is None else own.set_axis(columns, axis=1) for own in wide)
    return (out[0] if len(out) == 2 else pd.concat(out[:-1], axis=1)), out[-1]
