"""Uniform draws for simulated paths, stratified within each batch and over all the batches.

The whole is then as precise as without batches. Their scatter overstates its error a little.
"""

import numpy as np

from ..kernels.arrays import Array

BATCHES = 10
# Nothing is drawn from further out, where one freak value at which a term fails would stop all.
_TAIL = 1e-5


def _by_rank(cell: Array, keys: Array, rng: np.random.Generator) -> Array:
    """A level in each of a cell's strata, in the order of keys between 0 and 1.

    It lies at random there, since the bias of a midpoint would escape the batches' scatter.
    """
    order, counts, ranks = np.argsort(cell + keys / 2), np.bincount(cell), np.empty(len(cell))
    ranks[order] = np.arange(len(cell)) - (counts.cumsum() - counts)[cell[order]]
    return np.asarray((ranks + rng.random(len(cell))) / counts[cell])


def levels(groups: Array, n_paths: int, rng: np.random.Generator) -> Array:
    """One for each path, stratified within its group. Runs and their batches follow each other."""
    paths, size = np.arange(len(groups)), groups.max() + 1
    own = rng.random(len(groups))
    for span in (n_paths // BATCHES, n_paths):
        own = _by_rank(paths // span * size + groups, own, rng)
    return own.clip(_TAIL, 1 - _TAIL)
