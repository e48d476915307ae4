"""Figures by step as figures by input row."""

import numpy as np
import pandas as pd

from ..estimation.filtering import Filter, known_steps
from ..estimation.oakes import Oakes
from ..estimation.problem import Problem
from ..kernels.arrays import Array
from ..messages import check_choice


def weighted_rows(problem: Problem, by_step: Array) -> Array:
    """Contributions by step as contributions by input row, with their sequences' weights."""
    grid = problem.data.grid
    weights = grid.spread(problem.data.weight).reshape(-1, *[1] * (by_step.ndim - 1))
    return grid.to_rows(by_step * weights, 0.0)


def step_scores(problem: Problem, x: Array) -> Array:
    """The gradient of log f(y_t | past) at each step, in the model's own parameters."""
    out, start = np.empty((problem.data.grid.n_steps, len(x))), 0
    for scores in Oakes(problem.stepwise).step_scores(x):
        out[start : start + len(scores)] = problem.parameters.coordinates.slopes_in_params(scores)
        start += len(scores)
    out[~problem.data.answered] = 0
    return out


def on_rows(problem: Problem, by_step: Array, columns: pd.Index) -> pd.DataFrame:
    """Figures by step on the caller's index, NaN where the state has no law."""
    grid = problem.data.grid
    values = np.where(known_steps(problem.data)[:, None], by_step, np.nan)
    return pd.DataFrame(grid.to_rows(values), grid.layout.index, columns)


def states_on_rows(problem: Problem, paths: Array, columns: pd.Index) -> pd.DataFrame:
    """States by step on the caller's index, as integers that are nullable only if need be."""
    grid = problem.data.grid
    if grid.to_rows(known_steps(problem.data), False).all():
        return pd.DataFrame(grid.to_rows(paths, 0), grid.layout.index, columns, np.int64)
    frame = on_rows(problem, paths, columns)
    return frame.astype("Int64")


def decoded_steps(problem: Problem, x: Array, method: str) -> Array:
    """The most probable path, together with its class; or the state at each step."""
    check_choice("method", method, ["viterbi", "posterior"])
    run, chain = Filter(problem, x), problem.parameters.chain
    if method == "viterbi":
        return run.best_path() % chain.k
    return np.asarray(chain.states(run.smoothed()).argmax(axis=1))


def posterior_classes(problem: Problem, x: Array) -> pd.DataFrame:
    """The law of each sequence's class given its responses, NaN if its covariates are unknown."""
    chain, grid = problem.parameters.chain, problem.data.grid
    laws = chain.classes(Filter(problem, x).smoothed()[grid.offsets[:-1]])
    laws[~known_steps(problem.data)[grid.offsets[:-1]]] = np.nan
    return pd.DataFrame(laws, grid.ids, pd.RangeIndex(chain.n_classes, name="class"))


def decoded(problem: Problem, x: Array, method: str) -> pd.Series:
    """`decoded_steps` on the caller's index."""
    path = decoded_steps(problem, x, method)
    return states_on_rows(problem, path[:, None], pd.Index(["state"]))["state"]
