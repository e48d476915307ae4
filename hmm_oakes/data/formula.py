"""Formulas: the responses on the left, and patsy designs for the right."""

import ast
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ..kernels.arrays import Array
from ..limits import MAX_ADDED_STEPS, MAX_PARAMS
from ..messages import listing, show
from .labels import as_number, blank_rows, check_distinct, loosely, stray_text

_KEEP_NAN = patsy.NAAction(NA_types=[])
_HANDLES_NAN = re.compile(r"\b(fillna|isna|isnan|isnull|notna|notnull|nan_to_num|combine_first)\b")


def parse(name: str, formula: Any) -> patsy.ModelDesc:
    """The terms of a formula."""
    if not isinstance(formula, str):
        raise TypeError(f"{name} must be a formula such as '~ age + sex', not {formula!r}.")
    return patsy.ModelDesc.from_formula(formula)


def names_in(code: str) -> list[str]:
    """The variables, functions and modules that a factor's code refers to."""
    names = []
    for node in ast.walk(ast.parse(code.strip(), mode="eval")):
        if isinstance(node, ast.Name):
            names.append(node.id)
        elif isinstance(node, ast.Call) and getattr(node.func, "id", None) == "Q" and node.args:
            names.append(getattr(node.args[0], "value", None))  # type: ignore[arg-type]
    return [name for name in dict.fromkeys(names) if isinstance(name, str)]


def no_such_column(name: Any, data: pd.DataFrame) -> ValueError:
    """The error for a column that the data lack, with the likely cause."""
    columns = [str(column) for column in data.columns]
    near = [column for column in columns if loosely(column) == loosely(name)]
    hint = ""
    if near:
        hint = f" Did you mean {near[0]!r}? Check the header for case and stray spaces."
    elif len(columns) == 1 or sum(c.startswith("Unnamed:") for c in columns) * 2 >= len(columns):
        hint = " Check the separator and the header row with which the file was read."
    return ValueError(
        f"The data have no column {name!r}; the columns are "
        f"{listing(map(show, columns), 12)}.{hint}"
    )


def evaluate_responses(
    terms: list[patsy.Term], data: pd.DataFrame, env: patsy.EvalEnvironment
) -> pd.DataFrame:
    """The left side of a formula: a column for each item, with its labels as they are."""
    if not terms or any(len(term.factors) != 1 for term in terms):
        raise ValueError("The formula needs its responses on the left, joined by +: 'a + b ~ 1'.")
    columns = {}
    for term in terms:
        code = term.factors[0].code
        node = ast.parse(code, mode="eval").body
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) in ("C", "Q"):
            if len(node.args) == 1 and not node.keywords:
                inner = node.args[0]
                code = inner.value if isinstance(inner, ast.Constant) else ast.unparse(inner)
        if code in data.columns:
            columns[code] = data[code].array
            continue
        try:
            scope = env.with_outer_namespace(vars(patsy.builtins))
            value = scope.eval(code, inner_namespace=data)
        except NameError as error:
            raise no_such_column(error.name, data) from None
        if np.shape(value) != (len(data),):
            raise ValueError(f"The response {code!r} must give one value for each row of the data.")
        value = pd.Series(value.array if isinstance(value, pd.Series) else value)
        # A comparison turns NaN into False, which would pass for an answer.
        sources = [blank_rows(data[name]) for name in names_in(code) if name in data.columns]
        if np.any(sources) and not _HANDLES_NAN.search(code):
            value = value.astype(object) if value.dtype.kind == "b" else value
            value = value.mask(np.any(sources, axis=0))
        columns[code] = value.array
    return pd.DataFrame(columns, index=data.index, copy=False)


def _for_patsy(frame: pd.DataFrame, prune: bool) -> pd.DataFrame:
    """Complete columns in the dtypes that patsy knows."""
    out = {}
    for name, column in frame.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            column = column.cat.remove_unused_categories() if prune else column.astype(object)
        elif column.dtype.kind in "biuf":
            column = column.astype(getattr(column.dtype, "numpy_dtype", column.dtype))
        elif column.dtype.kind == "O":
            kind = pd.api.types.infer_dtype(column)
            dtype = {"boolean": bool, "integer": np.int64}.get(kind, object)
            numeric = kind in ("floating", "mixed-integer-float", "decimal")
            column = column.astype(float if numeric else dtype)
        out[name] = column
    return pd.DataFrame(out, index=frame.index)


def _check_factor(name: str, column: pd.Series, bare: bool) -> None:
    """Refuse text that is a damaged number, or that has several spellings of one level."""
    levels = list(column.unique())
    check_distinct(f"The covariate {name!r}", levels, loosely, "Make them the same.")
    if not bare or isinstance(column.dtype, pd.CategoricalDtype):
        return
    odd = stray_text(levels)
    marks = str.maketrans("\u2212", "-", ",$€£% \u00a0\u202f'")
    numeric = [as_number(str(level).translate(marks).strip("()-")) is not None for level in levels]
    if odd is not None or 2 * sum(numeric) > len(levels):
        odd = odd or next((level for level in levels if as_number(level) is None), levels[0])
        raise ValueError(
            f"The covariate {name!r} is stored as text, such as {show(odd)}, but looks like "
            "numbers or has a mark for missing values. Convert it (pandas.to_numeric names the "
            "cell at fault; see also decimal, thousands and na_values in read_csv), or write "
            f"C({name}) if it is a factor."
        )


@dataclass
class FormulaDesign:
    """A right-hand side, with the levels, means and knots that it learnt from its rows."""

    formula: str
    variables: list[str]
    info: patsy.DesignInfo
    rowwise: bool = True  # False if a row's value depends on other rows, as with x - x.mean()

    @classmethod
    def learn(
        cls,
        formula: str,
        frame: pd.DataFrame,
        repeats: Array,
        n_rows: int,
        env: patsy.EvalEnvironment,
    ) -> "FormulaDesign":
        """Fix a design on complete rows, which stand for ``repeats`` each; ``n_rows`` came in."""
        terms = parse("formula", formula).rhs_termlist
        frame = _for_patsy(frame, prune=True)
        codes = {factor.code for term in terms for factor in term.factors}
        for name, column in frame.items():
            if column.dtype.kind == "O":
                _check_factor(name, column, name in codes)
            factor = f"C({name})" in codes or (name in codes and column.dtype.kind == "O")
            if factor and column.nunique() > MAX_PARAMS:
                raise ValueError(
                    f"The factor {name!r} has {column.nunique():,} levels, but a model may have at "
                    f"most {MAX_PARAMS:,} parameters."
                )

        def build(rows: pd.DataFrame) -> patsy.DesignInfo:
            return patsy.design_matrix_builders([terms], lambda: iter([rows]), env, _KEEP_NAN)[0]

        info = build(frame)
        learns = any(factor.state["transforms"] for factor in info.factor_infos.values())
        if learns and repeats.max() > 1:
            if repeats.sum() - n_rows > MAX_ADDED_STEPS:
                raise ValueError(
                    f"{formula!r} learns from its rows, and the frequency weights stand for over "
                    f"{MAX_ADDED_STEPS:,} of them. Centre the covariates or set the knots yourself."
                )
            info = build(frame.iloc[np.repeat(np.arange(len(frame)), repeats.astype(int))])
        return cls(formula, list(frame.columns), info)

    @property
    def names(self) -> list[str]:
        """The names of the columns."""
        return list(self.info.column_names)

    @property
    def terms(self) -> dict[str, list[int]]:
        """The columns of each term."""
        slices = self.info.term_name_slices
        return {name: list(range(part.start, part.stop)) for name, part in slices.items()}

    def factors(self) -> set[str]:
        """The variables that enter a categorical factor."""
        infos = self.info.factor_infos.items()
        codes = [factor.code for factor, about in infos if about.type == "categorical"]
        return {name for code in codes for name in names_in(code)} & set(self.variables)

    def is_rowwise(self, frame: pd.DataFrame, matrix: Array) -> bool:
        """Whether rows on their own give what they gave among all the others."""
        try:
            return all(
                np.allclose(self.matrix(frame.iloc[rows]), matrix[rows], 1e-9, 1e-12, True)
                for rows in ([0], [len(frame) // 2], [len(frame) - 1, len(frame) // 3])
            )
        except ValueError:
            return False

    def matrix(self, frame: pd.DataFrame) -> Array:
        """The design at complete rows of raw covariates."""
        if not self.rowwise:
            raise ValueError(
                f"In {self.formula!r} a row's value depends on the other rows, so it has none at "
                "new covariates. Use center() or standardize(), or compute the column beforehand."
            )
        if not self.info.factor_infos:
            return np.ones((len(frame), len(self.names)))
        rows = _for_patsy(frame[self.variables], prune=False)
        try:
            with np.errstate(all="ignore"):  # the caller names the row that is not finite
                return np.asarray(patsy.build_design_matrices([self.info], rows, _KEEP_NAN)[0])
        except patsy.PatsyError as error:
            raise ValueError(f"Cannot evaluate {self.formula!r} on these rows: {error}") from error
