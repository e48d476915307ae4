"""Points to climb from: random starts, partitions of the responses, and moves from a maximum."""

import itertools
from dataclasses import replace

import numpy as np

from ..components.parameters import Parameters
from ..data.basis import ROLES
from ..estimation.bins import Bins
from ..estimation.levels import Levels
from ..estimation.likelihood import Likelihood
from ..estimation.starts import class_differences, draw_starts, random_slopes
from ..kernels.arrays import Array, Triple, triple
from . import moves
from .tally import Responses, Tally, draw, suited
from .thresholds import BLUR, EFFECTS, MIRRORS, REASSIGNED

# The logit of a state that is all but never entered.
_UNUSED = -20.0


class Proposals:
    """Draws parameters for one model and sample."""

    def __init__(self, likelihood: Likelihood, rng: np.random.Generator) -> None:
        self.likelihood, self.parameters, self.rng = likelihood, likelihood.parameters, rng
        self.bins = Bins(likelihood)
        self.responses, self._pooled = Responses(self.bins), self.bins.pooled
        self.covariates = self.parameters.structure.has_covariates
        self._plain = Parameters(self.parameters.structure.plain())
        self._drawn, self._k = 0, self.parameters.structure.k_living

    def tally(self, x: Array, parameters: Parameters | None = None) -> Tally:
        """The expected counts at a maximum of this model, or of one with other states."""
        likelihood = Likelihood(parameters or self.parameters, self.likelihood.sample)
        return Tally.at(likelihood, self.responses, x)

    def _start(self, laws: Triple[Array]) -> Array:
        return self.parameters.from_probs(self.parameters.chain.alike(laws)) + self._pooled.effects

    def _shake(self) -> Array:
        return random_slopes(self.parameters, self.rng) * self._pooled.shake

    def from_laws(self, laws: Triple[Array]) -> Array:
        """Parameters for a plain model's laws, numbered to suit any fixed probabilities."""
        order, pairs = suited(self._plain, laws, self.rng), zip(ROLES, laws, strict=True)
        x = self._start(
            triple(self._plain.chain.reordered(role, law, order) for role, law in pairs)
        )
        return x + class_differences(self.parameters, self.rng)

    def _closed(self, tally: Tally) -> Tally:
        return tally.closed(self.bins.absorbed) if self.parameters.structure.absorbing else tally

    def _m_step(self, tally: Tally) -> Array:
        parameters, rng = self.parameters, self.rng
        blur = float(np.exp(rng.uniform(*np.log(BLUR))))
        tally = self._closed(tally)
        # Fixed probabilities give the states roles. Half of the proposals hand them out afresh.
        if self._plain.structure.fixed and rng.random() < 0.5:
            tally = tally.take(suited(self._plain, tally.laws(self.responses, blur), rng))
        x = self._start(tally.laws(self.responses, blur))
        x += tally.effects(parameters, EFFECTS[rng.integers(len(EFFECTS))])
        if tally.parent is None or tally.parent[0].chain.n_classes < parameters.chain.n_classes:
            x += class_differences(parameters, rng)
        return x

    def _partition(self, by_tree: bool) -> Array:
        """A state for each part of the responses, in a chain that persists or has no pattern."""
        k, rng, responses = self._k, self.rng, self.responses
        parts = responses.tree(k, rng) if by_tree else responses.partition(responses.weight, k, rng)
        chain = rng.gamma(2, size=(k, k)) + rng.choice([0, 4 * k]) * np.eye(k)
        return self._m_step(Tally(parts * responses.weight[:, None], np.ones(k), chain))

    def starts(self, n: int) -> list[Array]:
        """Random starts and hard partitions of the responses, in turn. The first is not random."""
        if n <= 0:
            return []
        rng = self.rng
        numbers = range(self._drawn, self._drawn + (n + 1) // 2)
        laws, points = draw_starts(self._plain, self.bins, numbers, rng), []
        for i in range(n):
            if i % 2:
                x = self._partition(by_tree=i % 4 == 1)
            else:
                x = self._start(triple(law[i // 2] for law in laws))
                x += class_differences(self.parameters, rng if i or self._drawn else None)
            tilted = self.covariates and (i or self._drawn)
            points.append(x + self._shake() if tilted else x)
        self._drawn = numbers.stop
        return points

    def resized(self, tally: Tally) -> Array:
        """Split or merge the states of a model with fewer or more, until their number is right."""
        while tally.k != self._k:
            step = moves.grow if tally.k < self._k else moves.merge
            tally = step(tally, self.responses, self.rng)
        return self._m_step(tally)

    def move(self, tally: Tally) -> Array:
        """A proposal from the maximum with this tally. A third of those with covariates change
        only their effects, and half of those with classes only these."""
        rng = self.rng
        if self.parameters.chain.has_classes and rng.random() < 1 / 2:
            return self._new_classes(tally)
        if self.covariates and rng.random() < 1 / 3:
            return self._new_effects(self._m_step(tally))
        if self._k == 1:
            return self._m_step(tally)
        if (known := self.parameters.structure.known) and rng.random() < REASSIGNED:
            return self._m_step(moves.reassign(tally, known, rng))
        move = list(moves.MOVES)[draw(np.array(list(moves.MOVES.values())), rng)]
        return self._m_step(move(tally, self.responses, rng))

    def _new_classes(self, tally: Tally) -> Array:
        """Draw all the classes afresh; or drop one and split another; or exchange two, which may
        have different fixed probabilities."""
        parameters, rng, n = self.parameters, self.rng, self.parameters.chain.n_classes
        x, way = self._m_step(tally), rng.random()
        classes, pair = np.arange(n), rng.permutation(n)[:2]
        if way < 0.4:
            x = self._m_step(replace(tally, parent=None))
            own = slice(parameters.emission.predictors.size)
            x[own] += self._closed(tally).effects(parameters, EFFECTS[-1])[own]
            return x
        classes[pair] = pair[::-1] if way < 0.5 else pair[0]
        x = parameters.relabel(x, np.arange(parameters.k), parameters, classes)
        return x + class_differences(parameters, rng) * rng.choice([0.5, 1])

    def _new_effects(self, x: Array) -> Array:
        """Shake the slopes gently or hard; or, now and then, mirror the responses."""
        if (
            self.parameters.structure.bases["emission"].has_covariates
            and self._k > 1
            and self.rng.random() >= 2 / 3
        ):
            return self._mirrored(x)
        return x + self.rng.choice([1, 3]) * self._shake()

    def _mirror(self, x: Array, term: int, pair: Array, larger: bool) -> Array:
        """Let two states exchange their responses on one side of a covariate's mean."""
        sample, k = self.likelihood.sample, self.parameters.k
        column = (
            sample.designs.emission @ self.parameters.emission.predictors.basis.triangle[:, term]
        )
        high = column > column.mean()
        chosen = high ^ (sample.usage.emission @ high > 0.5) ^ larger
        first, later = (np.zeros(len(z), int) for z in sample.designs[1:])
        sides = Levels(["kept", "mirrored"], chosen.astype(int), first, later, later)
        orders = np.tile(np.arange(k), (2, 1))
        orders[1, pair] = pair[::-1]
        return sides.relabel(self.likelihood, x, orders)

    def _mirrored(self, x: Array) -> Array:
        rng, p = self.rng, self.likelihood.sample.designs.emission.shape[1]
        term, pair = rng.integers(p > 1, p), rng.permutation(self._k)[:2]
        return self._mirror(x, int(term), pair, bool(rng.integers(2)))

    def mirrors(self, tally: Tally) -> list[Array]:
        """A maximum with two states mirrored where a dummy has its rarer value, in many ways.

        Only the chain ties the states of one group to those of another, and it may do so weakly.
        """
        parameters, z = self.parameters, self.likelihood.sample.designs.emission
        predictors = parameters.emission.predictors
        if predictors.is_tied or not predictors.basis.has_covariates:
            return []
        columns = z @ predictors.basis.triangle
        ends = np.isclose(columns, columns.min(axis=0)) ^ np.isclose(columns, columns.max(axis=0))
        pairs = itertools.combinations(range(self._k), 2)
        ways = list(itertools.product(np.flatnonzero(ends.all(axis=0)).tolist(), pairs))
        x = self._start((tally := self._closed(tally)).laws(self.responses, BLUR[0]))
        x += tally.effects(parameters, EFFECTS[-1])
        chosen = (ways[i] for i in self.rng.permutation(len(ways))[:MIRRORS])
        return [self._mirror(x, term, np.array(pair), False) for term, pair in chosen]


def nested(smaller: Parameters, x: Array, larger: Parameters) -> Array:
    """Parameters for more states or classes that have the same likelihood as these for fewer."""
    chain = larger.chain
    source, classes = (
        np.arange(chain.k) % smaller.structure.k_living,
        np.arange(chain.n_classes) % smaller.chain.n_classes,
    )
    source[larger.structure.k_living :] = smaller.k - 1
    x = smaller.relabel(x, source, larger, classes)
    states, shares = (-np.log(np.bincount(own)[own]) for own in (source, classes))
    if larger.structure.known:  # a copy cannot stand in where its original is known
        states = np.where(
            np.unique(source, return_index=True)[1][source] == np.arange(chain.k), 0, _UNUSED
        )
    added = {
        "initial": chain.join(shares, np.tile(states, (chain.n_classes, 1))),
        "transition": np.tile(states, (chain.size, 1)),
    }
    for own in larger.linear[1:]:
        more = added[own.role][: len(own.fixed), :, None] * own.predictors.basis.constant
        own.set_coefficients(x, own.coefficients(x) + more)
    return x
