"""Finding the calls of ``lag()`` in a formula, and making each a variable of its own."""

import ast
import copy
from collections.abc import Callable
from typing import Any

import patsy

from ..messages import check_count
from .lags import RESPONSE, Lag
from .terms import LAGGED, bare_column, names_in


def _is_call(node: ast.AST, name: str) -> bool:
    return isinstance(node, ast.Call) and getattr(node.func, "id", None) == name


def _outermost(node: ast.AST) -> list[Any]:
    if _is_call(node, "lag"):
        return [node]
    return [call for child in ast.iter_child_nodes(node) for call in _outermost(child)]


def _meaning(node: Any) -> str:
    """The same text for code that differs only by an ``I`` or ``Q`` around it."""
    while _is_call(node, "I") and len(node.args) == 1:
        node = node.args[0]
    return bare_column(ast.unparse(node)) or ast.dump(node)


class _Responses(ast.NodeTransformer):
    """Puts RESPONSE in the place of any item, and notes which it met."""

    def __init__(self, items: dict[str, int]) -> None:
        self.items, self.met = items, set[int]()

    def visit(self, node: ast.AST) -> Any:
        if isinstance(
            node, (ast.Name, ast.Call, ast.BinOp, ast.Compare, ast.UnaryOp, ast.Subscript)
        ):
            if not isinstance(getattr(node, "slice", None), ast.Slice):
                if (item := self.items.get(_meaning(node))) is not None:
                    self.met.add(item)
                    return ast.Name(RESPONSE, ast.Load())
        return self.generic_visit(node)


class LagCalls:
    """The lags of all the formulas of one model.

    ``uses`` gives the columns of each item, and ``columns_in`` those of any code.
    """

    def __init__(
        self,
        uses: dict[str, list[str]],
        columns_in: Callable[[str], list[str]],
        env: patsy.EvalEnvironment,
    ) -> None:
        self.found: dict[str, Lag] = {}
        self._uses, self._columns_in, self._env = uses, columns_in, env

    def marked(self, formula: str, terms: list[patsy.Term]) -> str:
        """A formula with these terms on its right, in which each lag is a column."""
        codes = {own.code: own.code for term in terms for own in term.factors}
        if not callable(self._env.namespace.get("lag")):
            codes = {code: self._marked_code(code) for code in codes}
        if all(new == old for old, new in codes.items()):
            return formula
        parts = [
            ":".join(codes[own.code] for own in term.factors) for term in terms if term.factors
        ]
        return "~ " + " + ".join(["0"] * (patsy.INTERCEPT not in terms) + parts)

    def _marked_code(self, code: str) -> str:
        text = code.encode()  # the positions in a tree count bytes
        calls = _outermost(ast.parse(code, mode="eval"))
        for call in sorted(calls, key=lambda call: -call.col_offset):
            start, stop = call.col_offset, call.end_col_offset
            name = text[start:stop].decode()
            if name not in self.found:
                self.found[name] = self._read(name)
            text = text[:start] + f"{LAGGED}({name!r})".encode() + text[stop:]
        return text.decode()

    def _steps(self, name: str, call: Any) -> int:
        rest = call.args[1:] + [keyword.value for keyword in call.keywords]
        if not call.args or len(rest) > 1 or any(own.arg != "steps" for own in call.keywords):
            raise ValueError(f"{name} must have the form lag(x) or lag(x, 2).")
        try:
            steps = self._env.eval(ast.unparse(rest[0])) if rest else 1
        except NameError:
            steps = ast.unparse(rest[0])
        return check_count(f"The number of steps in {name}", steps)

    def _read(self, name: str) -> Lag:
        node: Any = ast.parse(name, mode="eval").body
        steps = 0
        while _is_call(node, "lag"):
            steps, node = steps + self._steps(name, node), node.args[0]
        if _outermost(node):
            raise ValueError(
                f"{name} has a lag within a lag. Write each on its own, as in "
                "I(lag(x) - lag(x, 2))."
            )
        source = ast.get_source_segment(name, node) or ast.unparse(node)
        if not (columns := self._columns_in(source)):
            raise ValueError(f"{name} uses no column of the data.")
        scope = self._env.with_outer_namespace(vars(patsy.builtins)).namespace
        for own in set(names_in(source)) - set(columns):
            if hasattr(scope.get(own), "__patsy_stateful_transform__"):
                raise ValueError(
                    f"In {name}, {own}() learns from its rows. Put it outside: {own}(lag(...))."
                )
        item, code = self._response_in(name, node, columns)
        return Lag(source, steps, item, code, columns if item is None else [RESPONSE])

    def _response_in(self, name: str, node: Any, columns: list[str]) -> tuple[int | None, str]:
        """The item of which a source is a function, if any, and its code."""
        meanings = {
            item if own == [item] else _meaning(ast.parse(item, mode="eval").body): i
            for i, (item, own) in enumerate(self._uses.items())
        }
        responses = _Responses(meanings)
        code = ast.unparse(responses.visit(copy.deepcopy(node)))
        others = set(names_in(code)) & set(columns)
        if len(responses.met) + bool(others) > 1:
            raise ValueError(
                f"{name} mixes a response with other columns, so it could not follow that response "
                "in a simulation or forecast. Lag each on its own, as in I(lag(y) * lag(x))."
            )
        for item, own in self._uses.items():
            if own and others.issuperset(own):
                raise ValueError(
                    f"{name} uses what the response {item!r} is computed from, so it could not "
                    f"follow that response in a simulation or forecast. Write it in terms of "
                    f"lag({item})."
                )
        return min(responses.met, default=None), code
