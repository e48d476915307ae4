"""Spikes: states that shrink on to a few values, where the likelihood has no bound.

They are no estimates, however high they are. A narrow state on many values is not one.
"""

import numpy as np
from scipy.spatial.distance import pdist

from ..kernels.arrays import Array
from .likelihood import Likelihood

# A spread under this share of its item's is rounding: the state fits its responses exactly.
_COLLAPSED = 1e-9
# One under this share of the widest state's, or of the item's if it is shared, is looked into.
_NARROW = 0.05
# It is a spike if it has fewer occasions than this beyond the values that its mean can fit exactly.
_BEYOND = 2.5
# States are twins if no whitened coefficient of their responses differs by this.
_TWINS = 1e-4
# One is empty if it expects fewer occasions than this.
_EMPTY = 1e-3


def _log_spreads(likelihood: Likelihood, x: Array) -> tuple[Array, Array]:
    """The (items, states) groups that can have a spike, and their spreads in the items' units."""
    emission, k = likelihood.parameters.emission, likelihood.parameters.k
    groups = [groups for family, groups in emission.families if family.can_spike]
    own = np.concatenate(groups).reshape(-1, k)
    return own, emission.predictors.coefficients(x)[own, 1].sum(axis=2)


def has_collapsed(likelihood: Likelihood, x: Array) -> bool:
    """Whether a climb has gone so far into a spike that there is no point in going on."""
    if not likelihood.parameters.emission.can_spike:
        return False
    return bool(_log_spreads(likelihood, x)[1].min() < np.log(_COLLAPSED))


def _beyond(posterior: Array, values: Array, fitted: int) -> float:
    """The occasions that a state expects outside its most frequent values."""
    given = ~np.isnan(values)
    by_value = np.bincount(np.unique(values[given], return_inverse=True)[1], posterior[given])
    return float(np.sort(by_value)[:-fitted].sum())


def find_spikes(likelihood: Likelihood, x: Array) -> list[tuple[str, int]]:
    """The item and the state of each."""
    emission, sample = likelihood.parameters.emission, likelihood.sample
    if not emission.can_spike:
        return []
    found, posterior, k = [], None, likelihood.parameters.k
    for groups, logs in zip(*_log_spreads(likelihood, x), strict=True):
        number = groups[0] // k
        item, collapsed = emission.items[number], logs < np.log(_COLLAPSED)
        narrow = logs - (0 if item.shares_spread else logs.max()) < np.log(_NARROW)
        if (narrow & ~collapsed).any():
            posterior = likelihood.expect(x).posterior if posterior is None else posterior
            fitted = emission.predictors.used[groups[0], 0].sum()
            beyond = np.array([_beyond(own, sample.responses[number], fitted) for own in posterior])
            if item.shares_spread:
                narrow &= beyond.sum() < _BEYOND * sample.unit
            else:  # the spread of an empty state is arbitrary, which is another matter
                seen = posterior.sum(axis=1) > sample.unit / 2
                narrow &= seen & (beyond < _BEYOND * sample.unit)
        found += [(item.name, state) for state in np.flatnonzero(narrow | collapsed).tolist()]
    return found


def has_spare_state(likelihood: Likelihood, x: Array) -> bool:
    """Whether a state is empty or has a twin. A climb that keeps clear of a spike may end so."""
    parameters = likelihood.parameters
    own = parameters.emission.coefficients(x)
    states = own.reshape(len(own) // parameters.k, parameters.k, -1).swapaxes(0, 1)
    twins = pdist(states.reshape(parameters.k, -1), "chebyshev") < _TWINS
    empty = likelihood.expect(x).posterior.sum(axis=1) < _EMPTY * likelihood.sample.unit
    return bool(twins.any() or empty.any())
