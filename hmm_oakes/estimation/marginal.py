"""What the model implies at each step before any response is seen, given covariates and history."""

import numpy as np

from ..data.sample import offsets_of
from ..kernels.arrays import Array
from ..reading.feedback import FED_ROLES, fed_lags
from .branches import Branches, Course
from .ends import Ends
from .filtering import Filter
from .problem import Problem

# Reweighted paths lose precision with their length. All sequences together get this many for each
# step of the longest.
_PATHS_PER_STEP = 200


def summed(owner: Array, values: Array, size: int) -> Array:
    """The sums of rows by their owner."""
    return np.column_stack([np.bincount(owner, column, size) for column in values.T])


class Marginal:
    """The laws with any lagged responses integrated out, as functions of parameters near ``x``.

    They are by *node*, of which each ``step`` has one for every set of values of its lags. Only
    lags in ``roles`` call for that. ``n_paths`` is 0 unless the responses had to be simulated.
    """

    def __init__(
        self,
        problem: Problem,
        x: Array,
        roles: tuple[str, ...] = FED_ROLES,
        remember: tuple[int, int] | None = None,
    ) -> None:
        self._problem, panel = problem, problem.panel
        self.step, self.n_paths = np.arange(len(panel.codes)), 0
        self.branches: Branches | None = None
        if fed_lags(problem.schema, roles):
            steps, self._some = np.flatnonzero(Ends(panel).inside), panel.lengths > 0
            designs, lengths = problem.data.designs, panel.lengths[self._some]
            frames = {r: f.iloc[steps] for r in FED_ROLES if (f := designs[r].frame) is not None}
            ids = problem.data.grid.ids[self._some]
            course = Course(offsets_of(lengths), frames, panel.codes[steps] >= 0, ids, False)
            fewest = max(_PATHS_PER_STEP * int(lengths.max()) // len(lengths), 20)
            self.branches = Branches(problem, course, x, self._start(x), fewest, remember)
            self.step, self.n_paths = steps[self.branches.occasion], self.branches.n_paths

    def _start(self, x: Array) -> Array:
        panel = self._problem.panel
        return self._problem.parameters.start(x, panel.designs.initial)[panel.origin[self._some]]

    def laws(self, x: Array) -> Array:
        """The probability of each node with each state."""
        states = self._problem.parameters.chain.states
        if self.branches is None:
            return states(Filter(self._problem, x, blind=True).predicted)
        return states(self.branches.laws(x, self._start(x)))

    @property
    def batches(self) -> range:
        """The batches of paths; none unless the responses had to be simulated."""
        return range(0) if self.branches is None else self.branches.batches

    def states(self, x: Array, batch: int | None = None) -> Array:
        """The law of the state: (steps, states), by all paths or by one of the `batches`. It may
        be zero after a sequence's end."""
        laws = self.laws(x)
        if self.branches is not None and batch is not None:
            laws = laws * self.branches.in_batch(batch)[:, None]
        return (
            laws
            if self.branches is None
            else summed(self.step, laws, len(self._problem.panel.codes))
        )

    def emission(self, x: Array) -> tuple[Array, Array]:
        """The table of the responses' laws, and each node's row in it."""
        panel, emission = self._problem.panel, self._problem.parameters.emission
        if self.branches is not None:
            return emission.probs(x, self.branches.z["emission"]), np.arange(len(self.step))
        return emission.probs(x, panel.designs.emission), panel.emission_rows


def state_laws(problem: Problem, x: Array) -> Marginal:
    """The `Marginal` whose ``states`` are right, at the least cost."""
    return Marginal(problem, x, ("transition",))
