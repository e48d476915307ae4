"""What the data say about the states, step by step, and where they are impossible."""

from functools import cached_property
from typing import Any

import numpy as np

from ..data.sample import Sample, offsets_of
from ..kernels.arrays import Array, Tables, Triple
from ..kernels.paths import draw_backwards, draw_forwards, filter_steps, viterbi
from ..limits import MAX_DRAWN_STATES, MAX_DRAWS
from ..reading.dataset import Dataset
from .ends import Ends
from .likelihood import Expectation
from .problem import Problem


def known_steps(data: Dataset, drawn: bool = False) -> Array:
    """The steps whose state has a law: all but those that follow unknown covariates.

    Those can only lie after a sequence's last response. Once it is absorbed it needs none, unless
    its states are ``drawn`` afresh.
    """
    grid = data.grid
    moves, starts = data.designs["transition"].codes, data.designs["initial"].codes
    lost = np.zeros(grid.n_steps, bool) if moves is None else (moves < 0) & (drawn | ~data.closed)
    lost[grid.offsets[:-1]] = False if starts is None else starts < 0
    if not lost.any():
        return ~lost
    count = np.cumsum(lost)
    return np.asarray(count == grid.spread((count - lost)[grid.offsets[:-1]]))


def _viterbi(sample: Sample, tables: Tables, k: int) -> Array:
    with np.errstate(divide="ignore"):
        logs = Tables(*(np.log(table) for table in tables))
    path = np.empty(len(sample.symbol), np.int8)
    came_from = np.zeros((np.diff(sample.offsets).max(), k), np.int8)
    arrays = (sample.offsets, sample.origin, sample.symbol, sample.move)
    viterbi(*arrays, logs, np.empty((2, k)), came_from, path)
    return path


class Filter:
    """The forward pass over every step, at given parameters. Its states are the `Chain`'s."""

    def __init__(self, problem: Problem, x: Array, blind: bool = False) -> None:
        """``blind`` ignores the responses, which leaves the laws that the model implies."""
        self.problem, self.likelihood = problem, problem.stepwise
        self._x, self._tables = x, self.likelihood.tables(x)
        self.tables, self._scale = self._tables.whole, self._tables.scale
        if blind:
            self.tables.emission[:] = 1
        lanes, partition = self.likelihood.lanes, self.likelihood.sample.partition
        predicted = np.empty((len(self.likelihood.sample.symbol), len(lanes)))
        entries, trace = np.empty((partition.n_seams, len(lanes))), partition.new_trace(lanes)
        filter_steps(lanes, partition.pieces, self.tables, entries, trace, predicted)
        self.predicted = predicted[:, : problem.parameters.chain.size]

    @cached_property
    def probs(self) -> Triple[Array]:
        """Each component's probabilities."""
        return self.likelihood.probs(self._x)

    def joint(self, steps: Any = slice(None)) -> Array:
        """The predicted law times the responses' probability, up to a factor."""
        symbols = self.likelihood.sample.symbol[steps]
        return self.predicted[steps] * self.tables.emission[symbols, : self.predicted.shape[1]]

    def filtered(self, steps: Any = slice(None)) -> Array:
        """The law of the state given the responses so far."""
        joint = self.joint(steps)
        return np.asarray(joint / joint.sum(axis=1, keepdims=True))

    def loglikes(self) -> Array:
        """log f(y_t | past)."""
        with np.errstate(divide="ignore"):
            logs = np.log(self.joint().sum(axis=1)) + self._scale[self.likelihood.sample.symbol]
        return np.where(self.problem.data.answered, logs, 0.0)

    def smoothed(self) -> Array:
        """The law of the state given all of its sequence's responses."""
        lanes = self.likelihood.lanes
        out = np.empty((len(self.predicted), len(lanes)))
        self.likelihood.smooth(self._tables, out)
        out = out[:, : self.predicted.shape[1]]
        return np.asarray(out / out.sum(axis=1, keepdims=True))

    def best_path(self) -> Array:
        """The most probable path up to each end, and the most probable way on from there."""
        sample, k = self.likelihood.sample, self.predicted.shape[1]
        ends, path = Ends(self.problem.panel), np.zeros(len(self.predicted), np.int8)
        some = ends.lengths > 0
        runs = sample.runs(
            ends.starts[some], ends.lengths[some], sample.weight[some], sample.origin[some]
        )
        path[ends.inside] = _viterbi(runs, self.tables, k)
        if not len(ends.padded):
            return path
        # Steps without a law must not steer those before them.
        (offsets, steps), initial = ends.tails, self.tables.initial
        known = known_steps(self.problem.data)[steps]
        known[offsets[:-1]] = True
        lengths = np.add.reduceat(known, offsets[:-1], dtype=np.int64)
        origins = ends.tail_origins(path, len(initial))
        runs = sample.runs(steps[offsets[:-1]], lengths, sample.weight[ends.padded], origins)
        tables = self.tables._replace(initial=np.vstack([initial, np.eye(k, initial.shape[1])]))
        path[steps[known]] = _viterbi(runs, tables, k)
        return path

    def draw_paths(self, n: int, rng: np.random.Generator) -> Array:
        """Paths drawn from the posterior: (steps, n)."""
        if n > (most := min(MAX_DRAWS, MAX_DRAWN_STATES // len(self.predicted))):
            raise ValueError(
                f"Cannot draw {n:,} paths of {len(self.predicted):,} occasions in one call: the "
                f"limits are {MAX_DRAWS:,} paths and {MAX_DRAWN_STATES:,} states. Draw at most "
                f"{most:,} at a time."
            )
        ends, move, (emission, initial, moves) = (
            Ends(self.problem.panel),
            self.problem.panel.move,
            self.problem.parameters.chain.probs(self.probs),
        )
        inside, (offsets, tail), k = ends.inside, ends.tails, self.predicted.shape[1]
        bounds, filtered = offsets_of(ends.lengths[ends.lengths > 0]), self.filtered(inside)
        before, after = (move[steps] if len(move) else move for steps in (inside, tail))
        starts = np.concatenate([initial, np.eye(k)[None]], axis=2)
        paths, law = np.zeros((n, len(inside)), np.int8), np.empty((1, k, 1))
        head, rest = np.empty(len(filtered), np.int8), np.empty(len(tail), np.int8)
        for path in paths:
            uniforms = ends.uniforms(rng)
            draw_backwards(bounds, before, moves, filtered, uniforms[inside], law, head)
            path[inside] = head
            if len(tail):
                draw_forwards(
                    offsets, ends.tail_origins(path, initial.shape[2]), after, move[:0], emission,
                    starts, moves, uniforms[tail].reshape(-1, 1), rest,
                    np.empty((len(tail), 0), np.int16),
                )  # fmt: skip
                path[tail] = rest
        return paths.T


def check_possible(problem: Problem, x: Array | None = None) -> None:
    """Refuse data that have no probability at ``x``, or under the fixed zeros at any parameters."""
    parameters = problem.parameters
    if x is None and not parameters.structure.fixed:
        return
    point = np.zeros(parameters.size) if x is None else x
    if np.isfinite(problem.likelihood.loglike(point)):
        return
    lost = ~np.isfinite(Filter(problem, point).loglikes())
    if lost.any():
        step, structure = int(lost.argmax()), parameters.structure
        if (
            problem.data.absorbed[step]
            and step in problem.data.grid.offsets
            and not structure.starts_absorbed
        ):
            raise ValueError(
                f"A sequence starts in the absorbing state at {problem.data.grid.place(step)}, "
                "which none did in the data of the model. Drop it."
            )
        what = "response or known state" if structure.known else "response"
        cause = "at these parameters" if x is not None else "under the zeros in fixed_probs"
        raise ValueError(
            f"The {what} at {problem.data.grid.place(step)} is impossible {cause}, "
            "given the responses before it. Correct the data, or free a fixed probability."
        )


def check_precision(problem: Problem, x: Array, llf: float) -> None:
    """Refuse a likelihood that has lost paths to underflow.

    Beside a transition of zero, a state whose probability falls under 1e-300 is gone for good even
    if later responses favour it. The backward recursion then gives another value.
    """
    likelihood = problem.likelihood
    if problem.facts.longest * len(problem.structure.items) < 30:
        return
    if (
        problem.parameters.chain.has_classes or likelihood.probs(x).transition.min() < 1e-100
    ) and abs(likelihood.loglike(x, True) - llf) > 1e-9 * abs(llf) + 1e-9:
        raise FloatingPointError(
            "The likelihood cannot be computed at these parameters: a state that cannot be "
            "re-entered falls below a probability of 1e-300 and is favoured again later. Let the "
            "transitions that are zero be small instead, such as 1e-50."
            + " A class is such a state too: cut the longest sequences."
            * problem.parameters.chain.has_classes
        )


def checked(problem: Problem, at: Expectation) -> Expectation:
    """An E-step, unless the data are impossible at its parameters or it has lost paths."""
    if not np.isfinite(at.llf):
        check_possible(problem, at.x)
    check_precision(problem, at.x, at.llf)
    return at
