"""The derivative of the forward recursion, which gives the missing information and ``score_obs``.

``r[v]`` is the expected complete-data score so far, given the data so far and state ``v`` now.
Vector lanes run along its columns. The manual's page on the mathematics derives the sums.
"""

from typing import Any

from .arrays import Array, Counts, Gradients, Lanes, Pieces, Tables
from .forward import NEVER_ZERO, forward, move_at, row_at
from .jit import helper, kernel
from .lanes import add_to, filled, load, peek, scratch, store
from .smoothing import backward_step, exit_law

_EIGHT = (0,) * 8
# Steps whose outer products are added in one go, with the sums held in registers.
TAPE = 32


@helper
def _four_sums(
    sums: Any,
    factors: Array,
    factors_at: int,
    factors_stride: int,
    rows: Array,
    rows_at: int,
    rows_stride: int,
    n_rows: int,
) -> Any:
    """Add four linear combinations of the same rows to four vectors, all in registers."""
    a, b, c, d = sums
    for i in range(n_rows):
        row, at = load(rows, rows_at + i * rows_stride, _EIGHT), factors_at + i * factors_stride
        a = a + row * peek(factors, at)
        b = b + row * peek(factors, at + 1)
        c = c + row * peek(factors, at + 2)
        d = d + row * peek(factors, at + 3)
    return a, b, c, d


@helper
def _load_four(array: Array, at: int, stride: int) -> Any:
    return (
        load(array, at, _EIGHT),
        load(array, at + stride, _EIGHT),
        load(array, at + 2 * stride, _EIGHT),
        load(array, at + 3 * stride, _EIGHT),
    )


@helper
def _store_four(array: Array, at: int, stride: int, vectors: Any) -> None:
    store(array, at, vectors[0])
    store(array, at + stride, vectors[1])
    store(array, at + 2 * stride, vectors[2])
    store(array, at + 3 * stride, vectors[3])


@helper
def _times_four(vectors: Any, factors: Array, at: int) -> Any:
    a, b, c, d = vectors
    return (
        a * peek(factors, at),
        b * peek(factors, at + 1),
        c * peek(factors, at + 2),
        d * peek(factors, at + 3),
    )


@helper
def _clear(array: Array, at: int, size: int) -> None:
    for i in range(at, at + size, 8):
        store(array, i, filled(0.0, _EIGHT))


@helper
def _rewind(tape: Array) -> None:
    """Copy the last slot of a tape to its first."""
    size = tape.shape[1] * tape.shape[2]
    for i in range(0, size, 8):
        store(tape, i, load(tape, TAPE * size + i, _EIGHT))


@helper
def _advance(
    lanes: Lanes,
    pieces: Pieces,
    tables: Tables,
    gradients: Gradients,
    piece: int,
    step: int,
    trace: Array,
    posterior: Array,
    posterior_at: int,
    r: Array,
    h: Array,
    old: int,
    new: int,
) -> None:
    """Take one step from ``r[old]`` to ``r[new]``.

    ``h[slot, u]`` gathers the posterior mean of the terms of the score that belong to being in
    state ``u`` at the slot's step: its emission, and then the move out of it.
    """
    n = len(lanes)
    _, k, width = gradients.emission.shape
    columns, extra = r.shape[2], gradients.initial.shape[1]
    i, origin = step - pieces.bounds[piece], pieces.origin[piece]
    r_old, r_new = old * n * columns, new * n * columns
    if i == 0 and origin >= 0:
        _clear(r, r_new, k * columns)
        for v in range(k):
            for within in range(0, extra, 8):
                g = load(gradients.initial, (origin * k + v) * extra + within, _EIGHT)
                store(r, r_new + v * columns + k * width + within, g)
    else:
        move, back = move_at(pieces.move, step), scratch(lanes, lanes)
        inverse = filled(1.0, lanes) / (load(trace, (2 * i + 1) * n, lanes) + NEVER_ZERO)
        for u in range(k):  # back[u, v] = P(u before | v now, data so far)
            row = load(tables.transition, (move * n + u) * n, lanes)
            store(back, u * n, row * peek(trace, 2 * i * n + u) * inverse)
        zero = filled(0.0, _EIGHT)
        for v in range(0, n, 4):  # four new states at a time, eight columns at a time
            u, within = 0, 0
            for column in range(0, columns, 8):
                sums = (zero, zero, zero, zero)
                if u < k:  # the block of state u, which the move out of u adds to
                    at = ((move * k + v) * k + u) * width + within
                    sums = _load_four(gradients.transition, at, k * width)
                    sums = _times_four(sums, back, u * n + v)
                    a, b, c, d = _times_four(sums, posterior, posterior_at + v)
                    add_to(h, old * k * width + column, a + b + c + d)
                    u, within = (u + 1, 0) if within + 8 == width else (u, within + 8)
                sums = _four_sums(sums, back, v, n, r, r_old + column, columns, k)
                _store_four(r, r_new + v * columns + column, columns, sums)
    symbol = row_at(pieces.symbol, step)
    for within in range(0, width, 8):
        for v in range(k):
            g = load(gradients.emission, (symbol * k + v) * width + within, _EIGHT)
            add_to(r, r_new + v * columns + v * width + within, g)
            store(h, (new * k + v) * width + within, g * peek(posterior, posterior_at + v))


@helper
def _mean(r: Array, slot: int, k: int, law: Array, law_at: int, out: Array, row: int) -> None:
    """Write the mean of ``r[slot]`` under a law of the state to a row of ``out``."""
    _, n, columns = r.shape
    mass = NEVER_ZERO
    for v in range(k):
        mass += peek(law, law_at + v)
    for c in range(0, columns, 8):
        mean = filled(0.0, _EIGHT)
        for v in range(k):
            mean = mean + load(r, (slot * n + v) * columns + c, _EIGHT) * peek(law, law_at + v)
        store(out, row * columns + c, mean * (1.0 / mass))


@helper
def _centre(r: Array, old: int, new: int, k: int, means: Array, row: int) -> None:
    """Set ``r[new]`` to ``r[old]`` less a row of ``means``."""
    _, n, columns = r.shape
    for v in range(k):
        for c in range(0, columns, 8):
            mean = load(means, row * columns + c, _EIGHT)
            centred = load(r, (old * n + v) * columns + c, _EIGHT) - mean
            store(r, (new * n + v) * columns + c, centred)


@helper
def _flush(r: Array, h: Array, slots: int, products: Array) -> None:
    """Add ``outer(h[slot, u], r[slot, u])`` to the rows of each state's block, for all slots."""
    _, n, columns = r.shape
    _, k, width = h.shape
    for u in range(k):
        for row in range(u * width, (u + 1) * width, 4):
            for column in range(0, columns, 8):
                at, rows_at = row * columns + column, u * columns + column
                sums = _load_four(products, at, columns)
                sums = _four_sums(sums, h, row, k * width, r, rows_at, n * columns, slots)
                _store_four(products, at, columns, sums)


@kernel
def score_moments(
    lanes: Lanes,
    pieces: Pieces,
    tables: Tables,
    gradients: Gradients,
    entries: Array,
    exits: Array,
    trace: Array,
    smoothed: Array,
    r: Array,
    h: Array,
    counts: Counts,
    products: Array,
    means: Array,
) -> tuple[float, int]:
    """Posterior moments of the complete-data score, over a run of pieces.

    Adds to ``counts`` and ``products``, and writes each piece's mean score to ``means``. ``r``
    and ``h`` have ``TAPE + 1`` slots, and ``r[0]`` holds the value to start from. ``r`` is
    centred at each seam, which keeps the digits on a long series. Returns the log-likelihood,
    and the slot of the last ``r``.
    """
    n = len(lanes)
    _, k, width = h.shape
    loglike, slot = 0.0, 0
    for piece in range(len(pieces.weight)):
        last, own = forward(lanes, pieces, tables, piece, entries, trace)
        loglike += pieces.weight[piece] * own
        start, stop = pieces.bounds[piece], pieces.bounds[piece + 1]
        posterior = exit_law(lanes, pieces, piece, last, exits)
        for i in range(stop - start - 1, -1, -1):
            store(smoothed, i * n, posterior)
            opens = -1 if i else pieces.origin[piece]
            posterior = backward_step(
                lanes, pieces, tables, start + i, opens, posterior, trace, i, counts
            )
        for step in range(start, stop + (pieces.origin[piece + 1] < 0)):
            if step == stop:
                _centre(r, slot, slot + 1, k, means, piece)
                _clear(h, (slot + 1) * k * width, k * width)
            else:
                at = (step - start) * n
                _advance(
                    lanes, pieces, tables, gradients, piece, step, trace, smoothed, at,
                    r, h, slot, slot + 1,
                )  # fmt: skip
                if step == stop - 1:
                    _mean(r, slot + 1, k, smoothed, at, means, piece)
            slot += 1
            if slot == TAPE:
                _flush(r, h, slot, products)
                _rewind(r)
                _rewind(h)
                slot = 0
    _flush(r, h, slot + 1, products)
    return loglike, slot


@kernel
def step_scores(
    lanes: Lanes,
    pieces: Pieces,
    tables: Tables,
    gradients: Gradients,
    entries: Array,
    trace: Array,
    filtered: Array,
    r: Array,
    h: Array,
    scores: Array,
) -> None:
    """The gradient of log f(y_t | past) at each step. ``r[0]`` carries over from call to call."""
    n, k = len(lanes), h.shape[1]
    for piece in range(len(pieces.weight)):
        last, _ = forward(lanes, pieces, tables, piece, entries, trace)
        start, stop = pieces.bounds[piece], pieces.bounds[piece + 1]
        for step in range(start, stop):
            now = last if step == stop - 1 else load(trace, 2 * (step - start + 1) * n, lanes)
            store(filtered, 0, now)
            _advance(lanes, pieces, tables, gradients, piece, step, trace, filtered, 0, r, h, 0, 1)
            _mean(r, 1, k, filtered, 0, scores, step)
            _centre(r, 1, 0, k, scores, step)
