"""What is maximised: a likelihood, perhaps under linear restrictions or with a penalty."""

from collections.abc import Callable
from dataclasses import dataclass, field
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
    # The last E-step and missing information, if they were found at `x`.
    moments: tuple[Expectation, Array] | None = None

    @property
    def iterations(self) -> int:
        """Iterations of both kinds."""
        return self.em_iterations + self.newton_iterations


@dataclass
class Objective:
    """A likelihood with its restriction and penalty."""

    likelihood: Likelihood
    restriction: Restriction | None = None
    penalty: Penalty | None = None

    def __reduce__(self) -> tuple:
        return Objective, (self.likelihood, self.restriction, self.penalty)

    @cached_property
    def oakes(self) -> Oakes:
        """The recursion for the missing information."""
        return Oakes(self.likelihood)

    @property
    def is_plain(self) -> bool:
        """Whether the M-step is a ratio of counts."""
        return self.likelihood.parameters.is_plain and not (self.restriction or self.penalty)

    @property
    def unit(self) -> float:
        """The scale of tolerances."""
        return self.likelihood.sample.unit

    def cost(self, x: Array) -> float:
        """The penalty."""
        if self.penalty is None:
            return 0.0
        return self.penalty.stiffness * (self.penalty.value(x) - self.penalty.target) ** 2 / 2

    def value(self, x: Array) -> float:
        """The log-likelihood less the penalty; never NaN."""
        value = self.likelihood.loglike(x) - self.cost(x)
        return value if np.isfinite(value) else -np.inf

    def local(self, x: Array, gradient: Array, *curvatures: Array) -> list[Array]:
        """The likelihood's gradient and curvatures as the objective's, in its free directions."""
        if self.penalty is not None:
            slope, stiffness = self.penalty.gradient(x), self.penalty.stiffness
            gradient = gradient - stiffness * (self.penalty.value(x) - self.penalty.target) * slope
            curvatures = tuple(c + stiffness * np.outer(slope, slope) for c in curvatures)
        return [self.reduce(gradient), *map(self.reduce, curvatures)]

    def reduce(self, array: Array) -> Array:
        """A gradient or a curvature in the free directions."""
        if self.restriction is None:
            return array
        free = self.restriction.free
        return free.T @ array if array.ndim == 1 else free.T @ array @ free

    def expand(self, directions: Array) -> Array:
        """Steps in the free directions as steps in ``x``."""
        return directions if self.restriction is None else self.restriction.free @ directions

    def feasible(self, x: Array) -> Array:
        """A point near ``x`` that obeys the restriction, moving well-known parameters least."""
        if self.restriction is None:
            return x
        metric = self.likelihood.complete(self.likelihood.expect(x), "fisher")
        return self.restriction.project(x, metric + self.unit * np.eye(len(x)))
