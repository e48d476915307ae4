"""States that mean the same in every group or wave."""

import numpy as np

from ..estimation.climbing import AGREE, in_order
from ..estimation.levels import Levels
from ..estimation.objective import Climb, Objective
from ..estimation.ordering import orders_across
from ..kernels.arrays import Array

# A state with fewer expected occasions than this in a level is too little known there to cross.
_FEW = 10


def realigned(objective: Objective, levels: Levels, x: Array) -> Array:
    """``x``, with the states of each level numbered like those of the largest."""
    orders = orders_across(objective.likelihood, levels, x)[0]
    if (orders == np.arange(orders.shape[1])).all():
        return x
    return levels.relabel(objective.likelihood, x, orders)


def in_agreement(objective: Objective, factors: list[Levels], climb: Climb) -> Climb:
    """Of the maxima that differ only in how levels number their states, the one that agrees."""
    for levels in [] if objective.names_states else factors:
        x = realigned(objective, levels, climb.x)
        if (
            x is not climb.x
            and abs(objective.value(x) - climb.value) < AGREE * objective.unit / 100
        ):
            climb = in_order(objective, climb.renumbered(x))
    return climb


def crossed_levels(objective: Objective, factors: list[Levels], x: Array) -> list[str]:
    """The levels in which some states have each other's meaning."""
    for levels in factors:
        orders, sizes = orders_across(objective.likelihood, levels, x)
        known = sizes >= _FEW * objective.unit
        known &= known[sizes.sum(axis=1).argmax()]
        moved = (
            (orders != np.arange(orders.shape[1])) & known & np.take_along_axis(known, orders, 1)
        )
        if (crossed := moved.any(axis=1)).any():
            # Name the smaller side, which may be that of the largest level.
            side = crossed if sizes[crossed].sum() <= sizes.sum() / 2 else ~crossed
            return [name for name, own in zip(levels.names, side, strict=True) if own]
    return []
