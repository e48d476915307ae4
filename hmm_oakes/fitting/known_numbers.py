"""Whether a second step's known states are numbered as the first step's states are."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..estimation.problem import Problem
from ..kernels.arrays import Array
from ..messages import IdentificationWarning, warn

# A wrong numbering gains this much log-likelihood over the right one with a chance below exp(-10).
_GAIN = 10.0
_LEAST_LOG = -50.0


def check_known_numbers(problem: Problem, x: Array, items: list[str]) -> None:
    """Warn if the held laws of ``items`` fit the known states far better in another order."""
    structure, sample = problem.structure, problem.likelihood.sample
    if not structure.known:
        return
    k, known = structure.k_living, np.flatnonzero(sample.seen >= 0)
    responses = np.take(sample.responses, known, axis=1)
    responses[[item not in items for item in structure.items]] = np.nan
    with np.errstate(divide="ignore"):
        logs = problem.parameters.emission.log_densities(
            x, sample.designs.emission, sample.symbol_rows[known], responses
        )[:k].clip(-1e300)
    logs = (logs - logs.max(axis=0)).clip(_LEAST_LOG) * sample.symbol_weight[known]
    fit = np.eye(k)[sample.seen[known]].T @ logs.T
    rows, order = linear_sum_assignment(fit, maximize=True)
    if fit[rows, order].sum() - np.trace(fit) > _GAIN:
        order = [*order.tolist(), *range(k, structure.k_states)]
        warn(
            "known_states seems to number the states otherwise than the first step, which makes "
            f"the second step meaningless. Pass first.relabel({order}), or give the first step "
            "known_states too.",
            IdentificationWarning,
        )
