"""The multinomial logit, which also serves the initial law and the moves."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..kernels import tiles
from ..kernels.arrays import Array
from ..kernels.elementary import exp
from ..kernels.jit import helper
from ..kernels.lanes import larger, total
from ..kernels.tiles import Tile, Vector, get, pair, put, same
from .base import Intercept, Item
from .categorical import Categorical

# An estimate of exactly zero becomes a logit of about -41, since parameters must be finite.
_SMALLEST_ODDS = 1e-18
# Logits are shifted down only past this, which mostly spares the baseline its exponential.
_LARGEST_LOGIT = 40.0


class Logits(NamedTuple):
    """By group."""

    n_outcomes: int
    n_logits: Array
    outcome: Array  # (groups, outcomes) those with a logit, the baseline, and then the fixed ones
    fixed: Array  # (groups, outcomes)
    mass: Array  # what the fixed outcomes leave
    floor: float


@helper
def _free_total(settings: Logits, group: int, counts: Tile) -> Vector:
    """The count of the free outcomes, over their mass."""
    free = same(0.0)
    for a in range(settings.n_logits[group] + 1):
        free = free + get(counts, settings.outcome[group, a])
    return free * (1 / settings.mass[group])


class Multinomial(Categorical):
    """Fixed outcomes keep their probability, and the free ones share the rest by a logit.

    The baseline is staying for a move, and else the first outcome. If that is fixed, it is the
    first free one.
    """

    name, Settings = "multinomial", Logits
    is_table = is_canonical = True

    def __init__(self, items: list[Item]) -> None:
        super().__init__(items)
        free, self._groups = np.isnan(self.fixed), np.arange(len(self.fixed))
        usual = self._groups % len(items[0].fixed) * (items[0].role == "transition")
        self.baseline = np.where(free[self._groups, usual], usual, free.argmax(axis=1))
        self.owns = free.copy()  # the outcomes that have a logit
        self.owns[self._groups, self.baseline] = False
        self.mass = np.where(free.any(axis=1), 1 - np.nansum(self.fixed, axis=1), 0.0)
        self._outcome = np.argsort(-(self.owns + free.astype(int)), axis=1, kind="stable")
        self._n_logits = self.owns.sum(axis=1)
        for item, baselines in zip(items, self.baseline.reshape(len(items), -1), strict=True):
            if item.shared and len(set(baselines[np.isnan(item.fixed).any(axis=1)])) > 1:
                raise ValueError(
                    f"The states cannot share the slopes of {item.name!r}: its fixed probabilities "
                    "give their logits different baselines. Put a category that is free in every "
                    "state first, with categories=."
                )

    def intercepts(self, item: int) -> Iterator[Intercept]:
        own = self.items[item]
        for group in range(len(own.fixed)):
            outcomes = np.flatnonzero(self.owns[item * len(own.fixed) + group]).tolist()
            for predictor, outcome in enumerate(outcomes):
                name, stem = (
                    own.cell_name(group, outcome),
                    f"emit[{own.name}={own.labels[outcome]}]",
                )
                owner = f"{group}->{outcome}" if own.role == "transition" else None
                yield Intercept(name, predictor, [group], stem, owner=owner)

    def settings(self, coefficients: Array, floor: float) -> Logits:
        n_outcomes = self.fixed.shape[1]
        return Logits(n_outcomes, self._n_logits, self._outcome, self.fixed, self.mass, floor)

    def predictors(self, laws: Array) -> Array:
        free = laws * np.isnan(self.fixed)
        odds = free / (free.max(axis=1, keepdims=True) + 1e-300)
        return self.packed(np.log(np.maximum(odds, _SMALLEST_ODDS)))

    def unpacked(self, coefficients: Array) -> Array:
        """By outcome, with zeros for the baseline."""
        out = np.zeros((*self.fixed.shape, *coefficients.shape[2:]))
        out[self.owns] = coefficients[np.arange(coefficients.shape[1]) < self._n_logits[:, None]]
        return out

    def packed(self, coefficients: Array) -> Array:
        """The baseline's coefficients need not be zero."""
        own = coefficients[self._groups[:, None], self._outcome[:, :-1]]
        return np.asarray(own - coefficients[self._groups, self.baseline][:, None])

    @staticmethod
    def law(settings: Any, group: int, eta: Tile, law: Tile) -> None:
        n, outcome = settings.n_logits[group], settings.outcome
        for a in range(n + 1 if n else 0, settings.n_outcomes):
            put(law, outcome[group, a], same(settings.fixed[group, outcome[group, a]]))
        if not n:
            return
        shift = same(_LARGEST_LOGIT)
        for a in range(n):
            shift = larger(shift, get(eta, a))
        shift = shift - _LARGEST_LOGIT
        odds = base = exp(shift * -1.0, settings.floor) if total(shift) > 0 else same(1.0)
        for a in range(n):
            own = exp(get(eta, a) - shift, settings.floor)
            put(eta, a, own)
            odds = odds + own
        factor = same(settings.mass[group]) / odds
        put(law, outcome[group, n], base * factor)
        for a in range(n):
            put(law, outcome[group, a], get(eta, a) * factor)

    @staticmethod
    def slopes(settings: Any, group: int, law: Tile, y: Vector, counts: Tile, out: Tile) -> None:
        free = _free_total(settings, group, counts)
        for a in range(settings.n_logits[group]):
            c = settings.outcome[group, a]
            put(out, a, get(counts, c) - free * get(law, c))

    @staticmethod
    def curvature(settings: Any, group: int, law: Tile, y: Vector, counts: Tile, out: Tile) -> None:
        free, scale = _free_total(settings, group, counts), -1 / settings.mass[group]
        for a in range(settings.n_logits[group]):
            expected = free * get(law, settings.outcome[group, a])
            for b in range(a + 1):
                put(out, pair(a, b), expected * scale * get(law, settings.outcome[group, b]))
            put(out, pair(a, a), get(out, pair(a, a)) + expected)

    @staticmethod
    def outer(settings: Any, group: int, law: Tile, y: Vector, counts: Tile, out: Tile) -> None:
        free, scale = _free_total(settings, group, counts), -1 / settings.mass[group]
        for a in range(settings.n_logits[group]):
            count, own = (
                get(counts, settings.outcome[group, a]),
                get(law, settings.outcome[group, a]),
            )
            for b in range(a + 1):
                c = settings.outcome[group, b]
                crossed = (count - free * own) * get(law, c) + own * get(counts, c)
                put(out, pair(a, b), crossed * scale)
            put(out, pair(a, a), get(out, pair(a, a)) + count)

    @staticmethod
    def fisher(settings: Any, group: int, law: Tile, y: Vector, counts: Tile, out: Tile) -> None:
        tiles.curvature(settings, group, law, y, counts, out)
