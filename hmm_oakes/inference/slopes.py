"""The derivative of a design in one raw covariate, whose terms can be any code of the user's.

No one step suits every term: ``log1p(wealth)`` bends within a dollar of zero, whatever the spread
of wealth. So each row's step shrinks until its quotients settle, from each side in turn.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..kernels.arrays import Array

# The design at some rows, with the covariate set to some values; NaN where it has none.
Evaluate = Callable[[Array, Array], Array]

_SHRINK, _MOST_STEPS = 4, 60
_SETTLED, _USABLE = 1e-8, 1e-3  # relative errors of a slope
_CONTEXTS, _INTERVALS, _ZOOMS = 8, 32, 18
_LEAST_JUMP = 1e-5  # as a share of a column's range


@dataclass
class Slopes:
    """A design's derivatives (rows, columns), and what is amiss with them."""

    values: Array  # NaN where there is none; at a kink, the mean of the two sides
    kinks: Array  # the rows that lie on one
    jumps: bool


class _Best:
    """For each cell, the estimate with the least error so far."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.value, self.error = np.full(shape, np.nan), np.full(shape, np.inf)

    def offer(self, rows: Array, value: Array, error: Array) -> None:
        better = error < self.error[rows]
        self.value[rows] = np.where(better, value, self.value[rows])
        self.error[rows] = np.where(better, error, self.error[rows])


def _one_side(
    evaluate: Evaluate, x: Array, here: Array, rows: Array, step: float, floor: Array
) -> tuple[Array, Array]:
    """The limit of the slope as ``rows`` are neared from one side, and where they jump there."""
    joined, beside = _Best(here.shape), _Best(here.shape)
    past: list[list[Array]] = []
    for _ in range(_MOST_STEPS):
        if not len(rows):
            break
        moved = x[rows] + step
        past = [*past[-3:], [(moved - x[rows])[:, None], evaluate(rows, moved)]]
        step /= _SHRINK
        if len(past) < 4:
            continue
        h, f = (np.array(own) for own in zip(*past, strict=True))
        quotients, middles = np.diff(f, axis=0) / np.diff(h, axis=0), (h[1:] + h[:-1]) / 2
        bends = np.diff(quotients, axis=0) / np.diff(middles, axis=0)
        earlier, slope = quotients[1:] - bends * middles[1:]
        unit = np.abs(slope) + floor
        noise = np.spacing(np.abs(f[-1])) / np.abs(h[-1]) / unit
        error = np.abs(slope - earlier) / unit + noise
        gap = (f[-1] - here[rows]) / h[-1] - slope - bends[-1] * h[-1] / 2
        beside.offer(rows, slope, error)
        joined.offer(rows, slope, error + np.abs(gap) / unit)
        done = joined.error[rows] <= np.fmax(noise, _SETTLED)
        going = ~done.all(axis=1) & (abs(step) > 4 * np.spacing(np.abs(x[rows])))
        rows, past = rows[going], [[part[going] for part in own] for own in past]
    smooth, limited = joined.error < _USABLE, beside.error < _USABLE
    slopes = np.where(smooth, joined.value, np.where(limited, beside.value, np.nan))
    return slopes, limited & ~smooth


def _jumps_between(evaluate: Evaluate, x: Array, here: Array) -> bool:
    """Whether the design jumps anywhere in the covariate's range, with the others as at a few rows.

    Each interval is narrowed to its oddest quarter, again and again. Only a jump does not shrink.
    """
    edges = np.quantile(x, np.linspace(0, 1, _INTERVALS + 1))
    edges = np.union1d(edges, np.linspace(x.min(), x.max(), _INTERVALS + 1))
    ends = np.concatenate([here.argmin(axis=0), here.argmax(axis=0)])
    contexts = np.union1d(np.linspace(0, len(x) - 1, _CONTEXTS).astype(int), ends[: 8 * _CONTEXTS])
    low, high = (np.tile(own, len(contexts)) for own in (edges[:-1], edges[1:]))
    rows, each = contexts.repeat(5 * (len(edges) - 1)), np.arange(len(low))
    size, odd = np.ptp(here, axis=0) + 1e-6 * np.abs(here).max(axis=0) + 1e-300, []
    for _ in range(_ZOOMS):
        points = np.linspace(low, high, 5, axis=1)
        changes = np.diff(evaluate(rows, points.ravel()).reshape(len(low), 5, -1), axis=1) / size
        oddness = np.nan_to_num(np.abs(changes - np.median(changes, 1, keepdims=True))).max(axis=2)
        quarter = oddness.argmax(axis=1)
        low, high = points[each, quarter], points[each, quarter + 1]
        odd.append(oddness[each, quarter])
        if odd[-1].max() < _LEAST_JUMP:
            return False
    return bool(((odd[-1] > _LEAST_JUMP) & (odd[-1] > 0.9 * odd[-4])).any())


def design_slopes(evaluate: Evaluate, x: Array, here: Array) -> Slopes:
    """The derivatives of the design ``here`` in the covariate ``x``.

    Near either end of the range only the inner side counts, since a spline has no other.
    """
    width = float(np.ptp(x))
    spread = x.std() if width else abs(x[0]) or 1.0
    step = float(np.clip(1e-7 * np.abs(x).max(), spread / 100, spread / 4))
    floor = 1e-3 * np.abs(here).max(axis=0) / (width or spread) + 1e-300
    below, above = (x - step >= x.min()) | (not width), (x + step <= x.max()) | (not width)
    with np.errstate(all="ignore"):
        left, falls = _one_side(evaluate, x, here, np.flatnonzero(below), -step, floor)
        right, rises = _one_side(evaluate, x, here, np.flatnonzero(above), step, floor)
        jumps = falls.any() or rises.any() or (width > 0 and _jumps_between(evaluate, x, here))
    left, right = np.where(below[:, None], left, right), np.where(above[:, None], right, left)
    differ = np.abs(left - right) > 2 * _USABLE * (np.abs(left) + np.abs(right) + floor)
    return Slopes((left + right) / 2, differ.any(axis=1), bool(jumps))
