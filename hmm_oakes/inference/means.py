"""The cells of the table of laws that hold a numeric item's mean or spread."""

import numpy as np

from ..components.base import Component
from ..components.parameters import Parameters
from ..kernels.arrays import Array, Triple, triple


class NoSuchItem(AttributeError, ValueError):
    """A table that the model has no item for. Tools that walk attributes pass over it."""


def check_items(parameters: Parameters, name: str, numeric: bool, instead: str) -> None:
    """Refuse the attribute ``name`` unless some item is of its kind."""
    if numeric not in parameters.emission.numeric:
        kind = "numeric" if numeric else "categorical"
        raise NoSuchItem(f"{name} is for {kind} items, and this model has none. See {instead}.")


def check_classes(parameters: Parameters, name: str) -> None:
    """Refuse the attribute ``name`` unless there are classes."""
    if not parameters.chain.has_classes:
        raise NoSuchItem(f"{name} is for a model with k_classes of 2 or more.")


def scales(parameters: Parameters) -> Triple[Array]:
    """For each cell, the scale on which it is unbounded: "logit", "linear" or "log"."""
    out = triple(np.full(real.shape, "logit", object) for real in parameters.real)
    for family, groups in parameters.emission.families:
        if family.figures:
            out.emission[groups] = "log"
            out.emission[groups, 0] = "linear" if family.is_linear else "log"
    return out


def item_units(parameters: Parameters) -> Array:
    """For each group of the responses, the unit in which its item is measured inside."""
    return np.repeat([item.scale.unit for item in parameters.emission.items], parameters.k)


def units(parameters: Parameters, component: Component, laws: Array) -> Array:
    """For each cell of a component, the change that counts as much as 1 does for a probability."""
    out = np.ones(laws.shape)
    for family, groups in parameters.emission.families if component.has_numbers else []:
        if family.is_linear:
            out[groups] = item_units(parameters)[groups, None]
        elif family.figures:
            out[groups] = np.fmax(laws[groups], 1)
    return out


def resolution(parameters: Parameters) -> tuple[float, float]:
    """How many times more rounding the means have than a probability, since they are far from
    zero; and the size below which a function of them may be called small."""
    own = [item.scale for item in parameters.emission.items]
    return max(1.0, *(abs(s.centre) / s.unit for s in own)), min(1.0, *(s.unit for s in own)) ** 2
