"""A fitted model in numbers, on which all inference and prediction works."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from ..components.base import Cases, Component
from ..components.parameters import Parameters
from ..estimation.filtering import checked
from ..estimation.levels import exchangeable_levels
from ..estimation.numbering import Numbering
from ..estimation.objective import Climb, Objective, Restriction
from ..estimation.problem import Problem
from ..estimation.spikes import find_spikes
from ..kernels.arrays import Array, Triple, triple
from ..messages import IdentificationWarning, listing, warn
from ..parallel import one_blas_thread
from .covariance import CovarianceChoice, apply_covariance
from .first_step import FirstStep
from .identification import Identification, identify, parameter_gradients, unbounded
from .maxima import SearchReport, finish_all
from .uncertainty import FIXED, Uncertainty

# Probabilities (groups, outcomes), and their gradients (groups, outcomes, parameters).
Averages = tuple[Array, Array]


@one_blas_thread
def average(component: Component, x: Array, z: Array, weights: Array) -> Averages:
    """A component's probabilities averaged over design rows, with exact gradients."""
    probs = component.probs(x, z)
    means, gradients = probs @ weights, np.zeros((*probs.shape[:2], component.columns.shape[1]))
    counts, slopes = np.zeros(probs.shape), component.by_family("law_slopes", probs)
    for outcome in range(probs.shape[1]):
        counts[:, outcome] = slopes[:, outcome] * weights
        gradients[:, outcome] = component.scores(x, Cases(z, counts))
        counts[:, outcome] = 0
    # Near 1 a probability's own gradient is all rounding, so take it from the others.
    groups = np.flatnonzero(~component.numeric)
    largest = groups, np.where(np.isnan(component.fixed), means, -1).argmax(axis=1)[groups]
    gradients[largest] = 0
    gradients[largest] = -gradients[groups].sum(axis=1)
    means = np.where(np.isnan(component.fixed), means, component.fixed)
    return means, in_all_parameters(component, gradients, len(x))


def in_all_parameters(component: Component, gradients: Array, size: int) -> Array:
    """(groups, outcomes, width) gradients as (groups, outcomes, parameters)."""
    out = np.zeros((*gradients.shape[:2], size + 1))
    np.put_along_axis(
        out, np.broadcast_to(component.columns[:, None], gradients.shape), gradients, 2
    )
    return out[:, :, :-1]


@dataclass
class Estimate:
    """Parameters with their likelihood, covariance and identification."""

    problem: Problem
    params: Array
    llf: float
    restriction: Restriction | None
    identification: Identification
    uncertainty: Uncertainty
    covariance: CovarianceChoice
    converged: bool
    applied: bool = False  # the parameters were fitted to other data
    kept_averages: tuple[Averages, ...] | None = None  # stands in for data that were removed
    search: SearchReport = field(default_factory=SearchReport.unknown)
    first_step: FirstStep | None = None  # whose responses the restriction holds
    state_names: list[str] | None = None  # for tables and plots

    @classmethod
    @one_blas_thread
    def at(
        cls,
        problem: Problem,
        objective: Objective,
        climb: Climb,
        choice: CovarianceChoice,
        first_step: FirstStep | None = None,
    ) -> "Estimate":
        """Find the covariance at the end of a climb."""
        at, missing = climb.moments or objective.oakes.moments(climb.x)
        if spikes := find_spikes(objective.likelihood, climb.x):
            report, inverse = unbounded(objective, spikes)
        else:
            report, inverse = identify(objective, at, missing, problem.facts.one_series)
        if first_step is None or spikes:
            uncertainty = apply_covariance(problem, climb.x, inverse, choice)
        else:
            uncertainty = first_step.uncertainty(
                problem, climb.x, at.complete - missing, inverse, choice
            )
        estimate = cls(
            problem,
            problem.parameters.coordinates.to_params(climb.x),
            at.llf,
            objective.restriction,
            report if first_step is None else first_step.counted(report),
            uncertainty,
            choice,
            climb.converged,
            first_step=first_step,
        )
        return (
            estimate
            if estimate.restriction is None
            else replace(estimate, params=estimate.exact_params)
        )

    @property
    def parameters(self) -> Parameters:
        """The model's parameters."""
        return self.problem.parameters

    @property
    def shown_names(self) -> list[str] | None:
        """The names that were given. Without any, an absorbing state goes by its response."""
        structure = self.problem.structure
        if self.state_names or not structure.absorbing:
            return self.state_names
        label = " ".join("/".join(dict.fromkeys(map(str, structure.absorbing.values()))).split())
        worded = any(map(str.isalpha, label))  # a code would pass for the number of a state
        return [*map(str, range(structure.k_living)), label if worded else f"response {label}"]

    @property
    def state_labels(self) -> list[str]:
        """What tables and plots call the states: their names, or else their numbers."""
        return self.shown_names or list(map(str, range(self.parameters.k)))

    @cached_property
    def x(self) -> Array:
        """The parameters in whitened coordinates."""
        return self.parameters.coordinates.to_x(self.params)

    def objective(self, purpose: str) -> Objective:
        """What was maximised, for a purpose that needs the maximum."""
        if self.applied:
            raise ValueError(
                f"{purpose} needs a fit to these data, but apply() keeps the parameters of another."
            )
        return Objective(self.problem.likelihood, self.restriction)

    def check_regular(self, purpose: str) -> None:
        """Refuse a purpose that needs a maximum, at a spike."""
        if spikes := self.identification.spikes:
            raise ValueError(
                f"{purpose} needs a regular maximum, and the fit found none: the likelihood has no "
                f"bound as {listing(spikes)} goes to zero. See the notes of summary()."
            )

    def check_one_step(self, purpose: str) -> None:
        """Refuse a purpose that would take the responses of a first step as known."""
        if self.first_step is not None:
            raise ValueError(
                f"{purpose} would leave out the uncertainty of the first step. After fit_two_step, "
                "use Wald tests and intervals, which carry it; or fit() in one step."
            )

    @cached_property
    def numbering(self) -> Numbering:
        """The meaning of the states, for whatever is refitted."""
        return Numbering(self.problem.likelihood, self.x, exchangeable_levels(self.problem))

    @cached_property
    def maxima(self) -> SearchReport:
        """The search's maxima, taken to full precision if their data are at hand."""
        if not self.applied and not (self.problem.has_data and len(self.search.llf) > 1):
            return self.search.resolved()
        objective = self.objective("maxima()")
        numbering = self.numbering if objective.names_states else None
        return finish_all(self.search, self.problem, objective, numbering)

    @cached_property
    def rows(self) -> tuple[Array, Array]:
        """Each parameter's row of the covariance's factor, and its status."""
        return self.uncertainty.contrasts(parameter_gradients(self.parameters))

    def combinations(self, matrix: Array) -> Array:
        """``matrix @ params``. What constraints decide is rid of the rounding from whitening."""
        values, coordinates = matrix @ self.params, self.parameters.coordinates
        gradients = coordinates.slopes_in_x(matrix)
        sizes = np.linalg.norm(gradients, axis=1) * (1 + np.linalg.norm(self.x))
        noise = 1e-12 * sizes + 1e-15 * np.abs(matrix) @ np.abs(coordinates.origin)
        for i in np.flatnonzero((self.uncertainty.contrasts(gradients)[1] == FIXED) & (noise > 0)):
            values[i] = round(float(values[i]), -int(np.floor(np.log10(noise[i])))) + 0.0
        return np.asarray(values)

    @property
    def exact_params(self) -> Array:
        """``params``, in which a constrained zero is zero even if an older file says 1e-15."""
        if self.restriction is None:
            return self.params
        return self.combinations(np.eye(len(self.params)))

    @cached_property
    def averages(self) -> tuple[Averages, ...]:
        """Each component's probabilities, averaged over the sample."""
        if self.kept_averages is not None:
            return self.kept_averages
        panel = self.problem.panel
        parts = zip(self.parameters.components, panel.designs, panel.usage, strict=True)
        return tuple(average(component, self.x, z, usage) for component, z, usage in parts)

    @property
    def mean_probs(self) -> Triple[Array]:
        """The averaged probabilities alone."""
        return triple(means for means, _ in self.averages)

    def applied_to(self, problem: Problem) -> "Estimate":
        """The same parameters and covariance, with other data."""
        at = checked(problem, problem.likelihood.expect(self.x))
        unknown = np.hstack([self.uncertainty.boundary, self.uncertainty.flat])
        if np.linalg.norm(at.score @ unknown) > 1e-2 * problem.likelihood.sample.unit:
            names = [*self.identification.boundary, *self.identification.unidentified]
            warn(
                "These data need a probability that the fit put at zero or could not determine "
                f"(see {listing(names, 6)}), so their log-likelihood and states are arbitrary "
                "there.",
                IdentificationWarning,
            )
        return replace(self, problem=problem, llf=at.llf, applied=True, kept_averages=None)

    def without_data(self) -> "Estimate":
        """The same estimate, holding nothing of any row of the data."""
        old = self.problem
        clock = old.schema.clock
        if clock is not None:
            clock = replace(clock, ticks=np.zeros(0), labels=pd.Index([]))
        lags = {name: replace(lag, witness=None) for name, lag in old.schema.lags.items()}
        schema = replace(old.schema, clock=clock, lags=lags)
        problem = Problem(schema, old.structure, None, old.facts)
        choice, first = replace(self.covariance, clusters=None, strata=None), self.first_step
        if first is not None and first.influence is not None:
            first = replace(first, influence=first.influence[:0].copy())
        return replace(
            self, problem=problem, covariance=choice, kept_averages=self.averages, first_step=first
        )

    def with_covariance(self, choice: CovarianceChoice) -> "Estimate":
        """The same estimate with another type of covariance."""
        objective = self.objective("Another covariance")
        found = Estimate.at(self.problem, objective, Climb(self.x), choice, self.first_step)
        return replace(self, uncertainty=found.uncertainty, covariance=choice)

    def relabelled(self, order: Array, classes: Array) -> "Estimate":
        """The same fit, in which state ``i`` is the present ``order[i]``. So for classes."""
        problem = self.problem.with_structure(self.problem.structure.relabelled(order, classes))
        old, new, first = self.parameters, problem.parameters, self.first_step
        move = partial(old.relabel, order=order, other=new, classes=classes)
        restriction = self.objective("relabel").restriction
        if restriction is not None:
            change = np.column_stack([move(unit) for unit in np.eye(old.size)])
            matrix = restriction.matrix @ np.linalg.inv(change)
            restriction = Restriction.from_equations(matrix, restriction.values)
            first = first and first.moved(change, order)
        climb = Climb(move(self.x), converged=self.converged)
        objective = Objective(problem.likelihood, restriction)
        estimate = Estimate.at(problem, objective, climb, self.covariance, first)
        names = self.state_names and [self.state_names[state] for state in order]
        if names:  # a state that was left unnamed goes by its new number
            fresh = [str(i) if name == str(order[i]) else name for i, name in enumerate(names)]
            names = fresh if len(set(fresh)) == len(names) else names
        search = self.search.relabelled(old, order, new, classes)
        return replace(estimate, search=search, state_names=names)
