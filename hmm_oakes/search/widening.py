"""Starts with a wide state, for data on which every other start has run into a spike.

A state that takes an outlier alone shrinks on to it. One that is wide enough to take the tails of
the other states as well may come to rest, but few random starts lie in that basin.
"""

from itertools import product

import numpy as np

from ..estimation.likelihood import Likelihood
from ..estimation.objective import Climb
from ..kernels.arrays import Array

# The wide state's spread as a multiple of the widest other's, and its chance of being entered.
_WIDTHS, _SHARES = (1.5, 2.5, 4.0, 8.0), (0.02, 0.1, 0.3)


def wide_starts(likelihood: Likelihood, spike: Climb) -> list[Array]:
    """Points at which each state of a spike is a wider copy of the largest regular state."""
    parameters, spiked = likelihood.parameters, sorted({state for _, state in spike.spikes})
    chain, emission, k = parameters.chain, parameters.emission, parameters.k
    if len(spiked) == k:
        return []
    sizes = likelihood.expect(spike.x).posterior.sum(axis=1)
    sizes[spiked] = -np.inf
    source = np.arange(k)
    source[spiked] = sizes.argmax()
    copied, starts = parameters.relabel(spike.x, source, parameters), []
    groups = np.concatenate([own for family, own in emission.families if family.can_spike])
    ranks = np.zeros(k)
    ranks[spiked] = 1 + np.arange(len(spiked)) / 2
    for width, share in product(_WIDTHS, _SHARES):
        x, own = copied.copy(), emission.coefficients(copied).copy()
        ones = (emission.predictors.used[groups, 1].T * ranks[groups % k]).T
        own[groups, 1] += np.log(width) * ones
        emission.set_coefficients(x, own)
        law = np.log(np.where(ranks > 0, share, 1 - share))
        logits = {
            "initial": chain.join(np.zeros(chain.n_classes), np.tile(law, (chain.n_classes, 1))),
            "transition": np.tile(law + np.eye(k), (chain.n_classes, 1)),
        }
        for part in parameters.linear[1:]:
            rows = logits[part.role][: len(part.fixed), :, None]
            part.adopt(x, rows * part.predictors.basis.constant)
        starts.append(x)
    return starts
