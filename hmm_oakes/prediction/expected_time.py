"""The expected time in each state, over a horizon or along a path of covariates."""

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..components.parameters import Parameters
from ..families.base import CLASS
from ..inference.estimate import Estimate
from ..inference.points import read_points
from ..inference.regressors import lagged_responses
from ..kernels.arrays import Array
from ..messages import listing
from .courses import Courses, read_courses

POPULATION, TOTAL, ALL = "population", "total", "all"
_LONGEST = 10_000
# A chain that is absorbed at a lower rate is taken never to be.
_NEVER = 1e-8


def _n_moves(horizon: Any, n_rows: int, half_step: bool) -> int | None:
    """The number of moves within the horizon, or None if they have no end."""
    if horizon is None:
        if n_rows == 1:
            raise ValueError("Give a horizon, or a path in at= with a row for each occasion.")
        return n_rows - 1
    is_number = isinstance(horizon, numbers.Real) and not isinstance(horizon, bool)
    if is_number and horizon == np.inf:
        return None
    if not (is_number and 1 <= horizon <= _LONGEST and horizon % 1 == 0):
        raise ValueError(
            f"horizon must be a whole number from 1 to {_LONGEST:,}, or np.inf, not {horizon!r}."
        )
    n = int(horizon) - (not half_step)
    if n_rows not in (1, n + 1):
        raise ValueError(
            f"at= is a path with a row for each occasion, so a horizon of {horizon} needs {n + 1} "
            f"rows{' with half_step' * half_step}, and it has {n_rows}. Leave out the horizon to "
            "follow the path. To compare values, call this once for each."
        )
    return n


@dataclass
class _Times:
    """The times as a function of the parameters. ``edge`` is what the first occasion counts, and
    the last."""

    parameters: Parameters
    courses: Courses
    n_moves: int | None
    edge: float
    transient: Array  # (states,) which are not fixed as absorbing

    def moves(self, x: Array) -> Array:
        """(moves, kinds, classes, from, to)."""
        z, chain = self.courses.moves, self.parameters.chain
        table = self.parameters.components.transition.probs(x, z.reshape(-1, z.shape[2]))
        return np.moveaxis(table, 2, 0).reshape(*z.shape[:2], -1, chain.k, chain.k)

    def start(self, x: Array) -> tuple[Array, Array]:
        """The shares of the classes, (kinds, classes), and their initial laws."""
        table = self.parameters.components.initial.probs(x, self.courses.initial)
        shares, laws = self.parameters.chain.split(table)
        return shares.T, np.moveaxis(laws, 2, 0)

    def _later(self, x: Array) -> Array:
        """The time after the first occasion: (kinds, classes, from, state)."""
        moves, own = self.moves(x), self.transient
        eye = np.broadcast_to(np.eye(len(own)), moves.shape[1:])
        if len(moves) == 1 and self.n_moves is not None:
            # A power of this matrix holds that of the moves, and the sum of all up to it.
            block = np.block([[moves[0], moves[0]], [0 * eye, eye]])
            law, total = np.split(
                np.linalg.matrix_power(block, self.n_moves)[..., : len(own), :], 2, -1
            )
        else:
            law, total = eye, np.zeros(eye.shape)
            for matrix in moves:
                law = law @ matrix
                total += law
        if self.n_moves is not None:
            return np.asarray(total - (1 - self.edge) * law)
        within = moves[-1][..., own, :][..., own]
        total[..., own] += law[..., own] @ np.linalg.solve(np.eye(own.sum()) - within, within)
        return total

    def __call__(self, x: Array) -> Array:
        """(classes and their mixture, starts and the population, states and their total).

        A given start leaves out its first occasion, which is certain.
        """
        later, (shares, laws) = self._later(x), self.start(x)
        population = self.edge * laws[:, :, None] + laws[:, :, None] @ later
        later = np.broadcast_to(later, (len(population), *later.shape[1:]))
        times = np.concatenate([later, population], axis=2)
        joint = shares[:, :, None] * np.concatenate([laws, np.ones((*laws.shape[:2], 1))], axis=2)
        given = joint / joint.sum(axis=1, keepdims=True).clip(1e-300)
        times = np.concatenate(
            [times, (given[..., None] * times).sum(axis=1, keepdims=True)], axis=1
        )
        times = np.tensordot(self.courses.shares, times, 1)
        return np.concatenate(
            [times, times[..., self.transient].sum(axis=2, keepdims=True)], axis=2
        )


def _check_absorbed(times: _Times, x: Array) -> None:
    """Refuse an endless horizon unless every sequence is absorbed in the end."""
    own = times.transient
    if own.all() or not own.any():
        raise ValueError(
            "The time over an endless horizon is finite only for states that lead to an absorbing "
            "one, which the model must fix as such. Give a whole number as the horizon, or see "
            "stationary_distribution."
        )
    staying = np.abs(np.linalg.eigvals(times.moves(x)[-1][..., own, :][..., own])).max(axis=(0, 2))
    if len(classes := np.flatnonzero(staying > 1 - _NEVER)):
        where = f" in class {listing(classes.tolist())}" * times.parameters.chain.has_classes
        raise ValueError(
            f"Some sequences are never absorbed{where}, so their time has no end. Give a whole "
            "number as the horizon."
        )


def _reported(times: _Times, x: Array) -> tuple[Array, pd.MultiIndex]:
    """Which cells of the times have a meaning, and their labels."""
    chain, own = times.parameters.chain, times.transient
    mortal = own.any() and not own.all()
    shown = np.ones((chain.n_classes + 1, chain.k + 1, chain.k + 1), bool)
    shown[:, :-1] &= (own | (not mortal))[:, None]
    shown[:, :, -1] &= mortal
    shown[:, :, :-1] &= own | (times.n_moves is not None)
    # No class can be told from a start that none of them has.
    shown[-1, :-1] &= times.start(x)[1].sum(axis=(0, 1))[:, None] > 0
    shown[-1] &= chain.has_classes
    states = range(chain.k)
    levels = [[*range(chain.n_classes), ALL], [*states, POPULATION], [*states, TOTAL]]
    index = pd.MultiIndex(levels, np.nonzero(shown), names=[CLASS, "from", "state"])
    return shown, (index if chain.has_classes else index.droplevel(0)).remove_unused_levels()


def expected_time(
    estimate: Estimate, horizon: Any, at: Any, alpha: float, half_step: bool
) -> pd.DataFrame:
    """The time in each state from each start, with intervals within what is possible."""
    problem, parameters = estimate.problem, estimate.parameters
    if lags := lagged_responses(problem, "transition"):
        raise ValueError(
            f"The moves depend on {listing(lags)}, so the states alone are no Markov chain, and a "
            "start does not settle their times. Sum state_shares() or forecast() over the steps; "
            "both integrate the responses out."
        )
    unset = at is None or (isinstance(at, dict) and not at)
    path = pd.DataFrame(index=[0]) if unset else read_points(problem, at)
    n_moves, edge = _n_moves(horizon, len(path), bool(half_step)), 0.5 if half_step else 1.0
    transient = parameters.chain.staying(parameters.components.transition.fixed) != 1
    times = _Times(parameters, read_courses(problem, path), n_moves, edge, transient)
    if n_moves is None:
        _check_absorbed(times, estimate.x)
    shown, index = _reported(times, estimate.x)
    # Each time is `least` and a share of `room`. Without an end, `room` is only a unit.
    least, room = np.zeros(shown.shape), np.ones(shown.shape)
    least[:, :-1] = edge * np.column_stack([np.eye(parameters.k), transient])
    if n_moves:
        room[:, :-1], room[:, -1] = n_moves - 1 + edge, n_moves - 1 + 2 * edge
    scale, most = ("log", np.inf) if n_moves is None else ("logit", 1.0)
    found = estimate.uncertainty.numerical(lambda x: (times(x) / room)[shown], estimate.x, scale)
    found.estimate = found.estimate.clip(0, most)
    table = found.table(index, alpha)
    table["std_err"] *= room[shown]
    for name in ("estimate", "lower", "upper"):
        table[name] = least[shown] + room[shown] * table[name]
    return table
