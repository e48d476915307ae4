"""What a profile can be of, each as a smooth and unbounded function of the parameters."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from ..components.base import Cases
from ..estimation.likelihood import Likelihood
from ..kernels.arrays import Array


@dataclass
class Coefficient:
    """A parameter, in units in which its gradient has length 1."""

    direction: Array
    scale: float
    origin: float

    def value(self, x: Array) -> float:
        return float(self.direction @ x)

    def gradient(self, x: Array) -> Array:
        return self.direction

    hessian = None

    def report(self, value: Any) -> Any:
        return self.origin + value * self.scale


@dataclass
class Probability:
    """The logit of an averaged probability's share in what is not fixed."""

    likelihood: Likelihood
    role: int
    group: int
    outcome: int

    def __post_init__(self) -> None:
        self.component = self.likelihood.parameters.components[self.role]
        self.z = self.likelihood.sample.designs[self.role]
        self.usage = self.likelihood.sample.usage[self.role]
        self.others = np.isnan(self.component.fixed[self.group])
        self.others[self.outcome] = False

    def _shares(self, probs: Array) -> tuple[float, float]:
        means = probs[self.group] @ self.usage
        return means[self.outcome] + 1e-300, means[self.others].sum() + 1e-300

    def value(self, x: Array) -> float:
        own, rest = self._shares(self.component.probs(x, self.z))
        return float(np.log(own) - np.log(rest))

    def _sides(self, x: Array) -> list[list[Cases | None]]:
        """For the outcome and for the rest, counts whose score is the gradient of the log share."""
        probs, sides = self.component.probs(x, self.z), []
        for cells, share in zip((self.outcome, self.others), self._shares(probs), strict=True):
            counts = np.zeros(probs.shape)
            counts[self.group, cells] = probs[self.group, cells] * self.usage / share
            sides.append([Cases(self.z, counts) if i == self.role else None for i in range(3)])
        return sides

    def gradient(self, x: Array) -> Array:
        derivatives = self.likelihood.parameters.derivatives
        own, rest = (derivatives.gradient(x, side) for side in self._sides(x))
        return own - rest

    def hessian(self, x: Array) -> Array:
        derivatives, found = self.likelihood.parameters.derivatives, []
        for side in self._sides(x):
            slope = derivatives.gradient(x, side)
            found.append(derivatives.of_mean(x, side) - np.outer(slope, slope))
        return found[0] - found[1]

    def report(self, value: Any) -> Any:
        return expit(value) * (1 - np.nansum(self.component.fixed[self.group]))
