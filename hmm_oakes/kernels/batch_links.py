"""Probabilities and scores of the multinomial and the cumulative logit, for a batch.

``z`` is (rows, terms), and probabilities and counts are (rows, groups, outcomes, lanes).
"""

import math

from .arrays import Array
from .batch import add, exp, get, put, same
from .jit import helper, kernel
from .lanes import larger


@helper
def _exponentiate(array: Array, first: int, n: int) -> None:
    """In a loop of nothing else, several exponentials are in flight at once."""
    for at in range(first, first + n):
        put(array, at, exp(get(array, at)))


@kernel
def logit_probs(coefficients: Array, fixed: Array, mass: Array, z: Array, probs: Array) -> None:
    """Free outcomes share ``mass``. ``coefficients`` is (groups, outcomes, terms, lanes)."""
    groups, outcomes, p, _ = coefficients.shape
    for row in range(len(z)):
        first = row * groups * outcomes
        for group in range(groups):
            at, top = first + group * outcomes, same(-1e300)
            for c in range(outcomes):
                linear = same(0.0 if math.isnan(fixed[group, c]) else -1e300)
                for j in range(p):
                    linear = linear + get(coefficients, (group * outcomes + c) * p + j) * z[row, j]
                put(probs, at + c, linear)
                top = larger(top, linear)
            for c in range(outcomes):
                put(probs, at + c, get(probs, at + c) - top)
        _exponentiate(probs, first, groups * outcomes)
        for group in range(groups):
            at, odds = first + group * outcomes, same(0.0)
            for c in range(outcomes):
                odds = odds + get(probs, at + c)
            factor = same(mass[group]) / odds
            for c in range(outcomes):
                held = fixed[group, c]
                put(probs, at + c, get(probs, at + c) * factor if math.isnan(held) else same(held))


@kernel
def logit_scores(
    free: Array, owns: Array, mass: Array, z: Array, probs: Array, counts: Array, scores: Array
) -> None:
    """Add the gradient of ``sum(counts * log(probs))``, in the shape of the coefficients."""
    groups, outcomes, p, _ = scores.shape
    for row in range(len(z)):
        for group in range(groups):
            at, total = (row * groups + group) * outcomes, same(0.0)
            for c in range(outcomes):
                if free[group, c]:
                    total = total + get(counts, at + c)
            total = total * (1 / mass[group])
            for c in range(outcomes):
                if owns[group, c]:
                    residual = get(counts, at + c) - total * get(probs, at + c)
                    for j in range(p):
                        add(scores, (group * outcomes + c) * p + j, residual * z[row, j])


@kernel
def ordinal_probs(slopes: Array, cuts: Array, spans: Array, z: Array, probs: Array) -> None:
    """``slopes`` is (groups, terms, lanes). ``cuts`` (groups, outcomes, lanes) lie above each
    category, and ``spans`` are ``1 - exp(-width)``."""
    groups, outcomes, _ = cuts.shape
    p, cells = z.shape[1], groups * outcomes
    for row in range(len(z)):
        for group in range(groups):
            linear = same(0.0)
            for j in range(p):
                linear = linear + get(slopes, group * p + j) * z[row, j]
            for cell in range(group * outcomes, (group + 1) * outcomes):
                put(probs, row * cells + cell, linear - get(cuts, cell))
        _exponentiate(probs, row * cells, cells)
        for group in range(groups):
            over_lower = same(1.0)
            for cell in range(group * outcomes, (group + 1) * outcomes):
                odds = get(probs, row * cells + cell)
                under = same(1.0) / (odds + 1.0)
                put(probs, row * cells + cell, under * over_lower * get(spans, cell))
                over_lower = odds * under


@kernel
def ordinal_scores(
    z: Array, probs: Array, counts: Array, pulls: Array, totals: Array, scores: Array
) -> None:
    """Add the counts to ``totals``, and the gradient of ``sum(counts * log(probs))`` at fixed spans
    to ``pulls`` for the cuts and to ``scores`` for the slopes."""
    groups, outcomes, _ = pulls.shape
    p = z.shape[1]
    for row in range(len(z)):
        for group in range(groups):
            at, under, total = (row * groups + group) * outcomes, same(0.0), same(0.0)
            for c in range(outcomes - 1):
                under, count = under + get(probs, at + c), get(counts, at + c)
                pull = count - (count + get(counts, at + c + 1)) * under
                add(pulls, group * outcomes + c, pull)
                add(totals, group * outcomes + c, count)
                total = total - pull
            for j in range(p):
                add(scores, group * p + j, total * z[row, j])
