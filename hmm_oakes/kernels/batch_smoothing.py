"""The E-step for a batch of parameters, in which sequences share the work on a common beginning.

Sorted sequences are the leaves of a tree. The forward recursion walks down it and the backward one
up again: the latter is linear, so the branches of a step simply add.
"""

from typing import Any, NamedTuple

import numpy as np

from .arrays import Array, Triple
from .batch import LEAST_ODDS, add, clear, get, put, same
from .elementary import LOG_TWO, exponent, log, two_to
from .forward import NEVER_ZERO, move_at, row_at
from .jit import helper, kernel
from .lanes import larger, smaller

# Beside a fixed zero a backward value has no bound, but it is then only ever multiplied by zero.
_LARGEST = 1e250
# Probabilities or expected counts, each (rows, groups, outcomes, lanes).
Cells = Triple[Array]


class Tree(NamedTuple):
    """Sequences in an order in which neighbours begin alike."""

    starts: Array  # (sequences,) first step
    lengths: Array
    shared: Array  # (sequences + 1,) steps in common with the sequence before; 0 at both ends
    origin: Array
    weight: Array
    symbol: Array  # (steps,)
    move: Array
    symbol_codes: Array  # (symbols, items)
    symbol_rows: Array
    symbol_weight: Array


class Room(NamedTuple):
    """Working arrays."""

    table: Array  # (symbols, k, lanes) probability of an occasion's responses, up to a factor
    tally: Array  # expected counts in that shape
    trace: Array  # (longest, k + 2, lanes) forward values, their rescaling, and its running total
    back: Array  # (most shared + 2, k, lanes) backward values, and one row of scratch
    loglike: Array  # (lanes,)


@helper
def _symbol_table(tree: Tree, emission: Array, table: Array, k: int) -> Any:
    """Multiply the items' probabilities. Returns the log-likelihood that rescaling took out."""
    _, groups, most, _ = emission.shape
    n_items, taken = tree.symbol_codes.shape[1], same(0.0)
    for symbol in range(len(tree.symbol_rows)):
        for v in range(k):
            put(table, symbol * k + v, same(1.0))
        for item in range(n_items):
            code = tree.symbol_codes[symbol, item]
            if code >= 0:
                at, top = (tree.symbol_rows[symbol] * groups + item * k) * most + code, same(0.0)
                for v in range(k):
                    product = get(table, symbol * k + v) * get(emission, at + v * most)
                    put(table, symbol * k + v, product)
                    top = larger(top, product)
                if item:
                    power = exponent(top + NEVER_ZERO)
                    taken, factor = taken + power * tree.symbol_weight[symbol], two_to(power * -1.0)
                    for cell in range(symbol * k, symbol * k + k):
                        put(table, cell, larger(get(table, cell) * factor, LEAST_ODDS))
    return taken * LOG_TWO


@helper
def _item_counts(tree: Tree, tally: Array, counts: Array, k: int) -> None:
    _, groups, most, _ = counts.shape
    for symbol in range(len(tree.symbol_rows)):
        for item in range(tree.symbol_codes.shape[1]):
            code = tree.symbol_codes[symbol, item]
            if code >= 0:
                at = (tree.symbol_rows[symbol] * groups + item * k) * most + code
                for v in range(k):
                    add(counts, at + v * most, get(tally, symbol * k + v))


@helper
def _descend(tree: Tree, probs: Cells, room: Room, sequence: int, k: int) -> Any:
    """Filter the steps that a sequence does not share. Returns its log-likelihood."""
    trace, start = room.trace, tree.starts[sequence]
    for depth in range(tree.shared[sequence], tree.lengths[sequence]):
        now, symbol, mass = (
            depth * (k + 2),
            row_at(tree.symbol, start + depth) * k,
            same(NEVER_ZERO),
        )
        before, matrix = now - k - 2, move_at(tree.move, start + depth) * k * k
        for v in range(k):
            if depth:
                value = same(0.0)
                for u in range(k):
                    value = value + get(trace, before + u) * get(
                        probs.transition, matrix + u * k + v
                    )
                value = value * (get(room.table, symbol + v) * get(trace, before + k))
            else:
                value = get(probs.initial, tree.origin[sequence] * k + v) * get(
                    room.table, symbol + v
                )
            put(trace, now + v, value)
            mass = mass + value
        power = exponent(mass)
        put(trace, now + k, two_to(power * -1.0))
        put(trace, now + k + 1, power + get(trace, before + k + 1) if depth else power)
    depth, mass = tree.lengths[sequence] - 1, same(NEVER_ZERO)
    now, slot = depth * (k + 2), min(depth, len(room.back) - 2) * k
    for v in range(k):
        mass = mass + get(trace, now + v)
    share = same(tree.weight[sequence]) / mass
    for v in range(k):
        add(room.back, slot + v, share)
    return log(mass * get(trace, now + k)) + get(trace, now + k + 1) * LOG_TWO


@helper
def _ascend(tree: Tree, probs: Cells, counts: Cells, room: Room, sequence: int, k: int) -> None:
    """Count the steps that the next sequence does not share."""
    trace, back, start = room.trace, room.back, tree.starts[sequence]
    deepest = len(back) - 2
    ahead = (deepest + 1) * k
    for depth in range(tree.lengths[sequence] - 1, tree.shared[sequence + 1] - 1, -1):
        now, symbol = depth * (k + 2), row_at(tree.symbol, start + depth) * k
        before, slot = now - k - 2, min(depth, deepest) * k
        for v in range(k):
            future = smaller(get(back, slot + v), _LARGEST)
            put(back, slot + v, same(0.0))
            posterior = get(trace, now + v) * future
            add(room.tally, symbol + v, posterior)
            if depth:
                put(back, ahead + v, future * get(room.table, symbol + v) * get(trace, before + k))
            else:
                add(counts.initial, tree.origin[sequence] * k + v, posterior)
        matrix, slot = move_at(tree.move, start + depth) * k * k, min(depth - 1, deepest) * k
        for u in range(k if depth else 0):
            past, future = get(trace, before + u), get(back, slot + u)
            for v in range(k):
                term = get(probs.transition, matrix + u * k + v) * get(back, ahead + v)
                add(counts.transition, matrix + u * k + v, past * term)
                future = future + term
            put(back, slot + u, future)


@helper
def _walk(tree: Tree, probs: Cells, counts: Cells, room: Room, k: int) -> Any:
    loglike = same(0.0)
    for sequence in range(len(tree.weight)):
        loglike = loglike + _descend(tree, probs, room, sequence, k) * tree.weight[sequence]
        _ascend(tree, probs, counts, room, sequence, k)
    return loglike


@kernel
def batch_e_step(tree: Tree, probs: Cells, counts: Cells, room: Room) -> None:
    """Write the expected counts to ``counts``, and the log-likelihood to ``room``.

    Without probabilities of the responses, it takes the table in ``room`` and leaves the tally.
    """
    k = probs.initial.shape[2]
    clear(counts.emission)
    clear(counts.initial)
    clear(counts.transition)
    for at in range(len(tree.symbol_rows) * k):
        put(room.tally, at, same(0.0))
    taken = _symbol_table(tree, probs.emission, room.table, k) if len(probs.emission) else same(0.0)
    # Loops over few states are mostly overhead, unless their length is known and they unroll.
    if k == 2:
        loglike = _walk(tree, probs, counts, room, np.int64(2))
    elif k == 3:
        loglike = _walk(tree, probs, counts, room, np.int64(3))
    elif k == 4:
        loglike = _walk(tree, probs, counts, room, np.int64(4))
    else:
        loglike = _walk(tree, probs, counts, room, k)
    if len(probs.emission):
        _item_counts(tree, room.tally, counts.emission, k)
    put(room.loglike, 0, loglike + taken)
