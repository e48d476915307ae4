"""What a covariate's known values say about its others: it follows the sequence, or the period."""

import numpy as np
import pandas as pd

from ..kernels.arrays import Array


def standing_for(values: Array, groups: Array, n_groups: int) -> Array | None:
    """For each group an entry that has its value, or -1; None if the value varies within one.

    ``values`` are codes, and -1 where unknown.
    """
    known = np.flatnonzero(values >= 0)
    entry = np.full(n_groups, -1)
    entry[groups[known]] = known
    return entry if np.array_equal(values[entry[groups[known]]], values[known]) else None


def varies_within(column: pd.Series, sequence: Array) -> bool:
    """Whether a covariate on the steps changes within any sequence."""
    return standing_for(pd.factorize(column)[0], sequence, int(sequence[-1]) + 1) is None
