"""The groups of ``by=``: each step's label, and whether the model can tell the groups apart."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..data.sample import run_steps
from ..estimation.ends import Ends
from ..estimation.problem import Problem
from ..inference.survey import labels_by_row
from ..kernels.arrays import Array
from ..messages import listing, show, warn
from ..reading.door import plain
from ..reading.feedback import fed_lags
from ..reading.grid import Grid
from ..reading.labels import distinct_frame_rows, factorize
from ..reading.regularities import standing_for

# Any label is a function of a covariate that has enough values. Up to this many, that is no chance.
_FEW_VALUES = 60


def _covariate(problem: Problem, role: str, name: str) -> pd.Series | None:
    """A component's raw covariate at each step. The initial law's holds for its whole sequence."""
    frame, grid = problem.data.designs[role].frame, problem.data.grid
    if frame is None or name not in frame:
        return None
    rows = grid.spread(np.arange(len(frame))) if role == "initial" else np.arange(len(frame))
    return frame[name].iloc[rows].reset_index(drop=True)


def _keys(problem: Problem, by: Any) -> list[tuple[Hashable, Any]]:
    """Each variable's name, with that name again or its values."""
    grid = problem.data.grid
    if isinstance(by := plain(by, grid.layout.outer), pd.DataFrame):
        return list(by.items())
    by = [by] if isinstance(by, str) else by
    if isinstance(by, list) and any(isinstance(own, pd.Series) for own in by):
        return [key for own in by for key in _keys(problem, own)]
    if isinstance(by, (list, tuple)) and all(isinstance(own, str) for own in by):
        names = [v for recipe in problem.schema.recipes.values() for v in recipe.variables]
        names += [] if problem.frame is None else list(problem.frame.columns)
        could_be_labels = len(by) > 1 and len(by) in (grid.layout.n_rows, len(grid.ids))
        if set(by) <= set(names) or not could_be_labels:
            if unknown := [own for own in by if own not in names]:
                raise ValueError(
                    f"by names {listing(map(show, unknown))}, which is neither a covariate nor a "
                    "column of the data that these results hold. Pass the values themselves."
                )
            return [(own, own) for own in dict.fromkeys(by)]
    name = getattr(by, "name", None)
    return [("group" if name is None else name, by)]


def _read(problem: Problem, given: Any) -> tuple[Array, pd.Index]:
    """Each step's label as a number, or -1; and the labels."""
    if isinstance(given, str):
        if given in fed_lags(problem.schema):
            raise ValueError(
                f"by is {given!r}, a lagged response, but the shares are those before any response "
                "is seen. For the states given the past, see predicted_marginal_probabilities."
            )
        for role in ("transition", "emission", "initial"):
            if (column := _covariate(problem, role, given)) is not None:
                return factorize(column)
    by_row, labels = labels_by_row(problem, "by", given)
    return problem.data.grid.to_steps(np.nan_to_num(by_row, nan=-1).astype(np.int64), -1), labels


def _completed(name: Hashable, codes: Array, own: Problem, longer: Grid) -> Array:
    """The codes at every step of the ``longer`` grid, on which sequences may be carried on.

    A label that belongs to a sequence or to a period holds for all its steps. Any other is needed
    with each response, and holds until the next.
    """
    data, grid = own.data, own.data.grid
    moved, out = run_steps(longer.offsets[:-1], np.diff(grid.offsets)), np.full(longer.n_steps, -1)
    out[moved], sequence = codes, longer.spread(np.arange(len(grid.ids)))
    for owner in (sequence, longer.periods()[0]):
        if (shared := standing_for(out, owner, int(owner.max()) + 1)) is not None:
            out = np.append(out, -1)[shared[owner]]
            break
    if (absent := (out[moved] < 0) & data.answered).any():
        raise ValueError(
            f"The group {show(name)} is missing at {grid.place(int(absent.argmax()))}."
        )
    known = pd.Series(out).where(out >= 0).groupby(sequence).ffill().groupby(sequence).bfill()
    return known.fillna(0).to_numpy(np.int64)


def _determines(values: pd.DataFrame, codes: Array, most: int) -> bool:
    """Whether groups are unions of a few cells of some covariates, or ranges of a single one."""
    if not (known := values.notna().all(axis=1).to_numpy()).any():
        return False
    values, codes = values[known], codes[known]
    cell, first = distinct_frame_rows(values)
    if (codes != codes[first][cell]).any():
        return False
    column = values.iloc[first, 0]
    if len(first) <= most or values.shape[1] > 1:
        return len(first) <= most
    if column.dtype.kind not in "iufmM":
        return True
    in_order = codes[first][np.argsort(column.to_numpy())]
    return bool(np.count_nonzero(np.diff(in_order)) < len(np.unique(codes)))


def _is_modelled(problem: Problem, codes: Array) -> bool:
    """Whether the covariates that act on the states say which group each step is in."""
    inside, fed = Ends(problem.panel).inside, fed_lags(problem.schema)
    columns = [
        _covariate(problem, role, name)
        for role in ("initial", "transition")
        for name in getattr(problem.schema.recipes.get(role), "variables", [])
        if role == "initial" or name not in fed
    ]
    values, codes = (
        pd.DataFrame(dict(enumerate(columns)), range(len(inside)))[inside],
        codes[inside],
    )
    most = min(_FEW_VALUES, int(problem.facts.n_sequences) // 4)
    sets = [[j] for j in values] + [[j for j in values if values[j].nunique() <= most]]
    return not np.ptp(codes) or any(own and _determines(values[own], codes, most) for own in sets)


def cells_by_group(own: Problem, followed: Problem, by: Any) -> tuple[Array, pd.MultiIndex]:
    """Each step of the ``followed`` data as a cell of groups and a period; and their labels."""
    if not (keys := _keys(own, by)):
        raise ValueError("by is empty. Leave it out for the shares of the whole sample.")
    (period, times), numbers, levels, foreign = followed.data.grid.periods(), [], [], []
    for name, given in keys:
        codes, labels = _read(own, given)
        codes = _completed(name, codes, own, followed.data.grid)
        # The steps that were carried on have no raw covariates to compare.
        spans = np.diff(own.data.grid.offsets)
        if not _is_modelled(own, codes[run_steps(followed.data.grid.offsets[:-1], spans)]):
            foreign.append(show(name))
        rank, labels = pd.factorize(labels, sort=True)
        numbers.append(rank[codes])
        levels.append(labels.rename(f"{name}_group" if name in ("time", "state") else name))
    if foreign:
        warn(
            f"No covariate of the states tells the groups of {listing(foreign)} apart. These are "
            "the shares that the model implies, so such groups differ only as far as their "
            "covariates do, whatever their responses show. To compare them, add the group to "
            "initial= and transition=, in one fit or by fit_two_step.",
            ValueWarning,
        )
    cells, cell = np.unique(np.column_stack([*numbers, period]), axis=0, return_inverse=True)
    columns = [labels[codes] for labels, codes in zip([*levels, times], cells.T, strict=True)]
    return cell.ravel(), pd.MultiIndex.from_arrays(columns)
