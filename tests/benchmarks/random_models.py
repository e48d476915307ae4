"""Seeded random models, drawn without the package, on which to try the search."""

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import softmax

from hmm_oakes import HiddenMarkovCategorical


class Kind(NamedTuple):
    states: str
    items: str
    covariates: str
    fitted: str


_MODELS = (
    [("none", "right")] * 3
    + [("none", "too many"), ("covariates", "right")] * 2
    + [("covariates", "too many")]
)
KINDS = [
    Kind(states, items, *model)
    for states, items, model in itertools.product(
        ["sharp", "blurred"], ["one item", "several"], _MODELS
    )
]


def _pick(rng, probs):
    return (rng.random((len(probs), 1)) > probs.cumsum(axis=1)[:, :-1]).sum(axis=1)


def _not_rare(logits):
    """Nobody models the covariates of an outcome that is seen a handful of times."""
    return np.maximum(logits, logits.max(axis=1, keepdims=True) - 3)


def random_model(seed):
    """The kinds take turns. A fifth of the samples are single series, and a third lack responses.

    Covariates are one binary, and one normal that two models in three round to a decimal.
    They enter the chain, the responses or both, in
    half of the models as pure noise. The truth has 2 to 4 states, or with covariates 2 or 3.
    "Too many" is one more, or without covariates sometimes two.
    """
    rng, kind = np.random.default_rng([seed, 2014]), KINDS[seed % len(KINDS)]
    plain = kind.covariates == "none"
    k, series = rng.integers(2, 4 + plain), rng.random() < 0.2
    n, length = (
        (1, rng.integers(300, 1500)) if series else (rng.integers(100, 500), rng.integers(4, 11))
    )
    several = kind.items == "several"
    sizes = rng.integers(2, 5, rng.integers(2, 6)) if several else rng.integers(max(k, 3), 7, 1)
    spread = {"sharp": 3.0, "blurred": 1.0}[kind.states]
    emission = [rng.normal(0, spread, (k, size)) for size in sizes]
    chain = rng.normal(0, 1, (k, k)) + rng.choice([0, 2, 3.5]) * np.eye(k)
    place = "" if plain else rng.choice(["chain", "chain", "responses", "both"])
    moving, emitting = place in ("chain", "both"), place in ("responses", "both")
    chain = _not_rare(chain) if moving else chain
    emission = [_not_rare(logits) if emitting else logits for logits in emission]
    effect = rng.choice([0, 0.6])
    z = np.stack([rng.normal(size=(n, length)), rng.integers(2, size=(n, 1)).repeat(length, 1)], -1)
    z[..., 1] = rng.integers(2, size=length) if series else z[..., 1]
    z = z.round(rng.choice([1, 1, 8]))
    on_chain = rng.normal(0, effect * moving, (k, k, 2))
    on_items = [rng.normal(0, effect * emitting, (k, c, 2)) for c in sizes]
    state, y = rng.integers(k, size=n), np.empty((n, length, len(sizes)))
    for t in range(length):
        now = z[:, t, :, None]
        if t:
            state = _pick(rng, softmax(chain[state] + (on_chain[state] @ now)[..., 0], axis=1))
        for i, (logits, slopes) in enumerate(zip(emission, on_items, strict=True)):
            y[:, t, i] = _pick(rng, softmax(logits[state] + (slopes[state] @ now)[..., 0], axis=1))
    y[rng.random(y.shape) < rng.choice([0, 0, 0.1])] = np.nan
    items = [f"y{i}" for i in range(len(sizes))]
    frame = pd.DataFrame(y.reshape(n * length, -1), columns=items)
    frame = frame.assign(id=np.arange(n).repeat(length), x=z[..., 0].ravel(), d=z[..., 1].ravel())
    return kind, HiddenMarkovCategorical.from_formula(
        " + ".join(items) + (" ~ x" if emitting else " ~ 1"),
        frame,
        k_states=int(k + (kind.fitted == "too many") * rng.choice([1, 1, 1 + plain])),
        groups="id",
        initial="~ d" if moving and not series else None,
        transition="~ x + d" if moving else None,
        link="ordinal" if emitting and rng.random() < 0.3 else "multinomial",
        categories={item: range(size) for item, size in zip(items, sizes, strict=True)},
    )
