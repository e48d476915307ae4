"""What the data show of the states themselves: those that are known, and the absorbing one."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..kernels.arrays import Array
from ..kernels.seen import ABSORBED, ALIVE, HIDDEN
from ..limits import MAX_STATES
from ..messages import show
from .absorbing import check_final, from_then_on, read_absorbing, sought_again
from .dataset import Schema
from .grid import Grid
from .labels import python_value
from .layout import Responses
from .offsets import numbers_by_row

KNOWN = "known_states"


@dataclass
class SeenInput:
    """The caller's ``absorbing`` and ``known_states``, and the number of the other states."""

    absorbing: Any = None
    known: Any = None
    k: int = MAX_STATES

    def labels(self, items: list[str], like: Schema | None) -> dict[str, Any]:
        """The absorbing label to look for in each item."""
        if like is None:
            return read_absorbing(self.absorbing, items)
        return sought_again(like.absorbing, items, like.categories)


def read_known(given: Any, responses: Responses, index: Any) -> Array | None:
    """``known_states`` as a number for each input occasion."""
    if given is None:
        return None
    if np.isscalar(given) and not isinstance(given, str):
        raise TypeError(f"{KNOWN} must have a state or NaN for each occasion, not one value.")
    return numbers_by_row(KNOWN, given, responses, index)


@dataclass
class SeenRows:
    """By row: the codes of the other responses, the known states, and which rows are absorbed."""

    codes: Array
    known: Array | None
    absorbed: Array | None
    k: int

    def check(self, grid: Grid, items: list[str]) -> None:
        """Refuse what is no state's number, and whatever contradicts an absorbing response."""
        gone, k = np.zeros(grid.n_steps, bool), self.k
        if self.absorbed is not None:
            check_final(self.absorbed, self.codes, grid, items)
            gone = from_then_on(grid.to_steps(self.absorbed, False), grid)
        if self.known is None:
            return
        values = grid.to_steps(self.known, np.nan)
        bad = ~np.isnan(values) & np.where(gone, values != k, ~np.isin(values, range(k)))
        if not bad.any():
            return
        step = int(bad.argmax())
        cure = f"It must be a state's number, from 0 to {k - 1}, or NaN where that is unknown."
        if gone[step]:
            cure = f"The sequence is in the absorbing state there, so it must be {k} or NaN."
        elif self.absorbed is not None and values[step] == k:
            cure = "That is the absorbing state: give its label as the response there."
        value = show(python_value(values[step]))
        raise ValueError(f"{KNOWN} is {value} at {grid.place(step)}. {cure}")

    def seen(self) -> Array | None:
        """The codes of `kernels.seen`, unless nothing is seen."""
        known, absorbed = self.known, self.absorbed
        if absorbed is None and (known is None or np.isnan(known).all()):
            return None
        seen = np.full(len(self.codes), HIDDEN, np.int8)
        if absorbed is not None:
            seen[(self.codes >= 0).any(axis=1)], seen[absorbed] = ALIVE, ABSORBED
        if known is not None:
            given = np.isin(known, range(self.k))
            seen[given] = known[given]
        return seen

    def with_absorbing(self, labels: list[list[Any]]) -> Array:
        """The codes, with one past each item's ``labels`` in the absorbed rows."""
        if self.absorbed is None:
            return self.codes
        last = np.array([len(own) or -1 for own in labels], self.codes.dtype)
        return np.where(self.absorbed[:, None], last, self.codes)
