"""Ridges that belong to the design, which a maximum on the boundary hides.

Two waves of one item, say, cannot identify two states, whatever the data. But a sample's maximum
may lie where the ridge ends, at a probability of zero, and with that zero held fixed the
information looks regular. So the rank is also found inside the parameter space. Along a ridge, the
probability of every possible sequence is constant, so the scores of any sequences show it.
"""

import numpy as np

from ..data.panel import Panel
from ..data.sample import Sample, rows_of
from ..estimation.draws import simulate_panel
from ..estimation.em import softened
from ..estimation.likelihood import Expectation, Likelihood
from ..estimation.oakes import Oakes
from ..estimation.objective import Objective
from ..kernels.arrays import Array, triple

# Scores span a direction if it holds this share of the largest: far above rounding, and no more.
_SPANNED = 1e-13
# Occasions drawn for each parameter. The first try clears most models, and only what the last
# leaves unspanned, on a sample that holds all the design's rows, is a ridge.
_DRAWS = (4, 30, 300)
# A larger sample is represented by this many occasions.
_MOST_STEPS = 200_000
# The share by which the estimate is moved inside, to see which parameters the ridge moves.
_INSIDE = 0.01


def _some_sequences(sample: Sample, sizes: Array, n_steps: int, rng: np.random.Generator) -> Panel:
    """About so many steps in whole sequences, each at most once more often than any other."""
    lengths = np.minimum(np.diff(sample.offsets), _MOST_STEPS)
    chosen = np.resize(rng.permutation(len(lengths)), int(n_steps / lengths.mean()) + 1)
    own = sample.runs(
        sample.offsets[chosen], lengths[chosen], np.ones(len(chosen)), sample.origin[chosen]
    ).compacted()
    return Panel(
        own.offsets, lengths[chosen], own.symbol_codes[own.symbol], sizes, own.weight, own.origin,
        own.move, own.symbol_rows[own.symbol], own.designs, own.usage, None,
        rows_of(own.symbol_seen, own.symbol),
    )  # fmt: skip


def _unspanned(objective: Objective, drawn: Likelihood, x: Array) -> tuple[Array, Array]:
    """How little the scores span each direction that moves some probability, and the directions."""
    complete = objective.reduce(drawn.expect(x).fisher)
    sizes, axes = np.linalg.eigh(complete)
    axes = objective.expand(axes[:, sizes > 1e-11 * sizes[-1]])
    gram = axes.T @ sum(scores.T @ scores for scores in Oakes(drawn).step_scores(x)) @ axes
    sizes, rotation = np.linalg.eigh(gram)
    return sizes / sizes.max(initial=1e-300), axes @ rotation


def hidden_ridges(objective: Objective, at: Expectation) -> Array:
    """Directions near an estimate about which no sample of this design could tell anything."""
    likelihood, rng = objective.likelihood, np.random.default_rng(0)
    parameters, sample = likelihood.parameters, likelihood.sample
    laws = triple(law + rng.random(law.shape) / law.shape[1] for law in likelihood.mean_probs(at.x))
    generic = objective.feasible(parameters.from_probs(laws) + rng.normal(0, 0.2, parameters.size))
    sizes = parameters.real.emission[:: parameters.k].sum(axis=1)
    tries = [min(draws * parameters.size, _MOST_STEPS) for draws in _DRAWS]
    for n_steps in (*tries[:-1], min(max(3 * len(sample.symbol), tries[-1]), _MOST_STEPS)):
        panel = _some_sequences(sample, sizes, n_steps, rng)
        panel = simulate_panel(
            panel,
            parameters.chain.probs(parameters.probs(generic, panel.designs)),
            rng,
            parameters.structure,
        )[0]
        drawn = Likelihood(parameters, panel.sample())
        shares = _unspanned(objective, drawn, generic)[0]
        if not (n_flat := int((shares < _SPANNED).sum())):
            return np.zeros((parameters.size, 0))
    pairs = zip(at.counts, at.probs, strict=True)
    added = triple(_INSIDE * n.mean(axis=1, keepdims=True) * (p > 0) for n, p in pairs)
    shares, directions = _unspanned(objective, drawn, softened(objective, at, added))
    return directions[:, : min(n_flat, int((shares < _SPANNED).sum()))]
