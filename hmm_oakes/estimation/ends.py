"""The one rule for where a sequence ends: at its last response.

The steps after it are its *tail*. They are no evidence, so they change no figure of the steps up to
the end, seeded draws included, and count in no share or check. They get what the model expects.
"""

from functools import cached_property

import numpy as np

from ..data.panel import Panel
from ..data.sample import offsets_of, run_steps
from ..kernels.arrays import Array

_SEED_WORDS = 4


class Ends:
    """A panel's steps, divided at each sequence's last response."""

    def __init__(self, panel: Panel) -> None:
        self.starts, self.spans = panel.offsets[:-1], np.diff(panel.offsets)
        self.lengths, self._origin = panel.lengths, panel.origin
        self.padded = np.flatnonzero(self.lengths < self.spans)  # the sequences with a tail

    @cached_property
    def last(self) -> Array:
        """Each sequence's last response; or its first step, if it has none."""
        return np.asarray(self.starts + np.maximum(self.lengths - 1, 0))

    @cached_property
    def inside(self) -> Array:
        """Which steps are in no tail."""
        runs = np.column_stack([self.lengths, self.spans - self.lengths]).ravel()
        return np.repeat(np.resize([True, False], len(runs)), runs)

    @cached_property
    def tail_lengths(self) -> Array:
        """The length of each tail, with the step in `last` from which it goes on."""
        return np.asarray((self.starts + self.spans - self.last)[self.padded])

    @cached_property
    def tails(self) -> tuple[Array, Array]:
        """Those runs as sequences in their own right: their offsets, and their steps."""
        return offsets_of(self.tail_lengths), run_steps(self.last[self.padded], self.tail_lengths)

    def tail_origins(self, path: Array, n_initial: int) -> Array:
        """Where each tail starts, in ``n_initial`` initial laws followed by one for each state."""
        own = self.padded
        reached = path[self.last[own]].astype(np.int32) + np.int32(n_initial)
        return np.where(self.lengths[own] > 0, reached, self._origin[own])

    def uniforms(self, rng: np.random.Generator, *shape: int) -> Array:
        """Uniform draws for every step. Tails have a stream of their own and leave ``rng`` be."""
        own = rng.random((int(self.lengths.sum()), *shape))
        if not len(self.padded):
            return own
        out = np.empty((len(self.inside), *shape))
        aside = np.random.default_rng(own.ravel()[:_SEED_WORDS].view(np.uint32))
        out[self.inside], out[~self.inside] = own, aside.random((len(out) - len(own), *shape))
        return out
