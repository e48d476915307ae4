"""What the column labels of a wide table say: the time of each column, and its item."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from .header_items import SEVERAL, STRETCHES, Header, crossed, may_run_on, stretches
from .header_parts import by_date, by_mark, by_number, says_nothing, wraps_around
from .labels import as_number, tidy
from .textual_time import counted
from .times import is_ordered, times_if_any
from .words import (
    are_years,
    is_unit,
    names_occasion,
    names_time,
    other_words,
    words_in,
)

_AS_THEY_STAND = "They are taken in the order in which they stand; sort them if that is wrong."
_ITEM_LEVELS = {"item", "items", "variable", "var", "question", "measure", "indicator", "response"}


def _patterned(columns: pd.Index, pairs: list[tuple[str, str] | None]) -> Header | None:
    """The reading of labels of which at least half are an item and a time."""
    fitting = [pair for pair in pairs if pair]
    waves = Counter(item for item, _ in fitting)
    repeated = [pair for pair in fitting if waves[pair[0]] > 1]
    if 2 * len(repeated) < len(pairs) or len(set(fitting)) < len(fitting):
        return None
    names, shared = {item for item, _ in repeated}, Counter(time for _, time in repeated)
    if len(names) > 1:
        if not any(map(words_in, columns)):
            return Header()  # times in two parts
        loose = [label for label, pair in zip(columns, pairs, strict=True) if not pair]
        one = stretches([item for item, _ in repeated], [time for _, time in repeated])
        if one is not None:
            return Header(strays=[own for own in loose if not names_occasion(own)], doubt=one.doubt)
        if max(shared.values()) == 1 or not all(map(words_in, names)):
            return None
        if may_run_on(columns, repeated, loose):
            return Header(doubt=STRETCHES)
        if all(time.isdigit() for time in shared):  # a, b, a.1, b.1 is how pandas reads a, b, a, b
            first = str(min(map(int, shared)) - 1)
            pairs = [
                (c, first) if c in names else own for c, own in zip(columns, pairs, strict=True)
            ]
    strays = [
        label
        for label, pair in zip(columns, pairs, strict=True)
        if not (pair and (pair[0] in names or (len(names) > 1 and pair[1] in shared)))
    ]
    if strays:
        if len(names) == 1:  # "baseline" beside "week1" is an occasion, and so is "y" beside "y.1"
            stem = words_in(columns[pairs.index(repeated[0])])
            strays = [own for own in strays if not names_occasion(own) and words_in(own) != stem]
        return Header(strays=strays, several=len(names) > 1)
    items, times = ([pair[i] for pair in pairs if pair] for i in (0, 1))
    if len(names) == 1 and times_if_any(pd.Index(times)) is None:
        return Header()
    if all(time.isdigit() for time in times) and counted(times) == list(map(int, times)):
        return crossed(items, pd.Index(counted(times)))
    return crossed(items, pd.Index(times))


def _may_be_reordered(labels: list[str], times: pd.Index) -> bool:
    """Whether the times of one item rise, or else are surer than the order of the columns."""
    if times.dtype.kind not in "iuf" or times.is_monotonic_increasing or labels == sorted(labels):
        return True
    words = words_in(labels[0])
    return not words or any(map(is_unit, words)) or are_years(times) or all(by_date(labels))


def _read_flat(columns: pd.Index) -> Header:
    header = _read_spelling(columns)
    if header.occasions is None or header.several or is_ordered(columns):
        return header
    times = times_if_any(header.occasions)
    if times is None or _may_be_reordered([tidy(label) for label in columns], times):
        return header
    return Header(doubt=f"have numbers that do not rise, and may not be times. {_AS_THEY_STAND}")


def _read_spelling(columns: pd.Index) -> Header:
    labels = [tidy(label) for label in columns]
    if columns.has_duplicates or says_nothing(columns, labels):
        return Header()
    if is_ordered(columns) and not columns.hasnans:
        return Header([""] * len(columns), columns)
    if wraps_around(labels):
        return Header(doubt=f"start again, as months do in a new year. {_AS_THEY_STAND}")
    if times_if_any(columns) is not None:
        return Header([""] * len(columns), columns)
    if all(re.fullmatch(r"\D*\d+[a-z]", label) for label in labels):
        return Header(doubt=f"may be parts of each wave, or items in it. {SEVERAL}")
    for split in (by_date, by_number):
        if (header := _patterned(columns, split(labels))) is not None:
            return header
    timely = np.array([bool(re.fullmatch(r"[-\d][\d :./+-]*", label)) for label in labels])
    if 2 * timely.sum() >= len(labels) and times_if_any(columns[timely]) is not None:
        strays = [label for label in columns[~timely] if not names_occasion(label)]
        return Header(strays=strays if timely.sum() > 1 else [])
    for left, right in by_mark(labels):
        return _read_levels(pd.Index(left), pd.Index(right), named=False)
    return Header()


def _timeliness(level: pd.Index) -> float:
    """How surely a level of the labels holds the times: from 2, beyond doubt."""
    labels = level.unique()
    if str(level.name).lower() in _ITEM_LEVELS:
        return -1
    if names_time(level.name):
        return 3
    if all(names_occasion(label) and not other_words(label) for label in labels):
        return 2
    times = times_if_any(labels)
    if times is None:
        return float(is_ordered(labels) or all(map(names_occasion, labels)))
    if times.dtype.kind not in "iuf" or are_years(times) or all(map(names_time, labels)):
        return 2
    return 1.5 if all(as_number(label) is not None for label in labels) else 0.5


def _read_levels(one: pd.Index, two: pd.Index, named: bool = True) -> Header:
    """Labels in two parts, either of which may be the time."""
    scores = [_timeliness(level) for level in (one, two)]
    if named and (one.name is None) != (two.name is None):
        scores[one.name is None] += 0.75  # pivot names the level that it spread, and not the items
    items, occasions = (two, one) if scores[0] > scores[1] else (one, two)
    if min(scores) >= 0 and (header := stretches(list(items), list(occasions))) is not None:
        return header
    if min(scores) >= 2:
        return Header()  # such as years by months
    if max(scores) < (0.75 if named else 2) or abs(scores[0] - scores[1]) < 0.75:
        return Header(doubt=f"have two parts, but do not say which part is the time. {SEVERAL}")
    return crossed(list(items), occasions)


def one_wave(columns: pd.Index, items: list[str]) -> Header | None:
    """The reading of labels that are the known ``items`` at a single time, if they are."""
    if len(items) < 2:
        return None
    if isinstance(columns, pd.MultiIndex):
        readings: list[list[Any]] = [list(columns), list(columns.swaplevel())]
    else:
        readings = [split([tidy(label) for label in columns]) for split in (by_date, by_number)]
    for pairs in filter(all, readings):
        names, times = [str(pair[0]) for pair in pairs], pd.Index([pair[-1] for pair in pairs])
        if sorted(names) == sorted(items) and times.nunique() == 1:
            return Header(names, times, several=True)
    return None


def read_header(columns: pd.Index) -> Header:
    """Read the labels of a wide table's columns, as far as they can be trusted."""
    if not isinstance(columns, pd.MultiIndex):
        return _read_flat(columns)
    blank = [label for label in columns if "" in label]  # as reset_index leaves them
    if blank and len(columns) > len(blank) + 1:
        rest = read_header(columns[[label not in blank for label in columns]])
        return Header(strays=blank, several=rest.several)
    levels = [columns.get_level_values(i) for i in range(columns.nlevels)]
    varied = [level for level in levels if level.nunique() > 1]
    if columns.has_duplicates or not varied:
        return Header()
    if len(varied) == 1:
        return _read_flat(varied[0])
    if len(varied) == 2:
        return _read_levels(*varied)
    if all(_timeliness(level) >= 2 for level in varied):
        return Header()
    return Header(doubt=f"have more parts than an item and a time. {SEVERAL}")
