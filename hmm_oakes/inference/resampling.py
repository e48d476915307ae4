"""The samples of a bootstrap: simulated, or resampled by sequence or by cluster."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from ..data.sample import Sample
from ..estimation.draws import whole_frequencies
from ..estimation.follow_up import followed
from ..estimation.simulator import Simulator
from ..kernels.arrays import Array
from ..messages import check_choice, warn
from .estimate import Estimate

Draw = Callable[[np.random.Generator], Sample]


@dataclass
class Simulated:
    """Draws samples from a model."""

    simulator: Simulator

    def __call__(self, rng: np.random.Generator) -> Sample:
        return self.simulator.draw(rng)[0].patterns()[0]


def _resampled(
    sample: Sample, pattern: Array, frequency: Array, sampling: Array, rng: np.random.Generator
) -> Sample:
    drawn = rng.multinomial(frequency.sum(), frequency / frequency.sum())
    return sample.reweighted(np.bincount(pattern, drawn * sampling, len(sample.weight)))


def _by_cluster(
    sample: Sample, pattern: Array, cluster: Array, weight: Array, rng: np.random.Generator
) -> Sample:
    n = int(cluster.max()) + 1
    drawn = rng.multinomial(n, np.full(n, 1 / n))
    return sample.reweighted(np.bincount(pattern, drawn[cluster] * weight, len(sample.weight)))


def parametric_draw(estimate: Estimate) -> Draw:
    """Draws samples from the fitted model, with the data's covariates and missing responses."""
    return Simulated(Simulator(followed(estimate.problem), estimate.x))


def _sequence_draw(estimate: Estimate) -> Draw:
    problem = estimate.problem
    if problem.facts.one_series:
        raise ValueError("One series has no sequences to resample. Use kind='parametric'.")
    data, (sample, pattern) = problem.data, problem.patterns
    frequency, active = whole_frequencies(problem), pattern >= 0
    if data.sampling is not None:
        return partial(
            _resampled, sample, pattern[active], frequency[active], data.sampling[active]
        )
    n = len(sample.weight)
    return partial(_resampled, sample, np.arange(n), sample.weight.astype(np.int64), np.ones(n))


def _cluster_draw(estimate: Estimate) -> Draw:
    (sample, pattern), clusters = estimate.problem.patterns, estimate.covariance.clusters
    if clusters is None:
        raise ValueError(
            "kind='clusters' needs a clustered fit. Call it on "
            "res.get_robustcov_results('cluster', groups=...)."
        )
    active, weight = pattern >= 0, estimate.problem.data.weight
    return partial(_by_cluster, sample, pattern[active], clusters[active], weight[active])


DRAWS = {"parametric": parametric_draw, "sequences": _sequence_draw, "clusters": _cluster_draw}


def choose_kind(estimate: Estimate, kind: str | None) -> str:
    """The kind of bootstrap, which by default follows the design of the sample."""
    facts, clustered = estimate.problem.facts, estimate.covariance.kind == "cluster"
    sampled = "sampling" in facts.weights and not facts.one_series
    if kind is None:
        return "clusters" if clustered else "sequences" if sampled else "parametric"
    check_choice("kind", kind, DRAWS)
    if clustered and kind != "clusters":
        warn(
            f"kind={kind!r} treats sequences as independent and ignores clusters. Use "
            "kind='clusters'.",
            ValueWarning,
        )
    elif sampled and kind == "parametric":
        warn(
            "kind='parametric' gives the sampling weights to fresh responses, so its errors are "
            "wrong if the weights depend on the responses. Use kind='sequences'.",
            ValueWarning,
        )
    return kind
