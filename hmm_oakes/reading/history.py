"""Lags on the grid, whose first steps in each sequence then serve only as history."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..kernels.arrays import Array
from .filling import on_steps, source_rows
from .grid import Grid
from .labels import blank_rows
from .lags import RESPONSE, Lag


@dataclass
class LagInput:
    """The lags of a model, and the columns that they use besides the responses."""

    lags: dict[str, Lag] = field(default_factory=dict)
    frame: pd.DataFrame = field(default_factory=pd.DataFrame)

    def learn(self, columns: list[Any], labels: list[list[Any]], measures: list[str]) -> None:
        """Note which of the lags' columns are categorical, given those of the items."""
        for lag in self.lags.values():
            if lag.item is None:
                dtypes = self.frame[lag.columns].dtypes.items()
                lag.dtypes = {name: own for name, own in dtypes if own == "category"}
            elif own := labels[lag.item]:
                given = columns[lag.item].dtype
                if given == "category" or pd.Series(own).dtype.kind not in "biuf":
                    ordered = getattr(given, "ordered", False) or measures[lag.item] == "ordered"
                    lag.dtypes = {RESPONSE: pd.CategoricalDtype(own, ordered)}


def _taken(values: pd.Series, source: Array) -> pd.Series:
    """Values by position, and NaN at -1."""
    return values.reindex(source).reset_index(drop=True)


class History:
    """Moves covariates to the steps that a likelihood uses: those at which every lag can exist."""

    def __init__(self, whole: Grid, lags: dict[str, Lag], policy: str, time_name: Any) -> None:
        self.whole, self.lags, self.policy, self._time_name = whole, lags, policy, time_name
        self.grid, self.levels = whole, dict[str, list[Any]]()
        # For each lag: values of its source, and which of them each step of `whole` has, or -1.
        self._sources: dict[str, tuple[pd.Series, Array]] = {}
        if lags:
            depth = max(lag.steps for lag in lags.values())
            if (longest := np.diff(whole.offsets).max()) <= depth:
                raise ValueError(
                    f"The lags reach {depth} step{'s' * (depth > 1)} back, so a sequence needs "
                    f"{depth + 1} occasions, but the longest has {longest}. Add the earlier rows."
                )
            self.grid, self._kept = whole.after(depth), np.flatnonzero(whole.positions() >= depth)

    def evaluate(
        self, raw: pd.DataFrame, codes: Array, numbers: Any, labels: list[list[Any]], check: bool
    ) -> None:
        """Find the lags' sources, from the covariates and the responses by row."""
        whole = self.whole
        for name, lag in self.lags.items():
            categorical = lag.item is not None and bool(labels[lag.item])
            if lag.item is None:
                frame, known = on_steps(raw[lag.columns], whole, self.policy, self._time_name)
                complete = known.all(axis=1).to_numpy()
            elif categorical:
                frame = pd.DataFrame({RESPONSE: labels[lag.item]})
                complete = np.ones(len(frame), bool)
            else:
                frame = pd.DataFrame({RESPONSE: whole.to_steps(numbers[:, lag.item], np.nan)})
                complete = frame[RESPONSE].notna().to_numpy()
            if check:
                lag.check_rowwise(frame[complete])
            values = lag.evaluate(frame[complete])
            if categorical:
                source = whole.to_steps(codes[:, lag.item], -1).astype(np.int64)
                if values.dtype.kind != "b":
                    self.levels[name] = list(pd.Categorical(values).categories)
            else:
                source = np.where(complete, np.cumsum(complete) - 1, -1)
            if lag.item is not None and self.policy == "ffill":
                source = source_rows(values, whole, source, "ffill")
            self._sources[name] = (
                values,
                np.where(np.append(blank_rows(values), True)[source], -1, source),
            )

    def _lagged(self, name: str) -> tuple[pd.Series, Array]:
        values, source = self._sources[name]
        return values, source[self._kept - self.lags[name].steps]

    def with_lags(self, raw: pd.DataFrame) -> pd.DataFrame:
        """Covariates by row, with the values of those that are lags."""
        raw = raw.copy(deep=False)
        for name in self.lags.keys() & set(raw):
            values, source = self._lagged(name)
            raw[name] = _taken(values, self.grid.to_rows(source, -1)).array
        return raw

    def on_steps(self, raw: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Covariates on the steps in use, and where they are known. The rest is filler."""
        plain = [name for name in raw if name not in self.lags]
        frame, known = on_steps(raw[plain], self.whole, self.policy, self._time_name)
        if not self.lags:
            return frame, known
        frame, known = (own.iloc[self._kept].reset_index(drop=True) for own in (frame, known))
        for name in self.lags.keys() & set(raw):
            values, source = self._lagged(name)
            frame[name] = _taken(values, np.where(source >= 0, source, source.max()))
            known[name] = source >= 0
        return frame[list(raw)], known[list(raw)]

    def responses(
        self, codes: Array, numbers: Array | None, absorbed: Array | None
    ) -> Array | None:
        """The rows before the sequences' starts, from responses by row; see `Dataset.history`."""
        if not self.lags:
            return None
        whole, skipped = self.whole, self.grid.skipped
        rows, positions = whole.row_of_step(), whole.positions()
        long = np.diff(whole.offsets) > skipped
        places = np.column_stack(
            [rows, whole.spread(np.where(long, long.cumsum() - 1, -1)), positions]
        )
        places = places[(positions < skipped) & (rows >= 0)]
        values = np.where(codes < 0, np.nan, codes)[places[:, 0]]
        if numbers is not None:
            values = np.where(np.isnan(numbers[places[:, 0]]), values, numbers[places[:, 0]])
        if absorbed is not None:
            values[absorbed[places[:, 0]]] = np.inf
        return np.hstack([places, values])

    def recent(self) -> dict[str, pd.DataFrame]:
        """Each lag's source at the last occasions of each sequence; see `Dataset.recent`."""
        out = {}
        for name, (values, source) in self._sources.items():
            ends, steps = self._kept[self.grid.offsets[1:] - 1] + 1, self.lags[name].steps
            out[name] = pd.DataFrame(
                {j: _taken(values, source[ends - steps + j]) for j in range(steps)}
            )
        return out
