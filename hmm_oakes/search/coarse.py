"""The search on cells of continuous covariates, and the way from there to the rows themselves."""

from dataclasses import replace

import numpy as np

from ..data.cells import find_cells, merged
from ..data.sample import Sample
from ..estimation.batch import pass_cost
from ..estimation.boundary import interior_start
from ..estimation.likelihood import Likelihood
from ..estimation.objective import Climb
from ..kernels.arrays import Array, triple
from ..kernels.batch import BATCH
from . import thresholds as rule
from .explore import Explorer
from .race import Entry
from .record import Maximum, Record, Route


def coarse_sample(likelihood: Likelihood) -> Sample | None:
    """The sample with near rows of covariates merged, if that saves enough.

    Numeric responses keep their own rows, since what the cells lose would pass for their spread.
    """
    parameters, sample = likelihood.parameters, likelihood.sample
    bases = parameters.structure.bases.values()
    parts = zip(parameters.components, sample.designs, sample.usage, bases, strict=True)
    cells = triple(
        None
        if len(z) < rule.FEWEST_MERGED or component.has_numbers
        else find_cells(z, usage, basis, rule.LOST, range(rule.CELLS, len(z) // rule.PER_CELL))
        for component, z, usage, basis in parts
    )
    if all(own is None for own in cells):
        return None
    coarse = merged(sample, cells)
    saves = pass_cost(parameters, coarse) <= rule.COARSE_COST * pass_cost(parameters, sample)
    return coarse if saves else None


class CoarseSearch:
    """An ``explorer`` of the cells, whose maxima go on to the explorer of the ``whole``."""

    def __init__(self, whole: Explorer, sample: Sample) -> None:
        objective, record = whole.objective, whole.record
        cells = replace(objective, likelihood=Likelihood(objective.likelihood.parameters, sample))
        own = Record(record.unit, n_starts=record.n_starts, n_routes=record.n_routes)
        self.whole, self.explorer = whole, Explorer(cells, whole.settings, whole.rng, own)
        self.explorer.margin = rule.COARSE_MARGIN
        self._carried: dict[Maximum, Maximum] = {}  # each of its maxima, at its value on the whole
        self._entered: set[Maximum] = set()

    def _on_whole(self, found: Maximum) -> Maximum:
        """A probability at zero stays there, unless single rows of its cells contradict it."""
        if found not in self._carried:
            x, value = found.climb.x, self.whole.objective.value
            lifted = interior_start(self.explorer.objective, x)
            climbs = [Climb(own, value(own)) for own in ([x] if lifted is x else [x, lifted])]
            self._carried[found] = Maximum(max(climbs, key=lambda own: own.value), found.routes)
        return self._carried[found]

    def _new(self) -> list[Maximum]:
        """The maxima that have yet to go on and are possible on the whole, the highest first."""
        listed = self.explorer.record.maxima[: rule.MOST_LISTED]
        new = [self._on_whole(found) for found in listed if found not in self._entered]
        self._entered.update(listed)
        return sorted((own for own in new if own.value > -np.inf), key=lambda own: -own.value)

    @property
    def is_faithful(self) -> bool:
        """Whether the rows fit about as well as the cells at the best maximum. They may be better
        by what the cells have lost, but not much worse."""
        own = self.explorer.record
        if not own.maxima:
            return False
        gain, noise = self._on_whole(own.maxima[0]).value - own.best, rule.CARRIED * own.unit
        return bool(-noise < gain < max(noise, rule.CARRIED_SHARE * abs(own.best)))

    def hints(self) -> list[Entry]:
        """The best maxima as mere starts, for a search of the whole."""
        return [Entry(own.climb.x, self.whole.record.new_route()) for own in self._new()[:BATCH]]

    def carry(self, others: list[Entry]) -> None:
        """Enter the maxima that are new. If several may be the highest, or there are ``others``,
        they climb on until that is clear."""
        own, record, new = self.explorer.record, self.whole.record, self._new()
        record.count_in(own)
        if own.spike is not None:
            spike = own.spike.climb
            climb = Climb(spike.x, self.whole.objective.value(spike.x), spikes=spike.spikes)
            record.add(Maximum(climb, own.spike.routes))
        least = max([record.best, *(found.value for found in new)]) - rule.CARRIED * record.unit
        close = [found for found in new[:BATCH] if found.value > least]
        if len(close) + len(others) + len(record.maxima) == 1:
            close = []
        for found in new[len(close) :]:
            record.add(found)
        if entries := [Entry.of(found) for found in close] + others:
            self.whole.race(entries)

    def climb(self, x: Array, route: Route) -> None:
        """One more climb, which goes on to the whole unless it ends at a maximum that has."""
        self.explorer.race([Entry(interior_start(self.explorer.objective, x), route)])
        self.carry([])
