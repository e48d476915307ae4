"""Quantile residuals, given the past and the occasion's earlier items, and tests on them."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, logsumexp, ndtr, ndtri, ndtri_exp

from ..data.sample import run_steps
from ..estimation.draws import sequence_copies
from ..estimation.endogenous import check_current
from ..estimation.ends import Ends
from ..estimation.filtering import Filter
from ..estimation.follow_up import followed
from ..estimation.problem import Problem
from ..inference.estimate import Estimate
from ..kernels.arrays import Array
from ..kernels.seen import allowed
from ..messages import check_count
from .by_row import on_rows
from .responses import Mixture

# The logarithm of a tail under which scipy's is about to underflow.
_FAR = -600.0


def _count_tail(law: Any, logs: Array, first: Array, direction: int) -> Array:
    """The logarithm of the tail from ``first`` on. Far out it is a geometric series."""
    if not (far := logs < _FAR).any():
        return logs
    edge = law.logpmf(first)
    series = edge - np.log1p(-np.exp(law.logpmf(first + direction) - edge))
    return np.where(far & np.isfinite(series), series, logs)


def _number_logs(law: Any, y: Array, whole: bool) -> tuple[Array, Array]:
    """By state, the logarithms of the mass below, at and above ``y``; and of its density."""
    if not whole:
        density = law.logpdf(y)
        return np.array([law.logcdf(y), np.full(density.shape, -np.inf), law.logsf(y)]), density
    below, own = _count_tail(law, law.logcdf(y - 1), y - 1, -1), law.logpmf(y)
    return np.array([below, own, _count_tail(law, law.logsf(y), y + 1, 1)]), own


def _masses(problem: Problem, x: Array) -> Array:
    """The probability below each response, at it and above it: (3, steps, items), and NaN where it
    is missing. A numeric item has their logarithms, and a categorical one only the first two.

    They are given whatever is seen of the state, so an absorbing response has none.
    """
    panel, structure, run = problem.panel, problem.structure, Filter(problem, x)
    states = structure.chain.states(run.predicted).copy()
    if panel.seen is not None:
        states *= allowed(panel.seen, structure.k_states).T
        states /= states.sum(axis=1, keepdims=True)
    out = np.full((3, *panel.codes.shape), np.nan)
    for item, codes in enumerate(panel.codes.T):
        steps = np.flatnonzero((codes >= 0) & ~problem.data.absorbed)
        mixture = Mixture(structure, states[steps], run.probs.emission, panel.emission_rows[steps])
        if panel.n_categories[item]:
            laws, rows = mixture.laws(item), np.arange(len(steps))
            law = np.einsum("nu,nuc->nc", states[steps], laws)
            out[1, steps, item] = own = law[rows, codes[steps]]
            out[0, steps, item] = np.cumsum(law, axis=1)[rows, codes[steps]] - own
            states[steps] *= laws[rows, :, codes[steps]] / own[:, None]
        elif len(steps) and panel.numbers is not None:
            y, whole = panel.numbers[steps, item, None], structure.kinds[item].measure == "count"
            with np.errstate(all="ignore"):
                logs, density = _number_logs(mixture.distribution(item), y, whole)
                prior = np.log(states[steps])
                out[:, steps, item] = logsumexp(prior + logs, axis=2)
            states[steps] = np.exp(prior + density - logsumexp(prior + density, 1, keepdims=True))
    return out


def _normal_scores(problem: Problem, masses: Array, uniforms: Array) -> Array:
    """Normal scores of uniform draws within each response's own probability."""
    with np.errstate(all="ignore"):
        scores = ndtri(np.clip(masses[0] + masses[1] * uniforms, 1e-300, 1 - 1e-16))
        numeric = problem.panel.n_categories == 0
        (below, own, above), share = masses[:, :, numeric], uniforms[:, numeric]
        lower = np.logaddexp(below, own + np.log(share))
        upper = np.logaddexp(above, own + np.log1p(-share))
        scores[:, numeric] = np.where(lower < upper, ndtri_exp(lower), -ndtri_exp(upper))
    return np.asarray(scores)


def quantile_residuals(estimate: Estimate, rng: np.random.Generator) -> pd.DataFrame:
    """The residual of each response, on the caller's rows."""
    problem, data = followed(estimate.problem, quiet=True), estimate.problem.data
    check_current(problem, "residuals")
    uniforms = Ends(problem.panel).uniforms(rng, data.codes.shape[1])
    values = _normal_scores(problem, _masses(problem, estimate.x), uniforms)
    table = on_rows(problem, values, pd.Index(problem.structure.items))
    return table.where(data.grid.to_rows(data.codes >= 0, False))


def residual_tests(estimate: Estimate, lags: int, rng: np.random.Generator) -> pd.DataFrame:
    """For each item: whether its residuals are standard normal, and uncorrelated in time."""
    from scipy.stats import kstest

    problem, lags = followed(estimate.problem, quiet=True), check_count("lags", lags)
    check_current(problem, "residuals")
    if "sampling" in problem.facts.weights:
        raise ValueError("Residual tests do not hold under sampling weights. See expected_pairs.")
    copies = sequence_copies(problem)
    spans = Ends(problem.panel).lengths[copies]
    steps = run_steps(problem.panel.offsets[copies], spans)
    masses = _masses(problem, estimate.x)[:, steps]
    scores = _normal_scores(problem, masses, rng.random(masses.shape[1:]))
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
