"""statsmodels' optimisers, on the exact derivatives."""

from dataclasses import replace
from typing import Any

import numpy as np
from statsmodels.base.model import LikelihoodModel

from ..estimation.climbing import Limits
from ..estimation.objective import Climb, Objective
from ..estimation.starts import first_start
from ..kernels.arrays import Array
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


def optimise(search: Search, method: str, options: dict[str, Any]) -> Record:
    """Run an optimiser from a single start, or else from the best rough maximum of the search.

    If it stops of its own accord, Newton steps take it to the precision that the rank of the
    information needs.
    """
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
    return search.conclude(record)
