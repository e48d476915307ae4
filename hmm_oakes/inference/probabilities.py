"""Labelled probabilities with delta-method errors, on average or at chosen covariates."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..components.parameters import Parameters
from ..data.basis import ROLES
from ..data.door import plain
from ..data.labels import distinct_frame_rows
from ..estimation.problem import Problem
from ..kernels.arrays import Array, Triple, triple
from ..messages import listing
from .estimate import Averages, Estimate, average
from .uncertainty import Figures


class Probabilities(NamedTuple):
    """A model's three tables, labelled as on the results."""

    emission_probs: pd.DataFrame
    initial_probs: pd.Series
    transition_probs: pd.DataFrame


def state_index(k: int, name: str = "state") -> pd.Index:
    """The labels of the states."""
    return pd.RangeIndex(k, name=name)


def category_index(parameters: Parameters) -> pd.Index:
    """The labels of the categories, with their items if there are several."""
    items, categories = parameters.structure.items, parameters.structure.categories
    if len(items) == 1:
        return pd.Index(categories[0], name=items[0], tupleize_cols=False)
    labels = pd.Index(
        [label for own in categories for label in own], dtype=object, tupleize_cols=False
    )
    owners = np.repeat(items, [len(own) for own in categories])
    return pd.MultiIndex.from_arrays([owners, labels], names=["item", "category"])


def by_category(parameters: Parameters, emission: Array) -> Array:
    """(items x states, outcomes, ...) as (states, all items' categories, ...)."""
    k = parameters.k
    split = np.swapaxes(emission.reshape(-1, k, *emission.shape[1:]), 0, 1)
    return split[:, parameters.real.emission[::k]]


def labelled(parameters: Parameters, laws: Triple[Array]) -> Probabilities:
    """(groups, outcomes) tables as pandas objects."""
    k = parameters.k
    return Probabilities(
        pd.DataFrame(
            by_category(parameters, laws.emission), state_index(k), category_index(parameters)
        ),
        pd.Series(laws.initial[0], state_index(k), copy=True),
        pd.DataFrame(laws.transition, state_index(k, "from"), state_index(k, "to"), copy=True),
    )


def cell_table(parameters: Parameters, roles: tuple[str, ...] = ROLES) -> pd.DataFrame:
    """What each probability is of, by name, in the order of `flatten`."""
    structure, k, rows = parameters.structure, parameters.k, {}
    for role in roles:
        for group, outcome in np.argwhere(parameters.real[ROLES.index(role)]).tolist():
            row: tuple[Any, ...] = (role, None, group if role == "transition" else None, outcome)
            if role == "emission":
                item = group // k
                row = (role, structure.items[item], group % k, structure.categories[item][outcome])
            rows[parameters.cell_name(role, group, outcome)] = row
    columns = ["component", "item", "state", "outcome"]
    return pd.DataFrame(
        list(rows.values()), pd.Index(list(rows), name="name"), columns, dtype=object
    )


def flatten(parameters: Parameters, laws: Triple[Array]) -> Array:
    """The real cells of (groups, outcomes) tables, in one vector."""
    return np.concatenate([law[real] for law, real in zip(laws, parameters.real, strict=True)])


def unflatten(parameters: Parameters, values: Array) -> Triple[Array]:
    """The inverse of `flatten`."""
    laws = triple(np.zeros(real.shape) for real in parameters.real)
    stops = np.cumsum([real.sum() for real in parameters.real])
    for law, real, own in zip(laws, parameters.real, np.split(values, stops[:-1]), strict=True):
        law[real] = own
    return laws


def figures(estimate: Estimate, averages: tuple[Averages, ...]) -> Figures:
    """Errors for averaged probabilities, in the order of `flatten`."""
    means, gradients = (
        flatten(estimate.parameters, Triple(*own)) for own in zip(*averages, strict=True)
    )
    return estimate.uncertainty.smooth(means, gradients, "logit")


def read_points(problem: Problem, at: Any) -> pd.DataFrame:
    """Chosen values of raw covariates, a row for each point."""
    if isinstance(at, (Mapping, pd.Series)):
        at = dict(at)
        at = (
            pd.DataFrame(at) if any(np.ndim(value) for value in at.values()) else pd.DataFrame([at])
        )
    if not isinstance(at := plain(at), pd.DataFrame):
        raise TypeError(
            "at must be a dict or a DataFrame of covariate values, such as {'age': 40}."
        )
    known = list(dict.fromkeys(v for r in problem.schema.recipes.values() for v in r.variables))
    if unknown := [name for name in at.columns if name not in known]:
        raise ValueError(
            f"at names {listing(unknown)}, but the model's covariates are: "
            f"{listing(known) or 'none'}."
        )
    if at.isna().any(axis=None) or not len(at):
        raise ValueError("at must have at least one point, and no missing values.")
    return at


def sample_rows(problem: Problem, role: str) -> tuple[pd.DataFrame, Array]:
    """The distinct raw covariates that a component uses, and their shares of the sample."""
    frame, use = problem.data.designs[role].frame, problem.data.use(role)
    assert frame is not None
    frame = frame[use > 0]
    kind, first = distinct_frame_rows(frame)
    return frame.iloc[first], np.bincount(kind, use[use > 0]) / use.sum()


def whitened(problem: Problem, role: str, frame: pd.DataFrame) -> Array:
    """A component's whitened design at raw covariates."""
    matrix = problem.schema.recipes[role].matrix(frame)
    if not np.isfinite(matrix).all():
        raise ValueError(f"The {role} design is not finite at these values of the covariates.")
    return problem.structure.bases[role].whiten(matrix)


def design_at(problem: Problem, role: str, point: dict[str, Any]) -> tuple[Array, Array]:
    """A design with some covariates set and the others as in the sample, and its rows' shares."""
    if role not in problem.schema.recipes:
        return np.ones((1, 1)), np.ones(1)
    variables = problem.schema.recipes[role].variables
    own = {name: value for name, value in point.items() if name in variables}
    if len(own) == len(variables):
        return whitened(problem, role, pd.DataFrame([own])), np.ones(1)
    frame, shares = sample_rows(problem, role)
    return whitened(problem, role, frame.assign(**own)), shares


def designs_at(problem: Problem, at: Any) -> list[tuple[Array, Array]]:
    """`design_at` for the three components, at one point or on average."""
    points = [{}] if at is None else read_points(problem, at).to_dict("records") or [{}]
    if len(points) != 1:
        raise ValueError("at must be a single point here.")
    return [design_at(problem, role, points[0]) for role in ROLES]


def probability_table(estimate: Estimate, at: Any, alpha: float) -> pd.DataFrame:
    """Every probability with its error and interval."""
    cells, problem = cell_table(estimate.parameters), estimate.problem

    def table(averages: tuple[Averages, ...]) -> pd.DataFrame:
        return cells.join(figures(estimate, averages).table(cells.index, alpha))

    if at is None or (isinstance(at, Mapping) and not at):
        return table(estimate.averages)
    points, tables = read_points(problem, at), []
    for point in points.to_dict("records"):
        parts = zip(ROLES, estimate.parameters.components, strict=True)
        own = table(tuple(average(c, estimate.x, *design_at(problem, r, point)) for r, c in parts))
        for name, value in point.items():
            own[f"{name}_at" if name in own.columns else name] = value
        tables.append(own)
    if isinstance(at, (Mapping, pd.Series)) and not any(np.ndim(v) for v in dict(at).values()):
        return tables[0]
    return pd.concat(tables, keys=points.index.to_flat_index(), names=["point"])
