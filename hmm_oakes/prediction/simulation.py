"""Simulated data, with the labels and layout of the model's own."""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..data.panel import Panel
from ..data.sample import NO_DESIGNS, NO_USAGE, run_steps
from ..estimation.draws import repeated_panel, sequence_copies, simulate_panel
from ..estimation.filtering import known_steps
from ..estimation.follow_up import followed
from ..estimation.problem import Problem
from ..kernels.arrays import Array
from ..limits import MAX_ADDED_STEPS
from ..messages import check_count, warn
from ..reading.layout import Layout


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
        np.zeros(n_sequences, np.int32), none, none, NO_DESIGNS, NO_USAGE,
    )  # fmt: skip


def _check_rows(own: Problem, longer: Problem) -> None:
    """Warn where the caller's rows cannot hold the draws for sequences that were carried on."""
    if lost := longer.data.grid.n_steps - own.data.grid.n_steps:
        warn(
            "Sequences stop in an absorbing state, so their lengths belong to the responses "
            f"observed and not to those drawn. The draws for {lost:,} later occasions have no row "
            "to go to, which biases any share among the rest. Add rows for them, whose responses "
            "may be missing, or pass n_sequences and n_periods.",
            ValueWarning,
        )


def with_labels(codes: Array, labels: list[Any]) -> Any:
    """Codes as their labels: numbers if they are numbers in rising order, else a categorical."""
    index = pd.Index(labels, tupleize_cols=False)
    values = pd.Categorical.from_codes(codes, categories=index)
    return (
        np.asarray(values) if index.dtype.kind in "if" and index.is_monotonic_increasing else values
    )


def _as_wide(
    table: Array, labels: list[list[Any]], items: list[str], outer: pd.Index, layout: Layout | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Codes of the items and the state, sequence by sequence, under the columns of ``layout``."""
    cube = table.reshape(len(outer), -1, len(labels))
    times = pd.RangeIndex(cube.shape[1]) if layout is None or layout.inner is None else layout.inner

    def frame(cells: Any, columns: pd.Index) -> pd.DataFrame:
        own = {i: with_labels(cube[:, t, j], labels[j]) for i, (j, t) in enumerate(cells)}
        return pd.DataFrame(own, index=outer).set_axis(columns, axis=1)

    states = frame([(-1, t) for t in range(len(times))], times)
    if layout is not None and layout.columns is not None:
        return frame(layout.cells, layout.columns), states
    if len(items) > 1:
        times = pd.MultiIndex.from_product([items, times], names=["item", "time"])
    return frame(np.ndindex(len(items), cube.shape[1]), times), states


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
        own, problem = problem, followed(problem)
        panel = repeated_panel(problem)
        if "frequency" not in facts.weights:
            _check_rows(own, problem)
    panel, states = simulate_panel(panel, problem.parameters.probs(x, panel.designs), rng)
    table, spans = np.column_stack([panel.codes, states]), np.diff(panel.offsets)
    sequence, times = np.repeat(np.arange(len(spans)), spans), run_steps(0 * spans, spans)
    index = pd.MultiIndex.from_arrays([sequence, times], names=["sequence", "time"])
    layout = None
    if resized:
        index = pd.RangeIndex(len(table)) if len(spans) == 1 else index
    else:
        grid, layout = problem.data.grid, problem.data.grid.layout
        steps = run_steps(grid.offsets[sequence_copies(problem)], spans)
        table[~known_steps(problem.data)[steps], -1] = -1
        if "frequency" not in facts.weights:
            table, index = grid.to_rows(table, -1), layout.index
        elif facts.layout == "wide":  # each copy's steps, back in the order of the columns
            rows = grid.row_of_step()[: spans[0]]
            order = np.flatnonzero(rows >= 0)[np.argsort(rows[rows >= 0])]
            table = table[(panel.offsets[:-1, None] + order).ravel()]
    labels = [*structure.categories, list(range(structure.k_states))]
    if facts.layout == "wide":
        repeated = "frequency" in facts.weights
        outer = pd.RangeIndex(len(spans)) if layout is None or repeated else layout.outer
        return _as_wide(table, labels, structure.items, outer, layout)
    names = [*structure.items, "state"]
    out = [
        pd.Series(with_labels(table[:, j], labels[j]), index, name=names[j])
        for j in range(len(names))
    ]
    return (out[0] if len(out) == 2 else pd.concat(out[:-1], axis=1)), out[-1]
