"""The deviance over response patterns."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtrc

from ..data.sample import Sample
from ..estimation.follow_up import followed
from ..estimation.objective import Climb, Objective
from ..inference.bootstrap import Replicate, parametric_draw, replicate
from ..inference.estimate import Estimate
from ..inference.likelihood_ratio import LikelihoodTest, check_likelihood
from ..kernels.arrays import Array
from ..kernels.duplicates import distinct_rows
from ..messages import listing
from ..reading.feedback import fed_lags
from .patterns import count_cells


def _strata(sample: Sample) -> Array:
    """Each pattern's stratum, within which covariates and missing responses agree."""
    shapes = np.column_stack([sample.symbol_rows, sample.symbol_codes >= 0]).astype(np.int32)
    shapes[(sample.symbol_codes < 0).all(axis=1), 0] = 0
    if sample.symbol_seen is not None:
        shapes = np.column_stack([shapes, sample.symbol_seen >= 0])
    blank = replace(sample, symbol=distinct_rows(shapes)[0][sample.symbol])
    return blank.distinct(np.diff(sample.offsets))[1]


def _deviance(sample: Sample, llf: float) -> float:
    stratum = _strata(sample)
    totals = np.bincount(stratum, sample.weight)
    return max(2 * (float(sample.weight @ np.log(sample.weight / totals[stratum])) - llf), 0.0)


def _refitted_deviance(objective: Objective, climb: Climb) -> float:
    return _deviance(objective.likelihood.sample, climb.value)


def deviance_test(
    estimate: Estimate, nrep: int | None, rng: np.random.Generator, n_jobs: Any, disp: Any
) -> LikelihoodTest:
    """The model against the one that gives each response pattern its own probability."""
    check_likelihood(estimate, "The deviance")
    if estimate.problem.structure.has_numbers:
        raise ValueError(
            "The deviance gives each pattern of responses a probability, and a numeric item has "
            "endless patterns. Use residual_tests or expected_margins."
        )
    if lags := fed_lags(estimate.problem.schema):
        raise ValueError(
            f"The deviance compares sequences with the same covariates, but {listing(lags)} is "
            "part of the pattern itself. Use residual_tests or expected_pairs."
        )
    likelihood = followed(estimate.problem).likelihood
    sample = likelihood.sample
    stratum, shared = _strata(sample), sample.weight[sample.weight > 1].sum()
    if estimate.problem.facts.one_series or shared < 0.05 * sample.weight.sum():
        raise ValueError(
            "Almost no two sequences share their responses and covariates, so the deviance over "
            "patterns says nothing about fit. Use residual_tests or expected_pairs."
        )
    cells = count_cells(estimate.parameters, sample, np.unique(stratum, return_index=True)[1])
    df = float((cells - 1).sum()) - estimate.identification.rank
    if df <= 0:
        raise ValueError("The model is saturated: it has a parameter for every pattern.")
    partition = sample.partition
    found = likelihood.tables(estimate.x)
    tables, scale = found.whole, found.scale
    logs = np.add.reduceat(partition.loglikes(likelihood.lanes, tables), partition.first_piece[:-1])
    logs += np.add.reduceat(scale[sample.symbol], sample.offsets[:-1])
    full = np.count_nonzero(np.bincount(stratum, sample.weight)[stratum] * np.exp(logs) >= 5)
    statistic, note = _deviance(sample, estimate.llf), ""
    if full < 0.8 * cells.sum():
        note = f"Chi-square does not apply: only {full} of {cells.sum():.4g} cells expect five."
    elif estimate.identification.boundary:
        note = "Chi-square does not apply: some probabilities are on the boundary."
    nrep = (499 if note else 0) if nrep is None else nrep
    if not nrep:
        pvalue = np.nan if note else float(chdtrc(df, statistic))
        return LikelihoodTest(statistic, pvalue, df, "none" if note else "chi2", note)
    one = Replicate.of(estimate, parametric_draw(estimate), _refitted_deviance)
    draws = replicate(one, nrep, int(sample.occasions) + 1, rng, n_jobs, disp)
    return LikelihoodTest._from_draws(statistic, df, note, draws, nrep)
