"""What is predicted of the responses: each category's probability, and each numeric item's mean."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..components.structure import Structure
from ..estimation.draws import distribution_of
from ..estimation.marginal import summed
from ..inference.estimate import Estimate
from ..inference.means import resolution
from ..inference.uncertainty import Figures
from ..kernels.arrays import Array
from ..messages import check_alpha

MEAN = "mean"
OBS_LIMITS = ["obs_ci_lower", "obs_ci_upper"]
# Where there are many nodes, each halving is dear.
_HALVINGS, _HALVINGS_BY_NODE = 48, 30


class Outcome(NamedTuple):
    """A column of predictions. Its interval is symmetric on ``scale``."""

    variable: str
    label: Any
    scale: str = "logit"
    centre: float = 0.0
    unit: float = 1.0


def outcomes(structure: Structure) -> list[Outcome]:
    """Those of the responses, item by item."""
    out = []
    for item, labels, kind in zip(
        structure.items, structure.categories, structure.kinds, strict=True
    ):
        if labels:
            out += [Outcome(item, label) for label in labels]
        elif kind.is_linear:
            out.append(Outcome(item, MEAN, "linear", *structure.scales[item][:2]))
        else:
            out.append(Outcome(item, MEAN, "log", 0.0, structure.scales[item].sd or 1.0))
    return out


def outcome_index(columns: list[Outcome], names: list[str]) -> pd.MultiIndex:
    """Their variables and labels."""
    labels = pd.Index([own.label for own in columns], dtype=object, tupleize_cols=False)
    return pd.MultiIndex.from_arrays([[own.variable for own in columns], labels], names=names)


def response_index(structure: Structure) -> pd.Index:
    """The labels of the responses' outcomes, with their items if there are several."""
    columns = outcomes(structure)
    if len(structure.items) > 1:
        return outcome_index(columns, ["item", "category"])
    return pd.Index([own.label for own in columns], name=structure.items[0], tupleize_cols=False)


@dataclass
class Mixture:
    """The responses' law at some occasions. Each has one node, unless ``owner`` is given."""

    structure: Structure
    weights: Array  # (nodes, states)
    emission: Array  # (groups, outcomes, rows)
    rows: Array  # (nodes,)
    owner: Array | None = None  # each node's occasion

    def __post_init__(self) -> None:
        self.weights = self.structure.chain.states(self.weights)

    def total(self, by_node: Array) -> Array:
        """Sums by occasion."""
        return by_node if self.owner is None else summed(self.owner, by_node, 0)

    def alive(self) -> "Mixture":
        """The law given that the state is not the absorbing one, or NaN if it must be."""
        if not self.structure.absorbing:
            return self
        weights = self.weights * (np.arange(self.structure.k_states) < self.structure.k_living)
        mass = self.total(weights.sum(axis=1, keepdims=True))
        mass = np.where(mass > 0, mass, np.nan)
        return replace(self, weights=weights / (mass if self.owner is None else mass[self.owner]))

    def expected(self) -> Array:
        """The `outcomes` at each occasion. Means are those among the sequences not absorbed."""
        if not (self.structure.absorbing and self.structure.has_numbers):
            return self._expected()
        means = [own.scale != "logit" for own in outcomes(self.structure)]
        return np.where(means, self.alive()._expected(), self._expected())

    def _expected(self) -> Array:
        k, sizes = self.structure.k_states, [len(own) or 1 for own in self.structure.categories]
        table = np.hstack([self.emission[i * k : (i + 1) * k, :n] for i, n in enumerate(sizes)])
        if table.shape[2] == 1:
            return self.total(self.weights @ table[:, :, 0])
        return self.total(
            np.asarray(sum(self.weights[:, [u]] * table[u].T[self.rows] for u in range(k)))
        )

    def laws(self, item: int) -> Array:
        """An item's laws: (nodes, states, outcomes)."""
        k = self.structure.k_states
        return self.emission[item * k : (item + 1) * k].transpose(2, 0, 1)[self.rows]

    def distribution(self, item: int) -> Any:
        """A numeric item's distributions: (nodes, states)."""
        return distribution_of(self.structure.kinds[item], self.laws(item))

    def quantile(self, item: int, level: float) -> Array:
        """The least value of a numeric item at which its distribution function reaches a level."""
        law, whole = self.distribution(item), self.structure.kinds[item].measure == "count"
        mean, variance = law.mean(), law.var()
        centre = self.total((self.weights * mean).sum(axis=1, keepdims=True))
        around = variance + (mean - (centre if self.owner is None else centre[self.owner])) ** 2
        spread = np.sqrt(self.total((self.weights * around).sum(axis=1, keepdims=True)))
        # Cantelli's inequality brackets it.
        odds = np.sqrt(level / (1 - level))
        low, high = centre - spread / odds, centre + spread * odds
        if whole:
            low, high = np.maximum(np.floor(low) - 1, -1), np.ceil(high)
        for _ in range(_HALVINGS if whole or self.owner is None else _HALVINGS_BY_NODE):
            if whole and not (high - low > 1).any():
                break
            middle = np.ceil((low + high) / 2) if whole else (low + high) / 2
            below = self.weights * law.cdf(middle if self.owner is None else middle[self.owner])
            reached = self.total(below.sum(axis=1, keepdims=True)) >= level
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return np.asarray(high[:, 0] + 0.0)

    def limits(self, alpha: float) -> Array:
        """Equal-tailed limits for each numeric response: (2, occasions, outcomes); else NaN."""
        check_alpha(alpha)
        columns, items, alive = outcomes(self.structure), self.structure.items, self.alive()
        out = np.full((2, len(self.total(self.weights)), len(columns)), np.nan)
        for j, own in enumerate(columns):
            if own.scale != "logit":
                for side, level in enumerate((alpha / 2, 1 - alpha / 2)):
                    out[side, :, j] = alive.quantile(items.index(own.variable), level)
        return out


def with_errors(
    estimate: Estimate, func: Callable[[Array], Array], columns: list[Outcome]
) -> Figures:
    """Delta-method errors of (occasions, outcomes) predictions, whatever the items' units."""
    if all(own.scale == "logit" for own in columns):
        return estimate.uncertainty.numerical(func, estimate.x, "logit")
    centre, unit = np.array([(own.centre, own.unit) for own in columns]).T
    rounding, scales = resolution(estimate.parameters)[0], np.array([own.scale for own in columns])
    found = estimate.uncertainty.numerical(
        lambda x: (func(x) - centre) / unit, estimate.x, "logit", rounding
    )
    return Figures(func(estimate.x), found.std_err * unit, found.status, scales)


def product_index(rows: pd.Index, columns: pd.Index) -> pd.MultiIndex:
    """Every pair of a row and a column, keeping the levels of both."""
    at_row, at_column = np.divmod(np.arange(len(rows) * len(columns)), len(columns))
    levels = [rows.get_level_values(i)[at_row] for i in range(rows.nlevels)]
    levels += [columns.get_level_values(i)[at_column] for i in range(columns.nlevels)]
    return pd.MultiIndex.from_arrays(levels)


def with_limits(table: pd.DataFrame, limits: Array) -> pd.DataFrame:
    """A table of figures, with the limits for the responses after those for their means."""
    for name, own in zip(OBS_LIMITS, limits, strict=True):
        table.insert(table.columns.get_loc("status"), name, own.ravel())
    return table
