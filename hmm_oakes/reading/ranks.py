"""The times of new data, on the scale of a fit that made a step of each of its distinct times."""

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..kernels.arrays import Array
from ..messages import show, warn
from .clock import Clock
from .matching import find_times
from .times import is_ordered, times_if_any

_OWN_RANKS = (
    "The fit made a step of each of its distinct times, but {}. So the distinct times of these "
    "data are taken as the steps, which is right only if they skip none. Add rows of missing "
    "responses for any that they do."
)


def _places(fitted: pd.Index, labels: pd.Index) -> tuple[Array, Array] | None:
    """The ranks of two sets of times among both together, if they can be compared."""
    if is_ordered(labels):
        levels = labels.categories.get_indexer(fitted.astype(object))
        if levels.min() >= 0 and (np.diff(levels) > 0).all():
            ranks = pd.factorize(np.append(levels, labels.codes), sort=True)[0]
            return ranks[: len(fitted)], ranks[len(fitted) :]
    at = find_times(fitted, labels)
    times = times_if_any(fitted.astype(object).append(labels[at < 0].astype(object)))
    if times is None:
        return None
    ranks = pd.factorize(times, sort=True)[0]
    at[at < 0] = np.arange(len(fitted), len(times))
    own, new = ranks[: len(fitted)], ranks[at]
    return (own, new) if (np.diff(own) > 0).all() and (np.diff(new) > 0).all() else None


def fitted_ranks(like: Clock, labels: pd.Index, wide: bool) -> Array:
    """The ticks of rising times. Those that the fit never saw are steps before or after its own."""
    alone = np.arange(len(labels))
    if not len(like.labels):
        if len(labels) > 1 and not wide:
            warn(_OWN_RANKS.format("remove_data() has dropped them"), ValueWarning)
        return alone
    at = find_times(like.labels, labels)
    if at.min() >= 0:
        return np.asarray(like.ticks[at])
    if (places := _places(like.labels, labels)) is None:
        if at.max() >= 0:
            warn(_OWN_RANKS.format(f"{show(labels[at.argmin()])} has no place there"), ValueWarning)
        return alone
    own, new = places
    between = (at < 0) & (new > own[0]) & (new < own[-1])
    if between.any():
        unseen = f"{show(labels[between.argmax()])} lies between two of them"
        if at.max() < 0:
            warn(_OWN_RANKS.format(unseen), ValueWarning)
            return alone
        warn(
            f"The fit made a step of each of its distinct times, and {unseen}. It is taken as a "
            "further step, which moves those two apart. Drop its rows, or give them a fitted time.",
            ValueWarning,
        )
    return np.asarray(new - own[0], np.int64)
