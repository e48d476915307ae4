"""Covariates that are responses in disguise."""

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..kernels.arrays import Array
from ..messages import warn
from .grid import Grid
from .regularities import standing_for

_LAGS = (1, 2, 3)
# A likeness is no accident once so many occasions differ from the covariate's commonest value.
_TELLING = 8
_FIRST_LOOK = 2_000  # steps, which rule out nearly every covariate

UNKNOWN_LAG = (
    "It repeats an earlier response, which no other occasion can stand in for. Drop the first rows "
    "of each sequence, which have no response before them, or write lag(y) in a formula, which "
    "does so. After a missing response, give it a level of its own that means unknown."
)


def _repeats(values: Array, codes: Array, positions: Array, lag: int, least: int) -> bool:
    """Whether coded values are a function of the codes ``lag`` steps before."""
    steps = np.flatnonzero((positions >= lag) & (values >= 0))
    steps = steps[codes[steps - lag] >= 0]
    own, earlier = values[steps], codes[steps - lag]
    if standing_for(own, earlier, int(codes.max()) + 1) is None:
        return False
    return bool(len(own) - np.bincount(own, minlength=1).max() >= least)


def _equals(values: Array, numbers: Array, positions: Array, lag: int) -> bool:
    """Whether values are the numbers ``lag`` steps before, wherever both are known."""
    steps = np.flatnonzero((positions >= lag) & ~np.isnan(values))
    steps = steps[~np.isnan(numbers[steps - lag])]
    own = values[steps]
    if not len(own) or not np.array_equal(own, numbers[steps - lag]):
        return False
    return bool(len(own) - np.unique(own, return_counts=True)[1].max() >= _TELLING)


def is_lagged_response(column: pd.Series, codes: Array, numbers: Array | None, grid: Grid) -> bool:
    """Whether a covariate on the steps is decided by an item's response a few steps before."""
    values, positions, top = pd.factorize(column)[0], grid.positions(), slice(_FIRST_LOOK)
    if numbers is not None and column.dtype.kind in "iuf":
        own = column.to_numpy(float, na_value=np.nan)
        if any(_equals(own, item, positions, lag) for item in numbers.T for lag in _LAGS):
            return True
    return any(
        _repeats(values[top], item[top], positions[top], lag, 0)
        and _repeats(values, item, positions, lag, _TELLING)
        for item in codes.T
        for lag in _LAGS
    )


def is_response(column: pd.Series, rows: Array, responses: Array, numeric: bool) -> bool:
    """Whether some rows of a covariate are an item's numbers, or its codes under other labels."""
    if numeric and column.dtype.kind not in "biuf":
        return False
    for part in (slice(_FIRST_LOOK), slice(None)):
        own, theirs = column.iloc[rows[part]], responses[part]
        if numeric:
            same = np.array_equal(own.to_numpy(float, na_value=np.nan), theirs)
        else:
            same = np.array_equal(pd.factorize(own)[0], pd.factorize(theirs)[0])
        if not same:
            return False
    commonest = np.unique(responses, return_counts=True)[1].max(initial=0)
    return bool(len(responses) - commonest >= _TELLING)


def warn_of_filled_lag(name: str, policy: str) -> None:
    """Say that a policy for missing covariates has made up an earlier response."""
    warn(
        f"missing={policy!r} fills the covariate {name!r}, which biases the fit: a response may "
        f"come to predict itself. {UNKNOWN_LAG}",
        ValueWarning,
    )
