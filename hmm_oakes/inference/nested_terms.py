"""Whether each equation of one model has all that the same equation of another has."""

import itertools

import numpy as np

from ..data.basis import INTERCEPT, ROLES
from ..families.base import CLASS, Item
from ..kernels.arrays import Array
from .estimate import Estimate

EXACT = 1e-6


def paired_designs(full: Estimate, restricted: Estimate, role: str) -> list[Array]:
    """The two whitened designs, at each distinct pair of their rows that is in use."""
    use = full.problem.data.use(role) > 0
    designs = [e.problem.data.designs[role].codes for e in (full, restricted)]
    pairs = np.column_stack([np.zeros(len(use), int) if c is None else c for c in designs])[use]
    pairs = np.unique(pairs, axis=0)
    return [
        e.problem.panel.designs[ROLES.index(role)][pairs[:, i]]
        for i, e in enumerate((full, restricted))
    ]


def spans(z: Array, target: Array) -> bool:
    """Whether a design holds every column of another."""
    fitted = z @ np.linalg.lstsq(z, target, rcond=None)[0]
    return bool(np.abs(fitted - target).max(initial=0) < EXACT)


def offset_gap(full: Estimate, restricted: Estimate, designs: list[Array], item: Item) -> Array:
    """At each row, by how much the restricted model's offset exceeds the full one's."""
    columns = [
        e.problem.structure.bases["emission"].offset_of(item.name) for e in (full, restricted)
    ]
    wide, narrow = (
        np.zeros(len(z)) if j is None else z[:, j] for z, j in zip(designs, columns, strict=True)
    )
    return np.asarray((narrow - wide) / item.scale.unit)


def _own_columns(estimate: Estimate, item: Item) -> tuple[list[int], list[int]]:
    """The columns of an item's formula, and those whose coefficients differ by state."""
    block = estimate.problem.structure.bases["emission"].columns_of(item.name)
    columns = list(range(block.start, block.stop))
    return columns, [j for j in columns if j not in item.shared]


def _why_not_item(full: Estimate, restricted: Estimate, designs: list[Array], i: int) -> str | None:
    (wide, narrow), (z, own) = (e.parameters.emission.items[i] for e in (full, restricted)), designs
    big, small = (e.problem.structure for e in (full, restricted))
    columns, switching = _own_columns(full, wide)
    fewer, also_switching = _own_columns(restricted, narrow)
    if not spans(z[:, columns], own[:, fewer]):
        where = f" for {wide.name!r}" * bool(
            big.bases["emission"].blocks or small.bases["emission"].blocks
        )
        return f"its emission covariates{where} are not among those of the full model"
    wider, kind = big.kinds[i], small.kinds[i]
    if wide.is_numeric:  # a family without a spread is the limit of one with it
        if wider.measure != kind.measure or wider.figures[: len(kind.figures)] != kind.figures:
            return f"the family of {wide.name!r} is {kind.name}, no special case of {wider.name}"
    elif wider is not kind:
        plain = [small.bases["emission"].names[j] for j in fewer] == [INTERCEPT]
        if wider.name != kind.widest or not plain:
            return f"the links differ for {wide.name!r}"
    if not spans(z[:, columns], offset_gap(full, restricted, designs, wide)):
        return f"the offsets or exposures of {wide.name!r} differ"
    if small.k_states > 1 and not spans(z[:, switching], own[:, also_switching]):
        return f"its slopes for {wide.name!r} differ by state, where the full model shares them"
    if small.k_states > 1 and wide.shares_spread and kind.figures[1:] and not narrow.shares_spread:
        return f"its spread of {wide.name!r} differs by state, where the full model shares it"
    return None


def _why_not_moves(full: Estimate, restricted: Estimate, designs: list[Array]) -> str | None:
    """With more states, any move of the full model may have to stand for any of the other."""
    big, small = (e.problem.structure for e in (full, restricted))
    wide, narrow = big.bases["transition"], small.bases["transition"]
    pairs = [("", "")]
    if wide.blocks or narrow.blocks:
        moves = [
            [f"{u}->{v}" for u, v in itertools.permutations(range(own.k_states), 2)]
            for own in (big, small)
        ]
        same = big.k_states == small.k_states
        pairs = [(one, two) for one in moves[0] for two in ([one] if same else moves[1])]
    for one, two in pairs:
        if not spans(designs[0][:, wide.columns_of(one)], designs[1][:, narrow.columns_of(two)]):
            where = f" for the move {two}" * bool(two)
            return f"its transition covariates{where} are not among those of the full model"
    return None


def why_not_terms(full: Estimate, restricted: Estimate, designs: list[list[Array]]) -> str | None:
    """What the restricted model's equations have that the full one's lack, if anything."""
    emission, initial, transition = designs
    for i in range(len(full.problem.structure.items)):
        if reason := _why_not_item(full, restricted, emission, i):
            return reason
    structures = [e.problem.structure for e in (full, restricted)]
    for owner in ["initial", CLASS][: min(structures[1].k_classes, 2)]:
        blocks = (own.bases["initial"].columns_of(owner) for own in structures)
        if not spans(*(z[:, own] for z, own in zip(initial, blocks, strict=True))):
            name = "membership" if owner == CLASS else owner
            return f"its {name} covariates are not among those of the full model"
    return _why_not_moves(full, restricted, transition)
