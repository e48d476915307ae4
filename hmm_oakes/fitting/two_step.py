"""Fitting with the responses' parameters held at those of an earlier fit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..components.parameters import Parameters
from ..data.sample import run_steps
from ..estimation.filtering import check_possible
from ..estimation.objective import Objective, Restriction
from ..estimation.problem import Problem
from ..estimation.simulator import responses_of
from ..estimation.starts import blurred, first_start
from ..inference.covariance import choose_covariance
from ..inference.estimate import Estimate
from ..inference.first_step import FirstStep
from ..inference.identification import identify
from ..inference.points import sample_rows, whitened
from ..inference.uncertainty import UNIDENTIFIED
from ..kernels.arrays import Array
from ..messages import IdentificationWarning, listing, warn
from ..parallel import one_blas_thread
from .fit import conclude, maximise, warn_of_problems
from .known_numbers import check_known_numbers
from .options import FitOptions

# With the states pinned down, few starts are needed unless there are classes.
_STARTS = 8
_ROWS_COMPARED = 2000
_SAME_FORM = "Give its items the same formula, family, categories and fixed_probs in both models."


def _groups(parameters: Parameters, items: list[str]) -> Array:
    numbers = np.array([parameters.structure.items.index(item) for item in items])
    return (numbers[:, None] * parameters.k + np.arange(parameters.structure.k_living)).ravel()


def _positions(parameters: Parameters, items: list[str]) -> pd.Series:
    """Those of some items' parameters, by name."""
    columns = parameters.emission.columns[_groups(parameters, items)]
    own = np.unique(columns[columns >= 0])
    return pd.Series(own, [parameters.names[i] for i in own], int)


def _held(first: Estimate, problem: Problem) -> tuple[Array, Array]:
    """Where the parameters of the first step's responses stand in it, and in the second."""
    old, new = first.problem.structure, problem.structure
    first.check_regular("A second step")
    if not first.converged:
        raise ValueError("The first step has not converged, so its errors mean nothing.")
    if old.k_states != new.k_states:
        raise ValueError(
            f"The first step has {old.k_states} states, and this model {new.k_states}."
        )
    if bool(old.absorbing) != bool(new.absorbing):
        raise ValueError("Only one of the two steps has an absorbing state. Give both absorbing=.")
    if absent := [item for item in old.items if item not in new.items]:
        raise ValueError(
            f"This model lacks the first step's item {listing(absent)}. The second step needs "
            "those responses too, to tell the states."
        )
    theirs, ours = (_positions(own, old.items) for own in (first.parameters, problem.parameters))
    if len(odd := theirs.index.symmetric_difference(ours.index)):
        raise ValueError(f"Only one of the two steps has {listing(odd)}. {_SAME_FORM}")
    if not len(theirs):
        raise ValueError("The first step estimated nothing about the responses. Use fit().")
    if len(lost := theirs.index[first.rows[1][theirs] == UNIDENTIFIED]):
        raise ValueError(
            f"The first step cannot determine {listing(lost)}, so they cannot be held."
        )
    return theirs.to_numpy(), ours[theirs.index].to_numpy()


def _check_same_laws(first: Estimate, problem: Problem, x: Array) -> None:
    """Equal names do not make equal laws, as where a term learns a mean from its data."""
    old, new, items = first.parameters, problem.parameters, first.problem.structure.items
    z, other = np.ones((1, 1)), problem.panel.designs.emission[:1]
    if recipe := first.problem.schema.recipes.get("emission"):
        known = getattr(problem.schema.recipes.get("emission"), "variables", [])
        if absent := [name for name in recipe.variables if name not in known]:
            raise ValueError(
                f"Only the first step's responses have {listing(absent)}. {_SAME_FORM}"
            )
        rows = sample_rows(problem, "emission")[0]
        rows = rows.iloc[:: len(rows) // _ROWS_COMPARED + 1]
        z, other = (whitened(own, "emission", rows) for own in (first.problem, problem))
    elif problem.structure.bases["emission"].has_covariates:
        other = problem.panel.designs.emission[:_ROWS_COMPARED]
    laws = old.emission.probs(first.x, z), new.emission.probs(x, other)
    for item in items:
        labels = [own.emission.items[own.structure.items.index(item)].labels for own in (old, new)]
        one, two = (
            law[_groups(own, [item]), : len(labels[0])]
            for law, own in zip(laws, (old, new), strict=True)
        )
        if labels[0] != labels[1] or not np.allclose(one, two, 1e-7, 1e-9):
            raise ValueError(
                f"At the first step's parameters, {item!r} has another law in this model. "
                f"{_SAME_FORM} A term such as center(x) must be computed beforehand if the two "
                "have different rows."
            )


def _shared_sequences(first: Estimate, problem: Problem) -> Array | None:
    """The place here of each of the first step's sequences with a response, if all are here with
    the same ids, responses and frequencies."""
    old = first.problem
    if first.applied or first.first_step is not None or not old.has_data:
        return None
    one, two = old.data, problem.data
    own = np.flatnonzero(one.lengths)
    if one.one_series or two.one_series:
        same = one.one_series and two.one_series
        places = np.flatnonzero(two.lengths) if same else np.full(1, -1)
    else:
        places = two.grid.ids.get_indexer(one.grid.ids[own])
    if (places < 0).any() or (two.lengths[places] < one.lengths[own]).any():
        return None
    columns = [problem.structure.items.index(item) for item in old.structure.items]
    theirs = responses_of(old.panel)[run_steps(one.grid.offsets[own], one.lengths[own])]
    ours = responses_of(problem.panel)[run_steps(two.grid.offsets[places], one.lengths[own])]
    same = np.array_equal(theirs, ours[:, columns], equal_nan=True)
    return places if same and np.array_equal(one.frequency[own], two.frequency[places]) else None


def _influence(first: Estimate, problem: Problem, places: Array) -> tuple[Array, Array]:
    """The factor of the first step's inverse information, and its scores along that."""
    old, objective = first.problem, first.objective("A second step")
    factor = identify(objective, *old.oakes.moments(first.x), old.facts.one_series)[1].factor
    if old.facts.one_series:
        scores = np.vstack([own @ factor for own in old.oakes.step_scores(first.x)])
        ratio = old.likelihood.sample.weight[0] / problem.likelihood.sample.weight[0]
        return factor, np.pad(scores * ratio, ((0, problem.facts.longest - len(scores)), (0, 0)))
    own, out = old.data.lengths > 0, np.zeros((len(problem.data.lengths), factor.shape[1]))
    scores = (old.oakes.sequence_scores(first.x) @ factor)[old.patterns[1][own]]
    out[places] = scores * (old.data.weight[own] / problem.data.weight[places])[:, None]
    return factor, out[problem.data.lengths > 0]


def _first_step(first: Estimate, problem: Problem, theirs: Array, ours: Array) -> FirstStep:
    coordinates = problem.parameters.coordinates
    into = coordinates.slopes_in_params(np.eye(problem.parameters.size))[:, ours]

    def here(moves: Array) -> Array:
        return np.asarray(into @ first.parameters.coordinates.moves_in_params(moves)[theirs])

    own, places = first.uncertainty, _shared_sequences(first, problem)
    carrier, influence = (
        (own.factor, None) if places is None else _influence(first, problem, places)
    )
    # The boundaries of the first step's chain have no part in its responses.
    left, sizes, _ = np.linalg.svd(own.boundary[theirs], full_matrices=False)
    edge = np.zeros((len(first.x), int((sizes > 1e-6).sum())))
    edge[theirs] = left[:, sizes > 1e-6]
    chain = ("init[", "trans[", "class[")
    names = [name for name in first.identification.boundary if not name.startswith(chain)]
    return FirstStep(
        first.problem.structure.items, here(own.factor), here(edge), names,
        first.covariance.description, first.covariance.kind == "cluster", here(carrier), influence,
    )  # fmt: skip


def _start(first: Estimate, problem: Problem) -> Array:
    """The first step's chain, if it has as many classes."""
    parameters, x = problem.parameters, first_start(problem.likelihood)
    if first.parameters.chain == parameters.chain:
        laws = blurred(first.parameters, first.mean_probs, 0.02)
        for component, law in list(zip(parameters.components, laws, strict=True))[1:]:
            component.set_probs(x, law)
    return x


@one_blas_thread
def fit_two_step(
    problem: Problem, first: Estimate, start_params: Any, options: FitOptions
) -> tuple[Estimate, dict[str, Any]]:
    """Maximise over all but the responses of ``first``, and carry its uncertainty along."""
    parameters, (theirs, ours) = problem.parameters, _held(first, problem)
    coordinates = parameters.coordinates
    choice = choose_covariance(problem, options.cov_type, options.cov_kwds)
    check_possible(problem)
    given = start_params is not None
    x = coordinates.read(start_params, "start_params") if given else _start(first, problem)
    params = coordinates.to_params(x)
    params[ours] = first.params[theirs]
    _check_same_laws(first, problem, x := coordinates.to_x(params))
    check_known_numbers(problem, x, first.problem.structure.items)
    matrix = coordinates.slopes_in_x(np.eye(parameters.size)[ours])
    objective = Objective(problem.likelihood, Restriction.from_equations(matrix, matrix @ x))
    if options.n_starts is None and (given or not parameters.chain.has_classes):
        options = replace(options, n_starts=1 if given else _STARTS)
    record = maximise(problem, objective, options, [x])
    step = _first_step(first, problem, theirs, ours)
    estimate, retvals = conclude(problem, objective, record, choice, step)
    estimate.state_names = first.state_names
    pull = problem.likelihood.expect(estimate.x).score @ step.boundary
    if np.linalg.norm(pull) > 1e-2 * objective.unit * np.linalg.norm(step.boundary):
        warn(
            f"These data need a probability that the first step put at zero (see "
            f"{listing(step.boundary_names)}), so the second step is arbitrary there. Fit the "
            "first to these sequences too.",
            IdentificationWarning,
        )
    warn_of_problems(estimate, options)
    return estimate, retvals
