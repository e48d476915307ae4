"""A family's routines for a batch of parameters, with the design's products in the same loop.

``coefficients`` and ``scores`` are (groups, predictors, terms, lanes), and ``reach`` (groups,
predictors, 2) gives the range of terms that each predictor uses. ``laws`` and ``counts`` are (rows,
groups, outcomes, lanes). The rows of everything are padded to whole tiles.
"""

from typing import Any

from . import tiles
from .arrays import Array
from .batch import BATCH, FLOOR, LEAST_ODDS
from .elementary import LOG_TWO, exp, exponent, two_to
from .forward import NEVER_ZERO
from .jit import helper, kernel
from .lanes import add_parts, if_equal, larger, repeat_apart
from .tiles import LANES, ROWS, Tile, Vector, get, put, same, setting


@helper
def _cells(table: Array, row: int, group: int) -> Tile:
    """The tile of a group, from a row of laws or counts on."""
    _, n_groups, n_outcomes, _ = table.shape
    return table, (row * n_groups + group) * n_outcomes * BATCH, n_groups * n_outcomes * BATCH


@helper
def _states(table: Array, row: int) -> Tile:
    """The tile of a (rows, slots, lanes) array."""
    return table, row * table.shape[1] * BATCH, table.shape[1] * BATCH


@helper
def _column(z: Array, row: int, j: int) -> Vector:
    return repeat_apart(z, row * z.shape[1] + j, z.shape[1], LANES)


@kernel
def batch_laws(
    settings: Any,
    groups: Array,
    coefficients: Array,
    reach: Array,
    z: Array,
    scratch: Array,
    laws: Array,
) -> None:
    """Write the laws of a family's groups."""
    _, n_predictors, p, _ = coefficients.shape
    eta = _states(scratch, 0)
    for row in range(0, len(z), ROWS):
        for own in range(len(groups)):
            group = groups[own]
            for a in range(n_predictors):
                at, linear = (group * n_predictors + a) * p, same(0.0)
                for j in range(reach[group, a, 0], reach[group, a, 1]):
                    linear = linear + setting(coefficients, at + j) * _column(z, row, j)
                put(eta, a, linear)
            tiles.law(settings, own, eta, _cells(laws, row, group))


@kernel
def batch_densities(
    settings: Any,
    groups: Array,
    in_logs: bool,
    laws: Array,
    responses: Array,
    allowed: Array,
    weight: Array,
    scratch: Array,
    table: Array,
    loglike: Array,
) -> None:
    """Multiply each symbol's row of ``table`` by the densities of a family's items.

    ``responses`` is (items, symbols). Unless it is empty, ``allowed`` is (states, symbols), and 0
    where a state is ruled out. What rescaling takes out of the rows is added to ``loglike``.
    """
    k, powers = table.shape[1], _states(scratch, 0)
    for row in range(0, len(laws), ROWS):
        product, taken = _states(table, row), same(0.0)
        for own in range(0, len(groups), k):
            item, highest, top = groups[own] // k, same(-1e300), same(NEVER_ZERO)
            given = repeat_apart(responses, item * responses.shape[1] + row, 1, LANES)
            y = if_equal(given, given, given, 0.0)
            for v in range(k):
                factor, power = tiles.density(settings, own + v, _cells(laws, row, item * k + v), y)
                factor = if_equal(given, given, factor, 1.0)
                power = if_equal(given, given, power, 0.0)
                if len(allowed):
                    possible = repeat_apart(allowed, v * allowed.shape[1] + row, 1, LANES)
                    factor, power = factor * possible, if_equal(possible, 0.0, -1e300, power)
                put(product, v, get(product, v) * factor if item else factor)
                if in_logs:
                    put(powers, v, power)
                    highest = larger(highest, power)
            if in_logs:
                taken = taken + highest
                for v in range(k):
                    put(product, v, get(product, v) * exp(get(powers, v) - highest, 3 * FLOOR))
            if len(responses) > 1:
                for v in range(k):
                    top = larger(top, get(product, v))
                taken, factor = taken + exponent(top) * LOG_TWO, two_to(exponent(top) * -1.0)
                for v in range(k):
                    put(product, v, larger(get(product, v) * factor, LEAST_ODDS))
        add_parts(loglike, 0, taken * repeat_apart(weight, row, 1, LANES))


@kernel
def batch_scores(
    settings: Any,
    groups: Array,
    reach: Array,
    z: Array,
    laws: Array,
    counts: Array,
    responses: Array,
    posterior: Array,
    scratch: Array,
    scores: Array,
    totals: Array,
) -> None:
    """Add the gradient of Q to ``scores``; and unless it is empty, the counts to ``totals``.

    If there are ``responses``, the counts are made from them and ``posterior`` (symbols, states,
    lanes), and ``counts`` is only the room for one tile.
    """
    _, n_predictors, p, _ = scores.shape
    k, n_outcomes, slopes = posterior.shape[1], laws.shape[2], _states(scratch, 0)
    for row in range(0, len(z), ROWS):
        for own in range(len(groups)):
            group, y = groups[own], same(0.0)
            seen = _cells(counts, 0, 0) if len(responses) else _cells(counts, row, group)
            if len(responses):
                given = repeat_apart(responses, group // k * responses.shape[1] + row, 1, LANES)
                weight = if_equal(given, given, get(_states(posterior, row), group % k), 0.0)
                y = if_equal(given, given, given, 0.0)
                tiles.tally(settings, own, y, weight, seen)
            for c in range(n_outcomes if len(totals) else 0):
                add_parts(totals, (group * n_outcomes + c) * BATCH, get(seen, c))
            tiles.slopes(settings, own, _cells(laws, row, group), y, seen, slopes)
            for a in range(n_predictors):
                at, slope = (group * n_predictors + a) * p, get(slopes, a)
                for j in range(reach[group, a, 0], reach[group, a, 1]):
                    add_parts(scores, (at + j) * BATCH, slope * _column(z, row, j))
