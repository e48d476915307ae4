"""Profile likelihoods of parameters and probabilities.

One method serves every target. A stiff penalty pulls the target towards a value, and wherever the
penalised maximum lands, it lies exactly on the profile and gives the profile's slope.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri
from statsmodels.tools.sm_exceptions import ConvergenceWarning, ValueWarning

from ..estimation.boundary import Cells, interior_start
from ..estimation.climbing import keep_meaning
from ..estimation.em import run_em, softened
from ..estimation.newton import run_newton
from ..estimation.numbering import Numbering, matching_order
from ..estimation.objective import Climb, Objective, Penalty
from ..estimation.spikes import find_spikes
from ..kernels.arrays import Array, triple
from ..messages import IdentificationWarning, check_alpha, listing, warn
from ..parallel import job_map, progress
from .estimate import Estimate
from .likelihood_ratio import check_likelihood
from .targets import Coefficient, Probability, Target, read_targets
from .uncertainty import BOUNDARY, FIXED, REGULAR

CURVE_POINTS = 20  # on each side of the estimate
# A logit this far out counts as infinite.
_FAR = 25.0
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


class _Limit(NamedTuple):
    """The end of a walk."""

    value: float
    least: float  # the least fall seen
    held: bool = False


@dataclass
class _Profile:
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
        for goal in side * np.arange(side * value + _STRIDE, _FAR + _STRIDE, _STRIDE):
            start, value, fall, *_ = free.point(goal, 0.0, start)
            if not (fall < z * z / 2 and abs(value - goal) < 1):
                return False
        return bool(side * value > _FAR - 1)

    def limit(self, side: int, z: float) -> _Limit:
        """Where the signed root of twice the fall reaches ``z``.

        The mean of a count can pass another state's with no exchange of occasions, as its spread
        grows. The wall between those states is then no limit.
        """
        clear = [self.x]
        found = self._walk(side, z, clear)
        if found.held and self._is_endless(side, z, clear[-1]):
            return _Limit(side * np.inf, found.least)
        return found

    def _walk(self, side: int, z: float, clear: list[Array], wary: bool = False) -> _Limit:
        """The limit within the wall. Points that are inside both are added to ``clear``.

        A ``wary`` walk climbs again from other starts to every point that seems to lie outside.
        """
        centre, start, least = self.target.value(self.x), self.x, 0.0
        if self.status == FIXED:
            return _Limit(centre, 0.0)
        stride = min(z * self.spread, _STRIDE) if self.status == REGULAR else 1.0
        inside, outside, far = centre, side * np.inf, max(_FAR, abs(centre) + 10)
        goal, slope = centre + side * stride, 0.0
        if self.status == BOUNDARY:
            lifted = self.target.value(interior_start(self.objective, self.x))
            if side * (centre - lifted) > 1:
                return _Limit(side * np.inf, 0.0)
            goal, far = (lifted, _FAR) if abs(centre - lifted) > 1 else (goal, far)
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
                    return _Limit(value + step, least, held)
                start, goal, outside = higher, value, side * np.inf
                continue
            if root < z:
                if side * value > far:
                    return _Limit(side * np.inf, least)
                if side * (goal - value) > 5:  # other restrictions let it go no further
                    return _Limit(value, least, held)
                inside, start = value, x
                clear += [x] * (not held)
            else:
                outside = value
            if abs(outside - inside) < 1e-7:  # the profile seems to jump between two local maxima
                if not wary:
                    return self._walk(side, z, clear, wary=True)
                return _Limit((outside + inside) / 2 if inside != centre else np.nan, least, held)
            stride *= 2
            goal = value + float(np.clip(step, -stride, stride))
            goal = side * min(side * goal, far + 1)  # any further, rounding takes over
            if not side * inside < side * goal < side * outside:
                goal = (inside + outside) / 2 if np.isfinite(outside) else inside + side * stride
                slope = 0.0
            slope *= min(z / root, 3) if root else 1
        return _Limit(np.nan, least)


def _profiles(estimate: Estimate, names: Any, scale: str) -> dict[str, _Profile]:
    estimate.check_regular("A profile")
    objective, profiles = check_likelihood(estimate, "A profile"), {}
    for name, (target, status) in read_targets(estimate, names, scale).items():
        spread = np.nan
        if status == REGULAR:
            spread = float(
                np.linalg.norm(target.gradient(estimate.x) @ estimate.uncertainty.factor)
            )
        profiles[name] = _Profile(
            objective, estimate.numbering, target, estimate.x, estimate.llf, spread, status
        )
    if estimate.covariance.is_sandwich:
        warn("A profile assumes that the model is right; it ignores cov_type.", ValueWarning)
    return profiles


def _limit(z: float, job: tuple[_Profile, int]) -> _Limit:
    return job[0].limit(job[1], z)


def _reported(profile: _Profile, value: float) -> float:
    target = profile.target
    if isinstance(target, Probability) and profile.status == FIXED:
        return float(
            target.component.probs(profile.x, target.z)[target.group, target.outcome] @ target.usage
        )
    return float(target.report(value))


def _warn_of_walls(names: list[str], found: list[_Limit]) -> None:
    """``found`` has the lower and the upper limit of each name."""
    ends = [f"{name} ({side})" for name in names for side in ("lower", "upper")]
    pairs = zip(ends, found, strict=True)
    if held := [end for end, own in pairs if own.held and np.isfinite(own.value)]:
        warn(
            f"The profile of {listing(held)} ends where two states or classes change places. "
            "That limit comes from keeping them in their order, and may be the other one's: the "
            "data do not tell the two apart there.",
            IdentificationWarning,
        )


def profile_intervals(
    estimate: Estimate, names: Any, alpha: float, scale: str, n_jobs: Any, disp: Any
) -> pd.DataFrame:
    """The values that a likelihood-ratio test at level ``alpha`` does not reject."""
    check_alpha(alpha)
    profiles = _profiles(estimate, names, scale)
    jobs = [(profile, side) for profile in profiles.values() for side in (-1, 1)]
    with progress("Profiles", disp) as bar:
        found = job_map(partial(_limit, float(ndtri(1 - alpha / 2))), jobs, n_jobs, bar)
    limits = [_reported(job[0], own.value) for job, own in zip(jobs, found, strict=True)]
    table = pd.DataFrame(np.reshape(limits, (-1, 2)), list(profiles), ["lower", "upper"])
    if (least := min((own.least for own in found), default=0)) < -1e-3:
        warn(
            f"A profile found a likelihood higher by {-least:.3g}, so the fit is a local maximum "
            "and these intervals are wrong. Refit with more starts.",
            ConvergenceWarning,
        )
    _warn_of_walls(list(profiles), found)
    if len(lost := table.index[table.isna().any(axis=1)]):
        warn(
            f"The profile of {listing(lost)} did not converge; its limit is NaN.",
            ConvergenceWarning,
        )
    return table


def profile_curve(estimate: Estimate, name: Any, scale: str, alpha: float) -> pd.Series:
    """The profile log-likelihood, over somewhat more than the interval."""
    check_alpha(alpha)
    ((name, profile),) = _profiles(estimate, [name], scale).items()
    if profile.status == FIXED:
        raise ValueError(f"{name} is fixed, so it has no profile.")
    target = profile.target
    centre = target.value(profile.x)
    found = [profile.limit(side, 1.25 * ndtri(1 - alpha / 2)) for side in (-1, 1)]
    _warn_of_walls([name], found)
    ends = np.array([own.value for own in found])
    points = (
        {float(target.report(centre)): estimate.llf}
        if abs(centre) < _FAR or not isinstance(target, Coefficient)
        else {}
    )
    if profile.status == BOUNDARY and np.isfinite(ends).any():
        near = ends[np.isfinite(ends)][0]
        centre = near + 6 * np.sign(centre - near)
    for side, end in zip((-1, 1), ends, strict=True):
        if np.isfinite(end) or profile.status != BOUNDARY:
            start = profile.x
            last = end if np.isfinite(end) else centre + 6 * side
            for goal in np.linspace(centre, last, CURVE_POINTS + 1)[1:]:
                x, value, fall, *_ = profile.point(goal, 0.0, start)
                if not np.isnan(fall):
                    start, points[float(target.report(value))] = x, estimate.llf - fall
    return pd.Series(points, name="llf").sort_index().rename_axis(name)
