"""Short runs from many points, of which only the promising ones are taken to the end."""

from typing import NamedTuple

import numpy as np

from ..estimation.baum_welch import BaumWelch
from ..estimation.objective import Climb, Objective
from ..estimation.quasi_newton import QuasiNewton
from ..estimation.spikes import find_spikes
from ..kernels.arrays import Array
from .meetings import Meetings
from .record import Maximum, Route
from .thresholds import HORIZON, LEGS, LEVELLED, SHORT_LEGS, SOON_LEVELLED, STRAGGLERS

Engine = BaumWelch | QuasiNewton


class Entry(NamedTuple):
    """A point to climb from."""

    x: Array
    route: Route
    enough: float = np.inf  # a value that makes the climb worth finishing, even far below the best
    joined: tuple[Route, ...] = ()  # the other routes that have led here
    climb: Climb | None = None  # the climb so far, if it has waited here

    @classmethod
    def of(cls, found: Maximum) -> "Entry":
        """A maximum of a like objective, which is to be climbed to the end."""
        return cls(found.climb.x, found.routes[0], -np.inf, tuple(found.routes[1:]))


class Heat(NamedTuple):
    """Entries that race against each other and against the best value so far."""

    entries: list[Entry]
    best: float
    margin: float  # a climb must be able to come this near the best
    survivors: int  # so many of the leaders run to the end, however far behind they are
    known: list[Climb] | None = None  # maxima that climbs may join, as they may one another
    is_last: bool = True  # no heat follows for stragglers to wait for


class Outcome(NamedTuple):
    """What became of an entry."""

    climb: Climb  # its own, or the one that it joined
    ended: bool  # that was run to the end rather than dropped
    iterations: int  # of its own, in this heat
    waits: float | None = None  # if that climb is to go on later, what is then `enough` for it


def could_reach(climb: Climb, goal: float) -> bool:
    """Whether a climb is fast enough to be given the chance."""
    return bool(climb.value + HORIZON * max(climb.gain, 0) >= goal)


def run_leg(
    engine: Engine,
    meetings: Meetings | None,
    climbs: list[Climb],
    running: list[int],
    leg: int,
    tol: float,
) -> list[int]:
    """Advance some of the climbs. Returns those that have neither levelled off nor joined one."""
    for iterations in [leg] if meetings is None else [1] * leg:
        engine.run([climbs[i] for i in running], iterations, tol)
        if meetings is not None:
            running = [i for i in running if not meetings.join(climbs[i], climbs)]
        if not (running := [i for i in running if climbs[i].gain >= tol]):
            break
    return running


def _ranked(climbs: list[Climb]) -> tuple[Array, Array]:
    """The values of the climbs, and their order from the highest down."""
    values = np.nan_to_num([-np.inf if own.spikes else own.value for own in climbs], nan=-np.inf)
    return values, np.argsort(-values)


def _straggle(heat: Heat, values: Array, running: list[int]) -> bool:
    """Whether the running climbs leave most lanes idle, and are behind one that has ended."""
    few = heat.known is not None and not heat.is_last and len(running) <= STRAGGLERS
    return few and bool(values[running].max() < max(heat.best, values.max()))


def run_heat(engine: Engine, objective: Objective, maxiter: int, heat: Heat) -> list[Outcome]:
    """Race the entries."""
    climbs, unit = [entry.climb or Climb(entry.x) for entry in heat.entries], objective.unit
    meetings = None if heat.known is None else Meetings(objective, heat.known)
    legs, levelled = (LEGS, LEVELLED) if meetings is None else (SHORT_LEGS, SOON_LEVELLED)
    checks, before = np.minimum(np.cumsum(legs), maxiter), [own.iterations for own in climbs]
    running, done = list(range(len(climbs))), np.array(before)
    dropped: set[int] = set()
    waiting: dict[int, float] = {}
    while running := [i for i in running if done[i] < checks[-1]]:
        leg = int((checks[np.searchsorted(checks, done[running], "right")] - done[running]).min())
        moved, running = running, run_leg(engine, meetings, climbs, running, leg, levelled * unit)
        done[moved] += leg
        for i in moved:
            climbs[i].spikes = find_spikes(objective.likelihood, climbs[i].x)
        values, order = _ranked(climbs)
        goal, leaders = max(heat.best, values.max()) - heat.margin * unit, order[: heat.survivors]
        enough = {i: -np.inf if i in leaders else heat.entries[i].enough for i in running}
        for i in running:
            if done[i] in checks and not could_reach(climbs[i], min(goal, enough[i])):
                dropped.add(id(climbs[i]))
        running = [i for i in running if not (climbs[i].spikes or id(climbs[i]) in dropped)]
        going = [i for i in running if done[i] < checks[-1]]
        if going and _straggle(heat, values, going):
            waiting = {id(climbs[i]): enough[i] for i in going}
            break
    outcomes = []
    for own, start in zip(climbs, before, strict=True):
        own.memory = own.memory if id(own) in waiting else ()
        climb = own if meetings is None else meetings.leader(own)
        ended = id(climb) not in {*dropped, *waiting} and bool(np.isfinite(climb.value))
        outcomes.append(Outcome(climb, ended, own.iterations - start, waiting.get(id(climb))))
    return outcomes
