"""What a fit remembers of its search, and says about it."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from ..components.parameters import Parameters
from ..estimation.climbing import Limits, in_order
from ..estimation.levels import find_levels
from ..estimation.numbering import Numbering
from ..estimation.objective import Climb, Objective
from ..estimation.problem import Problem
from ..kernels.arrays import Array
from ..messages import listing, warn
from ..parallel import one_blas_thread
from ..search import thresholds as rule
from ..search.agreement import in_agreement
from ..search.polish import finished, refine
from ..search.record import Maximum, Record, Route


@dataclass
class SearchReport:
    """The highest maxima that were met, of which the first is the fit."""

    params: Array  # (maxima, parameters)
    llf: Array
    converged: Array  # False for a climb that has only levelled off
    routes: list[list[int]]  # for each maximum, the route of every climb that ended there
    n_starts: int  # 0 if the search left no record
    cut_short: bool = False
    held: list[int] = field(default_factory=list)  # as `Numbering.crossing_states` gives them
    crossed: list[str] = field(default_factory=list)  # levels whose states disagree with the rest
    passed_spike: bool = False  # some climb found the likelihood without a bound, and was set aside

    @classmethod
    def of(cls, parameters: Parameters, record: Record, crossed: list[str]) -> "SearchReport":
        """The part of a record that is kept."""
        maxima = record.maxima[: rule.MOST_LISTED]
        return cls(
            np.array([parameters.coordinates.to_params(own.climb.x) for own in maxima]),
            np.array([own.value for own in maxima]),
            np.array([own.exact and own.climb.converged for own in maxima]),
            [[route.number for route in own.routes] for own in maxima],
            record.n_starts,
            record.cut_short,
            maxima[0].climb.held,
            crossed,
            record.spike is not None and not maxima[0].climb.spikes,
        )

    @classmethod
    def unknown(cls) -> "SearchReport":
        """Stands in until a search is attached."""
        return cls(np.zeros((0, 0)), np.zeros(0), np.zeros(0, bool), [[]], 0)

    def relabelled(
        self, old: Parameters, order: Array, new: Parameters, classes: Array
    ) -> "SearchReport":
        """The same, with state ``order[i]`` as state ``i``."""
        params = [
            new.coordinates.to_params(old.relabel(old.coordinates.to_x(own), order, new, classes))
            for own in self.params
        ]
        places = np.append(np.argsort(order), -1 - np.argsort(classes)[::-1])
        held = sorted(places[self.held].tolist())
        return replace(self, params=np.array(params), held=held)

    def resolved(self) -> "SearchReport":
        """Without the rough maxima that are too near the one above to be told from it."""
        kept = np.flatnonzero(
            self.converged | (np.diff(self.llf, prepend=np.inf) < -rule.RESOLUTION)
        )
        return replace(
            self,
            params=self.params[kept],
            llf=self.llf[kept],
            converged=self.converged[kept],
            routes=[self.routes[i] for i in kept],
        )

    @property
    def n_routes(self) -> int:
        """The independent routes that led to the fit."""
        return len(set(self.routes[0]))

    def doubt(self, k_states: int) -> str | None:
        """Why the fit may not be the highest maximum, and what to do."""
        close = int((self.resolved().llf[1:] > self.llf[:1] - rule.CLOSE).sum())
        if k_states == 1 or (self.n_routes >= rule.ROUTES and not (self.cut_short and close > 1)):
            return None
        head = "This maximum is not confirmed: "
        if not self.n_starts:
            return f"{head}it was saved by a release with a weaker search. Fit the model again."
        if self.n_starts == 1:
            return f"{head}only one start was run. A default fit() searches for a higher one."
        reason = "the search reached its limit on work."
        if self.n_routes < rule.ROUTES:
            reason = f"only {self.n_routes} of the search's independent routes led to it."
        if close > 1:
            reason += " Several others are nearly as high, a sign of too many states or covariates."
        more = 4 * max(self.n_starts, rule.STARTS)
        return f"{head}{reason} See maxima(), and refit with n_starts={more} and another rng."

    def problems(self) -> list[str]:
        """Sentences on states that do not keep their meaning, which call for a warning."""
        out = []
        if self.held:
            noun, held = (
                "states" if self.held[0] >= 0 else "classes",
                (max(i, -1 - i) for i in self.held),
            )
            out.append(
                f"The constraints push the {noun} {listing(sorted(held))} to change places. The "
                "fit keeps them apart as far as it can, so its standard errors are not valid. "
                f"Check which {noun} the constraints name."
            )
        if self.crossed:
            out.append(
                f"The states cross where {listing(self.crossed, 10)}: their responses there are "
                "like those of other states elsewhere, so effects that compare these levels mix "
                "up the states. See probabilities(at=...), and drop the covariate from the "
                "responses or constrain its effects."
            )
        return out

    def table(self, names: list[str]) -> pd.DataFrame:
        """A row for each maximum."""
        columns = {
            "llf": self.llf,
            "times_reached": [len(own) for own in self.routes],
            "routes": [len(set(own)) for own in self.routes],
            "converged": self.converged,
            "params": pd.Series([pd.Series(own, names) for own in self.params], dtype=object),
        }
        return pd.DataFrame(columns).rename_axis("maximum")


@one_blas_thread
def finish_all(
    report: SearchReport, problem: Problem, objective: Objective, numbering: Numbering | None
) -> SearchReport:
    """Take the lower maxima to full precision, at which some may prove to be the same."""
    parameters, record = problem.parameters, Record(objective.unit)
    rows = zip(report.params, report.llf.tolist(), report.converged, report.routes, strict=True)
    for params, llf, converged, numbers in rows:
        climb = Climb(parameters.coordinates.to_x(params), llf, converged=bool(converged))
        routes = [Route(number, ()) for number in numbers]
        record.maxima.append(Maximum(climb, routes, exact=climb.converged or not record.maxima))
    fit, factors = record.maxima[0].climb, find_levels(problem)
    refine(objective, record, [own for own in record.maxima if not own.exact], numbering)
    while rough := [own for own in record.maxima if not own.exact]:
        climb = in_order(objective, finished(objective, rough[0].climb, Limits(), numbering))
        record.revise(rough[0], in_agreement(objective, factors, climb))
    if record.best < fit.value + rule.SAME * objective.unit:
        record.maxima[0].climb = fit
    elif fit.converged:
        warn(
            f"A maximum that the search left unfinished is higher than the fit by "
            f"{record.best - fit.value:.3g}. Refit with start_params=res.maxima().params[0].",
            ConvergenceWarning,
        )
    finished_ones = SearchReport.of(parameters, record, report.crossed)
    return replace(finished_ones, n_starts=report.n_starts, passed_spike=report.passed_spike)
