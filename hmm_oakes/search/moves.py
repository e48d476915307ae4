"""Moves from one maximum towards another, which EM cannot make by itself.

Where states are sharp, a maximum is nearly a partition of the responses, and EM never carries a
category from one state to another. Split-and-merge moves (Ueda and others, 2000) do.

The numbers here shape random proposals, and decide nothing: each law is a broad mixture, so that
some proposals suit any kind of data.
"""

from dataclasses import replace

import numpy as np
from scipy.special import entr

from ..kernels.arrays import Array
from .tally import Responses, Tally, draw
from .thresholds import GREED, STRETCH


def _shares(counts: Array) -> Array:
    return np.asarray(counts / (counts.sum(axis=-1, keepdims=True) + 1e-300))


def _merging_loss(counts: Array, first: Array, second: Array) -> Array:
    """What Q loses if pairs of states pool their (laws, states, outcomes) counts."""

    def entropy(own: Array) -> Array:
        return np.asarray((entr(own).sum(axis=2) - entr(own.sum(axis=2))).sum(axis=0))

    alone = entropy(counts)
    return entropy(counts[:, first] + counts[:, second]) - alone[first] - alone[second]


def merge(tally: Tally, responses: Responses, rng: np.random.Generator) -> Tally:
    """Make one state of two. Pairs that are alike, or of which one is small, go first."""
    k, sizes = tally.k, tally.weights.sum(axis=0)
    counts = responses.item_counts(tally.weights).reshape(-1, k, responses.n_categories)
    first, second = np.triu_indices(k, 1)
    loss = _merging_loss(counts, first, second)
    loss += _merging_loss(tally.moves[None], first, second) / 4  # moves are soon learnt again
    pair = np.argsort(loss)[draw(1 / np.arange(1, len(loss) + 1), rng)]
    lost, kept = sorted((first[pair], second[pair]), key=lambda state: sizes[state])
    tally = tally.take(np.append(np.delete(np.arange(k), lost), lost))
    kept -= kept > lost
    if rng.random() < 0.25:  # or leave it to EM to share out the smaller among all the others
        return tally.take(np.arange(k - 1))
    tally.weights[:, kept] += tally.weights[:, -1]
    tally.initial[kept] += tally.initial[-1]
    tally.moves[kept] += tally.moves[-1]
    tally.moves[:, kept] += tally.moves[:, -1]
    return tally.take(np.arange(k - 1))


def _leaning(responses: Responses, spread: float, rng: np.random.Generator) -> Array:
    """A random share of each response, from a logit in its categories."""
    tilt = responses.tilt(spread, rng)
    return np.asarray(1 / (1 + np.exp(responses.scores(tilt) + rng.normal(0, 1.5))))


def _divide(
    tally: Tally, state: int, share: Array, evenness: tuple[float, ...], rng: np.random.Generator
) -> Tally:
    """Give a new state a ``share`` of each of a state's responses, and a random part of its moves.

    The lower the ``evenness``, the more the two differ in where they are entered from and lead to.
    """
    tally, pair = tally.take(np.append(np.arange(tally.k), state)), [state, tally.k]
    tally.weights[:, pair] *= np.column_stack([1 - share, share])
    size = np.clip(_shares(tally.weights[:, pair].sum(axis=0))[1], 0.02, 0.98)
    a, b = 2 * rng.choice(evenness) * np.array([size, 1 - size])
    entering, leaving = rng.beta(a, b, tally.k + 1), rng.beta(a, b, tally.k)
    staying = tally.moves[state, state]
    tally.initial[pair] *= [1 - entering[-1], entering[-1]]
    tally.moves[:, pair] *= np.column_stack([1 - entering[:-1], entering[:-1]])
    tally.moves[pair] *= np.array([1 - leaving, leaving])
    within = _shares(rng.gamma(0.5, size=(2, 2)) + rng.choice([0, 10]) * np.eye(2))
    tally.moves[np.ix_(pair, pair)] = staying * np.array([[1 - size], [size]]) * within
    return tally


def split(tally: Tally, responses: Responses, rng: np.random.Generator) -> Tally:
    """Make two states of one: by their responses, or by their moves."""
    state = draw(np.sqrt(tally.weights.sum(axis=0)), rng)
    by = ("nearest seed", "category", "category", "moves", "leaning")[rng.integers(5)]
    if by == "nearest seed":
        share = responses.partition(tally.weights[:, state], 2, rng)[:, 1]
    elif by == "category":
        state, share = responses.best_cut(tally.weights, rng)
    else:
        share = _leaning(responses, 0.3 if by == "moves" else 2, rng)
    return _divide(tally, state, share, (0.3,) if by == "moves" else (0.2, 1, 10), rng)


def transfer(tally: Tally, responses: Responses, rng: np.random.Generator) -> Tally:
    """Hand one category of one item from a state to another."""
    weights = tally.weights.copy()
    giver, having = responses.best_cut(weights, rng, GREED[:1])  # a rare category matters too
    taker, handed = (giver + rng.integers(1, tally.k)) % tally.k, weights[:, giver] * having
    weights[:, giver] -= handed
    weights[:, taker] += handed
    return replace(tally, weights=weights)


def rewire(tally: Tally, responses: Responses, rng: np.random.Generator) -> Tally:
    """Keep the states' responses, and draw the moves into and out of one or all of them afresh."""
    k = tally.k
    totals = np.append(tally.moves.sum(axis=1), tally.initial.sum())
    drawn = _shares(rng.gamma(0.5, size=(k + 1, k))) * totals[:, None]
    chosen = (np.arange(k) == rng.integers(k)) | (rng.random() < 0.5)
    moves = np.where(chosen | chosen[:, None], drawn[:-1], tally.moves)
    return replace(tally, moves=moves, initial=np.where(chosen, drawn[-1], tally.initial))


def seed_state(tally: Tally, responses: Responses, rng: np.random.Generator) -> Tally:
    """Add a rare state with the responses of a short stretch of the data: a brief regime.

    Of several stretches, it takes the one that looks least like the states that there are.
    """
    sample, k = responses.sample, tally.k
    longest = min(np.diff(sample.offsets).max(), STRETCH // 2)
    length = int(np.exp(rng.uniform(0, np.log(longest + 1))))
    firsts = rng.integers(len(sample.symbol) - length + 1, size=(min(20 * length, 400), 1))
    seen = responses.of_symbol[sample.symbol[firsts + np.arange(length)]]
    rarity = -np.log(_shares(tally.weights.T + 1e-3)) * (responses.weight > 0)
    chosen = seen[rarity[:, seen].sum(axis=2).min(axis=0).argmax()]
    tally = tally.take(np.append(np.arange(k), rng.integers(k)))
    tally.weights[:, -1] = np.bincount(chosen, minlength=len(responses.weight))
    tally.initial[-1], tally.moves[:, -1] = 0, 0
    tally.moves[-1] = np.append(_shares(tally.weights[:, :-1].sum(axis=0)), length - 1)
    return tally


def grow(tally: Tally, responses: Responses, rng: np.random.Generator) -> Tally:
    """One more state."""
    return (split if rng.random() < 0.8 else seed_state)(tally, responses, rng)


def merge_and_split(tally: Tally, responses: Responses, rng: np.random.Generator) -> Tally:
    """Free a state by merging two, and use it elsewhere."""
    return grow(merge(tally, responses, rng), responses, rng)


def regroup(tally: Tally, responses: Responses, rng: np.random.Generator) -> Tally:
    """Pool the responses of some states, and partition them afresh among the same states."""
    states, weights = rng.permutation(tally.k)[: rng.integers(2, 5)], tally.weights.copy()
    pooled, moves = weights[:, states].sum(axis=1), tally.moves.copy()
    weights[:, states] = pooled[:, None] * responses.partition(pooled, len(states), rng)
    moves[:, states] = moves[:, states].mean(axis=1, keepdims=True)
    moves[states] = moves[states].mean(axis=0)
    initial = tally.initial.copy()
    initial[states] = initial[states].mean()
    return replace(tally, weights=weights, initial=initial, moves=moves)


def exchange(tally: Tally, responses: Responses, rng: np.random.Generator) -> Tally:
    """Let two states exchange their responses, and keep their places in the chain."""
    pair, weights = rng.permutation(tally.k)[:2], tally.weights.copy()
    weights[:, pair] = weights[:, pair[::-1]]
    return replace(tally, weights=weights)


def reassign(tally: Tally, known: list[int], rng: np.random.Generator) -> Tally:
    """Give the number of a known state to another, with its whole place in the chain. Half of the
    time all the others are dealt out afresh too."""
    state = rng.choice(known)
    order, other = np.arange(tally.k), (state + rng.integers(1, tally.k)) % tally.k
    order[[state, other]] = other, state
    if rng.random() < 0.5:
        rest = np.delete(np.arange(tally.k), state)
        order[rest] = rng.permutation(order[rest])
    return tally.take(order)


# Each move with its share of the proposals.
MOVES = {merge_and_split: 0.6, regroup: 0.15, transfer: 0.1, rewire: 0.1, exchange: 0.05}
