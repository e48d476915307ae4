"""The likelihood at a batch of points in one pass over the data, for climbing from many starts."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ..components.parameters import Parameters
from ..data.sample import Sample
from ..kernels.arrays import Array, aligned_zeros
from ..kernels.batch import BATCH
from ..kernels.batch_smoothing import Cells, Room, batch_e_step
from .likelihood import Likelihood

# Probabilities in the tables of one part of a sample: about what the processor's cache holds.
_PART = 10_000

# Working arrays, and for each part of the sample its probabilities and counts.
Workspace = tuple[Room, list[list[Cells]]]


def table_size(parameters: Parameters, sample: Sample) -> int:
    """The number of probabilities at all the distinct rows of covariates."""
    pairs = zip(parameters.real, sample.designs, strict=True)
    return sum(real.size * len(z) for real, z in pairs)


def recursion_cost(k: int, sample: Sample) -> int:
    """The work of the recursions for one point, in multiplications."""
    tree = sample.tree
    steps = int(tree.lengths.sum() - tree.shared.sum())
    return steps * (3 * k * k + 8 * k + 16) + 30 * len(tree.weight) + 6 * k * tree.symbol_codes.size


def new_room(k: int, samples: list[Sample]) -> Room:
    """Working arrays that suit any of some samples."""
    trees = [sample.tree for sample in samples]
    table, tally = aligned_zeros(2, max(len(tree.symbol_rows) for tree in trees), k, BATCH)
    trace = aligned_zeros(max(int(tree.lengths.max()) for tree in trees), k + 2, BATCH)
    back = aligned_zeros(max(int(tree.shared.max()) for tree in trees) + 2, k, BATCH)
    return Room(table, tally, trace, back, np.zeros(BATCH))


class BatchLikelihood:
    """Serves any model, through its components' ``batch``."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.parameters, self.sample = likelihood.parameters, likelihood.sample
        columns, size = self.parameters.flat_columns, self.parameters.size
        entries = (np.ones(len(columns)), (columns, np.arange(len(columns))))
        self._by_parameter = sparse.csr_array(entries, (size + 1, len(columns)))[:size]

    @cached_property
    def parts(self) -> list[Sample]:
        """The sample, cut up if nearly every sequence brings its own rows of covariates."""
        sample, size = self.sample, table_size(self.parameters, self.sample)
        if size < 4 * _PART:
            return [sample]
        tree = sample.tree
        part = np.cumsum(tree.lengths) * (size // _PART) // (len(sample.symbol) + 1)
        runs = np.split(np.arange(len(part)), np.flatnonzero(np.diff(part)) + 1)
        parts = [
            sample.runs(tree.starts[i], tree.lengths[i], tree.weight[i], tree.origin[i]).compacted()
            for i in runs
        ]
        repeated = sum(table_size(self.parameters, own) for own in parts) > 2 * size
        return [sample] if repeated and size < 100 * _PART else parts

    @cached_property
    def cost(self) -> int:
        """The work for one point, in multiplications."""
        parameters, work = self.parameters, 0
        for part in self.parts:
            pairs = zip(parameters.real, part.designs, strict=True)
            work += sum(real.size * (30 * len(z) + 3 * z.size) for real, z in pairs)
            work += recursion_cost(parameters.k, part)
        return work

    def workspace(self) -> Workspace:
        """Working arrays for `evaluate`. Each thread needs its own."""
        rows = np.array([[len(z) for z in part.designs] for part in self.parts])
        pairs = zip(rows.max(axis=0).tolist(), self.parameters.real, strict=True)
        shared = [aligned_zeros(2, n, *real.shape, BATCH) for n, real in pairs]
        tables = [
            [Cells(*(table[i, :n] for table, n in zip(shared, own, strict=True))) for i in (0, 1)]
            for own in rows
        ]
        return new_room(self.parameters.k, self.parts), tables

    def _one_batch(self, x: Array, workspace: Workspace, totals: bool) -> list[Array]:
        parameters, (room, tables) = self.parameters, workspace
        batches = [component.batch(x) for component in parameters.components]
        loglike = np.zeros(BATCH)
        sums = [np.zeros((*real.shape, BATCH)) for real in parameters.real * totals]
        for part, (probs, counts) in zip(self.parts, tables, strict=True):
            for batch, z, out in zip(batches, part.designs, probs, strict=True):
                batch.write_probs(z, out)
            batch_e_step(part.tree, probs, counts, room)
            loglike += room.loglike
            for batch, *arrays in zip(batches, part.designs, probs, counts, strict=True):
                batch.add_counts(*arrays)
            for total, own in zip(sums, counts, strict=False):
                total += own.sum(axis=0)
        scores = np.concatenate([batch.scores().reshape(-1, BATCH) for batch in batches])
        return [loglike, self._by_parameter @ scores, *sums]

    def evaluate(self, points: Array, workspace: Workspace, totals: bool = False) -> list[Array]:
        """For each row of ``points``: the log-likelihood, its gradient and, if asked for, each
        component's expected counts (groups, outcomes) over all rows of covariates."""
        n = len(points)
        padded = points[np.arange(n + -n % BATCH) % n].reshape(-1, BATCH, points.shape[1])
        found = zip(*(self._one_batch(x.T, workspace, totals) for x in padded), strict=True)
        return [np.moveaxis(np.concatenate(own, axis=-1), -1, 0)[:n] for own in found]
