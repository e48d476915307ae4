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
from .survey import Units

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


def _by_stratum(sample: Sample, pattern: Array, units: Units, rng: np.random.Generator) -> Sample:
    """One unit fewer than each stratum has, weighted up (Rao and Wu, 1988). Drawing all of two
    would show only half of their variance."""
    drawn, order = np.empty(len(units.copies)), np.argsort(units.stratum, kind="stable")
    members = np.split(order, np.cumsum(np.bincount(units.stratum))[:-1])
    for own, n in zip(members, units.sizes.tolist(), strict=True):
        drawn[own] = rng.multinomial(round(n) - 1, units.copies[own] / n) * n / (n - 1)
    weights = (drawn[units.of_sequence] * units.weight)[units.active]
    return sample.reweighted(np.bincount(pattern[units.active], weights, len(sample.weight)))


def _stratified(estimate: Estimate, clusters: Array | None) -> Draw:
    units = Units(estimate.problem, clusters, estimate.covariance.strata)
    return partial(_by_stratum, *estimate.problem.patterns, units)


def parametric_draw(estimate: Estimate) -> Draw:
    """Draws samples from the fitted model, with the data's covariates and missing responses."""
    return Simulated(Simulator(followed(estimate.problem), estimate.x))


def _sequence_draw(estimate: Estimate) -> Draw:
    problem = estimate.problem
    if problem.facts.one_series:
        raise ValueError("One series has no sequences to resample. Use kind='parametric'.")
    data, (sample, pattern) = problem.data, problem.patterns
    frequency, active = whole_frequencies(problem), pattern >= 0
    if estimate.covariance.strata is not None:
        return _stratified(estimate, None)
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
    if estimate.covariance.strata is not None:
        return _stratified(estimate, clusters)
    active, weight = pattern >= 0, estimate.problem.data.weight
    return partial(_by_cluster, sample, pattern[active], clusters[active], weight[active])


DRAWS = {"parametric": parametric_draw, "sequences": _sequence_draw, "clusters": _cluster_draw}


def choose_kind(estimate: Estimate, kind: str | None) -> str:
    """The kind of bootstrap, which by default follows the design of the sample."""
    facts, clustered = estimate.problem.facts, estimate.covariance.kind == "cluster"
    sampled = "sampling" in facts.weights and not facts.one_series
    stratified = estimate.covariance.strata is not None
    if kind is None:
        return "clusters" if clustered else "sequences" if sampled or stratified else "parametric"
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
    elif stratified and kind == "parametric":
        warn("kind='parametric' ignores the strata. Use kind='sequences'.", ValueWarning)
    return kind
