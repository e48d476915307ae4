"""From the rough maxima of a record to the one that is reported, by Newton steps."""

from dataclasses import replace
from functools import partial

from ..estimation.boundary import interior_start
from ..estimation.climbing import Limits, climb_from, in_order, keep_meaning, renumbered
from ..estimation.newton import finish
from ..estimation.numbering import Numbering
from ..estimation.objective import Climb, Objective
from ..estimation.quasi_newton import QuasiNewton
from ..estimation.spikes import find_spikes
from ..kernels.arrays import Array
from ..kernels.batch import BATCH
from . import thresholds as rule
from .meetings import Meetings
from .race import run_leg
from .record import Maximum, Record
from .subsample import is_large


def exact_climb(
    objective: Objective, x: Array, limits: Limits, numbering: Numbering | None
) -> Climb:
    """From a start to its maximum, with the states held to their meaning if they have one."""
    if numbering is None:
        return climb_from(objective, objective.feasible(x), limits)
    start = objective.feasible(numbering.renumber(x))
    return keep_meaning(objective, numbering, start, partial(climb_from, limits=limits))


def finished(
    objective: Objective, climb: Climb, limits: Limits, numbering: Numbering | None
) -> Climb:
    """The same for a climb that has levelled off."""
    copy = replace(climb, history=list(climb.history))
    if numbering is None and limits.maxiter:  # renumbering afterwards would lose the Hessian
        copy = in_order(objective, copy)
    done = finish(objective, copy, limits.maxiter, limits.tol, limits.watch)
    if numbering is None:
        return done
    return renumbered(objective, numbering, done) or exact_climb(
        objective, interior_start(objective, climb.x), limits, numbering
    )


def refine(
    objective: Objective, record: Record, rough: list[Maximum], numbering: Numbering | None
) -> None:
    """Take some maxima further by quasi-Newton steps, all in one batch.

    Short runs level off on a gentle ridge, or at a zero that should be lifted, so
    many of them prove to be the same.
    """
    if not rough:
        return
    climbs = [
        replace(m.climb, x=interior_start(objective, m.climb.x), history=[], fisher=None)
        for m in rough
    ]
    engine = QuasiNewton(objective)
    meetings = Meetings(objective, []) if engine.is_costly else None
    tol = (rule.LEVELLED if engine.is_costly else rule.REFINED) * record.unit
    run_leg(engine, meetings, climbs, list(range(len(climbs))), sum(rule.LEGS), tol)
    if meetings is not None:
        climbs = [
            replace(own, x=meetings.leader(own).x, value=meetings.leader(own).value)
            for own in climbs
        ]
    for old, climb in zip(rough, climbs, strict=True):
        climb.history, climb.memory = [*old.climb.history, climb.value], ()
        same = climb if numbering is None else renumbered(objective, numbering, climb)
        regular = not find_spikes(objective.likelihood, climb.x)
        if same is not None and same.value > old.value and regular:
            old.climb = same
    record.merge()


def polish(
    objective: Objective, record: Record, limits: Limits, numbering: Numbering | None
) -> None:
    """Find which maximum is the highest, and finish it.

    Where slopes run to infinity, Newton steps still gain much. Runners-up that would win by as
    large a gain are then finished too.
    """
    least = record.best - rule.MARGIN * record.unit
    rough = [own for own in record.maxima[:BATCH] if own.value >= least and not own.exact]
    likelihood = objective.likelihood
    cheap = likelihood.parameters.size <= rule.MOST_REFINED and not is_large(likelihood)
    if len(rough) > 1 and cheap and limits.maxiter > sum(rule.LEGS):
        refine(objective, record, rough, numbering)
    gained, finishes = 0.0, 0
    while rough := [own for own in record.maxima if not own.exact]:
        contends = finishes < rule.FINALISTS and rough[0].value + gained > record.best
        if not (contends or rough[0] is record.maxima[0]):
            return
        climb = finished(objective, rough[0].climb, limits, numbering)
        gained, finishes = (
            max(gained, (climb.value - rough[0].value) * (not climb.spikes)),
            finishes + 1,
        )
        record.revise(rough[0], climb)
