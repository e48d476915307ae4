"""Times as whole numbers of steps of the chain."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..kernels.arrays import Array
from .textual_time import spell_like
from .times import is_ordered, packed_dates, typed_times

NANOSECONDS = {"day": 86_400 * 10**9, "hour": 3_600 * 10**9, "minute": 60 * 10**9, "second": 10**9}
EXACT = {"ns": 1, "us": 1000}
_COUNTS = ("number", "level")
_CALENDAR = {"Y": "year", "Q": "quarter", "M": "month", "W": "week", "D": "day"}
_MONTHS = {"Y": 12, "Q": 3, "M": 1}


@dataclass
class Clock:
    """A scale on which times are *ticks*, and the number of ticks in one step."""

    # "number", "level" (a number, or a place in an ordered categorical), "rank", "B" (weekdays),
    # or a key of EXACT or _CALENDAR
    unit: str
    step: float
    ticks: Array  # the distinct times, rising
    labels: pd.Index  # the same times as the caller wrote them

    def describe(self) -> str:
        """The step in words."""
        if self.unit == "rank":
            return "one distinct time"
        if self.unit in _COUNTS and not isinstance(self.labels, pd.PeriodIndex):
            return f"{self.step:g}"
        count, word = self.step, (_CALENDAR | {"B": "weekday"}).get(self.unit, "period")
        if self.unit in EXACT:
            step = self.step * EXACT[self.unit]
            fits = [(name, size) for name, size in NANOSECONDS.items() if step % size == 0]
            word, size = fits[0] if fits else ("second", 10**9)
            count = step / size
        return f"{count:g} {word}{'' if count == 1 else 's'}"

    def find(self, ticks: Array) -> Array:
        """The position of each tick among the known times, or -1."""
        slack = self.step / 20 if self.ticks.dtype.kind == "f" else 0
        at = np.minimum(np.searchsorted(self.ticks, ticks - slack), len(self.ticks) - 1)
        return np.where(np.abs(self.ticks[at] - ticks) <= slack, at, -1)

    def argument(self) -> str:
        """The step as ``time_step`` takes it."""
        if self.unit in _COUNTS:
            return f"{self.step:g}"
        if self.unit in EXACT or (self.unit == "D" and self.step != 1):
            return repr(self.describe())
        return repr(self.unit if self.step == 1 else f"{self.step:g}{self.unit}")

    def written(self, ticks: Array) -> pd.Index:
        """Times as the caller wrote them; missing where they did not."""
        at = self.find(ticks)
        if (at >= 0).all():
            return self.labels[at]
        return pd.Index([self.labels[i] if i >= 0 else None for i in at], dtype=object)

    def label(self, ticks: Array) -> pd.Index:
        """Times as the caller would write them, or else as dates; missing if neither can be."""
        at = self.find(ticks)
        placed = self.unit == "level" and is_ordered(self.labels)
        if (at >= 0).all() or placed or self.unit == "rank":
            return self.written(ticks)
        times = self.labels
        if times.dtype.kind == "O" or self.unit not in _COUNTS:
            times = times_for(times, self.unit)
        if times.dtype.kind in "iuf":
            whole = times.dtype.kind != "f" and (ticks % 1 == 0).all()
            numbers = np.where(at >= 0, self.ticks[at], ticks).astype(int if whole else float)
            return spell_like(self.labels, times, pd.Index(numbers))
        which, distinct = pd.factorize(ticks - self.ticks[0])
        dates = self._dates(times, distinct)
        return self.written(ticks) if dates is None else dates[which]

    def _keeps_hour(self, times: pd.Index) -> bool:
        """Whether steps between dates with a time zone follow the local clocks."""
        if self.unit not in EXACT:
            return True
        days = self.step * EXACT[self.unit] % NANOSECONDS["day"] == 0
        return _same_hour(times) and (days or len(times) > 1)

    def _dates(self, times: pd.Index, ahead: Array) -> pd.Index | None:
        """The dates, durations or periods that lie so many ticks after the first time."""
        first, zone = times[0], getattr(times, "tz", None)
        if isinstance(first, pd.Period):
            if self.unit not in _COUNTS:
                return None
            # Ticks are ordinals, of which a period such as "2M" takes several.
            ordinals = first.ordinal + ahead.astype(np.int64)
            return pd.PeriodIndex.from_ordinals(ordinals, freq=first.freq)
        if zone is not None and self._keeps_hour(times):
            local = self._dates(times.tz_localize(None), ahead)
            assert local is not None
            summer = np.ones(len(local), bool)
            return local.tz_localize(zone, ambiguous=summer, nonexistent="shift_forward")
        if self.unit in EXACT:
            return first + pd.TimedeltaIndex(ahead.astype(np.int64).view(f"m8[{self.unit}]"))
        if not isinstance(first, pd.Timestamp):
            return None
        if self.unit in _MONTHS:
            ends = times.is_month_end.all()
            months = [int(n) * _MONTHS[self.unit] for n in ahead]
            moves = [pd.offsets.MonthEnd(n) if ends else pd.DateOffset(months=n) for n in months]
        else:
            move = {"B": pd.offsets.BDay(), "W": pd.DateOffset(weeks=1)}.get(self.unit)
            moves = [int(n) * (move or pd.DateOffset()) for n in ahead]
        return pd.DatetimeIndex([first + move for move in moves], dtype=times.dtype)


def _same_hour(times: pd.Index) -> bool:
    wall = times.tz_localize(None)
    return bool((wall - wall.normalize()).nunique() == 1)


def by_calendar(unit: str | None) -> bool:
    """Whether a unit counts whole days or longer periods."""
    return unit in ("B", *_CALENDAR)


def times_for(labels: pd.Index, unit: str | None) -> pd.Index:
    """Distinct times, typed as suits a unit. Without one, 201112 and 201201 are a month apart."""
    times = typed_times(labels, by_calendar(unit))
    if unit in ("rank", *_COUNTS) or (dates := packed_dates(times)) is None:
        return times
    return times if unit is None and len(set(np.diff(np.sort(times)))) < 2 else dates


def suits(times: pd.Index, unit: str) -> bool:
    """Whether typed times can be counted in a unit."""
    if isinstance(times, pd.TimedeltaIndex):
        return unit in ("rank", *EXACT)
    if unit == "rank" or isinstance(times, pd.PeriodIndex):
        return True
    return isinstance(times, pd.DatetimeIndex) != (unit in _COUNTS)


def exact_scale(times: pd.Index, unit: str, step: float) -> tuple[str, float]:
    """An exact step in microseconds, which reach any year, unless nanoseconds are needed."""
    if unit not in EXACT:
        return unit, step
    nanoseconds = step * EXACT[unit]
    fine = getattr(times, "unit", None) == "ns" and (times.asi8 % 1000).any()
    return ("ns", nanoseconds) if fine or nanoseconds % 1000 else ("us", nanoseconds // 1000)


def ticks_of(times: pd.Index, unit: str) -> Array:
    """Typed times on the scale of a unit."""
    if unit == "rank":
        return np.asarray(pd.factorize(times, sort=True)[0], np.int64)
    if not suits(times, unit):
        raise ValueError(
            "The time step does not suit the times: numbers and periods take a number, and dates "
            "take 'Y', 'Q', 'M', 'W', 'D', 'B' or a Timedelta."
        )
    if isinstance(times, pd.PeriodIndex):
        if unit in _COUNTS:
            return np.asarray(times.asi8)
        if unit in _CALENDAR:
            return np.asarray(times.asfreq(unit, "start").asi8)
        times = times.to_timestamp()
    if unit in _COUNTS:
        return np.asarray(times)
    if getattr(times, "tz", None) is not None:
        if unit not in EXACT or _same_hour(times):
            times = times.tz_localize(None)  # a daily series keeps its hour when the clocks change
    if unit in EXACT:
        return np.asarray(times.as_unit(unit).asi8)
    if unit == "B":
        return np.busday_count(np.datetime64("1970-01-01"), times.to_numpy("datetime64[D]"))
    return np.asarray(times.to_period(unit).asi8)
