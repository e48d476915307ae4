"""The classification table: true against assigned states or classes."""

import numpy as np
import pandas as pd

from ..estimation.filtering import Filter
from ..families.base import CLASS
from ..inference.estimate import Estimate
from ..inference.means import check_classes
from ..inference.probabilities import state_index
from ..messages import check_choice

# Posteriors this close are tied, and share the assignment whatever their numbering.
_TIE = 1e-9


def classification_table(estimate: Estimate, of: str, given: str | None) -> pd.DataFrame:
    """The smoothed posteriors, summed by their mode."""
    check_choice("of", of, ["states", "classes"])
    check_choice("given", given, [None, "true", "assigned"])
    data, chain = estimate.problem.data, estimate.parameters.chain
    laws = Filter(estimate.problem, estimate.x).smoothed()
    if of == "classes":
        check_classes(estimate.parameters, "A classification table of the classes")
        laws, weights, name = (
            chain.classes(laws[data.grid.offsets[:-1]]),
            data.use("initial"),
            CLASS,
        )
    else:
        laws, weights, name = chain.states(laws), data.use("emission"), "state"
    laws, weights = laws[weights > 0], weights[weights > 0]
    modal = laws >= laws.max(axis=1, keepdims=True) - _TIE
    table = laws.T @ (modal * (weights / modal.sum(axis=1))[:, None])
    if given is not None:
        totals = table.sum(axis=int(given == "true"), keepdims=True)
        table = table / np.where(totals > 0, totals, np.nan)
    return pd.DataFrame(table, state_index(len(table), name), state_index(len(table), "assigned"))
