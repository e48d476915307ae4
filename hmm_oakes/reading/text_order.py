"""Occasions that have been sorted as text, as ``pivot`` sorts them, against the order of time."""

import re
from itertools import zip_longest

import pandas as pd

from .words import BACKWARDS, CYCLES, FAMILIES, words_in


def _parts(labels: list[str]) -> list[list[str | int]]:
    """The words and numbers of each label. Numbers that count backwards are negative."""
    dashed = [len(re.findall(r"-\d", label)) for label in labels]
    out = []
    for label, dashes in zip(labels, dashed, strict=True):
        back = dashes > min(dashed) or not BACKWARDS.isdisjoint(words_in(label))
        label = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).lower()
        found = re.findall(r"(?<![^\W_])-\d+|\d+|[^\W\d_]+", label)
        out.append(
            [own if own.isalpha() else -abs(int(own)) if back else int(own) for own in found]
        )
    return out


def sorted_as_text(occasions: pd.Index) -> bool:
    """Whether labels are in the order of the alphabet, though their numbers or words are not."""
    levels = [occasions.get_level_values(i) for i in range(occasions.nlevels)]
    texts = [list(map(str, level)) for level in levels]
    keys = [
        own if lv.dtype.kind == "O" else list(lv) for lv, own in zip(levels, texts, strict=True)
    ]
    rows = list(zip(*keys, strict=True))
    if all(level.dtype.kind != "O" for level in levels) or rows != sorted(rows):
        return False
    parts, turned = _parts([" ".join(own) for own in zip(*texts, strict=True)]), 0.0
    for before, after in zip(parts, parts[1:], strict=False):
        pairs = zip_longest(before, after, fillvalue=0)
        a, b = next((pair for pair in pairs if pair[0] != pair[1]), (0, 0))
        cycle = next((own for own in CYCLES if a in own and b in own), None)
        if cycle is not None:  # November, December, January is in order: it takes under a year
            period = max(cycle.values()) + 1
            turned += (cycle[str(b)] - cycle[str(a)]) % period / period
            backwards = turned > 0.99
        elif isinstance(a, int) and isinstance(b, int):
            turned, backwards = 0, a > b
        else:
            family = next((own for own in FAMILIES if a in own and b in own), FAMILIES[0])
            backwards = family.get(str(a), 2) > family.get(str(b), 2)  # others are midway
        if backwards:
            return True
    return False
