"""Predictions at each occasion, given the responses before it."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ..estimation.endogenous import check_current
from ..estimation.filtering import Filter, known_steps
from ..estimation.problem import Problem
from ..inference.estimate import Estimate
from ..inference.probabilities import state_index
from ..inference.uncertainty import Figures
from ..kernels.arrays import Array
from ..messages import check_choice
from .responses import (
    Mixture,
    Outcome,
    outcomes,
    product_index,
    response_index,
    with_errors,
    with_limits,
)


def _mixture(problem: Problem, x: Array) -> Mixture:
    run = Filter(problem, x)
    return Mixture(
        problem.structure, run.predicted, run.probs.emission, problem.panel.emission_rows
    )


def _on_rows(problem: Problem, which: str) -> Callable[[Array], Array]:
    known, codes = known_steps(problem.data), problem.data.designs["emission"].codes
    if which == "response" and codes is not None:
        known = known & (codes >= 0)
    return lambda by_step: problem.data.grid.to_rows(np.where(known[:, None], by_step, np.nan))


def one_step(problem: Problem, which: str) -> tuple[Callable[[Array], Array], pd.Index]:
    """The predictions at each input row given the earlier ones, as a function of ``x``."""
    check_choice("which", which, ["response", "state"])
    on_rows = _on_rows(problem, which)
    if which == "state":
        chain = problem.parameters.chain
        return lambda x: on_rows(chain.states(Filter(problem, x).predicted)), state_index(chain.k)
    check_current(problem, "predictions")
    return lambda x: on_rows(_mixture(problem, x).expected()), response_index(problem.structure)


class Prediction:
    """Predicted probabilities and means, with delta-method errors.

    Attributes
    ----------
    predicted : DataFrame
        A row for each input occasion, and a column for each state, category or numeric item.
    se : DataFrame
        Their delta-method errors.
    """

    def __init__(
        self, figures: Figures, index: pd.Index, columns: pd.Index, numeric: Estimate | None = None
    ) -> None:
        self._figures, self._numeric = figures, numeric
        self.predicted = pd.DataFrame(figures.estimate, index, columns)
        self.se = pd.DataFrame(figures.std_err, index, columns)

    def _response_limits(self, alpha: float) -> Array:
        if self._numeric is None:
            raise ValueError("obs=True needs the prediction of a numeric response.")
        problem = self._numeric.problem
        limits = _mixture(problem, self._numeric.x).limits(alpha)
        return np.array(list(map(_on_rows(problem, "response"), limits)))

    def conf_int(self, alpha: float = 0.05, obs: bool = False) -> pd.DataFrame:
        """Limits under the columns ``lower`` and ``upper``, which stay in the figure's range.

        With ``obs`` they are for a numeric response itself: quantiles of its law at the estimates.
        """
        limits = self._response_limits(alpha) if obs else self._figures.interval(alpha)
        frames = (pd.DataFrame(own, self.se.index, self.se.columns) for own in limits)
        return pd.concat(frames, axis=1, keys=["lower", "upper"])

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """One row for each occasion and outcome, with ``obs_ci_lower`` and ``obs_ci_upper`` if an
        item is numeric."""
        table = self._figures.table(product_index(self.se.index, self.se.columns), alpha)
        return table if self._numeric is None else with_limits(table, self._response_limits(alpha))


def get_prediction(estimate: Estimate, which: str) -> Prediction:
    """One-step-ahead predictions with their errors."""
    problem, (predict, columns) = estimate.problem, one_step(estimate.problem, which)
    own = outcomes(problem.structure) if which == "response" else [Outcome("state", 0)]
    numeric = estimate if which == "response" and problem.structure.has_numbers else None
    figures = with_errors(estimate, predict, own)
    return Prediction(figures, problem.data.grid.layout.index, columns, numeric)
