"""Long lists of names, told as a count and a table by item and state."""

import re
from collections import Counter
from collections.abc import Sequence

from ..messages import listing

_MOST_NAMES, _MOST_CHARACTERS = 10, 240
_OF_CHAIN = re.compile(r"(init|trans)\[(\d+)")
_OF_ITEM = re.compile(r"(\w+)\[(.*?)(?:=.*?)?(?:\|(\d+))?\](?:\..*)?", re.DOTALL)
_PARTS = {"init": "initial law", "trans": "transitions", "class": "classes"}


def is_long(names: Sequence[str]) -> bool:
    """Whether a sentence would drown in these names."""
    return len(names) > _MOST_NAMES or (len(names) > 3 and len(listing(names)) > _MOST_CHARACTERS)


def _place(name: str) -> tuple[str, int | None]:
    """The item or part of the chain that a name belongs to, and its state if it has one."""
    if found := _OF_CHAIN.match(name):
        return _PARTS[found[1]], int(found[2])
    if found := _OF_ITEM.fullmatch(name):
        return _PARTS.get(found[1], found[2]), None if found[3] is None else int(found[3])
    return name, None


def count_table(names: Sequence[str]) -> list[list[str]]:
    """A header, and a row of counts for each item. A move counts for the state that it leaves."""
    counts = Counter(map(_place, names))
    states = sorted({state for _, state in counts}, key=lambda own: (own is None, own))
    header = ["none" if state is None else str(state) for state in states]
    parts = dict.fromkeys(part for part, _ in counts)
    return [
        ["state", *header],
        *([part, *(str(counts[part, s]) for s in states)] for part in parts),
    ]


def count_text(names: Sequence[str]) -> str:
    """That table on lines of its own."""
    rows = count_table(names)
    first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = ["  ".join(["", r[0].ljust(first), *map(str.rjust, r[1:], others)]) for r in rows]
    return "\n".join(["", *lines, ""])
