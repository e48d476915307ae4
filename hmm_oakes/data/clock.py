"""Times as whole numbers of steps of the chain."""

import datetime
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..kernels.arrays import Array
from .textual_time import parse_times

_NANOSECONDS = {"day": 86_400 * 10**9, "hour": 3_600 * 10**9, "minute": 60 * 10**9, "second": 10**9}
_CALENDAR = {"Y": "year", "Q": "quarter", "M": "month", "W": "week", "D": "day"}
_MONTHS = {"Y": 12, "Q": 3, "M": 1}


@dataclass
class Clock:
    """A scale on which times are *ticks*, and the number of ticks in one step."""

    unit: str  # "number", "rank", "ns", "B" (weekdays) or a key of _CALENDAR
    step: float
    ticks: Array  # the distinct times, rising
    labels: pd.Index  # the same times as the caller wrote them

    def describe(self) -> str:
        """The step in words."""
        if self.unit == "rank":
            return "one distinct time"
        if self.unit == "number" and not isinstance(self.labels, pd.PeriodIndex):
            return f"{self.step:g}"
        count, word = self.step, (_CALENDAR | {"B": "weekday"}).get(self.unit, "period")
        if self.unit == "ns":
            fits = [(name, size) for name, size in _NANOSECONDS.items() if self.step % size == 0]
            word, size = fits[0] if fits else ("second", 10**9)
            count = self.step / size
        return f"{count:g} {word}{'' if count == 1 else 's'}"

    def find(self, ticks: Array) -> Array:
        """The position of each tick among the known times, or -1."""
        slack = self.step / 20 if self.ticks.dtype.kind == "f" else 0
        at = np.minimum(np.searchsorted(self.ticks, ticks - slack), len(self.ticks) - 1)
        return np.where(np.abs(self.ticks[at] - ticks) <= slack, at, -1)

    def label(self, ticks: Array) -> pd.Index:
        """Times as the caller would write them; missing where that cannot be told."""
        at = self.find(ticks)
        if (at >= 0).all():
            return self.labels[at]
        first, ahead = self.labels[0], ticks - self.ticks[0]
        if self.unit == "number" and self.labels.dtype.kind in "iuf":
            whole = self.labels.dtype.kind != "f" and (ticks % 1 == 0).all()
            return pd.Index(
                np.where(at >= 0, self.ticks[at], ticks).astype(int if whole else float)
            )
        if self.unit == "number" and isinstance(first, pd.Period):
            return pd.PeriodIndex([first + int(n) for n in ahead])
        if self.unit == "ns" and isinstance(first, (pd.Timestamp, pd.Timedelta)):
            return first + pd.to_timedelta(ahead)
        if isinstance(first, pd.Timestamp) and self.unit in _MONTHS:
            ends = pd.DatetimeIndex(self.labels).is_month_end.all()
            months = [int(n) * _MONTHS[self.unit] for n in ahead]
            moves = [pd.offsets.MonthEnd(n) if ends else pd.DateOffset(months=n) for n in months]
            return pd.DatetimeIndex([first + move for move in moves])
        if isinstance(first, pd.Timestamp) and self.unit != "rank":
            move = {"B": pd.offsets.BDay(), "W": pd.DateOffset(weeks=1)}.get(self.unit)
            return pd.DatetimeIndex([first + int(n) * (move or pd.DateOffset()) for n in ahead])
        return pd.Index([self.labels[i] if i >= 0 else None for i in at], dtype=object)


def typed_times(values: pd.Index) -> pd.Index:
    """Distinct times as numbers, dates, durations or periods."""
    if isinstance(values, pd.CategoricalIndex):
        if values.ordered:
            return pd.Index(values.codes.astype(np.int64))
        values = pd.Index(list(values))
    if isinstance(values, (pd.DatetimeIndex, pd.TimedeltaIndex, pd.PeriodIndex)):
        return values
    if values.dtype.kind == "O":
        if all(isinstance(value, (datetime.date, np.datetime64)) for value in values):
            return pd.DatetimeIndex(values)
        if all(isinstance(value, pd.Period) for value in values):
            return pd.PeriodIndex(values)
        values = parse_times(values)
        if values.dtype.kind not in "iuf":
            return values
    array = values.to_numpy(float if values.dtype.kind == "f" else np.int64)
    if not np.isfinite(array).all():
        raise ValueError("A time is infinite.")
    whole = (array % 1 == 0).all() and np.abs(array).max() < 2**62
    return pd.Index(array.astype(np.int64) if whole else array)


def ticks_of(times: pd.Index, unit: str) -> Array:
    """Typed times on the scale of a unit."""
    if unit == "rank":
        return np.asarray(pd.factorize(times, sort=True)[0], np.int64)
    if isinstance(times, pd.PeriodIndex):
        if unit == "number":
            return np.asarray(times.asi8)
        times = times.to_timestamp()
    dated = isinstance(times, (pd.DatetimeIndex, pd.TimedeltaIndex))
    if dated == (unit == "number") or (isinstance(times, pd.TimedeltaIndex) and unit != "ns"):
        raise ValueError(
            "The time step does not suit the times: numbers and periods take a number, and dates "
            "take 'Y', 'Q', 'M', 'W', 'D', 'B' or a Timedelta."
        )
    if unit == "number":
        return np.asarray(times)
    if getattr(times, "tz", None) is not None:
        wall = times.tz_localize(None)
        if unit != "ns" or (wall - wall.normalize()).nunique() == 1:
            times = wall  # a daily series keeps its hour across changes of the clocks
    if unit == "ns":
        return np.asarray(times.as_unit("ns").asi8)
    if unit == "B":
        return np.busday_count(np.datetime64("1970-01-01"), times.to_numpy("datetime64[D]"))
    return np.asarray(times.to_period(unit).asi8)


def chosen_step(time_step: Any) -> tuple[str, float]:
    """The unit and step that the ``time_step`` argument asks for."""
    if isinstance(time_step, str) and time_step in ("rank", "B", *_CALENDAR):
        return time_step, 1
    try:
        if isinstance(time_step, (str, datetime.timedelta, np.timedelta64)):
            if (nanoseconds := pd.Timedelta(time_step).as_unit("ns").value) > 0:
                return "ns", nanoseconds
        elif isinstance(time_step, numbers.Real) and 0 < float(time_step) < np.inf:
            return "number", int(time_step) if time_step % 1 == 0 else float(time_step)  # type: ignore[call-overload]
    except ValueError:
        pass
    raise ValueError(
        "time_step must be a positive number, a Timedelta, or one of 'Y', 'Q', 'M', 'W', 'D', 'B' "
        f"and 'rank', not {time_step!r}."
    )


def _common_divisor(gaps: Array) -> float:
    """The largest step that measures every gap, to the rounding of times with fractions."""
    if gaps.dtype.kind != "f":
        return int(np.gcd.reduce(gaps))
    shortest = gaps[gaps < 1.2 * gaps.min()].mean()
    for parts in range(1, 13):
        steps = np.rint(gaps * parts / shortest)
        step = float(gaps.sum() / steps.sum())
        if np.abs(gaps / step - steps).max() < 0.05:
            return step
    return float(gaps.min())


def guess_step(times: pd.Index, before: Array, after: Array) -> tuple[str, float]:
    """The longest unit and step that fit the moves from ``times[before]`` to ``times[after]``."""

    def gaps(unit: str) -> Array:
        ticks = ticks_of(times, unit)
        return ticks[after] - ticks[before]

    unit = "ns" if isinstance(times, (pd.DatetimeIndex, pd.TimedeltaIndex)) else "number"
    if not len(before):
        return unit, 1
    if isinstance(times, pd.DatetimeIndex):
        exact, day = gaps("ns"), _NANOSECONDS["day"]
        regular = not (exact % exact.min()).any()
        monthly = times.is_month_end.all() or times.day.nunique() == 1
        if gaps("M").min() > 0 and (monthly or (not regular and exact.min() >= 26 * day)):
            unit = "M"
        elif gaps("D").min() == 1 and gaps("D").max() > 1 and (times.day_of_week < 5).all():
            unit = "B"
        elif not regular and gaps("D").min() > 0:
            unit = "D"
    return unit, _common_divisor(gaps(unit))
