"""The formulas of a model, one for all or one for each item and move, and the columns they use."""

import builtins
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ..families.base import CLASS
from ..messages import show
from .covariates import FormulaInput
from .dataset import Schema
from .door import plain
from .joint import OTHERS, JointInput
from .lag_calls import LagCalls
from .lags import Lag
from .layout import check_aligned
from .left_side import item_code, no_such_column
from .terms import names_in, parse

_MOVE = re.compile(r"\s*([0-9]+)\s*->\s*([0-9]+)\s*")


def column_of(frame: pd.DataFrame, name: Any) -> pd.Series:
    """A column by name, with a helpful error."""
    if name not in frame.columns:
        raise no_such_column(name, frame)
    if frame[name].ndim > 1:
        raise ValueError(f"The data have several columns called {show(name)}.")
    return frame[name]


def columns_in(codes: list[str], frame: pd.DataFrame, env: Any) -> list[str]:
    """The columns that code uses. Outside arrays with a value for each row become columns."""
    used = []
    for code in codes:
        for name in names_in(code):
            value = None if name in frame.columns else plain(env.namespace.get(name), frame.index)
            if name in frame.columns:
                used.append(column_of(frame, name).name)
            elif isinstance(value, (np.ndarray, pd.Series)) and value.shape == (len(frame),):
                check_aligned(name, value, frame.index)
                frame[name] = value.array if isinstance(value, pd.Series) else value
                used.append(name)
            elif name not in env.namespace or code == name:
                if code == name or not (hasattr(patsy.builtins, name) or hasattr(builtins, name)):
                    raise no_such_column(name, frame)
    return list(dict.fromkeys(used))


def codes_of(terms: list[patsy.Term]) -> list[str]:
    """The code of every factor."""
    return [factor.code for term in terms for factor in term.factors]


def read_items(formula: Any) -> tuple[list[patsy.Term], dict[str, str]]:
    """The terms on the left of one formula or of several, and each item's formula."""
    left, by_item = list[patsy.Term](), dict[str, Any]()
    for text in formula if isinstance(formula, (list, tuple)) and formula else [formula]:
        terms = parse("formula", text).lhs_termlist
        if not terms or any(len(term.factors) != 1 for term in terms):
            raise ValueError(
                "The formula needs its responses on the left, joined by +: 'a + b ~ 1'."
            )
        items = dict.fromkeys(map(item_code, terms), text)
        for item in items:
            if item in by_item:
                raise ValueError(
                    f"The item {item!r} is on the left of both {by_item[item]!r} and {text!r}. "
                    "Give it one formula, with all its terms."
                )
        left, by_item = left + terms, by_item | items
    return left, by_item


def read_moves(transition: Mapping[Any, Any]) -> dict[str, str]:
    """A dict of formulas by move, with its keys in the form ``"0->1"``."""
    moves = {}
    for key, text in transition.items():
        if not (found := isinstance(key, str) and _MOVE.fullmatch(key)):
            raise ValueError(f"The keys of transition must be moves such as '0->1', not {key!r}.")
        start, end = map(int, found.groups())
        if start == end:
            raise ValueError(
                f"transition names {key!r}, but staying is the baseline against which the moves "
                "are measured. Give formulas to the moves that leave the state."
            )
        if (move := f"{start}->{end}") in moves:
            raise ValueError(f"transition names the move {move!r} twice.")
        moves[move] = text
    return moves


def _raw(frame: pd.DataFrame, names: list[str], lags: dict[str, Lag]) -> pd.DataFrame:
    """Columns of the data. A lag has its place, but no values as yet."""
    columns = {name: np.nan if name in lags else column_of(frame, name).array for name in names}
    return pd.DataFrame(columns, range(len(frame)))


def _role_input(
    role: str,
    by_owner: dict[str, Any],
    frame: pd.DataFrame,
    env: patsy.EvalEnvironment,
    calls: LagCalls,
    id_names: list[Any],
) -> JointInput | None:
    """A part for each distinct right side; None if all are an intercept alone."""
    parts: dict[tuple, Any] = {}
    owners, variables = {}, list[str]()
    for owner, text in by_owner.items():
        argument = "membership" if (role, owner) == ("initial", CLASS) else role
        terms = parse(argument, text)
        if role != "emission" and terms.lhs_termlist:
            raise ValueError(f"{argument}={text!r} must have nothing on the left of '~'.")
        key = tuple(terms.rhs_termlist)
        if key == (patsy.INTERCEPT,):
            parts[key] = []
        elif key not in parts:
            text = calls.marked(text, terms.rhs_termlist)
            for name in calls.found:
                frame[name] = np.nan
            names = columns_in(codes_of(parse(role, text).rhs_termlist), frame, env)
            parts[key] = FormulaInput(text, pd.DataFrame(columns=names), env, id_names, len(frame))
            variables += names
        owners[owner] = list(parts).index(key)
    if set(parts) == {(patsy.INTERCEPT,)}:
        return None
    return JointInput(_raw(frame, variables, calls.found), list(parts.values()), owners)


def read_right_sides(
    by_item: dict[str, str],
    formulas: dict[str, Any],
    frame: pd.DataFrame,
    env: patsy.EvalEnvironment,
    id_names: list[Any],
) -> tuple[dict[str, JointInput], dict[str, Lag]]:
    """The raw covariates of each component that has any, and the lags among them."""
    uses = {item: [item] if item in frame else columns_in([item], frame, env) for item in by_item}
    calls = LagCalls(uses, lambda code: columns_in([code], frame, env), env)
    inputs, by_role = {}, {"emission": by_item}
    for role, own in formulas.items():
        if role == "transition" and isinstance(own, Mapping):
            by_role[role] = read_moves(own) | {OTHERS: "~ 1"}
        elif role == "membership" and own is not None:
            by_role["initial"] = {CLASS: own} | by_role.get("initial", {OTHERS: "~ 1"})
        elif own is not None:
            by_role[role] = {OTHERS: own}
    for role, by_owner in by_role.items():
        if (found := _role_input(role, by_owner, frame, env, calls, id_names)) is not None:
            inputs[role] = found
    return inputs, calls.found


def known_right_sides(like: Schema, frame: pd.DataFrame) -> dict[str, JointInput]:
    """The raw covariates that a fitted model needs. Its offsets may come as arguments instead."""
    inputs = {}
    for role, recipe in like.recipes.items():
        names = [name for name in recipe.variables if name in frame or name not in recipe.offsets]
        inputs[role] = JointInput(_raw(frame, names, like.lags), [], {})
    return inputs
