"""Recursions that give something for every step: filtered laws, and paths of states."""

import math

from .arrays import Array, Lanes, Pieces, Tables
from .forward import NEVER_ZERO, forward, move_at
from .jit import helper, kernel
from .lanes import load, store, total


@kernel
def filter_steps(
    lanes: Lanes, pieces: Pieces, tables: Tables, entries: Array, trace: Array, predicted: Array
) -> None:
    """The law of the state at each step, given the steps before it."""
    width = len(lanes)
    for piece in range(len(pieces.weight)):
        last, _ = forward(lanes, pieces, tables, piece, entries, trace)
        if pieces.origin[piece + 1] < 0:
            store(entries, (-1 - pieces.origin[piece + 1]) * width, last)
        start = pieces.bounds[piece]
        for step in range(start, pieces.bounds[piece + 1]):
            law = load(trace, (2 * (step - start) + 1) * width, lanes)
            store(predicted, step * width, law / (total(law) + NEVER_ZERO))


@kernel
def viterbi(
    offsets: Array,
    origin: Array,
    symbol: Array,
    move: Array,
    logs: Tables,
    best: Array,
    came_from: Array,
    path: Array,
) -> None:
    """Each sequence's most probable path, from logs of the tables. Ties fall as in hmmlearn."""
    k = best.shape[1]
    for sequence in range(len(origin)):
        start, stop = offsets[sequence], offsets[sequence + 1]
        for step in range(start, stop):
            now, row = step % 2, move_at(move, step)
            for v in range(k):
                top = logs.initial[origin[sequence], v]
                if step > start:
                    top, came_from[step - start, v] = -math.inf, 0
                    for u in range(k):
                        if best[1 - now, u] + logs.transition[row, u, v] >= top:
                            top = best[1 - now, u] + logs.transition[row, u, v]
                            came_from[step - start, v] = u
                best[now, v] = top + logs.emission[symbol[step], v]
        state = 0
        for v in range(k):
            if best[(stop - 1) % 2, v] > best[(stop - 1) % 2, state]:
                state = v
        for step in range(stop - 1, start - 1, -1):
            path[step] = state
            state = came_from[step - start, state]


@helper
def _pick(probs: Array, group: int, row: int, uniform: float) -> int:
    """Invert the law ``probs[group, :, row]``. Rounding never picks an impossible outcome."""
    chosen = 0
    for outcome in range(probs.shape[1]):
        if probs[group, outcome, row] > 0:
            chosen = outcome
            uniform -= probs[group, outcome, row]
            if uniform < 0:
                break
    return chosen


@kernel
def draw_backwards(
    offsets: Array,
    move: Array,
    transition: Array,
    filtered: Array,
    uniforms: Array,
    law: Array,
    path: Array,
) -> None:
    """Draw each sequence's path from its posterior, last state first."""
    k = law.shape[1]
    for sequence in range(len(offsets) - 1):
        last = offsets[sequence + 1] - 1
        for step in range(last, offsets[sequence] - 1, -1):
            mass = 0.0
            for u in range(k):
                law[0, u, 0] = filtered[step, u]
                if step < last:
                    law[0, u, 0] *= transition[u, path[step + 1], move_at(move, step + 1)]
                mass += law[0, u, 0]
            path[step] = _pick(law, 0, 0, uniforms[step] * mass)


@kernel
def draw_forwards(
    offsets: Array,
    origin: Array,
    move: Array,
    row: Array,
    emission: Array,
    initial: Array,
    transition: Array,
    uniforms: Array,
    path: Array,
    codes: Array,
) -> None:
    """Draw states, and a response wherever ``codes`` is not missing."""
    k = initial.shape[1]
    for sequence in range(len(origin)):
        for step in range(offsets[sequence], offsets[sequence + 1]):
            if step == offsets[sequence]:
                path[step] = _pick(initial, 0, origin[sequence], uniforms[step, 0])
            else:
                path[step] = _pick(
                    transition, path[step - 1], move_at(move, step), uniforms[step, 0]
                )
            for item in range(codes.shape[1]):
                if codes[step, item] >= 0:
                    group, uniform = item * k + path[step], uniforms[step, item + 1]
                    codes[step, item] = _pick(emission, group, move_at(row, step), uniform)
