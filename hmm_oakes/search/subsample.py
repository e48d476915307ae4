"""Parts of a large sample, on which to search before the whole is used."""

import numpy as np
from scipy.special import ndtri

from ..data.sample import Sample
from ..estimation.batch import table_size
from ..estimation.likelihood import Likelihood
from ..kernels.arrays import Array
from . import thresholds as rule


def is_large(likelihood: Likelihood) -> bool:
    """Whether the sample has too many occasions, or too long a sequence, for many climbs."""
    parameters, sample = likelihood.parameters, likelihood.sample
    steps, longest = len(sample.symbol), np.diff(sample.offsets).max()
    per_step = parameters.k + 2 + 2 * table_size(parameters, sample) / steps
    return bool(steps > rule.WHOLE_SAMPLE or longest * per_step > rule.MOST_VECTORS)


class Stretches:
    """The sample in stretches, which count as sequences in their own right.

    A fixed initial law may make that impossible. Long sequences are then cut short instead.
    """

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood, self.sample = likelihood, likelihood.sample
        structure = likelihood.parameters.structure
        self.from_start = "initial" in structure.fixed or bool(structure.absorbing)
        self.partition = self.sample.cut(rule.STRETCH)
        self.n_steps = min(rule.WHOLE_SAMPLE, len(self.sample.symbol)) // 2

    def unusual(self, x: Array) -> Array:
        """The stretches that a fit explains far worse or better than the rest, the oddest first,
        up to a quarter of a subsample. A regime that a subsample has missed will be among them."""
        likelihood, pieces = self.likelihood, self.partition.pieces
        tables, lengths = likelihood.tables(x), np.diff(pieces.bounds)
        logs, scale = self.partition.loglikes(likelihood.lanes, tables.whole), tables.scale
        for first in range(0, len(logs) * bool(scale.any()), 10_000):
            bounds = pieces.bounds[first : first + 10_001]
            own = scale[pieces.symbol[bounds[0] : bounds[-1]]]
            logs[first : first + 10_000] += np.add.reduceat(own, bounds[:-1] - bounds[0])
        oddness = np.abs(logs - lengths * np.median(logs / lengths)) / np.sqrt(lengths)
        odd = np.flatnonzero(oddness > rule.UNUSUAL * np.median(oddness) / ndtri(0.75))
        odd = odd[np.argsort(-oddness[odd], kind="stable")]
        if len(odd) > rule.COMMON and oddness[odd[0]] < rule.STANDS_OUT * oddness[odd[rule.COMMON]]:
            return odd[:0]
        return odd[np.cumsum(lengths[odd]) <= self.n_steps // 4]

    def subsample(self, rng: np.random.Generator, certain: Array | None = None) -> Sample:
        """Random stretches, with weights that keep the likelihood in proportion; and the
        ``certain`` ones, which then count for more than their share."""
        sample, pieces = self.sample, self.partition.pieces
        bounds, weight, origin = pieces.bounds, pieces.weight, np.maximum(pieces.origin[:-1], 0)
        if self.from_start:
            bounds, weight, origin = sample.offsets, sample.weight, sample.origin
        share, lengths = self.n_steps / len(sample.symbol), np.diff(bounds)
        chance = np.minimum(share * weight / weight.mean(), 1)
        long = lengths > rule.STRETCH
        chance[long], lengths[long] = 1, np.ceil(share * lengths[long])
        weight = np.where(long, weight, weight * share / chance)
        if certain is not None:
            if self.from_start:
                certain = np.searchsorted(self.partition.first_piece, certain, "right") - 1
            chance[certain] = 1
        chosen = np.flatnonzero(rng.random(len(chance)) < chance)
        return sample.runs(
            bounds[chosen], lengths[chosen], weight[chosen], origin[chosen]
        ).compacted()
