"""Climbs that meet. Most of a climb is its slow end, which need be walked only once."""

import numpy as np

from ..estimation.objective import Climb, Objective
from ..estimation.ordering import falling_classes, rising_order
from ..kernels.arrays import Array, triple
from .thresholds import MEETING_DISTANCE, MEETING_GAP


class Meetings:
    """Finds the climbs that have come so near a higher one that they would only follow it."""

    def __init__(self, objective: Objective, known: list[Climb]) -> None:
        self.objective, self.known = objective, known
        sample = objective.likelihood.sample
        self._centre = triple(
            (w @ z)[None] for w, z in zip(sample.usage, sample.designs, strict=True)
        )
        self._leaders: dict[int, Climb] = {}  # by the id of the climb that follows

    def leader(self, climb: Climb) -> Climb:
        """The climb that carries on for this one, which may be itself."""
        while id(climb) in self._leaders:
            climb = self._leaders[id(climb)]
        return climb

    def _order(self, x: Array) -> tuple[Array, Array]:
        """The standard order of the states, and that of the classes."""
        parameters = self.objective.likelihood.parameters
        laws = triple(own[:, :, 0] for own in parameters.probs(x, self._centre))
        return rising_order(parameters, laws), falling_classes(parameters, laws)

    def _landmark(self, climb: Climb) -> tuple[tuple[Array, Array], Array]:
        """The order of a climb's states and its complete-data information, near its top."""
        if climb.fisher is None:
            climb.fisher = climb.x, self.objective.likelihood.expect(climb.x).fisher
        return self._order(climb.fisher[0]), climb.fisher[1]

    def _follows(self, climb: Climb, ahead: Climb) -> bool:
        """Whether it is near, and its slope that way is as steep as on a concave surface."""
        objective, parameters = self.objective, self.objective.likelihood.parameters
        theirs, fisher = self._landmark(ahead)
        order, classes = (
            own[np.argsort(other)] for own, other in zip(self._order(climb.x), theirs, strict=True)
        )
        x = parameters.relabel(climb.x, order, parameters, classes)
        if objective.restriction is not None and not objective.restriction.holds(x):
            return False
        way = ahead.x - x
        slope = climb.memory[0] @ objective.reduce(
            parameters.relabel(way, np.argsort(order), parameters, np.argsort(classes))
        )
        near = way @ fisher @ way < MEETING_DISTANCE * objective.unit
        return bool(near and slope >= ahead.value - climb.value)

    def join(self, climb: Climb, others: list[Climb]) -> bool:
        """Let a climb follow the highest that it has met, if there is one."""
        most = climb.value + MEETING_GAP * self.objective.unit
        ahead = [
            own
            for own in (*self.known, *others)
            if climb.value < own.value < most and id(own) not in self._leaders
        ]
        if not (ahead and climb.memory):
            return False
        highest = max(ahead, key=lambda own: own.value)
        if met := self._follows(climb, highest):
            self._leaders[id(climb)] = highest
        return met
