"""Times that arrive as text. They are parsed or refused, never sorted as text."""

import contextlib
import re

import numpy as np
import pandas as pd

from .labels import as_number, tidy
from .words import MONTHS, is_unit, words_in

_NUMBERED = re.compile(r"(\D*)(\d+)(\D*)")
_ISO = re.compile(r"\d{4}-\d\d(-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?)?")
_ISO_WITH_OFFSET = re.compile(r"\d{4}-\d\d-\d\d[T ][\d:.]+ ?(Z|[+-]\d\d(:?\d\d)?)")
_OFFSET = re.compile(r"\d[T ]\d[\d:.]* ?(Z|[+-][\d:]+)$")
_QUARTER = re.compile(r"(?:(\d{4})[ :/-]?q([1-4]))|(?:q([1-4])[ :/-]?(\d{4}))")
_DAY_ORDERS = [("%d/%m/%Y", "%m/%d/%Y"), ("%d/%m/%y", "%m/%d/%y", "%y/%m/%d")]
_CLOCKS = ["", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p"]
_DATES = [
    "%Y/%m/%d", "%Y/%m", "%m/%Y", "%Ym%m", "%b %Y", "%B %Y", "%b/%Y", "%b/%y",
    "%d %b %Y", "%d %B %Y", "%d/%b/%Y", "%d/%b/%y", "%d%b%Y", "%b %d, %Y", "%B %d, %Y",
]  # fmt: skip


def _dates(texts: list[str], form: str) -> pd.Index | None:
    if form == "ISO8601" and len({own and own[1] for own in map(_OFFSET.search, texts)}) > 1:
        return None  # pandas 2 would warn of the mixed offsets
    try:
        pd.to_datetime(texts[:1], format=form)
        parsed = pd.to_datetime(texts, format=form)
    except (ValueError, OverflowError):
        return None
    return parsed if isinstance(parsed, pd.DatetimeIndex) and not parsed.hasnans else None


def _odd_one(texts: list[str]) -> str:
    """The label whose shape is rarest."""
    shapes = pd.Series(texts).str.replace(r"\d+", "0", regex=True)
    return texts[int(shapes.map(shapes.value_counts()).to_numpy().argmin())]


def offset_dates(stamps: list[pd.Timestamp], by_calendar: bool) -> pd.DatetimeIndex:
    """Times with offsets from UTC, which change when the clocks do, in the latest offset."""
    zone = max(stamps).tzinfo
    local = pd.DatetimeIndex([stamp.tz_localize(None) for stamp in stamps])
    if by_calendar or (local - local.normalize()).nunique() == 1:
        return local.tz_localize(zone)  # a daily series keeps its hour across the change
    return pd.DatetimeIndex([stamp.tz_convert(zone) for stamp in stamps])


def counted(digits: list[str]) -> list[int]:
    """Numbers from their digits. Years of two digits go on from 98, 99 to 00, 01."""
    numbers = np.array([int(own) for own in digits])
    if len(digits) > 1 and all(len(own) == 2 for own in digits):
        rising = np.sort(numbers)
        gaps = np.diff(rising)
        if rising[-1] >= 80 and gaps.max() >= (50 if rising[0] < 10 else 70):
            numbers[numbers <= rising[gaps.argmax()]] += 100
    return list(numbers.tolist())


def spell_like(labels: pd.Index, times: pd.Index, numbers: pd.Index) -> pd.Index:
    """Whole numbers as text such as "wave7", if that is how ``labels`` spell ``times``."""
    found = [_NUMBERED.fullmatch(label) if isinstance(label, str) else None for label in labels]
    parts = [own for own in found if own]
    if len(parts) < len(labels) or numbers.dtype.kind != "i":
        return numbers
    width = min(len(own[2]) for own in parts) * any(own[2].startswith("0") for own in parts)
    units = [word for word in words_in(parts[-1][1]) if len(word) > 1 and is_unit(word)]
    years = all(len(own[2]) == 2 for own in parts) and all(word[0] == "y" for word in units)
    if int(parts[-1][2]) != times[-1] or (years and times.min() >= 50):
        numbers, width = numbers % 100, 2
    return pd.Index([f"{parts[-1][1]}{n:0{width}d}{parts[-1][3]}" for n in numbers])


def parse_times(values: pd.Index, by_calendar: bool = False) -> pd.Index:
    """Numbers, dates or periods for distinct times, of which some are text."""
    texts = [tidy(value) for value in values]
    if all(isinstance(value, str) and re.fullmatch(r"\d\d", value) for value in values):
        return pd.Index(counted(texts))
    numbers = [as_number(text) for text in texts]
    if None not in numbers:
        return pd.Index(numbers)
    quarters = [m for text in texts if (m := _QUARTER.fullmatch(text.lower()))]
    if len(quarters) == len(texts):
        return pd.PeriodIndex([f"{m[1] or m[4]}Q{m[2] or m[3]}" for m in quarters], freq="Q")
    numbered = [m for text in texts if (m := _NUMBERED.fullmatch(text.lower()))]
    if len(numbered) == len(texts) and len({(m[1].strip(), m[3]) for m in numbered}) == 1:
        if not re.fullmatch(r"\w? ?[-\u2212] ?", numbered[0][1]):  # "t-2" may count backwards
            return pd.Index(counted([m[2] for m in numbered]))
    if all(map(_ISO_WITH_OFFSET.fullmatch, texts)):
        return offset_dates([pd.Timestamp(text) for text in texts], by_calendar)
    if (parsed := _dates(texts, "ISO8601")) is not None:
        return parsed
    if all(map(_ISO.fullmatch, texts)):  # pandas 2 parses no text outside the years 1677 to 2262
        with contextlib.suppress(ValueError):
            return pd.DatetimeIndex(np.array(texts, "datetime64[us]"))
    slashed = [re.sub(r"[.-]", "/", text) for text in texts]
    datelike = re.search(r"\d", texts[0]) and set(words_in(texts[0])) <= {*MONTHS, "am", "pm", "m"}
    for forms in _DAY_ORDERS + [(form,) for form in _DATES] if datelike else []:
        for clock in _CLOCKS:
            readings = [d for form in forms if (d := _dates(slashed, form + clock)) is not None]
            for other in readings[1:]:
                if not other.equals(readings[0]):
                    i = int((other != readings[0]).argmax())
                    raise ValueError(
                        f"The time {texts[i]!r} is ambiguous: it may be {readings[0][i].date()} or "
                        f"{other[i].date()}. Convert the column with pandas.to_datetime(..., "
                        "format=...)."
                    )
            if readings:
                return readings[0]
    raise ValueError(
        f"The times are text whose order is ambiguous, such as {_odd_one(texts)!r}. Convert the "
        "column to numbers, dates or an ordered categorical, and drop any header or total rows."
    )
