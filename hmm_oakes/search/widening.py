"""Starts with a wide state, for data on which every other start has run into a spike.

A state that takes an outlier alone shrinks on to it. One that has many other occasions as well, and
is wide enough for all, may come to rest. But few random starts lie in that basin.
"""

from itertools import product

import numpy as np

from ..components.parameters import Parameters
from ..estimation.likelihood import Likelihood
from ..estimation.objective import Climb
from ..kernels.arrays import Array

# A regular state is split in two. In its spreads: that of the wide part, that of the narrow part,
# and how far each mean moves from the middle.
_WIDTHS, _NARROW, _SHIFTS = (1.5, 3.0), 0.5, (-0.8, 0.0, 0.8)
# The logit of the wide part, and that which is added for staying.
_CHAINS = (0.0, 3.0), (0.0, 1.0), (-1.5, 2.0)


def _set_chain(parameters: Parameters, x: Array, law: Array, staying: float) -> None:
    chain, n = parameters.chain, parameters.chain.n_classes
    logits = {
        "initial": chain.join(np.zeros(n), np.tile(law, (n, 1))),
        "transition": np.tile(law + staying * np.eye(chain.k), (n, 1)),
    }
    for own in parameters.linear[1:]:
        own.adopt(x, logits[own.role][: len(own.fixed), :, None] * own.predictors.basis.constant)


def wide_starts(likelihood: Likelihood, spike: Climb) -> list[Array]:
    """Points at which the states of a spike are wide parts of the largest regular state."""
    parameters, spiked = likelihood.parameters, [state for _, state in spike.spikes]
    emission, states = parameters.emission, np.arange(parameters.k)
    if (wide := np.isin(states, spiked)).all():
        return []
    largest = np.where(wide, -1, likelihood.expect(spike.x).posterior.sum(axis=1)).argmax()
    copied = parameters.relabel(spike.x, np.where(wide, largest, states), parameters)
    groups = np.concatenate([own for family, own in emission.families if family.can_spike])
    used, state, starts = emission.predictors.used[groups], groups % parameters.k, []
    narrow, rank = states == largest, wide * wide.cumsum()  # several wide states must differ
    for width, shift, (logit, staying) in product(_WIDTHS, _SHIFTS, _CHAINS):
        x, own = copied.copy(), emission.coefficients(copied).copy()
        moves = shift * (rank - narrow)[state] * np.exp(own[groups, 1].sum(axis=1))
        own[groups, 0] += moves[:, None] * emission.predictors.basis.constant * used[:, 0]
        own[groups, 1] += (rank * np.log(width) + narrow * np.log(_NARROW))[state, None] * used[
            :, 1
        ]
        emission.set_coefficients(x, own)
        _set_chain(parameters, x, logit * wide, staying)
        starts.append(x)
    return starts
