"""The search on one sample: starts, then rounds of moves from the best maxima."""

import itertools
from dataclasses import replace
from functools import partial

import numpy as np

from ..estimation.baum_welch import BaumWelch
from ..estimation.climbing import renumbered
from ..estimation.objective import Objective
from ..estimation.quasi_newton import QuasiNewton
from ..kernels.arrays import Array
from ..kernels.batch import BATCH
from ..parallel import job_map
from . import thresholds as rule
from .effort import Settings, allowance, patience
from .parents import Parent, Parents
from .proposals import Proposals
from .race import Engine, Entry, Heat, Outcome, run_heat
from .record import Maximum, Record
from .tally import draw


class Explorer:
    """Adds the maxima of one objective to a record."""

    def __init__(
        self, objective: Objective, settings: Settings, rng: np.random.Generator, record: Record
    ) -> None:
        self.objective, self.settings, self.rng, self.record = objective, settings, rng, record
        likelihood, self.unit = objective.likelihood, objective.unit
        self.engine: Engine = (
            BaumWelch(likelihood) if objective.by_ratios else QuasiNewton(objective)
        )
        self.proposals, self.work, self.climbs = Proposals(likelihood, rng), 0.0, 0
        self.crossed: Maximum | None = None  # the best climb that changed the states' meaning
        # The fewest climbs that keep two threads busy: they share either the data or the climbs.
        by_data = isinstance(self.engine, QuasiNewton) and self.engine.batch.is_threaded
        self._lanes = BATCH if by_data else 2 * BATCH
        self._parents, self._mirrored = Parents(record, self.proposals), -np.inf
        self.margin = rule.MARGIN
        self._waiting: list[Entry] = []

    def race(self, entries: list[Entry], survivors: int = 0, is_last: bool = True) -> None:
        """Climb from some points, and record the maxima at which they level off. Unless it
        ``is_last``, a few slow climbs may be left waiting for the next race."""
        settings, record = self.settings, self.record
        self.climbs += len(entries)
        entries = self._waiting + [entry._replace(x=self._feasible(entry.x)) for entry in entries]
        size = min(max(-(-len(entries) // (2 * BATCH)), 1) * BATCH, rule.HEAT)
        size = rule.HEAT if self._lanes == BATCH else size
        known = (
            [own.climb for own in record.maxima[: rule.PARENTS]] if self.engine.is_costly else None
        )
        heats = [
            Heat(entries[i : i + size], record.best, self.margin, survivors, known, is_last)
            for i in range(0, len(entries), size)
        ]
        run = partial(run_heat, self.engine, self.objective, settings.limits.maxiter)
        # Threads only get in each other's way where most of the time is spent between the passes.
        threads = isinstance(self.engine, BaumWelch) or self.engine.is_costly
        found = job_map(run, heats, settings.n_jobs, settings.bar, threads, self._new_starts(heats))
        self.work += sum(map(self._work_of, found))
        self._take(entries, list(itertools.chain(*found)))
        settings.bar.set_postfix_str(f"log-likelihood {record.best:.4f}", refresh=False)

    def _take(self, entries: list[Entry], outcomes: list[Outcome]) -> None:
        """Record the climbs that have ended, and keep those that wait with all that joined them."""
        waiting: dict[int, Entry] = {}
        for entry, (climb, ended, _, enough) in zip(entries, outcomes, strict=True):
            routes = (entry.route, *entry.joined)
            if ended:
                self._enter(Maximum(replace(climb), list(routes)))
            elif (first := waiting.get(id(climb))) is not None:
                waiting[id(climb)] = first._replace(joined=first.joined + routes)
            elif enough is not None:
                waiting[id(climb)] = entry._replace(x=climb.x, enough=enough, climb=climb)
        self._waiting = list(waiting.values())

    def _new_starts(self, heats: list[Heat]) -> list[int]:
        """How far each heat takes the count of starts. Moves and repeated starts add nothing."""
        latest = [max(max(entry.route.starts) for entry in heat.entries) + 1 for heat in heats]
        return list(np.diff(np.maximum.accumulate([self.settings.bar.n, *latest])).tolist())

    def _work_of(self, heat: list[Outcome]) -> float:
        """Where passes are costly, the lanes that are idle in them count too."""
        iterations = sorted((outcome.iterations for outcome in heat), reverse=True)
        lanes = BATCH * sum(iterations[::BATCH]) if self.engine.is_costly else sum(iterations)
        return 3.0 * lanes * self.engine.cost

    def _feasible(self, x: Array) -> Array:
        numbering = self.settings.numbering
        return self.objective.feasible(x if numbering is None else numbering.renumber(x))

    def _enter(self, found: Maximum) -> None:
        numbering = self.settings.numbering
        climb = (
            found.climb if numbering is None else renumbered(self.objective, numbering, found.climb)
        )
        if climb is not None:
            self.record.add(replace(found, climb=climb))
        elif self.crossed is None or found.value > self.crossed.value:
            self.crossed = found

    def _starts(self, n: int) -> list[Entry]:
        return [Entry(x, self.record.new_start()) for x in self.proposals.starts(n)]

    def start(self, n: int, others: list[Entry], explore: bool) -> None:
        """Climb from ``n`` new starts and from some other points, and then perhaps `explore`."""
        self.race(others + self._starts(n), rule.SURVIVORS, is_last=not explore)
        if explore:
            self.explore()

    def _mirrors(self, parent: Parent) -> list[Entry]:
        """Once for each maximum that leads: the mirror images of it that lose least."""
        if not isinstance(self.engine, QuasiNewton) or parent.maximum.value <= self._mirrored:
            return []
        self._mirrored = parent.maximum.value + rule.MARGIN * self.unit
        points = self.proposals.mirrors(parent.tally)
        values = self.engine.batch.evaluate(np.array(points))[0] if points else np.zeros(0)
        return [Entry(points[i], parent.route) for i in np.argsort(-values)[: BATCH // 2]]

    def _round(self, size: int) -> None:
        record, parents = self.record, self._parents.choose()
        lowest = min(parent.maximum.value for parent in parents) + rule.MARGIN * self.unit
        useful = max(lowest, record.best - rule.STEPPING_STONE * abs(record.best))
        entries = self._starts(0 if self.settings.n_starts else int(rule.FRESH * size))
        mirrors = self._mirrors(parents[0])
        entries = [entry._replace(enough=lowest) for entry in entries + mirrors]
        while len(entries) < size + BATCH * bool(mirrors):
            parent = parents[draw(1 / np.arange(1, len(parents) + 1), self.rng)]
            self._parents.tried[parent.maximum] += 1
            gained = parent.maximum.value + rule.MARGIN * self.unit if parent.leads else np.inf
            entries.append(
                Entry(self.proposals.move(parent.tally), parent.route, min(gained, useful))
            )
        self.race(entries, is_last=False)

    def _can_move(self) -> bool:
        """Under a small ``maxiter``, moves would only carry on the climb that it has stopped."""
        maxima, several = self.record.maxima, self.proposals.parameters.k > 1
        return (
            several and bool(maxima) and maxima[0].climb.iterations < self.settings.limits.maxiter
        )

    def explore(self) -> None:
        """Make rounds of moves, for as long as they pay or rivals suggest that they may."""
        record, idle, spent = self.record, 0, self.work
        chain, effort = self.proposals.parameters.chain, self.settings.effort
        usual, lanes = spent / max(self.climbs, 1) + 1, self._lanes
        if self._waiting and not self._can_move():
            self.race([])
        if not self._can_move():
            return
        while True:
            wanted = patience(record, chain) * effort - idle
            left = spent + allowance(record, self.engine.is_costly, effort, spent) - self.work
            least = (self.work > spent and self.engine.is_costly) * usual * lanes / 2
            before, size = record.best, 0
            if wanted > 0 and left > least:
                size = int(np.ceil(min(wanted, 2 * rule.HEAT, left / usual) / lanes)) * lanes
                size = max(size - len(self._waiting), 1)
                self._round(size)
            elif self._waiting:
                self.race([])
            else:
                break
            idle = 0 if record.best > before + rule.SAME * self.unit else idle + size
        record.cut_short = wanted > 0
