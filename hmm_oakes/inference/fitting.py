"""From a problem and the options of ``fit`` to an estimate."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from ..estimation.boundary import interior_start
from ..estimation.filtering import check_possible, check_precision
from ..estimation.objective import Climb, Objective, Restriction
from ..estimation.optimizers import METHODS, optimise
from ..estimation.problem import Problem
from ..estimation.search import DEFAULT_MAXITER, DEFAULT_TOL, Settings, maximise
from ..kernels.arrays import Array
from ..messages import IdentificationWarning, as_generator, check_choice, check_count, listing, warn
from ..parallel import NoBar, one_blas_thread, progress
from .covariance import choose_covariance
from .estimate import Estimate
from .wald import read_hypothesis

Found = tuple[Climb, dict[str, Any]]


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
        if options.n_starts is not None:
            check_count("n_starts", options.n_starts)
        if not options.tol >= 0:
            raise ValueError(f"tol must not be negative, but is {options.tol}.")
        return options


def search(objective: Objective, options: FitOptions, given: list[Array]) -> Found:
    """The best climb, and what goes into ``mle_retvals``."""
    rng, parameters = as_generator(options.rng, 0), objective.likelihood.parameters
    with progress("Fitting", options.disp) as bar, one_blas_thread:

        def watch(climb: Climb) -> None:
            bar.set_postfix_str(f"log-likelihood {climb.value:.4f}", refresh=False)
            bar.update(0)
            if options.callback is not None:
                options.callback(parameters.to_params(climb.x))

        watched = options.callback is not None or not isinstance(bar, NoBar)
        settings = Settings(
            options.maxiter, options.tol, options.n_starts, options.n_jobs, bar,
            watch if watched else None,
        )  # fmt: skip
        if options.method == "em":
            climb, n_starts, agreed = maximise(objective, settings, rng, given)
            report: dict[str, Any] = {}
        else:
            climb, n_starts, agreed, report = optimise(
                objective, options.method, settings, rng, given, options.optimizer
            )
    if not np.isfinite(climb.value):
        raise ValueError("The likelihood is zero, to machine precision, at start_params.")
    return climb, {
        **report,
        "converged": bool(climb.converged),
        "iterations": climb.iterations + int(report.get("iterations", report.get("gcalls", 0))),
        "em_iterations": climb.em_iterations,
        "newton_iterations": climb.newton_iterations,
        "n_starts": n_starts,
        "n_starts_at_best": agreed,
        "llf_history": np.array(climb.history),
    }


def conclude(problem: Problem, objective: Objective, climb: Climb, choice: Any) -> Estimate:
    """The estimate at the end of a search."""
    estimate = Estimate.at(problem, objective, climb, choice)
    check_precision(problem, climb.x, estimate.llf)
    return estimate


def fit(
    problem: Problem, start_params: Any, constraints: Any, options: FitOptions
) -> tuple[Estimate, dict[str, Any]]:
    """Maximise the likelihood, and warn of anything that is amiss at the end."""
    parameters, objective = problem.parameters, Objective(problem.likelihood)
    choice = choose_covariance(problem, options.cov_type, options.cov_kwds)
    check_possible(problem)
    given = [] if start_params is None else [parameters.read(start_params, "start_params")]
    if given and options.n_starts is None:
        options = replace(options, n_starts=1)
    if constraints is not None:
        matrix, values = read_hypothesis(parameters, constraints)
        restriction = Restriction.from_equations(parameters.slopes_in_x(matrix), values)
        if not given:  # the constraints name the states as the free fit numbers them
            free = replace(options, method="em", callback=None)
            given = [interior_start(objective, search(objective, free, [])[0].x)]
        objective = Objective(problem.likelihood, restriction)
    climb, retvals = search(objective, options, given)
    estimate = conclude(problem, objective, climb, choice)
    if not climb.converged:
        warn(
            f"The fit did not converge (method={options.method!r}, maxiter={options.maxiter}), so "
            "its estimates and errors are not those of a maximum. Raise maxiter, or simplify the "
            "model.",
            ConvergenceWarning,
        )
    if problems := estimate.identification._problems():
        warn(" ".join(problems), IdentificationWarning)
    return estimate, retvals
