"""The data as bare numbers, and their reduction to distinct response patterns."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..kernels.arrays import Array, Triple, triple
from ..kernels.batch_smoothing import Tree
from ..kernels.duplicates import distinct_rows, distinct_runs, gather_runs
from ..kernels.partition import Partition
from ..kernels.seen import NOTHING_SEEN

_NONE = np.zeros(0, np.int32)
# Steps in a task that builds its own tables of the moves, which then stay in the cache.
_OWN_TABLES = 4096
NO_DESIGNS = Triple(np.ones((1, 1)), np.ones((1, 1)), np.ones((1, 1)))
NO_USAGE = Triple(np.ones(1), np.ones(1), np.ones(1))


def rows_of(numbers: Array | None, rows: Array) -> Array | None:
    """Some rows of the numbers, if there are any."""
    return None if numbers is None else numbers[rows]


def distinct_responses(
    table: Array, numbers: Array | None, seen: Array | None
) -> tuple[Array, Array]:
    """`distinct_rows` of some codes together with any numbers, and what is seen of the states."""
    table = table if seen is None else np.column_stack([table, seen])
    if numbers is not None:
        own = numbers[:, ~np.isnan(numbers).all(axis=0)]
        table = np.hstack([table.astype(np.int32), np.ascontiguousarray(own + 0.0).view(np.int32)])
    return distinct_rows(table)


def observed_lengths(answered: Array, offsets: Array) -> Array:
    """Each sequence's length up to its last response."""
    stops = offsets[1:].copy()
    early = ~answered[stops - 1]
    if early.any():
        ends = np.append(0, np.flatnonzero(answered[:-1] & ~answered[1:]) + 1)
        stops[early] = ends[np.searchsorted(ends, stops[early], side="right") - 1]
    return np.maximum(stops - offsets[:-1], 0)


def offsets_of(lengths: Array) -> Array:
    """Where runs of these lengths start when stacked, and where the last ends."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def run_steps(starts: Array, lengths: Array) -> Array:
    """The steps of several runs, one run after another."""
    offsets = offsets_of(lengths)
    return np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], lengths)


@dataclass
class Sample:
    """Weighted sequences of symbols, with the designs of the three components."""

    offsets: Array  # (sequences + 1,)
    weight: Array  # (sequences,)
    origin: Array  # (sequences,) row of the initial design
    symbol: Array  # (steps,)
    move: Array  # (steps,) row of the transition design; empty without covariates
    symbol_codes: Array  # (symbols, items)
    symbol_rows: Array  # (symbols,) row of the emission design
    designs: Triple[Array]  # whitened distinct rows
    usage: Triple[Array]  # the share of each of those rows in averages over the sample
    symbol_numbers: Array | None = None  # (symbols, items) of the numeric items, and else NaN
    symbol_seen: Array | None = None  # (symbols,) of the state, in the codes of `kernels.seen`

    def __getstate__(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def __setstate__(self, state: dict[str, object]) -> None:
        # Workers may be handed read-only arrays, for which numba would compile anew.
        for name, value in state.items():
            own = np.require(value, None, ["W", "E"]) if isinstance(value, np.ndarray) else value
            setattr(self, name, own)

    @property
    def has_own_moves(self) -> bool:
        """Whether there are many rows of the transition design, and few steps share one."""
        n_rows = len(self.designs.transition)
        return n_rows > _OWN_TABLES and 4 * n_rows > len(self.symbol)

    @property
    def has_own_responses(self) -> bool:
        """Whether most rows of the emission design have one symbol, which makes a table of all
        outcomes wasteful. Numbers have no such table."""
        n_rows = len(self.designs.emission)
        return self.symbol_numbers is not None or (
            n_rows > 1 and 2 * n_rows > len(self.symbol_rows)
        )

    @property
    def seen(self) -> Array:
        """`symbol_seen` as the kernels take it."""
        return NOTHING_SEEN if self.symbol_seen is None else self.symbol_seen

    @cached_property
    def responses(self) -> Array:
        """The symbols as the families take them: (items, symbols), with NaN where missing."""
        codes, numbers = self.symbol_codes, self.symbol_numbers
        given = codes if numbers is None else np.where(np.isnan(numbers), codes, numbers)
        return np.ascontiguousarray(np.where(codes < 0, np.nan, given).T)

    @cached_property
    def partition(self) -> Partition:
        """The sequences cut into tasks for the E-step."""
        return self.cut(_OWN_TABLES if self.has_own_moves else None)

    def cut(self, most_steps: int | None = None) -> Partition:
        """The sequences cut into tasks of at most about ``most_steps``."""
        sizes = triple(map(len, self.designs))._replace(emission=len(self.symbol_rows))
        arrays = (self.offsets, self.origin, self.weight, self.symbol, self.move)
        return Partition(*arrays, sizes, most_steps)

    @cached_property
    def symbol_weight(self) -> Array:
        """The weighted count of each symbol."""
        counts = np.zeros(len(self.symbol_rows))
        for task in self.partition.tasks:
            pieces, rows = task.pieces, task.rows.emission
            weights = np.repeat(pieces.weight, np.diff(pieces.bounds))
            counts[rows] += np.bincount(pieces.symbol, weights, len(counts[rows]))
        return counts

    @cached_property
    def tree(self) -> Tree:
        """The sequences, sorted so that those which begin alike are neighbours."""
        starts, lengths = self.offsets[:-1], np.diff(self.offsets)
        # Comparing few more steps than the mean length keeps this table the size of the sample.
        depth = np.arange(min(lengths.max(), 2 * int(lengths.mean())))
        steps = np.minimum(starts[:, None] + depth, len(self.symbol) - 1)
        keys = self.symbol[steps].astype(np.int64)
        if len(self.move):
            keys[:, 1:] += self.move[steps[:, 1:]] * np.int64(len(self.symbol_rows))
        keys[:, 0] += self.origin * np.int64(len(self.symbol_rows))
        keys[depth >= lengths[:, None]] = -1
        order = np.argsort(keys.view(f"V{keys[0].nbytes}")[:, 0], kind="stable")
        keys = keys[order]
        alike = np.logical_and.accumulate((keys[1:] == keys[:-1]) & (keys[1:] >= 0), axis=1)
        return Tree(
            starts[order], lengths[order], np.concatenate([[0], alike.sum(axis=1), [0]]),
            self.origin[order], self.weight[order], self.symbol, self.move,
            self.symbol_codes, self.symbol_rows, self.symbol_weight, self.seen,
        )  # fmt: skip

    @cached_property
    def occasions(self) -> float:
        """The weighted number of steps."""
        return float((self.weight * np.diff(self.offsets)).sum())

    @cached_property
    def unit(self) -> float:
        """The weight that counts as one occasion in tolerances.

        It is 1 unless the weights are shares, or so large that rounding exceeds the tolerances.
        """
        return max(min(float(self.weight.mean()), 1.0), self.occasions / 1e6)

    def runs(self, starts: Array, lengths: Array, weight: Array, origin: Array) -> "Sample":
        """Runs of steps as sequences in their own right."""
        offsets = offsets_of(lengths)

        def gather(values: Array) -> Array:
            if not len(values) or (offsets[-1] == len(values) and (starts == offsets[:-1]).all()):
                return values
            out = np.empty(offsets[-1], np.int32)
            gather_runs(values, starts, offsets, out)
            return out

        symbol, move = gather(self.symbol), gather(self.move)
        return replace(
            self, offsets=offsets, weight=weight, origin=origin, symbol=symbol, move=move
        )

    def compacted(self) -> "Sample":
        """The same sequences, without the symbols and design rows that they do not use."""

        def renumber(codes: Array) -> tuple[Array, Array]:
            used, new = np.unique(codes, return_inverse=True)
            return used if len(used) else np.zeros(1, int), new.astype(np.int32)

        symbols, symbol = renumber(self.symbol)
        used, (row, origin, move) = zip(
            *map(renumber, (self.symbol_rows[symbols], self.origin, self.move)), strict=True
        )
        usage = [own[rows] + 1e-300 for own, rows in zip(self.usage, used, strict=True)]
        return Sample(
            self.offsets, self.weight, origin, symbol, move, self.symbol_codes[symbols], row,
            triple(z[rows] for z, rows in zip(self.designs, used, strict=True)),
            triple(own / own.sum() for own in usage), rows_of(self.symbol_numbers, symbols),
            rows_of(self.symbol_seen, symbols),
        )  # fmt: skip

    def reweighted(self, weight: Array) -> "Sample":
        """The sequences to which new weights give any, with those weights."""
        kept = np.flatnonzero(weight)
        lengths = np.diff(self.offsets)[kept]
        return self.runs(self.offsets[kept], lengths, weight[kept], self.origin[kept])

    def distinct(self, lengths: Array) -> tuple["Sample", Array]:
        """Merge sequences that agree up to ``lengths``, and sort them by length.

        Also returns each sequence's pattern, which is -1 if its length is 0.
        """
        starts = self.offsets[:-1]
        kind, first = distinct_runs(self.symbol, starts, lengths)
        if len(self.move) or len(self.designs.initial) > 1:
            moves = distinct_runs(self.move, starts, lengths)[0] if len(self.move) else kind
            kind, first = distinct_rows(np.column_stack([kind, moves, self.origin]))
        order = np.argsort(lengths[first], kind="stable")
        order = order[lengths[first[order]] > 0]
        pattern = np.full(len(first), -1, np.int32)
        pattern[order] = np.arange(len(order))
        weight, first = np.bincount(kind, self.weight)[order], first[order]
        return self.runs(starts[first], lengths[first], weight, self.origin[first]), pattern[kind]

    def as_occasions(self) -> "Sample":
        """Each symbol as a sequence of its own, which is all that a model with one state needs."""
        symbol = np.flatnonzero(self.symbol_weight).astype(np.int32)
        return replace(
            self, offsets=np.arange(len(symbol) + 1), weight=self.symbol_weight[symbol],
            origin=0 * symbol, symbol=symbol, move=_NONE, symbol_seen=None,
            designs=NO_DESIGNS._replace(emission=self.designs.emission),
            usage=NO_USAGE._replace(emission=self.usage.emission),
        )  # fmt: skip

    def with_symbols_merged(self) -> "Sample":
        """The same steps, with one symbol for all that agree in responses and design row."""
        numbers, seen = self.symbol_numbers, self.symbol_seen
        table = np.column_stack([self.symbol_codes, self.symbol_rows])
        kind, first = distinct_responses(table, numbers, seen)
        return replace(
            self, symbol=kind[self.symbol], symbol_codes=self.symbol_codes[first],
            symbol_rows=self.symbol_rows[first], symbol_numbers=rows_of(numbers, first),
            symbol_seen=rows_of(seen, first),
        )  # fmt: skip

    def without_covariates(self, numbers: Array | None) -> "Sample":
        """The same codes with other ``numbers``, for the model that has no covariates."""
        plain = replace(
            self, origin=np.zeros_like(self.origin), move=_NONE, designs=NO_DESIGNS, usage=NO_USAGE,
            symbol_rows=np.zeros(len(self.symbol_rows), np.int32), symbol_numbers=numbers,
        )  # fmt: skip
        return plain.with_symbols_merged().distinct(np.diff(self.offsets))[0]
