"""The interface of a family: a law as a function of a few linear predictors.

A family knows nothing of designs, whitening or the vector of parameters. One instance serves all
the items of a model that have it. Its *groups* are their laws in each state, item after item.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..kernels import tiles
from ..kernels.arrays import Array
from ..kernels.tiles import Tile, Vector


class Scale(NamedTuple):
    """A numeric item's mean and standard deviation; from where and in what unit its linear
    predictor is measured inside; and the mean of its offset."""

    mean: float = 0.0
    sd: float = 1.0
    centre: float = 0.0
    unit: float = 1.0
    offset: float = 0.0


CLASS = "class"  # the item of the initial component that holds the shares of the classes


class Item(NamedTuple):
    """What a family is told about an item. The initial law and the moves of each class count as
    one each, and so do the shares of the classes."""

    role: str
    name: str
    labels: list[Any]
    fixed: Array  # (groups, outcomes): NaN where free, and 0 past the item's own outcomes
    shared: Sequence[int] = ()  # the columns of the design whose slopes the states share
    shares_spread: bool = False
    scale: Scale = Scale()
    is_numeric: bool = False  # its labels are then the names of its family's `figures`
    of_class: int | None = None
    absorbs: bool = False  # its last group is the absorbing state, and so is any last category

    @property
    def living(self) -> range:
        """The groups that have parameters."""
        return range(len(self.fixed) - self.absorbs)

    def cell_name(self, group: int, outcome: int) -> str:
        """The name of a probability, which is also that of its logit; or of a mean or spread."""
        if self.is_numeric:
            return f"{self.labels[outcome]}[{self.name}|{group}]"
        if self.role == "emission":
            return f"emit[{self.name}={self.labels[outcome]}|{group}]"
        within = "" if self.of_class is None else f"|c{self.of_class}"
        if self.role == "transition":
            return f"trans[{group}->{outcome}{within}]"
        return f"{CLASS if self.name == CLASS else 'init'}[{outcome}{within}]"


class Intercept(NamedTuple):
    """A parameter that is added to one linear predictor, in some of an item's groups."""

    name: str
    predictor: int
    groups: Sequence[int]
    stem: str | None = None  # if covariates act on it: the name of shared slopes, before the term
    sign: float = 1.0
    owner: str | None = None  # whose formula it has, if not the item's


class Family(ABC):
    """The static methods are compiled, and work on `tiles` for one group at a time.

    Their first argument is what `settings` returns. ``law`` is what the routine of that name has
    written, and ``counts`` what `tally` has, or sums of that over the responses at a row. Matrices
    are written to the slots `tiles.pair`, which start at zero.
    """

    name: ClassVar[str]
    Settings: ClassVar[type]
    # Any probability may be fixed, and without covariates the M-step is a ratio of counts.
    is_table: ClassVar[bool] = False
    # The curvature is that which is expected, whatever the responses.
    is_canonical: ClassVar[bool] = False
    # A state's intercept is a shift from one that all have, and by default they share the slopes.
    shares_intercept: ClassVar[bool] = False
    # How responses are read: as "nominal" or "ordered" labels, or as "real" or "count" numbers.
    measure: ClassVar[str] = "nominal"
    # For numbers: the names of what a law holds in place of probabilities.
    figures: ClassVar[tuple[str, ...]] = ()
    # The mean is the first predictor itself, and not its exponential.
    is_linear: ClassVar[bool] = False
    # The likelihood has no bound as a spread goes to zero.
    can_spike: ClassVar[bool] = False
    # `density` has a power of e.
    in_logs: ClassVar[bool] = False
    # The family that, without covariates, holds this one and is quickest to fit.
    widest: ClassVar[str]
    # What a summary says about the parameters, and calls its table of `derived` figures.
    note: ClassVar[str] = ""
    derived_title: ClassVar[str] = ""

    def __init_subclass__(cls) -> None:
        if "Settings" in vars(cls):
            tiles.FAMILIES[cls.Settings] = cls

    def __init__(self, items: list[Item]) -> None:
        self.items = items
        self.fixed = np.concatenate([item.fixed for item in items])

    @abstractmethod
    def intercepts(self, item: int) -> Iterator[Intercept]:
        """An item's parameters in their order, apart from the slopes."""

    @abstractmethod
    def settings(self, coefficients: Array, floor: float) -> Any:
        """What the routines need besides the predictors.

        ``coefficients`` is (groups, predictors, terms, lanes), with 1 lane or 8. ``floor`` is for
        `elementary.exp`.
        """

    @abstractmethod
    def predictors(self, laws: Array) -> Array:
        """The (groups, predictors) values that come near (groups, outcomes) laws or counts."""

    def unpacked(self, coefficients: Array) -> Array:
        """(groups, predictors, terms) in a form that means the same in every group."""
        return coefficients.copy()

    def packed(self, coefficients: Array) -> Array:
        """The inverse of `unpacked`."""
        return coefficients

    def derived(self, eta: Array) -> dict[str, float]:
        """Figures by name that users read more easily than the parameters, from the (groups,
        predictors) values where all covariates are zero."""
        return {}

    def in_own_units(self, laws: Array) -> Array:
        """(groups, outcomes, rows) laws as users see them, from what `law` has written."""
        return laws

    def law_slopes(self, laws: Array) -> Array:
        """Counts whose `slopes` are those of the sum of these laws' cells."""
        return laws

    def masses(self, laws: Array) -> Array:
        """For each cell, what an occasion is expected to show of it. At zero it is a boundary."""
        return laws

    def shown(self, laws: Array) -> Array:
        """For each cell, the share of the occasions that say anything about it."""
        return np.ones(laws.shape)

    def plainest(self, coefficients: Array, ones: Array) -> Array:
        """Where a limit can be neared in two ways, (groups, predictors, terms) near it in the way
        that `masses` sees. ``ones`` is (groups, terms), and adds 1 to the first predictor."""
        return coefficients

    @classmethod
    def constant(cls, y: Array) -> Array | float:
        """The part of the log density that `density` leaves out, since no parameter moves it."""
        return 0.0

    @staticmethod
    @abstractmethod
    def law(settings: Any, group: int, eta: Tile, law: Tile) -> None:
        """Write the probability of each outcome, or the `figures`."""

    @staticmethod
    @abstractmethod
    def density(settings: Any, group: int, law: Tile, y: Vector) -> tuple[Vector, Vector]:
        """A factor and a power of e, whose product is the density of ``y``."""

    @staticmethod
    @abstractmethod
    def tally(settings: Any, group: int, y: Vector, weight: Vector, counts: Tile) -> None:
        """Write the counts of one response with a weight."""

    @staticmethod
    @abstractmethod
    def slopes(settings: Any, group: int, law: Tile, y: Vector, counts: Tile, out: Tile) -> None:
        """Write the gradient of the weighted log density in the predictors."""

    @staticmethod
    @abstractmethod
    def curvature(settings: Any, group: int, law: Tile, y: Vector, counts: Tile, out: Tile) -> None:
        """Write minus its Hessian."""

    @staticmethod
    @abstractmethod
    def outer(settings: Any, group: int, law: Tile, y: Vector, counts: Tile, out: Tile) -> None:
        """Write the weighted outer product of the log density's gradient."""

    @staticmethod
    @abstractmethod
    def fisher(settings: Any, group: int, law: Tile, y: Vector, counts: Tile, out: Tile) -> None:
        """Write the curvature to be expected of so many responses. It is never negative."""
