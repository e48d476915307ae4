"""The numbering of the states."""

import itertools

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..components.parameters import Parameters, Triple
from ..kernels.arrays import Array

# Fixed probabilities may allow only some renumberings. Up to this many states, all are tried.
_ENUMERATE = 6


def _closest_allowed(parameters: Parameters, best: Array, cost: Array) -> Array:
    """``best`` if the fixed probabilities allow it, else the allowed order of the least cost."""
    k = parameters.k
    if parameters.is_symmetric(best):
        return best
    if k > _ENUMERATE:
        return np.arange(k)
    orders = np.array(list(itertools.permutations(range(k))))
    ranked = orders[np.argsort(cost[np.arange(k), orders].sum(axis=1), kind="stable")]
    return next(order for order in ranked if parameters.is_symmetric(order))


def expected_ranks(emission: Array, k: int) -> Array:
    """Each state's expected category rank, averaged over the items."""
    return (emission @ np.arange(emission.shape[1])).reshape(-1, k).mean(axis=0)


def rising_order(parameters: Parameters, laws: Triple) -> Array:
    """States by rising expected rank, as far as fixed probabilities leave them interchangeable.

    Ties go to the response probabilities, and then to the chance of staying.
    """
    k = parameters.k
    ranks = expected_ranks(laws[0], k)
    profiles = laws[0].reshape(-1, k, laws[0].shape[1]).transpose(0, 2, 1).reshape(-1, k)
    best = np.lexsort(np.vstack([ranks, -profiles[:50], -laws[2].diagonal()]).round(6)[::-1])
    return _closest_allowed(parameters, best, -np.outer(np.arange(k), ranks))


def matching_order(parameters: Parameters, probs: Triple, target: Triple, usage: Array) -> Array:
    """The order that brings the states of ``probs`` closest to those of ``target``.

    The responses, at the covariate rows that ``usage`` weights, decide; staying breaks ties.
    """
    k = parameters.k

    def profiles(own: Triple) -> Array:
        weighted = own[0] * np.sqrt(usage)
        flat = weighted.reshape(-1, k, weighted[0].size).transpose(1, 0, 2).reshape(k, -1)
        return np.column_stack([flat, 0.1 * np.einsum("uuj->u", own[2]) / own[2].shape[2]])

    cost = -profiles(target) @ profiles(probs).T
    return _closest_allowed(parameters, linear_sum_assignment(cost)[1], cost)
