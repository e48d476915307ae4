"""Accelerated Baum-Welch for a model without covariates, with no Python between iterations.

``laws`` has a row for each emission law (item by item, state by state), then one for the initial
law and one for the moves out of each state. ``fixed`` has the same shape, with NaN where free.
"""

import math
from typing import NamedTuple

from .arrays import Array, Counts, Lanes, Pieces, Tables
from .jit import helper, kernel
from .smoothing import e_step
from .symbols import emission_table, item_counts


class Workspace(NamedTuple):
    """Room for one run."""

    tables: Tables
    counts: Counts
    trace: Array
    cells: Array  # (laws, outcomes, 1)
    log_scale: Array
    trials: Array  # (4, laws, outcomes)


@helper
def _normalise(source: Array, fixed: Array, fallback: Array, out: Array) -> None:
    """Share what the fixed cells leave among the free ones, in proportion to ``source``."""
    for row in range(out.shape[0]):
        free, mass = 0.0, 1.0
        for c in range(out.shape[1]):
            if math.isnan(fixed[row, c]):
                free += source[row, c]
            else:
                mass -= fixed[row, c]
        for c in range(out.shape[1]):
            if math.isnan(fixed[row, c]) and free > 1e-200:
                out[row, c] = source[row, c] / free * mass
            else:
                out[row, c] = fallback[row, c]


@kernel
def _em_step(
    lanes: Lanes,
    pieces: Pieces,
    codes: Array,
    rows: Array,
    symbol_weight: Array,
    fixed: Array,
    work: Workspace,
    laws: Array,
    out: Array,
) -> float:
    """Write the update of ``laws`` to ``out``, and return the log-likelihood at ``laws``."""
    tables, counts, cells = work.tables, work.counts, work.cells
    k = (len(laws) - 1) // (codes.shape[1] + 1)
    initial = len(laws) - 1 - k
    for row in range(len(laws)):
        for c in range(laws.shape[1]):
            cells[row, c, 0] = laws[row, c]
    emission_table(cells[:initial], codes, rows, tables.emission, work.log_scale)
    for u in range(k):
        tables.initial[0, u], counts.initial[0, u] = laws[initial, u], 0.0
        for v in range(k):
            tables.transition[0, u, v] = tables.transposed[0, v, u] = laws[initial + 1 + u, v]
            counts.transition[0, u, v] = 0.0
    loglike = 0.0
    for symbol in range(len(rows)):
        loglike += symbol_weight[symbol] * work.log_scale[symbol]
        for u in range(k):
            counts.emission[symbol, u] = 0.0
    none = work.trace[:0]
    loglike += e_step(lanes, pieces, tables, none, none, work.trace, counts, none)
    for row in range(len(laws)):
        for c in range(laws.shape[1]):
            cells[row, c, 0] = 0.0
    item_counts(counts.emission, codes, rows, cells[:initial])
    for row in range(len(laws)):
        for c in range(laws.shape[1]):
            out[row, c] = cells[row, c, 0]
    for u in range(k):
        out[initial, u] = counts.initial[0, u]
        for v in range(k):
            out[initial + 1 + u, v] = counts.transition[0, u, v] * tables.transition[0, u, v]
    _normalise(out, fixed, laws, out)
    return loglike


@kernel
def baum_welch(
    lanes: Lanes,
    pieces: Pieces,
    codes: Array,
    rows: Array,
    symbol_weight: Array,
    fixed: Array,
    work: Workspace,
    laws: Array,
    tol: float,
    reach: float,
    history: Array,
) -> tuple[int, float, float]:
    """Improve ``laws`` in place until an iteration gains under ``tol``, or ``history`` is full.

    An iteration is two EM steps, then a jump along them (SQUAREM, Varadhan and Roland 2008) and a
    third step, which are kept only if the jump did not lower the likelihood. It jumps in square
    roots of probabilities, so it can never leave the simplex. ``reach`` bounds its length.
    Returns the number of iterations, the last gain, and the next ``reach``.
    """
    first, second, jump, third = work.trials[0], work.trials[1], work.trials[2], work.trials[3]
    gain = math.inf
    for iteration in range(len(history)):
        before = _em_step(lanes, pieces, codes, rows, symbol_weight, fixed, work, laws, first)
        middle = _em_step(lanes, pieces, codes, rows, symbol_weight, fixed, work, first, second)
        speed, bend = 0.0, 1e-300
        for row in range(len(laws)):
            for c in range(laws.shape[1]):
                a, b = math.sqrt(laws[row, c]), math.sqrt(first[row, c])
                speed += (b - a) * (b - a)
                turn = math.sqrt(second[row, c]) - 2 * b + a
                bend += turn * turn
        length = math.sqrt(speed / bend)
        length = 1.0 if length < 1 else reach if length > reach else length
        for row in range(len(laws)):
            for c in range(laws.shape[1]):
                a, b = math.sqrt(laws[row, c]), math.sqrt(first[row, c])
                turn = math.sqrt(second[row, c]) - 2 * b + a
                root = a + 2 * length * (b - a) + length * length * turn
                jump[row, c] = root * root
        _normalise(jump, fixed, second, jump)
        after = _em_step(lanes, pieces, codes, rows, symbol_weight, fixed, work, jump, third)
        kept = after >= middle
        best = third if kept else second
        for row in range(len(laws)):
            for c in range(laws.shape[1]):
                laws[row, c] = best[row, c]
        if not kept:
            reach = length / 4 if length > 4 else 1.0
        elif length == reach:
            reach *= 4
        history[iteration] = after if kept else middle
        gain = history[iteration] - before
        if not gain >= tol:
            return iteration + 1, gain, reach
    return len(history), gain, reach
