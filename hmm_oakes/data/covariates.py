"""Covariates, from formulas or arrays, as distinct design rows and a code for each step."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ..kernels.arrays import Array
from ..kernels.duplicates import distinct_rows
from ..limits import MAX_PARAMS
from ..messages import listing, show
from .basis import INTERCEPT, find_basis
from .formula import FormulaDesign
from .grid import Grid
from .labels import blank_rows
from .layout import Layout, as_array, check_aligned
from .per_sequence import owner_of_rows

COMPONENTS = ("emission", "initial", "transition")
ARGUMENTS = {"emission": "exog", "initial": "exog_initial", "transition": "exog_transition"}


@dataclass
class FormulaInput:
    """A right-hand side and its raw covariates, as ``from_formula`` hands them on."""

    formula: str
    frame: pd.DataFrame
    env: patsy.EvalEnvironment | None


@dataclass
class ArrayDesign:
    """Columns given as numbers, with an intercept first unless they span one without it."""

    variables: list[str]
    intercept: bool
    given_intercept: int = -1  # where the caller's own column of ones stood

    @property
    def names(self) -> list[str]:
        """The names of the columns."""
        return [INTERCEPT] * self.intercept + self.variables

    @property
    def terms(self) -> dict[str, list[int]]:
        """Each column is a term."""
        return {name: [j] for j, name in enumerate(self.names)}

    def factors(self) -> set[str]:
        """Arrays have no factors."""
        return set()

    def matrix(self, frame: pd.DataFrame) -> Array:
        """The design at complete rows of raw covariates."""
        ones = np.ones((len(frame), int(self.intercept)))
        return np.hstack([ones, frame[self.variables].to_numpy(float)])

    def named(self, name: str, values: Any) -> pd.DataFrame:
        """Rows of new covariates, given as numbers, under this design's names."""
        values = as_array(values)
        frame = pd.DataFrame(values.reshape(-1, values.shape[-1] if values.ndim > 1 else 1))
        return _numeric(name, frame).set_axis(_column_names(name, frame, self), axis=1)

    @classmethod
    def learn(cls, frame: pd.DataFrame) -> "ArrayDesign":
        """Find out from the rows in use whether the columns bring their own intercept."""
        names, values = list(frame.columns), frame.to_numpy(float)
        ones = np.flatnonzero((values == 1).all(axis=0))
        if len(ones):
            return cls(names[: ones[0]] + names[ones[0] + 1 :], True, int(ones[0]))
        values = np.column_stack([np.nan_to_num(values, posinf=0, neginf=0), np.ones(len(values))])
        return cls(names, not find_basis([*names, INTERCEPT], values).collinear[-1])


Recipe = FormulaDesign | ArrayDesign


@dataclass
class Design:
    """One component's covariates on the grid. The initial law has a code for each sequence."""

    matrix: Array = field(default_factory=lambda: np.ones((1, 1)))  # distinct rows
    codes: Array | None = None  # -1 where covariates are unknown, and so not needed
    frame: pd.DataFrame | None = None  # the raw covariates, a row for each code in `codes`


def read_array(
    name: str, values: Any, layout: Layout, groups: Any, index: Any, like: ArrayDesign | None
) -> pd.DataFrame:
    """Covariates given as numbers, as a frame with a row for each input occasion."""
    check_aligned(name, values, index)
    if isinstance(values, pd.Series):
        values = values.to_frame("x1" if values.name is None else values.name)
    if not isinstance(values, pd.DataFrame):
        if layout.kind == "list" and isinstance(values, (list, tuple)):
            if [np.shape(part)[:1] for part in values] == [(n,) for n in layout.lengths]:
                values = np.concatenate([as_array(part) for part in values])
        values = as_array(values)
        if layout.kind in ("wide", "3-D"):
            shape = (len(layout.outer), layout.n_rows // len(layout.outer))
            if values.shape == shape and shape[1] > 1:
                raise ValueError(
                    f"{name} has the shape of endog, which is ambiguous. For one covariate that "
                    f"varies in time pass {name}[:, :, None]; for several that do not, a DataFrame."
                )
            if values.ndim == 3 and values.shape[:2] == shape:
                values = values.reshape(layout.n_rows, -1)
        if values.ndim not in (1, 2):
            raise ValueError(f"{name} has the shape {values.shape}, which does not fit endog.")
        values = pd.DataFrame(values)
    frame = _numeric(name, values).set_axis(_column_names(name, values, like), axis=1)
    owner = owner_of_rows(name, values, layout, groups)
    return (frame if owner is None else frame.iloc[owner]).reset_index(drop=True)


def _numeric(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    try:
        return pd.DataFrame(frame.to_numpy(float, na_value=np.nan))
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be numeric ({error}); from_formula codes factors.") from None


def _column_names(name: str, frame: pd.DataFrame, like: ArrayDesign | None) -> list[str]:
    if not isinstance(frame.columns, pd.RangeIndex):
        names = [str(column) for column in frame.columns]
    elif like is None:
        ones = list((_numeric(name, frame).fillna(1) == 1).all())
        const = ones.index(True) if True in ones else len(ones)
        names = ["const" if j == const else f"x{j + (j < const)}" for j in range(len(ones))]
    else:
        names = list(like.variables)
        if like.given_intercept >= 0 and frame.shape[1] == len(names) + 1:
            names.insert(like.given_intercept, INTERCEPT)
        if len(names) != frame.shape[1]:
            raise ValueError(f"{name} needs the columns {listing(like.variables)}.")
    if like is not None and (absent := [v for v in like.variables if v not in names]):
        raise ValueError(f"{name} lacks the columns {listing(absent)}.")
    if len(set(names)) < len(names):
        raise ValueError(f"The columns of {name} need distinct names, not {listing(names)}.")
    return names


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
    dated = grid.clock is not None and np.diff(grid.clock.ticks).all()  # one label for each tick
    for name, column in frame.items():
        if name == time_name and dated and (rows < 0).any():
            period, labels = grid.periods()
            known[name] = ~np.asarray(labels.isna())[period]
            values = pd.Series(labels[np.where(known[name], period, period[0])])
        else:
            source = _source_rows(column, grid, rows, policy)
            known[name] = source >= 0
            values = column.iloc[np.where(known[name], source, max(source.max(), 0))]
        columns[name] = values.reset_index(drop=True)
    index = pd.RangeIndex(grid.n_steps)
    return pd.DataFrame(columns, index), pd.DataFrame(known, index)


def _optional_rows(recipe: Recipe, frame: pd.DataFrame) -> Array:
    """The design at rows that no likelihood uses: NaN where it cannot be had."""
    try:
        return recipe.matrix(frame)
    except ValueError:  # a level or a spline's range that the rows in use do not reach
        kinds = frame.groupby(list(frame.columns), observed=True, sort=False).ngroup().to_numpy()
        if kinds.max() == 0:
            return np.full((len(frame), len(recipe.names)), np.nan)
        out = np.empty((len(frame), len(recipe.names)))
        for half in (kinds <= kinds.max() // 2, kinds > kinds.max() // 2):
            out[half] = _optional_rows(recipe, frame[half])
        return out


def _check_size(component: str, n_columns: int, n_logits: int) -> None:
    """Refuse a design before its matrix is built."""
    if not n_columns:
        raise ValueError(f"The {component} design has 0 columns; it needs at least an intercept.")
    if n_columns * n_logits > MAX_PARAMS:
        raise ValueError(
            f"The {component} design has {n_columns:,} columns for {n_logits:,} logits, which is "
            f"above the limit of {MAX_PARAMS:,} parameters."
        )


def build_design(
    component: str,
    source: FormulaInput | pd.DataFrame,
    recipe: Recipe | None,
    grid: Grid,
    used: Array,
    repeats: Array | None,
    policy: str,
    time_name: Any,
    n_logits: int,
) -> tuple[Recipe, Design]:
    """Evaluate a component's covariates. Without a recipe, learn one from the steps ``used``."""
    raw = source.frame if isinstance(source, FormulaInput) else source
    raw = raw if recipe is None else raw[recipe.variables]
    frame, known = on_steps(raw, grid, policy, time_name)
    complete = known.all(axis=1).to_numpy()
    if (used & ~complete).any():
        step = int((used & ~complete).argmax())
        name = known.columns[known.iloc[step].to_numpy().argmin()]
        raise ValueError(
            f"The covariate {name!r} is missing at {grid.place(step)}, where the {component} "
            "probabilities need it. Fill it in, drop the whole sequence, or pass missing='ffill' "
            "or 'bfill' to take it from an earlier or later occasion of the same sequence."
        )
    learning = recipe is None
    if recipe is None:
        if not used.any():
            raise ValueError(f"The data hold no {component}s, so these cannot have covariates.")
        if isinstance(source, FormulaInput):
            repeats = None if repeats is None else grid.spread(repeats)[used]
            variables = list(raw.columns)
            recipe = FormulaDesign.learn(
                source.formula, variables, frame[used], repeats, source.env
            )
        else:
            _check_size(component, frame.shape[1], n_logits)
            recipe = ArrayDesign.learn(frame[used])
    _check_size(component, len(recipe.names), n_logits)
    if recipe.names == [INTERCEPT]:
        return recipe, Design()
    opens = np.zeros(grid.n_steps, bool)
    opens[grid.offsets[:-1]] = True
    applies = {"initial": opens, "transition": ~opens}.get(component, np.ones_like(opens))
    steps, spare = np.flatnonzero(used), np.flatnonzero(applies & complete & ~used)
    matrix = recipe.matrix(frame.iloc[steps]) if len(steps) else np.zeros((0, len(recipe.names)))
    if not np.isfinite(matrix).all():
        i, j = np.argwhere(~np.isfinite(matrix))[0]
        raise ValueError(
            f"The covariate {recipe.names[j]!r} is {show(matrix[i, j])} at {grid.place(steps[i])}."
        )
    if learning and isinstance(recipe, FormulaDesign):
        recipe.probe(frame.iloc[steps], matrix)
    if len(spare) and getattr(recipe, "rowwise", True):
        extra = _optional_rows(recipe, frame.iloc[spare])
        finite = np.isfinite(extra).all(axis=1)
        steps, matrix = np.append(steps, spare[finite]), np.vstack([matrix, extra[finite]])
    kind, first = distinct_rows(matrix + 0.0)  # adding zero turns -0.0 into 0.0
    codes = np.full(grid.n_steps, -1, np.int32)
    codes[steps] = kind
    matrix = matrix[first] if len(first) else np.zeros((1, len(recipe.names)))
    frame = frame[recipe.variables].where(known[recipe.variables])
    if component == "initial":
        codes, frame = codes[opens], frame[opens].reset_index(drop=True)
    return recipe, Design(matrix, codes, frame)
