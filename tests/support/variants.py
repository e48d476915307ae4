"""Other forms of a configuration's fit, all of which must give the figures of the original."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .configurations import Configuration
from .reference import quiet_fit

KEYS = ["id", "t"]
COPY = 1 / 8  # the n-th repeat of a sequence has its id plus n times this
PER_SEQUENCE = ["z", "f", "s"]


@dataclass(frozen=True, eq=False)
class Case:
    """Results, with what is needed to call them and to read their output."""

    config: Configuration
    res: Any
    frame: pd.DataFrame  # the data in long form, on the index of the output by occasion
    data: tuple  # the same as apply() takes them: one argument, and the keywords
    order: np.ndarray  # state i here is state order[i] of the original
    future: pd.DataFrame  # covariates by id and time, within the data and beyond

    def refitted(self, frame, **changes):
        """The fit of other rows, from this estimate. ``changes`` are to the configuration."""
        config = replace(self.config, **changes)
        res = quiet_fit(config.model(frame), start_params=self.res.params)
        return replace(self, config=config, res=res, frame=frame, data=(frame, {}))

    def state(self, original):
        """The number that a state of the original has here."""
        return int(np.argsort(self.order)[original])

    @functools.cached_property
    def occasions(self):
        """The position in `frame` of each row with a response, by id and time."""
        rows = pd.Series(range(len(self.frame)), pd.MultiIndex.from_frame(self.frame[KEYS]))
        answered = self.frame[self.config.evidence].notna().any(axis=1).to_numpy()
        answered = answered & (self.frame["t"] >= self.config.history).to_numpy()
        return first_copies(rows[answered].sort_index())

    @property
    def horizon(self):
        """A time after the last row of every variant."""
        return self.occasions.index.get_level_values("t").max() + 2

    @property
    def is_wide(self):
        return self.data[0].columns.nlevels > 1


def first_copies(table):
    """Without the repeats of sequences, in a table whose first level holds the ids."""
    return table[table.index.get_level_values(0) % 1 == 0]


def _grid(case, length):
    """A row for every sequence and time, in order. Added rows hold no more than is known."""
    index = pd.MultiIndex.from_product([np.unique(case.frame["id"]), range(length)], names=KEYS)
    grid = case.frame.set_index(KEYS).reindex(index)
    grid[PER_SEQUENCE] = grid.groupby("id")[PER_SEQUENCE].transform("first")
    return grid.assign(**{key: index.get_level_values(key) for key in KEYS})


@functools.cache
def original(config):
    """The long form, with no row after a sequence's last response."""
    frame, res = config.fitted(search=False)
    answered = frame["t"].where(frame[config.evidence].notna().any(axis=1), 0)
    case = Case(config, res, frame, (frame, {}), np.arange(config.k), frame)
    case = case.refitted(frame[frame["t"] <= answered.groupby(frame["id"]).transform("max")])
    grid = _grid(case, 2 * case.horizon).reset_index(drop=True)
    number = grid["id"] + grid["t"]
    filled = grid.fillna({"x": np.sin(number), "d": number % 2, "o": 0.3, "e": 2.0})
    return replace(case, future=filled.filter([*KEYS, "x", "d", "z", "o", "e"]))


def padded(case):
    """Blank rows in every gap, and up to one period after the last."""
    return case.refitted(_grid(case, case.horizon).reset_index(drop=True))


def wide(case):
    """A table without formulas. Covariates come in reverse, to be matched by label."""
    config, grid = case.config, _grid(case, case.horizon - 1)
    table = grid[list(config.items)].unstack("t").rename_axis(columns=["item", "t"])
    people, rows = grid.droplevel("t").groupby(level="id").first(), grid[::-1]
    arguments = {
        "exog": rows[list(config.emission)] if config.emission else None,
        "exog_initial": people[list(config.initial)][::-1] if config.initial else None,
        "exog_membership": people[list(config.membership)][::-1] if config.membership else None,
        "exog_transition": rows[list(config.transition)] if config.transition else None,
        "offset": grid[config.offset].unstack("t") if config.offset else None,
        "exposure": grid[config.exposure].unstack("t") if config.exposure else None,
        "known_states": grid["u"].unstack("t") if config.known else None,
        "freq_weights": people["f"] if "f" in config.weights else None,
        "sampling_weights": people["s"] if "s" in config.weights else None,
    }
    arguments = {name: value for name, value in arguments.items() if value is not None}
    res = quiet_fit(config.wide_model(table, **arguments), start_params=case.res.params.to_numpy())
    return replace(case, res=res, frame=grid.rename_axis([None, None]), data=(table, arguments))


def weighted(case):
    """With frequency weights, whether or not the configuration has them."""
    if "f" in case.config.weights:
        return case
    return case.refitted(case.frame, weights=(*case.config.weights, "f"))


def repeated(case):
    """Each sequence of a weighted case as often as its frequency."""
    frequency = case.frame.groupby("id")["f"].first()

    def spelt_out(frame):
        frame = frame.loc[frame.index.repeat(frame["id"].map(frequency))]
        ids = frame["id"].to_numpy() + COPY * frame.groupby(level=0).cumcount().to_numpy()
        return frame.assign(id=ids).reset_index(drop=True)

    others = tuple(name for name in case.config.weights if name != "f")
    case = replace(case, future=spelt_out(case.future))
    return case.refitted(spelt_out(case.frame), weights=others)


def relabelled(case):
    order = case.config.other_order
    return replace(case, res=case.res.relabel(order), order=case.order[order])


def labelled_back(case):
    """A relabelled case with the states of the original again."""
    return replace(case, res=case.res.relabel(np.argsort(case.order)), order=np.sort(case.order))


def applied(case):
    return replace(case, res=case.res.apply(case.data[0], **case.data[1]))
