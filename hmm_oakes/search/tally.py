"""Proposals as expected counts: who is in which state, and how they move.

Splitting, merging and partitioning are simple on counts, and one M-step turns any of them into
parameters. They ask of the responses only which of them are alike.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import entr

from ..components.parameters import Parameters
from ..data.basis import ROLES
from ..estimation.bins import Bins
from ..estimation.likelihood import Likelihood
from ..kernels.arrays import Array, Triple
from ..kernels.duplicates import distinct_rows
from .thresholds import GREED

_BY_SPREAD = 0.3


class Responses:
    """The distinct combinations of responses in a sample, whatever their covariates."""

    def __init__(self, bins: Bins) -> None:
        self.bins, self.sample, self.n_categories = bins, bins.sample, bins.real.shape[1]
        self.of_symbol, first = distinct_rows(bins.codes)
        self.codes, sample = bins.codes[first], bins.sample
        self.numeric = np.isin(np.arange(len(bins.real)), list(bins.families))
        self.weight = np.bincount(self.of_symbol, sample.symbol_weight) * (self.codes >= 0).any(1)

    @cached_property
    def _indicators(self) -> sparse.csr_array:
        response, item = np.nonzero(self.codes >= 0)
        cells = item * self.n_categories + self.codes[response, item]
        shape = (self.codes.shape[1] * self.n_categories, len(self.codes))
        return sparse.csr_array((np.ones(len(cells)), (cells, response)), shape)

    def item_counts(self, weights: Array) -> Array:
        """(responses, states) weights as counts (items x states, categories)."""
        counts = (self._indicators @ weights).reshape(-1, self.n_categories, weights.shape[1])
        return np.asarray(counts.transpose(0, 2, 1).reshape(-1, self.n_categories))

    def scores(self, values: Array) -> Array:
        """Each response's sum of the (items, categories) values that it has."""
        return np.asarray(values.ravel() @ self._indicators)

    def best_cut(
        self, weights: Array, rng: np.random.Generator, greed: tuple[float, ...] = GREED
    ) -> tuple[int, Array]:
        """A state, and indicators of the responses that have one category of one item.

        They are drawn by the entropy that the cut would remove, as in growing a tree.
        """
        k = weights.shape[1]
        counts = self.item_counts(weights)
        totals = counts.sum(axis=1, keepdims=True)
        gains = (entr(counts) + entr(np.maximum(totals - counts, 0)) - entr(totals)).clip(0)
        chosen = draw((gains / (gains.max() + 1e-300)).ravel() ** rng.choice(greed), rng)
        group, category = divmod(chosen, self.n_categories)
        item = group // k
        if not self.numeric[item]:
            return group % k, np.asarray(self.codes[:, item] == category, float)
        places = self._places(rng)[item]
        return group % k, np.asarray(places[self.codes[:, item]] >= places[category], float)

    def _places(self, rng: np.random.Generator) -> Array:
        """Where the bins of numeric items lie: by their level, or now and then by their distance
        from the mean, since states may differ in spread alone."""
        place = self.bins.place
        return np.abs(place) if rng.random() < _BY_SPREAD else place * rng.choice([-1, 1])

    def tilt(self, spread: float, rng: np.random.Generator) -> Array:
        """Random logits (items, categories), which for numbers are smooth."""
        tilt = rng.normal(0, spread / len(self.numeric) ** 0.5, self.bins.real.shape)
        if self.numeric.any():
            tilt[self.numeric] = (tilt[:, :1] * self._places(rng).clip(-3, 3))[self.numeric]
        return tilt

    def tree(self, n_parts: int, rng: np.random.Generator) -> Array:
        """Indicators (responses, parts) from repeated cuts."""
        parts = np.ones((len(self.weight), 1))
        while parts.shape[1] < n_parts:
            part, inside = self.best_cut(parts * self.weight[:, None], rng)
            parts = np.column_stack([parts, parts[:, part] * inside])
            parts[:, part] *= 1 - inside
        return parts

    def partition(self, weight: Array, n_parts: int, rng: np.random.Generator) -> Array:
        """Indicators (responses, parts) of the nearest of some seeds.

        Items count with random importance. Seeds are drawn by weight and by their distance from
        the earlier ones, as in k-means++, and a response that is as near to several goes to any.
        """
        importance = rng.dirichlet(np.full(self.codes.shape[1], 0.4))
        distances, chance = np.empty((n_parts, len(weight))), weight ** rng.choice([0.5, 1])
        nearest = np.ones(len(weight))
        places = (
            self._places(rng)[np.arange(len(self.numeric)), self.codes]
            if self.numeric.any()
            else None
        )
        for row in distances:
            seed = draw(chance * (nearest + 1e-9), rng)
            apart = self.codes != self.codes[seed]
            if places is not None:
                apart = np.where(self.numeric, np.abs(places - places[seed]) / 2, apart)
            row[:] = (apart * (self.codes >= 0)) @ importance
            nearest = np.minimum(nearest, row)
        return np.eye(n_parts)[(distances + 1e-6 * rng.random(distances.shape)).argmin(axis=0)]


def draw(weights: Array, rng: np.random.Generator) -> int:
    """A position, with a chance in proportion to its weight."""
    ends = np.cumsum(weights + 1e-300)
    return min(int(np.searchsorted(ends, rng.random() * ends[-1])), len(ends) - 1)


@dataclass
class Tally:
    """Expected counts, with the effects of covariates and classes that the states inherit.

    Moves act on tallies without the absorbing state, which `closed` puts back.
    """

    weights: Array  # (responses, states)
    initial: Array  # (states,)
    moves: Array  # (states, states)
    parent: tuple[Parameters, Array] | None = None  # a model, and the effects in it
    source: Array | None = None  # the parent's state from which each state descends

    @classmethod
    def at(cls, likelihood: Likelihood, responses: Responses, x: Array) -> "Tally":
        """The E-step at a maximum."""
        parameters, at = likelihood.parameters, likelihood.expect(x)
        weights = np.column_stack([np.bincount(responses.of_symbol, own) for own in at.posterior])
        chain = parameters.chain
        initial, moves = chain.pooled(*(own.weights.sum(axis=2) for own in at.cases[1:]))
        tally = cls(weights, initial, moves, source=np.arange(parameters.k))
        if parameters.structure.has_covariates or chain.has_classes:
            effects, pooled = np.zeros(len(x)), responses.bins.pooled.effects
            if parameters is not responses.bins.parameters:
                pooled = responses.bins.parameters.relabel(
                    pooled, np.zeros(parameters.k, int), parameters
                )
            rest = x - parameters.from_probs(chain.alike(tally.laws(responses, 0.0))) - pooled
            for own in parameters.equations:
                by_class = chain.has_classes and own.role != "emission"
                if by_class or parameters.structure.bases[own.role].has_covariates:
                    effects[own.positions] = rest[own.positions]
            tally.parent = parameters, effects
        return tally.take(np.arange(parameters.structure.k_living))

    @property
    def k(self) -> int:
        """The number of states."""
        return len(self.initial)

    def take(self, states: Array) -> "Tally":
        """These states, in this order."""
        return replace(
            self,
            weights=self.weights[:, states],
            initial=self.initial[states],
            moves=self.moves[states][:, states],
            source=None if self.source is None else self.source[states],
        )

    def closed(self, chance: float) -> "Tally":
        """With an absorbing state, which all others reach with one chance."""
        odds, moves = chance / (1 - chance), np.pad(self.moves, (0, 1))
        moves[:, -1] = odds * moves.sum(axis=1)
        return replace(
            self,
            weights=np.pad(self.weights, ((0, 0), (0, 1))),
            initial=np.append(self.initial, odds * self.initial.sum()),
            moves=moves,
            source=None if self.source is None else np.append(self.source, -1),
        )

    def laws(self, responses: Responses, blur: float) -> Triple[Array]:
        """The M-step without covariates, with a share ``blur`` of each law spread out."""
        counts = (responses.item_counts(self.weights), self.initial[None], self.moves)
        evens = (responses.bins.even.repeat(self.k, axis=0), *np.full(2, 1 / self.k))
        laws = []
        for own, even in zip(counts, evens, strict=True):
            own = own + 1e-12 * even
            laws.append((1 - blur) * own / own.sum(axis=1, keepdims=True) + blur * even)
        return Triple(responses.bins.laws(laws[0]), *laws[1:])

    def effects(self, parameters: Parameters, most: float) -> Array:
        """The inherited effects of covariates, each shrunk to a spread of at ``most`` in logits."""
        if self.parent is None or self.source is None:
            return np.zeros(parameters.size)
        x = self.parent[0].relabel(self.parent[1], self.source, parameters)
        for positions in (own.positions for own in parameters.equations):
            x[positions] *= min(most / (np.linalg.norm(x[positions]) + 1e-300), 1)
        return x


def suited(parameters: Parameters, laws: Triple[Array], rng: np.random.Generator) -> Array:
    """An order of the states in which they come near the fixed probabilities of a plain model.

    It is found by exchanges of pairs from a random order, so it differs from call to call.
    """
    fixed, k = parameters.structure.fixed, parameters.structure.k_living
    if not fixed:
        return np.arange(parameters.k)

    def distance(order: Array) -> float:
        pairs = ((role, law) for role, law in zip(ROLES, laws, strict=True) if role in fixed)
        tables = (
            (parameters.chain.reordered(r, law, order), getattr(parameters.components, r).fixed)
            for r, law in pairs
        )
        return sum(float(np.nansum((law - own) ** 2)) for law, own in tables)

    order = np.append(rng.permutation(k), np.arange(k, parameters.k))
    least = distance(order)
    for pair in rng.integers(k, size=(min(2 * k * k, 100), 2)):
        other = order.copy()
        other[pair] = order[pair[::-1]]
        if (found := distance(other)) < least:
            order, least = other, found
    return order
