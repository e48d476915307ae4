"""The designs at chosen values of the raw covariates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..data.basis import ROLES
from ..estimation.problem import Problem
from ..kernels.arrays import Array
from ..messages import listing
from ..reading.covariates import ArrayDesign
from ..reading.door import plain
from ..reading.labels import distinct_frame_rows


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


def _only_elsewhere(problem: Problem, role: str, name: str, value: Any) -> bool:
    """Whether the data have a covariate at some value, but never where a component is used."""
    recipes = {r: own for r, own in problem.schema.recipes.items() if name in own.variables}
    if not problem.has_data:
        levels = {
            r: own.levels(name) for r, own in recipes.items() if not isinstance(own, ArrayDesign)
        }
        return value not in levels.get(role, []) and any(value in own for own in levels.values())
    frames: dict[str, Any] = {r: problem.data.designs[r].frame for r in recipes}
    seen = {r: frame[name].isin([value]).to_numpy(bool) for r, frame in frames.items()}
    return any(map(np.any, seen.values())) and not seen[role][problem.data.use(role) > 0].any()


def existing_design(
    problem: Problem, role: str, point: dict[str, Any]
) -> tuple[Array, Array] | None:
    """`design_at`, or None where a component does not exist, as no move leads to the first wave."""
    try:
        return design_at(problem, role, point)
    except ValueError:
        recipe = problem.schema.recipes[role]
        own = [(name, value) for name, value in point.items() if name in recipe.variables]
        absent = {name for name, value in own if _only_elsewhere(problem, role, name, value)}
        if not absent:
            raise
    if problem.has_data:  # any other fault is still an error
        design_at(problem, role, {name: value for name, value in own if name not in absent})
    return None


def designs_at(problem: Problem, at: Any) -> list[tuple[Array, Array] | None]:
    """The designs of the three components, at one point or on average."""
    points = [{}] if at is None else read_points(problem, at).to_dict("records") or [{}]
    if len(points) != 1:
        raise ValueError("at must be a single point here.")
    return [existing_design(problem, role, points[0]) for role in ROLES]
