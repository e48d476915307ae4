"""Bivariate residuals: the association of two items at one occasion that the states leave over.

Everything is summed by symbol on a bare sample, so that a bootstrap's refits take the same path.
"""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components
from scipy.special import softmax
from statsmodels.tools.sm_exceptions import ValueWarning

from ..estimation.draws import distribution_of
from ..estimation.likelihood import Likelihood
from ..estimation.marginal import summed
from ..estimation.objective import Climb, Objective
from ..inference.bootstrap import Replicate, parametric_draw, replicate
from ..inference.estimate import Estimate
from ..inference.likelihood_ratio import check_likelihood
from ..kernels.arrays import Array
from ..kernels.paths import filter_steps
from ..kernels.seen import ABSORBED
from ..messages import listing, warn
from ..reading.feedback import fed_lags

_COLUMNS = ["nobs", "correlation", "statistic", "df"]
# Residuals with a smaller variance, and cells with a smaller share, are none.
_NOTHING = 1e-9
_SWEEPS, _RAKED = 1000, 1e-12


def _predicted(likelihood: Likelihood, x: Array) -> Array:
    """The state's law at each step, given the responses before it."""
    sample, lanes, chain = likelihood.sample, likelihood.lanes, likelihood.parameters.chain
    partition, laws = sample.partition, np.empty((len(sample.symbol), len(lanes)))
    entries, trace = np.empty((partition.n_seams, len(lanes))), partition.new_trace(lanes)
    filter_steps(lanes, partition.pieces, likelihood.tables(x).whole, entries, trace, laws)
    return chain.states(laws[:, : chain.size])


def _given_the_rest(likelihood: Likelihood, x: Array, prior: Array, pair: list[int]) -> Array:
    """The occasions of each symbol that has a pair of items, by the state's law given its ``prior``
    at each step and the other items: (symbols, states)."""
    sample, others = likelihood.sample, likelihood.sample.responses.copy()
    steps, others[pair] = sample.symbol_codes[:, pair].min(axis=1)[sample.symbol] >= 0, np.nan
    if likelihood.parameters.structure.absorbing:
        steps &= sample.seen[sample.symbol] != ABSORBED
    z, symbols = sample.designs.emission, sample.symbol[steps]
    with np.errstate(divide="ignore"):
        logs = likelihood.parameters.emission.log_densities(x, z, sample.symbol_rows, others)
        laws = softmax(logs.T[symbols] + np.log(prior[steps]), axis=1)
    weights = sample.weight.repeat(np.diff(sample.offsets))[steps]
    return summed(symbols, laws * weights[:, None], len(sample.symbol_rows))


def _pearson(observed: Array, expected: Array) -> tuple[float, int]:
    """The statistic and its degrees of freedom. The expected table is first scaled to the observed
    margins, so that a misfit of one item alone does not count."""
    seen = np.ix_(observed.any(axis=1), observed.any(axis=0))
    observed, expected = observed[seen], expected[seen]
    cells = (expected > _NOTHING * expected.sum()) | (observed > 0)
    expected = expected.clip(1e-300) * cells
    rows, columns = observed.sum(axis=1), observed.sum(axis=0)
    for _ in range(_SWEEPS):
        expected *= (rows / expected.sum(axis=1))[:, None]
        expected *= (factors := columns / expected.sum(axis=0))
        if np.abs(factors - 1).max() < _RAKED:
            break
    # Each block of cells that shares no row or column with the rest has margins of its own.
    links = np.pad(cells, ((0, len(columns)), (len(rows), 0)))
    df = int(cells.sum()) - len(links) + connected_components(links, directed=False)[0]
    return float(((observed - expected)[cells] ** 2 / expected[cells]).sum()), df


def _whitened(residuals: Array, weights: Array) -> Array:
    """Combinations of (symbols, states, columns) residuals with unit variance, each rising with the
    last column that it uses. The result has a row for each pair of a symbol and a state."""
    rows = np.where(weights[:, :, None] > 0, residuals, 0).reshape(weights.size, -1)
    rows = rows * np.sqrt(weights / weights.sum()).reshape(-1, 1)
    sizes, axes = np.linalg.eigh(rows.T @ rows)
    sizes, axes = sizes[sizes > _NOTHING], axes[:, sizes > _NOTHING]
    signs = [np.sign(own[np.abs(own) > 1e-3][-1]) for own in axes.T]
    return np.asarray(rows @ (axes * signs / np.sqrt(sizes)))


def _correlation(first: Array, second: Array, weights: Array) -> tuple[float, int]:
    """The first canonical correlation of two items' residuals, and the number of their products."""
    products = _whitened(first, weights).T @ _whitened(second, weights)
    if products.size < 2:
        return (products.item() if products.size else np.nan), products.size
    return float(np.linalg.norm(products, 2)), products.size


def _associations(likelihood: Likelihood, x: Array) -> Array:
    """The `_COLUMNS` of each pair of items."""
    sample, structure = likelihood.sample, likelihood.parameters.structure
    k, sizes = structure.k_states, list(map(len, structure.categories))
    emission = likelihood.parameters.emission.probs(x, sample.designs.emission)
    posterior, predicted = likelihood.expect(x).posterior.T, _predicted(likelihood, x)
    counted = sample.symbol_weight > 0
    if structure.absorbing:
        counted &= sample.seen != ABSORBED

    def laws(item: int, symbols: Array) -> Array:
        own = emission[item * k : (item + 1) * k, : sizes[item] or None]
        return own.transpose(2, 0, 1)[sample.symbol_rows[symbols]]

    def residuals(item: int, symbols: Array) -> Array:
        y, law = sample.responses[item, symbols, None], laws(item, symbols)
        if sizes[item]:
            return np.asarray((y == np.arange(sizes[item]))[:, None] - law)
        own = distribution_of(structure.kinds[item], law)
        with np.errstate(all="ignore"):
            return np.nan_to_num((y - own.mean()) / own.std())[:, :, None]

    def pair(a: int, b: int) -> tuple[float, ...]:
        codes = sample.symbol_codes[:, [a, b]]
        both = np.flatnonzero((codes >= 0).all(axis=1) & counted)
        if not len(both):
            return 0, np.nan, np.nan, 0
        counts = sample.symbol_weight[both]
        correlation, df = _correlation(residuals(a, both), residuals(b, both), posterior[both])
        statistic = counts.sum() * correlation**2
        if sizes[a] and sizes[b]:
            observed = np.zeros((sizes[a], sizes[b]))
            np.add.at(observed, tuple(codes[both].T), counts)
            # A state in which the pair is never answered, such as death, has no part in it.
            prior = predicted * posterior[both].any(axis=0)
            first = laws(a, both) * _given_the_rest(likelihood, x, prior, [a, b])[both, :, None]
            statistic, df = _pearson(observed, np.tensordot(first, laws(b, both), ([0, 1], [0, 1])))
        return counts.sum(), correlation, statistic if df else np.nan, df

    return np.array([pair(a, b) for a, b in combinations(range(len(sizes)), 2)], float)


def _refitted_statistics(objective: Objective, climb: Climb) -> Array:
    return _associations(objective.likelihood, climb.x)[:, _COLUMNS.index("statistic")]


def _pvalues(
    estimate: Estimate, found: Array, nrep: int, rng: np.random.Generator, n_jobs: Any, disp: Any
) -> Array:
    """The shares of a parametric bootstrap's statistics that reach those ``found``."""
    problem = estimate.problem
    check_likelihood(estimate, "The bootstrap of the residual associations")
    if estimate.covariance.kind == "cluster":
        warn("The bootstrap test draws independent sequences; it ignores clusters.", ValueWarning)
    one = Replicate.of(estimate, parametric_draw(estimate), _refitted_statistics)
    n_jobs = 1 if fed_lags(problem.schema) else n_jobs  # formulas cannot go to another process
    cost = int(problem.likelihood.sample.occasions) + 1
    draws = np.array(replicate(one, nrep, cost, rng, n_jobs, disp))
    reached = np.count_nonzero(draws >= found - 1e-6, axis=0)
    return np.where(np.isnan(found), np.nan, (1 + reached) / (1 + len(draws)))


def residual_associations(
    estimate: Estimate, nrep: int, rng: np.random.Generator, n_jobs: Any, disp: Any
) -> pd.DataFrame:
    """A row for each pair of items, with a p-value if ``nrep`` is not 0."""
    problem = estimate.problem
    items, recipe = problem.structure.items, problem.schema.recipes.get("emission")
    if len(items) < 2:
        raise ValueError(
            "Residual associations are between two items, and this model has one. For its "
            "dependence in time, see residual_tests or expected_pairs."
        )
    if direct := [item for item in items if recipe and item in recipe.variables]:
        raise ValueError(
            "Residual associations take the items as independent given the state and covariates, "
            f"but {listing(direct)} is both an item and a covariate of one."
        )
    index = pd.MultiIndex.from_tuples(list(combinations(items, 2)), names=["first", "second"])
    table = pd.DataFrame(_associations(problem.likelihood, estimate.x), index, _COLUMNS)
    if nrep:
        table["pvalue"] = _pvalues(estimate, table["statistic"].to_numpy(), nrep, rng, n_jobs, disp)
    return table.astype({"df": int})
