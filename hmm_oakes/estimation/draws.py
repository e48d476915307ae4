"""Drawing new responses for the sequences of a panel."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..components.structure import Structure
from ..data.panel import Panel
from ..kernels.arrays import Array, Triple
from ..kernels.paths import draw_forwards
from ..kernels.seen import ABSORBED, ALIVE, HIDDEN
from ..limits import MAX_ADDED_STEPS
from .ends import Ends
from .problem import Problem

# Above this mean, the quantiles of counts are not to be trusted.
_LARGEST_COUNT = 1e10


def whole_frequencies(problem: Problem) -> Array:
    """The frequency weights, as the numbers of sequences that they stand for."""
    frequency = problem.data.frequency
    if (frequency % 1).any():
        raise ValueError(
            "This needs freq_weights that are whole numbers, since each unit is a sequence. "
            "Survey weights belong in sampling_weights."
        )
    return frequency.astype(np.int64)


def sequence_copies(problem: Problem) -> Array:
    """Each sequence's number, as often as its frequency."""
    frequency = whole_frequencies(problem)
    if (frequency - 1.0) @ np.diff(problem.panel.offsets) > MAX_ADDED_STEPS:
        raise ValueError(
            f"freq_weights stand for over {MAX_ADDED_STEPS:,} occasions, too many to draw."
        )
    return np.repeat(np.arange(len(frequency)), frequency)


def repeated_panel(problem: Problem) -> Panel:
    """The data with each sequence repeated as often as its frequency."""
    if "frequency" not in problem.facts.weights:
        return problem.panel
    copies, sampling = sequence_copies(problem), problem.data.sampling
    return problem.panel.take(
        copies, np.ones(len(copies)) if sampling is None else sampling[copies]
    )


def distribution_of(kind: Any, laws: Array) -> Any:
    """scipy's distribution for a numeric family's (..., outcomes) laws."""
    return kind.distribution(laws[..., 0], laws[..., len(kind.figures) - 1])


def quantiles(kind: Any, laws: Array, uniforms: Array) -> Array:
    """A numeric family's quantiles at (cases, outcomes) laws. They are infinite out of range."""
    out = np.full(len(laws), np.inf)
    sane = np.abs(laws[:, 0]) < (_LARGEST_COUNT if kind.measure == "count" else np.inf)
    out[sane] = distribution_of(kind, laws[sane]).ppf(uniforms[sane].clip(1e-300))
    return np.where(np.isnan(out), np.inf, out)


def draw_codes(panel: Panel, probs: Triple[Array], uniforms: Array) -> tuple[Array, Array]:
    """The categorical responses and the states that (steps, 1 + items) uniforms give."""
    codes, states = panel.codes.astype(np.int16, order="C"), np.empty(len(panel.codes), np.int8)
    numeric = panel.n_categories == 0
    codes[:, numeric] = -1
    draw_forwards(
        panel.offsets, panel.origin, panel.move, panel.row, *probs, uniforms, states, codes
    )
    codes[:, numeric] = panel.codes[:, numeric]
    return codes, states


def draw_numbers(
    panel: Panel,
    kinds: Sequence[Any],
    emission: Array,
    states: Array,
    uniforms: Array,
    steps: Array,
) -> Array:
    """The numeric responses that they give at some steps: (steps, items), and else NaN."""
    out, k = np.full((len(steps), len(kinds)), np.nan), len(emission) // len(kinds)
    for item in np.flatnonzero(panel.n_categories == 0).tolist():
        own = steps[given := panel.codes[steps, item] >= 0]
        laws = emission[item * k + states[own], :, panel.emission_rows[own]]
        out[given, item] = quantiles(kinds[item], laws, uniforms[own, item + 1])
    return out


def opened(panel: Panel, structure: Structure) -> Panel:
    """The panel in which an absorbed step asks for every item, as its draw may not be absorbed."""
    if not structure.absorbing or panel.seen is None or panel.numbers is None:
        return panel
    asked = np.outer(panel.seen == ABSORBED, panel.n_categories == 0)
    means = [structure.scales[i].mean if i in structure.scales else np.nan for i in structure.items]
    return replace(
        panel, codes=np.where(asked, 0, panel.codes), numbers=np.where(asked, means, panel.numbers)
    )


def revealed(drawn: Panel, states: Array, structure: Structure) -> Panel:
    """A draw that shows the `Chain`'s ``states`` wherever its panel showed any."""
    if drawn.seen is None and not structure.absorbing:
        return drawn
    before = np.full(len(states), ALIVE, np.int8) if drawn.seen is None else drawn.seen
    states = states % structure.k_states
    gone = (states == structure.k_living) & (before != HIDDEN)
    seen = np.select([gone, before >= 0, before == HIDDEN], [ABSORBED, states, HIDDEN], ALIVE)
    codes, numbers = drawn.codes.copy(), drawn.numbers
    codes[gone] = drawn.n_categories - 1
    numbers = None if numbers is None else np.where(gone[:, None], np.nan, numbers)
    return replace(drawn, codes=codes, numbers=numbers, seen=seen.astype(np.int8))


def simulate_panel(
    panel: Panel, probs: Triple[Array], rng: np.random.Generator, structure: Structure
) -> tuple[Panel, Array]:
    """New responses wherever the panel has one, at its own designs, and the states behind them."""
    uniforms, numbers = Ends(panel).uniforms(rng, panel.codes.shape[1] + 1), None
    codes, states = draw_codes(panel, probs, uniforms)
    if not panel.n_categories.all():
        numbers = draw_numbers(
            panel, structure.kinds, probs.emission, states, uniforms, np.arange(len(codes))
        )
        if np.isinf(numbers).any():
            raise ValueError(f"Cannot draw counts whose mean is above {_LARGEST_COUNT:g}.")
    return revealed(replace(panel, codes=codes, numbers=numbers), states, structure), states
