"""The backward recursion and the E-step."""

from typing import Any

from .arrays import Array, Counts, Lanes, Pieces, Tables
from .forward import NEVER_ZERO, forward, move_at
from .jit import helper, kernel
from .lanes import add_outer, add_to, filled, load, store, total, vector_matrix


@helper
def backward(
    lanes: Lanes,
    pieces: Pieces,
    tables: Tables,
    piece: int,
    last: Any,
    exits: Array,
    trace: Array,
    counts: Counts,
    smoothed: Array,
) -> None:
    """Smooth one piece from its forward trace and last filtered law, and add up its counts.

    The recursion runs on the posterior itself: the scale factors cancel, and nothing can
    overflow beside a structural zero. Unless it is empty, ``smoothed[i]`` receives the posterior
    at step ``i`` of the piece times the piece's weight.
    """
    width = len(lanes)
    start, origin = pieces.bounds[piece], pieces.origin[piece]
    posterior = last
    if pieces.origin[piece + 1] < 0:
        posterior = last * load(exits, (-1 - pieces.origin[piece + 1]) * width, lanes)
        posterior = posterior / (total(posterior) + NEVER_ZERO)
    posterior = posterior * pieces.weight[piece]
    for step in range(pieces.bounds[piece + 1] - 1, start - 1, -1):
        i = step - start
        add_to(counts.emission, pieces.symbol[step] * width, posterior)
        if len(smoothed):
            store(smoothed, i * width, posterior)
        if i == 0 and origin >= 0:
            add_to(counts.initial, origin * width, posterior)
        else:
            before = load(trace, 2 * i * width, lanes)
            predicted = load(trace, (2 * i + 1) * width, lanes)
            ratio = posterior * (filled(1.0, lanes) / (predicted + NEVER_ZERO))
            matrix = move_at(pieces.move, step) * width * width
            add_outer(counts.transition, matrix, before, ratio)
            posterior = before * vector_matrix(tables.transposed, matrix, ratio)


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

    Unless it is empty, ``smoothed`` receives the weighted posterior at every step.
    """
    loglike = 0.0
    for piece in range(len(pieces.weight)):
        own, last = forward(lanes, pieces, tables, piece, entries, trace)
        loglike += pieces.weight[piece] * own
        rows = smoothed[pieces.bounds[piece] :]
        backward(lanes, pieces, tables, piece, last, exits, trace, counts, rows)
    return loglike
