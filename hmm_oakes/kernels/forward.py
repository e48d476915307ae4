"""The forward recursion, and the two sweeps that let the pieces of a long series stand alone."""

import math
from typing import Any

import numpy as np

from .arrays import Array, Lanes, Pieces, Tables
from .jit import helper, kernel
from .lanes import filled, load, store, total, vector_matrix

# The running vector is normalised only once its sum falls below this. Dividing at every step
# would double the chain of dependent instructions, which is what bounds the speed.
RESCALE_BELOW = 1e-30
# Added to a divisor that is zero only where its numerator is.
NEVER_ZERO = 1e-295


@helper
def row_at(rows: Array, step: int) -> int:
    """``rows[step]``. An unsigned position spares the check for counting from the end."""
    return rows[np.uint64(step)]


@helper
def move_at(move: Array, step: int) -> int:
    """The row of the transition table that leads into a step."""
    return row_at(move, step) if len(move) else 0


@helper
def normalised(state: Any, loglike: float) -> tuple[Any, float]:
    """Move the sum of a vector into its log factor."""
    mass = total(state)
    return state / (mass + NEVER_ZERO), loglike + math.log(mass)


@helper
def entry_law(lanes: Lanes, pieces: Pieces, tables: Tables, piece: int, entries: Array) -> Any:
    """The initial law if a piece opens a sequence, or else the filtered law at its seam."""
    origin = pieces.origin[piece]
    if origin >= 0:
        return load(tables.initial, origin * len(lanes), lanes)
    return load(entries, (-1 - origin) * len(lanes), lanes)


@helper
def forward_step(
    lanes: Lanes,
    pieces: Pieces,
    tables: Tables,
    step: int,
    moves: bool,
    state: Any,
    loglike: float,
    trace: Array,
    slot: int,
) -> tuple[Any, float]:
    """Carry the filtered law, which lacks the factor ``exp(loglike)``, over one step.

    Unless it is empty, a slot of ``trace`` receives that law and the one predicted from it.
    """
    width, predicted = len(lanes), state
    if moves:
        predicted = vector_matrix(
            tables.transition, move_at(pieces.move, step) * width * width, state
        )
    if len(trace):
        store(trace, 2 * slot * width, state)
        store(trace, (2 * slot + 1) * width, predicted)
    state = predicted * load(tables.emission, row_at(pieces.symbol, step) * width, lanes)
    if total(state) < RESCALE_BELOW:
        return normalised(state, loglike)
    return state, loglike


@helper
def forward(
    lanes: Lanes, pieces: Pieces, tables: Tables, piece: int, entries: Array, trace: Array
) -> tuple[Any, float]:
    """Filter one piece. Returns its last filtered law, and its log-likelihood given the past."""
    start, carries_on = pieces.bounds[piece], pieces.origin[piece] < 0
    state, loglike = entry_law(lanes, pieces, tables, piece, entries), 0.0
    for i in range(pieces.bounds[piece + 1] - start):
        state, loglike = forward_step(
            lanes, pieces, tables, start + i, i > 0 or carries_on, state, loglike, trace, i
        )
    return normalised(state, loglike)


@kernel
def sweep_forward(
    lanes: Lanes, pieces: Pieces, tables: Tables, entries: Array, no_trace: Array, loglikes: Array
) -> None:
    """Find each piece's log-likelihood, and the filtered law at each seam."""
    for piece in range(len(pieces.weight)):
        state, loglikes[piece] = forward(lanes, pieces, tables, piece, entries, no_trace)
        if pieces.origin[piece + 1] < 0:
            store(entries, (-1 - pieces.origin[piece + 1]) * len(lanes), state)


@kernel
def sweep_backward(
    lanes: Lanes, pieces: Pieces, tables: Tables, exits: Array, loglikes: Array
) -> None:
    """Find the likelihood of the future given the state, up to a factor, at each seam.

    Over a sequence, ``loglikes`` adds up to the same value as in the forward sweep.
    """
    width = len(lanes)
    future = filled(1.0, lanes)
    for piece in range(len(pieces.weight) - 1, -1, -1):
        start, origin = pieces.bounds[piece], pieces.origin[piece]
        loglike = 0.0
        for step in range(pieces.bounds[piece + 1] - 1, start - 1, -1):
            future = future * load(tables.emission, pieces.symbol[step] * width, lanes)
            if step > start or origin < 0:
                matrix = move_at(pieces.move, step) * width * width
                future = vector_matrix(tables.transposed, matrix, future)
            if total(future) < RESCALE_BELOW:
                future, loglike = normalised(future, loglike)
        if origin < 0:
            store(exits, (-1 - origin) * width, future)
        else:
            loglike += math.log(total(future * load(tables.initial, origin * width, lanes)))
            future = filled(1.0, lanes)
        loglikes[piece] = loglike
