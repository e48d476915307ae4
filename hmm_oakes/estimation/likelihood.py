"""The likelihood of a sample: components hand tables to the recursions, and get counts back."""

from functools import cached_property

import numpy as np

from ..components.base import Cases, Matrix
from ..components.parameters import Parameters
from ..data.sample import Sample
from ..kernels.arrays import Array, Triple, triple
from ..kernels.forward import sweep_forward
from ..kernels.lanes import lanes_for
from ..kernels.partition import Task
from ..kernels.smoothing import e_step
from ..kernels.tables import item_counts
from ..parallel import thread_map
from .spares import Spares
from .tables import TablesAt, Totals, by_state

# With more rows than this in a table, few tasks' counts are held at a time.
_LARGE_TABLE = 100_000


class Expectation:
    """The outcome of an E-step. Whatever follows from it is found when first asked for."""

    def __init__(self, likelihood: "Likelihood", x: Array, totals: Totals) -> None:
        self.likelihood, self.x, self.llf, self._totals = likelihood, x, totals.llf, totals.counts
        self._derivatives = likelihood.parameters.derivatives

    @property
    def posterior(self) -> Array:
        """The expected occasions of each symbol in each state: (states, symbols)."""
        return self._totals.emission[:, 0]

    @cached_property
    def probs(self) -> Triple[Array]:
        """The probability of every outcome at every row."""
        return self.likelihood.probs(self.x)

    @cached_property
    def counts(self) -> Triple[Array]:
        """The expected counts in that shape."""
        sample, real = self.likelihood.sample, self.likelihood.parameters.real.emission
        emission = np.zeros((*real.shape, len(sample.designs.emission)))
        item_counts(self.posterior, sample.symbol_codes, sample.symbol_rows, emission)
        return self._totals._replace(emission=emission)

    @cached_property
    def cases(self) -> Triple[Cases]:
        """The complete data that are expected."""
        sample = self.likelihood.sample
        if not sample.has_own_responses:
            return self.likelihood.cases(self.counts)
        cases = self.likelihood.cases(self._totals)
        seen = cases.emission._replace(rows=sample.symbol_rows, responses=sample.responses)
        return cases._replace(emission=seen)

    @cached_property
    def score(self) -> Array:
        """The gradient of the log-likelihood, which is that of Q."""
        return self._derivatives.gradient(self.x, self.cases)

    @cached_property
    def complete(self) -> Array:
        """The complete-data information: minus the Hessian of Q."""
        return self._information("curvature")

    @cached_property
    def fisher(self) -> Array:
        """Its expectation given the states, which is never negative."""
        return self._information("fisher")

    def _only(self, canonical: bool) -> list[Cases | None]:
        pairs = zip(self.likelihood.parameters.components, self.cases, strict=True)
        return [own if component.is_canonical == canonical else None for component, own in pairs]

    @cached_property
    def _canonical(self) -> Array:
        return self._derivatives.matrix("curvature", self.x, self._only(True))

    def _information(self, kind: Matrix) -> Array:
        if not any(others := self._only(False)):
            return self._canonical
        return self._canonical + self._derivatives.matrix(kind, self.x, others)


class Likelihood:
    """A model's parameters with a sample. It holds no pandas or patsy objects."""

    def __init__(self, parameters: Parameters, sample: Sample) -> None:
        self.parameters, self.sample = parameters, sample
        self._spares = Spares()
        self.lanes = lanes_for(parameters.chain.size)

    @cached_property
    def constant(self) -> Array | float:
        """The part of each symbol's log density that no parameter moves."""
        kinds, total = self.parameters.structure.kinds, np.zeros(())
        for kind, y in (
            zip(kinds, self.sample.responses, strict=True)
            if self.parameters.emission.has_numbers
            else []
        ):
            total = total + np.nan_to_num(kind.constant(y))
        return total if total.ndim else 0.0

    def probs(self, x: Array) -> Triple[Array]:
        """Each component's probabilities at the sample's distinct covariate rows."""
        return self.parameters.probs(x, self.sample.designs)

    def mean_probs(self, x: Array) -> Triple[Array]:
        """Each component's probabilities, averaged over the sample."""
        return triple(map(np.matmul, self.probs(x), self.sample.usage))

    def mean_responses(self, x: Array) -> Array:
        """Those of the responses alone."""
        sample = self.sample
        return self.parameters.emission.probs(x, sample.designs.emission) @ sample.usage.emission

    def cases(self, counts: Triple[Array]) -> Triple[Cases]:
        """Counts in the shape of `probs`, with their designs."""
        return triple(map(Cases, self.sample.designs, counts))

    def tables(self, x: Array, whole: bool = True) -> TablesAt:
        """The probabilities as the recursions take them."""
        return TablesAt(self.parameters, self.sample, self.constant, x, whole, self._spares)

    def loglike(self, x: Array, backwards: bool = False) -> float:
        """The log-likelihood."""
        tables, partition = self.tables(x, whole=backwards), self.sample.partition

        def run(task: Task) -> Array:
            out, unused = np.empty(len(task.pieces.weight)), np.empty((0, len(self.lanes)))
            sweep_forward(self.lanes, task.pieces, tables.of(task), unused, unused, out)
            return out

        if tables.by_task:
            pieces = np.concatenate(thread_map(run, partition.tasks))
        else:
            pieces = partition.loglikes(self.lanes, tables.whole, backwards)
        return float((pieces * partition.pieces.weight).sum()) + tables.offset

    def smooth(self, tables: TablesAt, smoothed: Array | None = None) -> Totals:
        """The log-likelihood and expected counts. Fills ``smoothed`` if it is given."""
        lanes, partition = self.lanes, self.sample.partition
        totals = Totals(tables, partition)
        entries, exits = partition.seams(lanes, tables.whole)

        def run(task: Task) -> tuple[float, Triple[Array]]:
            own, trace = tables.of(task), partition.new_trace(lanes)
            rows = entries[:0] if smoothed is None else smoothed[task.first_step :]
            llf = e_step(
                lanes, task.pieces, own, entries, exits, trace, raw := totals.room(task, own), rows
            )
            return llf, by_state(tables.chain, own, raw)

        for task, found in partition.map(run, max(partition.table_sizes) > _LARGE_TABLE):
            totals.add(task, *found)
        return totals

    def expect(self, x: Array) -> Expectation:
        """The E-step."""
        return Expectation(self, x, self.smooth(self.tables(x, whole=False)))
