"""Average marginal effects of the raw covariates on the probabilities and means."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..data.basis import ROLES
from ..estimation.problem import Problem
from ..kernels.arrays import Array
from ..messages import listing, warn
from .estimate import Estimate, average
from .means import item_units, scales, units
from .points import sample_rows, whitened
from .probabilities import cell_table, vanished
from .regressors import moved_cells, offset_parts, regressors
from .slopes import Slopes, design_slopes
from .uncertainty import FIXED, REGULAR, Figures

_MOST_LEVELS = 100
_STEP = 1e-5
_ROUNDING = 1e-13
_INSTEAD = "Compare chosen values with probabilities(at=...)."


class Comparison(NamedTuple):
    """Two whitened designs, and the factor on each row's difference between them."""

    label: str
    high: Array
    low: Array
    factor: Any
    change: Array  # that product, without the rounding of a difference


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
            label = f"{name}[{level} vs {base}]"
            yield Comparison(label, design, reference, 1.0, design - reference)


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
    return Comparison(name, here + step, here - step, size / (2 * _STEP), tangent)


def _comparisons(
    problem: Problem, role: str, frame: pd.DataFrame, name: str, dummy: bool, notes: list[str]
) -> Iterator[Comparison]:
    """What makes up a variable's effects. Whatever is amiss with them is added to ``notes``."""
    recipe, column = problem.schema.recipes[role], frame[name]
    numeric = pd.api.types.infer_dtype(column) in ("integer", "floating", "mixed-integer-float")
    means = role == "emission" and problem.structure.has_numbers
    target = "responses" if means else f"{role} probabilities"
    none = f"{name!r} has no marginal effect on the {target}"
    effect = f"The marginal effect of {name!r} on the {target}"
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


def _effect(estimate: Estimate, role: int, own: Comparison, shares: Array) -> tuple[Array, ...]:
    """The change in each cell of a component, its gradient, and whether that may be lost."""
    parameters, x = estimate.parameters, estimate.x
    component, weights = parameters.components[role], shares * own.factor
    above, below = (average(component, x, z, weights) for z in (own.high, own.low))
    effect, gradients = above[0] - below[0], above[1] - below[1]
    if (linear := scales(parameters)[role] == "linear").any():
        # A linear mean may be far from zero, where a small difference of two would be all rounding.
        change = shares @ own.change
        slopes = parameters.emission.predictors.with_offsets(x)[:, 0] @ change
        effect[linear] = (slopes * item_units(parameters))[linear[:, 0]]
        gradients[linear] = average(component, x, change[None], np.ones(1))[1][linear]
    return effect, gradients, vanished(component, above[0]) & weights.any()


def _rounding(estimate: Estimate, role: int, sizes: Array, factor: float) -> tuple[Array, Array]:
    """What rounding alone may leave of a difference in each cell, and of its error."""
    laws, scale = estimate.mean_probs[role], scales(estimate.parameters)[role]
    level = np.where(scale == "linear", sizes, laws) * _ROUNDING * factor
    return level, level * np.where(scale == "logit", 1 - laws, 1)


def _explanation(problem: Problem) -> list[str]:
    """What the effects are on, and what they hold fixed."""
    numeric, lags = problem.structure.has_numbers, problem.schema.lags
    notes = [f"Effects on {'means and ' * numeric}probabilities, with delta-method errors."]
    if numeric or lags:
        notes.append(
            "Each holds the state fixed (for a move, the state that is left), and the other "
            "variables at their observed values."
        )
    if lags:
        notes.append(
            f"Each lag ({listing(lags, 12)}) is a variable of its own, held fixed when another "
            "changes. So these are effects within one step, and leave out what follows later."
        )
    offsets = dict.fromkeys(v for part in offset_parts(problem).values() for v in part.variables)
    both = [name for name in offsets if name in regressors(problem, "emission")]
    if alone := [name for name in offsets if name not in both]:
        notes.append(f"Offsets and exposures stay at their observed values: {listing(alone)}.")
    if both:
        notes.append(f"The effect of {listing(both)} includes its part as an offset or exposure.")
    return notes


def marginal_effects(estimate: Estimate, dummy: bool) -> tuple[pd.DataFrame, Figures, list[str]]:
    """What each effect is of, the effects, and the notes on them."""
    problem, parameters = estimate.problem, estimate.parameters
    labels, rows, notes = [], [], list[str]()
    for i, (role, component) in enumerate(zip(ROLES, parameters.components, strict=True)):
        if not (names := regressors(problem, role)):
            continue
        (frame, shares), table = sample_rows(problem, role), cell_table(parameters, (role,))
        sizes = units(parameters, component, estimate.mean_probs[i])
        for name in names:
            if not (cells := moved_cells(problem, role, name)).any():
                continue
            for own in _comparisons(problem, role, frame, name, dummy, notes):
                floors = _rounding(estimate, i, sizes, np.abs(shares * own.factor).sum())
                found = (*_effect(estimate, i, own, shares), sizes, *floors)
                rows.append([part[cells] for part in found])
                labels.append(table[cells[parameters.real[i]]].assign(variable=own.label))
    for note in notes:
        warn(note, ValueWarning)
    if not labels:
        raise ValueError(" ".join(["The model has no covariates with a marginal effect.", *notes]))
    effects, gradients, lost, sizes, noise, error_noise = map(
        np.concatenate, zip(*rows, strict=True)
    )
    figures = estimate.uncertainty.smooth(effects, gradients, "linear", lost, sizes)
    if estimate.restriction is not None:  # a slope that is held at zero has no effect at all
        still = (figures.status == REGULAR) & (figures.std_err < error_noise)
        zero = (still | (figures.status == FIXED)) & (np.abs(effects) < noise)
        figures.estimate[zero], figures.std_err[zero], figures.status[zero] = 0, 0, FIXED
    index = pd.concat(labels).set_index("variable", append=True).swaplevel()
    return index, figures, _explanation(problem) + notes


def value_grid(problem: Problem, role: str, name: str) -> list[Any]:
    """Values at which to draw a covariate's effect: its levels, or points along its range."""
    column = sample_rows(problem, role)[0][name]
    levelled = isinstance(column.dtype, pd.CategoricalDtype)
    if levelled or name in problem.schema.recipes[role].factors() or column.nunique() <= 2:
        return _levels(column)[:_MOST_LEVELS]
    return list(np.linspace(column.min(), column.max(), 41))
