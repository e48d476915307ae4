"""The names of the states, and the labels of a summary's rows."""

import numbers
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Set
from typing import Any

import pandas as pd

from ..components.parameters import Parameters
from ..components.structure import Structure
from ..data.basis import INTERCEPT
from ..messages import listing, show

Group = tuple[str, str]  # a heading, and what it leaves of a row's label


def _from_mapping(names: Mapping[Any, Any], present: list[str]) -> list[Any]:
    out, seen = list(present), set()
    for key, name in names.items():
        state = present.index(key) if isinstance(key, str) and key in present else key
        whole = isinstance(state, numbers.Integral) and not isinstance(state, bool)
        if not (whole and 0 <= state < len(present)):
            raise ValueError(
                f"names has the key {show(key)}, but the states are 0 to {len(present) - 1}."
            )
        if state in seen:
            raise ValueError(f"names has two keys for state {state}.")
        out[state] = name
        seen.add(state)
    return out


def read_state_names(names: Any, present: list[str], k_living: int) -> list[str]:
    """A name for each state, from a list of all but any absorbing one, or a dict of some."""
    if isinstance(names, (Mapping, pd.Series)):
        names = _from_mapping(dict(names), present)
    if isinstance(names, (str, bytes, Set, pd.DataFrame)) or not isinstance(names, Iterable):
        raise TypeError(
            "names must be a list with a name for each state, or a dict such as {0: 'low'}, not "
            f"a {type(names).__name__}."
        )
    if len(names := list(names)) == k_living:
        names += present[k_living:]
    if len(names) != len(present):
        raise ValueError(
            f"names has {len(names)} entries for {len(present)} states. A dict may name only some."
        )
    for state, name in enumerate(names):
        if not isinstance(name, str):
            raise TypeError(f"The name of state {state} must be a string, not {show(name)}.")
        if not name.strip() or re.search(r"[\x00-\x1f\x7f]", name):
            raise ValueError(f"The name of state {state} must be one line of text, not {name!r}.")
    if twice := [name for name, n in Counter(map(str.strip, names)).items() if n > 1]:
        raise ValueError(f"Each state needs its own name, but {listing(map(show, twice))} repeats.")
    return list(map(str, names))


def cell_labels(cells: pd.DataFrame, names: list[str] | None) -> tuple[list[str], list[Group]]:
    """The names in a table of probabilities with any names of states in them, and their groups."""
    labels, groups = [], []
    called: Any = names.__getitem__ if names else str
    for name, role, item, state, outcome in zip(
        cells.index, cells["component"], cells["item"], cells["state"], cells["outcome"],
        strict=True,
    ):  # fmt: skip
        within = name[name.rindex("|") :] if "|" in name else "]"
        if role == "emission" and name.startswith("emit["):
            parts = f"emit[{item}=", str(outcome), f"|{called(state)}]"
        elif role == "emission":
            parts = "", str(outcome), f"[{item}|{called(state)}]"
        elif role == "transition":
            parts = f"trans[{called(state)}->", called(outcome), within
        elif role == "initial":
            parts = "init[", called(outcome), within
        else:
            parts = name, "", ""
        labels.append("".join(parts))
        groups.append((f"{parts[0]}...{parts[2]}" * bool(parts[1]), parts[1]))
    return labels, groups


def without_absorbing(cells: pd.DataFrame, structure: Structure) -> pd.DataFrame:
    """The responses' cells, less any absorbing state and its category, which are all fixed."""
    cells = cells[cells["component"] == "emission"]
    if not structure.absorbing:
        return cells
    items = zip(structure.items, structure.categories, strict=True)
    last = {(item, labels[-1]) for item, labels in items if labels}
    living = [pair not in last for pair in zip(cells["item"], cells["outcome"], strict=True)]
    return cells[(cells["state"] < structure.k_living).to_numpy(bool) & living]


def parameter_groups(parameters: Parameters) -> list[Group]:
    """Coefficients go under their equation, and an item's other parameters under the item."""
    structure = parameters.structure
    terms = "|".join({re.escape(t) for basis in structure.bases.values() for t in basis.names})
    items = "|".join(map(re.escape, structure.items))
    slope = re.compile(rf"(.*?\])\.({terms})", re.DOTALL)
    of_item = re.compile(rf"(\w+\[(?:{items})[=|])(.*?)((?:\|\d+)?\])", re.DOTALL)
    slopes = [slope.fullmatch(name) for name in parameters.names]
    equations, groups = {found[1] for found in slopes if found}, []
    for name, found in zip(parameters.names, slopes, strict=True):
        if found or name in equations:
            groups.append((found[1], found[2]) if found else (name, INTERCEPT))
        elif found := of_item.fullmatch(name):
            groups.append((f"{found[1]}...{found[3]}", found[2]))
        else:
            groups.append(("", name))
    return groups
