"""The second term of the Oakes identity, and the scores of sequences and of steps."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from ..components.parameters import Triple
from ..kernels.arrays import Array, Counts, Gradients, aligned_zeros, zero_counts
from ..kernels.information import TAPE, score_moments, step_scores
from ..kernels.partition import Partition, Rows, Task, add_counts
from .likelihood import Expectation, Likelihood

# Numbers in one task's gradient tables. Tasks are cut short enough to stay within it, so memory
# does not grow with rows times parameters.
_TABLE_BUDGET = 1 << 19


def _padded(n: int) -> int:
    return max(-(-n // 8) * 8, 8)


class Oakes:
    """Runs the derivative of the forward recursion over a sample."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood = likelihood
        parameters = likelihood.parameters
        self.k = k = parameters.k
        emission, initial, transition = (c.columns for c in parameters.components)
        by_state = self._by_state(emission[None])[0]
        self._emitting = np.flatnonzero((by_state >= 0).any(axis=0))
        self._moving = slice(len(self._emitting), len(self._emitting) + transition.shape[1])
        self.width, self.extra = _padded(self._moving.stop), _padded(initial.shape[1] + k)
        blocks = np.full((k, self.width), -1)
        blocks[:, : self._moving.start] = by_state[:, self._emitting]
        blocks[:, self._moving] = transition
        rest = np.full(self.extra, -1)
        rest[: initial.shape[1]] = initial[0]
        # The parameter behind each column of the recursion; `size` stands for none.
        self.columns = np.append(blocks, rest) % (parameters.size + 1)

    def _by_state(self, table: Array) -> Array:
        """(rows, items x states, width) as (rows, states, items x width)."""
        n, groups, width = table.shape
        split = table.reshape(n, groups // self.k, self.k, width)
        return split.transpose(0, 2, 1, 3).reshape(n, self.k, groups // self.k * width)

    @cached_property
    def partition(self) -> Partition:
        """The sample cut into tasks whose gradient tables fit the budget."""
        sample, k = self.likelihood.sample, self.k
        usual = sample.partition
        per_row = k * np.array([self.extra, len(self.likelihood.lanes) * self.width, self.width])
        large = per_row * usual.table_sizes > _TABLE_BUDGET // 3
        if not large.any():
            return usual
        return sample.cut(max(_TABLE_BUDGET // int(per_row[large].sum()), 64))

    def _gradients(self, x: Array, probs: Triple, rows: tuple[Rows, ...]) -> Gradients:
        """The gradient tables, for some rows of the initial, transition and emission tables."""
        sample, k = self.likelihood.sample, self.k
        components = self.likelihood.parameters.components
        starts, moves, symbols = (
            np.arange(*own.indices(size)) if isinstance(own, slice) else own
            for own, size in zip(rows, sample.partition.table_sizes, strict=True)
        )

        def of(role: int, rows: Array, outcome: Array) -> Array:
            z, own = sample.designs[role][rows], probs[role][:, :, rows]
            return components[role].gradients(x, z, own, outcome)

        def of_each_state(role: int, rows: Array, n_groups: int) -> Array:
            outcome = np.arange(len(rows) * k * n_groups).reshape(-1, n_groups) // n_groups % k
            flat = of(role, np.repeat(rows, k), outcome)
            return flat.reshape(len(rows), k, n_groups, flat.shape[2])

        out = Gradients(
            aligned_zeros(len(starts), k, self.extra),
            aligned_zeros(len(moves), k, len(self.likelihood.lanes), self.width),
            aligned_zeros(len(symbols), k, self.width),
        )
        opening = of_each_state(1, starts, 1)[:, :, 0]
        out.initial[:, :, : opening.shape[2]] = opening
        out.transition[:, :, :k, self._moving] = of_each_state(2, moves, k).transpose(0, 2, 1, 3)
        outcome = np.repeat(sample.symbol_codes[symbols], k, axis=1)
        emitting = self._by_state(of(0, sample.symbol_rows[symbols], outcome))
        out.emission[:, :, : self._moving.start] = emitting[:, :, self._emitting]
        return out

    def _gradients_by_task(self, x: Array, probs: Triple) -> Callable[[Task], Gradients]:
        """A function from a task to its gradient tables, which small tables share."""
        whole = (slice(None),) * 3
        if not all(
            isinstance(rows, slice) and rows == whole[0] for rows in self.partition.tasks[0].rows
        ):
            return lambda task: self._gradients(x, probs, task.rows)
        shared = self._gradients(x, probs, whole)
        return lambda task: shared

    def _tapes(self, slots: int) -> tuple[Array, Array]:
        r = aligned_zeros(slots, len(self.likelihood.lanes), len(self.columns))
        return r, aligned_zeros(slots, self.k, self.width)

    def _squares(self, gradients: Gradients, counts: Counts, transition: Array) -> Array:
        """What a step's products with itself add to the products of the kernel, which take the
        emission's twice and the others' not at all."""
        k, width = self.k, self.width
        out = np.zeros((len(self.columns),) * 2)
        moves = (counts.transition * transition)[:, :k, :k]

        def square(table: Array, weights: Array) -> Array:
            flat = table.reshape(-1, table.shape[-1])
            return flat.T @ (flat * weights.reshape(-1, 1))

        for u in range(k):
            block = slice(u * width, (u + 1) * width)
            out[block, block] = square(gradients.transition[:, u, :k], moves[:, u])
            out[block, block] -= square(gradients.emission[:, u], counts.emission[:, u])
        out[k * width :, k * width :] = square(gradients.initial, counts.initial[:, :k])
        return out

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
        lanes, probs = likelihood.lanes, likelihood.probs(x)
        tables, scale = likelihood.tables(probs)
        entries, exits = partition.seams(lanes, tables)
        gradients_of = self._gradients_by_task(x, probs)
        n, inner = len(self.columns), k * self.width

        def run(task: Task) -> tuple:
            pieces, own, gradients = task.pieces, task.tables(tables), gradients_of(task)
            r, h = self._tapes(TAPE + 1)
            r[0, :k, -k:] = np.eye(k)
            counts, products = zero_counts(own), aligned_zeros(n, n)
            means = aligned_zeros(len(pieces.weight), n)
            llf, slot = score_moments(
                lanes, pieces, own, gradients, entries, exits, partition.new_trace(lanes),
                aligned_zeros(partition.longest, len(lanes)), r, h, counts, products, means,
            )  # fmt: skip
            variance = products + products.T + self._squares(gradients, counts, own.transition)
            own_scores = None if scores is None else self._to_parameters(means)
            means *= np.sqrt(pieces.weight)[:, None]
            variance -= means.T @ means
            return llf, counts, variance, r[slot, :k].copy(), own_scores

        llf, counts = likelihood.offset(scale), zero_counts(tables)
        variance, carried = np.zeros((n, n)), np.zeros((k, n))
        for task, (own_llf, own_counts, own, last, means) in partition.map(run, large=True):
            llf += own_llf
            add_counts(counts, own_counts, task)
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
        missing = self._to_parameters(self._to_parameters(variance).T)
        at = Expectation(x, llf, probs, likelihood.counts(probs, counts))
        return at, (missing + missing.T) / 2

    def sequence_scores(self, x: Array) -> Array:
        """The score of each sequence, without its weight."""
        scores = np.zeros((len(self.likelihood.sample.weight), self.likelihood.parameters.size))
        self.moments(x, scores)
        return scores

    def step_scores(self, x: Array) -> Iterator[Array]:
        """The gradient of log f(y_t | past) at each step, without weights, a stretch at a time."""
        likelihood, partition = self.likelihood, self.partition
        lanes, probs = likelihood.lanes, likelihood.probs(x)
        tables = likelihood.tables(probs)[0]
        entries = partition.seams(lanes, tables)[0]
        gradients_of, tapes = self._gradients_by_task(x, probs), self._tapes(2)
        trace, law = partition.new_trace(lanes), np.zeros(len(lanes))
        for task in partition.tasks:
            own, gradients = task.tables(tables), gradients_of(task)
            for pieces in task.slices(_TABLE_BUDGET // len(self.columns)):
                scores = aligned_zeros(len(pieces.symbol), len(self.columns))
                step_scores(lanes, pieces, own, gradients, entries, trace, law, *tapes, scores)
                yield self._to_parameters(scores)
