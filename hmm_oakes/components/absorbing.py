"""The probabilities that an absorbing state fixes. It is the last state, and the last category."""

import numpy as np

from ..kernels.arrays import Array
from .fixed import completed


def _imposed(role: str, given: Array, implied: Array, rule: str) -> Array:
    held = ~np.isnan(implied)
    merged = np.where(held, implied, given)
    clash = (held & (np.abs(given - implied) > 1e-9)).any()
    if clash or not completed(merged.reshape(-1, merged.shape[-1])).all():
        raise ValueError(f"fixed_probs[{role!r}] contradicts absorbing, under which {rule}.")
    return merged


def closed_responses(fixed: Array) -> Array:
    """One categorical item's (states, categories) table, with the absorbing state's cells."""
    implied = np.full(fixed.shape, np.nan)
    implied[-1], implied[:, -1], implied[-1, -1] = 0, 0, 1
    rule = "the last state gives the last category, and no other state does"
    return _imposed("emission", fixed, implied, rule)


def closed_moves(fixed: Array) -> Array:
    """The same for the (classes, from, to) moves."""
    implied = np.full(fixed.shape, np.nan)
    implied[:, -1], implied[:, -1, -1] = 0, 1
    return _imposed("transition", fixed, implied, "the last state is never left")


def closed_start(fixed: Array) -> Array:
    """The (classes, states) initial laws where no sequence starts absorbed. The caller's own
    probability of that stands."""
    implied = np.full(fixed.shape, np.nan)
    implied[np.isnan(fixed[:, -1]), -1] = 0
    return _imposed("initial", fixed, implied, "no sequence of these data starts in the last state")
