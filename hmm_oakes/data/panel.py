"""Every step of every sequence, as bare numbers."""

from dataclasses import dataclass, replace

import numpy as np

from ..kernels.arrays import Array, Triple
from .sample import Sample, distinct_responses, offsets_of, rows_of, run_steps


@dataclass
class Panel:
    """Every step of every sequence, with its category codes."""

    offsets: Array
    lengths: Array  # up to the last response
    codes: Array  # (steps, items)
    n_categories: Array  # (items,)
    weight: Array
    origin: Array
    move: Array  # empty without covariates
    row: Array  # (steps,) row of the emission design; empty without covariates
    designs: Triple[Array]
    usage: Triple[Array]
    numbers: Array | None = None  # (steps, items) of the numeric items, whose codes are 0 or -1
    seen: Array | None = None  # (steps,) of the state, in the codes of `kernels.seen`

    @property
    def emission_rows(self) -> Array:
        """`row`, with or without covariates."""
        return self.row if len(self.row) else np.zeros(len(self.codes), np.int32)

    def _symbols(self) -> tuple[Array, Array, Array, Array | None]:
        """Each step's symbol; and each symbol's codes, emission row and, if it is needed for what
        else there is, a step."""
        shape = [len(self.designs.emission), *(self.n_categories + 1).tolist()]
        only_codes = self.numbers is None and self.seen is None
        if not only_codes or len(shape) > 9 or np.prod(shape, dtype=float) > 1024:
            rows = self.emission_rows
            table = np.column_stack([rows, self.codes])
            symbol, first = distinct_responses(table, self.numbers, self.seen)
            return symbol, table[first, 1:].copy(), rows[first], first
        symbol = self.row.copy() if len(self.row) else np.zeros(len(self.codes), np.int32)
        for size, codes in zip(shape[1:], self.codes.T, strict=True):
            symbol *= size
            symbol += codes
            symbol += 1
        table = np.indices(shape, np.int32).reshape(len(shape), -1)
        return symbol, (table[1:] - 1).T.copy(), table[0].copy(), None

    def sample(self) -> Sample:
        """The sequences as they stand."""
        symbol, codes, rows, first = self._symbols()
        more = [] if first is None else [rows_of(own, first) for own in (self.numbers, self.seen)]
        return Sample(
            self.offsets, self.weight, self.origin, symbol, self.move, codes, rows,
            self.designs, self.usage, *more,
        )  # fmt: skip

    def patterns(self) -> tuple[Sample, Array]:
        """The distinct sequences, each up to its last response, and each sequence's pattern."""
        return self.sample().distinct(self.lengths)

    def take(self, sequences: Array, weight: Array) -> "Panel":
        """Some of the sequences, perhaps repeated, with new weights."""
        spans = np.diff(self.offsets)[sequences]
        steps = run_steps(self.offsets[sequences], spans)
        return replace(
            self,
            offsets=offsets_of(spans),
            lengths=self.lengths[sequences],
            codes=self.codes[steps],
            numbers=rows_of(self.numbers, steps),
            seen=rows_of(self.seen, steps),
            weight=weight,
            origin=self.origin[sequences],
            move=self.move[steps] if len(self.move) else self.move,
            row=self.row[steps] if len(self.row) else self.row,
        )
