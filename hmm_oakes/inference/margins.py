"""Average marginal effects of the raw covariates on the probabilities."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..data.basis import ROLES
from ..estimation.problem import Problem
from ..kernels.arrays import Array
from ..messages import listing, warn
from .estimate import Estimate, average
from .points import sample_rows, whitened
from .probabilities import cell_table, vanished
from .slopes import Slopes, design_slopes
from .uncertainty import Figures

_MOST_LEVELS = 100
_STEP = 1e-5
_INSTEAD = "Compare chosen values with probabilities(at=...)."

# A label, two whitened designs, and the factor on each row's difference between them.
Comparison = tuple[str, Array, Array, Any]


def _levels(column: pd.Series) -> list[Any]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return list(column.cat.remove_unused_categories().cat.categories)
    levels = sorted(column.unique().tolist())
    return [int(v) if isinstance(v, float) and v.is_integer() else v for v in levels]


def _changes(problem: Problem, role: str, frame: pd.DataFrame, name: str) -> Iterator[Comparison]:
    """Each level of a variable against its reference, whose row of the design is emptiest."""
    levels = _levels(frame[name])
    probe = frame.iloc[[0] * len(levels)].assign(**{name: levels})
    base = levels[int((problem.schema.recipes[role].matrix(probe) != 0).sum(axis=1).argmin())]
    reference = whitened(problem, role, frame.assign(**{name: base}))
    for level in levels:
        if level != base:
            design = whitened(problem, role, frame.assign(**{name: level}))
            yield f"{name}[{level} vs {base}]", design, reference, 1.0


def _slopes(problem: Problem, role: str, frame: pd.DataFrame, name: str) -> Slopes:
    recipe = problem.schema.recipes[role]

    def evaluate(rows: Array, values: Array) -> Array:
        try:
            return recipe.matrix(frame.iloc[rows].assign(**{name: values}))
        except ValueError:  # a term that takes only the values in the data, such as a look-up
            return np.full((len(rows), len(recipe.names)), np.nan)

    return design_slopes(evaluate, frame[name].to_numpy(float), recipe.matrix(frame))


def _derivative(
    problem: Problem, role: str, frame: pd.DataFrame, name: str, slopes: Array
) -> Comparison:
    """Each row moved a short way along its own tangent."""
    spread = frame[name].to_numpy(float).std() or 1.0
    tangent = problem.structure.bases[role].whiten(slopes * spread) / spread
    here, size = whitened(problem, role, frame), np.abs(tangent).max(axis=1)
    step = _STEP * (tangent / size.clip(1e-300)[:, None])
    return name, here + step, here - step, size / (2 * _STEP)


def _comparisons(
    problem: Problem, role: str, frame: pd.DataFrame, name: str, dummy: bool, notes: list[str]
) -> Iterator[Comparison]:
    """What makes up a variable's effects. Whatever is amiss with them is added to ``notes``."""
    recipe, column = problem.schema.recipes[role], frame[name]
    numeric = pd.api.types.infer_dtype(column) in ("integer", "floating", "mixed-integer-float")
    none = f"{name!r} has no marginal effect on the {role} probabilities"
    effect = f"The marginal effect of {name!r} on the {role} probabilities"
    if numeric and name not in recipe.factors() and not (dummy and column.isin([0, 1]).all()):
        slopes = _slopes(problem, role, frame, name)
        if (lacking := np.isnan(slopes.values)).any():
            terms = listing(np.array(recipe.names)[lacking.any(axis=0)], 3)
            places = listing(_levels(column[lacking.any(axis=1)]), 3)
            notes.append(
                f"{none}: there is no finite derivative of {terms} at {places}. {_INSTEAD}"
            )
            return
        if slopes.values.any() or not slopes.jumps:
            if slopes.jumps:
                notes.append(
                    f"{effect} is the slope between jumps, and leaves those out. {_INSTEAD}"
                )
            elif slopes.kinks.any():
                places = listing(_levels(column[slopes.kinks]), 3)
                notes.append(
                    f"{effect} takes the mean of the slopes on the two sides at {places}, where "
                    "rows lie on a kink and have no derivative."
                )
            yield _derivative(problem, role, frame, name, slopes.values)
            return
    if numeric and column.nunique() > _MOST_LEVELS:
        notes.append(f"{none}, which jump with it. {_INSTEAD}")
    else:
        yield from _changes(problem, role, frame, name)


def marginal_effects(estimate: Estimate, dummy: bool) -> tuple[pd.DataFrame, Figures, list[str]]:
    """What each effect is of, the effects, and the caveats."""
    problem, parameters = estimate.problem, estimate.parameters
    labels, effects, gradients, lost, notes = [], [], [], [], list[str]()
    for role, component, real in zip(ROLES, parameters.components, parameters.real, strict=True):
        if role not in problem.schema.recipes:
            continue
        frame, shares = sample_rows(problem, role)
        for name in frame.columns:
            for label, high, low, factor in _comparisons(problem, role, frame, name, dummy, notes):
                weights = shares * factor
                above, below = (average(component, estimate.x, z, weights) for z in (high, low))
                effects.append((above[0] - below[0])[real])
                gradients.append((above[1] - below[1])[real])
                lost.append(vanished(component, above[0])[real] & weights.any())
                labels.append(cell_table(parameters, (role,)).assign(variable=label))
    for note in notes:
        warn(note, ValueWarning)
    if not labels:
        raise ValueError(" ".join(["The model has no covariates with a marginal effect.", *notes]))
    found = estimate.uncertainty.smooth(
        np.concatenate(effects), np.vstack(gradients), "linear", np.concatenate(lost)
    )
    return pd.concat(labels).set_index("variable", append=True).swaplevel(), found, notes


def value_grid(problem: Problem, role: str, name: str) -> list[Any]:
    """Values at which to draw a covariate's effect: its levels, or points along its range."""
    column = sample_rows(problem, role)[0][name]
    levelled = isinstance(column.dtype, pd.CategoricalDtype)
    if levelled or name in problem.schema.recipes[role].factors() or column.nunique() <= 2:
        return _levels(column)[:_MOST_LEVELS]
    return list(np.linspace(column.min(), column.max(), 41))
