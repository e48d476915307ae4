"""What the words in the name of a column suggest that it holds."""

import re
from collections.abc import Iterable

import pandas as pd


def _ranked(text: str) -> dict[str, int]:
    """The place of each word in a list; words joined by a stroke share one."""
    return {word: i for i, same in enumerate(text.split()) for word in same.split("/")}


MONTHS = _ranked(
    "january/jan february/feb march/mar april/apr may june/jun july/jul august/aug "
    "september/sep/sept october/oct november/nov december/dec"
)
CYCLES = [
    MONTHS,
    _ranked("monday/mon tuesday/tue wednesday/wed thursday/thu friday/fri saturday/sat sunday/sun"),
    _ranked("spring summer autumn/fall winter"),
]
_DAYTIMES = _ranked("am/morning noon pm/afternoon evening night")
# Words that name an occasion without a number, each kind in order of time.
FAMILIES = [
    _ranked(
        "screening pre/pretest/before/baseline/base/start/begin/initial/early "
        "mid/midline/middle/during post/posttest/after/endline/late "
        "follow/followup/fu/fup/end/final/last/exit"
    ),
    _DAYTIMES,
    _ranked(
        "first/one second/two third/three fourth/four fifth/five sixth/six seventh/seven "
        "eighth/eight ninth/nine tenth/ten last"
    ),
    _ranked("practice/train/training test"),
    _ranked("hour day/days week/weeks/wk month/months/mo quarter/qtr year/years/yr/yrs"),
    *CYCLES,
]
BACKWARDS = {"lag", "ago", "minus", "back", "prior"}
# Words that count time, as in "wave3".
_UNITS = set(
    "t w time times wave waves year years yr yrs quarter qtr month months mo week weeks wk day "
    "days date hour age period round visit occasion occ session trial sweep semester term "
    "timestamp datetime".split()
)
_OCCASIONS = {word for family in FAMILIES for word in family} - _UNITS
_UNITS_OF_STUDY = set(
    "nr person subject subj respondent individual participant patient household firm entity".split()
)
_ID = re.compile(r"(p|hh|case|person|pers|subj|subject|resp|user|pub|xwave|hhid)?id(p|pn|code|no)?")


def words_in(name: object) -> list[str]:
    """The words of a name in lower case, whether marks, digits or capitals part them."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).lower())


def is_unit(word: str) -> bool:
    """Whether a word counts time."""
    return word.lower() in _UNITS


def names_time(name: object) -> bool:
    """Whether a column of this name is likely to hold times."""
    words = words_in(name)
    return words in (["t"], ["w"]) or any(len(word) > 1 and is_unit(word) for word in words)


def names_occasion(label: object) -> bool:
    """Whether a label names an occasion in words, as "baseline" and "smoke_jan" do."""
    return not _OCCASIONS.isdisjoint(words_in(label))


def other_words(label: object) -> tuple[str, ...]:
    """The words of a label that say nothing of time."""
    words = words_in(re.sub(r"(?i)(?<=follow).?up", "", str(label)))
    return tuple(word for word in words if word not in _OCCASIONS and word not in _UNITS)


def are_one_family(labels: Iterable[object]) -> bool:
    """Whether labels are bare names of occasions of one kind, such as seasons."""
    names = list(labels)
    return not any(map(other_words, names)) and any(
        all(family.keys() & words_in(name) for name in names) for family in FAMILIES
    )


def recurs(label: object) -> bool:
    """Whether a label names a part of every day, week or year."""
    return any(own.keys() & words_in(label) for own in (_DAYTIMES, *CYCLES) if own is not MONTHS)


def names_id(name: object) -> bool:
    """Whether a column of this name is likely to say whose each row is."""
    words = words_in(name)
    if not words or names_time(name):
        return False
    marked = any(_ID.fullmatch(word) for word in (words[0], words[-1]))
    return marked or (len(words) == 1 and words[0] in _UNITS_OF_STUDY)


def are_years(values: Iterable[object]) -> bool:
    """Whether values are all whole numbers in the range of calendar years."""
    numbers = pd.to_numeric(pd.Series(list(values), dtype=object), errors="coerce")
    return bool((numbers.between(1800, 2200) & (numbers % 1 == 0)).all())
