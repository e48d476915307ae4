"""The numbering of the states: the standard order, and whether two fits number them alike.

`matching_order` alone decides the latter, for constrained fits, profiles, bootstrap replicates and
the levels of a factor.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..components.base import Cases
from ..components.parameters import Parameters
from ..kernels.arrays import Array, Triple, triple
from .levels import Levels
from .likelihood import Likelihood

# Fixed probabilities may allow only some renumberings. Up to this many states, all are tried.
_ENUMERATE = 6
# States lie on one scale if this share of the distance between neighbours' distribution functions
# has the same sign. Their expected ranks then say which is which, as they do in the standard order.
_ONE_SCALE = 0.9
# The weight of the chance of staying beside that of a response: it only tells twins apart.
_STAYING = 0.01
# Another order must be closer by this much, so that rounding decides nothing.
_TIE = 1e-9
# States that a penalty holds apart stay this far on their own sides.
CLEARANCE = 1e-5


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


def _signature(parameters: Parameters, probs: Array, usage: Array) -> tuple[Array, bool]:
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


def _likeness(signature: Array, probs: Array) -> Array:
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


def _like_largest(parameters: Parameters, means: Array, sizes: Array) -> tuple[Array, Array]:
    """The signature of the largest of some levels, and the order that matches each to it."""
    signature = _signature(parameters, means[..., sizes.argmax(), None], np.ones(1))[0]
    each = (_likeness(signature, own) for own in np.moveaxis(means, -1, 0))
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
    orders = _like_largest(parameters, means, totals.sum(axis=0))[1]
    return orders, (counts.sum(axis=2) @ members).max(axis=1).T


@dataclass
class Numbering:
    """The meaning that the states have at the parameters ``reference``.

    It lies in their response probabilities at the sample's covariates. If states can change places
    within each of some ``levels`` at no cost, each level is compared with the reference's largest.
    One mark for all levels lets constraints make them equal. The meaning of a class lies in its
    average initial law and moves.
    """

    likelihood: Likelihood
    reference: Array
    levels: Levels | None = None

    def _describe(self, x: Array) -> tuple[Array, Array]:
        components, designs = self.likelihood.parameters.components, self.likelihood.sample.designs
        emission = components.emission.probs(x, designs.emission)
        emission = standardised(self.likelihood.parameters, emission)
        transition = components.transition.probs(x, designs.transition)
        staying = (
            self.likelihood.sample.usage.transition
            @ self.likelihood.parameters.chain.staying(transition)
        )
        return by_state(emission, len(staying)), staying

    @cached_property
    def _marks(self) -> list[tuple[Array | slice, Array, Array]]:
        """For each level: its rows, and the weights on the responses there and on staying."""
        (probs, staying), usage = (
            self._describe(self.reference),
            self.likelihood.sample.usage.emission,
        )
        parameters = self.likelihood.parameters
        if self.levels is not None:
            members = self.levels.members()
            shares = usage[:, None] * members / (usage @ members)
            signature, orders = _like_largest(parameters, probs @ shares, usage @ members)
            if (orders == np.arange(len(staying))).all():
                pairs = zip(members.T > 0, shares.T, strict=True)
                return [(rows, signature * own[rows], 0 * staying) for rows, own in pairs]
        signature, ranked = _signature(parameters, probs, usage)
        return [(slice(None), signature, _STAYING * staying * (not ranked))]

    def _compare(self, x: Array, clearance: float = 0.0) -> tuple[Array, float]:
        """Each level's matching order, and by how much they are closer than the present one."""
        (probs, staying), orders, excess = self._describe(x), [], 0.0
        for rows, signature, on_staying in self._marks:
            likeness = _likeness(signature, probs[..., rows]) + np.outer(on_staying, staying)
            likeness -= clearance * np.eye(len(staying))
            orders.append(matching_order(self.likelihood.parameters, likeness))
            excess += (likeness[:, orders[-1]] - likeness).trace()
        return np.array(orders), excess

    def _chains(self, x: Array) -> Array:
        """Each class's average moves, and then its initial law: (classes, states + 1, states)."""
        parameters, sample = self.likelihood.parameters, self.likelihood.sample
        parts = list(zip(parameters.components, sample.designs, sample.usage, strict=True))[1:]
        initial, moves = (own.probs(x, z) @ usage for own, z, usage in parts)
        chain = parameters.chain
        return np.hstack([chain.by_class(moves), chain.split(initial)[1][:, None]])

    @cached_property
    def _class_marks(self) -> Array:
        return self._chains(self.reference) / (self.likelihood.parameters.k + 1)

    def _compare_classes(self, x: Array, clearance: float = 0.0) -> tuple[Array, float]:
        """The same for the classes, where the states have their meaning."""
        parameters = self.likelihood.parameters
        if not parameters.chain.has_classes:
            return np.zeros(1, int), 0.0
        likeness = _likeness(self._class_marks, self._chains(x))
        likeness -= clearance * np.eye(len(likeness))
        order = matching_order(parameters, likeness, True)
        return order, (likeness[:, order] - likeness).trace()

    def _with_states(self, x: Array) -> Array:
        orders, parameters = self._compare(x)[0], self.likelihood.parameters
        if (orders == np.arange(parameters.k)).all():
            return x
        if self.levels is None or (orders == orders[0]).all():
            return parameters.relabel(x, orders[0], parameters)
        return self.levels.relabel(self.likelihood, x, orders)

    def renumber(self, x: Array) -> Array:
        """Parameters of the same likelihood whose states and classes have the reference's meaning;
        ``x`` itself if they have it already."""
        x, parameters = self._with_states(x), self.likelihood.parameters
        classes = self._compare_classes(x)[0]
        if (classes == np.arange(len(classes))).all():
            return x
        return parameters.relabel(x, np.arange(parameters.k), parameters, classes)

    def crossing(self, x: Array) -> float:
        """How far states or classes have gone towards each other's place: 0 while clear of it."""
        return self._compare(x, CLEARANCE)[1] + self._compare_classes(x, CLEARANCE)[1]

    def crossing_states(self, x: Array) -> list[int]:
        """The states that count in `crossing`; or else the classes, with ``-1 - c`` for class c."""
        orders, classes = self._compare(x, CLEARANCE)[0], self._compare_classes(x, CLEARANCE)[0]
        states = np.flatnonzero((orders != np.arange(orders.shape[1])).any(axis=0)).tolist()
        return states or (-1 - np.flatnonzero(classes != np.arange(len(classes)))).tolist()

    def _as_counts(self, x: Array) -> Triple[Cases]:
        """`crossing` is linear in the probabilities, so it has the derivatives of some counts."""
        likelihood, k, chain = (
            self.likelihood,
            self.likelihood.parameters.k,
            self.likelihood.parameters.chain,
        )
        probs, sample = likelihood.probs(x), likelihood.sample
        weights = triple(np.zeros(own.shape) for own in probs)
        orders = self._compare(x, CLEARANCE)[0]
        for (rows, signature, staying), back in zip(self._marks, orders.argsort(1), strict=True):
            by_state(weights.emission, k)[..., rows] = signature[back] - signature
            chain.by_class(weights.transition)[:, range(k), range(k)] += np.outer(
                (staying[back] - staying) / chain.n_classes, sample.usage.transition
            )
        if chain.has_classes:
            back = self._compare_classes(x, CLEARANCE)[0].argsort()
            marks = (self._class_marks[back] - self._class_marks)[..., None]
            chain.by_class(weights.transition)[:] += marks[:, :k] * sample.usage.transition
            chain.split(weights.initial)[1][:] += marks[:, k] * sample.usage.initial
        slopes = likelihood.parameters.emission.by_family("law_slopes", probs.emission)
        probs = probs._replace(
            emission=slopes * standard_units(likelihood.parameters)[1][:, :, None]
        )
        return likelihood.cases(triple(map(np.multiply, weights, probs)))

    def crossing_gradient(self, x: Array) -> Array:
        """The gradient of `crossing`."""
        return self.likelihood.parameters.derivatives.gradient(x, self._as_counts(x))

    def crossing_hessian(self, x: Array) -> Array:
        """Its second derivatives."""
        return self.likelihood.parameters.derivatives.of_mean(x, self._as_counts(x))
