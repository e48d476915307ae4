"""The likelihood at a batch of points in one pass over the data, for climbing from many starts."""

import itertools
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..components.chain import Chain
from ..components.parameters import Parameters
from ..data.sample import Sample
from ..kernels.arrays import Array, Triple, aligned_zeros, triple
from ..kernels.batch import BATCH
from ..kernels.batch_smoothing import Room, Tree, batch_e_step, class_e_step, states_for
from ..kernels.seen import allowed
from ..kernels.tiles import ROWS
from ..parallel import thread_map
from .likelihood import Likelihood

# Probabilities in the tables of one part of a sample: about what the processor's cache holds.
_PART = 20_000
# The least work, in multiplications for one point, that is worth handing to another thread; and
# the most such shares in one pass.
_SHARE, _MOST_SHARES = 2_000_000, 4


def _n_rows(sample: Sample) -> Triple[int]:
    rows = triple(map(len, sample.designs))
    return rows._replace(emission=len(sample.symbol_rows)) if sample.has_own_responses else rows


def table_size(parameters: Parameters, sample: Sample) -> int:
    """The number of probabilities at all the distinct rows of covariates."""
    return sum(real.size * n for real, n in zip(parameters.real, _n_rows(sample), strict=True))


def recursion_cost(chain: Chain, sample: Sample) -> int:
    """The work of the recursions for one point, in multiplications."""
    tree, k = sample.tree, chain.k
    steps = int(tree.lengths.sum() - tree.shared.sum())
    each = steps * (3 * k * k + 8 * k + 16) + 30 * len(tree.weight)
    return each * chain.n_classes + 6 * k * tree.symbol_codes.size


def pass_cost(parameters: Parameters, sample: Sample) -> int:
    """The same with the laws and the gradient."""
    parts = zip(parameters.real, _n_rows(sample), sample.designs, strict=True)
    laws = sum(real.size * n * (30 + 3 * z.shape[1]) for real, n, z in parts)
    return int(laws + recursion_cost(parameters.chain, sample))


def new_room(chain: Chain, trees: list[Tree]) -> Room:
    """Working arrays that suit any of some trees."""
    k, n = chain.k, chain.n_classes
    table, tally = aligned_zeros(2, max(len(tree.symbol_rows) for tree in trees) + ROWS, k, BATCH)
    trace = aligned_zeros(max(int(tree.lengths.max()) for tree in trees), n, k + 2, BATCH)
    back = aligned_zeros(max(int(tree.shared.max()) for tree in trees), n, k, BATCH)
    return Room(table, tally, trace, back, np.zeros(BATCH), aligned_zeros(n, 2, BATCH))


def _whole_tiles(rows: Array, filler: float = 0.0) -> Array:
    return np.concatenate([rows, np.full((-len(rows) % ROWS, *rows.shape[1:]), filler)])


class _Part(NamedTuple):
    """Some sequences with their designs. If ``responses`` is given, a row is a symbol."""

    tree: Tree
    designs: Triple[Array]
    responses: Array | None
    allowed: Array  # (states, symbols) beside the responses, if anything is seen of the states
    symbol_weight: Array

    @classmethod
    def of(cls, sample: Sample, own_responses: bool, k: int) -> "_Part":
        designs, responses, states = sample.designs, None, np.zeros((0, 0))
        if own_responses:
            designs = designs._replace(emission=designs.emission[sample.symbol_rows])
            responses = np.ascontiguousarray(_whole_tiles(sample.responses.T, np.nan).T)
            if sample.symbol_seen is not None:
                states = np.ascontiguousarray(_whole_tiles(allowed(sample.symbol_seen, k).T, 1.0).T)
        designs = triple(map(_whole_tiles, designs))
        return cls(sample.tree, designs, responses, states, _whole_tiles(sample.symbol_weight))


class _Workspace:
    """Working arrays for one thread, with views of them that suit each part."""

    def __init__(self, parameters: Parameters, parts: list[_Part]) -> None:
        rows = np.array([[len(z) for z in part.designs] for part in parts])
        pairs = zip(rows.max(axis=0).tolist(), parameters.real, strict=True)
        shared = [aligned_zeros(2, n, *real.shape, BATCH) for n, real in pairs]
        self.room = new_room(parameters.chain, [part.tree for part in parts])
        self.tables = [
            [triple(t[i, :n] for t, n in zip(shared, own, strict=True)) for i in (0, 1)]
            for own in rows
        ]


class BatchLikelihood:
    """Serves any model, through its components' ``batch``. Several threads may use it at once."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.parameters, self.sample = likelihood.parameters, likelihood.sample
        columns, size = self.parameters.derivatives.flat_columns, self.parameters.size
        entries = (np.ones(len(columns)), (columns, np.arange(len(columns))))
        self._by_parameter = sparse.csr_array(entries, (size + 1, len(columns)))[:size]
        self._constant = float(np.sum(likelihood.constant * self.sample.symbol_weight))
        self._idle: list[_Workspace] = []

    def __getstate__(self) -> dict[str, object]:
        kept = ("parameters", "sample", "_by_parameter", "_constant")
        return {name: vars(self)[name] for name in kept} | {"_idle": []}

    def _cut(self, n_parts: int) -> list[Sample]:
        sample, tree = self.sample, self.sample.tree
        part = np.cumsum(tree.lengths) * n_parts // (len(sample.symbol) + 1)
        runs = np.split(np.arange(len(part)), np.flatnonzero(np.diff(part)) + 1)
        return [
            sample.runs(tree.starts[i], tree.lengths[i], tree.weight[i], tree.origin[i]).compacted()
            for i in runs
        ]

    @cached_property
    def _samples(self) -> list[Sample]:
        """The sample, cut up for the cache and for threads, unless the parts would all need the
        same rows of covariates."""
        parameters, size = self.parameters, table_size(self.parameters, self.sample)
        whole = pass_cost(parameters, self.sample)
        shares = min(whole // _SHARE // 2 * 2, _MOST_SHARES)
        for n_parts in (size // _PART, shares, 2):
            if n_parts >= (4 if n_parts > shares else 2):
                parts = self._cut(max(n_parts, shares) if n_parts > 2 else n_parts)
                if (
                    size > 50 * _PART
                    or sum(pass_cost(parameters, own) for own in parts) < 1.2 * whole
                ):
                    return parts
        return [self.sample]

    @cached_property
    def _parts(self) -> list[_Part]:
        k = self.parameters.k
        return [_Part.of(own, self.sample.has_own_responses, k) for own in self._samples]

    @cached_property
    def cost(self) -> int:
        """The work for one point, in multiplications."""
        return sum(pass_cost(self.parameters, own) for own in self._samples)

    @cached_property
    def shares(self) -> list[Array]:
        """The parts that a thread takes at a time."""
        n = np.clip(self.cost // _SHARE // 2 * 2, 1, min(len(self._parts), _MOST_SHARES))
        return np.array_split(np.arange(len(self._parts)), n)

    @property
    def is_threaded(self) -> bool:
        """Whether a single batch keeps several threads busy."""
        return len(self.shares) > 1

    def _pass(self, x: Array, share: Array, totals: bool, work: _Workspace) -> list[Array]:
        components, room, loglike = self.parameters.components, work.room, np.zeros(BATCH)
        emission, states = self.parameters.emission.batch(x, totals), states_for(self.parameters.k)
        batches = [emission, *(component.batch(x, totals) for component in components[1:])]
        e_step = class_e_step if self.parameters.chain.has_classes else batch_e_step
        for i in share.tolist():
            tree, designs, responses, possible, weight = self._parts[i]
            probs, counts = work.tables[i]
            for batch, z, out in zip(batches, designs, probs, strict=True):
                batch.write_probs(z, out)
            arrays: list[tuple[Array, ...]] = list(zip(designs, probs, counts, strict=True))
            if responses is not None:
                emission.write_densities(
                    probs.emission, responses, possible, weight, room.table, loglike
                )
                arrays[0] += (responses, room.tally)
                probs, counts = (own._replace(emission=own.emission[:0]) for own in (probs, counts))
            e_step(states, tree, probs, counts, room)
            loglike += room.loglike
            for batch, own in zip(batches, arrays, strict=True):
                batch.add_counts(*own)
        scores = np.concatenate([batch.scores().reshape(-1, BATCH) for batch in batches])
        return [loglike, self._by_parameter @ scores, *(b.totals for b in batches if totals)]

    def evaluate(self, points: Array, totals: bool = False) -> list[Array]:
        """For each row of ``points``: the log-likelihood, its gradient and, if asked for, each
        component's expected counts (groups, outcomes) over all rows of covariates."""

        def run(job: tuple[Array, Array]) -> list[Array]:
            try:
                work = self._idle.pop()
            except IndexError:
                work = _Workspace(self.parameters, self._parts)
            found = self._pass(job[0].T, job[1], totals, work)
            self._idle.append(work)
            return found

        n, n_shares = len(points), len(self.shares)
        padded = points[np.arange(n + -n % BATCH) % n].reshape(-1, BATCH, points.shape[1])
        jobs = list(itertools.product(padded, self.shares))
        found = thread_map(run, jobs) if self.is_threaded else map(run, jobs)
        out = []
        for own in zip(*found, strict=True):
            sums = [sum(own[i + 1 : i + n_shares], own[i]) for i in range(0, len(own), n_shares)]
            out.append(np.moveaxis(np.concatenate(sums, axis=-1), -1, 0)[:n])
        return [out[0] + self._constant, *out[1:]]
