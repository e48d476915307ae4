"""Starts from the model without covariates, classes, links or restrictions."""

from dataclasses import replace

from ..components.parameters import Parameters
from ..estimation.likelihood import Likelihood
from ..estimation.objective import Objective
from ..estimation.starts import blurred
from . import thresholds as rule
from .explore import Explorer
from .race import Entry
from .record import Record, Route


def has_simpler_model(objective: Objective) -> bool:
    """Whether that is another model."""
    structure = objective.likelihood.parameters.structure
    tied = structure.stationary or structure.families != structure.plain().families
    restricted = objective.restriction is not None or objective.penalties or structure.fixed
    return bool(structure.has_covariates or tied or restricted or structure.k_classes > 1)


def from_simpler_model(explorer: Explorer, n_starts: int) -> list[Entry]:
    """The best maxima without covariates, links or restrictions, where climbs are cheapest."""
    likelihood, record = explorer.objective.likelihood, explorer.record
    structure, sample = likelihood.parameters.structure, likelihood.sample
    if structure.has_covariates:
        sample = explorer.proposals.bins.plain_sample()
    plain = Likelihood(Parameters(replace(structure.plain(), fixed={})), sample)
    effort = max(int(rule.SIMPLER_MODEL * (explorer.settings.n_starts or rule.STARTS)), 1)
    own = Record(sample.unit, n_starts=record.n_starts, n_routes=record.n_routes)
    settings = replace(explorer.settings, numbering=None, n_starts=effort)
    simple = Explorer(Objective(plain), settings, explorer.rng, own)
    # Numbers make no patterns, so with them it is hardly cheaper.
    simple.start(n_starts, [], explore=not structure.has_numbers)
    record.n_starts, record.n_routes = own.n_starts, own.n_routes
    return [
        Entry(
            explorer.proposals.from_laws(
                blurred(plain.parameters, plain.mean_probs(found.climb.x))
            ),
            Route(found.routes[0].number, (*found.routes[0].starts, *found.starts)),
        )
        for found in own.maxima[: n_starts // 4 + 1]
    ]
