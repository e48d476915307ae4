"""Profile intervals and curves of parameters and probabilities."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri
from statsmodels.tools.sm_exceptions import ConvergenceWarning, ValueWarning

from ..messages import IdentificationWarning, check_alpha, listing, warn
from ..parallel import job_map, progress
from .estimate import Estimate
from .likelihood_ratio import check_likelihood
from .profile_walk import FAR, Limit, Profile
from .targets import Coefficient, Probability, read_targets
from .uncertainty import BOUNDARY, FIXED, REGULAR

CURVE_POINTS = 20  # on each side of the estimate


def _profiles(estimate: Estimate, names: Any, scale: str) -> dict[str, Profile]:
    estimate.check_regular("A profile")
    objective, profiles = check_likelihood(estimate, "A profile"), {}
    for name, (target, status) in read_targets(estimate, names, scale).items():
        spread = np.nan
        if status == REGULAR:
            spread = float(
                np.linalg.norm(target.gradient(estimate.x) @ estimate.uncertainty.factor)
            )
        profiles[name] = Profile(
            objective, estimate.numbering, target, estimate.x, estimate.llf, spread, status
        )
    if estimate.covariance.is_sandwich:
        warn("A profile assumes that the model is right; it ignores cov_type.", ValueWarning)
    return profiles


def _limit(z: float, job: tuple[Profile, int]) -> Limit:
    return job[0].limit(job[1], z)


def _reported(profile: Profile, value: float) -> float:
    target = profile.target
    if isinstance(target, Probability) and profile.status == FIXED:
        return float(
            target.component.probs(profile.x, target.z)[target.group, target.outcome] @ target.usage
        )
    return float(target.report(value))


def _warn_of_walls(names: list[str], found: list[Limit]) -> None:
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
        if abs(centre) < FAR or not isinstance(target, Coefficient)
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
