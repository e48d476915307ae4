"""From one start to the maximum above it, to full precision."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..kernels.arrays import Array
from .em import is_compiled, run_em
from .newton import finish
from .numbering import CLEARANCE, Numbering
from .objective import Climb, Objective, Penalty, Watcher
from .ordering import falling_classes, rising_order

DEFAULT_MAXITER = 2000
DEFAULT_TOL = 1e-14
# Log-likelihoods this close count as the same maximum.
AGREE = 1e-4
# Stiffness, for each occasion, of the penalty on states that cross. It rises by stages, since
# Newton steps cannot feel a stiff penalty before they run into it.
_STIFFNESS = (0.3, 10, 300, 1e4, 3e5)
# States that are still across by this much under that penalty are forced there by restrictions.
_FORCED = 1e-3

Ascent = Callable[[Objective, Array], Climb]


@dataclass
class Limits:
    """When a climb stops, and who is told of its steps."""

    maxiter: int = DEFAULT_MAXITER
    tol: float = DEFAULT_TOL
    watch: Watcher = None


def approach(objective: Objective, climb: Climb, limits: Limits) -> Climb:
    """EM, for as long as it is cheaper than Newton steps."""
    iterations, tol = (300, 1e-4) if is_compiled(objective) else (40, 0.1)
    if climb.gain < tol * objective.unit:
        return climb
    most = min(limits.maxiter, climb.iterations + iterations)
    return run_em(objective, climb, most, tol, limits.watch)


def climb_from(objective: Objective, x: Array, limits: Limits) -> Climb:
    """EM and then Newton steps."""
    climb = approach(objective, Climb(x), limits)
    return finish(objective, climb, limits.maxiter, limits.tol, limits.watch)


def _same_likelihood(objective: Objective, one: Array, two: Array) -> bool:
    loglike = objective.likelihood.loglike
    return abs(loglike(one) - loglike(two)) < AGREE * objective.unit / 100


def in_order(objective: Objective, climb: Climb) -> Climb:
    """The climb with its states and classes in the standard order, unless restrictions number
    them."""
    parameters, laws = objective.likelihood.parameters, objective.likelihood.mean_probs(climb.x)
    order, classes = rising_order(parameters, laws), falling_classes(parameters, laws)
    if objective.names_states:
        order = np.sort(order)
    if all((np.diff(own) > 0).all() for own in (order, classes)):
        return climb
    x = parameters.relabel(climb.x, order, parameters, classes)
    allowed = objective.restriction is None or objective.restriction.holds(x)
    if allowed and parameters.structure.known:  # a drawn sample may show other states than the data
        allowed = _same_likelihood(objective, climb.x, x)
    return climb.renumbered(x) if allowed else climb


def renumbered(objective: Objective, numbering: Numbering, climb: Climb) -> Climb | None:
    """The same climb with its states numbered like the reference's, if the objective allows."""
    x = numbering.renumber(climb.x)
    if x is climb.x:
        return climb
    allowed = objective.restriction is None or objective.restriction.holds(x)
    allowed = allowed and objective.cost(x) <= objective.cost(climb.x) + AGREE
    structure = objective.likelihood.parameters.structure
    if allowed and structure.known and not _same_likelihood(objective, climb.x, x):
        return climb  # the sample itself shows which state is which
    if allowed and structure.moves_differ:
        allowed = objective.value(x) > objective.value(climb.x) - AGREE / 100
    return climb.renumbered(x) if allowed else None


def _walled(objective: Objective, numbering: Numbering, x: Array, ascend: Ascent) -> Climb:
    for stiffness in _STIFFNESS:
        stiffness *= objective.likelihood.sample.occasions
        wall = Penalty(
            numbering.crossing,
            numbering.crossing_gradient,
            0,
            stiffness,
            numbering.crossing_hessian,
        )
        climb = ascend(objective.penalised(wall), x)
        x, depth = climb.x, numbering.crossing(climb.x)
        if depth < CLEARANCE and stiffness * depth**2 < AGREE * objective.unit:
            break
    return replace(climb, value=objective.value(x), held=numbering.crossing_states(x))


def keep_meaning(objective: Objective, numbering: Numbering, start: Array, ascend: Ascent) -> Climb:
    """Climb to the highest point near ``start`` at which the states keep their meaning.

    A restriction on one state can often be met more cheaply by letting another take its place.
    Such a climb is repeated with a penalty on crossing. It then ends at a maximum on the right
    side, or else where two states are about to change places, which ``held`` records.
    """
    free = ascend(objective, start)
    if (climb := renumbered(objective, numbering, free)) is not None:
        return climb
    starts = (start, objective.feasible(numbering.renumber(free.x)))
    found = [_walled(objective, numbering, x, ascend) for x in starts]
    found = [climb for climb in found if numbering.crossing(climb.x) < _FORCED]
    if not found:
        return replace(free, held=numbering.crossing_states(free.x))
    return max(found, key=lambda own: own.value + AGREE * own.converged)
