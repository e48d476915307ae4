"""Exact forecasts of means that are linear in lagged responses, on which no move depends.

The expectation of each lag together with each state then has a recursion of its own.
"""

from collections.abc import Callable

import numpy as np

from ..estimation.branches import Branches, Course
from ..estimation.problem import Problem
from ..kernels.arrays import Array
from ..reading.feedback import NoLaw, fed_lags

_LINEAR = 1e-6  # in a whitened design


def _probes(
    problem: Problem, course: Course, branches: Branches, centre: Array, unit: Array
) -> Array | None:
    """The design with the lags at their centres, and then with each a unit higher; or None unless
    those give it on every path."""
    shape, every = branches.memory.shape[1:], np.arange(len(course.answered))
    positions = every - np.repeat(course.offsets[:-1], np.diff(course.offsets))
    within = (np.arange(shape[0]) < positions[:, None])[:, :, None]
    shifts = np.eye(shape[0] * shape[1] + 1)[:, 1:].reshape(-1, *shape)
    try:
        z = np.array(
            [
                branches.design("emission", every, np.where(within, centre + unit * s, np.nan))
                for s in shifts
            ]
        )
    except NoLaw:
        return None
    at, scores = branches.occasion, np.nan_to_num((branches.memory - centre) / unit)
    line = z[0][at]
    for probe, score in zip(z[1:], scores.reshape(len(at), -1).T, strict=True):
        line += score[:, None] * (probe - z[0])[at]
    return z if np.allclose(line, branches.z["emission"], _LINEAR, _LINEAR) else None


def linear_means(
    problem: Problem, course: Course, branches: Branches
) -> Callable[[Array, Array], Array] | None:
    """The states' law and the items' means by occasion, as a function of the parameters and the
    law at the start; or None if the model is not of this kind."""
    structure, parameters, chain = problem.structure, problem.parameters, problem.parameters.chain
    if fed_lags(problem.schema, ("transition",)) or not all(
        own.is_linear for own in structure.kinds
    ):
        return None
    if structure.absorbing:  # its means are given survival, which the nodes allow for
        return None
    centre, unit = np.array([structure.scales[item][:2] for item in structure.items]).T
    if (z := _probes(problem, course, branches, centre, unit)) is None:
        return None
    k, n_items, spans = chain.size, len(centre), np.diff(course.offsets)
    z_move = branches.z["transition"][np.unique(branches.occasion, return_index=True)[1]]

    def expected(x: Array, start: Array) -> Array:
        means = chain.responses(parameters.emission.probs(x, z.reshape(-1, z.shape[2]))[:, 0])
        means = means.reshape(n_items, k, len(z), -1)
        means = (means.transpose(3, 1, 2, 0) - centre) / unit  # (occasions, states, probes, items)
        means[:, :, 1:] -= means[:, :, :1]
        moves, out = parameters.moves(x, z_move), np.empty((len(means), chain.k + n_items))
        moments = np.zeros((len(start), k, len(z)))  # of 1 and of each lag, with each state
        moments[:, :, 0] = start
        for position in range(spans.max()):
            runs = np.flatnonzero(spans > position)
            at = course.offsets[runs] + position
            now = np.einsum("nuj,uvn->nvj", moments[runs], moves[:, :, at])
            y = np.einsum("nuj,nuji->nui", now, means[at])
            out[at] = np.hstack([chain.states(now[:, :, 0]), centre + unit * y.sum(axis=1)])
            moments[runs] = np.concatenate([now[:, :, :1], y, now[:, :, 1:-n_items]], axis=2)
        return out

    return expected
