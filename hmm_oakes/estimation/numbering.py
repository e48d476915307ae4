"""Holding refits to the meaning that the states and classes have in one fit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..components.base import Cases
from ..kernels.arrays import Array, Triple, triple
from .levels import Levels
from .likelihood import Likelihood
from .ordering import (
    by_state,
    like_largest,
    likeness_of,
    matching_order,
    signature_of,
    standard_units,
    standardised,
)

# The weight of the chance of staying beside that of a response: it only tells twins apart.
_STAYING = 0.01
# States that a penalty holds apart stay this far on their own sides.
CLEARANCE = 1e-5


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
            signature, orders = like_largest(parameters, probs @ shares, usage @ members)
            if (orders == np.arange(len(staying))).all():
                pairs = zip(members.T > 0, shares.T, strict=True)
                return [(rows, signature * own[rows], 0 * staying) for rows, own in pairs]
        signature, ranked = signature_of(parameters, probs, usage)
        return [(slice(None), signature, _STAYING * staying * (not ranked))]

    def _compare(self, x: Array, clearance: float = 0.0) -> tuple[Array, float]:
        """Each level's matching order, and by how much they are closer than the present one."""
        (probs, staying), orders, excess = self._describe(x), [], 0.0
        for rows, signature, on_staying in self._marks:
            likeness = likeness_of(signature, probs[..., rows]) + np.outer(on_staying, staying)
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
        likeness = likeness_of(self._class_marks, self._chains(x))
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
