"""The tables that the recursions read, and the counts that they give back."""

import numpy as np

from ..components.blocks import in_blocks
from ..components.chain import Chain
from ..components.parameters import Parameters
from ..data.sample import Sample
from ..kernels.arrays import Array, Counts, Tables, Triple, aligned_zeros, triple
from ..kernels.lanes import lanes_for
from ..kernels.partition import Task
from ..kernels.seen import allowed
from ..kernels.tables import emission_table, move_counts, move_tables

_NO_MOVES = np.zeros((0, 0, 0))


class TablesAt:
    """The tables at one point. A symbol's row lacks the factor ``exp(scale)``.

    Where steps have moves of their own, each task builds those that it needs, unless ``whole``.
    """

    def __init__(
        self, parameters: Parameters, sample: Sample, constant: Array | float, x: Array, whole: bool
    ) -> None:
        self.parameters, self.sample, self.x, self.chain = parameters, sample, x, parameters.chain
        self.width = len(lanes_for(self.chain.size))
        self.by_task = sample.has_own_moves and not (whole or sample.partition.n_seams)
        initial = np.zeros((len(sample.designs.initial), self.width))
        initial[:, : self.chain.size] = parameters.start(x, sample.designs.initial)
        emission, self.scale = self._emission(constant)
        moves = (_NO_MOVES, _NO_MOVES) if self.by_task else self._moves(sample.designs.transition)
        self.whole = Tables(emission, initial, *moves)

    def _emission(self, constant: Array | float) -> tuple[Array, Array]:
        sample, emission, z = self.sample, self.parameters.emission, self.sample.designs.emission
        table, scale = (
            aligned_zeros(len(sample.symbol_rows), self.width),
            np.zeros(len(sample.symbol_rows)),
        )
        k = self.chain.k
        if sample.has_own_responses:

            def fill(block: slice) -> None:
                rows, responses = sample.symbol_rows[block], sample.responses[:, block].copy()
                logs = emission.log_densities(self.x, z, rows, responses)
                if sample.symbol_seen is not None:
                    logs[~allowed(sample.symbol_seen[block], k)] = -np.inf
                scale[block] = top = np.nan_to_num(logs.max(axis=0), neginf=0.0)
                logs -= top
                table[block, :k] = np.exp(logs, out=logs).T

            list(in_blocks(fill, len(scale), 2 * self.width))
            scale += constant
        else:
            probs = emission.probs(self.x, z)
            emission_table(
                probs, sample.symbol_codes, sample.symbol_rows, sample.seen, table, scale
            )
        for first in range(k, self.chain.size, k):
            table[:, first : first + k] = table[:, :k]
        return table, scale

    def _moves(self, z: Array) -> tuple[Array, Array]:
        transition, transposed = aligned_zeros(2, len(z), self.width, self.width)
        move_tables(self.parameters.moves(self.x, z), transition, transposed)
        return transition, transposed

    @property
    def offset(self) -> float:
        """What the symbols' factors add to the log-likelihood."""
        return float((self.sample.symbol_weight * self.scale).sum()) if self.scale.any() else 0.0

    def of(self, task: Task) -> Tables:
        """A task's own rows of the tables."""
        rows, (emission, initial, transition, transposed) = task.rows, self.whole
        if self.by_task:
            moves = self._moves(self.sample.designs.transition[rows.transition])
        else:
            moves = transition[rows.transition], transposed[rows.transition]
        return Tables(emission[rows.emission], initial[rows.initial], *moves)


def by_state(chain: Chain, tables: Tables, raw: Counts) -> Triple[Array]:
    """A task's counts in the components' shape, which for symbols is (states, 1, symbols)."""
    k = chain.size
    moves = np.empty((k, k, len(tables.transition)))
    move_counts(tables.transition, raw.transition, moves)
    return chain.folded(Triple(raw.emission[:, :k].T[:, None], raw.initial[:, :k].T[None], moves))


class Totals:
    """Adds up the tasks' log-likelihoods and counts."""

    def __init__(self, tables: TablesAt) -> None:
        _, initial, moves = (real.shape for real in tables.parameters.real)
        pairs = zip(
            [(tables.chain.k, 1), initial, moves], tables.sample.partition.table_sizes, strict=True
        )
        self.llf = tables.offset
        self.counts: Triple[Array] = triple(np.zeros((*shape, n)) for shape, n in pairs)

    def add(self, task: Task, llf: float, counts: Triple[Array]) -> None:
        """Add what `by_state` has made of one task."""
        self.llf += llf
        for whole, part, rows in zip(self.counts, counts, task.rows, strict=True):
            whole[:, :, rows] += part
