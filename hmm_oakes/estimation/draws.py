"""Drawing new responses for the sequences of a panel."""

from dataclasses import replace

import numpy as np

from ..data.panel import Panel
from ..kernels.arrays import Array, Triple
from ..kernels.paths import draw_forwards
from ..limits import MAX_ADDED_STEPS
from .ends import Ends
from .follow_up import followed, followed_alike
from .problem import Problem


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


def unit_panel(problem: Problem) -> Panel:
    """The panel to draw for: absorbed sequences carried on, and frequencies spelt out."""
    return repeated_panel(followed(problem))


def unit_panels(*problems: Problem) -> list[Panel]:
    """`unit_panel` for models that are all to be fitted to draws from the first, step for step."""
    return [repeated_panel(problem) for problem in followed_alike(*problems)]


def simulate_panel(
    panel: Panel, probs: Triple[Array], rng: np.random.Generator
) -> tuple[Panel, Array]:
    """New responses wherever the panel has one, and the states behind them."""
    codes, states = panel.codes.astype(np.int16, order="C"), np.empty(len(panel.codes), np.int8)
    uniforms = Ends(panel).uniforms(rng, codes.shape[1] + 1)
    draw_forwards(
        panel.offsets, panel.origin, panel.move, panel.row, *probs, uniforms, states, codes
    )
    return replace(panel, codes=codes), states
