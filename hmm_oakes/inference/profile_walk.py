"""Walking along a profile likelihood.

One method serves every target. A stiff penalty pulls the target towards a value, and wherever the
penalised maximum lands, it lies exactly on the profile and gives the profile's slope.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..estimation.boundary import Cells, interior_start
from ..estimation.climbing import keep_meaning
from ..estimation.em import run_em, softened
from ..estimation.newton import run_newton
from ..estimation.numbering import Numbering
from ..estimation.objective import Climb, Objective, Penalty
from ..estimation.ordering import matching_order
from ..estimation.spikes import find_spikes
from ..kernels.arrays import Array, triple
from .targets import Target
from .uncertainty import BOUNDARY, FIXED, REGULAR

# A logit this far out counts as infinite.
FAR = 25.0
# A fall beyond this is more than any step aims at, so it may belong to a lower branch.
_DOUBTFUL = 6.0
# A state is the same one, whatever its mean, while under this share of its occasions come or go.
_MOVED = 0.05
_STRIDE = 3.0


class _Point(NamedTuple):
    """A point on a profile."""

    x: Array
    value: float
    fall: float  # in likelihood; NaN if the climb failed
    slope: float  # of the fall
    held: bool  # whether states change places there, or would if they were not kept apart


class Limit(NamedTuple):
    """The end of a walk."""

    value: float
    least: float  # the least fall seen
    held: bool = False


@dataclass
class Profile:
    """Walks along the profile of one target."""

    objective: Objective
    numbering: Numbering | None  # None if the states need only keep their occasions
    target: Target
    x: Array
    llf: float
    spread: float  # the Wald error of the target, or NaN
    status: str

    def point(
        self, goal: float, slope: float, start: Array, afar: bool = False, doubt: float = _DOUBTFUL
    ) -> _Point:
        """A point near ``goal``.

        The states keep the meaning that they have in the fit. A start from ``afar`` begins with EM,
        and other starts are tried if the fall exceeds ``doubt``.
        """
        stiffness = 200 / min(np.nan_to_num(self.spread, nan=1.0), 1.0) ** 2
        aim = goal + slope / stiffness
        penalty = Penalty(
            self.target.value, self.target.gradient, aim, stiffness, self.target.hessian
        )
        objective = self.objective.penalised(penalty)

        def climb_from(x: Array, em_iterations: int) -> Climb:
            def ascend(objective: Objective, x: Array) -> Climb:
                climb = (
                    run_em(objective, Climb(x), em_iterations, 0.1) if em_iterations else Climb(x)
                )
                run_newton(objective, climb, 200, 1e-7)
                climb.converged &= not find_spikes(objective.likelihood, climb.x)
                return climb

            if self.numbering is not None:
                return keep_meaning(objective, self.numbering, x, ascend)
            climb = ascend(objective, x)
            return replace(climb, converged=climb.converged and self._keeps_occasions(climb.x))

        lifted = interior_start(self.objective, start)
        climb = climb_from(lifted, 10 * afar)
        if not afar and not (climb.converged and self.llf - climb.value < doubt):
            # Newton steps under a stiff pull can stray to a lower branch, above all from lifted
            # zeros. EM is slower and steadier.
            others = [climb_from(x, 10) for x in ([start] if lifted is start else [lifted, start])]
            climb = max([climb, *others], key=lambda own: (own.converged, own.value))
        value = self.target.value(climb.x)
        fall = self.llf - (climb.value + objective.cost(climb.x)) if climb.converged else np.nan
        held = bool(climb.held) or (climb.converged and self._has_exchanged(climb.x))
        return _Point(climb.x, value, fall, stiffness * (aim - value), held)

    def _posteriors(self, x: Array) -> list[Array]:
        return [self.objective.likelihood.expect(at).posterior for at in (x, self.x)]

    def _has_exchanged(self, x: Array) -> bool:
        """Whether states have each other's occasions. Spreads allow that with means in order."""
        if not self.objective.likelihood.parameters.emission.has_numbers:
            return False
        own, fitted = self._posteriors(x)
        shares = own / (own.sum(axis=0) + 1e-300) - own.sum(axis=1, keepdims=True) / own.sum()
        order = matching_order(self.objective.likelihood.parameters, fitted @ shares.T)
        return bool((np.diff(order) < 0).any())

    def _keeps_occasions(self, x: Array) -> bool:
        """Whether the responses are shared out among the states as they are in the fit."""
        own, fitted = self._posteriors(x)
        moved = np.abs(own - fitted).sum(axis=1)
        return bool((moved <= _MOVED * fitted.sum(axis=1) + 1e-6 * self.objective.unit).all())

    def _higher_branch(self, value: float, fall: float, slope: float) -> Array | None:
        """A better maximum at the same value, if one is found.

        Walking out from the estimate follows one local maximum, and another may have overtaken it.
        """
        likelihood = self.objective.likelihood
        at = likelihood.expect(self.x)
        blur = triple(
            0.05 * n.mean(axis=1, keepdims=True) * (p > 0)
            for n, p in zip(at.counts, at.probs, strict=True)
        )
        starts = [softened(self.objective, at, blur)]
        if Cells.find(self.objective, at).any_dead:
            starts.append(self.x)
        for start in starts:
            x, reached, other, *_ = self.point(value, slope, start, afar=True)
            if other < fall + slope * (reached - value) - 1e-3:
                return x
        return None

    def _is_endless(self, side: int, z: float, start: Array) -> bool:
        """Whether the states can keep their occasions all the way out, at a fall within ``z``."""
        free, value = replace(self, numbering=None), self.target.value(start)
        for goal in side * np.arange(side * value + _STRIDE, FAR + _STRIDE, _STRIDE):
            start, value, fall, *_ = free.point(goal, 0.0, start)
            if not (fall < z * z / 2 and abs(value - goal) < 1):
                return False
        return bool(side * value > FAR - 1)

    def limit(self, side: int, z: float) -> Limit:
        """Where the signed root of twice the fall reaches ``z``.

        The mean of a count can pass another state's with no exchange of occasions, as its spread
        grows. The wall between those states is then no limit.
        """
        clear = [self.x]
        found = self._walk(side, z, clear)
        if found.held and self._is_endless(side, z, clear[-1]):
            return Limit(side * np.inf, found.least)
        return found

    def _walk(self, side: int, z: float, clear: list[Array], wary: bool = False) -> Limit:
        """The limit within the wall. Points that are inside both are added to ``clear``.

        A ``wary`` walk climbs again from other starts to every point that seems to lie outside.
        """
        centre, start, least = self.target.value(self.x), self.x, 0.0
        if self.status == FIXED:
            return Limit(centre, 0.0)
        stride = min(z * self.spread, _STRIDE) if self.status == REGULAR else 1.0
        inside, outside, far = centre, side * np.inf, max(FAR, abs(centre) + 10)
        goal, slope = centre + side * stride, 0.0
        if self.status == BOUNDARY:
            lifted = self.target.value(interior_start(self.objective, self.x))
            if side * (centre - lifted) > 1:
                return Limit(side * np.inf, 0.0)
            goal, far = (lifted, FAR) if abs(centre - lifted) > 1 else (goal, far)
        for _ in range(60):
            x, value, fall, slope, held = self.point(
                goal, slope, start, doubt=z * z / 2 if wary else _DOUBTFUL
            )
            if np.isnan(fall):  # retreat towards the last point that was inside
                goal, slope = (goal + inside) / 2, 0.0
                continue
            root, least = np.sqrt(2 * max(fall, 0)), min(least, fall)
            step = (z - root) * root / slope if side * slope > 0 and root else side * np.inf
            if abs(root - z) < 1e-4 and np.isfinite(step):
                higher = self._higher_branch(value, fall, slope)
                if higher is None:
                    return Limit(value + step, least, held)
                start, goal, outside = higher, value, side * np.inf
                continue
            if root < z:
                if side * value > far:
                    return Limit(side * np.inf, least)
                if side * (goal - value) > 5:  # other restrictions let it go no further
                    return Limit(value, least, held)
                inside, start = value, x
                clear += [x] * (not held)
            else:
                outside = value
            if abs(outside - inside) < 1e-7:  # the profile seems to jump between two local maxima
                if not wary:
                    return self._walk(side, z, clear, wary=True)
                return Limit((outside + inside) / 2 if inside != centre else np.nan, least, held)
            stride *= 2
            goal = value + float(np.clip(step, -stride, stride))
            goal = side * min(side * goal, far + 1)  # any further, rounding takes over
            if not side * inside < side * goal < side * outside:
                goal = (inside + outside) / 2 if np.isfinite(outside) else inside + side * stride
                slope = 0.0
            slope *= min(z / root, 3) if root else 1
        return Limit(np.nan, least)
