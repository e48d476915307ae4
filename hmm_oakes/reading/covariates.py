"""Covariates as the caller gives them: through a formula, or as arrays of numbers."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import patsy
from statsmodels.tools.sm_exceptions import ValueWarning

from ..data.basis import INTERCEPT, find_basis
from ..kernels.arrays import Array
from ..messages import listing, show, warn
from .formula_checks import damaged_cell
from .keyed import keyed_entries
from .labels import blank_rows
from .layout import Responses, as_array, check_aligned, owner_of_rows

ARGUMENTS = {"emission": "exog", "initial": "exog_initial", "transition": "exog_transition"}


@dataclass
class FormulaInput:
    """A right-hand side and its raw covariates, as ``from_formula`` hands them on."""

    formula: str
    frame: pd.DataFrame
    env: patsy.EvalEnvironment
    id_names: list[Any]  # the columns that say whose each row is
    n_rows: int  # of the caller's data, before any subset
    levels: dict[str, list[Any]] = field(default_factory=dict)  # of lags of categorical items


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

    @property
    def offsets(self) -> list[str]:
        """These columns hold no offsets."""
        return []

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
        return as_numbers(name, frame).set_axis(_column_names(name, frame, self), axis=1)

    @classmethod
    def learn(cls, frame: pd.DataFrame) -> "ArrayDesign":
        """Find out from the rows in use whether the columns bring their own intercept."""
        names, values = list(frame.columns), frame.to_numpy(float)
        ones = np.flatnonzero((values == 1).all(axis=0))
        if len(ones):
            return cls(names[: ones[0]] + names[ones[0] + 1 :], True, int(ones[0]))
        values = np.column_stack([np.nan_to_num(values, posinf=0, neginf=0), np.ones(len(values))])
        return cls(names, not find_basis([*names, INTERCEPT], values).collinear[-1])


def read_array(
    name: str, values: Any, responses: Responses, index: Any, like: ArrayDesign | None
) -> pd.DataFrame:
    """Covariates given as numbers, as a frame with a row for each input occasion."""
    layout = responses.layout
    labelled = isinstance(values, (pd.Series, pd.DataFrame))
    keyed = keyed_entries(name, values.index, responses) if labelled else None
    if keyed is None:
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
    frame = as_numbers(name, values).set_axis(_column_names(name, values, like), axis=1)
    owner = owner_of_rows(name, values, layout, responses.groups) if keyed is None else keyed
    if owner is None and responses.reordered:
        cube = frame.to_numpy().reshape(len(layout.outer), -1, frame.shape[1])
        if (np.fmax.reduce(cube, axis=1) > np.fmin.reduce(cube, axis=1)).any():
            assert layout.inner is not None
            warn(
                f"The columns of endog are not in order of time, and {name} does not label its "
                "occasions. They are taken to be in the order of the columns "
                f"({listing(map(show, layout.inner), 4)}). Pass a frame indexed by id and "
                "occasion, as data.set_index([id, time]) is, or put both in order of time.",
                ValueWarning,
            )
    return (frame if owner is None else frame.iloc[owner]).reset_index(drop=True)


def as_numbers(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """A frame as floats, without its labels."""
    try:
        return pd.DataFrame(frame.to_numpy(float, na_value=np.nan))
    except (TypeError, ValueError) as error:
        reason = str(error)
    columns = {}
    for j, (label, column) in enumerate(frame.items()):
        try:
            columns[j] = column.mask(blank_rows(column)).to_numpy(float, na_value=np.nan)
        except (TypeError, ValueError):
            if column.dtype.kind == "O":
                row = damaged_cell(column)
                reason = (
                    f"the column {show(label)} has {show(column.iloc[row])} in row "
                    f"{show(column.index[row])}"
                )
            raise ValueError(
                f"{name} must be numeric, but {reason}. Mend the cell, or use from_formula, which "
                "codes factors."
            ) from None
    return pd.DataFrame(columns)


def _column_names(name: str, frame: pd.DataFrame, like: ArrayDesign | None) -> list[str]:
    if not isinstance(frame.columns, pd.RangeIndex):
        names = [str(column) for column in frame.columns]
    elif like is None:
        ones = list((as_numbers(name, frame).fillna(1) == 1).all())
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
