"""Which raw variables are regressors, and of which laws."""

import numpy as np

from ..data.basis import INTERCEPT, ROLES
from ..estimation.problem import Problem
from ..kernels.arrays import Array
from ..reading.joint import JointDesign, OffsetDesign


def regressors(problem: Problem, role: str) -> list[str]:
    """A component's variables, less those that are only an offset or exposure."""
    recipe = problem.schema.recipes.get(role)
    return [] if recipe is None else [v for v in recipe.variables if v not in recipe.offsets]


def moved_cells(problem: Problem, role: str, name: str) -> Array:
    """The (groups, outcomes) probabilities and means in whose equations a variable stands."""
    parameters, recipe = problem.parameters, problem.schema.recipes[role]
    component = next(own for own in parameters.linear if own.role == role)
    cells = parameters.real[ROLES.index(role)].copy()
    if component.has_numbers:
        cells[component.numeric, 1:] = False
    if component.predictors.basis.blocks:
        parts = recipe.parts if isinstance(recipe, JointDesign) else [recipe]
        holds = [name in p.variables and not isinstance(p, OffsetDesign) for p in parts]
        columns = np.repeat(holds, [len(part.names) for part in parts])
        columns &= np.array(recipe.names) != INTERCEPT
        moved = np.asarray(component.predictors.used[:, :, columns].any(axis=(1, 2)))
        cells &= np.pad(moved, (0, len(cells) - len(moved)))[:, None]
    return cells


def offset_parts(problem: Problem) -> dict[str, OffsetDesign]:
    """The offset of each item that has one."""
    recipe = problem.schema.recipes.get("emission")
    if not isinstance(recipe, JointDesign):
        return {}
    places = {item: recipe.owners.get(f"offset[{item}]") for item in problem.structure.items}
    parts = {item: recipe.parts[i] for item, i in places.items() if i is not None}
    return {item: part for item, part in parts.items() if isinstance(part, OffsetDesign)}


def lagged_responses(problem: Problem, role: str) -> list[str]:
    """A component's variables that are lags of a response."""
    lags = problem.schema.lags
    return [v for v in regressors(problem, role) if v in lags and lags[v].item is not None]
