"""What the code of a formula's terms says, before anything is evaluated."""

import ast
import math
import numbers
import re
from typing import Any

import numpy as np
import patsy

# Functions whose value at a row depends on that row alone, once they have learnt their state.
_SPLINES = (patsy.bs, patsy.cr, patsy.cc)
_ROWWISE = (
    *_SPLINES, patsy.te, patsy.center, patsy.standardize, patsy.builtins.C, patsy.builtins.I,
    np.where, np.clip, np.round, abs,
)  # fmt: skip
_OPERATIONS = (ast.BinOp, ast.UnaryOp, ast.Compare)
_RANKINGS = (ast.Lt, ast.LtE, ast.Gt, ast.GtE)
# A call of lag() reaches patsy as LAGGED('lag(y)'), which looks a column up as Q() does. Q itself
# will not serve, since the caller may well have a matrix of that name.
LAGGED = "_lagged_"
_QUOTES = ("Q", LAGGED)
_MARK = re.compile(LAGGED + r"""\(('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")\)""")


def spelt(code: str) -> str:
    """Code with its lags as the caller wrote them."""
    return _MARK.sub(lambda found: ast.literal_eval(found[1]), code)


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
        elif isinstance(node, ast.Call) and getattr(node.func, "id", None) in _QUOTES and node.args:
            names.append(getattr(node.args[0], "value", None))  # type: ignore[arg-type]
    return [name for name in dict.fromkeys(names) if isinstance(name, str) and name != LAGGED]


def _tree(code: str) -> ast.expr:
    return ast.parse(code.strip(), mode="eval").body


def _column_named(node: ast.AST) -> str | None:
    """The column that ``x`` or ``Q("x")`` names."""
    if isinstance(node, ast.Call) and getattr(node.func, "id", None) in _QUOTES and node.args:
        return getattr(node.args[0], "value", None)
    return node.id if isinstance(node, ast.Name) else None


def coded_column(code: str) -> str | None:
    """The column that a factor takes as it stands, as ``x`` and ``C(x, Sum)`` do."""
    node = _tree(code)
    if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "C" and node.args:
        node = node.args[0]
    return _column_named(node)


def bare_column(code: str) -> str | None:
    """The column that is the whole of a factor."""
    return _column_named(_tree(code))


def ranked_as_text(code: str) -> list[str]:
    """The columns that a factor puts above or below some text, as ``I(x >= "medium")`` does."""
    names = []
    for node in ast.walk(_tree(code)):
        if isinstance(node, ast.Compare) and isinstance(node.ops[0], _RANKINGS):
            sides = [node.left, *node.comparators]
            if any(isinstance(getattr(side, "value", None), str) for side in sides):
                names += [name for side in sides if (name := _column_named(side))]
    return names


def is_grouped(code: str) -> bool:
    """Whether a factor works within groups of rows."""
    return any(getattr(node, "attr", None) == "groupby" for node in ast.walk(_tree(code)))


def outside_parts(code: str, columns: list[str]) -> list[str]:
    """The largest parts of a factor that use no column."""

    def parts(node: ast.AST) -> list[str]:
        if isinstance(node, ast.expr) and not isinstance(node, (ast.Slice, ast.Starred)):
            used = {getattr(n, "id", None) or _column_named(n) for n in ast.walk(node)}
            if used.isdisjoint(columns):
                return [ast.unparse(node)]
        return [part for child in ast.iter_child_nodes(node) for part in parts(child)]

    return parts(_tree(code))


def _outside_value(node: ast.AST, columns: list[str], env: patsy.EvalEnvironment) -> Any:
    """The value of code that uses no column and calls nothing; else, or if it fails, the node."""
    code = ast.unparse(node)
    if set(names_in(code)) & set(columns) or any(isinstance(n, ast.Call) for n in ast.walk(node)):
        return node
    try:
        return env.with_outer_namespace(vars(patsy.builtins)).eval(code)
    except (NameError, AttributeError, LookupError, TypeError):  # patsy will report it
        return node


def _is_one_of(function: Any, known: tuple[Any, ...]) -> bool:
    return any(function is own for own in known)


def is_surely_rowwise(code: str, columns: list[str], env: patsy.EvalEnvironment) -> bool:
    """Whether a factor is built only of operations that are known to work row by row."""

    def is_setting(node: ast.AST) -> bool:
        return not set(names_in(ast.unparse(node))) & set(columns)

    def rowwise(node: ast.AST) -> bool:
        if _column_named(node) in columns:
            return True
        if isinstance(node, _OPERATIONS):
            parts = [part for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr)]
            operators = getattr(node, "ops", [getattr(node, "op", None)])
            whole = any(isinstance(op, (ast.MatMult, ast.In, ast.NotIn)) for op in operators)
            return not whole and all(map(rowwise, parts))
        if not isinstance(node, ast.Call):
            return bool(np.isscalar(_outside_value(node, columns, env)))
        function = _outside_value(node.func, columns, env)
        elementwise = isinstance(function, np.ufunc) and function.signature is None
        if not (elementwise or _is_one_of(function, _ROWWISE)):
            return False
        n_data = 1 if _is_one_of(function, (*_SPLINES, patsy.builtins.C)) else len(node.args)
        settings = node.args[n_data:] + [keyword.value for keyword in node.keywords]
        return (
            n_data > 0 and all(map(rowwise, node.args[:n_data])) and all(map(is_setting, settings))
        )

    return rowwise(_tree(code))


def spline_columns(code: str, columns: list[str], env: patsy.EvalEnvironment) -> int:
    """The least number of columns that a factor's splines ask for, or 0 if it has none."""

    def width(node: ast.AST) -> int:
        if isinstance(node, ast.Call):
            function = _outside_value(node.func, columns, env)
            if function is patsy.te:
                return math.prod(max(width(part), 1) for part in node.args)
            if _is_one_of(function, _SPLINES):
                given = dict(zip(("x", "df", "knots"), node.args, strict=False))
                given |= {keyword.arg or "": keyword.value for keyword in node.keywords}
                values = [
                    _outside_value(given[name], columns, env)
                    for name in ("df", "degree", "knots")
                    if name in given
                ]
                sizes = [
                    float(v) if isinstance(v, numbers.Real) else np.size(v) - 2 for v in values
                ]
                return int(max([1, *sizes]))
        return max(map(width, ast.iter_child_nodes(node)), default=0)

    return width(_tree(code))
