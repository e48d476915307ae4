"""Probabilities of states and categories: one step ahead, by period, and beyond the data."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..estimation.ends import Ends
from ..estimation.filtering import Filter, known_steps
from ..estimation.follow_up import followed
from ..estimation.problem import Problem
from ..inference.estimate import Estimate
from ..inference.probabilities import by_category, category_index, state_index
from ..inference.uncertainty import Figures
from ..kernels.arrays import Array
from ..limits import MAX_ADDED_STEPS
from ..messages import check_choice, check_count
from .future import check_shared, future_moves, future_responses
from .future_rows import Occasions


def mix(problem: Problem, states: Array, emission: Array, rows: Array) -> Array:
    """The probabilities of all items' categories, from laws of the state and emission rows."""
    table = by_category(problem.parameters, emission)
    if table.shape[2] == 1:
        return states @ table[:, :, 0]
    return np.asarray(sum(states[:, [u]] * table[u].T[rows] for u in range(len(table))))


def one_step(problem: Problem, which: str) -> tuple[Callable[[Array], Array], pd.Index]:
    """The probabilities at each input row given the earlier ones, as a function of ``x``."""
    check_choice("which", which, ["response", "state"])
    known, codes = known_steps(problem.data), problem.data.designs["emission"].codes
    if which == "response" and codes is not None:
        known = known & (codes >= 0)

    def predict(x: Array) -> Array:
        run = Filter(problem, x)
        out = (
            run.predicted
            if which == "state"
            else mix(problem, run.predicted, run.probs.emission, problem.panel.row)
        )
        return problem.data.grid.to_rows(np.where(known[:, None], out, np.nan))

    parameters = problem.parameters
    return predict, state_index(parameters.k) if which == "state" else category_index(parameters)


def _product(rows: pd.Index, columns: pd.Index) -> pd.MultiIndex:
    """Every pair of a row and a column, keeping the levels of both."""
    at_row, at_column = np.divmod(np.arange(len(rows) * len(columns)), len(columns))
    levels = [rows.get_level_values(i)[at_row] for i in range(rows.nlevels)]
    levels += [columns.get_level_values(i)[at_column] for i in range(columns.nlevels)]
    return pd.MultiIndex.from_arrays(levels)


class Prediction:
    """Predicted probabilities with delta-method errors.

    Attributes
    ----------
    predicted, se : DataFrame
        A row for each input occasion, and a column for each state or category.
    """

    def __init__(self, figures: Figures, index: pd.Index, columns: pd.Index) -> None:
        self._figures = figures
        self.predicted = pd.DataFrame(figures.estimate, index, columns)
        self.se = pd.DataFrame(figures.std_err, index, columns)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Limits inside [0, 1], under the columns ``lower`` and ``upper``."""
        limits = (
            pd.DataFrame(v, self.se.index, self.se.columns) for v in self._figures.interval(alpha)
        )
        return pd.concat(limits, axis=1, keys=["lower", "upper"])

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """One row for each occasion and outcome."""
        return self._figures.table(_product(self.se.index, self.se.columns), alpha)


def get_prediction(estimate: Estimate, which: str) -> Prediction:
    """One-step-ahead probabilities with their errors."""
    predict, columns = one_step(estimate.problem, which)
    figures = estimate.uncertainty.numerical(predict, estimate.x, "logit")
    return Prediction(figures, estimate.problem.data.grid.layout.index, columns)


def state_shares(estimate: Estimate, alpha: float) -> pd.DataFrame:
    """The model's share of each state among the sequences followed in each period."""
    own, k = estimate.problem, estimate.parameters.k
    # Sequences that start together and have no covariates share one law, whichever are counted.
    starts = own.data.grid.first_tick
    alike = not own.structure.has_covariates and (starts is None or np.ptp(starts) == 0)
    problem = followed(own, quiet=bool(alike))
    period, labels = problem.data.grid.periods()
    weights = problem.data.grid.spread(problem.data.weight) * Ends(problem.panel).inside
    totals = np.bincount(period, weights)

    def shares(x: Array) -> Array:
        laws = Filter(problem, x, blind=True).predicted
        sums = np.column_stack([np.bincount(period, law * weights) for law in laws.T])
        return sums[totals > 0] / totals[totals > 0, None]

    figures = estimate.uncertainty.numerical(shares, estimate.x, "logit")
    table = figures.table(_product(labels[totals > 0], state_index(k)), alpha)
    return table.assign(n_sequences=totals[totals > 0].repeat(k))


def forecast(
    estimate: Estimate, steps: int, exog: Any, exog_transition: Any, which: str, alpha: float
) -> pd.DataFrame:
    """Probabilities for the ``steps`` occasions after each sequence's last row."""
    check_choice("which", which, ["both", "response", "state"])
    problem, parameters = estimate.problem, estimate.parameters
    grid, k, steps = problem.data.grid, parameters.k, check_count("steps", steps)
    n, last = len(grid.ids), grid.offsets[1:] - 1
    if n * steps > MAX_ADDED_STEPS // 10:
        raise ValueError(
            f"Cannot forecast more than {MAX_ADDED_STEPS // 10:,} occasions in one call."
        )
    if not (exog is None and exog_transition is None) and not {"emission", "transition"} & set(
        problem.schema.recipes
    ):
        raise ValueError("The responses and transitions have no covariates, so exog has no use.")
    sequences, ahead = np.divmod(np.arange(n * steps), steps)
    at = Occasions(grid, sequences, ahead)
    if exog_transition is None and exog is not None:
        check_shared(problem, exog, which)
    moving = ("exog", exog) if exog_transition is None else ("exog_transition", exog_transition)
    bridged, z_move = future_moves(problem, *moving, at)
    z_emit = None if which == "state" else future_responses(problem, exog, at)

    def probabilities(x: Array) -> Array:
        law, laws = Filter(bridged, x).filtered(last), np.empty((n, steps, k))
        moves = np.broadcast_to(
            parameters.components.transition.probs(x, z_move), (k, k, n * steps)
        )
        for step in range(steps):
            law = laws[:, step] = np.einsum("nu,uvn->nv", law, moves[:, :, step::steps])
        states = laws.reshape(-1, k)
        if z_emit is None:
            return states
        responses = mix(
            problem, states, parameters.components.emission.probs(x, z_emit), np.arange(n * steps)
        )
        return responses if which == "response" else np.hstack([states, responses])

    structure = problem.structure
    pairs = zip(structure.items, structure.categories, strict=True)
    outcomes = [("(state)" if "state" in structure.items else "state", u) for u in range(k)] * (
        which != "response"
    )
    outcomes += [(item, label) for item, labels in pairs for label in labels] * (which != "state")
    variables, labels = zip(*outcomes, strict=True)
    columns = pd.MultiIndex.from_arrays(
        [variables, pd.Index(labels, dtype=object, tupleize_cols=False)],
        names=["variable", "outcome"],
    )
    rows = pd.MultiIndex.from_arrays([grid.ids[sequences], pd.Index(ahead + 1, name="step")])
    table = estimate.uncertainty.numerical(probabilities, estimate.x, "logit").table(
        _product(rows, columns), alpha
    )
    if grid.clock is not None:
        table.insert(0, "time", at.times.repeat(len(columns)))
    return table
