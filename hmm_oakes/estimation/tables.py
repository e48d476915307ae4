"""The tables that the recursions read, and the counts that they give back."""

import numpy as np

from ..components.blocks import in_blocks
from ..components.parameters import Parameters
from ..data.sample import Sample
from ..kernels.arrays import Array, Counts, Tables, Triple, aligned_zeros, triple
from ..kernels.lanes import lanes_for
from ..kernels.partition import Task
from ..kernels.tables import emission_table, move_counts, move_tables

_NO_MOVES = np.zeros((0, 0, 0))


class TablesAt:
    """The tables at one point. A symbol's row lacks the factor ``exp(scale)``.

    Where steps have moves of their own, each task builds those that it needs, unless ``whole``.
    """

    def __init__(
        self, parameters: Parameters, sample: Sample, constant: Array | float, x: Array, whole: bool
    ) -> None:
        self.parameters, self.sample, self.x, self.k = parameters, sample, x, parameters.k
        self.width = len(lanes_for(self.k))
        self.by_task = sample.has_own_moves and not (whole or sample.partition.n_seams)
        initial = np.zeros((len(sample.designs.initial), self.width))
        initial[:, : self.k] = parameters.components.initial.probs(x, sample.designs.initial)[0].T
        emission, self.scale = self._emission(constant)
        moves = (_NO_MOVES, _NO_MOVES) if self.by_task else self._moves(sample.designs.transition)
        self.whole = Tables(emission, initial, *moves)

    def _emission(self, constant: Array | float) -> tuple[Array, Array]:
        sample, emission, z = self.sample, self.parameters.emission, self.sample.designs.emission
        table, scale = (
            aligned_zeros(len(sample.symbol_rows), self.width),
            np.zeros(len(sample.symbol_rows)),
        )
        if sample.has_own_responses:

            def fill(block: slice) -> None:
                rows, responses = sample.symbol_rows[block], sample.responses[:, block].copy()
                logs = emission.log_densities(self.x, z, rows, responses)
                scale[block] = top = np.nan_to_num(logs.max(axis=0), neginf=0.0)
                logs -= top
                table[block, : self.k] = np.exp(logs, out=logs).T

            list(in_blocks(fill, len(scale), 2 * self.width))
            scale += constant
        else:
            probs = emission.probs(self.x, z)
            emission_table(probs, sample.symbol_codes, sample.symbol_rows, table, scale)
        return table, scale

    def _moves(self, z: Array) -> tuple[Array, Array]:
        transition, transposed = aligned_zeros(2, len(z), self.width, self.width)
        move_tables(self.parameters.components.transition.probs(self.x, z), transition, transposed)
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


def by_state(k: int, tables: Tables, raw: Counts) -> Triple[Array]:
    """A task's counts in the components' shape, which for symbols is (states, 1, symbols)."""
    moves = np.empty((k, k, len(tables.transition)))
    move_counts(tables.transition, raw.transition, moves)
    return Triple(raw.emission[:, :k].T[:, None], raw.initial[:, :k].T[None], moves)


class Totals:
    """Adds up the tasks' log-likelihoods and counts."""

    def __init__(self, tables: TablesAt) -> None:
        k, (n_symbols, n_origins, n_moves) = tables.k, tables.sample.partition.table_sizes
        self.llf = tables.offset
        self.counts: Triple[Array] = triple(
            map(np.zeros, [(k, 1, n_symbols), (1, k, n_origins), (k, k, n_moves)])
        )

    def add(self, task: Task, llf: float, counts: Triple[Array]) -> None:
        """Add what `by_state` has made of one task."""
        self.llf += llf
        for whole, part, rows in zip(self.counts, counts, task.rows, strict=True):
            whole[:, :, rows] += part
