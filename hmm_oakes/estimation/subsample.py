"""A part of a large sample, on which to search before the whole is used."""

import numpy as np

from ..data.sample import Sample

# Many short stretches are less likely than a few long ones to miss a brief regime.
_STRETCH = 400


def subsample(sample: Sample, n_steps: int, from_start: bool, rng: np.random.Generator) -> Sample:
    """About ``n_steps`` in random pieces, with weights that keep the likelihood in proportion.

    Pieces from within a long sequence count as sequences, unless ``from_start``: a fixed initial
    law may make them impossible. Long sequences are then cut short instead.
    """
    share, pieces = n_steps / len(sample.symbol), sample.cut(_STRETCH).pieces
    bounds, weight, origin = pieces.bounds, pieces.weight, np.maximum(pieces.origin[:-1], 0)
    if from_start:
        bounds, weight, origin = sample.offsets, sample.weight, sample.origin
    lengths = np.diff(bounds)
    chance = np.minimum(share * weight / weight.mean(), 1)
    long = lengths > _STRETCH
    chance[long], lengths[long] = 1, np.ceil(share * lengths[long])
    chosen = np.flatnonzero(rng.random(len(chance)) < chance)
    weight = np.where(long, weight, weight * share / chance)[chosen]
    return sample.runs(bounds[chosen], lengths[chosen], weight, origin[chosen]).compacted()
