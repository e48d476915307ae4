"""The E-step for a batch of parameters, in which sequences share the work on a common beginning.

Sorted sequences are the leaves of a tree. The forward recursion walks down it and the backward one
up again: the latter is linear, so the branches of a step simply add. Classes walk it apart, so the
work grows only in proportion to their number.
"""

import math
from typing import Any, NamedTuple

from ..limits import MAX_STATES
from .arrays import Array, Lanes, Triple
from .batch import BATCH, FLOOR, LEAST_ODDS, add, clear, get, put, same
from .elementary import LOG_TWO, exp, exponent, log, two_to
from .forward import NEVER_ZERO, move_at, row_at
from .jit import helper, kernel
from .lanes import larger, scratch, smaller
from .seen import allows

# Beside a fixed zero a backward value has no bound, but it is then only ever multiplied by zero.
_LARGEST = 1e250
# Up to so many states have a compilation each, in which loops unroll and laws stay in registers.
_UNROLLED = 6
_ANY, _HELD = (0,) * MAX_STATES, (0,) * (2 * BATCH)
# Probabilities or expected counts, each (rows, groups, outcomes, lanes).
Cells = Triple[Array]
# A class's number, and how many there are.
Block = tuple[int, int]
# A class that is less likely than this, beside the best, has no weight: it may be impossible.
_UNLIKELY = 2 * math.exp(FLOOR)


def states_for(k_states: int) -> Lanes:
    """The ``states`` argument for a number of states."""
    return (0,) * k_states if 1 < k_states <= _UNROLLED else _ANY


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
    symbol_seen: Array  # empty if nothing is seen of the states


class Room(NamedTuple):
    """Working arrays."""

    table: Array  # (symbols, k, lanes) probability of an occasion's responses, up to a factor
    tally: Array  # expected counts in that shape
    trace: Array  # (longest, classes, k + 2, lanes) forward values, their rescaling, and its total
    back: Array  # (most shared, classes, k, lanes) backward values that wait at shared steps
    loglike: Array  # (lanes,)
    classes: Array  # (classes, 2, lanes) a sequence's log-likelihood in each, and its last mass


@helper
def _symbol_table(tree: Tree, emission: Array, table: Array, k: int) -> Any:
    """Multiply the items' probabilities. Returns the log-likelihood that rescaling took out."""
    _, groups, most, _ = emission.shape
    n_items, taken = tree.symbol_codes.shape[1], same(0.0)
    for symbol in range(len(tree.symbol_rows)):
        for v in range(k):
            put(table, symbol * k + v, same(1.0 if allows(tree.symbol_seen, symbol, v, k) else 0.0))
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
def _first(tree: Tree, initial: Array, sequence: int, group: int) -> int:
    return int((tree.origin[sequence] * initial.shape[1] + group) * initial.shape[2])


@helper
def _descend(
    tree: Tree, probs: Cells, room: Room, sequence: int, k: int, block: Block, held: Array
) -> tuple[Any, Any]:
    """Filter the steps that a sequence does not share. Returns its log-likelihood and last mass."""
    trace, start, shared = room.trace, tree.starts[sequence], tree.shared[sequence]
    c, n = block
    before, after = 0, k  # two laws in `held`
    rescaling, powers, mass = same(1.0), same(0.0), same(NEVER_ZERO)
    if shared:
        now = ((shared - 1) * n + c) * (k + 2)
        rescaling, powers = get(trace, now + k), get(trace, now + k + 1)
        for v in range(k):
            put(held, before + v, get(trace, now + v))
            mass = mass + get(held, before + v)
    for depth in range(shared, tree.lengths[sequence]):
        now, symbol = (depth * n + c) * (k + 2), row_at(tree.symbol, start + depth) * k
        matrix, mass = (move_at(tree.move, start + depth) * n + c) * k * k, same(NEVER_ZERO)
        if depth:
            for v in range(k):
                value = get(held, before) * get(probs.transition, matrix + v)
                for u in range(1, k):
                    value = value + get(held, before + u) * get(
                        probs.transition, matrix + u * k + v
                    )
                put(held, after + v, value)
        else:
            first = _first(tree, probs.initial, sequence, c + (n > 1))
            for v in range(k):
                put(held, after + v, get(probs.initial, first + v))
        for v in range(k):
            value = get(held, after + v) * (get(room.table, symbol + v) * rescaling)
            put(held, before + v, value)
            put(trace, now + v, value)
            mass = mass + value
        power = exponent(mass)
        rescaling, powers = two_to(power * -1.0), powers + power
        put(trace, now + k, rescaling)
        put(trace, now + k + 1, powers)
    return log(mass * rescaling) + powers * LOG_TWO, mass


@helper
def _ascend(
    tree: Tree,
    probs: Cells,
    counts: Cells,
    room: Room,
    sequence: int,
    k: int,
    block: Block,
    share: Any,
    held: Array,
) -> None:
    """Count the steps that the next sequence does not share.

    The backward values start at ``share`` and are carried in ``held``. At a shared step they wait
    in ``room.back`` for those of the other branches.
    """
    trace, back, start, ahead = room.trace, room.back, tree.starts[sequence], k
    stop, (c, n) = tree.shared[sequence + 1], block
    for v in range(k):
        put(held, v, share)
    for depth in range(tree.lengths[sequence] - 1, stop - 1, -1):
        now, symbol = (depth * n + c) * (k + 2), row_at(tree.symbol, start + depth) * k
        if depth < tree.shared[sequence]:
            for v in range(k):
                put(held, v, get(held, v) + get(back, (depth * n + c) * k + v))
                put(back, (depth * n + c) * k + v, same(0.0))
        for v in range(k):
            put(held, v, smaller(get(held, v), _LARGEST))
            add(room.tally, symbol + v, get(trace, now + v) * get(held, v))
        if not depth:
            first = _first(tree, counts.initial, sequence, c + (n > 1))
            for v in range(k):
                add(counts.initial, first + v, get(trace, now + v) * get(held, v))
            break
        before, matrix = now - n * (k + 2), (move_at(tree.move, start + depth) * n + c) * k * k
        rescaling = get(trace, before + k)
        for v in range(k):
            put(held, ahead + v, get(held, v) * get(room.table, symbol + v) * rescaling)
        for u in range(k):
            past, future = get(trace, before + u), same(-0.0)
            for v in range(k):
                term = get(probs.transition, matrix + u * k + v) * get(held, ahead + v)
                add(counts.transition, matrix + u * k + v, past * term)
                future = future + term
            put(held, u, future)
    for v in range(k if stop else 0):
        add(back, ((stop - 1) * n + c) * k + v, get(held, v))


@helper
def _begin(tree: Tree, probs: Cells, counts: Cells, room: Room, k: int) -> Any:
    """Clear the counts and make the table. Returns the log-likelihood that its scale holds."""
    clear(counts.emission)
    clear(counts.initial)
    clear(counts.transition)
    for at in range(len(tree.symbol_rows) * k):
        put(room.tally, at, same(0.0))
    return _symbol_table(tree, probs.emission, room.table, k) if len(probs.emission) else same(0.0)


@kernel
def batch_e_step(states: Lanes, tree: Tree, probs: Cells, counts: Cells, room: Room) -> None:
    """Write the expected counts to ``counts``, and the log-likelihood to ``room``.

    Without probabilities of the responses, it takes the table in ``room`` and leaves the tally.
    """
    k = len(states) if len(states) < len(_ANY) else probs.transition.shape[2]
    loglike, held = _begin(tree, probs, counts, room, k), scratch(states, _HELD)
    for sequence in range(len(tree.weight)):
        own, mass = _descend(tree, probs, room, sequence, k, (0, 1), held)
        loglike, share = loglike + own * tree.weight[sequence], same(tree.weight[sequence]) / mass
        _ascend(tree, probs, counts, room, sequence, k, (0, 1), share, held)
    if len(probs.emission):
        _item_counts(tree, room.tally, counts.emission, k)
    put(room.loglike, 0, loglike)


@kernel
def class_e_step(states: Lanes, tree: Tree, probs: Cells, counts: Cells, room: Room) -> None:
    """The same for a model with classes, whose tables `Chain` describes."""
    k = len(states) if len(states) < len(_ANY) else probs.transition.shape[2]
    loglike, held = _begin(tree, probs, counts, room, k), scratch(states, _HELD)
    found, n = room.classes, len(room.classes)
    for sequence in range(len(tree.weight)):
        shares, top, whole = _first(tree, probs.initial, sequence, 0), same(-1e300), same(0.0)
        for c in range(n):
            own, mass = _descend(tree, probs, room, sequence, k, (c, n), held)
            own = own + log(get(probs.initial, shares + c) + NEVER_ZERO)
            put(found, 2 * c, own)
            put(found, 2 * c + 1, mass)
            top = larger(top, own)
        for c in range(n):
            put(found, 2 * c, larger(exp(get(found, 2 * c) - top, FLOOR) - _UNLIKELY, 0.0))
            whole = whole + get(found, 2 * c)
        loglike = loglike + (top + log(whole)) * tree.weight[sequence]
        for c in range(n):
            weight = get(found, 2 * c) * tree.weight[sequence] / whole
            add(counts.initial, shares + c, weight)
            share = weight / get(found, 2 * c + 1)
            _ascend(tree, probs, counts, room, sequence, k, (c, n), share, held)
    if len(probs.emission):
        _item_counts(tree, room.tally, counts.emission, k)
    put(room.loglike, 0, loglike)
