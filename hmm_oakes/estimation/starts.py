"""Starting values."""

import numpy as np

from ..components.parameters import Parameters
from ..data.sample import Sample
from ..kernels.arrays import Array, Triple, triple
from .likelihood import Likelihood


def margins(parameters: Parameters, sample: Sample) -> Array:
    """Each item's share of responses in each category, kept away from zero."""
    real = parameters.real.emission[:: parameters.k]
    n_items, most = real.shape
    cells = np.arange(n_items) * (most + 1) + sample.symbol_codes + 1
    weights = np.repeat(sample.symbol_weight, n_items)
    counts = np.bincount(cells.ravel(), weights, n_items * (most + 1)).reshape(n_items, -1)[:, 1:]
    counts = (counts + 0.01 * counts.mean(axis=1, keepdims=True) + 1e-9) * real
    return np.asarray(counts / counts.sum(axis=1, keepdims=True))


def impose(fixed: Array, laws: Array) -> Array:
    """Laws in proportion to ``laws`` where free, and as ``fixed`` says elsewhere."""
    free = np.isnan(fixed)
    shares = laws * free
    shares /= shares.sum(axis=-1, keepdims=True) + 1e-300
    return np.where(free, shares * (1 - np.nansum(fixed, axis=-1, keepdims=True)), fixed)


def draw_starts(
    parameters: Parameters, shares: Array, numbers: range, rng: np.random.Generator
) -> Triple[Array]:
    """Laws (starts, groups, outcomes) for the starts with these numbers.

    Start 0 is not random: a chain that persists, with states spread along the categories. The
    others take turns: chains that persist, alternate or are drawn at random, with responses
    spread along the categories or scattered about their margins.
    """
    k, n = parameters.k, len(numbers)
    number = np.array(numbers)[:, None, None]
    random = number > 0
    scores = np.cumsum(shares, axis=1) - shares / 2 - 0.5
    place = np.tile(np.linspace(-1, 1, k) * (k > 1), (n, 1))
    place = np.where(random[:, 0] & (number[:, 0] % 2 == 0), rng.permuted(place, axis=1), place)
    tilt = 4 * place[:, None, :, None] * scores[None, :, None, :]
    spread = ((number % 5 == 0) | (number % 5 == 3))[..., None]
    noise = np.where(spread, 0.4, rng.uniform(0.5, 2, (n, 1, 1, 1))) * random[..., None]
    emission = shares[:, None, :] * np.exp(tilt * spread + noise * rng.normal(size=tilt.shape))
    scatter = rng.dirichlet(np.ones(k), (n, k))
    cycle = rng.permuted(np.tile(np.arange(k), (n, 1)), axis=1)
    successor = np.empty_like(cycle)
    np.put_along_axis(successor, cycle, np.roll(cycle, 1, axis=1), axis=1)
    pattern = np.where(number % 3 == 0, np.eye(k), np.eye(k)[successor])
    strength = np.where(random, rng.uniform(0.5, 0.95, (n, k, 1)), 0.8) * (number % 3 < 2)
    transition = strength * pattern + (1 - strength) * np.where(random, scatter + 0.1 / k, 1 / k)
    initial = np.where(random, rng.dirichlet(np.full(k, 3.0), (n, 1)), 1 / k)
    laws = (emission.reshape(n, -1, shares.shape[1]), initial, transition)
    return triple(impose(c.fixed, law) for c, law in zip(parameters.components, laws, strict=True))


def first_start(likelihood: Likelihood) -> Array:
    """Start 0, as parameters."""
    plain = Parameters(likelihood.parameters.structure.plain())
    laws = draw_starts(plain, margins(plain, likelihood.sample), range(1), np.random.default_rng(0))
    return likelihood.parameters.from_probs(triple(law[0] for law in laws))


def blurred(laws: Triple[Array], amount: float = 1e-3) -> Triple[Array]:
    """Laws moved off the boundary, from which EM could not move them."""
    return triple(law + amount / law.shape[-1] for law in laws)


def random_slopes(parameters: Parameters, rng: np.random.Generator) -> Array:
    """Random effects of the covariates, to add to parameters that have none."""
    x = np.zeros(parameters.size)
    for role, _, positions, _ in parameters.equations:
        basis = parameters.structure.bases[role]
        slopes = rng.normal(size=len(positions)) * ~basis.collinear
        slopes -= basis.constant * (basis.constant @ slopes)
        x[positions] = slopes * (1.0 if role == "emission" else 0.5) / np.sqrt(len(positions))
    return x
