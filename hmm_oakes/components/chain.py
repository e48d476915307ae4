"""The one Markov chain that the recursions run: a copy of the states for each class.

Its state ``c * k + u`` is state ``u`` in class ``c``, and no move leads from one class to another.
The components hold each law once. With classes, the initial component's first group is their
shares and the others are their initial laws; the moves have ``k`` groups for each class. Without
classes, every method here returns what it is given.
"""

from dataclasses import dataclass

import numpy as np

from ..kernels.arrays import Array, Triple


@dataclass(frozen=True)
class Chain:
    """Tables are (groups, outcomes, ...), and laws have the chain's states on their last axis."""

    k: int
    n_classes: int = 1

    @property
    def size(self) -> int:
        """The number of pairs of a class and a state."""
        return self.k * self.n_classes

    @property
    def has_classes(self) -> bool:
        """Whether there are several."""
        return self.n_classes > 1

    def split(self, initial: Array, whole: float = 1.0) -> tuple[Array, Array]:
        """The initial component's table as its (classes, ...) and its (classes, states, ...) parts.
        A single class has the share ``whole``."""
        if not self.has_classes:
            return np.full((1, *initial.shape[2:]), whole), initial
        return initial[0, : self.n_classes], initial[1:, : self.k]

    def join(self, shares: Array, laws: Array) -> Array:
        """The inverse of `split`."""
        if not self.has_classes:
            return laws
        out = np.zeros((1 + len(laws), max(self.k, self.n_classes), *shares.shape[1:]))
        out[0, : self.n_classes], out[1:, : self.k] = shares, laws
        return out

    def by_class(self, moves: Array) -> Array:
        """The table of the moves as (classes, from, to, ...)."""
        return moves.reshape(self.n_classes, self.k, *moves.shape[1:])

    def staying(self, moves: Array) -> Array:
        """The diagonal of the moves, as a plain mean over the classes: (..., states)."""
        return np.asarray(self.by_class(moves).mean(axis=0).diagonal())

    def start(self, initial: Array) -> Array:
        """The chain's initial law: (1, size, rows)."""
        if not self.has_classes:
            return initial
        shares, laws = self.split(initial)
        return (shares[:, None] * laws).reshape(1, self.size, *initial.shape[2:])

    def moves(self, moves: Array) -> Array:
        """Its moves: (size, size, rows)."""
        if not self.has_classes:
            return moves
        out, each = np.zeros((self.n_classes, self.k) * 2 + moves.shape[2:]), range(self.n_classes)
        out[each, :, each] = self.by_class(moves)
        return out.reshape(self.size, self.size, *moves.shape[2:])

    def responses(self, emission: Array) -> Array:
        """Its responses: (items x size, outcomes, rows)."""
        if not self.has_classes:
            return emission
        by_item = emission.reshape(-1, 1, self.k, *emission.shape[1:])
        return by_item.repeat(self.n_classes, axis=1).reshape(-1, *emission.shape[1:])

    def probs(self, probs: Triple[Array]) -> Triple[Array]:
        """All three."""
        return Triple(
            self.responses(probs.emission), self.start(probs.initial), self.moves(probs.transition)
        )

    def folded(self, counts: Triple[Array]) -> Triple[Array]:
        """The chain's counts as the components', with those of symbols as (states, 1, symbols)."""
        if not self.has_classes:
            return counts
        emission, first, each = (
            self.by_class(counts.emission),
            counts.initial,
            range(self.n_classes),
        )
        first, moves = self.by_class(first[0]), counts.transition
        moves = moves.reshape((self.n_classes, self.k) * 2 + moves.shape[2:])[each, :, each]
        return Triple(
            emission.sum(axis=0),
            self.join(first.sum(axis=1), first),
            moves.reshape(self.size, *moves.shape[2:]),
        )

    def pooled(self, initial: Array, moves: Array) -> tuple[Array, Array]:
        """Counts of first states (states, ...) and of moves, over all classes."""
        return self.split(initial)[1].sum(axis=0), self.by_class(moves).sum(axis=0)

    def alike(self, laws: Triple[Array]) -> Triple[Array]:
        """The laws of a model without classes, for classes of one size that all have them."""
        if not self.has_classes:
            return laws
        copies = (self.n_classes, 1)
        initial = self.join(np.ones(self.n_classes), np.tile(laws.initial, copies))
        return Triple(laws.emission, initial, np.tile(laws.transition, copies))

    def states(self, laws: Array) -> Array:
        """Laws of the state alone. Those that are so already stay as they are."""
        if laws.shape[-1] == self.k:
            return laws
        return np.asarray(laws.reshape(*laws.shape[:-1], self.n_classes, self.k).sum(axis=-2))

    def classes(self, laws: Array) -> Array:
        """Laws of the class alone."""
        return np.asarray(laws.reshape(*laws.shape[:-1], self.n_classes, self.k).sum(axis=-1))

    def reordered(
        self, role: str, table: Array, order: Array, classes: Array | None = None
    ) -> Array:
        """A component's table with state ``order[i]`` as state ``i``, and likewise the classes.

        Both may repeat some or leave some out. A single class that is split has shares of 0.
        """
        classes = np.arange(self.n_classes) if classes is None else classes
        if role == "emission":
            rest = table.shape[1:]
            return table.reshape(-1, self.k, *rest)[:, order].reshape(-1, *rest)
        if role == "transition":
            moved = self.by_class(table)[classes][:, order][:, :, order]
            return moved.reshape(-1, *moved.shape[2:])
        shares, laws = self.split(table, 0.0)
        laws = laws if len(laws) else np.zeros((self.n_classes, self.k, *table.shape[2:]))
        return Chain(len(order), len(classes)).join(shares[classes], laws[classes][:, order])
