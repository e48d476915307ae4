"""Evaluating a formula on the rows in use, or on the distinct ones where that is the same."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import patsy

from ..data.sample import run_steps
from ..kernels.arrays import Array
from ..limits import MAX_ADDED_STEPS
from .covariates import FormulaInput
from .formula import FormulaDesign, Rows, right_side
from .formula_checks import check_size, check_text, least_columns
from .labels import distinct_frame_rows
from .other_rows import RowsInUse, check_other_rows, row_order
from .terms import is_grouped, is_surely_rowwise, spelt

_MOST_PROBES = 24


def _copies(formula: str, frequency: Array) -> Array:
    """How many rows each stands for besides itself."""
    if (frequency - 1.0).sum() > MAX_ADDED_STEPS:
        raise ValueError(
            f"{spelt(formula)!r} learns from its rows, and the frequency weights stand for over "
            f"{MAX_ADDED_STEPS:,} of them. Centre the covariates or set the knots yourself."
        )
    return frequency.astype(np.int64) - 1


def _repeated(source: FormulaInput, used: RowsInUse, grouped: bool) -> pd.DataFrame:
    """The rows, followed by the further copies that frequency weights stand for."""
    extra = _copies(source.formula, used.frequency)
    rows, copy = np.repeat(np.arange(len(extra)), extra), run_steps(np.ones_like(extra), extra)
    order = np.argsort(copy, kind="stable")
    more = used.frame.iloc[rows[order]].copy()
    for name in source.id_names if grouped else []:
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


def _checked_design(
    component: str, formula: str, frame: pd.DataFrame, source: FormulaInput, n_logits: int
) -> FormulaDesign:
    least = least_columns(formula, Rows(frame, learning=True), source.env)
    check_size(component, least, n_logits, len(frame))
    recipe = FormulaDesign.learn(formula, frame, source.env, source.levels)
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
    rowwise, looking = True, []
    for code in codes:
        if not is_surely_rowwise(code, list(frame), env):
            try:
                trial = _checked_design(component, code, frame, source, n_logits)
                matrix = trial.matrix(frame)
            except (patsy.PatsyError, ValueError):
                row_order([code], source, used)  # names the cause, if it is rows from outside
                raise
            alone = _is_rowwise(trial, frame, matrix, kind, first)
            rowwise &= alone
            if not alone or is_grouped(code):  # a group may have just one of its rows in use
                looking.append(trial)
    if looking:
        order = row_order([term.formula for term in looking], source, used)
        for term in looking:
            check_other_rows(component, term, source, used, order)
    if not rowwise:
        used, kind = used.take(order), np.argsort(order)
        sample = frame = used.frame
    recipe = _checked_design(component, formula, sample, source, n_logits)
    weighted = (used.frequency > 1).any() and not (used.frequency % 1).any()
    if (recipe.has_state or not rowwise) and (weighted or len(sample) < len(frame)):
        everything = _repeated(source, used, any(map(is_grouped, codes))) if weighted else frame
        recipe = FormulaDesign.learn(formula, everything, env, source.levels)
        sample = sample if rowwise else everything
    matrix = recipe.matrix(sample)[: len(frame)]
    recipe.rowwise = rowwise
    return recipe, matrix, kind
