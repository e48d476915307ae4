"""The distinct maxima that a search has met, and the routes that led to each."""

from dataclasses import dataclass, field

import numpy as np

from ..estimation.levels import Levels
from ..estimation.objective import Climb
from .thresholds import RESOLUTION, ROUTES, SAME


@dataclass(frozen=True)
class Route:
    """A start, with all the moves that descend from it. Different routes are independent."""

    number: int
    starts: tuple[int, ...]  # its own, and any that had joined it in a simpler model

    def onward(self) -> "Route":
        """The route of a move, for which one start takes the credit."""
        return Route(self.number, self.starts[:1])


@dataclass(eq=False)
class Maximum:
    """The highest of the climbs that ended at one value."""

    climb: Climb
    routes: list[Route] = field(default_factory=list)  # one for each climb
    exact: bool = False  # Newton steps have finished it

    @property
    def value(self) -> float:
        """The log-likelihood."""
        return self.climb.value

    @property
    def route_numbers(self) -> set[int]:
        """The independent routes that led here."""
        return {route.number for route in self.routes}

    @property
    def starts(self) -> frozenset[int]:
        """The starts that led here."""
        return frozenset().union(*(route.starts for route in self.routes))


@dataclass
class Record:
    """Maxima from the highest down. Those of the same value are one, whatever their numbering."""

    unit: float
    maxima: list[Maximum] = field(default_factory=list)
    n_starts: int = 0
    n_routes: int = 0
    cut_short: bool = False  # the limit on work ended the search while rivals called for more
    spike: Maximum | None = None  # a climb that ran into one, which is no maximum
    factors: list[Levels] = field(default_factory=list)  # in whose levels the states should agree
    optimizer: dict[str, int] = field(default_factory=dict)  # the counts of one of statsmodels'

    @property
    def best(self) -> float:
        """The highest value."""
        return self.maxima[0].value if self.maxima else -np.inf

    def rivals(self, within: float = np.inf) -> int:
        """The number of lower maxima, or of those ``within`` some distance of the best."""
        gaps = (self.best - np.array([own.value for own in self.maxima])) / self.unit
        return len(set((gaps[gaps < within] // RESOLUTION).tolist()) - {0})

    @property
    def confirmed(self) -> bool:
        """Whether enough independent routes have led to the highest maximum."""
        return len(self.maxima[0].route_numbers) >= ROUTES

    def new_start(self) -> Route:
        """The route of one more start."""
        self.n_starts += 1
        return self.new_route(self.n_starts - 1)

    def new_route(self, start: int = 0) -> Route:
        """One more route, which is put down to a start that has been counted."""
        self.n_routes += 1
        return Route(self.n_routes, (start,))

    def count_in(self, other: "Record") -> None:
        """Take over the counts of a search that went on from here on a stand-in for the sample."""
        self.n_starts = max(self.n_starts, other.n_starts)
        self.n_routes = max(self.n_routes, other.n_routes)
        self.cut_short |= other.cut_short

    def _standing(self, maximum: Maximum) -> float:
        """The value; but where rounding would decide, a finished climb goes first."""
        return maximum.value + 1e-7 * self.unit * (maximum.exact + maximum.climb.converged)

    def add(self, new: Maximum) -> None:
        """Enter a maximum, or count it towards the one that it repeats."""
        if new.climb.spikes:
            self.spike = self.spike if self.spike and not new.exact else new
            return
        for old in self.maxima:
            if abs(old.value - new.value) < SAME * self.unit:
                old.routes = old.routes + new.routes
                if self._standing(new) > self._standing(old):
                    old.climb, old.exact = new.climb, new.exact
                break
        else:
            self.maxima.append(new)
        self.maxima.sort(key=lambda own: -self._standing(own))

    def merge(self) -> None:
        """Enter all maxima afresh, after their values have changed."""
        maxima, self.maxima = self.maxima, []
        for own in maxima:
            self.add(own)

    def revise(self, old: Maximum, climb: Climb) -> None:
        """Put a finished climb in the place of a rough one."""
        self.maxima = [own for own in self.maxima if own is not old]
        self.add(Maximum(climb, old.routes, exact=True))
