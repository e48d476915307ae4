"""Times that arrive as text. They are parsed or refused, never sorted as text."""

import re
import warnings

import pandas as pd

from .labels import as_number, tidy

_NUMBERED = re.compile(r"(\D*)(\d+)(\D*)")
_QUARTER = re.compile(r"(?:(\d{4})[ :/-]?q([1-4]))|(?:q([1-4])[ :/-]?(\d{4}))")
_DAY_ORDERS = [("%d/%m/%Y", "%m/%d/%Y"), ("%d/%m/%y", "%m/%d/%y", "%y/%m/%d")]
_CLOCKS = ["", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p"]
_DATES = [
    "%Y/%m/%d", "%Y/%m", "%m/%Y", "%Ym%m", "%b %Y", "%B %Y", "%b/%Y", "%b/%y",
    "%d %b %Y", "%d %B %Y", "%d/%b/%Y", "%d/%b/%y", "%d%b%Y", "%b %d, %Y", "%B %d, %Y",
]  # fmt: skip


def _dates(texts: list[str], form: str) -> pd.Index | None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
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


def parse_times(values: pd.Index) -> pd.Index:
    """Numbers, dates or periods for distinct times, of which some are text."""
    texts = [tidy(value) for value in values]
    numbers = [as_number(text) for text in texts]
    if None not in numbers:
        return pd.Index(numbers)
    quarters = [m for text in texts if (m := _QUARTER.fullmatch(text.lower()))]
    if len(quarters) == len(texts):
        return pd.PeriodIndex([f"{m[1] or m[4]}Q{m[2] or m[3]}" for m in quarters], freq="Q")
    numbered = [m for text in texts if (m := _NUMBERED.fullmatch(text.lower()))]
    if len(numbered) == len(texts) and len({(m[1].strip(), m[3]) for m in numbered}) == 1:
        if not re.fullmatch(r"\w? ?[-\u2212] ?", numbered[0][1]):  # "t-2" may count backwards
            return pd.Index([int(m[2]) for m in numbered])
    if (parsed := _dates(texts, "ISO8601")) is not None:
        return parsed
    slashed = [re.sub(r"[.-]", "/", text) for text in texts]
    for forms in _DAY_ORDERS + [(form,) for form in _DATES]:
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
