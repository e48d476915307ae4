"""The law of the states where lags repeat responses that are not given, and so are integrated out.

A *node* is an occasion with one set of values of its lags. Categories are enumerated, and nodes
with the same values merge, which is exact. Numbers are drawn once, from a fixed seed; at other
parameters those paths are reweighted, so that every figure is smooth and has a delta-method error.
They come in *batches*, whose scatter gives the error of the simulation itself.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from ..kernels.arrays import Array
from ..kernels.duplicates import distinct_rows
from ..messages import listing
from ..reading.feedback import FED_ROLES, NoLaw, fed_lags, rows_after
from .draws import quantiles
from .problem import Problem
from .stratified import BATCHES, levels

MAX_NODES = 10_000_000
# Paths are drawn for about this many nodes, and for no more than this many in one sequence.
_AIM, _MOST_PATHS = 400_000, 20_000


@dataclass
class Course:
    """Runs of occasions, one after another, at which the responses are not given."""

    offsets: Array
    frames: dict[str, pd.DataFrame]  # raw covariates by occasion, with the lags that are known
    answered: Array  # (occasions, items) where there is a response
    ids: pd.Index
    moves_first: bool  # whether a move leads into a run's first occasion

    def part(self, runs: slice) -> "Course":
        """Some consecutive runs."""
        offsets = self.offsets[runs.start : runs.stop + 1]
        own = slice(offsets[0], offsets[-1])
        frames = {role: frame.iloc[own] for role, frame in self.frames.items()}
        return Course(
            offsets - offsets[0], frames, self.answered[own], self.ids[runs], self.moves_first
        )


def _depths(problem: Problem, remember: tuple[int, int] | None = None) -> Array:
    """For how many steps each item must be kept."""
    depths = np.zeros(len(problem.structure.items), int)
    lags = [(lag.item, lag.steps) for lag in fed_lags(problem.schema).values()]
    for item, steps in [*lags, remember or (0, 0)]:
        depths[item] = max(depths[item], steps)
    return depths


def enumerated(problem: Problem, remember: tuple[int, int] | None = None) -> float:
    """The most branches at an occasion if nothing is drawn. A lagged number makes it infinite."""
    pairs = zip(problem.structure.categories, _depths(problem, remember), strict=True)
    return float(np.prod([float(len(own) or np.inf) ** (d + 1) for own, d in pairs if d]))


class Branches:
    """``occasion`` and the whitened designs ``z`` are by node. ``memory`` is (nodes, steps back,
    items), with the responses that led to each, and ``n_paths`` is 0 if nothing was drawn."""

    def __init__(
        self,
        problem: Problem,
        course: Course,
        x: Array,
        start: Array,
        fewest_paths: int,
        remember: tuple[int, int] | None = None,
        seed: int = 0,
    ) -> None:
        """``start`` is the state's law for each run at ``x``. ``remember`` is a further item to
        keep in ``memory``, and for how many steps."""
        self._problem, self._course = problem, course
        self._lags, self._depths = fed_lags(problem.schema), _depths(problem, remember)
        self._spans, total = np.diff(course.offsets), len(course.answered)
        self.n_paths = 0
        if enumerated(problem, remember) * total > MAX_NODES:
            self.n_paths = max(fewest_paths, min(_AIM // total, _MOST_PATHS))
            self.n_paths -= self.n_paths % BATCHES
            if self.n_paths * (total - len(start)) > MAX_NODES:
                raise ValueError(
                    f"To integrate out {listing(self._lags)} over {total:,} occasions would take "
                    f"over {MAX_NODES:,} simulated ones. Use apply() on fewer or shorter "
                    "sequences, forecast fewer steps, or average draws from simulate()."
                )
        self._grow(x, start, np.random.default_rng(seed))

    @property
    def batches(self) -> range:
        """The batches of paths; none if nothing was drawn."""
        return range(BATCHES if self.n_paths else 0)

    def in_batch(self, batch: int) -> Array:
        """The factor on each node's law that leaves one batch to stand for all."""
        factors = BATCHES * (self._batch == batch)
        factors[: self._bounds[1]] = 1
        return np.asarray(factors)

    def design(self, role: str, occasion: Array, memory: Array) -> Array:
        """A component's whitened design at some nodes."""
        schema, course = self._problem.schema, self._course
        if role not in schema.recipes:
            return np.ones((len(occasion), 1))
        earlier = {name: memory[:, lag.steps - 1, lag.item] for name, lag in self._lags.items()}
        rows = rows_after(schema, role, course.frames[role].iloc[occasion], earlier)
        if role == "emission":
            rows[~course.answered[occasion].any(axis=1)] = 0
        elif not course.moves_first:
            rows[np.isin(occasion, course.offsets)] = 0
        if (lost := ~np.isfinite(rows).all(axis=1)).any():
            raise self._no_law(occasion[lost.argmax()])
        return schema.bases[role].whiten(rows)

    def _no_law(self, occasion: int) -> NoLaw:
        run = np.searchsorted(self._course.offsets, occasion, side="right") - 1
        return NoLaw.after(self._problem.schema, f"sequence {self._course.ids[run]}")

    def _drawn(self, table: Array, law: Array, rng: np.random.Generator) -> Array:
        """Responses from (groups, outcomes, paths) laws."""
        structure, n = self._problem.structure, self.n_paths
        paths, out = np.arange(len(law)), np.full((len(law), len(self._depths)), np.nan)

        def pick(laws: Array) -> Array:
            below = laws.cumsum(axis=1)[:, :-1] < levels(0 * paths, n, rng)[:, None]
            return np.asarray(below.sum(axis=1))

        states = pick(structure.chain.states(law))
        for item in np.flatnonzero(self._depths):
            own = table[item * structure.k_states + states, :, paths]
            if labels := structure.categories[item]:
                out[:, item] = pick(own[:, : len(labels)])
            else:  # stratified within each state, so that each has its own mean
                out[:, item] = quantiles(structure.kinds[item], own, levels(states, n, rng))
        return out

    def _grow(self, x: Array, law: Array, rng: np.random.Generator) -> None:
        course, parameters = self._course, self._problem.parameters
        pairs = zip(self._problem.structure.categories, self._depths, strict=True)
        outcomes = np.array(list(product(*(range(len(c)) if d else [np.nan] for c, d in pairs))))
        run, depth = np.arange(len(law)), self._depths.max()
        memory = np.full((len(run), depth, len(self._depths)), np.nan)
        forgotten = np.arange(depth)[:, None] >= self._depths
        layers, designs, edges, first = [], [], [], 0
        for position in range(self._spans.max()):
            occasion = course.offsets[run] + position
            layers.append((occasion, memory))
            if self.n_paths:
                designs.append(z := [self.design(role, occasion, memory) for role in FED_ROLES])
                if position or course.moves_first:
                    law = np.einsum("nu,uvn->nv", law, parameters.moves(x, z[1]))
            if not len(parent := np.flatnonzero(self._spans[run] > position + 1)):
                break
            if self.n_paths:
                parent = parent.repeat(1 if position else self.n_paths)
                y = self._drawn(parameters.emission.probs(x, z[0])[:, :, parent], law[parent], rng)
                y[~course.answered[occasion[parent]]] = np.nan
                if (lost := np.isinf(y).any(axis=1)).any():
                    raise self._no_law(occasion[parent[lost.argmax()]])
                logs = self._densities(x, z[0], parent, y)
                top = logs.max(axis=1, keepdims=True)
                law = law[parent] * np.exp(logs - top)
                total = law.sum(axis=1, keepdims=True)
                law, drawn_with = law / total, top + np.log(total)
            else:
                y, parent = np.tile(outcomes, (len(parent), 1)), parent.repeat(len(outcomes))
                absent = ~course.answered[occasion[parent]]
                once = ~(absent & (y > 0)).any(axis=1)
                y, parent = np.where(absent, np.nan, y)[once], parent[once]
                drawn_with = np.zeros((len(y), 1))
            carried = np.isnan(y) & (self._problem.schema.missing == "ffill")
            latest = np.where(carried, memory[parent, 0], y)
            memory = np.concatenate([latest[:, None], memory[parent, :-1]], axis=1)
            memory[:, forgotten], child, n_nodes = np.nan, np.arange(len(y)), len(run)
            run = run[parent]
            if not self.n_paths:
                keys = np.column_stack([run, np.nan_to_num(memory.reshape(len(y), -1), nan=-1)])
                child, kept = distinct_rows(keys.astype(np.int32))
                run, memory = run[kept], memory[kept]
            edges.append((first + parent, y, drawn_with, child))
            first += n_nodes
        self.occasion, self.memory = map(np.concatenate, zip(*layers, strict=True))
        self._bounds = np.cumsum([0, *(len(own) for own, _ in layers)])
        if self.n_paths:  # after the first layer, each run has its paths in order
            paths = (np.arange(len(self.occasion)) - self._bounds[1]) % self.n_paths
            self._batch = (paths * BATCHES // self.n_paths).astype(np.int8)
        self._children = [own[3] for own in edges]
        self._edges = [np.concatenate(own) for own in list(zip(*edges, strict=True))[:3]]
        self.z = {
            role: np.vstack([own[i] for own in designs])
            if designs
            else self.design(role, self.occasion, self.memory)
            for i, role in enumerate(FED_ROLES)
        }

    def _densities(self, x: Array, z: Array, rows: Array, y: Array) -> Array:
        parameters, y = self._problem.parameters, np.ascontiguousarray(y.T)
        logs = parameters.emission.log_densities(x, z, rows.astype(np.int32), y)
        return parameters.chain.responses(logs).T

    def laws(self, x: Array, start: Array) -> Array:
        """The probability of each node with each of the `Chain`'s states: 1 at an occasion."""
        moves = self._problem.parameters.moves(x, self.z["transition"])
        out, bounds, law, done = (
            np.empty((len(self.occasion), start.shape[1])),
            self._bounds,
            start,
            0,
        )
        if self._edges:
            parent, y, drawn_with = self._edges
            factors = np.exp(self._densities(x, self.z["emission"], parent, y) - drawn_with)
        for position, nodes in enumerate(map(slice, bounds[:-1], bounds[1:])):
            if position:
                child = self._children[position - 1]
                own, done = slice(done, done + len(child)), done + len(child)
                law = out[parent[own]] * factors[own]
                if not self.n_paths:
                    law = np.column_stack([np.bincount(child, column) for column in law.T])
            if position or self._course.moves_first:
                law = np.einsum("nu,uvn->nv", law, moves[:, :, nodes])
            out[nodes] = law
        return np.asarray(out / np.bincount(self.occasion, out.sum(axis=1))[self.occasion, None])
