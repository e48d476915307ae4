"""The likelihood of a sample: components hand tables to the recursions, and get counts back."""

from dataclasses import dataclass

import numpy as np

from ..components.parameters import Parameters, Triple
from ..data.sample import Sample
from ..kernels.arrays import Array, Counts, Tables, aligned_zeros
from ..kernels.lanes import lanes_for
from ..kernels.symbols import emission_table, item_counts


@dataclass
class Expectation:
    """The outcome of an E-step."""

    x: Array
    llf: float
    probs: Triple
    counts: Triple


class Likelihood:
    """A model's parameters with a sample. It holds no pandas or patsy objects."""

    def __init__(self, parameters: Parameters, sample: Sample) -> None:
        self.parameters, self.sample = parameters, sample
        self.lanes = lanes_for(parameters.k)

    def probs(self, x: Array) -> Triple:
        """Each component's probabilities at the sample's distinct covariate rows."""
        return self.parameters.probs(x, self.sample.designs)

    def mean_probs(self, x: Array) -> Triple:
        """Each component's probabilities, averaged over the sample."""
        pairs = zip(self.probs(x), self.sample.usage, strict=True)
        return tuple(probs @ usage for probs, usage in pairs)

    def empty_tables(self) -> Tables:
        """Tables of zeros, of the sizes that the sample needs."""
        width, sample = len(self.lanes), self.sample
        moves = aligned_zeros(2, len(sample.designs[2]), width, width)
        symbols = aligned_zeros(len(sample.symbol_rows), width)
        return Tables(np.zeros((len(sample.designs[1]), width)), moves[0], moves[1], symbols)

    def tables(self, probs: Triple) -> tuple[Tables, Array]:
        """The probabilities as the recursions take them, and each symbol's log scale factor."""
        emission, initial, transition = probs
        k, sample, tables = self.parameters.k, self.sample, self.empty_tables()
        tables.initial[:, :k] = initial[0].T
        tables.transition[:, :k, :k] = transition.transpose(2, 0, 1)
        tables.transposed[:, :k, :k] = transition.T
        scale = np.zeros(len(sample.symbol_rows))
        emission_table(emission, sample.symbol_codes, sample.symbol_rows, tables.emission, scale)
        return tables, scale

    def offset(self, scale: Array) -> float:
        """What the symbols' scale factors add to the log-likelihood."""
        return float((self.sample.symbol_weight * scale).sum()) if scale.any() else 0.0

    def loglike(self, x: Array, backwards: bool = False) -> float:
        """The log-likelihood."""
        tables, scale = self.tables(self.probs(x))
        partition = self.sample.partition
        pieces = partition.loglikes(self.lanes, tables, backwards)
        return float((pieces * partition.pieces.weight).sum()) + self.offset(scale)

    def counts(self, probs: Triple, raw: Counts) -> Triple:
        """The recursions' counts in the shape of the probabilities."""
        k, sample = self.parameters.k, self.sample
        emission = np.zeros(probs[0].shape)
        item_counts(raw.emission, sample.symbol_codes, sample.symbol_rows, emission)
        transition = probs[2] * raw.transition[:, :k, :k].transpose(1, 2, 0)
        return emission, raw.initial[:, :k].T[None], transition

    def expect(self, x: Array) -> Expectation:
        """The E-step."""
        probs = self.probs(x)
        tables, scale = self.tables(probs)
        llf, raw = self.sample.partition.expect(self.lanes, tables)
        return Expectation(x, llf + self.offset(scale), probs, self.counts(probs, raw))

    def score(self, at: Expectation) -> Array:
        """The gradient of the log-likelihood, which is that of Q."""
        return self.parameters.gradient(at.x, self.sample.designs, at.probs, at.counts)

    def complete(self, at: Expectation, kind: str = "curvature") -> Array:
        """The complete-data information: minus the Hessian of Q, or for ``fisher`` its mean."""
        return self.parameters.matrix(kind, at.x, self.sample.designs, at.probs, at.counts)
