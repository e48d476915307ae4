"""Short runs from many points, of which only the promising ones are taken to the end."""

from typing import NamedTuple

import numpy as np

from ..estimation.baum_welch import BaumWelch
from ..estimation.objective import Climb, Objective
from ..estimation.quasi_newton import QuasiNewton
from ..estimation.spikes import find_spikes
from ..kernels.arrays import Array
from .meetings import Meetings
from .record import Route
from .thresholds import HORIZON, LEGS, LEVELLED, MARGIN, SHORT_LEGS, SOON_LEVELLED

Engine = BaumWelch | QuasiNewton


class Entry(NamedTuple):
    """A point to climb from."""

    x: Array
    route: Route
    enough: float = np.inf  # a value that makes the climb worth finishing, even far below the best


class Heat(NamedTuple):
    """Entries that race against each other and against the best value so far."""

    entries: list[Entry]
    best: float
    survivors: int  # so many of the leaders run to the end, however far behind they are
    known: list[Climb] | None = None  # maxima that climbs may join, as they may one another


class Outcome(NamedTuple):
    """What became of an entry."""

    climb: Climb  # its own, or the one that it joined
    ended: bool  # that was run to the end rather than dropped
    iterations: int  # of its own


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


def run_heat(engine: Engine, objective: Objective, maxiter: int, heat: Heat) -> list[Outcome]:
    """Race the entries."""
    climbs, unit = [Climb(entry.x) for entry in heat.entries], objective.unit
    meetings = None if heat.known is None else Meetings(objective, heat.known)
    legs, levelled = (LEGS, LEVELLED) if meetings is None else (SHORT_LEGS, SOON_LEVELLED)
    running, dropped, done = list(range(len(climbs))), set(), 0
    for leg in legs:
        leg = min(leg, maxiter - done)
        if not running or leg <= 0:
            break
        moved, running = running, run_leg(engine, meetings, climbs, running, leg, levelled * unit)
        for i in moved:
            climbs[i].spikes = find_spikes(objective.likelihood, climbs[i].x)
        running, done = [i for i in running if not climbs[i].spikes], done + leg
        values = np.nan_to_num(
            [-np.inf if own.spikes else own.value for own in climbs], nan=-np.inf
        )
        goal, leaders = max(heat.best, values.max()) - MARGIN * unit, np.argsort(-values)
        for i in set(running) - set(leaders[: heat.survivors]):
            if not could_reach(climbs[i], min(goal, heat.entries[i].enough)):
                dropped.add(id(climbs[i]))
        running = [i for i in running if id(climbs[i]) not in dropped]
    outcomes = []
    for own in climbs:
        own.memory, climb = (), own if meetings is None else meetings.leader(own)
        ended = id(climb) not in dropped and bool(np.isfinite(climb.value))
        outcomes.append(Outcome(climb, ended, own.iterations))
    return outcomes
