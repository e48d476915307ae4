"""The stages of the search, in order. The manual's page on the search describes them.

1. A sample that is too large is searched in part, and continuous covariates in cells. The best
   maxima there go on to the whole.
2. A model with covariates, classes or restrictions takes starts from the model without them.
3. Random starts and partitions of the responses race in short runs.
4. Split-and-merge and other moves leave from the best maxima, for as long as rivals call for it.
5. Newton steps finish the best few. If all are spikes, starts with a wide state follow.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..components.parameters import Parameters
from ..data.sample import Sample
from ..estimation.boundary import interior_start
from ..estimation.climbing import AGREE, approach, in_order, renumbered
from ..estimation.em import run_em
from ..estimation.levels import Levels
from ..estimation.likelihood import Likelihood
from ..estimation.objective import Climb, Objective
from ..estimation.spikes import find_spikes, has_spare_state
from ..estimation.starts import first_start
from ..kernels.arrays import Array
from ..kernels.batch import BATCH
from . import thresholds as rule
from .agreement import in_agreement, realigned
from .coarse import CoarseSearch, coarse_sample
from .effort import Settings
from .explore import Explorer
from .polish import exact_climb, polish
from .proposals import nested
from .race import Entry, could_reach
from .record import Maximum, Record, Route
from .simpler import from_simpler_model, has_simpler_model
from .subsample import Stretches, is_large
from .widening import wide_starts


class Neighbour(NamedTuple):
    """The maximum of the same model with another number of states or classes."""

    parameters: Parameters
    climb: Climb


@dataclass
class Search:
    """The search for the maximum of one objective."""

    objective: Objective
    settings: Settings
    rng: np.random.Generator
    given: list[Array] = field(default_factory=list)  # starts, which come first
    neighbours: list[Neighbour] = field(default_factory=list)
    factors: list[Levels] = field(default_factory=list)  # in whose levels the states should agree
    _coarse: CoarseSearch | None = field(default=None, init=False)

    @property
    def n_starts(self) -> int:
        """The starts to begin with. One state has a single maximum."""
        if not self.settings.limits.maxiter:
            return 1
        several = self.objective.likelihood.parameters.k > 1
        return self.settings.n_starts or (rule.STARTS if several else 1)

    def run(self) -> Record:
        """All the stages."""
        return self.conclude(self.survey())

    def survey(self) -> Record:
        """Stages 1 to 4, which give the rough maxima. A single start needs none of them."""
        record, given = Record(self.objective.unit), self.given
        if self.n_starts == 1:
            return record
        if self.settings.numbering is not None:  # this climb gives the states their meaning
            self._add_exact(record, given[0], [record.new_start()])
            given = given[1:]
        self._survey(record, self.n_starts - record.n_starts, given)
        return record

    def resume(self, record: Record) -> Record:
        """Add to a finished search what its neighbours suggest."""
        if self.n_starts > 1:
            self._survey(record, 0, [])
        return self.conclude(record)

    def _survey(self, record: Record, n_starts: int, given: list[Array]) -> None:
        if not is_large(self.objective.likelihood):
            explorer = Explorer(self.objective, self.settings, self.rng, record)
            self._explore(explorer, n_starts, given)
            if (crossed := explorer.crossed) is not None and crossed.value > record.best:
                self._add_exact(
                    record, interior_start(self.objective, crossed.climb.x), crossed.routes
                )
            return
        stretches, first = Stretches(self.objective.likelihood), record.n_starts
        self._survey_part(record, stretches.subsample(self.rng), first, n_starts, given)
        if n_starts and record.maxima and len(odd := stretches.unusual(record.maxima[0].climb.x)):
            self._survey_part(record, stretches.subsample(self.rng, odd), first, n_starts, [])

    def _explore(self, explorer: Explorer, n_starts: int, given: list[Array]) -> None:
        """Stages 2 to 4, on cells of the covariates if those are much cheaper."""
        entries = [Entry(x, explorer.record.new_start(), -np.inf) for x in given]
        n_starts -= len(entries)
        worthwhile = n_starts > 1 and explorer.engine.is_costly and self.settings.numbering is None
        if not worthwhile or (sample := coarse_sample(explorer.objective.likelihood)) is None:
            self._start_and_move(explorer, n_starts, entries)
            return
        coarse = CoarseSearch(explorer, sample)
        self._start_and_move(coarse.explorer, n_starts, [])
        if not coarse.is_faithful:
            self._start_and_move(explorer, n_starts, entries + coarse.hints())
            return
        coarse.carry(entries)
        if explorer.objective is self.objective:
            self._coarse = coarse

    def _start_and_move(self, explorer: Explorer, n_starts: int, entries: list[Entry]) -> None:
        """Without any start, moves are made only if a neighbour has helped."""
        objective, record, proposals = explorer.objective, explorer.record, explorer.proposals
        before, wanted, fresh = record.best, record.n_starts + n_starts, bool(n_starts or entries)
        left = wanted - record.n_starts
        if left > 1 and has_simpler_model(objective):
            entries += from_simpler_model(explorer, left // 2)
            if self.settings.n_starts is None:  # fill whole vectors
                lanes = BATCH if explorer.engine.is_costly else 2 * BATCH
                lanes *= objective.likelihood.parameters.chain.n_classes
                wanted = record.n_starts + max(lanes - len(entries), BATCH // 2)
        for parameters, climb in self.neighbours:
            tally, route = proposals.tally(climb.x, parameters), record.new_route()
            entries += [
                Entry(proposals.resized(tally), route)
                for _ in range(max(self.n_starts // 2, BATCH))
            ]
        explorer.start(wanted - record.n_starts, entries, explore=fresh)
        if not fresh and record.best > before + rule.SAME * record.unit:
            explorer.explore()

    def _survey_part(
        self, record: Record, sample: Sample, first: int, n_starts: int, given: list[Array]
    ) -> None:
        """Run the starts from number ``first`` on a subsample, and carry to the whole those of its
        maxima that beat the best that is known already."""
        whole, limits, numbering = self.objective, self.settings.limits, self.settings.numbering
        part = Objective(Likelihood(whole.likelihood.parameters, sample), whole.restriction)
        own = Record(part.unit, n_starts=first, n_routes=record.n_routes)
        explorer = Explorer(part, self.settings, self.rng, own)
        for known in record.maxima[:1]:
            explorer.race([Entry(interior_start(part, known.climb.x), known.routes[0])])
        repeats = own.maxima[:1]
        self._explore(explorer, n_starts, given)
        record.count_in(own)
        least = own.best - max(rule.CARRIED * own.unit, rule.CARRIED_SHARE * abs(own.best))
        for found in repeats:
            record.maxima[0].routes += found.routes[1:]
            least = max(least, found.value)
        for found in [found for found in own.maxima[: rule.MOST_CARRIED] if found.value > least]:
            climb = Climb(interior_start(whole, found.climb.x))
            run_em(whole, climb, min(limits.maxiter, rule.LEGS[0]), np.finfo(float).tiny)
            if could_reach(climb, record.best):
                approach(whole, climb, replace(limits, watch=None))
                climb.spikes = find_spikes(whole.likelihood, climb.x)
                same = climb if numbering is None else renumbered(whole, numbering, climb)
                if same is not None:
                    record.add(Maximum(same, found.routes))

    def _add_exact(self, record: Record, x: Array, routes: list[Route]) -> None:
        climb = exact_climb(self.objective, x, self.settings.limits, self.settings.numbering)
        if np.isfinite(climb.value):
            record.add(Maximum(climb, routes, exact=True))

    def _add_climb(self, record: Record, x: Array, route: Route) -> None:
        """Like `_add_exact`; but where passes are costly, finished only if it is the highest."""
        objective, settings = self.objective, self.settings
        if self._coarse is not None:
            self._coarse.climb(x, route)
        else:
            x, large = interior_start(objective, x), is_large(objective.likelihood)
            explorer = None if large else Explorer(objective, settings, self.rng, record)
            if explorer is None or not explorer.engine.is_costly:
                self._add_exact(record, x, [route])
                return
            explorer.race([Entry(x, route)])
        polish(objective, record, settings.limits, settings.numbering)

    def _polish(self, record: Record) -> None:
        """Finish the best. Beside a spike, a fit of fewer states in disguise is no regular one."""
        objective, settings = self.objective, self.settings
        polish(objective, record, settings.limits, settings.numbering)
        if record.maxima and record.spike is not None and objective.restriction is None:
            if has_spare_state(objective.likelihood, record.maxima[0].climb.x):
                record.maxima.clear()

    def conclude(self, record: Record) -> Record:
        """Stage 5. The result is in standard order, and never below that of fewer states."""
        objective, settings, record.factors = self.objective, self.settings, self.factors
        if not record.maxima:
            x = self.given[0] if self.given else first_start(objective.likelihood)
            self._add_exact(record, x, [record.new_route()])
            record.n_starts = max(record.n_starts, 1)
        self._polish(record)
        if not record.maxima and record.spike is not None and self.n_starts > 1:
            if starts := wide_starts(objective.likelihood, record.spike.climb):
                self._survey(record, len(starts), starts)
                self._polish(record)
        if not record.maxima and record.spike is not None:
            if settings.limits.maxiter:
                record.spike.climb = climb = in_order(objective, record.spike.climb)
                climb.spikes = find_spikes(objective.likelihood, climb.x)
            record.maxima.append(record.spike)
            return record
        if not record.maxima:
            raise ValueError("The likelihood is zero, to machine precision, at the start.")
        parameters = objective.likelihood.parameters
        for other, climb in self.neighbours:
            if other.is_smaller(parameters) and climb.value > record.best + AGREE * record.unit:
                self._add_exact(record, nested(other, climb.x, parameters), [record.new_route()])
        for levels in self.factors if self.n_starts > 1 and settings.numbering is None else []:
            best = record.maxima[0]
            x = realigned(objective, levels, best.climb.x)
            if abs(objective.value(x) - best.value) > AGREE * record.unit:
                self._add_climb(record, x, best.routes[0].onward())
        if settings.limits.maxiter:
            for found in record.maxima[: rule.MOST_LISTED]:
                found.climb = in_order(objective, found.climb)
            record.maxima[0].climb = in_agreement(objective, self.factors, record.maxima[0].climb)
        return record
