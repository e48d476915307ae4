"""Labels that stand for no response: those that the caller declares, and those that look so."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..kernels.arrays import Array
from ..messages import listing, show, warn
from .door import plain_label
from .labels import StataCode, as_number, is_blank, loosely, python_value, tidy

_HIGH_CODE = re.compile(r"[789]|9+\d|66+|77+|88+")
_PHRASE = re.compile(
    r"(i )?(do ?n.?t|do not|does ?n.?t|did ?n.?t|did not) (know|want to (say|answer)|apply)\b.*"
    r"|dk|refus(ed|al|e)( to (say|answer))?|declined? to (say|answer)|no (answer|response|reply)"
    r"|not (applicable|answered|asked|stated|ascertained|available|reported|in universe)"
    r"|(item )?non.?response|inapplicable|inap|iap|niu|missing( data| value| or wild)?"
    r"|(valid |legitimate )?skip(ped)?( on web)?|(prefer|(would )?rather) not (to )?(say|answer)"
    r"|can.?t (choose|say)|n/a|n\.a\.?|na|nan|\.[a-z]?"
)
_NUMBERING = re.compile(r"^[(\[]?(-?\d+|\.[a-z])[)\].: =-]+")


def read_missing_values(
    missing_values: Any, names: list[str], earlier: dict[str, list[Any]]
) -> dict[str, list[Any]]:
    """The ``missing_values`` argument by name, added to the codes of an ``earlier`` fit."""
    out = dict(earlier)
    if missing_values is None:
        return out
    if not isinstance(missing_values, Mapping):
        missing_values = dict.fromkeys(names, missing_values)
    if unknown := [str(name) for name in missing_values if str(name) not in names]:
        raise ValueError(f"missing_values names {listing(unknown)}; the items are {names}.")
    for name, codes in missing_values.items():
        codes = list(codes) if pd.api.types.is_list_like(codes) else [codes]
        if any(pd.api.types.is_list_like(code) for code in codes):
            raise TypeError("missing_values must be a list of labels, or a dict of lists by item.")
        labels = [python_value(plain_label(code)) for code in codes]
        labels = [str(label) if isinstance(label, str) else label for label in labels]
        out[str(name)] = list(dict.fromkeys(out.get(str(name), []) + labels))
    return out


def declaring(known: dict[str, list[Any]], names: list[str], name: str, codes: list[Any]) -> str:
    """The argument that adds codes to one of ``names``. They may be answers to the others."""
    own = known.get(name, []) + codes
    return f"missing_values={own if len(names) == 1 else known | {name: own}}"


def _key(label: Any) -> Any:
    """A code is matched whatever its case or apostrophe, and as a number or as text."""
    return loosely(str(label).replace("\u2019", "'"))


class MissingCodes:
    """The test of whether a label means no response. It notes Stata's codes as it meets them."""

    def __init__(self, codes: list[Any] | None) -> None:
        self.codes = codes or []
        self.keys = {_key(code) for code in self.codes}
        self._undeclared: set[str] = set()

    def is_code(self, label: Any) -> bool:
        """Whether a label is one of those declared."""
        return bool(self.keys) and _key(label) in self.keys

    def __call__(self, label: Any) -> bool:
        if self.is_code(label):
            return True
        if isinstance(label, StataCode) and label != ".":
            self._undeclared.add(str(label))
        return is_blank(label)

    def among_numbers(self, column: pd.Series) -> Array:
        """Which values of a numeric column are codes."""
        codes = np.array([key for key in self.keys if isinstance(key, float)])
        if isinstance(column.dtype, np.dtype) and column.dtype.kind == "f":
            return np.isin(column.to_numpy(), codes.astype(column.dtype))
        return np.isin(column.to_numpy(float, na_value=np.nan), codes)

    def report_stata(self, name: str) -> None:
        """Say that Stata's codes, which the caller went out of their way to keep, are missing."""
        if codes := sorted(self._undeclared):
            warn(
                f"{name!r} holds Stata's missing values {listing(codes)}, which are read as no "
                f"response. Pass missing_values={self.codes + codes} to say so, or recode any "
                "that should be a category.",
                ValueWarning,
            )


def _is_phrase(label: Any) -> bool:
    """Whether a label is a survey's wording for no response, such as "-8. Don't know"."""
    if not isinstance(label, str):
        return False
    text = _NUMBERING.sub("", tidy(label).casefold())
    parts = [text, *re.split(r" ?[/,;] ?| or ", text)]
    return any(_PHRASE.fullmatch(re.sub(r" ?\(.*\)$", "", part).strip("[]()")) for part in parts)


def _odd_numbers(numbers: list[float]) -> list[float]:
    """Customary codes, such as -9 and 99, that lie apart from the scale which the others form."""
    values = np.unique(numbers)
    if len(values) < 3 or np.array_equal(values, -values[::-1]):
        return []

    def customary(value: float) -> bool:
        return value % 1 == 0 and (value < 0 or bool(_HIGH_CODE.fullmatch(str(int(value)))))

    ends = (np.diff(values) != 1) | ((values[:-1] == -1) & (1 not in values))
    runs = np.split(values, np.flatnonzero(ends) + 1)
    scale = np.array([v for run in runs if not all(map(customary, run)) for v in run])
    if len(scale) < 2:
        return []
    strides = np.unique(np.diff(scale))
    stride = strides[-1] * min(len(strides), 2)  # an uneven scale may well widen further
    low, high = values[values < min(scale[0], 0)], values[values > scale[-1]]
    # Codes begin at the first gap that the scale would not have.
    gaps = np.diff(np.append(low, scale[0]))[::-1]
    apart = ~np.isin(gaps, strides) if scale[0] >= 0 else gaps > stride
    low = low[np.logical_or.accumulate(apart)[::-1]]
    gaps = np.diff(np.append(scale[-1], high))
    # One unused point below the top of a scale is common, so a lone 7 or 8 must lie further off.
    above = (gaps > stride) & ((gaps > 2) | (values[-1] >= 9))
    return [*low, *high[np.logical_or.accumulate(above)]]


def likely_codes(labels: list[Any]) -> list[Any]:
    """The labels that look like codes for no response."""
    if len(labels) == 2:  # "Refuse" is the other answer to "Accept"
        return []
    numbers = [number for label in labels if (number := as_number(label)) is not None]
    odd = _odd_numbers(numbers)
    initials = all(re.fullmatch(r"[A-Z]{2}", str(label)) for label in labels)  # DK is Denmark
    codes = [own for own in labels if as_number(own) in odd or (_is_phrase(own) and not initials)]
    return sorted(codes, key=lambda label: (as_number(label) or np.inf, str(label)))


def _is_tail(label: Any, labels: list[Any], which: Array) -> bool:
    """Whether a label only ends the thin tail of a count, as a rare 9 does after a rare 7."""
    counts = np.bincount(which[which >= 0], minlength=len(labels))
    count = {n: c for n, c in zip(map(as_number, labels), counts, strict=True) if n is not None}
    value = as_number(label)
    if value is None or value <= 0 or 0 not in count:
        return False
    below = max(n for n in count if n < value)
    rare = max(count[below], count[value]) <= max(0.02 * counts.sum(), 2)
    return bool(rare and value - below <= 3 and count[value] <= count[below] + 2)


def check_for_codes(
    name: str, labels: list[Any], which: Array, declare: Callable[[list[Any]], str], keep: str
) -> None:
    """Warn of labels that look like codes, given ``which`` of them each row has.

    ``declare`` spells the argument that says they are codes, and ``keep`` says they are not.
    """
    if codes := [own for own in likely_codes(labels) if not _is_tail(own, labels, which)]:
        one = len(codes) == 1
        warn(
            f"{name!r} has the value{'' if one else 's'} {listing(map(show, codes))}, which "
            f"look{'s like a code' if one else ' like codes'} for no response, but will count as "
            f"{'an answer' if one else 'answers'}. Pass {declare(codes)} to "
            f"read {'it' if one else 'them'} as missing, or {keep} to keep things as they are.",
            ValueWarning,
        )


def check_declared(items: list[str], declared: list[Any], codes: dict[str, list[Any]]) -> None:
    """Refuse a label that is declared both as a category and as a code."""
    for item, labels in zip(items, declared, strict=True):
        is_code = MissingCodes(codes.get(item))
        if is_code.keys and (both := [label for label in labels or [] if is_code(label)]):
            raise ValueError(
                f"{show(both[0])} is in both categories and missing_values for {item!r}. Take it "
                "out of one."
            )
