"""Covariates on the grid of steps, as distinct design rows and a code for each step."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..data.basis import INTERCEPT
from ..kernels.arrays import Array
from ..kernels.duplicates import distinct_rows
from ..messages import show
from .disguised_lags import is_lagged_response, warn_of_filled_lag
from .filling import as_given, lacking_covariate, lacking_lag
from .history import History
from .joint import JointInput, Recipe, learn_recipe
from .labels import distinct_frame_rows
from .offsets import check_exposures
from .other_rows import RowsInUse

if TYPE_CHECKING:
    from .dataset import Dataset


@dataclass
class Design:
    """One component's covariates on the grid. The initial law has a code for each sequence."""

    matrix: Array = field(default_factory=lambda: np.ones((1, 1)))  # distinct rows
    codes: Array | None = None  # -1 where covariates are unknown, and so not needed
    frame: pd.DataFrame | None = None  # the raw covariates, a row for each code in `codes`


def optional_rows(recipe: Recipe, frame: pd.DataFrame) -> Array:
    """The design at distinct rows that no likelihood uses: NaN where it cannot be had."""
    try:
        return recipe.matrix(frame)
    except ValueError:  # a level or a spline's range that the rows in use do not reach
        # Halving by the column with the fewest values isolates an unknown level at once.
        columns = [pd.factorize(column, sort=True)[0] for _, column in frame.items()]
        kinds = min((codes for codes in columns if codes.any()), key=np.max, default=None)
        out = np.full((len(frame), len(recipe.names)), np.nan)
        if kinds is not None:
            for half in (kinds <= kinds.max() // 2, kinds > kinds.max() // 2):
                out[half] = optional_rows(recipe, frame[half])
        return out


def _check_known(
    component: str, raw: pd.DataFrame, known: pd.DataFrame, history: History, data: "Dataset"
) -> None:
    """Refuse a covariate that is needed and unknown, and warn of a response that was made up."""
    grid, policy, used = history.grid, history.policy, data.used(component)
    if (lacking := used & ~known.all(axis=1).to_numpy()).any():
        step = int(lacking.argmax())
        name = known.columns[known.iloc[step].to_numpy().argmin()]
        if name in history.lags:
            raise lacking_lag(component, name, history.lags[name], step, grid, policy)
        lacking = used & ~known[name].to_numpy()
        lagged = is_lagged_response(as_given(raw[name], grid), data.codes, data.numbers, grid)
        raise lacking_covariate(component, raw[name], lacking, grid, policy, lagged)
    for name in known if policy in ("ffill", "bfill") else []:
        if name not in history.lags and (given := as_given(raw[name], grid))[used].isna().any():
            if is_lagged_response(given, data.codes, data.numbers, grid):
                warn_of_filled_lag(name, policy)


def build_design(
    component: str,
    source: JointInput,
    recipe: Recipe | None,
    history: History,
    data: "Dataset",
    n_logits: int,
) -> tuple[Recipe, Design]:
    """Evaluate a component's covariates. Without a recipe, learn one from the steps in use."""
    grid, used, raw = history.grid, data.used(component), history.with_lags(source.frame)
    frame, known = history.on_steps(raw if recipe is None else raw[recipe.variables])
    complete, steps = known.all(axis=1).to_numpy(), np.flatnonzero(used)
    _check_known(component, raw, known, history, data)
    check_exposures(getattr(recipe or source, "parts", []), frame, used, grid)
    if recipe is None:
        frequency = grid.spread(data.frequency)[used]
        rows = RowsInUse(frame[used], frequency, grid.row_of_step()[used], grid.layout.place)
        source = replace(source, frame=raw)
        recipe, matrix, kind = learn_recipe(component, source, rows, history.levels, n_logits)
    else:
        kind, first = distinct_frame_rows(frame[used])
        matrix = np.zeros((1, len(recipe.names)))
        matrix = recipe.matrix(frame.iloc[steps[first]]) if len(steps) else matrix
    if set(recipe.names) == {INTERCEPT}:
        return recipe, Design()
    if not np.isfinite(matrix).all():
        i, j = np.argwhere(~np.isfinite(matrix))[0]
        place = grid.place(steps[(kind == i).argmax()])
        raise ValueError(f"The covariate {recipe.names[j]!r} is {show(matrix[i, j])} at {place}.")
    codes, opens = np.full(grid.n_steps, -1, np.int32), np.zeros(grid.n_steps, bool)
    codes[steps], opens[grid.offsets[:-1]] = kind, True
    spare = complete & ~used & {"initial": opens, "transition": ~opens}.get(component, True)
    if spare.any() and getattr(recipe, "rowwise", True):
        kind, first = distinct_frame_rows(frame[spare])
        extra = optional_rows(recipe, frame[spare].iloc[first])
        finite = np.isfinite(extra).all(axis=1)
        codes[spare] = np.where(finite, len(matrix) + np.cumsum(finite) - 1, -1)[kind]
        matrix = np.vstack([matrix, extra[finite]])
    kind, first = distinct_rows(matrix + 0.0)  # adding zero turns -0.0 into 0.0
    codes = np.append(kind, np.int32(-1))[codes]
    frame = frame[recipe.variables].where(known[recipe.variables])
    if component == "initial":
        codes, frame = codes[opens], frame[opens].reset_index(drop=True)
    return recipe, Design(matrix[first], codes, frame)
