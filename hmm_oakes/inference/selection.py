"""Fitting a model with several numbers of states."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import xlogy

from ..estimation.filtering import Filter
from ..estimation.objective import Objective
from ..estimation.problem import Problem
from ..estimation.search import AGREE
from ..estimation.starts import blurred
from ..kernels.arrays import Array
from ..messages import as_generator, check_count
from ..parallel import job_map, progress
from .covariance import choose_covariance
from .estimate import Estimate
from .fitting import FitOptions, Found, conclude, search


def entropy(estimate: Estimate) -> float:
    """How sharply the posterior assigns occasions to states: 1 if certain, 0 if at random."""
    data, k = estimate.problem.data, estimate.parameters.k
    if k == 1:
        return np.nan
    laws = Filter(estimate.problem, estimate.x).smoothed()
    mean = np.average(-xlogy(laws, laws).sum(axis=1), weights=data.use("emission"))
    return float(1 - mean / np.log(k))


def _split(smaller: Objective, x: Array, larger: Objective) -> Array:
    """A start for more states, with about the likelihood of a fit that has fewer."""
    emission, initial, transition = smaller.likelihood.mean_probs(x)
    k, more = len(transition), larger.likelihood.parameters.k
    source = np.arange(more) % k
    share = 1 / np.bincount(source)[source]
    emission = emission.reshape(-1, k, emission.shape[1])[:, source]
    tilt = 1 + 0.05 * np.outer(np.arange(more) // k, np.linspace(-1, 1, emission.shape[2]))
    laws = (
        (emission * tilt).reshape(-1, emission.shape[2]),
        initial[:, source] * share,
        transition[source][:, source] * share,
    )
    return larger.likelihood.parameters.from_probs(blurred(laws, 1e-6))


def _search(options: FitOptions, objective: Objective) -> Found:
    climb, retvals = search(objective, options, [])
    return replace(climb, moments=None), retvals


def fit_each(problem: Problem, k_states: Any, options: FitOptions) -> list[tuple[Estimate, Any]]:
    """A fit for each number of states, in rising order."""
    counts = sorted(
        {check_count("Each of k_states", k) for k in np.atleast_1d(list(k_states)).tolist()}
    )
    if not counts:
        raise ValueError("k_states is empty.")
    if problem.structure.fixed:
        raise ValueError("fixed_probs belong to one number of states, so it cannot be varied.")
    choice = choose_covariance(problem, options.cov_type, options.cov_kwds)
    problem.patterns  # noqa: B018 - found once here, and shared by every model
    problems = [problem.with_structure(replace(problem.structure, k_states=k)) for k in counts]
    objectives = [Objective(own.likelihood) for own in problems]
    seed = 0 if options.rng is None else int(as_generator(options.rng).integers(2**63))
    quiet = replace(options, rng=seed, disp=False, n_jobs=1)
    with progress("Numbers of states", options.disp) as bar:
        found = job_map(partial(_search, quiet), objectives, options.n_jobs, bar)
    for i in range(1, len(found)):
        if found[i][0].value < found[i - 1][0].value - AGREE:  # so it is a local maximum
            start = _split(objectives[i - 1], found[i - 1][0].x, objectives[i])
            again = search(
                objectives[i], replace(quiet, n_starts=2 * found[i][1]["n_starts"]), [start]
            )
            found[i] = max(found[i], again, key=lambda own: own[0].value)
    return [
        (conclude(own, objective, climb, choice), retvals)
        for own, objective, (climb, retvals) in zip(problems, objectives, found, strict=True)
    ]
