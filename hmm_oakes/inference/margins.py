"""Average marginal effects of the raw covariates on the probabilities."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..data.basis import ROLES
from ..estimation.problem import Problem
from ..kernels.arrays import Array
from ..messages import warn
from .estimate import Estimate, average
from .probabilities import cell_table, sample_rows, whitened
from .uncertainty import Figures

_MOST_LEVELS = 100
_STEP = 1e-5


def _levels(column: pd.Series) -> list[Any]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return list(column.cat.remove_unused_categories().cat.categories)
    levels = sorted(column.unique().tolist())
    return [int(v) if isinstance(v, float) and v.is_integer() else v for v in levels]


def _comparisons(
    problem: Problem, role: str, frame: pd.DataFrame, name: str, dummy: bool
) -> Iterator[tuple[str, Array, Array, float]]:
    """For one variable: labels, each with two designs and the divisor of their difference."""
    recipe, column = problem.schema.recipes[role], frame[name]

    def design(values: Any) -> Array:
        return whitened(problem, role, frame.assign(**{name: values}))

    numeric = pd.api.types.infer_dtype(column) in ("integer", "floating", "mixed-integer-float")
    if name in recipe.factors() or not numeric or (dummy and column.isin([0, 1]).all()):
        levels = _levels(column)
        if len(levels) > _MOST_LEVELS and numeric:
            warn(
                f"{name!r} has no marginal effect on the {role} probabilities, which jump with it. "
                "Compare chosen values with probabilities(at=...).",
                ValueWarning,
            )
            return
        # The reference level is the one whose row of the design is emptiest.
        probe = frame.iloc[[0] * len(levels)].assign(**{name: levels})
        base = levels[int((recipe.matrix(probe) != 0).sum(axis=1).argmin())]
        reference = design(base)
        for level in levels:
            if level != base:
                yield f"{name}[{level} vs {base}]", design(level), reference, 1.0
        return
    values = column.to_numpy(float)
    spread = values.std() or 1.0
    # Splines cannot be evaluated outside the range of their data.
    reach = _STEP * np.minimum(
        spread, np.where(values == 0, spread, np.abs(values) + 1e-4 * spread)
    )
    up, down = values + reach, values - reach
    if values.max() > values.min():
        up, down = np.minimum(up, values.max()), np.maximum(down, values.min())
    slope = (design(up) - design(down)) / (up - down)[:, None]
    step, here = _STEP / max(np.abs(slope).max(), 1e-300), design(values)
    yield name, here + step * slope, here - step * slope, 2 * step


def marginal_effects(estimate: Estimate, dummy: bool) -> tuple[pd.DataFrame, Figures]:
    """What each effect is of, and the effects."""
    problem, parameters = estimate.problem, estimate.parameters
    labels, effects, gradients = [], [], []
    for role, component, real in zip(ROLES, parameters.components, parameters.real, strict=True):
        if role not in problem.schema.recipes:
            continue
        frame, shares = sample_rows(problem, role)
        for name in frame.columns:
            for label, high, low, divisor in _comparisons(problem, role, frame, name, dummy):
                above, below = (average(component, estimate.x, z, shares) for z in (high, low))
                effects.append((above[0] - below[0])[real] / divisor)
                gradients.append((above[1] - below[1])[real] / divisor)
                labels.append(cell_table(parameters, (role,)).assign(variable=label))
    if not labels:
        raise ValueError("The model has no covariates with a marginal effect.")
    found = estimate.uncertainty.smooth(np.concatenate(effects), np.vstack(gradients), "linear")
    return pd.concat(labels).set_index("variable", append=True).swaplevel(), found


def value_grid(problem: Problem, role: str, name: str) -> list[Any]:
    """Values at which to draw a covariate's effect: its levels, or points along its range."""
    column = sample_rows(problem, role)[0][name]
    levelled = isinstance(column.dtype, pd.CategoricalDtype)
    if levelled or name in problem.schema.recipes[role].factors() or column.nunique() <= 2:
        return _levels(column)[:_MOST_LEVELS]
    return list(np.linspace(column.min(), column.max(), 41))
