"""statsmodels' optimisers, on the exact derivatives."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint
from statsmodels.base.model import LikelihoodModel

from ..estimation.climbing import Limits
from ..estimation.objective import Climb, Objective
from ..estimation.starts import first_start
from ..kernels.arrays import Array
from ..messages import listing
from .polish import finished
from .record import Maximum, Record
from .stages import Search

# Each method with the keywords that it takes; None where scipy's own are passed through.
METHODS = {
    "em": "",
    "newton": "",
    "bfgs": "gtol norm epsilon",
    "lbfgs": "m pgtol factr maxfun epsilon",
    "nm": "xtol ftol maxfun",
    "powell": "xtol ftol maxfun",
    "cg": "gtol norm epsilon",
    "ncg": "avextol epsilon",
    "basinhopping": "niter niter_success T stepsize interval minimizer seed",
    "minimize": None,
}
_LIMITS = ("bounds", "constraints")
_SLACK = 1e-8


class _Surface(LikelihoodModel):
    """The objective per occasion, as a function of the move from a start in its free directions."""

    def __init__(self, objective: Objective, start: Array) -> None:
        super().__init__(np.zeros(1))
        self.objective, self.start = objective, start
        self.occasions = objective.likelihood.sample.occasions

    def point(self, move: Array) -> Array:
        return self.start + self.objective.expand(np.atleast_1d(move))

    def loglike(self, move: Array) -> float:
        return max(self.objective.value(self.point(move)), -1e300) / self.occasions

    def score(self, move: Array) -> Array:
        score = self.objective.likelihood.expect(self.point(move)).score
        return self.objective.reduce(score) / self.occasions

    def hessian(self, move: Array) -> Array:
        at, missing = self.objective.oakes.moments(self.point(move))
        hessian = missing - at.complete
        return self.objective.reduce(hessian) / self.occasions


def _run(
    objective: Objective, x: Array, method: str, limits: Limits, options: dict[str, Any]
) -> tuple[Climb, dict[str, int]]:
    """An optimiser's climb, ``converged`` if it stopped of its own accord; and its report."""
    surface = _Surface(objective, x)

    def callback(move: Array, *rest: Any) -> None:
        if limits.watch is not None:
            limits.watch(Climb(surface.point(move)))

    fitted = surface.fit(
        np.zeros(len(objective.reduce(x))), method=method, maxiter=limits.maxiter, disp=False,
        callback=callback, skip_hessian=True, warn_convergence=False, **options,
    )  # fmt: skip
    # Its derivatives are in internal coordinates, so only its counts and flags are passed on.
    report: dict[str, Any] = {
        k: v for k, v in fitted.mle_retvals.items() if isinstance(v, (int, np.integer))
    }
    lost_precision = method in ("bfgs", "lbfgs", "cg", "ncg") and report.get("warnflag") == 2
    x, stopped = surface.point(fitted.params), fitted.mle_retvals["converged"] or lost_precision
    return Climb(x, objective.value(x), converged=bool(stopped)), report


def _without_limits(options: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options less scipy's bounds and constraints, and those by themselves."""
    rest = {key: value for key, value in options.items() if key not in _LIMITS}
    limits = {key: options[key] for key in _LIMITS if options.get(key) is not None}
    if rest.get("minimizer"):
        rest["minimizer"], limits = _without_limits(rest["minimizer"])
    return rest, limits


def _outside(values: Any, lower: Any, upper: Any) -> Array:
    values, lower, upper = (np.asarray(own, float) for own in (values, lower, upper))
    return np.asarray((values < lower - _SLACK) | (values > upper + _SLACK))  # None is NaN


def _breaks(constraint: Any, params: Array) -> bool:
    if isinstance(constraint, dict):
        values = constraint["fun"](params, *constraint.get("args", ()))
        return bool(_outside(values, 0, 0 if constraint["type"] == "eq" else None).any())
    linear = isinstance(constraint, LinearConstraint)
    values = constraint.A @ params if linear else constraint.fun(params)
    return bool(_outside(values, constraint.lb, constraint.ub).any())


def _check_limits(limits: dict[str, Any], params: Array, names: list[str]) -> None:
    """Refuse bounds and constraints that bind, since no error would hold at such an estimate."""
    remedy = "To hold a parameter at a limit, use fit_constrained; for a probability, fixed_probs."
    if (bounds := limits.get("bounds")) is not None:
        if isinstance(bounds, Bounds):
            ends = [bounds.lb, bounds.ub]
        elif len(ends := list(np.array(list(bounds), float).T)) != 2:
            raise ValueError("bounds must hold a pair (lower, upper) for each parameter.")
        if np.size(ends[0]) not in (1, len(names)):
            raise ValueError(f"bounds must hold {len(names)} pairs, one for each parameter.")
        if (outside := _outside(params, *ends)).any():
            raise ValueError(
                f"The maximum lies outside the bounds on {listing(np.array(names)[outside])}, and "
                f"bounds that bind are not supported. {remedy}"
            )
    given = limits.get("constraints", [])
    if any(
        _breaks(own, params) for own in (given if isinstance(given, (list, tuple)) else [given])
    ):
        raise ValueError(
            "The maximum breaks the optimiser's constraints, and constraints that bind are not "
            f"supported there. {remedy}"
        )


def optimise(search: Search, method: str, options: dict[str, Any]) -> Record:
    """Run an optimiser from a single start, or else from the best rough maximum of the search.

    If it stops of its own accord, Newton steps take it to the precision that the rank of the
    information needs. The optimiser works in coordinates of its own, so bounds and constraints
    are kept from it, and checked at the end.
    """
    options, given = _without_limits(options)
    objective, limits, record = search.objective, search.settings.limits, search.survey()
    if not record.maxima:
        x = search.given[0] if search.given else first_start(objective.likelihood)
        record.add(Maximum(Climb(objective.feasible(x)), [record.new_start()]))
    climb = Climb(record.maxima[0].climb.x, converged=True)
    if method != "newton" and len(objective.reduce(climb.x)):
        if method == "basinhopping":
            options = {"seed": int(search.rng.integers(2**31)), **options}
        climb, record.optimizer = _run(objective, climb.x, method, limits, options)
        limits = replace(limits, maxiter=Limits.maxiter)
    if climb.converged:
        climb = finished(objective, climb, limits, search.settings.numbering)
    record.revise(record.maxima[0], climb)
    record, parameters = search.conclude(record), objective.likelihood.parameters
    _check_limits(
        given, parameters.coordinates.to_params(record.maxima[0].climb.x), parameters.names
    )
    return record
