"""Predictions beyond the data."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..estimation.branches import Branches, Course, enumerated
from ..estimation.endogenous import check_current
from ..estimation.ends import Ends
from ..estimation.filtering import Filter
from ..estimation.problem import Problem
from ..inference.estimate import Estimate
from ..inference.uncertainty import Figures
from ..kernels.arrays import Array
from ..limits import MAX_ADDED_STEPS
from ..messages import check_choice, check_count
from ..reading.feedback import FED_ROLES, fed_lags
from .future import check_shared, future_course, future_moves, future_responses
from .future_rows import Occasions
from .future_values import Given, named_offsets
from .linear_means import linear_means
from .paths import PathMixture
from .responses import (
    Mixture,
    Outcome,
    outcome_index,
    outcomes,
    product_index,
    with_errors,
    with_limits,
)

_FEWEST_PATHS, _NODES_AT_ONCE = 500, 1_000_000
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


class _Shown(NamedTuple):
    """The columns of a forecast."""

    states: list[Outcome]
    responses: list[Outcome]
    alpha: float

    def of(self, mixture: Mixture) -> Array:
        states = [mixture.total(mixture.weights)] if self.states else []
        return np.hstack(states + ([mixture.expected()] if self.responses else []))

    def table(self, figures: Figures, mixture: Mixture) -> pd.DataFrame:
        table = figures.table(pd.RangeIndex(figures.estimate.size), self.alpha)
        if not (mixture.structure.has_numbers and self.responses):
            return table
        before = (0, 0), (0, 0), (len(self.states), 0)
        return with_limits(
            table, np.pad(mixture.limits(self.alpha), before, constant_values=np.nan)
        )


def _some_fed_back(
    estimate: Estimate,
    course: Course,
    ahead: Array,
    start: Callable[[Array], Array],
    shown: _Shown,
    seed: int,
) -> pd.DataFrame:
    """The forecast at the occasions ``ahead``, with the responses between integrated out."""
    problem, columns = estimate.problem, shown.states + shown.responses
    branches = Branches(problem, course, estimate.x, start(estimate.x), _FEWEST_PATHS, seed=seed)
    nodes = np.flatnonzero(ahead[branches.occasion])
    owner, z = (ahead.cumsum() - 1)[branches.occasion[nodes]], branches.z["emission"][nodes]

    def mixture(x: Array) -> PathMixture:
        laws = branches.laws(x, start(x))[nodes]
        table = problem.parameters.emission.probs(x, z)
        return PathMixture(problem.structure, laws, table, np.arange(len(nodes)), owner)

    simulated, found = (np.bincount(owner) > 1) & bool(branches.n_paths), mixture(estimate.x)
    if simulated.any() and (means := linear_means(problem, course, branches)) is not None:
        first = 0 if shown.states else problem.structure.k_states
        figures = with_errors(estimate, lambda x: means(x, start(x))[ahead, first:], columns)
        how = [EXACT] * len(shown.states) + [SIMULATED_LIMITS] * len(shown.responses)
    else:
        factors = (branches.in_batch(batch)[nodes] for batch in branches.batches)
        batches = [shown.of(found.reweighted(own)) for own in factors]
        figures = with_errors(estimate, lambda x: shown.of(mixture(x)), columns)
        figures, how = figures.with_simulation_error(batches), [SIMULATED] * len(columns)
    method = np.where(simulated[:, None], how, EXACT).ravel()
    return shown.table(figures, found).assign(method=method)


def _fed_back(
    estimate: Estimate, given: dict[str, Given], steps: int, shown: _Shown
) -> pd.DataFrame:
    """The same for all sequences, a part at a time, so that memory does not grow with them."""
    problem, last = estimate.problem, Ends(estimate.problem.panel).last
    (course, at), starts = future_course(problem, given, steps), dict[bytes, Array]()

    def start(runs: slice, x: Array) -> Array:
        if (key := x.tobytes()) not in starts:
            starts[key] = Filter(problem, x).filtered(last)
        return starts[key][runs]

    nodes = course.offsets[:-1] * min(enumerated(problem), _FEWEST_PATHS)
    edges = [*np.unique(nodes // _NODES_AT_ONCE, return_index=True)[1], len(last)]
    tables = []
    for seed, runs in enumerate(map(slice, edges, edges[1:])):
        ahead = at.ahead[course.offsets[runs.start] : course.offsets[runs.stop]] >= 0
        tables.append(
            _some_fed_back(estimate, course.part(runs), ahead, partial(start, runs), shown, seed)
        )
    return pd.concat(tables)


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
    state = "(state)" if "state" in structure.items else "state"
    states = [Outcome(state, u) for u in range(structure.k_states)] * (which != "response")
    shown = _Shown(states, outcomes(structure) * (which != "state"), alpha)
    roles, both = ("transition",) if which == "state" else FED_ROLES, states + shown.responses
    if fed_lags(problem.schema, roles):
        table = _fed_back(estimate, given, steps, shown)
    else:
        mixture = _along_chain(problem, given, at, which != "state")
        figures = with_errors(estimate, lambda x: shown.of(mixture(x)), both)
        table = shown.table(figures, mixture(estimate.x))
    check_current(problem, "forecasts", roles)
    rows = pd.MultiIndex.from_arrays([grid.ids[at.sequences], pd.Index(at.ahead + 1, name="step")])
    table.index = product_index(rows, outcome_index(both, ["variable", "outcome"]))
    if grid.clock is not None:
        table.insert(0, "time", at.times.repeat(len(both)))
    return table
