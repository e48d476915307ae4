"""Checks of fit: quantile residuals, observed against expected counts, and the deviance."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr, ndtri

from ..data.panel import Panel
from ..data.sample import Sample, run_steps
from ..estimation.draws import sequence_copies
from ..estimation.ends import Ends
from ..estimation.filtering import Filter
from ..estimation.follow_up import followed
from ..estimation.objective import Climb, Objective
from ..estimation.problem import Problem
from ..inference.bootstrap import Replicate, parametric_draw, replicate
from ..inference.estimate import Estimate
from ..inference.likelihood_ratio import LikelihoodTest, check_likelihood
from ..kernels.arrays import Array, Triple
from ..kernels.duplicates import distinct_rows
from ..messages import check_count
from .by_row import on_rows
from .patterns import count_cells


def _item_laws(panel: Panel, emission: Array, item: int, k: int, steps: Array) -> Array:
    """One item's response probabilities at some steps: (steps, states, categories)."""
    laws = emission[item * k : (item + 1) * k, : panel.n_categories[item]].transpose(2, 0, 1)
    if len(panel.row):
        return laws[panel.row[steps]]
    return np.broadcast_to(laws, (len(steps), *laws.shape[1:]))


def _residual_bounds(problem: Problem, x: Array) -> tuple[Array, Array]:
    """For each response, given the past and the occasion's earlier items: the probability of a
    lower category, and that of its own. Both are (steps, items), and NaN where it is missing."""
    panel, k, run = problem.panel, problem.parameters.k, Filter(problem, x)
    states = run.predicted.copy()
    below, own = np.full(panel.codes.shape, np.nan), np.full(panel.codes.shape, np.nan)
    for item, codes in enumerate(panel.codes.T):
        steps = np.flatnonzero(codes >= 0)
        laws, rows = _item_laws(panel, run.probs.emission, item, k, steps), np.arange(len(steps))
        law = np.einsum("nu,nuc->nc", states[steps], laws)
        own[steps, item] = law[rows, codes[steps]]
        below[steps, item] = np.cumsum(law, axis=1)[rows, codes[steps]] - own[steps, item]
        states[steps] *= laws[rows, :, codes[steps]] / own[steps, item, None]
    return below, own


def _normal_scores(below: Array, own: Array, uniforms: Array) -> Array:
    """Normal scores of uniform draws within each response's own probability."""
    return np.asarray(ndtri(np.clip(below + own * uniforms, 1e-300, 1 - 1e-16)))


def quantile_residuals(estimate: Estimate, rng: np.random.Generator) -> pd.DataFrame:
    """The residual of each response, on the caller's rows."""
    problem, data = followed(estimate.problem, quiet=True), estimate.problem.data
    uniforms = Ends(problem.panel).uniforms(rng, data.codes.shape[1])
    values = _normal_scores(*_residual_bounds(problem, estimate.x), uniforms)
    table = on_rows(problem, values, pd.Index(problem.structure.items))
    return table.where(data.grid.to_rows(data.codes >= 0, False))


def residual_tests(estimate: Estimate, lags: int, rng: np.random.Generator) -> pd.DataFrame:
    """For each item: whether its residuals are standard normal, and uncorrelated in time."""
    from scipy.stats import kstest

    problem, lags = followed(estimate.problem, quiet=True), check_count("lags", lags)
    if "sampling" in problem.facts.weights:
        raise ValueError("Residual tests do not hold under sampling weights. See expected_pairs.")
    copies = sequence_copies(problem)
    spans = Ends(problem.panel).lengths[copies]
    steps = run_steps(problem.panel.offsets[copies], spans)
    below, own = (bound[steps] for bound in _residual_bounds(problem, estimate.x))
    scores = _normal_scores(below, own, rng.random(own.shape))
    positions, rows = run_steps(0 * spans, spans), {}
    for item, values in zip(problem.structure.items, scores.T, strict=True):
        if np.isnan(values).all():
            continue
        normal = kstest(values[~np.isnan(values)], ndtr)
        rows[item, "normal"] = (normal.statistic, np.nan, normal.pvalue)
        sums = []
        for lag in range(1, min(lags, len(values) - 1) + 1):
            products = (values[lag:] * values[:-lag])[positions[lag:] >= lag]
            if np.isfinite(products).any():
                sums.append(np.nansum(products) ** 2 / np.nansum(products**2))
        if sums:
            rows[item, "uncorrelated"] = (sum(sums), len(sums), chdtrc(len(sums), sum(sums)))
    index = pd.MultiIndex.from_tuples(list(rows), names=["item", "hypothesis"])
    return pd.DataFrame(list(rows.values()), index, ["statistic", "df", "pvalue"])


def _comparison(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat(tables, names=["item"])
    return table.assign(
        residual=(table["observed"] - table["expected"]) / np.sqrt(table["expected"].clip(1e-300))
    )


def expected_margins(estimate: Estimate, by_period: bool) -> pd.DataFrame:
    """Counts of each category against those that the model implies where a response was given."""
    problem, k = followed(estimate.problem), estimate.parameters.k
    panel, grid, structure = problem.panel, problem.data.grid, problem.structure
    run, weights = Filter(problem, estimate.x, blind=True), grid.spread(panel.weight)
    period, times = grid.periods() if by_period else (np.zeros(grid.n_steps, int), pd.Index([0]))
    tables = {}
    for item, (name, labels) in enumerate(zip(structure.items, structure.categories, strict=True)):
        steps = np.flatnonzero(panel.codes[:, item] >= 0)
        law = np.einsum(
            "nu,nuc->nc",
            run.predicted[steps],
            _item_laws(panel, run.probs.emission, item, k, steps),
        )
        observed, expected = np.zeros((2, len(times), len(labels)))
        np.add.at(observed, (period[steps], panel.codes[steps, item]), weights[steps])
        np.add.at(expected, period[steps], law * weights[steps, None])
        seen = observed.any(axis=1)
        index = pd.MultiIndex.from_product([times[seen], labels], names=["time", "category"])
        counts = {"observed": observed[seen].ravel(), "expected": expected[seen].ravel()}
        tables[name] = pd.DataFrame(counts, index if by_period else index.droplevel(0))
    return _comparison(tables)


def _carried(panel: Panel, probs: Triple[Array], joint: Array, steps: Array, lag: int) -> Array:
    """Carry (steps, categories, states) tables ``lag`` steps along the chain."""
    moves = probs.transition.transpose(2, 0, 1)
    if not len(panel.move):
        return joint @ np.linalg.matrix_power(moves[0], lag)
    for ahead in range(1, lag + 1):
        joint = joint @ moves[panel.move[steps + ahead]]
    return joint


def expected_pairs(estimate: Estimate, lag: int) -> pd.DataFrame:
    """Counts of each item's pairs of responses ``lag`` steps apart, against those implied."""
    lag, problem, k = check_count("lag", lag), followed(estimate.problem), estimate.parameters.k
    panel, grid, structure = problem.panel, problem.data.grid, problem.structure
    run, weights = Filter(problem, estimate.x, blind=True), grid.spread(panel.weight)
    starts = np.flatnonzero(((grid.positions() >= lag) & Ends(panel).inside)[lag:])
    if not len(starts):
        raise ValueError(f"No sequence has two occasions {lag} steps apart.")
    tables = {}
    for item, (name, labels) in enumerate(zip(structure.items, structure.categories, strict=True)):
        codes = panel.codes[:, item]
        steps = starts[(codes[starts] >= 0) & (codes[starts + lag] >= 0)]
        first, second = (
            _item_laws(panel, run.probs.emission, item, k, at) for at in (steps, steps + lag)
        )
        joint = first.transpose(0, 2, 1) * (run.predicted[steps] * weights[steps, None])[:, None, :]
        expected = np.einsum("nau,nub->ab", _carried(panel, run.probs, joint, steps, lag), second)
        observed = np.zeros(expected.shape)
        np.add.at(observed, (codes[steps], codes[steps + lag]), weights[steps])
        index = pd.MultiIndex.from_product([labels, labels], names=["earlier", "later"])
        tables[name] = pd.DataFrame(
            {"observed": observed.ravel(), "expected": expected.ravel()}, index
        )
    return _comparison(tables)


def _strata(sample: Sample) -> Array:
    """Each pattern's stratum, within which covariates and missing responses agree."""
    shapes = np.column_stack([sample.symbol_rows, sample.symbol_codes >= 0]).astype(np.int32)
    shapes[(sample.symbol_codes < 0).all(axis=1), 0] = 0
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
