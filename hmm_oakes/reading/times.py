"""Times, however they are written, as numbers, dates, durations or periods."""

import datetime
from collections.abc import Sequence

import numpy as np
import pandas as pd

from .textual_time import offset_dates, parse_times


def is_ordered(values: pd.Index) -> bool:
    """Whether times are the levels of an ordered categorical."""
    return isinstance(values, pd.CategoricalIndex) and bool(values.ordered)


def is_dated(values: object) -> bool:
    """Whether values are an index of dates or periods."""
    return isinstance(values, (pd.DatetimeIndex, pd.PeriodIndex))


def _dates(values: Sequence[datetime.date], by_calendar: bool) -> pd.DatetimeIndex:
    zones = {getattr(value, "tzinfo", None) for value in values}
    if zones == {None} and not any(getattr(value, "nanosecond", 0) for value in values):
        return pd.DatetimeIndex(np.array(list(values), "datetime64[us]"))
    if len({str(zone) for zone in zones}) > 1 and None not in zones:
        return offset_dates([pd.Timestamp(value) for value in values], by_calendar)
    return pd.DatetimeIndex(values)


def typed_times(values: pd.Index, by_calendar: bool = False) -> pd.Index:
    """Distinct times as numbers, dates, durations or periods.

    ``by_calendar`` says that steps are days or longer, so that a local date counts for more than
    the instant.
    """
    if isinstance(values, pd.CategoricalIndex):
        values = values.categories[values.codes]
    if is_dated(values) or isinstance(values, pd.TimedeltaIndex):
        return values
    if values.dtype.kind == "O":
        if all(isinstance(value, (datetime.date, np.datetime64)) for value in values):
            return _dates(values, by_calendar)
        if all(isinstance(value, pd.Period) for value in values):
            return pd.PeriodIndex(values)
        if all(isinstance(value, datetime.timedelta) for value in values):
            return pd.TimedeltaIndex(values)
        values = parse_times(values, by_calendar)
        if values.dtype.kind not in "iuf":
            return values
    array = values.to_numpy(float if values.dtype.kind == "f" else np.int64)
    if not np.isfinite(array).all():
        raise ValueError("A time is infinite.")
    whole = (array % 1 == 0).all() and np.abs(array).max() < 2**62
    return pd.Index(array.astype(np.int64) if whole else array)


def times_if_any(values: pd.Index, by_calendar: bool = False) -> pd.Index | None:
    """`typed_times`, or None unless each label is a time and no two are the same one."""
    if isinstance(values, pd.MultiIndex) or values.hasnans:
        return None
    try:
        times = typed_times(values, by_calendar)
    except (ValueError, TypeError):
        return None
    return times if times.is_unique else None


def packed_dates(times: pd.Index) -> pd.DatetimeIndex | None:
    """The dates that whole numbers such as 201103 or 20110315 spell, if they all do."""
    if times.dtype.kind != "i":
        return None
    for form, scale in [("%Y%m", 100), ("%Y%m%d", 10_000)]:
        if 1800 * scale < times.min() and times.max() < 2200 * scale:
            dates = pd.to_datetime(times.astype(str), format=form, errors="coerce")
            return None if dates.hasnans else dates
    return None
