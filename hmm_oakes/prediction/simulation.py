"""Simulated data, with the labels and layout of the model's own."""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..components.structure import Structure
from ..data.panel import Panel
from ..data.sample import NO_DESIGNS, NO_USAGE, run_steps
from ..estimation.draws import sequence_copies
from ..estimation.filtering import known_steps
from ..estimation.follow_up import followed
from ..estimation.problem import Problem
from ..estimation.simulator import Simulator, responses_of
from ..kernels.arrays import Array
from ..kernels.seen import ABSORBED
from ..limits import MAX_ADDED_STEPS
from ..messages import check_count, warn
from ..reading.layout import Layout

Labels = tuple[list[Any], Any]  # an item's categories, and any absorbing label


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


def _as_given(responses: Array, absorbed: Array, structure: Structure) -> Array:
    """The absorbing response stands in the items that had it, in a numeric one as infinity."""
    for j, item in enumerate(structure.items if structure.absorbing else []):
        if item not in structure.absorbing or not structure.categories[j]:
            responses[absorbed, j] = np.inf if item in structure.absorbing else np.nan
    return responses


def _history(problem: Problem) -> tuple[Array, Array]:
    """The rows before the sequences' starts: their (row, sequence, position), and their responses
    with no state or class."""
    history = problem.data.history
    assert history is not None
    absorbed = np.asarray(np.isinf(history[:, 3:]).any(axis=1))
    responses = np.where(absorbed[:, None], problem.panel.n_categories - 1, history[:, 3:])
    responses = _as_given(responses, absorbed, problem.structure)
    return history[:, :3].astype(np.int64), np.pad(
        responses, ((0, 0), (0, 2)), constant_values=np.nan
    )


def _after_history(problem: Problem, table: Array, spans: Array) -> tuple[Array, pd.MultiIndex]:
    """Repeated sequences, each led by its history, and their index."""
    (places, values), grid = _history(problem), problem.data.grid
    before = np.full((len(grid.ids) + 1, grid.skipped, table.shape[1]), np.nan)
    before[places[:, 1], places[:, 2]] = values
    spans = spans + grid.skipped
    times, out = run_steps(0 * spans, spans), np.empty((spans.sum(), table.shape[1]))
    out[times >= grid.skipped] = table
    out[times < grid.skipped] = before[sequence_copies(problem)].reshape(-1, table.shape[1])
    levels = [np.repeat(np.arange(len(spans)), spans), times]
    return out, pd.MultiIndex.from_arrays(levels, names=["sequence", "time"])


def with_labels(codes: Array, labels: list[Any], absorbing: Any = None) -> Any:
    """Codes as their labels: numbers if they are numbers in rising order, else a categorical.

    An item without labels has its values in place of codes, and infinity for ``absorbing``. NaN is
    missing.
    """
    if not labels:
        if absorbing is None:
            return codes
        return np.where(
            np.isinf(codes),
            np.array(absorbing, object if isinstance(absorbing, str) else None),
            codes,
        )
    codes = np.nan_to_num(codes, nan=-1).astype(np.int64)
    index = pd.Index(labels, tupleize_cols=False)
    values = pd.Categorical.from_codes(codes, categories=index)
    return (
        np.asarray(values) if index.dtype.kind in "if" and index.is_monotonic_increasing else values
    )


def _as_wide(
    table: Array, labels: list[Labels], items: list[str], outer: pd.Index, layout: Layout | None
) -> tuple[pd.DataFrame, ...]:
    """Codes of the items, state and class, by sequence, under the columns of ``layout``."""
    cube = table.reshape(len(outer), -1, len(labels))
    times = pd.RangeIndex(cube.shape[1]) if layout is None or layout.inner is None else layout.inner

    def frame(cells: Any, columns: pd.Index) -> pd.DataFrame:
        own = {i: with_labels(cube[:, t, j], *labels[j]) for i, (j, t) in enumerate(cells)}
        return pd.DataFrame(own, index=outer).set_axis(columns, axis=1)

    hidden = [frame([(j, t) for t in range(len(times))], times) for j in (-2, -1)]
    if layout is not None and layout.columns is not None:
        return frame(layout.cells, layout.columns), *hidden
    if len(items) > 1:
        times = pd.MultiIndex.from_product([items, times], names=["item", "time"])
    return frame(np.ndindex(len(items), cube.shape[1]), times), *hidden


def simulate(
    problem: Problem,
    x: Array,
    n_sequences: int | None,
    n_periods: int | None,
    rng: np.random.Generator,
) -> tuple[Any, ...]:
    """Responses, states and classes, in the layout of the model's data."""
    facts, structure = problem.facts, problem.structure
    resized = n_sequences is not None or n_periods is not None
    if resized:
        n = check_count(
            "n_sequences", round(facts.n_sequences) if n_sequences is None else n_sequences
        )
        length = check_count("n_periods", facts.longest if n_periods is None else n_periods)
        simulator = Simulator(problem, x, _blank_panel(problem, n, length))
    else:
        own, problem = problem, followed(problem)
        simulator = Simulator(problem, x)
        if "frequency" not in facts.weights:
            _check_rows(own, problem)
    panel, states = simulator.draw(rng)
    gone = np.zeros(len(states), bool) if panel.seen is None else panel.seen == ABSORBED
    table, spans = (
        np.column_stack(
            [
                _as_given(responses_of(panel), gone, structure),
                *np.divmod(states, structure.k_states)[::-1],
            ]
        ),
        np.diff(panel.offsets),
    )
    sequence, times = np.repeat(np.arange(len(spans)), spans), run_steps(0 * spans, spans)
    index = pd.MultiIndex.from_arrays([sequence, times], names=["sequence", "time"])
    layout = None
    if resized:
        index = pd.RangeIndex(len(table)) if len(spans) == 1 else index
    else:
        grid, layout = problem.data.grid, problem.data.grid.layout
        steps = run_steps(grid.offsets[sequence_copies(problem)], spans)
        table[~known_steps(problem.data, drawn=True)[steps], -2:] = np.nan
        if "frequency" not in facts.weights:
            table, index = grid.to_rows(table), layout.index
            if grid.skipped:
                places, values = _history(problem)
                table[places[:, 0]] = values
        elif grid.skipped:
            table, index = _after_history(problem, table, spans)
        elif facts.layout == "wide":  # each copy's steps, back in the order of the columns
            rows = grid.row_of_step()[: spans[0]]
            order = np.flatnonzero(rows >= 0)[np.argsort(rows[rows >= 0])]
            table = table[(panel.offsets[:-1, None] + order).ravel()]
    labels: list[Labels] = [
        *zip(structure.categories, map(structure.absorbing.get, structure.items), strict=True),
        *((list(range(n)), None) for n in (structure.k_states, structure.k_classes)),
    ]
    if facts.layout == "wide":
        repeated = "frequency" in facts.weights
        outer = pd.RangeIndex(len(spans)) if layout is None or repeated else layout.outer
        return _as_wide(table, labels, structure.items, outer, layout)
    names = [*structure.items, "state", "class"]
    out = [
        pd.Series(with_labels(table[:, j], *labels[j]), index, name=names[j])
        for j in range(len(names))
    ]
    return (out[0] if len(out) == 3 else pd.concat(out[:-2], axis=1)), *out[-2:]
