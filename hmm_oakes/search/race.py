"""Short runs from many points, of which only the promising ones are taken to the end."""

from typing import NamedTuple

import numpy as np

from ..estimation.baum_welch import BaumWelch
from ..estimation.objective import Climb
from ..estimation.quasi_newton import QuasiNewton
from ..kernels.arrays import Array
from .record import Route
from .thresholds import HORIZON, LEGS, LEVELLED, MARGIN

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


def could_reach(climb: Climb, goal: float) -> bool:
    """Whether a climb is fast enough to be given the chance."""
    return bool(climb.value + HORIZON * max(climb.gain, 0) >= goal)


def run_heat(engine: Engine, unit: float, maxiter: int, heat: Heat) -> list[tuple[Climb, bool]]:
    """Each entry's climb, and whether it was run to the end rather than dropped."""
    climbs = [Climb(entry.x) for entry in heat.entries]
    running, ended, done = list(range(len(climbs))), [True] * len(climbs), 0
    for leg in LEGS:
        leg = min(leg, maxiter - done)
        if not running or leg <= 0:
            break
        engine.run([climbs[i] for i in running], leg, LEVELLED * unit)
        done, values = done + leg, np.nan_to_num([climb.value for climb in climbs], nan=-np.inf)
        goal, leaders = max(heat.best, values.max()) - MARGIN * unit, np.argsort(-values)
        running = [i for i in running if climbs[i].gain >= LEVELLED * unit]
        for i in set(running) - set(leaders[: heat.survivors]):
            ended[i] = could_reach(climbs[i], min(goal, heat.entries[i].enough))
        running = [i for i in running if ended[i]]
    for climb in climbs:
        climb.memory = ()
    pairs = zip(climbs, ended, strict=True)
    return [(climb, own and bool(np.isfinite(climb.value))) for climb, own in pairs]
