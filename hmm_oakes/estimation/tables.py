"""The tables that the recursions read, and the counts that they give back."""

import numpy as np

from ..components.blocks import in_blocks
from ..components.chain import Chain
from ..components.parameters import Parameters
from ..data.sample import Sample
from ..kernels.arrays import Array, Counts, Tables, Triple, aligned_zeros, triple, zero_counts
from ..kernels.by_row import scaled_densities
from ..kernels.lanes import lanes_for
from ..kernels.partition import Partition, Task
from ..kernels.seen import allowed
from ..kernels.tables import emission_table, move_counts, move_tables
from ..kernels.tiles import TILE
from .spares import Spares

# Blocks of the table that a thread fills in a row, so that it has whole pages of memory to itself.
_RUN = 8
_NO_MOVES = np.zeros((0, 0, 0))


class TablesAt:
    """The tables at one point. A symbol's row lacks the factor ``exp(scale)``, and those factors
    add ``offset`` to the log-likelihood.

    Where steps have moves of their own, each task builds those that it needs, unless ``whole``.
    """

    def __init__(
        self,
        parameters: Parameters,
        sample: Sample,
        constant: Array | float,
        x: Array,
        whole: bool,
        spares: Spares,
    ) -> None:
        self.parameters, self.sample, self.x, self.chain = parameters, sample, x, parameters.chain
        self.spares = spares
        self.width = len(lanes_for(self.chain.size))
        self.by_task = sample.has_own_moves and not (whole or sample.partition.n_seams)
        initial = np.zeros((len(sample.designs.initial), self.width))
        initial[:, : self.chain.size] = parameters.start(x, sample.designs.initial)
        emission, self.scale = self._emission(constant)
        moves = (_NO_MOVES, _NO_MOVES) if self.by_task else self._moves(sample.designs.transition)
        self.whole = Tables(emission, initial, *moves)

    def _emission(self, constant: Array | float) -> tuple[Array, Array]:
        sample, emission, z = self.sample, self.parameters.emission, self.sample.designs.emission
        shape, scale = (len(sample.symbol_rows), self.width), np.zeros(len(sample.symbol_rows))
        table = (self.spares.empty if sample.has_own_responses else aligned_zeros)(*shape)
        k = self.chain.k
        if sample.has_own_responses:
            weight = sample.symbol_weight

            def fill(block: slice) -> float:
                rows, responses = sample.symbol_rows[block], sample.responses[:, block].copy()
                logs = emission.log_densities(self.x, z, rows, responses)
                if sample.symbol_seen is not None:
                    logs[~allowed(sample.symbol_seen[block], k)] = -np.inf
                if k < self.width:
                    table[block] = 0
                scaled_densities(logs, np.empty(TILE), table[block], scale[block])
                if isinstance(constant, np.ndarray):
                    scale[block] += constant[block]
                return float((weight[block] * scale[block]).sum())

            self.offset = sum(in_blocks(fill, len(scale), self.width, _RUN))
        else:
            probs = emission.probs(self.x, z)
            emission_table(
                probs, sample.symbol_codes, sample.symbol_rows, sample.seen, table, scale
            )
            self.offset = float((sample.symbol_weight * scale).sum()) if scale.any() else 0.0
        for first in range(k, self.chain.size, k):
            table[:, first : first + k] = table[:, :k]
        return table, scale

    def _moves(self, z: Array) -> tuple[Array, Array]:
        transition, transposed = aligned_zeros(2, len(z), self.width, self.width)
        move_tables(self.parameters.moves(self.x, z), transition, transposed)
        return transition, transposed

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

    def __init__(self, tables: TablesAt, partition: Partition) -> None:
        _, initial, moves = (real.shape for real in tables.parameters.real)
        pairs = zip([(tables.chain.k, 1), initial, moves], partition.table_sizes, strict=True)
        self.llf, self._raw = tables.offset, None
        self.counts: Triple[Array] = triple(np.zeros((*shape, n)) for shape, n in pairs)
        if partition.has_symbols_apart and not tables.chain.has_classes:
            self._raw = tables.spares.empty(*tables.whole.emission.shape)
            self.counts = self.counts._replace(emission=self._raw[:, : tables.chain.k].T[:, None])

    def room(self, task: Task, tables: Tables) -> Counts:
        """Empty counts for a task. Symbols that no other task has are counted in their place."""
        if self._raw is None:
            return zero_counts(tables)
        own = zero_counts(tables._replace(emission=tables.emission[:0]))
        self._raw[task.rows.emission] = 0
        return own._replace(emission=self._raw[task.rows.emission])

    def add(self, task: Task, llf: float, counts: Triple[Array]) -> None:
        """Add what `by_state` has made of one task."""
        self.llf += llf
        parts = list(zip(self.counts, counts, task.rows, strict=True))
        for whole, part, rows in parts[self._raw is not None :]:
            whole[:, :, rows] += part
