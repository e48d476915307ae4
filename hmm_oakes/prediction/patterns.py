"""How many response patterns a model allows."""

from collections import defaultdict

import numpy as np

from ..components.parameters import Parameters
from ..data.sample import Sample
from ..kernels.arrays import Array

_ROUNDING = 1e-12  # of a stationary law's zeros
_MOST = 1e300


def _possible(answered: Array, emits: list[Array], starts: Array, moves: Array) -> float:
    """The patterns with a positive probability, given (steps, items) marks of what is answered.

    Beginnings are counted by the set of states in which they can leave the chain.
    """
    counts: dict[bytes, float] = {starts.tobytes(): 1.0}
    for step, items in enumerate(answered):
        if step:
            before, counts = counts, defaultdict(float)
            for states, count in before.items():
                counts[moves[np.frombuffer(states, bool)].any(axis=0).tobytes()] += count
        for item in np.flatnonzero(items):
            before, counts = counts, defaultdict(float)
            for states, count in before.items():
                after = emits[item].T & np.frombuffer(states, bool)
                for own in after[after.any(axis=1)]:
                    counts[own.tobytes()] += count
    return min(sum(counts.values()), _MOST)


def count_cells(parameters: Parameters, sample: Sample, sequences: Array) -> Array:
    """For some of a sample's sequences, the patterns that the same answered cells could show."""
    structure, answered = parameters.structure, sample.symbol_codes >= 0
    sizes = np.array([len(labels) for labels in structure.categories])
    emission, initial, transition = parameters.components
    # Unless some response is ruled out, any path can give any pattern.
    if not (structure.known or (emission.fixed[parameters.real.emission] == 0).any()):
        logs = np.add.reduceat((answered @ np.log(sizes))[sample.symbol], sample.offsets[:-1])
        return np.asarray(np.exp(logs[sequences].clip(max=np.log(_MOST))).round())
    chain, moves = parameters.chain, parameters.chain.moves(transition.fixed != 0) > 0
    table = chain.responses((emission.fixed != 0) & parameters.real.emission)
    emits, starts = (
        list(table.reshape(len(sizes), chain.size, -1)),
        chain.start(initial.fixed != 0)[0],
    )
    if structure.known:  # a known state counts as one more item
        answered = np.column_stack([answered, sample.seen >= 0])
        emits.append(chain.responses(np.eye(chain.k, dtype=bool)))
    if structure.stationary:
        starts = (
            parameters.start(np.zeros(parameters.size), sample.designs.initial[:1])[0] > _ROUNDING
        )
    known: dict[bytes, float] = {}
    cells = np.empty(len(sequences))
    for i, sequence in enumerate(sequences):
        own = answered[sample.symbol[sample.offsets[sequence] : sample.offsets[sequence + 1]]]
        if (key := own.tobytes()) not in known:
            known[key] = _possible(own, emits, starts, moves)
        cells[i] = known[key]
    return cells
