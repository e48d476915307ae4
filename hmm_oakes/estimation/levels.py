"""The levels of a factor in the formula of the responses, such as groups or waves.

Each level has its own response probabilities, so nothing but the chain ties state 1 in one level to
state 1 in another. If the chain has the factor too, nothing does.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..kernels.arrays import Array
from ..messages import show
from ..reading.labels import distinct_frame_rows
from .likelihood import Likelihood
from .problem import Problem


@dataclass
class Levels:
    """The level at each distinct row of the three designs, or -1 at a row that is not in use."""

    names: list[str]
    emission: Array
    initial: Array
    before: Array  # at the occasion that a move leaves
    after: Array

    def members(self) -> Array:
        """Indicators (rows of the emission design, levels)."""
        return (self.emission[:, None] == np.arange(len(self.names))).astype(float)

    def relabel(self, likelihood: Likelihood, x: Array, orders: Array) -> Array:
        """Parameters at which state i of each level is the present ``orders[level, i]``.

        The linear predictors are moved and fitted again by least squares. That is exact if every
        component has the factor, and otherwise only a start.
        """
        chain, out, sample = likelihood.parameters.chain, x.copy(), likelihood.sample
        for component in likelihood.parameters.linear:
            if component.predictors.is_tied:
                continue
            z, usage = (getattr(own, component.role) for own in (sample.designs, sample.usage))
            role, old = component.role, component.coefficients(x)
            ends = {"emission": [self.emission], "initial": [self.initial]}.get(
                role, [self.before, self.after]
            )
            kinds = np.where(
                usage > 0, np.ravel_multi_index(ends, [len(orders)] * len(ends), "wrap"), -1
            )
            gram, moved = np.zeros((z.shape[1],) * 2), np.zeros(old.shape)
            for kind in np.unique(kinds[kinds >= 0]).tolist():
                own, (before, after) = z[kinds == kind], divmod(kind, len(orders))
                table = chain.reordered(role, old, orders[after])[: len(old)]
                if role == "transition":
                    table = chain.by_class(old)[:, orders[before]][:, :, orders[after]].reshape(
                        old.shape
                    )
                gram, moved = gram + (square := own.T @ own), moved + table @ square
            component.fit_coefficients(out, moved, gram)
        return out

    def are_exchangeable(self, likelihood: Likelihood) -> bool:
        """Whether states can change places within any level and leave the likelihood as it is."""
        parameters, rng = likelihood.parameters, np.random.default_rng(0)
        x, same = rng.normal(0, 0.5, parameters.size), np.arange(parameters.k)
        others = (rng.permutation(same) for _ in range(200))
        other = next((o for o in others if (o != same).any() and parameters.is_symmetric(o)), None)
        if other is None:
            return False
        value, number = likelihood.loglike(x), np.arange(len(self.names))
        # The binary digits of the levels' numbers set each level apart from every other.
        for digit in range(int(number[-1]).bit_length()):
            orders = np.where((number >> digit & 1)[:, None], other, same)
            if abs(likelihood.loglike(self.relabel(likelihood, x, orders)) / value - 1) > 1e-10:
                return False
        return True


def _levels_of(problem: Problem, frame: pd.DataFrame, steps: Array) -> Levels | None:
    """The cells of some covariates, if the responses have an intercept in each."""
    panel, z = problem.panel, problem.panel.designs.emission
    if len(distinct_frame_rows(frame.iloc[: 20 * z.shape[1]])[1]) > z.shape[1]:
        return None  # the first rows spare a continuous covariate the count of all
    kind, first = distinct_frame_rows(frame)
    if not 1 < len(first) <= z.shape[1]:
        return None
    by_step, emission = np.full(len(panel.row), -1), np.full(len(z), -1)
    by_step[steps] = emission[panel.row[steps]] = kind
    used = emission >= 0
    members = emission[used, None] == np.arange(len(first))
    rest = members - z[used] @ np.linalg.lstsq(z[used], members, rcond=None)[0]
    if (emission[panel.row[steps]] != kind).any() or np.abs(rest).max() > 1e-6:
        return None
    initial, before, after = (
        np.full(len(z), -1) for z in (*panel.designs[1:], panel.designs.transition)
    )
    opening = by_step[panel.offsets[:-1]]
    initial[panel.origin[opening >= 0]] = opening[opening >= 0]
    moving = np.flatnonzero(problem.data.used("transition"))
    for table, ends in ((before, by_step[moving - 1]), (after, by_step[moving])):
        known = ends >= 0
        table[panel.move[moving[known]] if len(panel.move) else 0 * moving[known]] = ends[known]
    points = frame.iloc[first].to_dict("records")
    names = [" and ".join(f"{k} = {show(v)}" for k, v in point.items()) for point in points]
    return Levels(names, emission, initial, before, after)


def find_levels(problem: Problem) -> list[Levels]:
    """The factors of the responses, each alone; and first, where they interact, all together."""
    frame, emission = problem.data.designs["emission"].frame, problem.parameters.emission
    if frame is None or problem.parameters.k == 1 or emission.predictors.is_tied:
        return []
    steps = np.flatnonzero(problem.data.use("emission") > 0)
    frame = frame.iloc[steps]
    each = {name: _levels_of(problem, frame[[name]], steps) for name in frame.columns}
    factors = [name for name, levels in each.items() if levels is not None]
    together = _levels_of(problem, frame[factors], steps) if len(factors) > 1 else None
    return [levels for levels in (together, *each.values()) if levels is not None]


def exchangeable_levels(problem: Problem) -> Levels | None:
    """The finest levels within which states can change places at no cost."""
    return next(
        (own for own in find_levels(problem) if own.are_exchangeable(problem.likelihood)), None
    )
