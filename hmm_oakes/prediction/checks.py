"""Checks of fit: observed against expected counts and means."""

from typing import Any

import numpy as np
import pandas as pd

from ..data.panel import Panel
from ..data.sample import observed_lengths
from ..estimation.ends import Ends
from ..estimation.filtering import Filter
from ..estimation.follow_up import followed
from ..estimation.marginal import Marginal, summed
from ..estimation.problem import Problem
from ..inference.estimate import Estimate
from ..kernels.arrays import Array, Triple
from ..messages import check_count
from ..reading.feedback import fed_lags
from .forecast import SIMULATED
from .responses import MEAN, Mixture


def _item_laws(panel: Panel, emission: Array, item: int, k: int, steps: Array) -> Array:
    """One item's response probabilities at some steps: (steps, states, categories)."""
    laws = emission[item * k : (item + 1) * k, : panel.n_categories[item]].transpose(2, 0, 1)
    if len(panel.row):
        return laws[panel.row[steps]]
    return np.broadcast_to(laws, (len(steps), *laws.shape[1:]))


def _asked(problem: Problem, item: int) -> Array:
    """The steps over which an item's expected figures are summed.

    An absorbing response is never missing, so it would seem too common among those that are
    given. Then the steps count at which a sequence is known to be alive, and the expected counts
    of the other categories are cut to the share that was answered, before all are scaled to the
    observed total.
    """
    data, given = problem.data, problem.data.codes[:, item] >= 0
    if not (problem.structure.absorbing and problem.structure.categories[item]):
        return given
    if fed_lags(problem.schema):
        return data.given | given
    living = observed_lengths(data.answered & ~data.absorbed, data.grid.offsets)
    alive, rows = data.grid.positions() < data.grid.spread(living), data.designs["emission"].codes
    return np.asarray(given | (alive if rows is None else alive & (rows >= 0)))


def _comparison(tables: dict[str, pd.DataFrame], simulated: bool) -> pd.DataFrame:
    """Tables with Pearson residuals. A count's variance is its mean; a mean brings its own."""
    table = pd.concat(tables, names=["item"])
    variance = (
        table.pop("variance").fillna(table["expected"])
        if "variance" in table
        else table["expected"]
    )
    table["residual"] = (table["observed"] - table["expected"]) / np.sqrt(variance.clip(1e-300))
    return table.assign(method=SIMULATED) if simulated else table


def _means(mixture: Mixture, item: int, y: Array, period: Array, weights: Array, size: int) -> Any:
    """By period: the weight, and a numeric item's mean as observed, as expected, and its variance
    if the responses were independent. The arguments are by node."""
    law, mass = mixture.distribution(item), mixture.weights * weights[:, None]
    mean, owner = law.mean(), mixture.owner
    assert owner is not None
    around = mean - np.bincount(owner, (mixture.weights * mean).sum(axis=1))[owner, None]
    figures = np.ones(1), y[:, None], mean, law.var() + around**2
    total, *sums = (np.bincount(period, (mass * own).sum(axis=1), size) for own in figures)
    observed, expected, variance = (own / np.where(total > 0, total, 1) for own in sums)
    variance /= np.where(total > 0, total, 1)
    return total > 0, {"observed": observed, "expected": expected, "variance": variance}


def expected_margins(estimate: Estimate, by_period: bool) -> pd.DataFrame:
    """Counts of each category, and means of numeric items, against those that the model implies
    where a response was given."""
    problem = followed(estimate.problem)
    panel, grid, structure = problem.panel, problem.data.grid, problem.structure
    marginal, weights = Marginal(problem, estimate.x), grid.spread(panel.weight)
    states, (emission, rows) = marginal.laws(estimate.x), marginal.emission(estimate.x)
    period, times = grid.periods() if by_period else (np.zeros(grid.n_steps, int), pd.Index([0]))
    tables = {}
    for item, (name, labels) in enumerate(zip(structure.items, structure.categories, strict=True)):
        nodes = np.flatnonzero(_asked(problem, item)[marginal.step])
        at = marginal.step[nodes]
        mixture = Mixture(structure, states[nodes], emission, rows[nodes], at)
        if not labels and panel.numbers is not None:
            y = panel.numbers[at, item]
            seen, columns = _means(mixture.alive(), item, y, period[at], weights[at], len(times))
        else:
            steps = np.flatnonzero(panel.codes[:, item] >= 0)
            law = np.einsum("nu,nuc->nc", mixture.weights, mixture.laws(item)[:, :, : len(labels)])
            observed, expected = np.zeros((2, len(times), len(labels)))
            np.add.at(observed, (period[steps], panel.codes[steps, item]), weights[steps])
            np.add.at(expected, period[at], law * weights[at, None])
            if structure.absorbing:
                alive = weights * (_asked(problem, item) & ~problem.data.absorbed)
                alive, answered = (
                    np.bincount(period, alive, len(times)),
                    observed[:, :-1].sum(axis=1),
                )
                expected[:, :-1] *= np.where(alive > 0, answered / alive.clip(1e-300), 1)[:, None]
                expected *= (observed.sum(axis=1) / expected.sum(axis=1).clip(1e-300))[:, None]
            seen, columns = observed.any(axis=1), {"observed": observed, "expected": expected}
        index = pd.MultiIndex.from_product(
            [times[seen], labels or [MEAN]], names=["time", "category"]
        )
        counts = {column: own[seen].ravel() for column, own in columns.items()}
        tables[name] = pd.DataFrame(counts, index if by_period else index.droplevel(0))
    return _comparison(tables, bool(marginal.n_paths))


def _carried(panel: Panel, probs: Triple[Array], joint: Array, steps: Array, lag: int) -> Array:
    """Carry (steps, categories, states) tables ``lag`` steps along the chain."""
    moves = probs.transition.transpose(2, 0, 1)
    if not len(panel.move):
        return joint @ np.linalg.matrix_power(moves[0], lag)
    for ahead in range(1, lag + 1):
        joint = joint @ moves[panel.move[steps + ahead]]
    return joint


def _fed_pairs(
    problem: Problem, x: Array, item: int, lag: int, weights: Array
) -> tuple[Array, int]:
    """The expected pairs where responses are fed back, and the number of paths drawn for them.
    ``weights`` is by the later step."""
    marginal, size = Marginal(problem, x, remember=(item, lag)), problem.panel.n_categories[item]
    assert marginal.branches is not None
    mixture = Mixture(problem.structure, marginal.laws(x), *marginal.emission(x))
    later = np.einsum("nu,nuc->nc", mixture.weights, mixture.laws(item)[:, :, :size])
    earlier = np.nan_to_num(marginal.branches.memory[:, lag - 1, item]).astype(np.int64)
    return summed(earlier, later * weights[marginal.step, None], size), marginal.n_paths


def expected_pairs(estimate: Estimate, lag: int) -> pd.DataFrame:
    """Counts of each categorical item's pairs ``lag`` steps apart, against those implied."""
    lag, problem, k = (
        check_count("lag", lag),
        followed(estimate.problem),
        estimate.parameters.chain.size,
    )
    panel, grid, structure = problem.panel, problem.data.grid, problem.structure
    if not any(structure.categories):
        raise ValueError(
            "expected_pairs counts pairs of categories, and every item is numeric. residual_tests "
            "checks their dependence in time."
        )
    run, weights = Filter(problem, estimate.x, blind=True), grid.spread(panel.weight)
    starts = np.flatnonzero(((grid.positions() >= lag) & Ends(panel).inside)[lag:])
    if not len(starts):
        raise ValueError(f"No sequence has two occasions {lag} steps apart.")
    tables, n_paths, probs = {}, 0, structure.chain.probs(run.probs)
    for item in np.flatnonzero(panel.n_categories).tolist():
        name, labels = structure.items[item], structure.categories[item]
        codes = panel.codes[:, item]
        asked = _asked(problem, item)
        steps = starts[asked[starts] & asked[starts + lag]]
        if fed_lags(problem.schema):
            later = np.bincount(steps + lag, weights[steps], len(codes))
            expected, drawn = _fed_pairs(problem, estimate.x, item, lag, later)
            n_paths += drawn
        else:
            first, second = (
                _item_laws(panel, probs.emission, item, k, at) for at in (steps, steps + lag)
            )
            joint = (
                first.transpose(0, 2, 1) * (run.predicted[steps] * weights[steps, None])[:, None, :]
            )
            expected = np.einsum("nau,nub->ab", _carried(panel, probs, joint, steps, lag), second)
        observed = np.zeros(expected.shape)
        given = steps[(codes[steps] >= 0) & (codes[steps + lag] >= 0)]
        np.add.at(observed, (codes[given], codes[given + lag]), weights[given])
        if structure.absorbing:
            gone = problem.data.absorbed
            for ends, block in ((False, np.s_[:-1, :-1]), (True, np.s_[:-1, -1])):
                own = weights[steps] @ (~gone[steps] & (gone[steps + lag] == ends))
                expected[block] *= observed[block].sum() / own if own else 1
            expected *= observed.sum() / max(expected.sum(), 1e-300)
        index = pd.MultiIndex.from_product([labels, labels], names=["earlier", "later"])
        tables[name] = pd.DataFrame(
            {"observed": observed.ravel(), "expected": expected.ravel()}, index
        )
    return _comparison(tables, bool(n_paths))
