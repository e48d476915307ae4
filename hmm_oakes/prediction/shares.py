"""The shares of the states that the model implies, before any response is seen."""

from typing import Any

import numpy as np
import pandas as pd

from ..estimation.ends import Ends
from ..estimation.follow_up import followed
from ..estimation.marginal import state_laws
from ..inference.estimate import Estimate
from ..inference.probabilities import state_index
from ..kernels.arrays import Array
from .forecast import SIMULATED
from .groups import cells_by_group
from .responses import product_index


def state_shares(estimate: Estimate, alpha: float, by: Any = None) -> pd.DataFrame:
    """The model's share of each state among the sequences followed in each period, and group."""
    own, k = estimate.problem, estimate.parameters.k
    # Sequences that start together and have no covariates share one law, whichever are counted.
    starts = own.data.grid.first_tick
    alike = not own.structure.has_covariates and (starts is None or np.ptp(starts) == 0)
    problem = followed(own, quiet=bool(alike))
    inside = Ends(problem.panel).inside
    cell, labels = problem.data.grid.periods() if by is None else cells_by_group(own, problem, by)
    weights = problem.data.grid.spread(problem.data.weight) * inside
    totals, marginal = np.bincount(cell, weights), state_laws(problem, estimate.x)

    def shares(x: Array, batch: int | None = None) -> Array:
        laws = marginal.states(x, batch).T
        sums = np.column_stack([np.bincount(cell, law * weights) for law in laws])
        return sums[totals > 0] / totals[totals > 0, None]

    figures = estimate.uncertainty.numerical(shares, estimate.x, "logit")
    figures = figures.with_simulation_error([shares(estimate.x, own) for own in marginal.batches])
    table = figures.table(product_index(labels[totals > 0], state_index(k)), alpha)
    table = table.assign(method=SIMULATED) if marginal.n_paths else table
    return table.assign(n_sequences=totals[totals > 0].repeat(k))
