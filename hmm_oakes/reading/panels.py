"""Whose each row of a long table is: ids in an index or in several columns, or left unsaid."""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..messages import listing, show, warn
from .door import plain
from .headers import read_header
from .labels import blank_rows, distinct_frame_rows
from .times import is_dated, times_if_any
from .words import are_years, names_id, names_time

_ROWS = 20_000  # so many tell enough


def joint_ids(groups: Any) -> Any:
    """Ids that take several columns, such as a centre and a number within it, as one of tuples."""
    if isinstance(groups, pd.MultiIndex):
        groups = groups.to_frame(index=False)
    if isinstance(groups, (list, tuple)) and groups and np.ndim(plain(groups[0])) == 1:
        if not isinstance(groups[0], tuple):  # a list of tuples has an id for each row
            groups = pd.concat([pd.Series(plain(part)) for part in groups], axis=1)
    if not isinstance(groups, pd.DataFrame):
        return groups
    if groups.shape[1] == 1:
        return groups.iloc[:, 0]
    kind, first = distinct_frame_rows(groups)
    distinct = groups.iloc[first]
    whole = ~np.any([blank_rows(column) for _, column in distinct.items()], axis=0)
    ids = pd.MultiIndex.from_frame(distinct[whole].astype(object)).to_flat_index()
    codes = np.where(whole, np.cumsum(whole) - 1, -1)[kind]
    order = pd.factorize(pd.MultiIndex.from_tuples(ids), sort=True)[0] if len(ids) else []
    values = pd.Categorical.from_codes(
        np.append(order, -1).astype(int)[codes], ids[np.argsort(order)]
    )
    return pd.Series(values, groups.index, name=", ".join(map(str, groups.columns)))


def _time_comes_first(index: pd.MultiIndex) -> bool:
    """Whether an index of two levels is surely (time, entity)."""
    (first, second), names = index.levels, index.names
    if is_dated(first) or is_dated(second):
        return not is_dated(second)
    if names_id(names[1]) and not names_id(names[0]):
        return True
    text = second.dtype.kind == "O" and not getattr(second.dtype, "ordered", False)
    timely = names_time(names[0]) or (not names_id(names[0]) and are_years(first))
    return timely and text and not names_time(names[1]) and times_if_any(second) is None


def from_index(index: Any, groups: Any, time: Any) -> tuple[Any, Any]:
    """Take from a date index or an (entity, time) MultiIndex what the arguments leave open."""
    if not (isinstance(index, pd.MultiIndex) and index.nlevels == 2):
        return groups, index if time is None and is_dated(index) else time
    if groups is not None and time is not None:
        return groups, time
    given = [getattr(own, "name", None) for own in (time, groups)]
    matches = [
        [name is not None and name == level for name, level in zip(given, names, strict=True)]
        for names in (index.names, index.names[::-1])
    ]
    swapped = any(matches[0]) or (not any(matches[1]) and _time_comes_first(index))
    entity, when = (index.get_level_values(int(level != swapped)) for level in (0, 1))
    return entity if groups is None else groups, when if time is None else time


def check_index(index: pd.Index, columns: pd.Index | None) -> None:
    """Warn where two levels of an index, taken as (entity, time), may well be something else."""
    if not (isinstance(index, pd.MultiIndex) and index.nlevels == 2):
        return
    (first, second), names = index.levels, index.names
    if names_time(names[1]) or is_dated(first) or is_dated(second):
        return
    reading = f"The index levels ({listing(map(show, names))}) are read as the id and the time"
    levels = "groups=endog.index.get_level_values({}), time=endog.index.get_level_values({})"
    header = None if columns is None or len(columns) < 2 else read_header(columns)
    if header is not None and header.occasions is not None and columns is not None:
        labels = header.occasions
        if header.several or labels.dtype.kind != "O" or all(map(names_time, labels)):
            warn(
                f"{reading}, and the columns as items, although their labels, such as "
                f"{show(columns[0])}, look like times. For a wide table, pass "
                f"endog.set_axis(endog.index.to_flat_index()); for a long one, "
                f"{levels.format(0, 1)}.",
                ValueWarning,
            )
            return
    years = not names_id(names[0]) and are_years(first) and not are_years(second)
    if (names_time(names[0]) or years) and not _time_comes_first(index):
        warn(
            f"{reading}, although the first looks like the time. Say which is which: "
            f"{levels.format(1, 0)}, or the other way round.",
            ValueWarning,
        )


def _codes(frame: pd.DataFrame) -> dict[Any, np.ndarray]:
    """Each column's codes in order of value, for those that repeat and have no holes."""
    out = {}
    for name, column in frame.items():
        try:
            codes, values = pd.factorize(column, sort=True)
        except TypeError:  # such as lists
            continue
        if 1 < len(values) <= len(frame) / 2 and codes.min() >= 0:
            out[name] = codes
    return out


def _likely_keys(frame: pd.DataFrame, responses: list[str]) -> tuple[Any, Any] | None:
    """The id and time columns of a frame that is plainly a panel. The time may be None."""
    top = frame.iloc[:_ROWS].dropna(how="all")
    if len(frame) > _ROWS:  # long sequences show only further down
        top = pd.concat([top, frame.iloc[_ROWS :: len(frame) // _ROWS * 10].dropna(how="all")])
    top = top.loc[:, ~(top.columns.duplicated() | top.columns.isin(responses))]
    codes = _codes(top)
    times = [
        name
        for name in codes
        if names_time(name) or top[name].dtype.kind == "M" or are_years(top[name].unique())
    ]
    others = sorted(set(codes) - set(times), key=lambda c: (not names_id(c), list(codes).index(c)))
    for name in others:
        ids = codes[name]
        same = ids[1:] == ids[:-1]
        in_runs = bool(np.count_nonzero(~same) == ids.max())
        for time in times + others * in_runs:
            when = codes[time]
            if in_runs and (np.diff(when)[same] > 0).all():
                return name, time
            in_waves = (np.diff(when) >= 0).all() and 4 * len(ids) > (ids.max() + 1) * when.max()
            if time in times and (names_id(name) or (in_waves and ids.max() > 9)):
                if len(np.unique(ids * len(ids) + when)) == len(ids):
                    return name, time
        if names_id(name):
            return name, None
    named = [name for name in top if names_id(name) and top[name].nunique() > 1]
    if len(frame) > _ROWS and named and frame[named[0]].nunique() <= len(frame) / 2:
        return named[0], None
    return None


def check_one_series(frame: pd.DataFrame, responses: list[str], spelling: str = "{}") -> None:
    """Warn if rows that are to be one series are plainly a panel."""
    if (keys := _likely_keys(frame, responses)) is not None:
        named = zip(("groups", "time"), keys, strict=True)
        call = listing(
            f"{key}={spelling.format(show(own))}" for key, own in named if own is not None
        )
        warn(
            f"The rows are read as one series, in which each follows the one before, but the "
            f"column {show(keys[0])} suggests a panel. Pass {call}; or, if they are one series, "
            f"time=range({len(frame)}).",
            ValueWarning,
        )


def telling_column(frame: pd.DataFrame, keys: list[Any]) -> Any:
    """The likeliest column to tell apart the rows that agree in ``keys``, or None."""
    given = pd.DataFrame({j: np.asarray(key) for j, key in enumerate(keys)})
    kind, first = distinct_frame_rows(given)
    if len(first) > 0.9 * len(frame):
        return None  # a few rows that were entered twice
    found = [
        (not names_id(name), codes.max(), j, name)
        for j, (name, codes) in enumerate(_codes(frame).items())
        if len(pd.unique(codes * len(frame) + kind)) == len(frame)
    ]
    return min(found)[-1] if found else None
