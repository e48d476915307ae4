"""What is maximised: a likelihood, perhaps under linear restrictions or with a penalty."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..kernels.arrays import Array
from .likelihood import Expectation, Likelihood
from .oakes import Oakes


@dataclass
class Restriction:
    """``matrix @ x == values``, with orthonormal rows. ``free`` spans the directions left."""

    matrix: Array
    values: Array
    free: Array

    @classmethod
    def from_equations(cls, matrix: Array, values: Array) -> "Restriction":
        """Drop equations that follow from the others, and refuse those that contradict them."""
        size = np.linalg.norm(matrix, axis=1)
        size[size == 0] = 1
        left, singular, right = np.linalg.svd(matrix / size[:, None])
        rank, rotated = int((singular > 1e-11).sum()), left.T @ (values / size)
        if np.abs(rotated[rank:]).max(initial=0) > 1e-9 * (1 + np.abs(rotated).max()):
            raise ValueError("The constraints contradict each other.")
        return cls(right[:rank], rotated[:rank] / singular[:rank], right[rank:].T)

    def holds(self, x: Array) -> bool:
        """Whether a point obeys the restriction, to rounding."""
        return bool(np.abs(self.matrix @ x - self.values).max(initial=0) < 1e-9)

    def project(self, x: Array, metric: Array) -> Array:
        """The point that obeys the restriction and is nearest to ``x`` in a metric."""
        toward = np.linalg.solve(metric, self.matrix.T)
        x = x - toward @ np.linalg.solve(self.matrix @ toward, self.matrix @ x - self.values)
        return x - self.matrix.T @ (self.matrix @ x - self.values)


@dataclass
class Penalty:
    """``stiffness * (value(x) - target)**2 / 2``. Any maximum under it lies on the profile."""

    value: Callable[[Array], float]
    gradient: Callable[[Array], Array]
    target: float
    stiffness: float
    hessian: Callable[[Array], Array] | None = None  # of the value; it spares steps along a curve


@dataclass
class Climb:
    """One run uphill, and where it has got to."""

    x: Array
    value: float = -np.inf
    gain: float = np.inf  # in its last EM iteration
    em_iterations: int = 0
    newton_iterations: int = 0
    converged: bool = False
    history: list[float] = field(default_factory=list)
    held: list[int] = field(default_factory=list)  # states that restrictions push past each other
    spikes: list[tuple[str, int]] = field(default_factory=list)  # items and states without a bound
    # Between quasi-Newton runs: the gradient, inverse curvature, step length and expected counts.
    memory: tuple = ()
    # The last E-step and missing information, if they were found at `x`.
    moments: tuple[Expectation, Array] | None = None
    missing_share: Array | None = None  # found nearby, for Newton steps to borrow
    fisher: tuple[Array, Array] | None = None  # a recent point, and the complete information there

    @property
    def iterations(self) -> int:
        """Iterations of both kinds."""
        return self.em_iterations + self.newton_iterations

    def renumbered(self, x: Array) -> "Climb":
        """The same climb, at parameters that number the states otherwise."""
        return replace(self, x=x, moments=None, missing_share=None, fisher=None)


Watcher = Callable[[Climb], None] | None


@dataclass
class Objective:
    """A likelihood with its restriction and penalties."""

    likelihood: Likelihood
    restriction: Restriction | None = None
    penalties: tuple[Penalty, ...] = ()

    def __reduce__(self) -> tuple:
        return Objective, (self.likelihood, self.restriction, self.penalties)

    @cached_property
    def oakes(self) -> Oakes:
        """The recursion for the missing information."""
        return Oakes(self.likelihood)

    @property
    def by_ratios(self) -> bool:
        """Whether the M-step is a ratio of counts."""
        return self.likelihood.parameters.by_ratios and not (self.restriction or self.penalties)

    @property
    def names_states(self) -> bool:
        """Whether constraints or the formulas of the moves refer to the states by number."""
        return self.restriction is not None or self.likelihood.parameters.structure.moves_differ

    @property
    def unit(self) -> float:
        """The scale of tolerances."""
        return self.likelihood.sample.unit

    def cost(self, x: Array) -> float:
        """The sum of the penalties."""
        costs = (own.stiffness * (own.value(x) - own.target) ** 2 / 2 for own in self.penalties)
        return float(sum(costs))

    def penalised(self, penalty: Penalty) -> "Objective":
        """The objective with one more penalty."""
        other = Objective(self.likelihood, self.restriction, (*self.penalties, penalty))
        other.oakes = self.oakes
        return other

    def value(self, x: Array) -> float:
        """The log-likelihood less the penalties; never NaN."""
        value = self.likelihood.loglike(x) - self.cost(x)
        return value if np.isfinite(value) else -np.inf

    def local(self, x: Array, gradient: Array, *curvatures: Array) -> list[Array]:
        """The likelihood's gradient and curvatures as the objective's, in its free directions."""
        for penalty in self.penalties:
            slope, stiffness = penalty.gradient(x), penalty.stiffness
            gradient = gradient - stiffness * (penalty.value(x) - penalty.target) * slope
            curvatures = tuple(c + stiffness * np.outer(slope, slope) for c in curvatures)
        return [self.reduce(gradient), *map(self.reduce, curvatures)]

    def bend(self, x: Array) -> Array | float:
        """What the penalties add to the curvature beyond `local`. It may be negative."""
        pulls = [
            (own.stiffness * (own.value(x) - own.target), own.hessian) for own in self.penalties
        ]
        return sum(pull * hessian(x) for pull, hessian in pulls if pull and hessian)

    def reduce(self, array: Array) -> Array:
        """A gradient or a curvature in the free directions."""
        if self.restriction is None:
            return array
        free = self.restriction.free
        return free.T @ array if array.ndim == 1 else free.T @ array @ free

    def reduce_rows(self, gradients: Array) -> Array:
        """The same for rows of gradients."""
        return gradients if self.restriction is None else gradients @ self.restriction.free

    def expand(self, directions: Array) -> Array:
        """Steps in the free directions as steps in ``x``."""
        return directions if self.restriction is None else self.restriction.free @ directions

    def feasible(self, x: Array) -> Array:
        """A point near ``x`` that obeys the restriction, moving well-known parameters least."""
        if self.restriction is None:
            return x
        metric = self.likelihood.expect(x).fisher
        return self.restriction.project(x, metric + self.unit * np.eye(len(x)))
