"""What a profile can be of, each as a smooth and unbounded function of the parameters."""

from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
from scipy.special import expit

from ..components.base import Cases
from ..estimation.likelihood import Likelihood
from ..kernels.arrays import Array
from ..messages import check_choice, listing
from .estimate import Estimate
from .identification import parameter_gradients
from .means import item_units, scales
from .probabilities import cell_table, figures, flatten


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


@dataclass
class Positive:
    """The logarithm of a count's averaged mean or of a spread, in some unit."""

    likelihood: Likelihood
    group: int
    outcome: int
    unit: float

    def _terms(self, x: Array) -> Array:
        """Each row's part in the average."""
        sample = self.likelihood.sample
        laws = self.likelihood.parameters.emission.probs(x, sample.designs.emission)
        return np.asarray((laws[self.group, self.outcome] + 1e-300) * sample.usage.emission)

    def value(self, x: Array) -> float:
        return float(np.log(self._terms(x).sum() / self.unit))

    def _cases(self, x: Array) -> list[Cases | None]:
        """Counts whose score is the gradient."""
        z, terms = self.likelihood.sample.designs.emission, self._terms(x)
        counts = np.zeros((*self.likelihood.parameters.emission.fixed.shape, len(z)))
        counts[self.group, self.outcome] = terms / terms.sum()
        return [Cases(z, counts), None, None]

    def gradient(self, x: Array) -> Array:
        return self.likelihood.parameters.derivatives.gradient(x, self._cases(x))

    def hessian(self, x: Array) -> Array:
        derivatives, cases = self.likelihood.parameters.derivatives, self._cases(x)
        slope = derivatives.gradient(x, cases)
        return derivatives.of_mean(x, cases) - np.outer(slope, slope)

    def report(self, value: Any) -> Any:
        return self.unit * np.exp(value)


Target = Coefficient | Probability | Positive


def _linear(gradient: Array, origin: float) -> Coefficient:
    length = float(np.linalg.norm(gradient))
    return Coefficient(gradient / length, length, origin)


def _of_cell(estimate: Estimate, i: int) -> Target:
    parameters, likelihood = estimate.parameters, estimate.problem.likelihood
    cells = [(role, *cell) for role, own in enumerate(parameters.real) for cell in np.argwhere(own)]
    role, group, outcome = cells[i]
    scale = scales(parameters)[role][group, outcome]
    if scale == "linear":
        mean, gradient = (own[group, outcome] for own in estimate.averages[role])
        return _linear(gradient, mean - gradient @ estimate.x)
    if scale == "log":
        return Positive(likelihood, group, outcome, item_units(parameters)[group])
    return Probability(likelihood, role, group, outcome)


def read_targets(estimate: Estimate, names: Any, scale: str) -> dict[str, tuple[Target, str]]:
    """Each name's target and status. No parameter has the name of a mean or a spread, so those are
    known on either scale."""
    check_choice("scale", scale, ["params", "probability"])
    parameters, found = estimate.parameters, dict[str, tuple[Target, str]]()
    cells = list(cell_table(parameters).index)
    numeric = list(compress(cells, flatten(parameters, scales(parameters)) != "logit"))
    known = parameters.names if scale == "params" else cells
    for name in known if names is None else [names] if np.ndim(names) == 0 else names:
        if isinstance(name, (int, np.integer)) and 0 <= name < len(known):
            name = known[name]
        if name not in known and name not in numeric:
            hint = " Probabilities need scale='probability'." if scale == "params" else ""
            raise ValueError(
                f"{name!r} is not one of {listing(dict.fromkeys(known + numeric))}.{hint}"
            )
        if scale == "params" and name in known:
            i = known.index(name)
            target = _linear(parameter_gradients(parameters)[i], parameters.coordinates.origin[i])
            found[name] = target, estimate.rows[1][i]
        else:
            i = cells.index(name)
            found[name] = _of_cell(estimate, i), figures(estimate, estimate.averages).status[i]
    return found
