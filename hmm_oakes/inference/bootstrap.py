"""The bootstrap: refits of simulated or resampled data, with their states aligned."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from ..estimation.baum_welch import logits_of
from ..estimation.boundary import Cells, interior_start
from ..estimation.climbing import DEFAULT_MAXITER, Limits, climb_from, keep_meaning
from ..estimation.em import is_compiled, run_em
from ..estimation.follow_up import followed
from ..estimation.likelihood import Likelihood
from ..estimation.newton import TIE, finish
from ..estimation.numbering import Numbering
from ..estimation.objective import Climb, Objective, Restriction
from ..estimation.spikes import find_spikes
from ..kernels.arrays import Array
from ..messages import check_alpha, check_count, warn
from ..parallel import job_map, progress, stop_if_abandoned
from ..reading.feedback import NoLaw, fed_lags
from .estimate import Estimate
from .identification import parameter_gradients
from .probabilities import cell_table, figures, flatten, labelled, unflatten
from .resampling import DRAWS, Draw, choose_kind
from .resampling import parametric_draw as parametric_draw
from .uncertainty import UNIDENTIFIED


class Failure(Enum):
    """Why a replicate has no result, other than that it did not converge."""

    SPIKE = "the refit ended on a spike, where a state's spread goes to zero"
    NO_LAW = "the responses that were fed back exploded, or left the range of a lag's term"


def refit(objective: Objective, start: Array) -> Climb:
    """Climb from a start near the maximum, by EM alone where that is quickest."""
    if not is_compiled(objective):
        return climb_from(objective, start, Limits(tol=TIE / 10))
    climb = run_em(objective, Climb(start), 150, TIE / 10)
    climb.converged = climb.iterations < 150 and bool(np.isfinite(climb.value))
    return climb if climb.converged else finish(objective, climb, DEFAULT_MAXITER, TIE / 10)


def _run_batch(one: Callable[[np.random.Generator], Any], batch: tuple[int, int]) -> list[Any]:
    rng, out = np.random.default_rng(batch[0]), []
    for _ in range(batch[1]):
        stop_if_abandoned()
        try:
            out.append(one(rng))
        except np.linalg.LinAlgError:
            out.append(None)
        except NoLaw:
            out.append(Failure.NO_LAW)
    return out


def replicate(
    one: Callable[[np.random.Generator], Any],
    nrep: int,
    cost: int,
    rng: np.random.Generator,
    n_jobs: int | None,
    disp: bool | None,
    threads: bool = False,
) -> list[Any]:
    """The results of the replicates that did not fail, which ``one`` signals by None or a
    `Failure`.

    Seeds go to batches whose size depends only on ``cost``, a replicate's number of steps.
    """
    check_count("nrep", nrep, 2)
    size = int(np.clip(50_000 // cost, 1, 25))
    sizes = np.diff([*range(0, nrep, size), nrep]).tolist()
    batches = list(zip(rng.integers(2**63, size=len(sizes)).tolist(), sizes, strict=True))
    with progress("Bootstrap", disp, "replicate") as bar:
        done = job_map(partial(_run_batch, one), batches, n_jobs, bar, threads, sizes)
    results = [result for batch in done for result in batch if result is not None]
    kept = [result for result in results if not isinstance(result, Failure)]
    causes = Counter(result.value for result in results if isinstance(result, Failure))
    why = "".join(f" In {count}, {cause}." for cause, count in causes.items())
    if len(kept) < 2:
        raise RuntimeError(f"Only {len(kept)} of {nrep} bootstrap replicates converged.{why}")
    if len(kept) < nrep:
        message = f"{nrep - len(kept)} of {nrep} bootstrap replicates failed and are left out."
        message += why
        warn(message, ConvergenceWarning)
    return kept


def _infinite(objective: Objective, x: Array, laws: tuple[Array, ...]) -> Array:
    """Which parameters of a replicate have no finite, unique estimate."""
    parameters = objective.likelihood.parameters
    if objective.by_ratios:
        marks = []
        for logit, law in zip(logits_of(parameters), laws, strict=True):
            zero = law < 1e-4 / objective.likelihood.sample.occasions
            marks.append((zero | zero[np.arange(len(law)), logit.baseline][:, None])[logit.owns])
        return np.concatenate(marks)
    at = objective.likelihood.expect(x)
    null = objective.expand(np.hstack(Cells.find(objective, at).directions(objective, at)[1:]))
    gradients = parameter_gradients(parameters)
    return np.linalg.norm(gradients @ null, axis=1) > 1e-6 * np.linalg.norm(gradients, axis=1)


@dataclass
class Replicate:
    """Draws one sample, refits it, and returns what ``report`` makes of the maximum."""

    draw: Draw
    numbering: Numbering
    restriction: Restriction | None
    start: Array
    report: Callable[[Objective, Climb], Any]

    @classmethod
    def of(cls, estimate: Estimate, draw: Draw, report: Any) -> "Replicate":
        """Refits that start from an estimate, and whose states keep its meaning."""
        estimate.check_regular("The bootstrap")
        estimate.check_one_step("The bootstrap")
        start = interior_start(estimate.objective("The bootstrap"), estimate.x)
        return cls(draw, estimate.numbering, estimate.restriction, start, report)

    def __call__(self, rng: np.random.Generator) -> Any:
        likelihood = Likelihood(self.numbering.likelihood.parameters, self.draw(rng))
        objective = Objective(likelihood, self.restriction)
        climb = keep_meaning(objective, self.numbering, self.start, refit)
        if find_spikes(likelihood, climb.x):
            return Failure.SPIKE
        return self.report(objective, climb) if climb.converged else None


def _figures(objective: Objective, climb: Climb) -> tuple[Array, Array]:
    """A replicate's parameters and probabilities."""
    parameters, laws = objective.likelihood.parameters, objective.likelihood.mean_probs(climb.x)
    params = np.where(
        _infinite(objective, climb.x, laws), np.nan, parameters.coordinates.to_params(climb.x)
    )
    return params, flatten(parameters, laws)


class BootstrapResults:
    """Bootstrap replicates of a fit.

    Attributes
    ----------
    kind : str
        What was drawn.
    nrep : int
        Replicates asked for.
    n_failed : int
        Those left out because they did not converge or ended on a spike.
    params : DataFrame
        A row for each replicate. A logit is NaN where the replicate has it on the boundary.
    probs : DataFrame
        The probabilities of each replicate.
    bse : Series
        Errors of the parameters; NaN for one that is on the boundary in any replicate.
    emission_probs_se : DataFrame
        Errors of the response probabilities, labelled as on the fit.
    initial_probs_se : Series
        Those of the initial law.
    transition_probs_se : DataFrame
        Those of the transitions.
    emission_means_se : DataFrame
        Those of the means, if an item is numeric.
    class_probs_se : Series
        Those of the shares of the classes, if there are several.
    """

    def __init__(self, estimate: Estimate, kind: str, nrep: int, draws: list[Any]) -> None:
        parameters = estimate.parameters
        self.kind, self.nrep, self.n_failed = kind, nrep, nrep - len(draws)
        estimates = flatten(parameters, estimate.mean_probs)
        self._cells = cell_table(parameters).assign(estimate=estimates)
        self.params = pd.DataFrame(np.array([d[0] for d in draws]), columns=parameters.names)
        self.probs = pd.DataFrame(np.array([d[1] for d in draws]), columns=self._cells.index)
        undetermined = figures(estimate, estimate.averages).status == UNIDENTIFIED
        self.probs.loc[:, undetermined] = np.nan
        self.params.loc[:, estimate.rows[1] == UNIDENTIFIED] = np.nan
        self.bse = self.params.std(skipna=False)
        errors = labelled(parameters, unflatten(parameters, self.probs.std().to_numpy()))
        self.emission_probs_se, self.initial_probs_se, self.transition_probs_se = errors
        for name in {"emission_means", "class_probs"} & set(vars(errors)):
            setattr(self, f"{name}_se", getattr(errors, name))

    @staticmethod
    def _percentiles(draws: pd.DataFrame, alpha: float) -> pd.DataFrame:
        check_alpha(alpha)
        limits = np.quantile(draws.to_numpy(), [alpha / 2, 1 - alpha / 2], axis=0)
        return pd.DataFrame(limits.T, draws.columns, ["lower", "upper"])

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Percentile intervals of the parameters, NaN wherever ``bse`` is."""
        return self._percentiles(self.params, alpha)

    def probabilities(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each probability, mean and spread with its bootstrap error and percentile interval."""
        table = self._cells.assign(std_err=self.probs.std())
        return table.join(self._percentiles(self.probs, alpha))

    def __repr__(self) -> str:
        table = self.probabilities()[["estimate", "std_err", "lower", "upper"]].round(4)
        table["estimate"] = table["estimate"].mask(table["std_err"].isna())  # not identified
        head = f"Bootstrap ({self.kind}): {self.nrep} replicates, {self.n_failed} failed"
        return f"{head}\n{table.to_string()}"


def bootstrap(
    estimate: Estimate, nrep: int, kind: Any, rng: np.random.Generator, n_jobs: Any, disp: Any
) -> BootstrapResults:
    """Refit ``nrep`` samples, each from the estimate."""
    objective, kind = estimate.objective("The bootstrap"), choose_kind(estimate, kind)
    one = Replicate.of(estimate, DRAWS[kind](estimate), _figures)
    cost = int(followed(estimate.problem, quiet=True).data.n_responses) + 1
    if kind == "parametric" and fed_lags(estimate.problem.schema):
        n_jobs = 1  # formulas cannot be sent to another process
    draws = replicate(one, nrep, cost, rng, n_jobs, disp, threads=is_compiled(objective))
    return BootstrapResults(estimate, kind, nrep, draws)
