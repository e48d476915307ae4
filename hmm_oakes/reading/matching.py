"""Matching the caller's values to sequences and times by label, for fits and forecasts alike."""

from typing import Any

import numpy as np
import pandas as pd

from ..kernels.arrays import Array
from ..messages import show
from .clock import by_calendar, suits, ticks_of, times_for
from .times import is_dated, times_if_any

_DIGITS = 6  # to which times with fractions agree


def is_default(index: pd.Index) -> bool:
    """Whether an index only counts the rows, and so labels nothing."""
    counts = isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1)
    return counts and index.name is None


def find_ids(ids: pd.Index, labels: pd.Index) -> tuple[Array, bool]:
    """The place of each label among distinct ids, or -1; and whether the labels are surely ids.

    Numbers may as well count rows, unless they bear the name of the ids.
    """
    labels = labels.to_flat_index()
    owner = ids.to_flat_index().get_indexer(labels)
    named = labels.name is not None and labels.name == ids.name
    numbers = np.asarray(labels[:1]).dtype.kind in "iufb"
    return owner, bool((named or not numbers) and owner.max(initial=-1) >= 0)


def id_level(ids: pd.Index, index: pd.Index, time_name: Any = None) -> tuple[Array, Any] | None:
    """Each entry's sequence or -1, if an index or a level of it holds the ids; and the other level.

    Numbers without the name of the ids count only if every id is among them.
    """
    whole = not is_default(index) and (index.nlevels == 1 or isinstance(ids[0], tuple))
    choices: list[tuple[pd.Index, Any]] = [(index, None)] if whole else []
    if index.nlevels == 2:
        first, second = (index.get_level_values(level) for level in (0, 1))
        choices += [(first, second), (second, first)]
    found = [
        (*find_ids(ids, labels), other)
        for labels, other in choices
        if labels.name is None or labels.name != time_name
    ]
    for owner, sure, other in sorted(found, key=lambda own: not own[1]):
        if sure or np.bincount(owner + 1, minlength=len(ids) + 1)[1:].all():
            return owner, other
    return None


def _comparable(labels: pd.Index, unit: str | None) -> pd.Index | None:
    """Distinct times in a form that compares equal however they were written."""
    if not len(labels) or (times := times_if_any(labels)) is None:
        return None
    if unit is not None:
        times = times_for(labels, unit)
        if by_calendar(unit) and suits(times, unit):
            times = pd.Index(ticks_of(times, unit))
    times = pd.Index(np.round(times.to_numpy(), _DIGITS)) if times.dtype.kind == "f" else times
    return times if times.is_unique else None


def find_times(known: pd.Index, labels: Any, unit: str | None = None) -> Array:
    """The place of each label among distinct times, as written or as a time in ``unit``; or -1."""
    codes, distinct = pd.factorize(pd.Index(labels, tupleize_cols=False))
    at = known.astype(object).get_indexer(distinct.astype(object))
    if (at < 0).any():
        own, theirs = _comparable(known, unit), _comparable(distinct, unit)
        if own is not None and theirs is not None:
            at = np.where(at >= 0, at, own.get_indexer(theirs))
    return np.asarray(np.append(at, -1)[codes])


def find_pairs(given: tuple[Array, Array], wanted: tuple[Array, Array]) -> tuple[Array, bool]:
    """The first given entry with each wanted pair of codes, or -1; and whether any has several.

    A negative code matches nothing.
    """
    width = max(given[1].max(initial=0), wanted[1].max(initial=0)) + 1
    have, need = (
        np.where((owner >= 0) & (when >= 0), owner.astype(np.int64) * width + when, none)
        for (owner, when), none in [(given, -1), (wanted, -2)]
    )
    keys, first, counts = np.unique(have, return_index=True, return_counts=True)
    at = pd.Index(keys).get_indexer(need)
    return np.append(first, -1)[at], bool((counts[at[at >= 0]] > 1).any())


def entries_by_id(name: str, owner: Array, ids: pd.Index) -> Array:
    """The entry of each sequence, from the sequence of each entry."""
    entry = np.full(len(ids) + 1, -1)
    entry[owner] = np.arange(len(owner))
    if entry[:-1].min() < 0:
        absent = show(ids[entry[:-1].argmin()])
        raise ValueError(f"{name} is indexed by id, but has no entry for sequence {absent}.")
    return entry[:-1]


def entries_by_time(index: pd.Index, time: Any) -> Array | None:
    """The entry for each row's time, if an index is one of times and has them all."""
    named = index.name is not None and index.name == getattr(time, "name", None)
    if index.nlevels > 1 or not index.is_unique or not (named or is_dated(index)):
        return None
    entry = find_times(index, time)
    return entry if (entry[np.asarray(pd.notna(time))] >= 0).all() else None
