"""The spelling of column labels: where the item and the time are, and what numbers count."""

import re
from collections.abc import Iterator

import pandas as pd

from .words import BACKWARDS, MONTHS, are_years, is_unit, words_in

# The names that R, polars, spreadsheets and pandas give to columns that have none.
_ANONYMOUS = re.compile(r"(v|x|var|col|column|field|unnamed)?[ _.:]*\d{1,3}", re.IGNORECASE)
# Where months, quarters, hours, weeks and years of two digits start again, by the word for them.
_LAST = {
    **dict.fromkeys(["m", "mo", "month"], (12,)),
    **dict.fromkeys(["q", "qtr", "quarter"], (4,)),
    **dict.fromkeys(["h", "hour"], (23, 24)),
    **dict.fromkeys(["wk", "week"], (52, 53)),
    "": (12, 23, 24, 52, 53, 99),
}
_DATE = re.compile(
    r"(?<!\d)\d{4}([-_./]\d\d([-_./]\d\d)?|[ _-]?[qm]\d\d?)(?!\d)"
    rf"|(?<![a-z])({'|'.join(MONTHS)})[ _.-]?(\d{{4}}|\d\d)(?!\d)",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"([A-Z]?[a-z]+|[A-Z]+)?[ _.-]?(\d+)")
_MARKS = " _.:-"


def _joined(before: str, after: str) -> str:
    if before.endswith(("(", "[")) and after.startswith((")", "]")):
        before, after = before[:-1], after[1:]
    before, after = before.strip(_MARKS), after.strip(_MARKS)
    return f"{before}_{after}" if before and after else before or after


def _time_numbers(labels: list[str]) -> list[re.Match[str] | None]:
    """The number in each label that gives its time, with the word before it."""
    found = [list(_NUMBER.finditer(label)) for label in labels]
    if all(found) and len({own[-1].string[: own[-1].start(2)] for own in found}) == 1:
        if len({own[-1][2] for own in found}) == len(labels):  # it alone varies, as in "sf12_3"
            return [own[-1] for own in found]
    found = [
        [n for n in own if len(own) == 1 or is_unit(n[1] or "") or are_years([n[2]])]
        for own in found
    ]
    return [own[0] if len(own) == 1 else None for own in found]


def _counts_down(numbers: list[re.Match[str]]) -> bool:
    """Whether numbers may count backwards, as in "lag2", "lag1" and in "day-1", "day0"."""
    if numbers and all(BACKWARDS & set(words_in(own.string)) for own in numbers):
        return True
    hyphens = ["-" in own[0] for own in numbers]
    return any(hyphens) and (not all(hyphens) or int(numbers[0][2]) > int(numbers[-1][2]))


def by_number(labels: list[str]) -> list[tuple[str, str] | None]:
    """Each label as an item and a number, such as "smoke_w2" as "smoke" and "2"."""
    found = _time_numbers(labels)
    words = {(own[1] or "").lower() for own in found if own}
    counts_time = len(words) == 1 and all(len(word) == 1 or is_unit(word) for word in words)

    signed = _counts_down([own for own in found if own])

    def split(own: re.Match[str]) -> tuple[str, str]:
        before = own.string[: own.start(0 if counts_time else 2)]
        time = f"t-{own[2]}" if signed else own[2]  # the first is not read as a time
        if signed and "-" not in own[0] and not BACKWARDS & set(words_in(own.string)):
            time = f"t+{own[2]}"
        return _joined(before, own.string[own.end() :]), time

    return [split(own) if own else None for own in found]


def by_date(labels: list[str]) -> list[tuple[str, str] | None]:
    """Each label as an item and a date, such as "smoke_2020Q1" or "smoke_jan20"."""

    def split(own: re.Match[str]) -> tuple[str, str]:
        date = re.sub(r"(?<=[a-z]{3})[ _.-]?(?=\d)|_(?=\d)", "-", own[0].lower()).replace("_", "")
        return _joined(own.string[: own.start()], own.string[own.end() :]), date

    return [split(own) if own else None for own in map(_DATE.search, labels)]


def by_mark(labels: list[str]) -> Iterator[tuple[list[str], list[str]]]:
    """The ways to cut all labels in two so that they list every pair of parts."""
    at_marks = (r"(.+)[ _.:-](.+)", r"(.+?)[ _.:-](.+)")
    for pattern in (*at_marks, r"(?i)(.+)(pre|mid|post)", r"(\D)(\D{3,})", r"(\D{3,})(\D)"):
        found = [own for label in labels if (own := re.fullmatch(pattern, label))]
        left, right = [own[1] for own in found], [own[2] for own in found]
        if 1 < len(set(left)) < len(labels) == len(set(left)) * len(set(right)) == len(found):
            yield left, right


def says_nothing(columns: pd.Index, labels: list[str]) -> bool:
    """Whether labels only count the columns, or count backwards as "lag2", "lag1" do."""
    if isinstance(columns, pd.RangeIndex):
        return columns.name is None and columns.start == 0 and columns.step == 1
    if len({tuple(words_in(own)) for own in labels}) > 1 or not words_in(labels[0]):
        return False
    if _counts_down([own for own in _time_numbers(labels) if own]):
        return not all(by_date(labels))
    if not all(map(_ANONYMOUS.fullmatch, labels)):
        return False
    # V1, V10, V2 have been sorted as text, which nobody means.
    return labels != sorted(labels) or labels == sorted(labels, key=lambda own: (len(own), own))


def wraps_around(labels: list[str]) -> bool:
    """Whether labels count up to the end of a cycle and then go on from its start."""
    found = [own for label in labels if (own := re.fullmatch(r"(\D*)([1-9]?\d|0[1-9])", label))]
    if len(found) < len(labels) or len({own[1] for own in found}) > 1:
        return False
    numbers = [int(own[2]) for own in found]
    jumps = [(a, b) for a, b in zip(numbers, numbers[1:], strict=False) if b != a + 1]
    last = _LAST.get(["", *words_in(found[0][1])][-1], ())
    if len(jumps) != 1 or jumps[0][1] > 1:
        return False
    apart = numbers[-1] + 1 < numbers[0] < 80 and labels != sorted(labels)  # as 9, 10, 11, 1 are
    return jumps[0][0] in last or apart
