"""The saved state of a model or a fit.

The keys below are the format. They are spelt out, not read off the classes, so that the classes
can change. To change a key or its meaning, raise FORMAT, migrate older states in `migrations.py`,
and add a fixture beside those of the earlier formats in the tests.
"""

import sys
from typing import Any

from ..components.structure import Structure
from ..data.basis import ROLES, Basis
from ..estimation.objective import Restriction
from ..estimation.problem import Facts, Problem
from ..families.base import Scale
from ..inference.covariance import CovarianceChoice
from ..inference.estimate import Estimate
from ..inference.first_step import FirstStep
from ..inference.identification import Identification
from ..inference.maxima import SearchReport
from ..inference.uncertainty import Uncertainty
from ..reading.clock import Clock
from ..reading.dataset import Dataset, Schema
from ..reading.designs import Design
from ..reading.grid import Grid
from ..reading.habits import Habits
from ..reading.layout import Layout
from .migrations import FIT_MIGRATIONS, MIGRATIONS
from .names import dump_namespace, load_namespace
from .plain import decode, encode
from .recipes import dump_lag, dump_recipe, load_lag, load_recipe

FORMAT = 3

_KEYS: dict[type, str] = {
    Basis: "names triangle constant collinear blocks",
    Clock: "unit step ticks labels",
    CovarianceChoice: "name kind description options clusters strata",
    Design: "matrix codes frame",
    Facts: "layout nobs n_sequences shortest longest n_missing n_left_out one_series weights step "
    "columns n_history",
    FirstStep: "items factor boundary boundary_names description clustered carrier influence",
    Habits: "varying moved_columns",
    Identification: "rank k_params condition_number boundary unidentified collinear empty_states "
    "corner concave spikes",
    Layout: "kind outer inner offsets columns cells",
    Restriction: "matrix values free",
    Scale: "mean sd centre unit offset",
    SearchReport: "params llf converged routes n_starts cut_short held crossed passed_spike",
    Uncertainty: "factor boundary flat",
}


def _record(value: Any) -> dict[str, Any] | None:
    return (
        None if value is None else {key: getattr(value, key) for key in _KEYS[type(value)].split()}
    )


def _build(cls: type, record: dict[str, Any] | None) -> Any:
    return None if record is None else cls(**record)


def reduction(saved: dict[str, Any]) -> tuple:
    """What ``__reduce__`` returns: the package's one loader, and the state."""
    return sys.modules["hmm_oakes"]._restore, (saved,)


def _dump_data(data: Dataset) -> dict[str, Any]:
    grid = data.grid
    return {
        "layout": _record(grid.layout),
        "offsets": grid.offsets,
        "ids": grid.ids,
        "step_of_row": grid.step_of_row,
        "clock": _record(grid.clock),
        "first_tick": grid.first_tick,
        "skipped": grid.skipped,
        "n_history": grid.n_history,
        "codes": data.codes,
        "numbers": data.numbers,
        "recent": data.recent,
        "history": data.history,
        "seen": data.seen,
        "frequency": data.frequency,
        "sampling": data.sampling,
        "designs": {role: _record(design) for role, design in data.designs.items()},
    }


def _load_data(saved: dict[str, Any]) -> Dataset:
    grid = Grid(
        _build(Layout, saved["layout"]), saved["offsets"], saved["ids"], saved["step_of_row"],
        _build(Clock, saved["clock"]), saved["first_tick"],
        skipped=saved["skipped"], n_history=saved["n_history"],
    )  # fmt: skip
    designs = {role: _build(Design, saved["designs"][role]) for role in ROLES}
    return Dataset(
        grid,
        saved["codes"],
        saved["frequency"],
        saved["sampling"],
        designs,
        saved["numbers"],
        saved["recent"],
        saved["history"],
        saved["seen"],
    )


def dump_model(problem: Problem) -> dict[str, Any]:
    """The state of a model."""
    schema, structure, with_data = problem.schema, problem.structure, problem.has_data
    model = {
        "k_states": structure.k_states,
        "k_classes": structure.k_classes,
        "items": structure.items,
        "categories": [own[:-1] if schema.absorbing else own for own in structure.categories],
        "absorbing": schema.absorbing,
        "starts_absorbed": structure.starts_absorbed,
        "known": structure.known,
        "families": structure.families,
        "shared": structure.shared,
        "shared_spreads": structure.shared_spreads,
        "scales": {item: _record(scale) for item, scale in structure.scales.items()},
        "stationary": structure.stationary,
        "fixed": structure.fixed,
        "bases": {role: _record(basis) for role, basis in structure.bases.items()},
        "recipes": {role: dump_recipe(own, with_data) for role, own in schema.recipes.items()},
        "measures": schema.measures,
        "lags": {name: dump_lag(lag, with_data) for name, lag in schema.lags.items()},
        "clock": _record(schema.clock),
        "missing": schema.missing,
        "formula": schema.formula,
        "columns": schema.columns,
        "namespace": dump_namespace(schema.namespace, with_data),
        "missing_values": schema.missing_values,
        "by_position": schema.by_position,
        "habits": _record(schema.habits),
        "facts": _record(problem.facts),
        "data": _dump_data(problem.data) if with_data else None,
    }
    return {"format": FORMAT, "model": encode(model)}


def load_problem(state: dict[str, Any]) -> Problem:
    """The inverse of `dump_model`."""
    if state.get("format") not in range(1, FORMAT + 1):
        raise ValueError(
            f"This was saved in format {state.get('format')}, but this release of hmm_oakes reads "
            f"formats up to {FORMAT}. Upgrade hmm_oakes."
        )
    saved = decode(state["model"])
    for migrate in MIGRATIONS[state["format"] - 1 :]:
        migrate(saved)
    items, categories = saved["items"], saved["categories"]
    bases = {role: _build(Basis, saved["bases"][role]) for role in ROLES}
    data = None if saved["data"] is None else _load_data(saved["data"])
    namespace = load_namespace(saved["namespace"])
    recipes = {
        role: load_recipe(own, None if data is None else data.designs[role])
        for role, own in saved["recipes"].items()
    }
    schema = Schema(
        items, categories, recipes, bases, _build(Clock, saved["clock"]), saved["missing"],
        saved["formula"], saved["columns"], namespace,
        saved["missing_values"], saved["by_position"], _build(Habits, saved["habits"]),
        saved["measures"], {name: load_lag(own, namespace) for name, own in saved["lags"].items()},
        saved["absorbing"],
    )  # fmt: skip
    structure = Structure(
        saved["k_states"],
        items,
        schema.outcomes,
        bases,
        saved["families"],
        saved["stationary"],
        saved["fixed"],
        saved["shared"],
        saved["shared_spreads"],
        {item: _build(Scale, scale) for item, scale in saved["scales"].items()},
        saved["k_classes"],
        schema.absorbing,
        saved["starts_absorbed"],
        saved["known"],
    )
    return Problem(schema, structure, data, _build(Facts, saved["facts"]))


def dump_results(estimate: Estimate, retvals: dict, settings: dict, use_t: bool) -> dict[str, Any]:
    """The state of a fit, with that of its model."""
    fit = {
        "params": estimate.params,
        "llf": estimate.llf,
        "restriction": _record(estimate.restriction),
        "identification": _record(estimate.identification),
        "uncertainty": _record(estimate.uncertainty),
        "covariance": _record(estimate.covariance),
        "converged": bool(estimate.converged),
        "applied": estimate.applied,
        "averages": estimate.kept_averages,
        "search": _record(estimate.search),
        "first_step": _record(estimate.first_step),
        "state_names": estimate.state_names,
        "mle_retvals": retvals,
        "mle_settings": settings,
        "use_t": use_t,
    }
    return dump_model(estimate.problem) | {"fit": encode(fit)}


def load_fit(state: dict[str, Any], problem: Problem) -> tuple[Estimate, dict, dict, bool]:
    """The inverse of `dump_results`."""
    saved = decode(state["fit"])
    for migrate in FIT_MIGRATIONS[state["format"] - 1 :]:
        migrate(saved)
    estimate = Estimate(
        problem,
        saved["params"],
        saved["llf"],
        _build(Restriction, saved["restriction"]),
        _build(Identification, saved["identification"]),
        _build(Uncertainty, saved["uncertainty"]),
        _build(CovarianceChoice, saved["covariance"]),
        saved["converged"],
        saved["applied"],
        saved["averages"],
        _build(SearchReport, saved["search"]),
        _build(FirstStep, saved["first_step"]),
        saved["state_names"],
    )
    return estimate, saved["mle_retvals"], saved["mle_settings"], saved["use_t"]
