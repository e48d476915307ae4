"""The backward recursion and the E-step.

The recursion runs on the posterior itself, from the forward trace: the scale factors cancel, and
nothing can overflow beside a structural zero.
"""

from typing import Any

from .arrays import Array, Counts, Lanes, Pieces, Tables
from .forward import NEVER_ZERO, entry_law, forward_step, move_at, normalised, row_at
from .jit import helper, kernel
from .lanes import add_outer, add_to, filled, load, store, total, vector_matrix


@helper
def exit_law(lanes: Lanes, pieces: Pieces, piece: int, last: Any, exits: Array) -> Any:
    """The posterior at a piece's last step, times its weight, from the filtered law there."""
    if pieces.origin[piece + 1] < 0:
        last = last * load(exits, (-1 - pieces.origin[piece + 1]) * len(lanes), lanes)
        last = last / (total(last) + NEVER_ZERO)
    return last * pieces.weight[piece]


@helper
def backward_step(
    lanes: Lanes,
    pieces: Pieces,
    tables: Tables,
    step: int,
    origin: int,
    posterior: Any,
    trace: Array,
    slot: int,
    counts: Counts,
) -> Any:
    """Add a step's expected counts, and return the posterior at the step before.

    ``origin`` is negative unless the step opens a sequence.
    """
    width = len(lanes)
    add_to(counts.emission, row_at(pieces.symbol, step) * width, posterior)
    if origin >= 0:
        add_to(counts.initial, origin * width, posterior)
        return posterior
    before = load(trace, 2 * slot * width, lanes)
    predicted = load(trace, (2 * slot + 1) * width, lanes)
    ratio = posterior * (filled(1.0, lanes) / (predicted + NEVER_ZERO))
    matrix = move_at(pieces.move, step) * width * width
    add_outer(counts.transition, matrix, before, ratio)
    return before * vector_matrix(tables.transposed, matrix, ratio)


@kernel
def e_step(
    lanes: Lanes,
    pieces: Pieces,
    tables: Tables,
    entries: Array,
    exits: Array,
    trace: Array,
    counts: Counts,
    smoothed: Array,
) -> float:
    """Add the pieces' expected counts to ``counts`` and return their log-likelihood.

    Each step of a recursion waits for the one before, so one piece is filtered while the last is
    smoothed. They take turns with the even and odd slots of ``trace``. Unless it is empty,
    ``smoothed`` receives the weighted posterior at every step.
    """
    n_pieces, loglike = len(pieces.weight), 0.0
    state = posterior = filled(0.0, lanes)
    behind, behind_start, behind_origin = 0, 0, 0
    for piece in range(n_pieces + 1):
        start, origin, side = pieces.bounds[piece], pieces.origin[piece], piece & 1
        ahead, own = 0, 0.0
        if piece < n_pieces:
            ahead = pieces.bounds[piece + 1] - start
            state = entry_law(lanes, pieces, tables, piece, entries)
        for i in range(ahead if ahead > behind else behind):
            if i < ahead:
                moves, slot = i > 0 or origin < 0, 2 * i + side
                state, own = forward_step(
                    lanes, pieces, tables, start + i, moves, state, own, trace, slot
                )
            j = behind - 1 - i
            if j >= 0:
                step, opens = behind_start + j, -1 if j else behind_origin
                if len(smoothed):
                    store(smoothed, step * len(lanes), posterior)
                posterior = backward_step(
                    lanes, pieces, tables, step, opens, posterior, trace, 2 * j + 1 - side, counts
                )
        if piece < n_pieces:
            state, own = normalised(state, own)
            loglike += pieces.weight[piece] * own
            posterior = exit_law(lanes, pieces, piece, state, exits)
        behind, behind_start, behind_origin = ahead, start, origin
    return loglike
