"""Safeguarded Newton steps on the exact Hessian."""

from dataclasses import replace

import numpy as np

from ..kernels.arrays import Array
from .boundary import Cells, plainest, spread_counts
from .em import run_em, softened
from .objective import Climb, Objective, Watcher
from .quadratic import FLAT, Quadratic
from .spikes import find_spikes, has_collapsed

# Log-likelihoods this close are equal for all purposes.
TIE = 1e-8
_MOST_STEPS = 300
# A climb from lifted cells that gains less than this has come back, so lifting them again is idle.
_BACK = 1e-6
# Past this many steps times parameters squared, the Oakes recursion outweighs all else in a Newton
# step. Up to _LOANS steps then borrow its result, for as long as they succeed.
_DEAR, _LOANS = 3e7, 10


def _try(objective: Objective, climb: Climb, x: Array, least: float) -> bool:
    """Move to ``x`` if its value is at least ``least``."""
    value = objective.value(x)
    if value >= least:
        climb.x, climb.value, climb.moments = x, value, None
    return value >= least


def _step(objective: Objective, climb: Climb, near: Quadratic, damping: float) -> float | None:
    """Take a step that does not lower the objective. Returns the next damping, or None."""
    rounding = 4e-15 * abs(near.value)
    while damping < 1e7:
        step = near.directions @ near.coordinates(damping)
        if _try(objective, climb, near.x + step, near.value - rounding):
            # Newton moves a logit that is bound for infinity by 1 a step, so hurry it along.
            tail = near.tail @ (step @ near.tail)
            if np.abs(tail).max(initial=0) > 0.1:
                for stride in (2, 4):
                    further = climb.x + tail * min(stride, 8 / np.abs(tail).max())
                    if not _try(objective, climb, further, climb.value):
                        break
            return damping / 10 if damping > 1e-6 else 0.0
        damping = max(10 * damping, float(np.abs(near.shares).min()), 1e-6)
    return None


def _leave_saddle(objective: Objective, climb: Climb, near: Quadratic, tol: float) -> bool:
    """Move along the direction of most negative curvature, if that leads up."""
    if not len(near.shares) or near.shares[0] > -10 * FLAT:
        return False
    direction = near.directions[:, 0] / np.abs(near.directions[:, 0]).max()
    least = near.value + max(tol, TIE * objective.unit) + 1e-14 * abs(near.value)
    lengths = [sign * length for length in (2, 0.3, 0.03) for sign in (1, -1)]
    return any(_try(objective, climb, near.x + length * direction, least) for length in lengths)


def _is_dear(objective: Objective) -> bool:
    likelihood = objective.likelihood
    return bool(len(likelihood.sample.symbol) * likelihood.parameters.size**2 > _DEAR)


def run_newton(
    objective: Objective,
    climb: Climb,
    maxiter: int,
    tol: float,
    watch: Watcher = None,
    exact: bool = False,
) -> Climb:
    """Step until the predicted gain falls below ``tol``, or ``maxiter`` iterations are used.

    Unless ``exact``, it may end on a borrowed Hessian, and then has no ``moments``.
    """
    tol, damping, climb.converged = tol * objective.unit, 0.0, False
    maxiter = min(maxiter, climb.iterations + _MOST_STEPS)
    borrows = _is_dear(objective) and not exact
    polished, stalled, loans = False, 0, _LOANS * (borrows and climb.missing_share is not None)
    while not has_collapsed(objective.likelihood, climb.x):
        near = Quadratic(objective, climb, climb.missing_share if loans else None)
        climb.value, loans = near.value, loans - 1 if loans else _LOANS * borrows
        if near.is_exact and loans:
            climb.missing_share = near.missing_share(objective)
        # Rounding can keep the predicted gain above a very small `tol` for ever.
        stalled = stalled + 1 if near.is_top(TIE * objective.unit / 100) else 0
        # A borrowed Hessian aims lower, lest the exact one find that a step is left.
        top = near.is_top(tol if near.is_exact else tol / 4) or stalled > 3
        if not near.is_exact and (top or climb.iterations >= maxiter):
            climb.converged, climb.moments = top, None
            return climb
        # Telling a flat direction from a weak one needs a gradient that is all rounding.
        weak = (np.abs(near.shares) < 1e-4).any() and not polished
        if climb.iterations >= maxiter:
            climb.converged = top and near.shares.min(initial=0) > -10 * FLAT
            return climb
        if top and not weak:
            if not _leave_saddle(objective, climb, near, tol):
                climb.converged = True
                return climb
        elif (next_damping := _step(objective, climb, near, damping)) is not None:
            loans *= near.is_exact or next_damping <= damping or stalled > 0
            damping = next_damping
        elif not near.is_exact:
            loans = 0
            continue
        else:
            climb.converged = top or near.coordinates(0) @ near.slopes < 1e-13 * abs(near.value)
            return climb
        polished = top
        climb.newton_iterations += 1
        climb.history.append(climb.value)
        if watch is not None:
            watch(climb)
    return climb


def finish(
    objective: Objective, climb: Climb, maxiter: int, tol: float, watch: Watcher = None
) -> Climb:
    """Newton steps, then a check that each probability at zero belongs there.

    A logit near minus infinity has almost no gradient even where the likelihood would rise with
    its probability. Such cells are lifted and the climb repeated. A tie goes to the lifted point,
    since a flat ridge that touches the boundary is not a boundary.
    """
    run_newton(objective, climb, maxiter, tol, watch)
    if climb.iterations < maxiter and (x := plainest(objective, climb.x)) is not None:
        trial = run_newton(objective, replace(climb, x=x, history=[], moments=None), maxiter, tol)
        if trial.value > climb.value - TIE * objective.unit:
            climb = replace(trial, history=[*climb.history, trial.value])
    for attempt in range(5):
        if not climb.converged:
            break
        at = climb.moments[0] if climb.moments else objective.likelihood.expect(climb.x)
        doubtful = Cells.find(objective, at).pulling_away(at)
        if not any(cells.any() for cells in doubtful):
            break
        x = softened(objective, at, spread_counts(doubtful, 0.02 * objective.unit))
        trial = replace(climb, x=x, history=[])
        run_em(objective, trial, min(maxiter, trial.iterations + 20), 1e-3)
        run_newton(objective, trial, maxiter, tol)
        gain = trial.value - climb.value
        # A spike does not count against a maximum, unless the first step towards it is uphill.
        if find_spikes(objective.likelihood, trial.x) and objective.value(x) < climb.value:
            gain = -np.inf
        rounding = max(tol, TIE) * objective.unit + 1e-14 * abs(climb.value)
        if gain < -rounding or (gain < rounding and (attempt or not trial.converged)):
            climb.converged = trial.converged or trial.iterations < maxiter
            break
        trial.history = [*climb.history, trial.value]
        climb = trial
        if watch is not None:
            watch(climb)
        if gain < max(rounding, _BACK * objective.unit):
            break
    if climb.moments is None and _is_dear(objective):
        run_newton(objective, climb, maxiter, tol, watch, exact=True)
    climb.spikes = find_spikes(objective.likelihood, climb.x)
    climb.converged &= not climb.spikes
    return climb
