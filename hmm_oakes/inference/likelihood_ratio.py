"""Likelihood-ratio tests, by chi-square where that holds and by the bootstrap anywhere."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import chdtrc
from statsmodels.tools.sm_exceptions import ValueWarning

from ..components.parameters import Parameters
from ..data.panel import Panel
from ..estimation.boundary import interior_start
from ..estimation.climbing import AGREE, Limits
from ..estimation.follow_up import followed_alike
from ..estimation.likelihood import Likelihood
from ..estimation.numbering import Numbering
from ..estimation.objective import Climb, Objective, Restriction
from ..estimation.problem import Problem
from ..estimation.simulator import Simulator
from ..estimation.spikes import find_spikes
from ..kernels.arrays import Array
from ..messages import listing, warn
from ..search.effort import Settings
from ..search.stages import Neighbour, Search
from ..search.thresholds import REPLICATE_STARTS
from .bootstrap import Failure, replicate
from .estimate import Estimate
from .nesting import check_same_data, held_at_zero, why_not_nested


@dataclass(repr=False)
class LikelihoodTest:
    """A likelihood-ratio test. It unpacks as ``(statistic, pvalue, df)``, as in statsmodels.

    Attributes
    ----------
    statistic : float
        Twice the difference in log-likelihood.
    pvalue : float
        NaN if chi-square does not apply and no bootstrap was run.
    df : float
        The degrees of freedom.
    method : str
        ``"chi2"``, ``"bootstrap"`` or ``"none"``.
    note : str
        Why chi-square does not apply, or applies only roughly.
    replicates : ndarray
        The bootstrap's statistics.
    n_failed : int
        Replicates left out because they did not converge or ended on a spike.
    """

    statistic: float
    pvalue: float
    df: float
    method: str
    note: str = ""
    replicates: Array = field(default_factory=lambda: np.zeros(0))
    n_failed: int = 0

    @classmethod
    def _from_draws(
        cls, statistic: float, df: float, note: str, draws: list[float], nrep: int
    ) -> "LikelihoodTest":
        found = np.array(draws)
        pvalue = (1 + int(np.count_nonzero(found >= statistic - 1e-6))) / (1 + len(found))
        return cls(statistic, pvalue, df, "bootstrap", note, found, nrep - len(found))

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.pvalue, self.df))

    def __getitem__(self, i: int) -> float:
        return tuple(self)[i]

    def __repr__(self) -> str:
        how = {"chi2": "chi-square", "none": "none"}.get(self.method)
        how = how or f"bootstrap, {len(self.replicates)} replicates, {self.n_failed} failed"
        head = f"statistic {self.statistic:.4f}, df {self.df:g}, p-value {self.pvalue:.4g} ({how})"
        return f"{head}\n{self.note}".strip()


def check_likelihood(estimate: Estimate, purpose: str) -> Objective:
    """The objective of a fit whose likelihood can be used for inference."""
    if "sampling" in estimate.problem.facts.weights:
        raise ValueError(
            f"{purpose} needs a true likelihood, but sampling weights give a pseudo-likelihood. "
            "Use Wald tests, or bootstrap(kind='sequences')."
        )
    estimate.check_regular(purpose)
    estimate.check_one_step(purpose)
    if not estimate.converged:
        raise ValueError(f"{purpose} needs the maximum, but a fit has not converged.")
    return estimate.objective(purpose)


def _why_not_chi2(full: Estimate, restricted: Estimate) -> str | None:
    big, small = full.parameters, restricted.parameters
    if big.chain != small.chain:
        noun = "classes" if big.k == small.k else "states"
        return f"the numbers of {noun} differ, so the larger model is not identified under the null"
    if zeros := held_at_zero(full, restricted):
        return f"the restriction puts {listing(zeros)} on the boundary, at zero"
    if full.identification.unidentified or restricted.identification.unidentified:
        return "a model is not identified"
    if full.identification.corner and not restricted.identification.corner:
        return "the restriction is on the initial law, of which one series holds a single draw"
    return None


@dataclass
class _Side:
    """One of the two models, ready to be refitted."""

    parameters: Parameters
    simulator: Simulator
    restriction: Restriction | None
    numbering: Numbering | None
    start: Array

    @classmethod
    def of(cls, estimate: Estimate, problem: Problem) -> "_Side":
        objective = estimate.objective("The bootstrap")
        start, restriction = interior_start(objective, estimate.x), estimate.restriction
        numbering = estimate.numbering if objective.names_states else None
        return cls(
            estimate.parameters, Simulator(problem, estimate.x), restriction, numbering, start
        )

    def maximum(
        self, drawn: Panel, n_starts: int, rng: np.random.Generator, *neighbours: Neighbour
    ) -> Climb:
        sample = self.simulator.with_responses(drawn).patterns()[0]
        objective = Objective(Likelihood(self.parameters, sample), self.restriction)
        n_starts = n_starts if self.parameters.k > 1 else 1
        settings = Settings(Limits(tol=1e-7), n_starts, numbering=self.numbering)
        found = Search(objective, settings, rng, [self.start], list(neighbours)).run()
        climb = found.maxima[0].climb
        climb.spikes = find_spikes(objective.likelihood, climb.x)
        return climb


@dataclass
class _Replicate:
    """With the same states and classes, both fits are near their maxima. With more, the full model
    has many, and is searched like any other, with splits of the restricted fit among its starts."""

    full: _Side
    restricted: _Side

    def __call__(self, rng: np.random.Generator) -> float | Failure | None:
        drawn = self.restricted.simulator.draw(rng)[0]
        small, more = self.restricted.parameters, REPLICATE_STARTS
        if small.is_smaller(self.full.parameters):
            lower = self.restricted.maximum(drawn, more // 2, rng)
            upper = self.full.maximum(drawn, more, rng, Neighbour(small, lower))
        else:
            lower, upper = (side.maximum(drawn, 1, rng) for side in (self.restricted, self.full))
        if upper.spikes or not (upper.converged and upper.value > lower.value - AGREE):
            upper = self.full.maximum(drawn, 2 * more, rng)
        if lower.spikes or upper.spikes:
            return Failure.SPIKE
        usable = lower.converged and upper.converged and upper.value > lower.value - AGREE
        return max(2 * (upper.value - lower.value), 0.0) if usable else None


def compare(
    full: Estimate,
    restricted: Estimate,
    nrep: int,
    rng: np.random.Generator,
    n_jobs: Any,
    disp: Any,
) -> LikelihoodTest:
    """Test a restricted fit against a fuller one."""
    for estimate in (full, restricted):
        check_likelihood(estimate, "A likelihood-ratio test")
    check_same_data(full, restricted)
    df = full.identification.k_params - restricted.identification.k_params
    big, small = full.parameters, restricted.parameters
    if not (df > 0 if big.chain == small.chain else small.is_smaller(big)):
        raise ValueError(
            "The restricted model must have fewer parameters or states, and no more classes: call "
            "full.compare_lr_test(restricted)."
        )
    if reason := why_not_nested(full, restricted):
        raise ValueError(f"The restricted model is not nested in the full one: {reason}.")
    if full.llf < restricted.llf - AGREE:
        raise ValueError(
            "The restricted fit has the higher likelihood, so the full fit is a local maximum. "
            "Refit it with more starts."
        )
    statistic, reason = max(2 * (full.llf - restricted.llf), 0.0), _why_not_chi2(full, restricted)
    note = f"Chi-square does not apply: {reason}." if reason else ""
    if nrep:
        if full.covariance.kind == "cluster":
            warn(
                "The bootstrap test draws independent sequences; it ignores clusters.", ValueWarning
            )
        problems = followed_alike(restricted.problem, full.problem)
        null, other = _Side.of(restricted, problems[0]), _Side.of(full, problems[1])
        cost = 10 * int(null.simulator.panel.lengths.sum()) + 1
        n_jobs = 1 if null.simulator.feeds_back or other.simulator.feeds_back else n_jobs
        draws = replicate(_Replicate(other, null), nrep, cost, rng, n_jobs, disp)
        return LikelihoodTest._from_draws(statistic, df, note, draws, nrep)
    if reason:
        note += " Pass nrep=999 for a parametric bootstrap of the statistic."
        warn(note, ValueWarning)
        return LikelihoodTest(statistic, np.nan, df, "none", note)
    reports = (full.identification, restricted.identification)
    if zeros := [name for r in reports for name in r.boundary if name not in r.corner]:
        note = (
            f"Chi-square is only approximate with {listing(dict.fromkeys(zeros))} estimated on the "
            "boundary. Pass nrep=999 for a parametric bootstrap of the statistic."
        )
    elif full.covariance.is_sandwich:
        note = "The likelihood-ratio test assumes that the model is right; it ignores cov_type."
    if note:
        warn(note, ValueWarning)
    return LikelihoodTest(statistic, float(chdtrc(df, statistic)), df, "chi2", note)
