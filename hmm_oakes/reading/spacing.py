"""How many steps of the chain lie between one row and the next."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..kernels.arrays import Array
from ..limits import MAX_ADDED_STEPS, MAX_GAP
from ..messages import listing, show, warn
from .clock import Clock, by_calendar, exact_scale, suits, ticks_of, times_for
from .ranks import fitted_ranks
from .steps import chosen_step, guess_step
from .times import is_ordered, times_if_any

_CHOOSE = "Choose the step with time_step= (a number; 'Y', 'Q', 'M', 'W', 'D' or 'B' for dates)"


class UnsuitedClock(ValueError):
    """New data have another kind of time than the fitted model."""


@dataclass
class Moves:
    """Rows in order of sequence and time."""

    when: Array  # each row's place among the distinct times
    inside: Array  # whether the next row is of the same sequence
    place: Callable[[int], str]
    copies: int = 1  # how many sequences each one here stands for

    @cached_property
    def distinct(self) -> tuple[Array, Array]:
        """The distinct pairs of times that follow each other within a sequence."""
        when, n_times = self.when, int(self.when.max()) + 1
        skips = self.inside & (np.diff(when) != 1)
        plain = np.zeros(n_times, bool)
        plain[when[:-1][self.inside & ~skips]] = True
        pairs = np.unique(when[:-1][skips].astype(np.int64) * n_times + when[1:][skips])
        steady = np.flatnonzero(plain)
        return np.append(steady, pairs // n_times), np.append(steady + 1, pairs % n_times)

    def mostly(self, by_move: Array) -> bool:
        """Whether something holds for most moves within sequences."""
        return bool(2 * np.count_nonzero(by_move & self.inside) > np.count_nonzero(self.inside))


class Timeline:
    """The distinct times of the data, in order.

    ``rank`` gives the place of each label that came in. The order of ``wide`` columns and of
    ordered levels means something by itself, so if they cannot be spaced they get equal steps and
    a warning.
    """

    def __init__(
        self, labels: pd.Index, time_step: Any, like: Clock | None, wide: bool = False
    ) -> None:
        self.doubt, self.levelled = "", is_ordered(labels) and not wide
        self.like, self.chosen, self.wide = like, time_step is not None, wide
        self.asked = chosen_step(time_step) if self.chosen else like and (like.unit, like.step)
        self.lenient = (wide or is_ordered(labels)) and not self.chosen
        unit = self.asked[0] if self.asked else None
        times = self._level_times(labels, unit) if is_ordered(labels) else None
        self.by_level = is_ordered(labels) and times is None
        if times is None:
            times = labels.codes if self.by_level else self._spelt_times(labels, unit)
        self.rank, times = pd.factorize(times, sort=True)
        self.times = pd.Index(times.astype(np.int64)) if self.by_level else times
        self.labels = labels[np.unique(self.rank, return_index=True)[1]]

    def _spelt_times(self, labels: pd.Index, unit: str | None) -> pd.Index:
        """Typed times. Text keeps the number that a fitted model gave it."""
        like = self.like
        if like is not None and unit == like.unit == "number" and labels.dtype.kind == "O":
            if like.labels.dtype.kind == "O" and (at := like.labels.get_indexer(labels)).min() >= 0:
                return pd.Index(like.ticks[at])
        return times_for(labels, unit)

    def _counts_levels(self, labels: pd.Index, spelt: pd.Index) -> bool:
        """Whether a chosen number is a step in levels, though they spell other distances."""
        if not (self.levelled and self.chosen and self.asked and spelt.dtype.kind in "iuf"):
            return False
        levels = np.diff(np.sort(labels.codes))
        if (levels % self.asked[1]).any() or np.array_equal(levels, np.diff(spelt)):
            return False
        warn(
            f"time_step={self.asked[1]:g} is taken to count the levels of the ordered times "
            f"({listing(map(show, labels.sort_values()), 4)}). For times t, pass time=t.cat.codes "
            "to say so, or time=t.astype(str) to count in the numbers that they spell.",
            ValueWarning,
        )
        return True

    def _level_times(self, labels: pd.Index, unit: str | None) -> pd.Index | None:
        """The times that the levels of an ordered categorical spell, if these rise with them."""
        times = None if unit in ("rank", "level") else times_if_any(labels, by_calendar(unit))
        if times is None or (unit is not None and not suits(times, unit)):
            return None
        in_order = times[np.argsort(labels.codes)]
        if in_order.is_monotonic_increasing:
            return None if self._counts_levels(labels, in_order) else times
        if unit is None and not in_order.is_monotonic_decreasing:
            warn(
                f"The times are ordered as {listing(map(show, labels.sort_values()), 6)}, which is "
                "not the order that they spell. Convert them with astype(str) to have them read, "
                "or pass time_step='rank' to keep this order.",
                ValueWarning,
            )
        return None

    def _clock(self, unit: str, step: float) -> Clock:
        unit, step = exact_scale(self.times, unit, step)
        ticks, like = ticks_of(self.times, unit), self.like
        if like is not None and unit == like.unit == "rank":
            ticks = fitted_ranks(like, self.labels, self.wide)
        elif like is not None and unit == like.unit == "level" and len(like.labels):
            at = like.labels.astype(object).get_indexer(self.labels.astype(object))
            ticks = like.ticks[at] if at.min() >= 0 and (np.diff(at) > 0).all() else ticks
        return Clock(
            "level" if self.by_level and unit == "number" else unit, step, ticks, self.labels
        )

    def space(self, moves: Moves) -> tuple[Clock, Array | None]:
        """The clock, and the steps from each row to the next, or None if always one."""
        unit, step = self.asked or guess_step(self.times, *moves.distinct)
        try:
            if not self.chosen and not suits(self.times, unit):
                raise UnsuitedClock(
                    f"The times, such as {show(self.labels[0])}, are of another kind than those "
                    "that the model was fitted to, so its time step does not suit them."
                )
            clock = self._clock(unit, step)
            return clock, self._steps_between(clock, moves)
        except ValueError as error:
            if not self.lenient:
                raise
            cure = "" if self.like else " Pass time_step='rank' if that is right."
            reason = str(error).partition(_CHOOSE)[0].strip()
            warn(f"{reason} So each distinct time is taken as one step.{cure}", ValueWarning)
        clock = self._clock("rank", 1)
        return clock, self._steps_between(clock, moves)

    def _advice(self, moves: Moves) -> str:
        """How to choose a step. Ranks help only where the sequences share their times."""
        if not moves.mostly(np.diff(moves.when) > 1):
            return f"{_CHOOSE}, or pass time_step='rank' to make each distinct time one step."
        return f"{_CHOOSE}. {self._rounding(moves)}"

    def _rounding(self, moves: Moves) -> str:
        """The call that turns times which scatter around a schedule into whole steps."""
        dated = isinstance(self.times, (pd.DatetimeIndex, pd.TimedeltaIndex))
        ticks = ticks_of(self.times, "us" if dated else "number")
        usual = float(np.median(np.diff(ticks[moves.when])[moves.inside]))
        gap = f"pd.Timedelta(days={usual / 86_400e6:.3g})" if dated else f"{usual:.3g}"
        return (
            "If the times only scatter around a schedule, round them to it: for times t and ids "
            f"g, pass time=((t - t.groupby(g).transform('min')) / {gap}).round()."
        )

    def _steps_between(self, clock: Clock, moves: Moves) -> Array | None:
        when, inside, (before, after) = moves.when, moves.inside, moves.distinct
        distinct = (clock.ticks[after] - clock.ticks[before]) / clock.step
        if (np.abs(distinct - 1) < 0.05).all():
            return None
        exact = np.where(inside, np.diff(clock.ticks[when]) / clock.step, 1)
        steps, step = np.rint(exact), clock.describe()

        def move(i: int) -> str:
            first, second = (show(clock.labels[when[j]]) for j in (i, i + 1))
            return f"the time goes from {first} to {second} in {moves.place(i + 1)}"

        long_gap = f"a gap of over {MAX_GAP:,} steps of {step}. Check for a typing slip"
        for bad, problem in [
            (steps - 1 > MAX_GAP, long_gap),
            (steps < 1, f"which is less than one step of {step}"),
            (np.abs(exact - steps) > 0.05, f"which is not a whole number of steps of {step}"),
        ]:
            if bad.any():
                raise ValueError(
                    f"Cannot space the rows: {move(int(bad.argmax()))}, {problem}. "
                    + self._advice(moves)
                )
        added, widest = (int(steps.sum()) - len(steps)) * moves.copies, move(int(steps.argmax()))
        if added > MAX_ADDED_STEPS:
            raise ValueError(
                f"With a step of {step}, the gaps would add over {MAX_ADDED_STEPS:,} occasions; "
                f"{widest}. {self._advice(moves)}"
            )
        sparse, unseen = moves.mostly(steps > 1), (np.rint(distinct) > after - before).any()
        if not self.asked and (sparse or unseen):
            text = " with time=t.astype(str), for times t," * (self.levelled and not self.by_level)
            self.doubt = (
                f"The times are unevenly spaced: {widest}. A step of {step} is assumed, and the "
                f"{added:,} occasions in between count as missing; time_step={clock.argument()}"
                f"{text} says so. {self._advice(moves)}"
            )
        elif self.chosen and clock.unit == "rank" and sparse:
            warn(
                f"time_step='rank' makes a step of each of the {len(clock.ticks):,} distinct times "
                f"in all sequences together, which adds {added:,} missing occasions: {widest}, "
                f"which is {int(steps.max())} steps. {self._rounding(moves)} If the ranks are "
                "meant, pass time=t.rank(method='dense') with time_step=1.",
                ValueWarning,
            )
        return steps.astype(np.int64)
