"""The ways to cut a column's label into an item and a time."""

import re
from collections.abc import Iterator

from .words import MONTHS, are_years, is_unit, words_in

_DATE = re.compile(
    r"(?<!\d)\d{4}([-_./]\d\d([-_./]\d\d)?|[ _-]?[qm]\d\d?)(?!\d)"
    rf"|(?<![a-z])({'|'.join(MONTHS)})[ _.-]?(\d{{4}}|\d\d)(?!\d)",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"([A-Z]?[a-z]+|[A-Z]+)?[ _.-]?(\d+)")
_BACKWARDS = {"lag", "ago", "minus", "back", "prior"}
_MARKS = " _.:-"


def _joined(before: str, after: str) -> str:
    if before.endswith(("(", "[")) and after.startswith((")", "]")):
        before, after = before[:-1], after[1:]
    before, after = before.strip(_MARKS), after.strip(_MARKS)
    return f"{before}_{after}" if before and after else before or after


def time_number(label: str) -> re.Match[str] | None:
    """The number in a label that gives its time, with the word before it."""
    numbers = list(_NUMBER.finditer(label))
    if len(numbers) > 1:
        numbers = [own for own in numbers if is_unit(own[1] or "") or are_years([own[2]])]
    return numbers[0] if len(numbers) == 1 else None


def counts_down(numbers: list[re.Match[str]]) -> bool:
    """Whether numbers may count backwards, as in "lag2", "lag1" and in "day-1", "day0"."""
    if numbers and all(_BACKWARDS & set(words_in(own.string)) for own in numbers):
        return True
    hyphens = ["-" in own[0] for own in numbers]
    return any(hyphens) and (not all(hyphens) or int(numbers[0][2]) > int(numbers[-1][2]))


def by_number(labels: list[str]) -> list[tuple[str, str] | None]:
    """Each label as an item and a number, such as "smoke_w2" as "smoke" and "2"."""
    found = [time_number(label) for label in labels]
    words = {(own[1] or "").lower() for own in found if own}
    counts_time = len(words) == 1 and all(len(word) == 1 or is_unit(word) for word in words)

    signed = counts_down([own for own in found if own])

    def split(own: re.Match[str]) -> tuple[str, str]:
        before = own.string[: own.start(0 if counts_time else 2)]
        time = f"t-{own[2]}" if signed else own[2]  # the first is not read as a time
        if signed and "-" not in own[0] and not _BACKWARDS & set(words_in(own.string)):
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
    """The ways to cut all labels in two at a mark so that they list every pair of parts."""
    for pattern in (r"(.+)[ _.:-](.+)", r"(.+?)[ _.:-](.+)"):
        found = [own for label in labels if (own := re.fullmatch(pattern, label))]
        left, right = [own[1] for own in found], [own[2] for own in found]
        if 1 < len(set(left)) < len(labels) == len(set(left)) * len(set(right)) == len(found):
            yield left, right
