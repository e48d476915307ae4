"""Reading ``fixed_probs``."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..data.basis import ROLES
from ..kernels.arrays import Array
from ..messages import check_choice, listing
from .chain import Chain

_ROUNDING = 1e-9


def completed(table: Array) -> Array:
    """Fill in the free cells that the others leave no freedom. Returns which rows can be laws."""
    free, rest = np.isnan(table), 1 - np.nansum(table, axis=1, keepdims=True)
    forced = free & ((free.sum(axis=1, keepdims=True) == 1) | (rest <= _ROUNDING))
    np.copyto(table, rest * (rest > _ROUNDING), where=forced)
    return np.asarray((rest[:, 0] >= -_ROUNDING) & ((rest[:, 0] <= _ROUNDING) | free.any(axis=1)))


def _table(name: str, values: Any, shape: tuple[int, ...]) -> Array:
    try:
        table = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be an array of probabilities and NaN.") from None
    if table.shape != shape:
        raise ValueError(f"{name} must have the shape {shape}, not {table.shape}.")
    if ((table < 0) | (table > 1)).any():
        raise ValueError(f"{name} must hold probabilities between 0 and 1, or NaN where free.")
    table = np.atleast_2d(table)
    if not (laws := completed(table)).all():
        where = name if len(shape) == 1 else f"Row {laws.argmin()} of {name}"
        total = table[laws.argmin()].sum()
        raise ValueError(f"{where} sums to {total:.10g}, but probabilities must sum to 1.")
    return table


def _by_item(values: Any, items: list[str], sizes: list[int]) -> dict[str, Any]:
    if isinstance(values, Mapping):
        for item in values:
            check_choice("Each item in fixed_probs['emission']", str(item), items)
        return {str(item): table for item, table in values.items()}
    if len(items) == 1:
        return {items[0]: values}
    if isinstance(values, (list, tuple)) and all(np.ndim(table) == 2 for table in values):
        if len(values) == len(items):
            return dict(zip(items, values, strict=True))
    elif np.ndim(values) == 2 and np.shape(values)[1] == sum(sizes):
        return dict(zip(items, np.hsplit(np.asarray(values), np.cumsum(sizes)[:-1]), strict=True))
    raise ValueError(
        f"With the items {listing(items)}, fixed_probs['emission'] must be a dict of tables by "
        "item, or one table shaped like emission_probs."
    )


def _by_class(name: str, values: Any, n: int, shape: tuple[int, ...]) -> Array:
    """One table for all classes, a list of one for each, or a dict for some: (groups, outcomes)."""
    if isinstance(values, Mapping) and n > 1:
        for key in values:
            if key not in range(n):
                raise ValueError(f"The keys of {name} must be classes, 0 to {n - 1}, not {key!r}.")
        values = [values.get(c) for c in range(n)]
    elif isinstance(values, (pd.Series, pd.DataFrame)) and values.index.nlevels == 2:
        values = [own for _, own in values.groupby(level=0)]
    listed = (
        isinstance(values, (list, tuple)) or np.ndim(values) > 0 and isinstance(values, np.ndarray)
    )
    if not (listed and any(np.ndim(own) == len(shape) for own in values)):
        return np.tile(_table(name, values, shape), (n, 1))
    if len(values) != n:
        raise ValueError(
            f"{name} must have the shape {shape}, or hold one such table for each class, of which "
            f"there are {n}. It holds {len(values)}."
        )
    tables = [np.full(shape, np.nan) if own is None else own for own in values]
    return np.vstack([_table(f"{name} of class {c}", own, shape) for c, own in enumerate(tables)])


def _of_chain(fixed_probs: Mapping[str, Any], chain: Chain) -> dict[str, Array]:
    k, n, fixed = chain.k, chain.n_classes, {}
    if "transition" in fixed_probs:
        fixed["transition"] = _by_class(
            "fixed_probs['transition']", fixed_probs["transition"], n, (k, k)
        )
    shares, laws = np.full(n, np.nan), np.full((n, k), np.nan)
    if "membership" in fixed_probs:
        shares = _table("fixed_probs['membership']", fixed_probs["membership"], (n,))[0]
    if "initial" in fixed_probs:
        laws = _by_class("fixed_probs['initial']", fixed_probs["initial"], n, (k,))
    if not (np.isnan(shares).all() and np.isnan(laws).all()):
        fixed["initial"] = chain.join(shares, laws)
    return fixed


def read_fixed(
    fixed_probs: Any, chain: Chain, items: list[str], categories: list[list[Any]]
) -> dict[str, Array]:
    """The (groups, outcomes) table of fixed probabilities of each component that has any."""
    if fixed_probs is None:
        return {}
    if not isinstance(fixed_probs, Mapping):
        raise TypeError("fixed_probs must be a dict, such as {'transition': [[nan, nan], [0, 1]]}.")
    for role in fixed_probs:
        check_choice("Each key of fixed_probs", role, [*ROLES, *["membership"] * chain.has_classes])
    fixed, k, name = _of_chain(fixed_probs, chain), chain.k, "fixed_probs['emission']"
    if "emission" in fixed_probs:
        values = fixed_probs["emission"]
        sizes = {
            item: len(labels) for item, labels in zip(items, categories, strict=True) if labels
        }
        if not sizes:
            raise ValueError(f"{name} needs a categorical item. Fix a mean with fit_constrained.")
        given = _by_item(values, list(sizes), list(sizes.values()))
        table = np.zeros((len(items), k, max(sizes.values())))
        for i, (item, labels) in enumerate(zip(items, categories, strict=True)):
            if not labels:
                continue
            own = given.get(item, np.full((k, len(labels)), np.nan))
            if isinstance(own, pd.DataFrame) and set(own.columns) == set(labels):
                own = own.iloc[:, [list(own.columns).index(label) for label in labels]]
            table[i, :, : len(labels)] = _table(f"{name} for {item!r}", own, (k, len(labels)))
        fixed["emission"] = table.reshape(-1, table.shape[2])
    return {role: table for role, table in fixed.items() if not np.isnan(table).all()}
