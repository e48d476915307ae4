"""Labelled probabilities, means and spreads with their errors, on average or at chosen points."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..components.base import Component
from ..components.chain import Chain
from ..components.parameters import Parameters
from ..data.basis import ROLES
from ..families.base import CLASS
from ..kernels.arrays import Array, Triple, triple
from .estimate import Averages, Estimate, average
from .means import scales, units
from .points import existing_design, read_points
from .points import whitened as whitened
from .uncertainty import Figures

MEMBERSHIP = "membership"  # what tables call the part of the initial component that has the classes
_UNDERFLOW = 1e-100  # the square of a gradient is lost not far below this


class Probabilities(NamedTuple):
    """A model's three tables, labelled as on the results."""

    emission_probs: pd.DataFrame
    initial_probs: pd.Series
    transition_probs: pd.DataFrame


class Laws(Probabilities):
    """The same with further tables: the first two if an item is numeric, and the last if there are
    classes. A spread is a standard deviation or an alpha."""

    emission_means: pd.DataFrame
    emission_spreads: pd.DataFrame
    class_probs: pd.Series


def state_index(k: int, name: str = "state") -> pd.Index:
    """The labels of the states."""
    return pd.RangeIndex(k, name=name)


def chain_index(chain: Chain, name: str = "state") -> pd.Index:
    """Those within each class, if there are classes."""
    if not chain.has_classes:
        return state_index(chain.k, name)
    return pd.MultiIndex.from_product([range(chain.n_classes), range(chain.k)], names=[CLASS, name])


def category_index(parameters: Parameters) -> pd.Index:
    """The labels of the categories, with their items if there are several."""
    items, categories = parameters.structure.items, parameters.structure.categories
    if len(items) == 1:
        return pd.Index(categories[0], name=items[0], tupleize_cols=False)
    labels = pd.Index(
        [label for own in categories for label in own], dtype=object, tupleize_cols=False
    )
    owners = np.repeat(items, [len(own) for own in categories])
    return pd.MultiIndex.from_arrays([owners, labels], names=["item", "category"])


def by_category(parameters: Parameters, emission: Array) -> Array:
    """(items x states, outcomes, ...) as (states, all items' categories, ...)."""
    k = parameters.k
    split = np.swapaxes(emission.reshape(-1, k, *emission.shape[1:]), 0, 1)
    return split[:, parameters.real.emission[::k]]


def numeric_table(parameters: Parameters, emission: Array, figure: int) -> pd.DataFrame:
    """The means (0) or spreads (1) in a (groups, outcomes) table: states by the items with any.
    An absorbing state has NaN."""
    k, items = parameters.k, parameters.emission.items
    real = parameters.real.emission[:, min(figure, emission.shape[1] - 1)]
    columns = {
        item.name: np.where(
            real[i * k : (i + 1) * k], emission[i * k : (i + 1) * k, figure], np.nan
        )
        for i, item in enumerate(items)
        if item.is_numeric and figure < len(item.labels)
    }
    return pd.DataFrame(columns, state_index(k), copy=True).rename_axis(columns="item")


def labelled(parameters: Parameters, laws: Triple[Array]) -> Laws:
    """(groups, outcomes) tables as pandas objects."""
    k, emission = parameters.k, parameters.emission
    categorical = [not item.is_numeric for item in emission.items for _ in item.labels]
    probs = by_category(parameters, laws.emission)[:, categorical]
    chain, (shares, first) = parameters.chain, parameters.chain.split(laws.initial)
    out = Laws(
        pd.DataFrame(probs, state_index(k), category_index(parameters)),
        pd.Series(first.ravel(), chain_index(chain), copy=True),
        pd.DataFrame(laws.transition, chain_index(chain, "from"), state_index(k, "to"), copy=True),
    )
    if emission.has_numbers:
        out.emission_means = numeric_table(parameters, laws.emission, 0)
        out.emission_spreads = numeric_table(parameters, laws.emission, 1)
    if chain.has_classes:
        out.class_probs = pd.Series(shares, state_index(chain.n_classes, CLASS), copy=True)
    return out


def cell_table(parameters: Parameters, roles: tuple[str, ...] = ROLES) -> pd.DataFrame:
    """What each probability, mean or spread is of, by name, in the order of `flatten`."""
    rows = {}
    for role in roles:
        for group, outcome in np.argwhere(parameters.real[ROLES.index(role)]).tolist():
            item, state = parameters.item_of(role, group)
            row: tuple[Any, ...] = (role, item.name, state, item.labels[outcome], None)
            if role != "emission":
                row = (role, None, state if role == "transition" else None, outcome, item.of_class)
                row = (MEMBERSHIP, *row[1:]) if item.name == CLASS else row
            rows[item.cell_name(state, outcome)] = row
    columns = ["component", "item", "state", "outcome", CLASS]
    table = pd.DataFrame(
        list(rows.values()), pd.Index(list(rows), name="name"), columns, dtype=object
    )
    return table if parameters.chain.has_classes else table.drop(columns=CLASS)


def flatten(parameters: Parameters, laws: Triple[Array]) -> Array:
    """The real cells of (groups, outcomes) tables, in one vector."""
    return np.concatenate([law[real] for law, real in zip(laws, parameters.real, strict=True)])


def unflatten(parameters: Parameters, values: Array) -> Triple[Array]:
    """The inverse of `flatten`."""
    laws = triple(np.zeros(real.shape) for real in parameters.real)
    stops = np.cumsum([real.sum() for real in parameters.real])
    for law, real, own in zip(laws, parameters.real, np.split(values, stops[:-1]), strict=True):
        law[real] = own
    return laws


def vanished(component: Component, means: Array) -> Array:
    """The free cells of each group in which a free probability has all but underflowed."""
    free = np.isnan(component.fixed)
    lost = free & (component.by_family("masses", means) < _UNDERFLOW)
    whole = np.asarray(free & lost.any(axis=1, keepdims=True))
    return np.where(component.numeric[:, None], lost, whole) if component.has_numbers else whole


def figures(estimate: Estimate, averages: tuple[Averages, ...]) -> Figures:
    """Errors for averaged probabilities, in the order of `flatten`."""
    parameters = estimate.parameters
    means, gradients = (flatten(parameters, triple(own)) for own in zip(*averages, strict=True))
    parts = [(c, own[0]) for c, own in zip(parameters.components, averages, strict=True)]
    lost = flatten(parameters, triple(vanished(*own) for own in parts))
    sizes = flatten(parameters, triple(units(parameters, *own) for own in parts))
    scale = flatten(parameters, scales(parameters))
    return estimate.uncertainty.smooth(means, gradients, scale, lost, sizes)


def _nothing(estimate: Estimate, component: Component) -> Averages:
    shape = component.fixed.shape
    return np.full(shape, np.nan), np.zeros((*shape, len(estimate.x)))


def probability_table(estimate: Estimate, at: Any, alpha: float) -> pd.DataFrame:
    """Every probability with its error and interval."""
    cells, problem = cell_table(estimate.parameters), estimate.problem

    def table(averages: tuple[Averages, ...]) -> pd.DataFrame:
        return cells.join(figures(estimate, averages).table(cells.index, alpha))

    if at is None or (isinstance(at, Mapping) and not at):
        return table(estimate.averages)
    points, tables = read_points(problem, at), []
    for point in points.to_dict("records"):
        designs = {role: existing_design(problem, role, point) for role in ROLES}
        parts = zip(designs.values(), estimate.parameters.components, strict=True)
        own = table(
            tuple(average(c, estimate.x, *z) if z else _nothing(estimate, c) for z, c in parts)
        )
        exists = [
            np.full(real.sum(), z is not None)
            for real, z in zip(estimate.parameters.real, designs.values(), strict=True)
        ]
        own = own[np.concatenate(exists)].copy()
        for name, value in point.items():
            own[f"{name}_at" if name in own.columns else name] = value
        tables.append(own)
    if isinstance(at, (Mapping, pd.Series)) and not any(np.ndim(v) for v in dict(at).values()):
        return tables[0]
    return pd.concat(tables, keys=points.index.to_flat_index(), names=["point"])
