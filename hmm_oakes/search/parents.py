"""Choosing the maxima from which moves leave."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from ..estimation.ordering import by_state, standardised
from ..kernels.arrays import Array
from . import thresholds as rule
from .proposals import Proposals
from .record import Maximum, Record, Route
from .tally import Tally


class Parent(NamedTuple):
    """A maximum to move from."""

    maximum: Maximum
    route: Route  # which its moves continue
    tally: Tally
    leads: bool  # it is the highest on its route or of its kind, so any gain on it is progress


class Parents:
    """Moves from the best alone would stay among its variants. So they also leave from the highest
    maximum of each other route, and of each other *kind*: a different set of states."""

    def __init__(self, record: Record, proposals: Proposals) -> None:
        self.record, self.proposals, self.k = record, proposals, proposals.parameters.k
        self.tried: Counter[Maximum] = Counter()
        self._profiles: dict[Maximum, Array] = {}
        self._tallies: dict[Maximum, Tally] = {}

    def _profile(self, maximum: Maximum) -> Array:
        if maximum not in self._profiles:
            emission = self.proposals.likelihood.mean_responses(maximum.climb.x)
            emission = standardised(self.proposals.parameters, emission)
            self._profiles[maximum] = by_state(emission, self.k).reshape(self.k, -1)
        return self._profiles[maximum]

    def _is_new_kind(self, maximum: Maximum, kinds: list[Array]) -> bool:
        """Whether, against each of some kinds, it has a state that is like none there."""
        own = self._profile(maximum)[:, None]
        apart = np.abs(np.array(kinds)[:, None] - own).max(axis=3) if kinds else np.ones((1, 1, 1))
        return bool(apart.min(axis=2).max(axis=1).min() > rule.OTHER_KIND)

    def choose(self) -> list[Parent]:
        """The highest few. One that has had its turn makes way for lower ones."""
        record, seen, kinds, found = self.record, set[int](), list[Array](), []
        for own in record.maxima:
            fresh = [route for route in own.routes if route.number not in seen]
            if new_kind := self._is_new_kind(own, kinds):
                kinds.append(self._profile(own))
            leads = bool(fresh) or new_kind
            if leads or own.value > record.best - rule.CLOSE * record.unit:
                turn = rule.BEST_TURN if not seen else rule.TURN if leads else rule.RIVAL_TURN
                turns = self.tried[own] // (turn * self.k**2)
                found.append((turns, own, (fresh or own.routes)[0].onward(), leads and bool(seen)))
            seen |= own.route_numbers
            if sum(own[0] == 0 for own in found) == rule.PARENTS:
                break
        chosen, known = sorted(found, key=lambda own: own[0])[: rule.PARENTS], self._tallies
        self._tallies = {
            own: known.get(own) or self.proposals.tally(own.climb.x) for _, own, *_ in chosen
        }
        return [Parent(own, route, self._tallies[own], leads) for _, own, route, leads in chosen]
