"""BFGS from many starts at once, for models whose M-step has no closed form.

Each run begins from the inverse of the complete-data information, so that its first step is in the
direction of EM's and the later ones learn the missing information (Jamshidian and Jennrich, 1997).
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..components.base import Cases
from ..kernels.arrays import Array
from ..parallel import stop_if_abandoned, thread_map
from .batch import BatchLikelihood
from .objective import Climb, Objective

# Passes over the data that count as one iteration, as in accelerated EM.
_PASSES = 3
# The information changes as a climb goes on, so it is found afresh after this many iterations: soon
# at first, and then at intervals.
_FIRST_RESTART, _RESTART = 4, 15
# Past this work for one pass, a climb restarts in every iteration that gains over _NEAR_TOP, and
# then at short intervals from the exact information. That costs less than the passes it spares.
_COSTLY, _NEAR_TOP, _EXACT_RESTART = 3e6, 5.0, 4
# The share of the information that a restart takes to be observed, which doubles EM's step.
_OBSERVED = 0.5
# The rough information is found on about this many rows of a design.
_ROUGH_ROWS = 512
# The most that one step moves a logit near zero. One that is already large may grow by half.
_LONGEST_MOVE = 2.0
# A step that loses more log-likelihood than this has left the region that a quadratic describes.
_CLIFF = 10.0
# Numbers in the matrices of the climbs that run together.
_MOST_NUMBERS = 1 << 22


def _typical_rows(z: Array, usage: Array) -> tuple[Array, Array]:
    """Some rows of a white design and their shares. Rare ones count through their leverage."""
    if len(z) <= _ROUGH_ROWS:
        return z, usage
    leverage = (z * z).sum(axis=1) + 1
    ends = np.cumsum(usage * leverage)
    golden = np.arange(1, _ROUGH_ROWS + 1) * (np.sqrt(5) - 1) / 2 % 1  # in step with no period
    rows = np.searchsorted(ends, golden * ends[-1])
    return z[rows], ends[-1] / leverage[rows] / _ROUGH_ROWS


class QuasiNewton:
    """Climbs an objective without a penalty."""

    def __init__(self, objective: Objective) -> None:
        self.objective, self.batch = objective, BatchLikelihood(objective.likelihood)
        self.parameters = objective.likelihood.parameters

    @property
    def cost(self) -> int:
        """The work of one pass for one start, in multiplications, with overheads."""
        return 2 * self.batch.cost + 20 * self.parameters.size**2 + 500_000

    @property
    def is_costly(self) -> bool:
        """Whether the passes outweigh all that goes on between them."""
        return self.cost > _COSTLY

    @cached_property
    def _rows(self) -> list[tuple[Array, Array]]:
        sample = self.objective.likelihood.sample
        return list(map(_typical_rows, sample.designs, sample.usage))

    def _rough_information(self, x: Array, counts: Sequence[Array]) -> Array:
        """The complete-data information, if the states were as common at each row as over all."""
        pairs = zip(counts, self._rows, strict=True)
        spread = [Cases(z, n[:, :, None] * shares) for n, (z, shares) in pairs]
        return self.parameters.derivatives.matrix("fisher", x, spread)

    def _begin(self, climb: Climb, gradient: Array, fisher: Array) -> None:
        objective = self.objective
        ridge = np.abs(gradient) / (2 * _LONGEST_MOVE) + 1e-8 * objective.unit
        inverse = np.linalg.inv(objective.reduce(fisher + np.diag(ridge + 1e-12 * fisher.max())))
        climb.memory = objective.reduce(gradient), inverse / _OBSERVED, 1.0, None

    def _restart_exactly(self, climb: Climb) -> None:
        at, fresh = self.objective.likelihood.expect(climb.x), not climb.memory
        if np.isfinite(at.llf) and np.isfinite(at.fisher).all():
            self._begin(climb, at.score, at.fisher)
            climb.value = at.llf if fresh else climb.value
            near_top = self.is_costly and climb.gain < _NEAR_TOP * self.objective.unit
            climb.fisher = (at.x, at.fisher) if near_top else None
        elif fresh:  # no slope, so that it ends at once
            self._begin(climb, np.zeros(len(climb.x)), np.eye(len(climb.x)))

    def _restart(self, climbs: list[Climb]) -> None:
        """Find the information afresh, for those climbs that are due."""
        exact, rough = [], []
        for climb in climbs:
            done = climb.em_iterations
            if self.parameters.emission.has_numbers:  # whose information depends on the spreads
                stale = self.is_costly or climb.gain > _NEAR_TOP * self.objective.unit
                due = done == 2 or done % (_EXACT_RESTART if stale else _RESTART) == 0
                exact += [climb] * (due or not climb.memory)
            elif not climb.memory:
                rough.append(climb)
            elif self.is_costly and climb.gain < _NEAR_TOP * self.objective.unit:
                exact += [climb] * (done % _EXACT_RESTART == 0)
            elif self.is_costly:
                slope, *_, counts = climb.memory
                if counts is not None:
                    fisher = self._rough_information(climb.x, counts)
                    self._begin(climb, self.objective.expand(slope), fisher)
            elif done == _FIRST_RESTART or done % _RESTART == 0:
                rough.append(climb)
        list((thread_map if self.is_costly else map)(self._restart_exactly, exact))
        if rough:
            values, slopes, *counts = self.batch.evaluate(np.array([c.x for c in rough]), True)
            for climb, value, slope, *own in zip(rough, values, slopes, *counts, strict=True):
                climb.value = float(value)
                self._begin(climb, slope, self._rough_information(climb.x, own))

    def _iterate(self, climbs: list[Climb]) -> None:
        """One iteration. A step that fails still teaches the curvature, and the next is shorter."""
        x, before = np.array([c.x for c in climbs]), np.array([c.value for c in climbs])
        slopes, inverse, trust = map(np.array, zip(*(c.memory[:3] for c in climbs), strict=True))
        counts: dict[int, list[Array]] = {}  # at the last step that each climb has taken
        counting = self.is_costly and not self.parameters.emission.has_numbers
        objective, values = self.objective, before
        for _ in range(_PASSES):
            steps = (inverse @ slopes[:, :, None])[:, :, 0]
            moves = objective.expand(steps.T).T
            excess = np.abs(moves / (_LONGEST_MOVE + np.abs(x) / 2)).max(axis=1, initial=1)
            scale = (trust / excess)[:, None]
            reached, turned, *totals = self.batch.evaluate(x + moves * scale, counting)
            turned, rose = objective.reduce_rows(turned), reached >= values
            if counting:
                counts |= {i: [own[i] for own in totals] for i in np.flatnonzero(rose).tolist()}
            # The far side of a cliff says nothing about the curvature here.
            usable = reached > values - _CLIFF * objective.unit
            _update(inverse, steps * scale, (slopes - turned) * usable[:, None])
            x, slopes = x + moves * scale * rose[:, None], np.where(rose[:, None], turned, slopes)
            values = np.where(rose, reached, values)
            trust = np.where(rose, np.minimum(3 * trust, 1), trust / 3)
        # A failed step gains nothing, so the pace also counts a part of what is still predicted.
        ahead = (slopes[:, None] @ inverse @ slopes[:, :, None])[:, 0, 0] / 2
        gains = np.maximum(values - before, ahead / 10)
        for i, climb in enumerate(climbs):
            climb.x, climb.value, climb.gain = x[i], float(values[i]), float(gains[i])
            climb.memory = slopes[i], inverse[i], trust[i], counts.get(i)
            climb.em_iterations += 1
            climb.history.append(climb.value)

    def run(self, climbs: list[Climb], iterations: int, tol: float) -> None:
        """Take each climb up to ``iterations`` further, until one gains under ``tol``."""
        together = max(_MOST_NUMBERS // (self.parameters.size**2 + 1), 1)
        for first in range(0, len(climbs), together):
            going = group = climbs[first : first + together]
            for _ in range(iterations):
                stop_if_abandoned()
                self._restart(going)
                self._iterate(going)
                if not (going := [climb for climb in going if climb.gain >= tol]):
                    break
            for climb in group if len(climbs) > together else []:
                climb.memory = ()


def _update(inverse: Array, steps: Array, changes: Array) -> None:
    """The BFGS update of each matrix, skipped where the curvature along the step is not right."""
    curvature = (steps * changes).sum(axis=1, keepdims=True)
    mapped = (inverse @ changes[:, :, None])[:, :, 0]
    expected = (mapped * changes).sum(axis=1, keepdims=True)
    weight = 1 / np.where(curvature > 1e-6 * expected + 1e-14, curvature, np.inf)
    half = weight * (steps * (1 + weight * expected) / 2 - mapped)
    inverse += np.stack([steps, half], axis=2) @ np.stack([half, steps], axis=1)
