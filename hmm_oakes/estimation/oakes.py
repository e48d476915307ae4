"""The second term of the Oakes identity, and the scores of sequences and of steps."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from ..components.base import Cases
from ..kernels.arrays import Array, Gradients, Triple, aligned_zeros, triple
from ..kernels.information import TAPE, score_moments, step_scores
from ..kernels.partition import Partition, Rows, Task
from .likelihood import Expectation, Likelihood
from .tables import Totals, by_state

# Numbers in one task's gradient tables. Tasks are cut short enough to stay within it, so memory
# does not grow with rows times parameters.
_TABLE_BUDGET = 1 << 19
# A table that all tasks can share may be this many times as large, since it is built only once.
_SHARED = 8


def _padded(n: int) -> int:
    return max(-(-n // 8) * 8, 8)


def _is_all(rows: Rows) -> bool:
    return isinstance(rows, slice) and rows == slice(None)


class Oakes:
    """Runs the derivative of the forward recursion over a sample."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood = likelihood
        parameters = likelihood.parameters
        self.chain = chain = parameters.chain
        self.k = k = chain.size
        emission, initial, transition = (own.columns for own in parameters.components)
        n_items = len(emission) // chain.k
        joined = emission.reshape(n_items, chain.k, -1).swapaxes(0, 1).reshape(chain.k, -1)
        emitting, opening = (joined >= 0).any(axis=0), initial[initial >= 0]
        self._n_emitting = n = int(emitting.sum())
        self.width, self.extra = _padded(n + transition.shape[1]), _padded(len(opening) + k)
        blocks, rest = np.full((k, self.width), -1), np.full(self.extra, -1)
        blocks[:, :n] = np.tile(joined[:, emitting], (chain.n_classes, 1))
        blocks[:, n : n + transition.shape[1]], rest[: len(opening)] = transition, opening
        # The parameter behind each column of the recursion; `size` stands for none.
        self.columns = np.append(blocks, rest) % (parameters.size + 1)
        # Where the components' gradients go in a row of their tables.
        starts = np.arange(k)[:, None] * self.width
        within = (np.cumsum(emitting) - 1).reshape(n_items, 1, -1)
        self._places = Triple(
            (starts[: chain.k] + within).reshape(emission.shape),
            (np.cumsum(initial >= 0) - 1).reshape(initial.shape),
            starts + n + np.arange(transition.shape[1]),
        )

    @cached_property
    def partition(self) -> Partition:
        """The sample cut into tasks whose gradient tables fit the budget."""
        usual, k = self.likelihood.sample.partition, self.k
        per_row = k * np.array(Triple(self.width, self.extra, k * self.width))
        shared = np.array([_is_all(rows) for rows in usual.tasks[0].rows])
        large = per_row * usual.table_sizes > _TABLE_BUDGET * np.where(shared, _SHARED, 1 / 3)
        if not large.any():
            return usual
        most = min(_TABLE_BUDGET // int(per_row[large].sum()), usual.task_steps)
        return self.likelihood.sample.cut(max(most, 64))

    def _of_responses(self, x: Array, symbols: Rows) -> Array:
        sample, emission = self.likelihood.sample, self.likelihood.parameters.emission
        rows, responses = sample.symbol_rows[symbols], sample.responses[:, symbols].copy()
        k = self.chain.k
        cases = Cases(sample.designs.emission, np.ones((k, 1, len(rows))), rows, responses)
        out = aligned_zeros(len(rows), self.k, self.width)
        emission.write_gradients(x, cases, self._places.emission, out)
        for first in range(k, self.k, k):
            out[:, first : first + k] = out[:, :k]
        return out

    def _of_states(self, role: str, x: Array, z: Array, out: Array) -> Array:
        """Fill a table with a row for each state that can be reached at each row of ``z``."""
        chain, (rows, reached) = self.chain, np.divmod(np.arange(len(z) * self.k), self.k)
        classes, states = np.divmod(reached, float(chain.k))
        responses = np.tile(states, (chain.n_classes, 1))
        if role == "initial" and chain.has_classes:
            responses[classes != np.arange(chain.n_classes)[:, None]] = np.nan
            responses = np.vstack([classes, responses])
        weights = np.ones((1 if role == "initial" else chain.k, 1, len(rows)))
        component = getattr(self.likelihood.parameters.components, role)
        component.write_gradients(
            x, Cases(z, weights, rows, responses), getattr(self._places, role), out
        )
        return out

    def _of_origins(self, x: Array, rows: Rows) -> Array:
        z = self.likelihood.sample.designs.initial[rows]
        return self._of_states("initial", x, z, aligned_zeros(len(z) * self.k, self.extra))

    def _of_moves(self, x: Array, rows: Rows) -> Array:
        z = self.likelihood.sample.designs.transition[rows]
        out = aligned_zeros(len(z) * self.k + 3, self.k, self.width)
        return self._of_states("transition", x, z, out)

    def _gradients_by_task(self, x: Array) -> Callable[[Task], Gradients]:
        """A function from a task to its gradient tables, of which the small ones are shared."""
        builders = Triple(self._of_responses, self._of_origins, self._of_moves)
        pairs = zip(builders, self.partition.tasks[0].rows, strict=True)
        shared = [build(x, rows) if _is_all(rows) else None for build, rows in pairs]
        return lambda task: triple(
            build(x, rows) if table is None else table
            for build, rows, table in zip(builders, task.rows, shared, strict=True)
        )

    def _tapes(self, slots: int) -> tuple[Array, Array]:
        r = aligned_zeros(slots, len(self.likelihood.lanes), len(self.columns))
        return r, aligned_zeros(slots, self.k, self.width)

    def _less_squares(self, variance: Array, gradients: Array, counts: Array) -> None:
        """The kernel's products take those of an emission's gradient with itself twice."""
        for u in range(self.k):
            own = gradients[:, u, : self._n_emitting]
            block = slice(u * self.width, u * self.width + self._n_emitting)
            variance[block, block] -= own.T @ (own * counts[:, u, None])

    def _to_parameters(self, rows: Array) -> Array:
        """Add up the recursion's columns by parameter."""
        n = self.likelihood.parameters.size + 1
        cells = (np.arange(len(rows))[:, None] * n + self.columns).ravel()
        return np.bincount(cells, rows.ravel(), len(rows) * n).reshape(-1, n)[:, :-1]

    def moments(self, x: Array, scores: Array | None = None) -> tuple[Expectation, Array]:
        """The E-step and the missing information, Var(complete-data score | data).

        If ``scores`` is given, each sequence's score is added to its row.
        """
        likelihood, partition, k = self.likelihood, self.partition, self.k
        lanes, tables = likelihood.lanes, likelihood.tables(x, whole=bool(partition.n_seams))
        entries, exits = partition.seams(lanes, tables.whole)
        gradients_of, totals = self._gradients_by_task(x), Totals(tables, partition)
        n, inner = len(self.columns), k * self.width

        def run(task: Task) -> tuple:
            pieces, own, gradients = task.pieces, tables.of(task), gradients_of(task)
            r, h = self._tapes(TAPE + 1)
            r[0, :k, -k:] = np.eye(k)
            counts, products = totals.room(task, own), aligned_zeros(n, n)
            means = aligned_zeros(len(pieces.weight), n)
            llf, slot = score_moments(
                lanes, pieces, own, gradients, entries, exits, partition.new_trace(lanes),
                aligned_zeros(partition.longest, len(lanes)), r, h, counts, products, means,
            )  # fmt: skip
            variance = products + products.T
            self._less_squares(variance, gradients.emission, counts.emission)
            # The kernel leaves out the products of the chain's gradients with themselves.
            opened = gradients.initial * counts.initial[:, :k].reshape(-1, 1)
            variance[inner:, inner:] += gradients.initial.T @ opened
            own_scores = None if scores is None else self._to_parameters(means)
            means *= np.sqrt(pieces.weight)[:, None]
            variance -= means.T @ means
            return llf, by_state(self.chain, own, counts), variance, r[slot, :k].copy(), own_scores

        variance, carried = np.zeros((n, n)), np.zeros((k, n))
        for task, (llf, counts, own, last, means) in partition.map(run, large=True):
            totals.add(task, llf, counts)
            variance += own
            if task.pieces.origin[0] < 0:
                # The task began inside a sequence. Its marker columns give the covariance of its
                # score with the state at entry, on which alone the earlier score depends.
                across = own[:inner, -k:] @ carried
                variance[:inner] += across
                variance[:, :inner] += across.T
                last = last + last[:, -k:] @ carried
            carried = last
            if scores is not None:
                pieces = task.first_piece + np.arange(len(means))
                np.add.at(
                    scores, np.searchsorted(partition.first_piece, pieces, "right") - 1, means
                )
        at = Expectation(likelihood, x, totals)
        missing = likelihood.parameters.derivatives.matrix(
            "outer", x, (None, None, at.cases.transition)
        )
        missing += self._to_parameters(self._to_parameters(variance).T)
        return at, (missing + missing.T) / 2

    def sequence_scores(self, x: Array) -> Array:
        """The score of each sequence, without its weight."""
        scores = np.zeros((len(self.likelihood.sample.weight), self.likelihood.parameters.size))
        self.moments(x, scores)
        return scores

    def step_scores(self, x: Array) -> Iterator[Array]:
        """The gradient of log f(y_t | past) at each step, without weights, a stretch at a time."""
        likelihood, partition = self.likelihood, self.partition
        lanes, tables = likelihood.lanes, likelihood.tables(x, whole=bool(partition.n_seams))
        entries = partition.seams(lanes, tables.whole)[0]
        gradients_of, tapes = self._gradients_by_task(x), self._tapes(2)
        trace, law = partition.new_trace(lanes), np.zeros(len(lanes))
        for task in partition.tasks:
            own, gradients = tables.of(task), gradients_of(task)
            for pieces in task.slices(_TABLE_BUDGET // len(self.columns)):
                scores = aligned_zeros(len(pieces.symbol), len(self.columns))
                step_scores(lanes, pieces, own, gradients, entries, trace, law, *tapes, scores)
                yield self._to_parameters(scores)
