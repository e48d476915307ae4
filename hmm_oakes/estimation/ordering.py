"""The standard order of states and classes, and the order that matches one fit's to another's.

`matching_order` alone decides the latter, for constrained fits, profiles, bootstrap replicates and
the levels of a factor.
"""

import itertools

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..components.parameters import Parameters
from ..kernels.arrays import Array, Triple
from .levels import Levels
from .likelihood import Likelihood

# Fixed probabilities may allow only some renumberings. Up to this many states, all are tried.
_ENUMERATE = 6
# States lie on one scale if this share of the distance between neighbours' distribution functions
# has the same sign. Their expected ranks then say which is which, as they do in the standard order.
_ONE_SCALE = 0.9
# Another order must be closer by this much, so that rounding decides nothing.
_TIE = 1e-9


def _unpinned(parameters: Parameters) -> Array:
    return np.delete(np.arange(parameters.k), parameters.structure.pinned)


def _closest_allowed(
    parameters: Parameters, best: Array, cost: Array, classes: bool = False
) -> Array:
    """``best`` if the fixed probabilities allow it, else the allowed order of the least cost. It is
    one of the states, or of the ``classes``."""
    k = len(best)

    def allowed(order: Array) -> bool:
        same = np.arange(parameters.k)
        return parameters.is_symmetric(same, order) if classes else parameters.is_symmetric(order)

    if allowed(best):
        return best
    if k > _ENUMERATE:
        return np.arange(k)
    orders = np.array(list(itertools.permutations(range(k))))
    ranked = orders[np.argsort(cost[np.arange(k), orders].sum(axis=1), kind="stable")]
    return next(order for order in ranked if allowed(order))


def standard_units(parameters: Parameters) -> tuple[Array, Array, Array]:
    """For each cell (groups, outcomes) of the responses: from where and by what factor it is made
    comparable with the others, and the rank that it then stands for."""
    emission = parameters.emission
    origin, factor = np.zeros(emission.fixed.shape), np.ones(emission.fixed.shape)
    rank = factor * np.arange(emission.fixed.shape[1])
    for family, groups in emission.families if emission.has_numbers else []:
        if family.figures:
            moments = [(item.scale.mean, item.scale.sd) for item in family.items]
            mean, sd = np.repeat(moments, parameters.k, axis=0).T
            origin[groups, 0], rank[groups] = mean, np.eye(1, rank.shape[1])
            factor[groups] = (np.arange(rank.shape[1]) <= family.is_linear) / sd[:, None]
    return origin, factor, rank


def standardised(parameters: Parameters, laws: Array) -> Array:
    """(groups, outcomes, ...) laws of the responses, with numeric items in standard units."""
    if not parameters.emission.has_numbers:
        return laws
    origin, factor, _ = standard_units(parameters)
    return np.asarray(((laws.T - origin.T) * factor.T).T)


def rising_order(parameters: Parameters, laws: Triple[Array]) -> Array:
    """States by rising expected rank, as far as fixed probabilities leave them interchangeable.

    Known and absorbing states keep their places. Ties go to the response probabilities, and then
    to the chance of staying.
    """
    k, laws = parameters.k, laws._replace(emission=standardised(parameters, laws.emission))
    ranks = (laws.emission * standard_units(parameters)[2]).sum(axis=1).reshape(-1, k).mean(axis=0)
    profiles = (
        laws.emission.reshape(-1, k, laws.emission.shape[1]).transpose(0, 2, 1).reshape(-1, k)
    )
    best = np.lexsort(
        np.vstack([ranks, -profiles[:50], -parameters.chain.staying(laws.transition)]).round(6)[
            ::-1
        ]
    )
    loose, order = _unpinned(parameters), np.arange(k)
    order[loose] = best[np.isin(best, loose)]
    return _closest_allowed(parameters, order, -np.outer(np.arange(k), ranks))


def falling_classes(parameters: Parameters, laws: Triple[Array]) -> Array:
    """Classes by falling share, as far as fixed probabilities leave them interchangeable."""
    shares = parameters.chain.split(laws.initial)[0]
    cost = np.outer(np.arange(len(shares)), shares)
    return _closest_allowed(parameters, np.argsort(-shares.round(6), kind="stable"), cost, True)


def by_state(emission: Array, k: int) -> Array:
    """(items x states, outcomes, rows) as (states, items, outcomes, rows)."""
    return emission.reshape(-1, k, *emission.shape[1:]).swapaxes(0, 1)


def signature_of(parameters: Parameters, probs: Array, usage: Array) -> tuple[Array, bool]:
    """What marks each of the states with these (states, items, outcomes, rows) probabilities, as
    weights on those of another fit; and whether that is the expected rank alone.

    Ranks near each other would not tell apart states that differ in other ways.
    """
    if parameters.emission.has_numbers:  # their states may differ in spread alone
        return probs * usage, False
    ranks = np.arange(probs.shape[2])[:, None] * usage / probs.shape[1]
    means = (probs * ranks).sum(axis=(1, 2, 3))
    steps = np.diff(np.cumsum(probs[np.argsort(-means)], axis=2), axis=0) * usage
    if (steps.sum(axis=(1, 2, 3)) > _ONE_SCALE * np.abs(steps).sum(axis=(1, 2, 3)) + _TIE).all():
        return np.broadcast_to(means[:, None, None, None] * ranks, probs.shape), True
    return probs * usage, False


def likeness_of(signature: Array, probs: Array) -> Array:
    return signature.reshape(len(probs), -1) @ probs.reshape(len(probs), -1).T


def matching_order(parameters: Parameters, likeness: Array, classes: bool = False) -> Array:
    """The order that gives each state of a reference its counterpart, by least squares.

    ``likeness[i, j]`` is the inner product of what marks state i there and state j here. Only
    orders that the fixed probabilities allow count: elsewhere these give the states their meaning.
    """
    same = np.arange(len(likeness))
    loose, best = same if classes else _unpinned(parameters), same.copy()
    best[loose] = loose[linear_sum_assignment(-likeness[loose][:, loose])[1]]
    order = _closest_allowed(parameters, best, -likeness, classes)
    return order if likeness[same, order].sum() > likeness.trace() + _TIE else same


def like_largest(parameters: Parameters, means: Array, sizes: Array) -> tuple[Array, Array]:
    """The signature of the largest of some levels, and the order that matches each to it."""
    signature = signature_of(parameters, means[..., sizes.argmax(), None], np.ones(1))[0]
    each = (likeness_of(signature, own) for own in np.moveaxis(means, -1, 0))
    return signature, np.array([matching_order(parameters, likeness) for likeness in each])


def orders_across(likelihood: Likelihood, levels: Levels, x: Array) -> tuple[Array, Array]:
    """For each level, the order in which its states are like those of the largest level.

    Also returns the occasions that each state is expected to have there.
    """
    parameters, at = likelihood.parameters, likelihood.expect(x)
    probs = by_state(standardised(parameters, at.probs.emission), parameters.k)
    counts = by_state(at.counts.emission, parameters.k)
    answers, members = counts.sum(axis=(0, 2)), levels.members()
    totals = answers @ members  # (items, levels); an item that nobody was asked tells nothing
    means = (probs * answers[:, None]) @ members / (totals[:, None] + 1e-300)
    orders = like_largest(parameters, means, totals.sum(axis=0))[1]
    return orders, (counts.sum(axis=2) @ members).max(axis=1).T
