"""The length of one step of the chain: the one asked for, or the longest that fits the times."""

import datetime
import numbers
import re
from typing import Any

import numpy as np
import pandas as pd

from ..kernels.arrays import Array
from .clock import EXACT, NANOSECONDS, by_calendar, exact_scale, ticks_of


def chosen_step(time_step: Any) -> tuple[str, float]:
    """The unit and step that the ``time_step`` argument asks for."""
    if isinstance(time_step, str) and (time_step == "rank" or by_calendar(time_step)):
        return time_step, 1
    if isinstance(time_step, str) and re.fullmatch(r"[1-9]\d*[YQM]", time_step):
        return time_step[-1], int(time_step[:-1])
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

    dated = isinstance(times, (pd.DatetimeIndex, pd.TimedeltaIndex))
    unit = exact_scale(times, "us", 1)[0] if dated else "number"
    if not len(before):
        return unit, 1
    if isinstance(times, pd.DatetimeIndex):
        exact, day = gaps(unit), NANOSECONDS["day"] // EXACT[unit]
        regular = not (exact % exact.min()).any()
        monthly = times.is_month_end.all() or times.day.nunique() == 1
        if gaps("M").min() > 0 and (monthly or (not regular and exact.min() >= 26 * day)):
            unit = "M"
        elif gaps("D").min() == 1 and gaps("D").max() > 1 and (times.day_of_week < 5).all():
            unit = "B"
        elif not regular and gaps("D").min() > 0:
            unit = "D"
    return unit, _common_divisor(gaps(unit))
