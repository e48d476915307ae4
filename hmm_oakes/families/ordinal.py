"""Cumulative logits: ``P(y <= c) = logistic(threshold[c] - shift[state] - x @ slopes)``."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit

from ..kernels.arrays import Array
from ..kernels.batch import BATCH
from ..kernels.elementary import exp
from ..kernels.jit import helper
from ..kernels.lanes import smaller
from ..kernels.tiles import Tile, Vector, get, pair, put, same, setting
from .base import Intercept, Item
from .categorical import Categorical

# Cuts that are nearer than this to the first share its exponential.
_NEAR = 30.0


class Cuts(NamedTuple):
    """By group; and then by category and lane."""

    n_outcomes: int
    n_cuts: Array
    top: Array  # the category above all cuts; in an absorbing state, which has none, its own
    cuts: Array  # the cut above the category, less the first
    factors: Array  # exp(-cut), or nothing if some cut is too far for that
    spans: Array  # 1 - exp(-width): the slope of the width in the gap, and 1 at both ends
    floor: float


@helper
def _span(settings: Cuts, group: int, c: int) -> Vector:
    return setting(settings.spans, group * settings.n_outcomes + c)


@helper
def _reach(settings: Cuts, group: int, a: int) -> Vector:
    """How a predictor moves the cuts from number ``a`` on."""
    return _span(settings, group, a) if a else same(-1.0)


@helper
def _cumulate(law: Tile, n_cuts: int, out: Tile, diagonal: bool) -> None:
    """Leave the probability under each cut in its slot of a gradient or of a matrix's diagonal.

    That over it is summed from the other end, so that neither loses digits in the tails.
    """
    under = same(0.0)
    for c in range(n_cuts):
        under = under + get(law, c)
        put(out, pair(c, c) if diagonal else c, under)


def _rungs(item: Item) -> list[Any]:
    return item.labels[: len(item.labels) - item.absorbs]


def _threshold_names(item: Item) -> list[str]:
    return [f"thresh[{item.name}={low}/{high}]" for low, high in itertools.pairwise(_rungs(item))]


class Ordinal(Categorical):
    """The first predictor is the location on the latent scale, less the first threshold. Each
    further one is the *gap* of an inner category, on which no covariate acts.

    A category's width is ``log(1 + exp(gap))``. That keeps the thresholds in order at any
    parameters, and sends the gap of an empty category to minus infinity. A plain exponential would
    too, but a threshold that follows a state's shift to infinity would then trace a curved valley,
    along which Newton steps crawl.
    """

    name, Settings = "ordinal", Cuts
    shares_intercept, measure = True, "ordered"
    note = (
        "Responses follow P(y <= c) = logistic(threshold - shift - covariates). Each later "
        "threshold adds log(1 + exp(gap)) to the one before."
    )
    derived_title = "Thresholds"

    def __init__(self, items: list[Item]) -> None:
        super().__init__(items)
        self._k = len(items[0].fixed)
        self._n_cuts = np.repeat([len(_rungs(item)) - 1 for item in items], self._k)
        closed = np.tile(np.arange(self._k) >= len(items[0].living), len(items))
        self._top, self._n_cuts = self._n_cuts + closed, self._n_cuts * ~closed
        category = np.arange(self.fixed.shape[1])
        self._inner = (category > 0) & (category < self._n_cuts[:, None])

    def intercepts(self, item: int) -> Iterator[Intercept]:
        own, states = self.items[item], self.items[item].living
        for name in _threshold_names(own)[:1]:
            yield Intercept(name, 0, states, f"emit[{own.name}]", -1.0)
        for c, label in enumerate(_rungs(own)[1:-1], 1):
            yield Intercept(f"gap[{own.name}={label}]", c, states)
        for state in states[1:]:
            yield Intercept(f"shift[{own.name}|{state}]", 0, [state], f"emit[{own.name}]")

    def settings(self, coefficients: Array, floor: float) -> Cuts:
        gaps = np.full((*self.fixed.shape, BATCH), np.inf)
        gaps[self._inner] = coefficients.sum(axis=2)[self._inner[:, : coefficients.shape[1]]]
        widths = np.where(self._inner[:, :, None], np.logaddexp(0, gaps), 0)
        cuts = widths.cumsum(axis=1)
        factors = np.exp(-cuts) if cuts.max() < _NEAR else cuts[:0]
        return Cuts(self.fixed.shape[1], self._n_cuts, self._top, cuts, factors, expit(gaps), floor)

    def predictors(self, laws: Array) -> Array:
        out = np.zeros(laws.shape)
        for first in range(0, len(laws), self._k):
            states, n_cuts = slice(first, first + len(self.items[0].living)), self._n_cuts[first]
            own = np.maximum(laws[states, : n_cuts + 1], 1e-3)
            cuts = logit(np.cumsum(own / own.sum(axis=1, keepdims=True), axis=1)[:, :-1])
            thresholds = cuts.mean(axis=0)
            out[states, 0] = thresholds.mean() - cuts.mean(axis=1) - thresholds[0]
            out[states, 1:n_cuts] = np.log(np.expm1(np.diff(thresholds)))
        return out

    def derived(self, eta: Array) -> dict[str, float]:
        """The thresholds of state 0."""
        cuts = self.settings(eta[:, :, None, None], 0.0).cuts[:, :, 0] - eta[:, :1]
        return {
            name: cut
            for item, own in zip(self.items, cuts[:: self._k].tolist(), strict=True)
            for name, cut in zip(_threshold_names(item), own, strict=False)
        }

    @staticmethod
    def law(settings: Any, group: int, eta: Tile, law: Tile) -> None:
        # F(b) - F(a) = F(b) F(-a) (1 - exp(a - b)), which loses no digits in the tails.
        n_cuts, location, over = settings.n_cuts[group], get(eta, 0), same(1.0)
        first = exp(location, settings.floor)
        for c in range(n_cuts):
            at = group * settings.n_outcomes + c
            if len(settings.factors):
                odds = first * setting(settings.factors, at)
            else:
                odds = exp(location - setting(settings.cuts, at), settings.floor)
            under = same(1.0) / (odds + 1.0)
            put(law, c, under * over * _span(settings, group, c))
            over = smaller(odds * under, 1.0)  # which is also 1 for infinite odds
        for c in range(n_cuts, settings.n_outcomes):
            put(law, c, over if c == settings.top[group] else same(0.0))

    @staticmethod
    def slopes(settings: Any, group: int, law: Tile, y: Vector, counts: Tile, out: Tile) -> None:
        over = pull = same(0.0)
        _cumulate(law, settings.n_cuts[group], out, False)
        for c in range(settings.n_cuts[group] - 1, -1, -1):
            over, count = over + get(law, c + 1), get(counts, c)
            pull = pull + count * over - get(counts, c + 1) * get(out, c)
            widening = count - count * _span(settings, group, c)
            put(out, c, pull * _reach(settings, group, c) + widening)

    @staticmethod
    def curvature(settings: Any, group: int, law: Tile, y: Vector, counts: Tile, out: Tile) -> None:
        over = pull = bend = same(0.0)
        _cumulate(law, settings.n_cuts[group], out, True)
        for a in range(settings.n_cuts[group] - 1, -1, -1):
            under, over = get(out, pair(a, a)), over + get(law, a + 1)
            count, above, span = get(counts, a), get(counts, a + 1), _span(settings, group, a)
            pull, bend = pull + count * over - above * under, bend + (count + above) * under * over
            for b in range(a + 1):
                put(out, pair(a, b), bend * _reach(settings, group, a) * _reach(settings, group, b))
            put(out, pair(a, a), get(out, pair(a, a)) + (pull - count) * span * (span - 1.0))

    @staticmethod
    def outer(settings: Any, group: int, law: Tile, y: Vector, counts: Tile, out: Tile) -> None:
        # The gradient of category c is `over - under` at its cuts for each predictor before c,
        # times that one's reach; `own` for predictor c; and zero for the later ones.
        over = later = same(0.0)
        _cumulate(law, settings.n_cuts[group], out, True)
        for a in range(settings.n_cuts[group] - 1, -1, -1):
            moved = over - get(out, pair(a, a))
            later, over = later + get(counts, a + 1) * moved * moved, over + get(law, a + 1)
            count, reach = get(counts, a), _reach(settings, group, a)
            own = reach * over + (same(1.0) - _span(settings, group, a))
            for b in range(a):
                mixed = reach * later + count * own * (over - get(out, pair(a - 1, a - 1)))
                put(out, pair(a, b), mixed * _reach(settings, group, b))
            put(out, pair(a, a), reach * reach * later + count * own * own)
