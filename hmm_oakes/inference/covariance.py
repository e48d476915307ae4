"""Sandwich, cluster, HAC and outer-product covariances."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..estimation.problem import Problem
from ..kernels.arrays import Array
from ..messages import check_count, listing, warn
from .survey import Units, read_labels
from .uncertainty import Uncertainty

_OPTIONS = {
    "nonrobust": [],
    "robust": ["strata"],
    "cluster": ["groups", "strata", "use_correction"],
    "HAC": ["maxlags"],
    "opg": [],
}
_SPELLINGS = {name.lower(): name for name in _OPTIONS} | {"hc0": "robust"}


@dataclass
class CovarianceChoice:
    """A checked request for a covariance."""

    name: str  # as the caller spelt it
    kind: str
    description: str
    options: dict[str, Any] = field(default_factory=dict)
    clusters: Array | None = None  # each sequence's cluster
    strata: Array | None = None

    @property
    def is_sandwich(self) -> bool:
        """Whether it allows for the model being wrong."""
        return self.kind in ("robust", "cluster", "HAC")


def _clusters(problem: Problem, groups: Any, strata: Array | None) -> Array:
    """Each sequence's cluster, numbered from 0, or -1. An id may recur in another stratum."""
    if groups is None or (np.ndim(groups) != 1 and not isinstance(groups, str)):
        raise ValueError("cov_type='cluster' needs cov_kwds={'groups': one cluster id per row}.")
    clusters = read_labels(problem, "cov_kwds['groups']", groups)[0]
    if strata is None:
        return clusters
    pairs = np.where(clusters < 0, np.nan, strata * (clusters.max() + 1.0) + clusters)
    return np.asarray(pd.factorize(pairs)[0])


def choose_covariance(problem: Problem, cov_type: Any, cov_kwds: Any) -> CovarianceChoice:
    """Check, before any fitting, that a covariance suits the data."""
    facts, options = problem.facts, dict(cov_kwds or {})
    sampled = "sampling" in facts.weights
    name = ("robust" if sampled else "nonrobust") if cov_type is None else cov_type
    kind = _SPELLINGS.get(str(name).lower())
    if kind is None:
        reason = " HC1 to HC3 rest on regression leverages." if str(name)[:2] == "HC" else ""
        raise ValueError(f"cov_type must be one of {listing(_OPTIONS)}, not {name!r}.{reason}")
    if unknown := [key for key in options if key not in _OPTIONS[kind]]:
        raise ValueError(f"cov_type={name!r} does not take the cov_kwds {listing(unknown)}.")
    if sampled and kind in ("nonrobust", "opg"):
        raise ValueError(
            f"cov_type={name!r} is not valid with sampling weights, under which the information "
            "is not the variance of the score. Use 'robust' or 'cluster'."
        )
    units = "occasions" if facts.one_series else "sequences"
    choice = CovarianceChoice(name, kind, "the inverse of the exact observed information")
    if options.get("strata") is not None:
        if facts.one_series:
            raise ValueError("Strata need several sequences, and there is one series.")
        choice.strata, labels = read_labels(problem, "cov_kwds['strata']", options["strata"])
    if kind in ("robust", "opg"):
        form = "the sandwich" if kind == "robust" else "the inverse outer product of scores"
        choice.description = f"{form} over {units}"
    elif kind == "HAC":
        if not facts.one_series:
            raise ValueError(
                "cov_type='HAC' is for one series. In a panel, 'robust' already allows any "
                "dependence within a sequence."
            )
        lags = options.get("maxlags")
        lags = int(4 * (facts.longest / 100) ** (2 / 9)) if lags is None else lags
        if check_count("maxlags", lags, 0) >= facts.longest:
            raise ValueError(f"maxlags is {lags}, but the series has {facts.longest} occasions.")
        choice.options = {"maxlags": int(lags)}
        choice.description = f"the Newey-West sandwich with {lags} lags"
    elif kind == "cluster":
        if facts.one_series:
            raise ValueError("cov_type='cluster' needs several sequences. For one, use 'HAC'.")
        choice.clusters = _clusters(problem, options.get("groups"), choice.strata)
        n = int(choice.clusters.max()) + 1
        if n < 2:
            raise ValueError("cov_type='cluster' needs at least two clusters; there is one.")
        corrected = bool(options.get("use_correction", True))
        choice.options = {"n_groups": n, "use_correction": corrected}
        choice.description = f"the sandwich over {n} clusters"
    corrected = choice.options.get("use_correction", choice.strata is not None)
    if choice.strata is None:
        choice.description += ", times G/(G-1)" * corrected
    else:
        noun = "sequence" if choice.clusters is None else "cluster"
        Units(problem, choice.clusters, choice.strata).check_strata(labels, noun)
        choice.options |= {"n_strata": len(labels), "use_correction": corrected}
        choice.description += (
            f" within {len(labels)} strata" + ", times n/(n-1) in each" * corrected
        )
    return choice


def _series_meat(problem: Problem, x: Array, factor: Array, lags: int, extra: Array) -> Array:
    """The Bartlett-weighted sum of products of one series' scores, a stretch at a time."""
    likelihood, width = problem.likelihood, factor.shape[1] + extra.shape[1]
    meat, earlier = np.zeros((width, width)), np.zeros((lags, width))
    for stretch in problem.oakes.step_scores(x):
        scores, extra = np.hstack([stretch @ factor, extra[: len(stretch)]]), extra[len(stretch) :]
        joined = np.vstack([earlier, scores])
        past = np.zeros(scores.shape)
        for lag in range(1, lags + 1):
            past += (1 - lag / (lags + 1)) * joined[lags - lag : len(joined) - lag]
        meat += scores.T @ (scores + 2 * past)
        earlier = joined[len(joined) - lags :]
    return (meat + meat.T) / 2 * likelihood.sample.weight[0]


def score_variance(
    problem: Problem, x: Array, factor: Array, choice: CovarianceChoice, extra: Array | None = None
) -> Array:
    """The variance of the score along the columns of ``factor``. ``extra`` has more columns of
    scores, for each sequence with a response or each occasion of one series."""
    if problem.facts.one_series:
        extra = np.zeros((problem.facts.longest, 0)) if extra is None else extra
        return _series_meat(problem, x, factor, choice.options.get("maxlags", 0), extra)
    data, pattern = problem.data, problem.patterns[1]
    scores, active = problem.oakes.sequence_scores(x) @ factor, pattern >= 0
    if choice.clusters is None and choice.strata is None and extra is None:
        squares = np.bincount(pattern[active], (data.weight**2 / data.frequency)[active])
        return scores.T @ (scores * squares[:, None])
    scores = scores[pattern[active]]
    return Units(problem, choice.clusters, choice.strata).variance(
        scores if extra is None else np.hstack([scores, extra]),
        choice.options.get("use_correction", False),
    )


def apply_covariance(
    problem: Problem, x: Array, inverse: Uncertainty, choice: CovarianceChoice
) -> Uncertainty:
    """The chosen covariance, from the inverse of the information."""
    rank = inverse.factor.shape[1]
    if choice.kind == "nonrobust" or not rank:
        return inverse
    sizes, axes = np.linalg.eigh(score_variance(problem, x, inverse.factor, choice))
    if sizes[0] < 1e-9 * max(sizes[-1], 1):
        reason = (
            f"The scores span only {int((sizes >= 1e-9 * max(sizes[-1], 1)).sum())} of the {rank} "
            "identified directions, because there are too few distinct sequences or clusters"
        )
        if choice.kind == "opg" or sizes[-1] < 1e-9:
            raise ValueError(f"cov_type={choice.name!r} cannot be had. {reason}.")
        warn(f"{reason}. The errors are too small, and joint tests unreliable.", ValueWarning)
    power = -0.5 if choice.kind == "opg" else 0.5
    return replace(inverse, factor=inverse.factor @ axes * sizes.clip(0) ** power)
