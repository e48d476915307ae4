"""From a problem and the options of ``fit`` to an estimate."""

from dataclasses import replace
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from ..estimation.boundary import interior_start
from ..estimation.climbing import Limits, climb_from
from ..estimation.filtering import check_possible, check_precision
from ..estimation.levels import exchangeable_levels, find_levels
from ..estimation.numbering import Numbering
from ..estimation.objective import Objective, Restriction
from ..estimation.problem import Problem
from ..inference.covariance import CovarianceChoice, choose_covariance
from ..inference.estimate import Estimate
from ..inference.first_step import FirstStep
from ..inference.maxima import SearchReport
from ..inference.wald import read_hypothesis
from ..kernels.arrays import Array
from ..messages import IdentificationWarning, as_generator, warn
from ..parallel import one_blas_thread
from ..search.agreement import crossed_levels
from ..search.optimizers import optimise
from ..search.record import Record
from ..search.stages import Neighbour, Search
from .options import FitOptions, search_settings


def maximise(
    problem: Problem,
    objective: Objective,
    options: FitOptions,
    given: list[Array],
    neighbours: list[Neighbour] | None = None,
    numbering: Numbering | None = None,
) -> Record:
    """Search by the method asked for."""
    if problem.parameters.chain.has_classes and problem.facts.one_series:
        raise ValueError("One series belongs to one class, so k_classes needs a panel.")
    with search_settings(options, problem.parameters) as settings:
        settings.numbering = numbering
        search = Search(objective, settings, as_generator(options.rng, 0), given, neighbours or [])
        search.factors = find_levels(problem)
        return (
            search.run()
            if options.method == "em"
            else optimise(search, options.method, options.optimizer)
        )


@one_blas_thread
def conclude(
    problem: Problem,
    objective: Objective,
    record: Record,
    choice: CovarianceChoice,
    first_step: FirstStep | None = None,
) -> tuple[Estimate, dict[str, Any]]:
    """The estimate at the end of a search, and what goes into ``mle_retvals``."""
    best = record.maxima[0]
    climb = best.climb
    crossed = crossed_levels(objective, record.factors, climb.x) if climb.converged else []
    estimate = Estimate.at(problem, objective, climb, choice, first_step)
    check_precision(problem, climb.x, estimate.llf)
    estimate.search = report = SearchReport.of(problem.parameters, record, crossed)
    report.llf[0], theirs = estimate.llf, record.optimizer
    return estimate, {
        **theirs,
        "converged": bool(climb.converged),
        "iterations": climb.iterations + int(theirs.get("iterations", theirs.get("gcalls", 0))),
        "em_iterations": climb.em_iterations,
        "newton_iterations": climb.newton_iterations,
        "n_starts": record.n_starts,
        "n_starts_at_best": len(best.starts),
        "confirmed": bool(climb.converged) and report.doubt(problem.parameters.k) is None,
        "llf_history": np.array(climb.history),
    }


@one_blas_thread
def _free_maximum(problem: Problem, options: FitOptions, given: list[Array]) -> Array:
    """The maximum without constraints, whose states these name."""
    free = Objective(problem.likelihood)
    if given:
        return climb_from(free, given[0], Limits(options.maxiter, options.tol)).x
    return (
        _search(problem, None, replace(options, method="em", callback=None), [])[1]
        .maxima[0]
        .climb.x
    )


@one_blas_thread
def _with_moves_alike(problem: Problem, options: FitOptions) -> Array:
    """The maximum at which the moves share a formula. The moves' own formulas name its states."""
    alike = problem.with_structure(problem.structure.with_moves_alike())
    x, order = _free_maximum(alike, options, []), np.arange(problem.parameters.k)
    return alike.parameters.relabel(x, order, problem.parameters)


def _search(
    problem: Problem, restriction: Restriction | None, options: FitOptions, given: list[Array]
) -> tuple[Objective, Record]:
    """Where constraints or formulas name states, those keep the meaning that they have without."""
    objective, numbering = Objective(problem.likelihood, restriction), None
    if restriction is not None or (objective.names_states and options.maxiter):
        if restriction is not None:
            reference = _free_maximum(problem, options, given)
        else:
            reference = given[0] if given else _with_moves_alike(problem, options)
        given = given or [interior_start(Objective(problem.likelihood), reference)]
        if options.maxiter:
            numbering = Numbering(problem.likelihood, reference, exchangeable_levels(problem))
    return objective, maximise(problem, objective, options, given, numbering=numbering)


def fit(
    problem: Problem, start_params: Any, constraints: Any, options: FitOptions
) -> tuple[Estimate, dict[str, Any]]:
    """Maximise the likelihood, and warn of anything that is amiss at the end."""
    coordinates, restriction = problem.parameters.coordinates, None
    choice = choose_covariance(problem, options.cov_type, options.cov_kwds)
    check_possible(problem)
    given = [] if start_params is None else [coordinates.read(start_params, "start_params")]
    if given and options.n_starts is None:
        options = replace(options, n_starts=1)
    if constraints is not None:
        matrix, values = read_hypothesis(problem.parameters, constraints)
        values = values - matrix @ coordinates.origin
        restriction = Restriction.from_equations(coordinates.slopes_in_x(matrix), values)
    objective, record = _search(problem, restriction, options, given)
    estimate, retvals = conclude(problem, objective, record, choice)
    warn_of_problems(estimate, options)
    return estimate, retvals


def warn_of_problems(estimate: Estimate, options: FitOptions) -> None:
    """Say what is amiss at the end of a fit."""
    if not (estimate.converged or estimate.identification.spikes):
        warn(
            f"The fit did not converge (method={options.method!r}, maxiter={options.maxiter}), so "
            "its estimates and errors are not those of a maximum. Raise maxiter, or simplify the "
            "model.",
            ConvergenceWarning,
        )
    if problems := estimate.identification._problems() + estimate.search.problems():
        warn(" ".join(problems), IdentificationWarning)
