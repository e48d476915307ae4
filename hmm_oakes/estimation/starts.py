"""Starting values."""

import numpy as np

from ..components.parameters import Parameters
from ..kernels.arrays import Array, Triple, triple
from .bins import Bins
from .likelihood import Likelihood


def impose(fixed: Array, laws: Array) -> Array:
    """Laws in proportion to ``laws`` where free, and as ``fixed`` says elsewhere."""
    free = np.isnan(fixed)
    shares = laws * free
    shares /= shares.sum(axis=-1, keepdims=True) + 1e-300
    return np.where(free, shares * (1 - np.nansum(fixed, axis=-1, keepdims=True)), fixed)


def draw_starts(
    parameters: Parameters, bins: Bins, numbers: range, rng: np.random.Generator
) -> Triple[Array]:
    """Laws (starts, groups, outcomes) for the starts with these numbers.

    Start 0 is not random: a chain that persists, with states spread along the categories. The
    others take turns: chains that persist, alternate or are drawn at random, with responses
    spread along the categories or scattered about their margins.
    """
    k, n, shares = parameters.structure.k_living, len(numbers), bins.shares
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
    if k < parameters.k:  # any responses will do for the absorbing state
        emission = np.pad(emission, ((0, 0), (0, 0), (0, 1), (0, 0)), "mean")
        initial = np.pad(initial, ((0, 0), (0, 0), (0, 1)), constant_values=bins.absorbed)
        transition = np.pad(transition, ((0, 0), (0, 1), (0, 1)), constant_values=bins.absorbed)
    emission, fixed = emission.reshape(n, -1, shares.shape[1]), parameters.emission.fixed
    if bins.families:
        emission = np.array([bins.laws(own) for own in emission])
    emission = np.where(parameters.emission.numeric[:, None], emission, impose(fixed, emission))
    chain = zip(parameters.components[1:], (initial, transition), strict=True)
    return Triple(emission, *(impose(own.fixed, law) for own, law in chain))


def first_start(likelihood: Likelihood) -> Array:
    """Start 0, as parameters."""
    plain = Parameters(likelihood.parameters.structure.plain())
    laws = draw_starts(plain, bins := Bins(likelihood), range(1), np.random.default_rng(0))
    parameters = likelihood.parameters
    x = parameters.from_probs(parameters.chain.alike(triple(law[0] for law in laws)))
    return x + bins.pooled.effects + class_differences(parameters, None)


def class_differences(parameters: Parameters, rng: np.random.Generator | None) -> Array:
    """Parameters to add to a start whose classes are alike.

    Classes then differ in how long they stay, in a state that draws them, and at random. Without
    ``rng`` they differ in the first way alone.
    """
    chain, x = parameters.chain, np.zeros(parameters.size)
    if not chain.has_classes:
        return x
    n, k = chain.n_classes, chain.k
    moves = np.linspace(1.5, -1.5, n)[:, None, None] * np.eye(k)
    shares, first = np.zeros(n), np.zeros((n, k))
    if rng is not None:
        staying, pull, noise = rng.choice([0.3, 2.0], 3) * [1, 0.7, 0.6]
        first, shares = rng.normal(0, pull, (n, k)), rng.normal(0, 0.7, n)
        moves = rng.normal(0, staying, (n, 1, 1)) * np.eye(k) + first[:, None]
        moves += rng.normal(0, noise, moves.shape)
        first += rng.normal(0, noise, first.shape)
    logits = {"initial": chain.join(shares, first), "transition": moves.reshape(-1, k)}
    for own in parameters.linear[1:]:
        own.adopt(x, logits[own.role][:, :, None] * own.predictors.basis.constant)
    return x


def blurred(parameters: Parameters, laws: Triple[Array], amount: float = 1e-3) -> Triple[Array]:
    """Laws moved off the boundary, from which EM could not move them."""
    moved = triple(law + amount / law.shape[-1] for law in laws)
    for family, groups in parameters.emission.families:
        if family.is_linear:
            moved.emission[groups] = laws.emission[groups]
    return moved


def random_slopes(parameters: Parameters, rng: np.random.Generator) -> Array:
    """Random effects of the covariates, to add to parameters that have none."""
    x = np.zeros(parameters.size)
    for own in parameters.equations:
        basis, n = parameters.structure.bases[own.role], len(own.positions)
        slopes, constant = (
            rng.normal(size=n) * ~basis.collinear[own.columns],
            basis.constant[own.columns],
        )
        slopes -= constant * (constant @ slopes)
        x[own.positions] = slopes * (1.0 if own.role == "emission" else 0.5) / np.sqrt(n)
    return x
