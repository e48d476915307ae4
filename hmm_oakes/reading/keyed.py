"""Covariates of a fit or of new data whose index says whose and when each entry is."""

from typing import Any

import numpy as np
import pandas as pd

from ..kernels.arrays import Array
from .labels import factorize
from .layout import Responses
from .matching import entries_by_id, entries_by_time, find_ids, find_pairs, find_times, id_level


def _sequences(responses: Responses) -> tuple[Array, pd.Index] | None:
    """Each row's sequence and the distinct ids, if the caller gave ids."""
    layout = responses.layout
    if responses.groups is not None:
        codes, ids = factorize(responses.groups)
        return codes, ids.rename(getattr(responses.groups, "name", None))
    if layout.inner is None or not layout.outer.is_unique:
        return None
    return np.arange(len(layout.outer)).repeat(layout.lengths), layout.outer


def keyed_entries(name: str, index: pd.Index, responses: Responses) -> Array | None:
    """The entry for each row of the data; None if the index has no keys that tell it."""
    layout, time = responses.layout, responses.time
    if index.equals(layout.outer):
        return None
    if time is not None and (entry := entries_by_time(index, time)) is not None:
        return entry
    if (known := _sequences(responses)) is None:
        return None
    sequence, ids = known
    if (found := id_level(ids, index, getattr(time, "name", None))) is None:
        return None
    owner, when = found
    if when is None and index.is_unique:
        # Bare numbers, as many as the rows or as a wide table's sequences, may only count them.
        counts = len(index) in (layout.n_rows, len(layout.outer))
        sure = find_ids(ids, index)[1] or not counts
        return entries_by_id(name, owner, ids)[sequence] if sure else None
    times: Any = time
    if layout.inner is not None:
        times = layout.inner.to_flat_index()[np.arange(layout.n_rows) % len(layout.inner)]
    if when is not None and times is not None:
        codes, distinct = pd.factorize(when)
        entry, twice = find_pairs((owner, codes), (sequence, find_times(distinct, times)))
        repeated = layout.inner is not None and not layout.inner.is_unique
        if (entry[sequence >= 0] >= 0).all() and not (twice or repeated):
            return entry
    if len(index) == layout.n_rows and (owner != sequence).any():
        levels = [index.get_level_values(i) for i in range(index.nlevels)]
        if any(find_ids(ids, level)[1] for level in levels):
            raise ValueError(
                f"The rows of {name} are not in the order of endog's sequences, and its index does "
                "not have endog's occasions. Index it by id and time, or put it in endog's order."
            )
    return None
