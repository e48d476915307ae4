"""statsmodels' optimisers, on the exact derivatives."""

from typing import Any

import numpy as np
from statsmodels.base.model import LikelihoodModel

from ..kernels.arrays import Array
from .newton import finish
from .objective import Climb, Objective
from .search import Search, Settings, in_order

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
        likelihood = self.objective.likelihood
        score = likelihood.score(likelihood.expect(self.point(move)))
        return self.objective.reduce(score) / self.occasions

    def hessian(self, move: Array) -> Array:
        at, missing = self.objective.oakes.moments(self.point(move))
        hessian = missing - self.objective.likelihood.complete(at)
        return self.objective.reduce(hessian) / self.occasions


def optimise(
    objective: Objective,
    method: str,
    settings: Settings,
    rng: np.random.Generator,
    given: list[Array],
    options: dict[str, Any],
) -> tuple[Climb, int, int, dict[str, Any]]:
    """Run an optimiser from the start given, or else from the best of some rough EM runs.

    If it stops of its own accord, Newton steps take it to the precision that the rank of the
    information needs. Returns what `maximise` does, and the optimiser's own report.
    """
    search = None
    if given and settings.n_starts == 1:
        climb = Climb(objective.feasible(given[0]))
    else:
        search = Search(objective, settings, rng)
        search.add_points(given)
        search.add_starts((settings.n_starts or search.usual_starts() + len(given)) - len(given))
        search.promote()
        climb = Climb(max(search.candidates, key=lambda c: c.climb.value).climb.x)
    report: dict[str, Any] = {}
    maxiter, size = settings.maxiter, len(objective.reduce(climb.x))
    if method != "newton" and size:
        surface = _Surface(objective, climb.x)

        def callback(move: Array, *rest: Any) -> None:
            if settings.watch is not None:
                settings.watch(Climb(surface.point(move)))

        if method == "basinhopping":
            options = {"seed": int(rng.integers(2**31)), **options}
        fitted = surface.fit(
            np.zeros(size), method=method, maxiter=maxiter, disp=False, callback=callback,
            skip_hessian=True, warn_convergence=False, **options,
        )  # fmt: skip
        # Its derivatives are in internal coordinates, so only its counts and flags are passed on.
        report = {k: v for k, v in fitted.mle_retvals.items() if isinstance(v, (int, np.integer))}
        climb = Climb(surface.point(fitted.params))
        climb.value, maxiter = objective.value(climb.x), 300
        lost_precision = method in ("bfgs", "lbfgs", "cg", "ncg") and report.get("warnflag") == 2
        if not (fitted.mle_retvals["converged"] or lost_precision):
            maxiter = -1
    if maxiter >= 0:
        climb = finish(objective, climb, maxiter, settings.tol, settings.watch)
    if search is None:
        return in_order(objective, climb), 1, 1, report
    # The other starts were only run roughly, so allow for what EM still had to gain.
    slack = [0.02 + 10 * min(c.climb.gain, 0.1 * objective.unit) for c in search.candidates]
    pairs = zip(search.candidates, slack, strict=True)
    near = [c.starts for c, own in pairs if c.climb.value + own > climb.value]
    return in_order(objective, climb), search.n_starts, max(sum(near), 1), report
