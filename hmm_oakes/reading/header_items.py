"""A reading of column labels, and whether what look like several items in it are so."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from .times import is_ordered, times_if_any
from .words import (
    BACKWARDS,
    are_one_family,
    are_years,
    is_unit,
    names_occasion,
    names_time,
    other_words,
    recurs,
    words_in,
)

_PARTS_OF_YEAR = [{"q1", "q2", "q3", "q4"}, {"h1", "h2"}, {"s1", "s2"}]
SEVERAL = (
    "They are read as one item. For several, label them as "
    "pd.MultiIndex.from_arrays([items, times], names=['item', 'time'])."
)
STRETCHES = f"may be stretches of one item's time, or several items. {SEVERAL}"
_SHORT_UNITS = {"h", "d", "w", "m", "q", "y", "t", "tm", "tp"}


@dataclass
class Header:
    """The reading of some column labels. Without ``items``, each column is the next occasion."""

    items: list[Any] = field(default_factory=list)  # each column's
    occasions: pd.Index | None = None  # each column's
    strays: list[Any] = field(default_factory=list)  # labels that do not fit the others
    several: bool = False  # whether the labels name several items
    doubt: str = ""  # what else they may mean, and how to say so

    @property
    def timed(self) -> bool:
        """Whether the occasions are times, rather than labels in the order of the columns."""
        if self.occasions is None:
            return False
        labels = self.occasions.unique()
        forwards = BACKWARDS.isdisjoint(words_in(labels[0]))
        return is_ordered(labels) or (forwards and times_if_any(labels) is not None)


def stretches(items: list[Any], times: list[Any]) -> Header | None:
    """The reading as one item, if what look like items may be parts of the time."""
    names = set(items)
    rests = [other_words(name) for name in names]
    worded = all(names_occasion(name) or names_time(name) for name in names)
    if are_one_family(names):
        # Seasons go round within each year, but "pre" is over before "post" begins.
        by_time = sum(a != b for a, b in zip(times, times[1:], strict=False)) < len(set(times))
        in_order = by_time or not (are_years(times) or any(map(recurs, names)))
        return Header(doubt="" if in_order else STRETCHES)
    bare = [name for name in names if names_occasion(name) and not other_words(name)]
    if (worded and len(set(rests)) == 1) or 2 * len(bare) > len(names):
        return Header(doubt=STRETCHES)
    return None


def may_run_on(columns: pd.Index, pairs: list[tuple[str, str]], loose: list[Any]) -> bool:
    """Whether each item's columns may take up where the last one's end, as "m3 m6 y1 y2" do."""
    items, times = zip(*pairs, strict=True)
    waves = Counter(items)
    in_blocks = sum(a != b for a, b in zip(items, items[1:], strict=False)) < len(waves)
    if not in_blocks or are_years(times) or not all(map(str.isdigit, times)):
        return False
    if any(names_occasion(label) and not other_words(label) for label in loose):
        return True  # as beside "baseline"
    if all(len(words_in(label)) > 1 and any(map(is_unit, words_in(label))) for label in columns):
        return False  # as in "smoke_w1"
    units = all(name.lower() in _SHORT_UNITS or is_unit(name) for name in waves)
    return units or max(waves.values()) < len(set(times))


def crossed(items: list[Any], occasions: pd.Index) -> Header:
    """Items by occasions, unless the items are parts of years."""
    names = {str(name).lower() for name in items}
    if names in _PARTS_OF_YEAR and are_years(occasions):
        return Header(doubt=f"may be quarters or halves of years, or items in each. {SEVERAL}")
    return Header(items, occasions, several=len(set(items)) > 1)
