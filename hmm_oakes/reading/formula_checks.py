"""Refusing a formula before it is evaluated: damaged covariates, and designs past the limits."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import patsy
from statsmodels.tools.sm_exceptions import ValueWarning

from ..limits import MAX_DESIGN_CELLS, MAX_PARAMS
from ..messages import listing, show, warn
from .formula import Rows, right_side
from .labels import as_number, check_distinct, is_blank, loosely, spells_number, stray_text
from .terms import bare_column, ranked_as_text, spelt, spline_columns


def check_size(component: str, n_columns: int, n_logits: int, n_rows: int) -> None:
    """Refuse a design before its matrix is built."""
    if not n_columns:
        raise ValueError(f"The {component} design has 0 columns; it needs at least an intercept.")
    if n_columns * n_logits > MAX_PARAMS:
        raise ValueError(
            f"The {component} design has {n_columns:,} columns for {n_logits:,} logits, which is "
            f"above the limit of {MAX_PARAMS:,} parameters."
        )
    if n_columns * n_rows > MAX_DESIGN_CELLS:
        raise ValueError(
            f"The {component} design has {n_columns:,} columns on {n_rows:,} distinct rows, which "
            f"is above the limit of {MAX_DESIGN_CELLS:,} cells. Use fewer terms, or round the "
            "covariates."
        )


def _width(factor: patsy.EvalFactor, rows: Rows, env: patsy.EvalEnvironment) -> int:
    """The least number of columns that a factor takes."""
    if splines := spline_columns(factor.code, list(rows), env):
        return splines
    state: dict[str, Any] = {}
    if factor.memorize_passes_needed(state, env):
        return 1
    value = factor.eval(state, rows)
    if not patsy.categorical.guess_categorical(value):
        return int(np.shape(value)[1]) if np.ndim(value) == 2 else 1
    values = value if hasattr(value, "dtype") else getattr(value, "data", value)  # inside C()
    levels = len(pd.unique(np.ravel(values)))
    if levels > MAX_PARAMS:
        raise ValueError(
            f"The factor {factor.name()!r} has {levels:,} levels, but a model may have at most "
            f"{MAX_PARAMS:,} parameters."
        )
    return 1 if getattr(value, "contrast", None) is not None else max(levels - 1, 1)


def least_columns(formula: str, rows: Rows, env: patsy.EvalEnvironment) -> int:
    """A lower bound on the columns of a design, found without building it."""
    terms = right_side(formula)
    widths = {own: _width(own, rows, env) for own in {f for term in terms for f in term.factors}}
    return max((math.prod(widths[own] for own in term.factors) for term in terms), default=0)


def damaged_cell(column: pd.Series) -> int:
    """The first row of a column of numbers that is no number, or else the first held as text."""
    codes, values = pd.factorize(column)
    for is_fine in (
        spells_number,
        lambda v: as_number(v) is not None,
        lambda v: type(v) is not str,
    ):
        for code, value in enumerate(values):
            if not is_blank(value) and not is_fine(value):
                return int(np.argmax(codes == code))
    return 0


def check_comparisons(code: str, columns: Mapping[str, pd.Series]) -> None:
    """Warn where words that have no declared order are compared by the alphabet."""
    for name in ranked_as_text(code):
        column = columns.get(name)
        if column is None or column.dtype.kind != "O" or hasattr(column.dtype, "ordered"):
            continue
        levels = sorted(map(str, column.dropna().unique()))
        if any(len(level) > 1 and not any(map(str.isdigit, level)) for level in levels):
            warn(
                f"{spelt(code)} compares {name!r} by the alphabet "
                f"({listing(map(show, levels), 6)}). Give it its order, with "
                f"pd.Categorical(data[{name!r}], levels, ordered=True) or a polars Enum.",
                ValueWarning,
            )


def check_text(formula: str, rows: Rows, raw: pd.DataFrame, place: Callable[[int], str]) -> None:
    """Refuse text that is a damaged number, or that has several spellings of one level.

    ``rows`` are those in use. The cell at fault is sought in the caller's own, ``raw``.
    """
    codes = [factor.code for term in right_side(formula) for factor in term.factors]
    for code in codes:
        check_comparisons(code, rows)
    bare = set(map(bare_column, codes))
    for name, column in rows.items():
        if column.dtype.kind != "O":
            continue
        levels = list(column.unique())
        numbers, odd = 2 * sum(map(spells_number, levels)) > len(levels), stray_text(levels)
        if name in bare and name not in rows.levelled and (numbers or odd is not None):
            row = damaged_cell(raw[name]) if numbers else int(raw[name].isin([odd]).argmax())
            raise ValueError(
                f"The covariate {name!r} is stored as text, but looks like numbers or has a mark "
                f"for missing values: it has {show(raw[name].iloc[row])} in {place(row)}. Mend the "
                "cell, or read the file with decimal, thousands or na_values, so that "
                f"pandas.to_numeric takes the column; or write C({name}) if it is a factor."
            )
        check_distinct(f"The covariate {name!r}", levels, loosely, "Make them the same.")
