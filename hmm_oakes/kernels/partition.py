"""Cutting stacked sequences into independent tasks, and running the recursions over them."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..parallel import thread_imap, thread_map
from .arrays import Array, Lanes, Pieces, Tables, Triple, aligned_zeros, triple
from .forward import sweep_backward, sweep_forward

# The longest piece: its forward trace stays in the cache, whatever the length of the series.
PIECE = 2048
# Below this many steps, handing a task to another thread costs more than it saves.
_LEAST_TASK = 12_000
# Each task costs some Python, so beyond the first split they are at least this long.
_USUAL_TASK = 100_000
_MOST_TASK = 1 << 20

Rows = Array | slice


class Task(NamedTuple):
    """A run of pieces. Where a table is large, the task numbers the rows it uses afresh."""

    pieces: Pieces
    first_piece: int
    first_step: int
    rows: Triple[Rows]  # its rows of the tables

    def slices(self, size: int) -> Iterator[Pieces]:
        """The task's pieces, in runs of about ``size`` steps."""
        for start, stop in _even_cuts(self.pieces.bounds, size):
            yield _own_steps(_between(self.pieces, start, stop))


def _between(pieces: Pieces, start: int, stop: int) -> Pieces:
    """A run of pieces."""
    bounds, origin, weight, symbol, move = pieces
    ends = slice(start, stop + 1)
    return Pieces(bounds[ends], origin[ends], weight[start:stop], symbol, move)


def _own_steps(pieces: Pieces) -> Pieces:
    """The same pieces, with their steps counted from 0."""
    bounds, origin, weight, symbol, move = pieces
    steps = slice(bounds[0], bounds[-1])
    return Pieces(bounds - bounds[0], origin, weight, symbol[steps], move[steps])


def _even_cuts(bounds: Array, size: int) -> list[tuple[int, int]]:
    """Ranges of the runs between ``bounds``, in an even number of shares of about ``size``."""
    shares = -(-int(bounds[-1]) // size)
    if shares == 1:
        return [(0, len(bounds) - 1)]
    cuts = np.unique(np.searchsorted(bounds, np.linspace(0, bounds[-1], shares + shares % 2 + 1)))
    return list(zip(cuts[:-1].tolist(), cuts[1:].tolist(), strict=True))


class Partition:
    """Sequences as pieces and tasks. The cuts depend on the data alone."""

    def __init__(
        self,
        offsets: Array,
        origin: Array,
        weight: Array,
        symbol: Array,
        move: Array,
        table_sizes: Triple[int],
        most_steps: int | None = None,
    ) -> None:
        n_steps = int(offsets[-1])
        size = max(2 * _LEAST_TASK, min(n_steps // 2 + 1, _USUAL_TASK), n_steps // 16 + 1)
        size = min(size, most_steps or _MOST_TASK, _MOST_TASK)
        self.task_steps, self.table_sizes, self.offsets = size, table_sizes, offsets
        lengths = np.diff(offsets)
        self.longest = min(PIECE, size, int(lengths.max()))
        self.cut = np.flatnonzero(lengths > self.longest)
        self.first_piece = np.arange(len(offsets))
        bounds, origin = offsets, np.append(origin, np.int32(0))
        if len(self.cut):
            parts = -(-lengths // self.longest)
            self.first_piece = np.append(0, np.cumsum(parts))
            owner = np.repeat(np.arange(len(lengths)), parts)
            part = np.arange(len(owner)) - self.first_piece[owner]
            bounds = np.append(offsets[owner] + part * self.longest, n_steps)
            origin = np.append(
                np.where(part > 0, -np.cumsum(part > 0, dtype=np.int64), origin[owner]), 0
            )
            weight = weight[owner]
        self.n_seams = len(bounds) - len(offsets)
        self.pieces = Pieces(bounds, origin.astype(np.int32), weight, symbol, move)

    def _renumbered(self, codes: Array, size: int) -> tuple[Array, Rows]:
        """A task's codes for its own rows of a table, and those rows: a slice if they are dense."""
        if not len(codes) or 8 * size <= self.task_steps:
            return codes, slice(None)
        if codes.max() < 0:
            return codes, slice(1)
        low, high = int(codes[codes >= 0].min()), int(codes.max()) + 1
        if high - low <= 1.25 * len(codes):
            return np.where(codes < 0, codes, codes - low), slice(low, high)
        used, local = np.unique(np.maximum(codes, low), return_inverse=True)
        return np.where(codes < 0, codes, local).astype(np.int32), used

    def _task(self, start: int, stop: int) -> Task:
        bounds, origin, weight, symbol, move = _own_steps(_between(self.pieces, start, stop))
        if len(move):  # an opening step has no move, so its code must not widen the task's rows
            move = move.copy()
            opening = bounds[:-1][origin[:-1] >= 0]
            move[opening] = move.max()
        pairs = zip((symbol, origin, move), self.table_sizes, strict=True)
        own, rows = zip(*(self._renumbered(codes, size) for codes, size in pairs), strict=True)
        symbol, origin, move = own
        pieces = Pieces(bounds, origin, weight, symbol, move)
        return Task(pieces, start, int(self.pieces.bounds[start]), triple(rows))

    @cached_property
    def tasks(self) -> list[Task]:
        """Runs of pieces, of about equal length."""
        return [self._task(*ends) for ends in _even_cuts(self.pieces.bounds, self.task_steps)]

    @cached_property
    def has_symbols_apart(self) -> bool:
        """Whether the tasks divide all the symbols between them, as with continuous responses."""
        rows: list[Any] = [task.rows.emission for task in self.tasks]
        if not all(isinstance(own, slice) and own.start is not None for own in rows):
            return False
        starts, stops = [own.start for own in rows], [own.stop for own in rows]
        return [*starts, self.table_sizes.emission] == [0, *stops]

    @cached_property
    def _whole_runs(self) -> list[tuple[int, int]]:
        """Runs of pieces that part no sequence."""
        ranges = _even_cuts(self.offsets, max(self.task_steps, 4 * _LEAST_TASK))
        return [(int(self.first_piece[a]), int(self.first_piece[b])) for a, b in ranges]

    def loglikes(self, lanes: Lanes, tables: Tables, backwards: bool = False) -> Array:
        """The log-likelihood of each piece, by the forward or else the backward recursion."""
        out, seams = np.empty(len(self.pieces.weight)), np.empty((self.n_seams, len(lanes)))
        thread_map(
            lambda ends: self._sweep(lanes, tables, seams, out, *ends, backwards), self._whole_runs
        )
        return out

    def _sweep(
        self, lanes: Lanes, tables: Tables, seams: Array, out: Array, a: int, b: int, back: bool
    ) -> None:
        if back:
            sweep_backward(lanes, _between(self.pieces, a, b), tables, seams, out[a:b])
        else:
            sweep_forward(lanes, _between(self.pieces, a, b), tables, seams, seams[:0], out[a:b])

    def seams(self, lanes: Lanes, tables: Tables) -> tuple[Array, Array]:
        """The filtered law and the likelihood of the future at every seam."""
        seams = np.empty((2, self.n_seams, len(lanes)))
        if self.n_seams:
            unused = np.empty((2, len(self.pieces.weight)))

            def sweep(job: tuple[int, int]) -> None:
                sequence, side = job
                a, b = self.first_piece[sequence : sequence + 2]
                self._sweep(lanes, tables, seams[side], unused[side], a, b, bool(side))

            thread_map(
                sweep, [(sequence, side) for sequence in self.cut.tolist() for side in (0, 1)]
            )
        return seams[0], seams[1]

    def map(self, func: Any, large: bool) -> Iterator[tuple[Task, Any]]:
        """Each task with its result, in order. Few ``large`` results are held at a time."""
        return zip(self.tasks, thread_imap(func, self.tasks, 2 if large else 64), strict=True)

    def new_trace(self, lanes: Lanes) -> Array:
        """Room for the forward traces of any two pieces."""
        return aligned_zeros(4 * self.longest, len(lanes))
