"""From a problem and the options of ``fit`` to an estimate."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from ..components.parameters import Parameters
from ..estimation.boundary import interior_start
from ..estimation.climbing import DEFAULT_MAXITER, DEFAULT_TOL, Limits, climb_from
from ..estimation.filtering import check_possible, check_precision
from ..estimation.levels import exchangeable_levels, find_levels
from ..estimation.numbering import Numbering
from ..estimation.objective import Climb, Objective, Restriction
from ..estimation.problem import Problem
from ..kernels.arrays import Array
from ..limits import MAX_STARTS
from ..messages import IdentificationWarning, as_generator, check_choice, check_count, listing, warn
from ..parallel import NoBar, one_blas_thread, progress
from ..search.agreement import crossed_levels
from ..search.explore import Settings
from ..search.optimizers import METHODS, optimise
from ..search.record import Record
from ..search.stages import Neighbour, Search
from .covariance import CovarianceChoice, choose_covariance
from .estimate import Estimate
from .maxima import SearchReport
from .wald import read_hypothesis


@dataclass
class FitOptions:
    """The arguments of ``fit``, checked."""

    method: str = "em"
    maxiter: int = DEFAULT_MAXITER
    tol: float = DEFAULT_TOL
    n_starts: int | None = None
    rng: Any = None
    cov_type: str | None = None
    cov_kwds: dict[str, Any] | None = None
    disp: bool | None = None
    n_jobs: int | None = None
    callback: Any = None
    optimizer: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def read(cls, **arguments: Any) -> "FitOptions":
        """Sort keywords into ours and the optimiser's. None stands for the default."""
        ours = {k: v for k, v in arguments.items() if k in cls.__dataclass_fields__}
        theirs = {k: v for k, v in arguments.items() if k not in ours and k != "full_output"}
        options = cls(**{k: v for k, v in ours.items() if v is not None}, optimizer=theirs)
        options.method = str(options.method).lower()
        check_choice("method", options.method, METHODS)
        allowed = METHODS[options.method]
        if unknown := [key for key in theirs if allowed is not None and key not in allowed.split()]:
            raise TypeError(f"fit(method={options.method!r}) does not take {listing(unknown)}.")
        check_count("maxiter", options.maxiter, 0)
        if options.n_starts is not None and check_count("n_starts", options.n_starts) > MAX_STARTS:
            raise ValueError(
                f"n_starts is {options.n_starts:,}, above the limit of {MAX_STARTS:,}."
            )
        if not options.tol >= 0:
            raise ValueError(f"tol must not be negative, but is {options.tol}.")
        return options


@contextmanager
def search_settings(options: FitOptions, parameters: Parameters) -> Iterator[Settings]:
    """The options as the search takes them, with a progress bar that is open meanwhile."""
    with progress("Fitting", options.disp) as bar, one_blas_thread:

        def watch(climb: Climb) -> None:
            bar.set_postfix_str(f"log-likelihood {climb.value:.4f}", refresh=False)
            bar.update(0)
            if options.callback is not None:
                options.callback(parameters.coordinates.to_params(climb.x))

        watched = options.callback is not None or not isinstance(bar, NoBar)
        limits = Limits(options.maxiter, options.tol, watch if watched else None)
        yield Settings(limits, options.n_starts, options.n_jobs, bar)


def maximise(
    problem: Problem,
    objective: Objective,
    options: FitOptions,
    given: list[Array],
    neighbours: list[Neighbour] | None = None,
    numbering: Numbering | None = None,
) -> Record:
    """Search by the method asked for."""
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
    problem: Problem, objective: Objective, record: Record, choice: CovarianceChoice
) -> tuple[Estimate, dict[str, Any]]:
    """The estimate at the end of a search, and what goes into ``mle_retvals``."""
    best = record.maxima[0]
    climb = best.climb
    crossed = crossed_levels(objective, find_levels(problem), climb.x) if climb.converged else []
    estimate = Estimate.at(problem, objective, climb, choice)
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
def _named_states(problem: Problem, options: FitOptions, given: list[Array]) -> tuple[Array, Array]:
    """The free maximum whose states constraints name, and the first constrained start."""
    free = Objective(problem.likelihood)
    if given:
        return climb_from(free, given[0], Limits(options.maxiter, options.tol)).x, given[0]
    x = maximise(problem, free, replace(options, method="em", callback=None), []).maxima[0].climb.x
    return x, interior_start(free, x)


def fit(
    problem: Problem, start_params: Any, constraints: Any, options: FitOptions
) -> tuple[Estimate, dict[str, Any]]:
    """Maximise the likelihood, and warn of anything that is amiss at the end."""
    parameters, objective, numbering = problem.parameters, Objective(problem.likelihood), None
    choice = choose_covariance(problem, options.cov_type, options.cov_kwds)
    check_possible(problem)
    given = (
        [] if start_params is None else [parameters.coordinates.read(start_params, "start_params")]
    )
    if given and options.n_starts is None:
        options = replace(options, n_starts=1)
    if constraints is not None:
        matrix, values = read_hypothesis(parameters, constraints)
        restriction = Restriction.from_equations(parameters.coordinates.slopes_in_x(matrix), values)
        reference, *given = _named_states(problem, options, given)
        numbering = Numbering(problem.likelihood, reference, exchangeable_levels(problem))
        objective = Objective(problem.likelihood, restriction)
    record = maximise(
        problem, objective, options, given, numbering=numbering if options.maxiter else None
    )
    estimate, retvals = conclude(problem, objective, record, choice)
    if not estimate.converged:
        warn(
            f"The fit did not converge (method={options.method!r}, maxiter={options.maxiter}), so "
            "its estimates and errors are not those of a maximum. Raise maxiter, or simplify the "
            "model.",
            ConvergenceWarning,
        )
    if problems := estimate.identification._problems() + estimate.search.problems():
        warn(" ".join(problems), IdentificationWarning)
    return estimate, retvals
