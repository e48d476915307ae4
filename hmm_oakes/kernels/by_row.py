"""A family's routines at one set of parameters, with the lanes across a block of rows.

Tables are (groups, slots, cases). The block's linear predictors ``eta`` start at case ``first`` of
``responses``, ``weights`` and ``laws``, and at case ``out_first`` of ``out``.
"""

from typing import Any

from . import tiles
from .arrays import Array
from .batch import BATCH
from .elementary import UNDERFLOW, exp, log
from .jit import helper, kernel
from .lanes import if_equal, larger, load, peek, poke, store
from .tiles import LANES, TILE, Tile, Vector, get, put, same

# What to write. All but the first two are of the sum of the weights times the log densities.
LAW, LOG_DENSITY, SLOPES, CURVATURE, OUTER, FISHER = range(6)
_LOWEST = -1e308


@helper
def _read(table: Array, row: int, first: int, n: int, spare: Array) -> Vector:
    """A stretch of a table's row. Past its first ``n`` cases it is zero."""
    at = row * table.shape[-1] + first
    if n >= TILE:
        return load(table, at, LANES)
    store(spare, 0, same(0.0))
    for i in range(n):
        poke(spare, i, peek(table, at + i))
    return load(spare, 0, LANES)


@helper
def _write(table: Array, row: int, first: int, n: int, spare: Array, vector: Vector) -> None:
    at = row * table.shape[-1] + first
    if n >= TILE:
        store(table, at, vector)
    else:
        store(spare, 0, vector)
        for i in range(n):
            poke(table, at + i, peek(spare, i))


@helper
def _room(scratch: Array, number: int) -> Tile:
    """One of the tiles in ``scratch``, which is (tiles, 4, slots, 8)."""
    stride = scratch.shape[2] * BATCH
    return scratch, number * scratch.shape[1] * stride, stride


@kernel
def by_row(
    settings: Any,
    what: int,
    groups: Array,
    k: int,
    n_outcomes: int,
    n_cases: int,
    eta: Array,
    responses: Array,
    weights: Array,
    laws: Array,
    first: int,
    out: Array,
    out_first: int,
    scratch: Array,
) -> None:
    """Write one figure for the ``groups`` that belong to a family.

    ``responses`` is (items, cases), NaN where missing, and ``weights`` is then (states, 1, cases).
    If it is empty, ``weights`` counts every outcome of every group. Unless it is empty, ``laws``
    stands in for the family's own. Log densities are added up by state. Where all cases have the
    same predictors, ``eta`` need hold only one tile.
    """
    linear, law, counts = _room(scratch, 1), _room(scratch, 2), _room(scratch, 3)
    found, (_, n_predictors, n_given), n_slots = _room(scratch, 4), eta.shape, out.shape[1]
    spare = scratch  # its first tile serves the last few cases
    for own in range(len(groups)):
        group = groups[own]
        for start in range(0, n_cases, TILE):
            n, case, place = n_cases - start, first + start, out_first + start
            at = start if n_given >= n_cases else 0
            for a in range(n_predictors):
                put(linear, a, _read(eta, group * n_predictors + a, at, n, spare))
            tiles.law(settings, own, linear, law)
            for c in range(n_outcomes if len(laws) else 0):
                put(law, c, _read(laws, group * n_outcomes + c, case, n, spare))
            given = y = same(0.0)
            if len(responses):
                given = _read(responses, group // k, case, n, spare)
                y = if_equal(given, given, given, 0.0)
            if what == LOG_DENSITY:
                factor, power = tiles.density(settings, own, law, y)
                logs = if_equal(given, given, log(factor) + power, 0.0)
                logs = logs + _read(out, group % k, place, n, spare)
                _write(out, group % k, place, n, spare, logs)
                continue
            if what != LAW and len(responses):
                weight = if_equal(given, given, _read(weights, group % k, case, n, spare), 0.0)
                tiles.tally(settings, own, y, weight, counts)
            elif what != LAW:
                for c in range(n_outcomes):
                    put(counts, c, _read(weights, group * n_outcomes + c, case, n, spare))
            for slot in range(n_slots):
                put(found, slot, get(law, slot) if what == LAW else same(0.0))
            if what == SLOPES:
                tiles.slopes(settings, own, law, y, counts, found)
            elif what == CURVATURE:
                tiles.curvature(settings, own, law, y, counts, found)
            elif what == OUTER:
                tiles.outer(settings, own, law, y, counts, found)
            elif what == FISHER:
                tiles.fisher(settings, own, law, y, counts, found)
            for slot in range(n_slots):
                _write(out, group * n_slots + slot, place, n, spare, get(found, slot))


@kernel
def scaled_densities(logs: Array, spare: Array, table: Array, scale: Array) -> None:
    """Write (states, cases) log densities as ``table * exp(scale)``, with the states last."""
    k, n_cases = logs.shape
    for start in range(0, n_cases, TILE):
        n, top = n_cases - start, same(_LOWEST)
        for u in range(k):
            top = larger(top, _read(logs, u, start, n, spare))
        top = if_equal(top, _LOWEST, 0.0, top)
        _write(scale, 0, start, n, spare, top)
        for u in range(k):
            store(spare, 0, exp(_read(logs, u, start, n, spare) - top, UNDERFLOW))
            for i in range(min(n, TILE)):
                poke(table, (start + i) * table.shape[1] + u, peek(spare, i))


@kernel
def spread_gradients(
    slopes: Array,
    z: Array,
    predictor: Array,
    column: Array,
    place: Array,
    stride: int,
    out: Array,
) -> None:
    """Gradients in the coefficients, from ``slopes`` (groups, predictors, rows) and the design.

    A group's coefficient ``w`` goes to ``place[group, w]`` in each row of ``out``, unless that is
    negative. The rows of ``out`` are ``stride`` apart.
    """
    n_groups, width = place.shape
    _, n_predictors, n_rows = slopes.shape
    for first in range(0, n_rows, BATCH):
        last = min(first + BATCH, n_rows)
        for group in range(n_groups):
            for w in range(width):
                at, j = place[group, w], column[group, w]
                own = (group * n_predictors + predictor[group, w]) * n_rows
                for row in range(first, last if at >= 0 else first):
                    gradient = peek(slopes, own + row) * peek(z, row * z.shape[1] + j)
                    poke(out, row * stride + at, gradient)
