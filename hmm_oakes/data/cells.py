"""A sample whose rows of covariates have been replaced by the means of cells of near neighbours.

It keeps every response, so its maxima lie far nearer to those of the sample than a subsample's do.
"""

from dataclasses import replace

import numpy as np

from ..kernels.arrays import Array, Triple, triple
from ..kernels.duplicates import distinct_rows
from .basis import Basis
from .sample import Sample

# A share of a column's square that is nothing but rounding.
_ROUNDING = 1e-14


def _means(columns: Array, weight: Array, cell: Array) -> Array:
    """(columns, cells)."""
    sums = [np.bincount(cell, weight * own) for own in columns]
    return np.asarray(np.array(sums) / np.bincount(cell, weight))


def _groups_and_bulk(z: Array, basis: Basis) -> tuple[Array, list[Array]]:
    """A number for the rows that agree in every dummy; and each other term with its tails drawn
    in, since a few extreme rows can hold nearly all of its variance."""
    sides, bulk = [np.ones(len(z))], []
    for term in basis.triangle.T @ z.T:
        low, high = term.min(), term.max()
        rounding = 1e-12 * max(abs(low), abs(high))
        if ((term >= high - rounding) | (term <= low + rounding)).all():
            sides.append(term >= high - rounding)
        else:
            gaps = term - np.median(term)
            own = np.arcsinh(gaps / (2 * np.median(np.abs(gaps[np.abs(gaps) > rounding / 2]))))
            bulk.append(own - own.mean())
    return distinct_rows(np.column_stack(sides).astype(np.int32))[0], bulk


def find_cells(z: Array, weight: Array, basis: Basis, lost: float, counts: range) -> Array | None:
    """Each row's cell, such that no whitened column, nor the bulk of any term, keeps more than the
    share ``lost`` of its square within the cells, and no dummy any.

    None if that takes more cells than ``counts`` allows. If it takes fewer, they are cut further: a
    rare event may depend on a covariate's tails.
    """
    cell, bulk = _groups_and_bulk(z, basis)
    columns, weight = np.vstack([z.T, *bulk]), weight + 1e-300
    columns, found = columns / np.sqrt(columns**2 @ weight + 1e-300)[:, None], None
    while (n := int(cell.max()) + 1) < counts.stop:
        columns = columns - _means(columns, weight, cell)[:, cell]
        squares = np.array([np.bincount(cell, weight * own**2) for own in columns])
        within = squares.sum(axis=1)
        if within.max() <= lost:
            found = cell
            if n >= counts.start or within.max() < _ROUNDING:
                break
        columns, squares = columns[within >= _ROUNDING], squares[within >= _ROUNDING]
        widest = squares.argmax(axis=0)
        spread = squares.max(axis=0) / np.sqrt(np.bincount(cell, weight))  # which favours the tails
        above = columns[widest[cell], np.arange(len(cell))] > 0
        halves = cell + n * (above & (spread >= spread.mean() / 2)[cell])
        cell = (np.cumsum(np.bincount(halves) > 0) - 1)[halves]
        if cell.max() < n:  # rounding has hidden every cut
            break
    return found


def merged(sample: Sample, cells: Triple[Array | None]) -> Sample:
    """The sample with the rows of each design merged by cell, unless that is None."""
    pairs = zip(cells, sample.usage, strict=True)
    of_row = triple(np.arange(len(w)) if own is None else own for own, w in pairs)
    weights = triple(own + 1e-300 for own in sample.usage)
    designs = triple(
        z if own is None else np.ascontiguousarray(_means(z.T, w, own).T)
        for z, w, own in zip(sample.designs, weights, cells, strict=True)
    )
    rows, origin, move = (
        own[codes].astype(np.int32)
        for own, codes in zip(of_row, (sample.symbol_rows, sample.origin, sample.move), strict=True)
    )
    usage = triple(map(np.bincount, of_row, weights))
    out = replace(sample, origin=origin, move=move, symbol_rows=rows, designs=designs, usage=usage)
    if cells.emission is not None:
        out = out.with_symbols_merged()
    return out.distinct(np.diff(sample.offsets))[0]
