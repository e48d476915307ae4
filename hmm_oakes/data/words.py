"""What the words in the name of a column suggest that it holds."""

import re
from collections.abc import Iterable

import pandas as pd

_MONTHS = "january february march april may june july august september october november december"
_DAYS = "monday tuesday wednesday thursday friday saturday sunday"
MONTHS = {name: i for i, full in enumerate(_MONTHS.split()) for name in (full, full[:3])}
MONTHS["sept"] = 8
# Words that count time, as in "wave3".
_UNITS = set(
    "t w time times wave waves year years yr yrs quarter qtr month months mo week weeks wk day "
    "days date hour age period round visit occasion occ session trial sweep semester term "
    "timestamp datetime".split()
)
# Words that name an occasion without a number.
_OCCASIONS = {
    *MONTHS,
    *(name for full in _DAYS.split() for name in (full, full[:3])),
    *"spring summer autumn fall winter am pm morning noon afternoon evening night pre mid post "
    "pretest posttest before during after baseline base midline endline screening follow followup "
    "fu start begin middle end early late initial final first second third fourth fifth sixth "
    "seventh eighth last one two three four five six seven eight nine ten".split(),
}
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
