"""Evaluating a formula on the rows in use, or on the distinct ones where that is the same."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import patsy

from ..kernels.arrays import Array
from ..limits import MAX_ADDED_STEPS
from .covariates import FormulaInput
from .formula import FormulaDesign, Rows, right_side
from .formula_checks import check_size, check_text, least_columns
from .labels import distinct_frame_rows
from .sample import run_steps
from .terms import is_surely_rowwise

_MOST_PROBES = 24


@dataclass
class RowsInUse:
    """The raw covariates at the steps that a component uses."""

    frame: pd.DataFrame
    frequency: Array
    in_order: bool  # whether they are the caller's rows, in the caller's order
    place: Callable[[int], str]  # a row of the caller's, for messages


def _copies(formula: str, frequency: Array) -> Array:
    """How many rows each stands for besides itself."""
    if (frequency - 1.0).sum() > MAX_ADDED_STEPS:
        raise ValueError(
            f"{formula!r} learns from its rows, and the frequency weights stand for over "
            f"{MAX_ADDED_STEPS:,} of them. Centre the covariates or set the knots yourself."
        )
    return frequency.astype(np.int64) - 1


def _repeated(source: FormulaInput, used: RowsInUse) -> pd.DataFrame:
    """The rows, followed by the further copies that frequency weights stand for."""
    extra = _copies(source.formula, used.frequency)
    rows, copy = np.repeat(np.arange(len(extra)), extra), run_steps(np.ones_like(extra), extra)
    order = np.argsort(copy, kind="stable")
    more = used.frame.iloc[rows[order]].copy()
    for name in source.id_names if "groupby" in source.formula else []:
        if name in more:  # a copy is a sequence of its own
            ids = used.frame[name]
            fresh = copy[order] * len(ids) + pd.factorize(ids)[0][rows[order]]
            more[name] = ids.max() + fresh if ids.dtype.kind in "iuf" else [f"#{n}" for n in fresh]
    return pd.concat([used.frame, more], ignore_index=True)


def _probes(frame: pd.DataFrame, matrix: Array, first: Array) -> Iterator[Array]:
    """Sets of rows on which a term that looks at other rows would show it."""
    yield first
    yield first[::-1][: len(first) // 2 + 1]
    columns = [*matrix[first].T[-_MOST_PROBES:]]
    for _, column in frame.iloc[first].items():
        columns.append(column.to_numpy() if column.dtype.kind in "iuf" else column.factorize()[0])
    ends = {int(end(column)) for column in columns for end in (np.argmin, np.argmax)}
    yield from (first[[row]] for row in ends | {len(first) // 2})


def _is_rowwise(
    recipe: FormulaDesign, frame: pd.DataFrame, matrix: Array, kind: Array, first: Array
) -> bool:
    """Whether equal rows gave equal values, and give the same again in other company."""

    def same(one: Array, two: Array) -> bool:
        size = np.nanmax(np.abs(np.where(np.isfinite(two), two, 0)), axis=0)
        return one.shape == two.shape and bool(
            np.isclose(one, two, 1e-12, 1e-13 * size, True).all()
        )

    try:
        return same(matrix[first][kind], matrix) and all(
            same(recipe.matrix(frame.iloc[rows]), matrix[rows])
            for rows in _probes(frame, matrix, first)
        )
    except ValueError:
        return False


def _check_outside_rows(recipe: FormulaDesign, frame: pd.DataFrame) -> None:
    """Refuse a factor with rows of its own, which cannot follow the data's into another order."""
    one = Rows(frame.iloc[:1], learning=True)
    for factor, about in recipe.info.factor_infos.items():
        try:
            value = factor.eval(about.state, one)
        except Exception:  # the user's own code, which need not work on a single row
            continue
        if np.shape(value if hasattr(value, "dtype") else getattr(value, "data", value))[:1] > (1,):
            raise ValueError(
                f"The term {factor.code!r} takes its rows from outside the data, whose rows are "
                "not in order of sequence and time. Make it a column of the data."
            )


def _checked_design(
    component: str, formula: str, frame: pd.DataFrame, env: patsy.EvalEnvironment, n_logits: int
) -> FormulaDesign:
    least = least_columns(formula, Rows(frame, learning=True), env)
    check_size(component, least, n_logits, len(frame))
    recipe = FormulaDesign.learn(formula, frame, env)
    check_size(component, len(recipe.names), n_logits, len(frame))
    return recipe


def learn_formula(
    component: str, source: FormulaInput, used: RowsInUse, n_logits: int
) -> tuple[FormulaDesign, Array, Array]:
    """A design from the rows in use, with its matrix and each row's place in that."""
    formula, env, frame = source.formula, source.env, used.frame
    kind, first = distinct_frame_rows(frame)
    sample = frame.iloc[first]
    check_text(formula, Rows(sample, learning=True), source.frame, used.place)
    codes = dict.fromkeys(factor.code for term in right_side(formula) for factor in term.factors)
    rowwise = True
    if unsure := [code for code in codes if not is_surely_rowwise(code, list(frame), env)]:
        trial = _checked_design(component, " + ".join(unsure), frame, env, n_logits)
        rowwise = _is_rowwise(trial, frame, trial.matrix(frame), kind, first)
        if not (rowwise or used.in_order):
            _check_outside_rows(trial, frame)
    if not rowwise:
        sample, kind = frame, np.arange(len(frame))
    recipe = _checked_design(component, formula, sample, env, n_logits)
    weighted = (used.frequency > 1).any() and not (used.frequency % 1).any()
    if (recipe.has_state or not rowwise) and (weighted or len(sample) < len(frame)):
        everything = _repeated(source, used) if weighted else frame
        recipe = FormulaDesign.learn(formula, everything, env)
        sample = sample if rowwise else everything
    matrix = recipe.matrix(sample)[: len(frame)]
    recipe.rowwise = rowwise
    return recipe, matrix, kind
