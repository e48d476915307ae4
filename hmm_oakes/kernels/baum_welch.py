"""Accelerated Baum-Welch for a model without covariates, on a batch of starts at a time.

A start's *laws* are all its probabilities in one vector, law after law: ``bounds`` says where each
law begins, and ``fixed`` holds the probabilities that are not free, with NaN elsewhere.
"""

import math
from typing import NamedTuple

from .arrays import Array, Lanes
from .batch import BATCH, get, put, same
from .batch_smoothing import Cells, Room, Tree, batch_e_step
from .jit import helper, kernel
from .lanes import larger, root, smaller

# No free probability falls below this: EM cannot leave a zero, and subnormal numbers are slow.
_LEAST = 1e-18


class Workspace(NamedTuple):
    """Room for one batch. ``probs`` is a view of ``points[0]``, and ``counts`` of ``points[1]``."""

    points: Array  # (6, probabilities, lanes)
    probs: Cells
    counts: Cells
    room: Room
    values: Array  # (5, lanes) three log-likelihoods, the length of the jump, and its bound
    start: Array  # (lanes,) the start in each lane, or -1


class Progress(NamedTuple):
    """Where each start has got to."""

    laws: Array  # (starts, probabilities)
    reach: Array  # (starts,) the longest jump to try next
    gain: Array  # (starts,) in the last iteration
    done: Array  # (starts,) iterations in this call
    history: Array  # (starts, most iterations)


@helper
def _normalise(source: Array, bounds: Array, fixed: Array, fallback: Array, out: Array) -> None:
    """Share what the fixed cells leave among the free ones, in proportion to ``source``."""
    for law in range(len(bounds) - 1):
        free, mass = same(1e-300), 1.0
        for c in range(bounds[law], bounds[law + 1]):
            if math.isnan(fixed[c]):
                free = free + get(source, c) + get(fallback, c) * 1e-200
            else:
                mass -= fixed[c]
        factor = same(mass) / free
        for c in range(bounds[law], bounds[law + 1]):
            share = larger((get(source, c) + get(fallback, c) * 1e-200) * factor, _LEAST)
            put(out, c, share if math.isnan(fixed[c]) else same(fixed[c]))


@helper
def _jump(start: Array, first: Array, second: Array, values: Array, out: Array) -> None:
    """Extrapolate two EM steps in the square roots of the probabilities, so as to stay positive."""
    speed, bend = same(0.0), same(1e-300)
    for c in range(len(start)):
        a, b = root(get(start, c)), root(get(first, c))
        turn = root(get(second, c)) - b * 2.0 + a
        speed, bend = speed + (b - a) * (b - a), bend + turn * turn
    length = smaller(larger(root(speed / bend), 1.0), get(values, 4))
    put(values, 3, length)
    for c in range(len(start)):
        a, b = root(get(start, c)), root(get(first, c))
        turn = root(get(second, c)) - b * 2.0 + a
        point = a + (b - a) * length * 2.0 + turn * length * length
        put(out, c, point * point)


@kernel
def baum_welch(
    states: Lanes,
    tree: Tree,
    bounds: Array,
    fixed: Array,
    work: Workspace,
    progress: Progress,
    tol: float,
) -> None:
    """Improve each start until an iteration gains under ``tol``, or its history is full.

    An iteration is two EM steps, then a jump along them (SQUAREM, Varadhan and Roland 2008) and a
    third step, which are kept only if the jump did not lower the likelihood. A start that is done
    leaves its lane to the next.
    """
    points, values, laws = work.points, work.values, progress.laws
    probs, counts, here, size = points[0], points[1], points[2], len(fixed)
    waiting = 0
    while True:
        busy = False
        for lane in range(BATCH):
            if work.start[lane] < 0 and waiting < len(laws):
                work.start[lane], values[4, lane] = waiting, progress.reach[waiting]
                for c in range(size):
                    here[c, lane] = laws[waiting, c]
                waiting += 1
            busy |= work.start[lane] >= 0
        if not busy:
            return
        for step in range(3):
            if step == 2:
                _jump(here, points[3], points[4], values, probs)
                _normalise(probs, bounds, fixed, points[4], probs)
            else:
                for c in range(size):
                    put(probs, c, get(points[2 + step], c))
            batch_e_step(states, tree, work.probs, work.counts, work.room)
            put(values, step, get(work.room.loglike, 0))
            _normalise(counts, bounds, fixed, probs, points[3 + step])
        for lane in range(BATCH):
            start = work.start[lane]
            if start < 0:
                continue
            kept, length = values[2, lane] >= values[1, lane], values[3, lane]
            if not kept:
                values[4, lane] = length / 4 if length > 4 else 1.0
            elif length == values[4, lane]:
                values[4, lane] *= 4
            for c in range(size):
                laws[start, c] = here[c, lane] = points[5 if kept else 4, c, lane]
            value = progress.history[start, progress.done[start]] = values[2 if kept else 1, lane]
            progress.gain[start], progress.reach[start] = value - values[0, lane], values[4, lane]
            progress.done[start] += 1
            if not progress.gain[start] >= tol or progress.done[start] == progress.history.shape[1]:
                work.start[lane] = -1
