"""Covariates that are responses, which cannot be held fixed and may leave no likelihood."""

import builtins
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np
import patsy.builtins
from statsmodels.tools.sm_exceptions import ValueWarning

from ..data.basis import ROLES
from ..messages import listing, show, warn
from ..reading.dataset import Schema
from ..reading.disguised_lags import is_lagged_response, is_response
from ..reading.joint import OTHERS, JointDesign, Part
from ..reading.terms import names_in
from .problem import Problem

HARM = "state shares, simulation, the parametric bootstrap and the checks of fit"


class Use(NamedTuple):
    """A response among the covariates of an item, or of the state if ``user`` is None."""

    role: str
    user: str | None
    item: str
    covariate: str
    at_once: bool  # False in a design that looks at other rows, and so perhaps at earlier ones


def _parts(schema: Schema, role: str) -> list[tuple[str | None, Part]]:
    """Each part of a component's design, with what depends on it."""
    recipe = schema.recipes[role]
    joint = recipe if isinstance(recipe, JointDesign) else JointDesign([recipe], {OTHERS: 0})
    if role != "emission":
        return [(None, part) for part in joint.parts]
    return [
        (item, joint.parts[number])
        for item in schema.items
        for number in (
            joint.owners.get(item, joint.owners.get(OTHERS)),
            joint.owners.get(f"offset[{item}]"),
        )
        if number is not None
    ]


def _named(schema: Schema, item: str, variables: list[str]) -> list[str]:
    """The columns of which a formula makes an item, if all are among some variables."""
    if schema.formula is None:
        return []
    if item in variables:
        return [item]
    try:
        names = names_in(item)
    except SyntaxError:  # the name of a column
        return []
    outside = {*schema.namespace, *vars(builtins), *vars(patsy.builtins)}
    columns = [name for name in names if name in variables or name not in outside]
    return columns if set(columns) <= set(variables) else []


def _copies(problem: Problem, role: str) -> list[tuple[str, str]]:
    """The items and covariates that have the same values wherever a component uses them."""
    data, frame = problem.data, problem.data.designs[role].frame
    if frame is None:
        return []
    steps = np.flatnonzero(data.used(role))
    rows = data.grid.sequence_of(steps) if role == "initial" else steps
    found = []
    for i, item in enumerate(problem.schema.items):
        given, numeric = data.codes[steps, i] >= 0, not problem.schema.categories[i]
        table = data.numbers if numeric and data.numbers is not None else data.codes
        at, responses = rows[given], table[steps[given], i]
        found += [
            (item, name)
            for name, own in frame.items()
            if name not in problem.schema.lags and is_response(own, at, responses, numeric)
        ]
    return found


def _uses(problem: Problem, roles: tuple[str, ...] = ROLES) -> list[Use]:
    schema, found = problem.schema, []
    for role in (role for role in roles if role in schema.recipes):
        if role != "emission" and problem.parameters.k == 1:
            continue
        copies = _copies(problem, role)
        for user, part in _parts(schema, role):
            pairs = [(i, name) for i in schema.items for name in _named(schema, i, part.variables)]
            pairs += [(item, name) for item, name in copies if name in part.variables]
            found += [Use(role, user, *pair, getattr(part, "rowwise", True)) for pair in pairs]
    return found


def _listed(uses: list[Use]) -> str:
    return listing(dict.fromkeys(show(use.covariate) for use in uses))


def check_circles(problem: Problem) -> None:
    """Warn of a response that depends on itself at one occasion, directly or through the state."""
    uses = [use for use in _uses(problem) if use.at_once]
    graph = TopologicalSorter[str | None]({item: [None] for item in problem.schema.items})
    for use in uses:
        graph.add(use.user, use.item)
    try:
        graph.prepare()
    except CycleError as error:
        circle = error.args[1]
        links = set(zip(circle, circle[1:], strict=False))
        path = " -> ".join("the state" if own is None else own for own in circle)
        warn(
            f"The covariate {_listed([use for use in uses if (use.item, use.user) in links])} is a "
            f"response of the same occasion, which so comes to explain itself ({path}). What is "
            "maximised is then no likelihood, and no estimate, error or test holds. Use the "
            "response of the occasion before, with lag() in a formula, or drop the covariate.",
            ValueWarning,
        )


def _warn_of_current(uses: list[Use], harm: str) -> None:
    if uses := [use for use in uses if use.at_once]:
        warn(
            f"The covariate {_listed(uses)} is a response of the same occasion. But {harm} hold "
            "covariates at given values, which are neither drawn with that response nor tell of "
            "the state, and so are wrong for this model. Use the response of the occasion before, "
            "with lag() in a formula, or make it either a response or a covariate.",
            ValueWarning,
        )


def check_current(problem: Problem, harm: str, roles: tuple[str, ...] = ROLES) -> None:
    """Warn that some figures take as given a response of their own occasion."""
    _warn_of_current(_uses(problem, roles), harm)


def check_lags(problem: Problem) -> None:
    """Warn of covariates that repeat a response, and so cannot be held at their values."""
    data, uses = problem.data, _uses(problem)
    _warn_of_current(uses, HARM)
    if others := [use for use in uses if not use.at_once]:
        warn(
            f"The covariate {_listed(others)} is a response. But {HARM} hold covariates at their "
            "observed values, and so are wrong for this model. Write an earlier response with "
            "lag(), as in 'y ~ lag(y)'.",
            ValueWarning,
        )
    known = {*problem.schema.lags, *(use.covariate for use in uses)}
    frames = [data.designs[role].frame for role in ("emission", "transition")]
    columns = {name: own for frame in frames if frame is not None for name, own in frame.items()}
    names = [
        name
        for name, own in columns.items()
        if name not in known and is_lagged_response(own, data.codes, data.numbers, data.grid)
    ]
    if names:
        warn(
            f"The covariate {listing(map(show, names))} repeats an earlier response. But {HARM} "
            "hold covariates at their observed values, and so are wrong for this model. The fit "
            "itself holds, as do predict(), residual_tests() and bootstrap(kind='sequences'). "
            "Write the covariate with lag() in a formula, as in 'y ~ lag(y)'.",
            ValueWarning,
        )
