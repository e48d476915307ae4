"""The covariates under which a chain is run: a point or a path, and the rest as in the sample."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..estimation.ends import Ends
from ..estimation.problem import Problem
from ..inference.points import whitened
from ..kernels.arrays import Array
from ..messages import listing, warn
from ..reading.labels import distinct_frame_rows

# Kinds of sequence times the moves of a path.
_MOST_ROWS = 5_000_000


class Courses(NamedTuple):
    """Whitened designs for each kind of sequence. One that all kinds share is held once."""

    shares: Array  # (kinds,)
    initial: Array  # (kinds, terms)
    moves: Array  # (moves, kinds, terms)


def _variables(problem: Problem, role: str) -> list[str]:
    return getattr(problem.schema.recipes.get(role), "variables", [])


def _by_sequence(problem: Problem, name: str) -> pd.Series | None:
    """A covariate of the moves for each sequence, or None if it changes within one."""
    grid, frame = problem.data.grid, problem.data.designs["transition"].frame
    assert frame is not None
    steps = np.flatnonzero(Ends(problem.panel).inside & frame[name].notna().to_numpy())
    column, sequence = frame[name].iloc[steps], grid.sequence_of(steps)
    same = np.diff(sequence) == 0
    if (same & (np.diff(pd.factorize(column)[0]) != 0)).any():
        return None
    return column.set_axis(sequence)[np.append(True, ~same)].reindex(range(len(grid.ids)))


def _left_out(problem: Problem, path: pd.DataFrame) -> tuple[pd.DataFrame, Array]:
    """The distinct values of the covariates that are not set, and their shares of the sequences.
    The columns are pairs of a component and a name."""
    first, later = (
        [v for v in _variables(problem, r) if v not in path] for r in ("initial", "transition")
    )
    if not first and not later:
        return pd.DataFrame(index=[0]), np.ones(1)
    data, columns = (
        problem.data,
        {("transition", name): _by_sequence(problem, name) for name in later},
    )
    if changing := [name for (_, name), own in columns.items() if own is None]:
        raise ValueError(
            f"The moves depend on {listing(changing)}, which changes in time, so the sample does "
            "not say what it is over the horizon. Set it in at=, to one value or to a list with "
            "one for each occasion."
        )
    if (opening := data.designs["initial"].frame) is not None:
        columns |= {("initial", name): opening[name] for name in first}
    weights = data.use("initial")
    frame = pd.DataFrame(columns)[weights > 0]
    for (_, name), column in frame.items():
        if column.isna().any():
            place = data.grid.place(int(data.grid.offsets[column.isna().idxmax()]))
            raise ValueError(
                f"{name} is missing at {place}, so it cannot be averaged. Set it in at=."
            )
    kind, rows = distinct_frame_rows(frame)
    return frame.iloc[rows], np.bincount(kind, weights[weights > 0]) / weights.sum()


def _design(problem: Problem, role: str, path: pd.DataFrame, kinds: pd.DataFrame) -> Array:
    """A component's design: (rows of the path, kinds, terms)."""
    if not (variables := _variables(problem, role)):
        return np.ones((len(path), 1, 1))
    n = len(kinds) if set(variables) - set(path) else 1
    if n * len(path) > _MOST_ROWS:
        raise ValueError(
            f"To average a path of {len(path):,} moves over {n:,} kinds of sequence would take "
            f"over {_MOST_ROWS:,} rows. Set more covariates in at=, or apply() to fewer sequences."
        )
    row, kind = np.divmod(np.arange(n * len(path)), n)
    columns = {v: path[v].iloc[row] if v in path else kinds[role, v].iloc[kind] for v in variables}
    frame = pd.DataFrame({name: own.reset_index(drop=True) for name, own in columns.items()})
    return whitened(problem, role, frame).reshape(len(path), n, -1)


def _check_path(problem: Problem, path: pd.DataFrame) -> None:
    """Warn of a list that looks like several points, as other methods read it."""
    moving = _variables(problem, "transition")
    still = [
        name
        for name in path.columns[path.nunique() > 1]
        if name not in moving or (problem.has_data and _by_sequence(problem, name) is not None)
    ]
    # Beside one that does move, the others are merely further columns of the same occasions.
    if len(still) < (path.nunique() > 1).sum():
        still = [name for name in still if name in moving]
    if still:
        warn(
            f"at= is read as one path, with a row for each occasion, along which {listing(still)} "
            "changes. But the moves were fitted to no such change within a sequence. To compare "
            "values, call this once for each.",
            ValueWarning,
        )


def read_courses(problem: Problem, path: pd.DataFrame) -> Courses:
    """The designs along a path. A single row serves for the start and for a move."""
    _check_path(problem, path)
    kinds, shares = _left_out(problem, path)
    moves = _design(problem, "transition", path.iloc[1:] if len(path) > 1 else path, kinds)
    return Courses(shares, _design(problem, "initial", path.iloc[:1], kinds)[0], moves)
