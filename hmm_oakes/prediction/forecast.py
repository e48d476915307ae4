"""Predictions beyond the data."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..estimation.branches import Branches
from ..estimation.ends import Ends
from ..estimation.filtering import Filter
from ..estimation.problem import Problem
from ..inference.estimate import Estimate
from ..kernels.arrays import Array
from ..limits import MAX_ADDED_STEPS
from ..messages import check_choice, check_count
from ..reading.feedback import FED_ROLES, fed_lags
from .future import check_shared, future_course, future_moves, future_responses
from .future_rows import Occasions
from .future_values import Given, named_offsets
from .linear_means import linear_means
from .responses import (
    Mixture,
    Outcome,
    outcome_index,
    outcomes,
    product_index,
    with_errors,
    with_limits,
)

_FEWEST_PATHS = 500
EXACT, SIMULATED, SIMULATED_LIMITS = "exact", "simulated", "simulated limits"


def _along_chain(
    problem: Problem, given: dict[str, Given], at: Occasions, responses: bool
) -> Callable[[Array], Mixture]:
    """The laws ahead, where none depends on a response that is yet to come."""
    emission, k = problem.parameters.emission, problem.parameters.chain.size
    last, size = problem.data.grid.offsets[1:] - 1, len(at.ahead)
    bridged, z_move = future_moves(problem, given["transition"], at)
    z_emit = future_responses(problem, given["emission"], at) if responses else None
    steps = size // len(last)

    def mixture(x: Array) -> Mixture:
        law, laws = Filter(bridged, x).filtered(last), np.empty((len(last), steps, k))
        moves = np.broadcast_to(problem.parameters.moves(x, z_move), (k, k, size))
        for step in range(steps):
            law = laws[:, step] = np.einsum("nu,uvn->nv", law, moves[:, :, step::steps])
        table = np.zeros((0, 0, 1)) if z_emit is None else emission.probs(x, z_emit)
        rows = np.arange(size) % table.shape[2]
        return Mixture(problem.structure, laws.reshape(-1, k), table, rows)

    return mixture


def _fed_back(
    estimate: Estimate, given: dict[str, Given], steps: int
) -> tuple[Callable[[Array], Mixture], Array, Callable[[Array], Array] | None]:
    """The laws ahead with the responses between integrated out, and which of them are simulated.

    Also the states' laws and the means, if those can be had exactly even so.
    """
    problem, last = estimate.problem, Ends(estimate.problem.panel).last
    course, at = future_course(problem, given, steps)
    start = Filter(problem, estimate.x).filtered(last)
    branches = Branches(problem, course, estimate.x, start, _FEWEST_PATHS)
    nodes = np.flatnonzero(at.ahead[branches.occasion] >= 0)
    owner, z = (
        (at.sequences * steps + at.ahead)[branches.occasion[nodes]],
        branches.z["emission"][nodes],
    )

    def mixture(x: Array) -> Mixture:
        laws = branches.laws(x, Filter(problem, x).filtered(last))[nodes]
        table = problem.parameters.emission.probs(x, z)
        return Mixture(problem.structure, laws, table, np.arange(len(nodes)), owner)

    simulated = (np.bincount(owner) > 1) & bool(branches.n_paths)
    if not simulated.any() or (means := linear_means(problem, course, branches)) is None:
        return mixture, simulated, None
    return mixture, simulated, lambda x: means(x, Filter(problem, x).filtered(last))[at.ahead >= 0]


def forecast(
    estimate: Estimate,
    steps: int,
    exog: Any,
    exog_transition: Any,
    which: str,
    alpha: float,
    offsets: dict[str, Any],
) -> pd.DataFrame:
    """Probabilities and means for the ``steps`` occasions after each sequence's last row."""
    check_choice("which", which, ["both", "response", "state"])
    problem, structure = estimate.problem, estimate.problem.structure
    grid, steps = problem.data.grid, check_count("steps", steps)
    if len(grid.ids) * steps > MAX_ADDED_STEPS // 10:
        raise ValueError(
            f"Cannot forecast more than {MAX_ADDED_STEPS // 10:,} occasions in one call."
        )
    if not (
        exog is None and exog_transition is None or set(FED_ROLES) & set(problem.schema.recipes)
    ):
        raise ValueError("The responses and transitions have no covariates, so exog has no use.")
    at = Occasions(grid, *np.divmod(np.arange(len(grid.ids) * steps), steps))
    if exog_transition is None and exog is not None:
        check_shared(problem, exog, which)
    moving = ("exog", exog) if exog_transition is None else ("exog_transition", exog_transition)
    columns = named_offsets(problem, offsets)
    given = {"emission": Given("exog", exog, columns), "transition": Given(*moving, columns)}
    simulated = exact = None
    if fed_lags(problem.schema, ("transition",) if which == "state" else FED_ROLES):
        mixture, simulated, exact = _fed_back(estimate, given, steps)
    else:
        mixture = _along_chain(problem, given, at, which != "state")

    def predictions(x: Array) -> Array:
        if exact is not None:
            return exact(x)[:, structure.k_states * (which == "response") :]
        own = mixture(x)
        states = [own.total(own.weights)] if which != "response" else []
        return np.hstack(states + ([own.expected()] if which != "state" else []))

    state = "(state)" if "state" in structure.items else "state"
    states = [Outcome(state, u) for u in range(structure.k_states)] * (which != "response")
    shown = states + outcomes(structure) * (which != "state")
    rows = pd.MultiIndex.from_arrays([grid.ids[at.sequences], pd.Index(at.ahead + 1, name="step")])
    index = product_index(rows, outcome_index(shown, ["variable", "outcome"]))
    table = with_errors(estimate, predictions, shown).table(index, alpha)
    if structure.has_numbers and which != "state":
        limits, before = mixture(estimate.x).limits(alpha), ((0, 0), (0, 0), (len(states), 0))
        table = with_limits(table, np.pad(limits, before, constant_values=np.nan))
    if simulated is not None:
        how = [SIMULATED] * len(shown)
        if exact is not None:
            how = [EXACT if own in states else SIMULATED_LIMITS for own in shown]
        table["method"] = np.where(simulated[:, None], how, EXACT).ravel()
    if grid.clock is not None:
        table.insert(0, "time", at.times.repeat(len(shown)))
    return table
