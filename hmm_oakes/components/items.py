"""What the families are told about each law of a model."""

import numpy as np

from ..families.base import CLASS, Item, Scale
from ..kernels.arrays import Triple
from .absorbing import closed_moves, closed_responses, closed_start
from .structure import Structure


def items_of(structure: Structure) -> Triple[list[Item]]:
    """The items of the three components, as their families take them."""
    k, basis, emission = structure.k_states, structure.bases["emission"], []
    labels = [
        list(kind.figures) or own
        for kind, own in zip(structure.kinds, structure.categories, strict=True)
    ]
    width = max(map(len, labels))
    for i, (name, kind, own) in enumerate(
        zip(structure.items, structure.kinds, labels, strict=True)
    ):
        fixed = np.tile(np.where(np.arange(width) < len(own), np.nan, 0.0), (k, 1))
        if "emission" in structure.fixed and not kind.figures:
            fixed[:, : len(own)] = structure.fixed["emission"][i * k : (i + 1) * k, : len(own)]
        if structure.absorbing and not kind.figures:
            fixed[:, : len(own)] = closed_responses(fixed[:, : len(own)])
        slopes = range(len(basis.names))[basis.columns_of(name)][1:]
        shared = structure.shared.get(name, slopes if kind.shares_intercept else ())
        scale, one_spread = structure.scales.get(name, Scale()), name in structure.shared_spreads
        item = Item("emission", name, own, fixed, shared, one_spread, scale, bool(kind.figures))
        emission.append(item._replace(absorbs=bool(structure.absorbing)))

    return Triple(emission, *_of_chain(structure))


def _of_chain(structure: Structure) -> tuple[list[Item], list[Item]]:
    chain, k, n = structure.chain, structure.k_states, structure.k_classes
    free, states = np.full((n, k, k), np.nan if k > 1 else 1.0), list(range(k))
    first = structure.fixed.get("initial", chain.join(np.full(n, np.nan), free[:, 0]))
    first = first[:, None].copy()
    moves = (
        chain.by_class(structure.fixed["transition"]) if "transition" in structure.fixed else free
    )
    if structure.absorbing:
        moves = closed_moves(moves)
        if not structure.starts_absorbed:
            first[-n:, 0, :k] = closed_start(first[-n:, 0, :k])
    initial, transition = (
        [
            Item(role, role, states, table.copy(), of_class=c if n > 1 else None)
            for c, table in enumerate(tables)
        ]
        for role, tables in (("initial", first[-n:]), ("transition", moves))
    )
    return [Item("initial", CLASS, list(range(n)), first[0])] * (n > 1) + initial, transition
