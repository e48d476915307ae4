"""The forward recursion, and the two sweeps that let the pieces of a long series stand alone."""

import math
from typing import Any

from .arrays import Array, Lanes, Pieces, Tables
from .jit import helper, kernel
from .lanes import filled, load, store, total, vector_matrix

# The running vector is normalised only once its sum falls below this. Dividing at every step
# would double the chain of dependent instructions, which is what bounds the speed.
RESCALE_BELOW = 1e-30
# Added to a divisor that is zero only where its numerator is.
NEVER_ZERO = 1e-295


@helper
def move_at(move: Array, step: int) -> int:
    """The row of the transition table that leads into a step."""
    return move[step] if len(move) else 0


@helper
def forward(
    lanes: Lanes, pieces: Pieces, tables: Tables, piece: int, entries: Array, trace: Array
) -> tuple[float, Any]:
    """Filter one piece. Returns its log-likelihood given the past, and the last filtered law.

    Unless it is empty, ``trace[i]`` receives the filtered law before step ``i`` of the piece and
    the law predicted from it, both short of the same factor.
    """
    width = len(lanes)
    start, stop, origin = pieces.bounds[piece], pieces.bounds[piece + 1], pieces.origin[piece]
    if origin >= 0:
        state = load(tables.initial, origin * width, lanes)
    else:
        state = load(entries, (-1 - origin) * width, lanes)
    loglike = 0.0
    for step in range(start, stop):
        predicted = state
        if step > start or origin < 0:
            matrix = move_at(pieces.move, step) * width * width
            predicted = vector_matrix(tables.transition, matrix, state)
        if len(trace):
            store(trace, (step - start) * 2 * width, state)
            store(trace, ((step - start) * 2 + 1) * width, predicted)
        state = predicted * load(tables.emission, pieces.symbol[step] * width, lanes)
        mass = total(state)
        if mass < RESCALE_BELOW:
            loglike += math.log(mass)
            state = state / (mass + NEVER_ZERO)
    mass = total(state)
    return loglike + math.log(mass), state / (mass + NEVER_ZERO)


@kernel
def sweep_forward(
    lanes: Lanes, pieces: Pieces, tables: Tables, entries: Array, no_trace: Array, loglikes: Array
) -> None:
    """Find each piece's log-likelihood, and the filtered law at each seam."""
    for piece in range(len(pieces.weight)):
        loglikes[piece], state = forward(lanes, pieces, tables, piece, entries, no_trace)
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
            mass = total(future)
            if mass < RESCALE_BELOW:
                loglike += math.log(mass)
                future = future / (mass + NEVER_ZERO)
        if origin < 0:
            store(exits, (-1 - origin) * width, future)
        else:
            loglike += math.log(total(future * load(tables.initial, origin * width, lanes)))
            future = filled(1.0, lanes)
        loglikes[piece] = loglike
