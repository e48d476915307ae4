"""The left side of a formula: the responses, as columns or computed from them."""

import ast
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ..kernels.arrays import Array
from ..limits import MAX_CATEGORIES
from ..messages import listing, show
from .absorbing import without_label
from .formula_checks import check_comparisons, damaged_cell
from .labels import blank_rows, factorize, loosely, python_value
from .missing_codes import MissingCodes, check_for_codes, declaring, read_missing_values
from .numeric import NUMERIC, check_for_stray_codes
from .terms import is_surely_rowwise, names_in

_HANDLES_NAN = re.compile(r"\b(fillna|isna|isnan|isnull|notna|notnull|nan_to_num|combine_first)\b")
_MAKES_NAN = re.compile(r"\b(where|nan|NA)\b")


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


def item_code(term: patsy.Term) -> str:
    """A response's code, without a ``C`` or ``Q`` around it."""
    code = term.factors[0].code
    node = ast.parse(code, mode="eval").body
    if isinstance(node, ast.Call) and getattr(node.func, "id", None) in ("C", "Q"):
        if len(node.args) == 1 and not node.keywords:
            inner = node.args[0]
            return str(inner.value) if isinstance(inner, ast.Constant) else ast.unparse(inner)
    return str(code)


def _without_codes(column: pd.Series, codes: list[Any] | None) -> tuple[pd.Series, Array]:
    """A column with NaN for its missing codes, and where it is missing."""
    is_missing = MissingCodes(codes)
    if not codes and column.dtype.kind != "O":
        return column, blank_rows(column)
    if column.dtype.kind in "iuf":
        coded = is_missing.among_numbers(column)
        return column.mask(coded) if coded.any() else column, coded | blank_rows(column)
    which, values = pd.factorize(column)
    blank = np.array([*map(is_missing, values), True])[which]
    is_missing.report_stata(str(column.name))
    return (column.mask(blank).infer_objects() if blank[which >= 0].any() else column), blank


def _check_numbers(code: str, sources: dict[str, pd.Series]) -> None:
    """Name the cell of text on which a numeric response may have failed."""
    for name, column in sources.items():
        if column.dtype.kind == "O":
            row = damaged_cell(column)
            raise ValueError(
                f"The response {code!r} needs numbers, but {name!r} has {show(column.iloc[row])} "
                f"at row {show(column.index[row])}. Mend the column, so that pandas.to_numeric "
                "takes it."
            )


def _computed(
    code: str,
    data: pd.DataFrame,
    env: patsy.EvalEnvironment,
    missing_values: dict[str, list[Any]],
    names: list[str],
    numeric: bool,
) -> Any:
    """A response such as ``I(y > 2)``, which is missing where a column that it uses is."""
    sources, blank = {}, np.zeros(len(data), bool)
    for name in names_in(code):
        if name in data.columns:
            sources[name], own = _without_codes(data[name], missing_values.get(name))
            blank |= own
    check_comparisons(code, sources)
    try:
        scope = env.with_outer_namespace(vars(patsy.builtins))
        with np.errstate(all="ignore" if numeric else None):  # the row is named later
            value = scope.eval(code, inner_namespace=sources)
    except NameError as error:
        raise no_such_column(error.name, data) from None
    except (TypeError, AttributeError):
        _check_numbers(code, sources if numeric else {})
        raise
    if np.shape(value) != (len(data),):
        raise ValueError(f"The response {code!r} must give one value for each row of the data.")
    value = pd.Series(value.array if isinstance(value, pd.Series) else value)
    if numeric and value.dtype.kind == "f" and not _MAKES_NAN.search(code):
        if is_surely_rowwise(code, list(sources), env):
            # The logarithm of a negative number must not pass for a missing response.
            value = value.mask(value.isna() & ~blank, np.inf)
    # A comparison turns NaN into False, which would pass for an answer.
    if blank.any() and not _HANDLES_NAN.search(code):
        value = (value.astype(object) if value.dtype.kind == "b" else value).mask(blank)
    for name, column in sources.items():
        if missing_values.get(name) == []:
            continue
        counted = column[value.notna().to_numpy()]
        declare = partial(declaring, missing_values, names, name)
        keep = f"missing_values={missing_values | {name: []}}"
        if numeric and column.dtype.kind in "iuf":
            check_for_stray_codes(name, counted.to_numpy(float, na_value=np.nan), declare, keep)
            continue
        which, found = factorize(counted, MAX_CATEGORIES)
        if len(found) <= MAX_CATEGORIES:
            check_for_codes(name, list(map(python_value, found)), which, declare, keep)
    return value.array


def _beside_label(
    compute: Callable[[pd.DataFrame], Any], data: pd.DataFrame, names: list[str], label: Any
) -> Any:
    """A computed response that keeps the absorbing label wherever a column that it uses has it."""
    data, marked = data.copy(deep=False), np.zeros(len(data), bool)
    for name in names if label is not None else []:
        data[name], own = without_label(data[name], label)
        marked |= own
    values = compute(data)
    if not marked.any():
        return values
    if isinstance(values, pd.Categorical):
        return pd.Series(values.add_categories([label])).mask(marked, label).array
    return np.where(marked, np.array(label, object), np.asarray(values, object))


def evaluate_responses(
    terms: list[patsy.Term],
    data: pd.DataFrame,
    env: patsy.EvalEnvironment,
    missing_values: Any,
    earlier: dict[str, list[Any]] | None,
    measure: Callable[[str], str],
    absorbing: Callable[[list[str]], dict[str, Any]] = lambda items: {},
) -> tuple[pd.DataFrame, dict[str, list[Any]]]:
    """A column for each item, and the missing codes of the data's columns that the items use.

    ``earlier`` holds those codes of a fitted model, if these are new data for it.
    ``absorbing`` gives the labels of that state by item.
    """
    uses = {
        code: [code] if code in data.columns else [n for n in names_in(code) if n in data.columns]
        for code in map(item_code, terms)
    }
    if isinstance(missing_values, Mapping):  # a computed item's codes are those of its columns
        missing_values = {
            name: own for key, own in missing_values.items() for name in uses.get(key, [key])
        }
    names = list(dict.fromkeys(name for own in uses.values() for name in own))
    codes = read_missing_values(missing_values, names, earlier or {})
    labels = absorbing(list(uses))

    def column(code: str) -> Any:
        if code in data.columns:
            return data[code].array
        numeric = measure(code) in NUMERIC
        compute = partial(
            _computed, code, env=env, missing_values=codes, names=names, numeric=numeric
        )
        return _beside_label(compute, data, uses[code], labels.get(code))

    columns = {code: column(code) for code in uses}
    return pd.DataFrame(columns, index=data.index, copy=False), codes
