"""Covariates on the grid of steps, as distinct design rows and a code for each step."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..data.basis import INTERCEPT
from ..kernels.arrays import Array
from ..kernels.duplicates import distinct_rows
from ..messages import listing, show
from .covariates import ArrayDesign, FormulaInput, Recipe
from .evaluation import RowsInUse, learn_formula
from .formula_checks import check_size
from .grid import Grid
from .labels import blank_rows, distinct_frame_rows
from .lags import UNKNOWN_LAG, is_lagged_response, warn_of_filled_lag


class UnknownInGap(ValueError):
    """A covariate is needed at a step that has no row."""


@dataclass
class Design:
    """One component's covariates on the grid. The initial law has a code for each sequence."""

    matrix: Array = field(default_factory=lambda: np.ones((1, 1)))  # distinct rows
    codes: Array | None = None  # -1 where covariates are unknown, and so not needed
    frame: pd.DataFrame | None = None  # the raw covariates, a row for each code in `codes`


def _source_rows(column: pd.Series, grid: Grid, rows: Array, policy: str) -> Array:
    """The row from which each step takes a covariate, or -1."""
    source = np.where(np.append(blank_rows(column), True)[rows], -1, rows)
    known = source >= 0
    if known.all():
        return source
    steps, first = np.arange(len(rows)), grid.spread(grid.offsets[:-1])
    before = np.maximum.accumulate(np.where(known, steps, -1))
    before[before < first] = -1
    if policy == "ffill":
        return np.where(before >= 0, source[before], -1)
    if policy == "bfill":
        after = np.minimum.accumulate(np.where(known, steps, len(rows))[::-1])[::-1]
        return np.append(source, -1)[np.where(after < grid.spread(grid.offsets[1:]), after, -1)]
    if (rows < 0).any():
        # A covariate that changes within no sequence is known in the gaps too.
        values = pd.factorize(column)[0][source]
        follows = known[1:] & (before[:-1] >= first[1:])
        if (values[1:] == values[before[:-1]])[follows].all():
            return np.where((rows < 0) & (before >= 0), source[before], source)
    return source


def on_steps(
    frame: pd.DataFrame, grid: Grid, policy: str, time_name: Any
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Raw covariates moved to the steps, and where they are known. The rest is filler."""
    rows = grid.row_of_step()
    columns, known = {}, {}
    clock = grid.clock
    dated = clock is not None and np.diff(clock.ticks).all()  # one label for each tick
    for name, column in frame.items():
        if name == time_name and clock is not None and dated and (rows < 0).any():
            period, labels = grid.periods()
            numbers = {labels.dtype.kind, clock.labels.dtype.kind} <= set("iuf")
            if not numbers and labels.inferred_type != clock.labels.inferred_type:
                period, labels = grid.periods(written=True)  # and not the times that they spell
            known[name] = ~np.asarray(labels.isna())[period]
            values = pd.Series(labels[np.where(known[name], period, period[0])])
        else:
            source = _source_rows(column, grid, rows, policy)
            known[name] = source >= 0
            values = column.iloc[np.where(known[name], source, max(source.max(), 0))]
        columns[name] = values.reset_index(drop=True)
    index = pd.RangeIndex(grid.n_steps)
    return pd.DataFrame(columns, index), pd.DataFrame(known, index)


def _as_given(column: pd.Series, grid: Grid) -> pd.Series:
    """A number for each of a covariate's values on the steps, with nothing filled in."""
    numbers = np.where(blank_rows(column), np.nan, pd.factorize(column)[0])
    return pd.Series(grid.to_steps(numbers, np.nan))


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


def _learn(
    component: str, source: Any, used: RowsInUse, n_logits: int
) -> tuple[Recipe, Array, Array]:
    """A recipe from the rows in use, with its matrix and each row's place in that."""
    if not len(used.frame):
        raise ValueError(f"The data hold no {component}s, so these cannot have covariates.")
    if isinstance(source, FormulaInput):
        return learn_formula(component, source, used, n_logits)
    kind, first = distinct_frame_rows(used.frame)
    check_size(component, used.frame.shape[1], n_logits, len(first))
    columns = ArrayDesign.learn(used.frame.iloc[first])
    return columns, columns.matrix(used.frame.iloc[first]), kind


def _lacking(
    component: str, column: pd.Series, lacking: Array, grid: Grid, policy: str, lagged: bool
) -> ValueError:
    """The error for a covariate that is needed and unknown, with a remedy that would work."""
    step, rows = int(lacking.argmax()), grid.row_of_step()
    seen = np.logical_or.reduceat(~np.append(blank_rows(column), True)[rows], grid.offsets[:-1])
    never = np.unique(grid.sequence_of(np.flatnonzero(lacking & ~grid.spread(seen))))
    if lagged:
        cure, never = UNKNOWN_LAG, never[:0]
    elif policy in ("ffill", "bfill"):
        side = "earlier" if policy == "ffill" else "later"
        cure = f"missing={policy!r} finds no {side} value in that sequence."
        if seen[grid.sequence_of(step)]:
            cure += (
                f" To fill it from either side, set the column to data.groupby(id)[{column.name!r}]"
                ".transform(lambda x: x.ffill().bfill()), with the rows in order of time."
            )
    elif seen[grid.sequence_of(step)]:
        cure = (
            "Fill it in, drop the whole sequence, or pass missing='ffill' or 'bfill' to take it "
            "from an earlier or later occasion of the same sequence."
        )
    else:
        cure = "Nothing in that sequence can fill it."
    if len(never):
        cure += (
            f" {len(never):,} sequence{'s have' if len(never) > 1 else ' has'} no value of it at "
            f"all ({listing(map(show, grid.ids[never]), 3)}): keep the others, with "
            f"data[data.groupby(id)[{column.name!r}].transform('count') > 0]."
        )
    if rows[step] < 0:
        cure += " If no occasion is meant to lie in the gap, choose the step with time_step=."
    return (UnknownInGap if rows[step] < 0 else ValueError)(
        f"The covariate {column.name!r} is missing at {grid.place(step)}, where the {component} "
        f"probabilities need it. {cure}"
    )


def build_design(
    component: str,
    source: FormulaInput | pd.DataFrame,
    recipe: Recipe | None,
    grid: Grid,
    responses: Array,
    used: Array,
    frequency: Array,
    policy: str,
    time_name: Any,
    n_logits: int,
) -> tuple[Recipe, Design]:
    """Evaluate a component's covariates. Without a recipe, learn one from the steps ``used``."""
    raw = source.frame if isinstance(source, FormulaInput) else source
    frame, known = on_steps(
        raw if recipe is None else raw[recipe.variables], grid, policy, time_name
    )
    complete, steps = known.all(axis=1).to_numpy(), np.flatnonzero(used)
    if (used & ~complete).any():
        step = int((used & ~complete).argmax())
        name = known.columns[known.iloc[step].to_numpy().argmin()]
        lacking = used & ~known[name].to_numpy()
        lagged = is_lagged_response(_as_given(raw[name], grid), responses, grid)
        raise _lacking(component, raw[name], lacking, grid, policy, lagged)
    for name in frame if policy in ("ffill", "bfill") else []:
        given = _as_given(raw[name], grid)
        if given[used].isna().any() and is_lagged_response(given, responses, grid):
            warn_of_filled_lag(name, policy)
    if recipe is None:
        rows = RowsInUse(
            frame[used], grid.spread(frequency)[used], grid.row_of_step()[used], grid.layout.place
        )
        recipe, matrix, kind = _learn(component, source, rows, n_logits)
    else:
        kind, first = distinct_frame_rows(frame[used])
        matrix = np.zeros((1, len(recipe.names)))
        matrix = recipe.matrix(frame.iloc[steps[first]]) if len(steps) else matrix
    if recipe.names == [INTERCEPT]:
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
