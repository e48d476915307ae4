"""Running the compiled Baum-Welch iterations, for models whose M-step is a ratio of counts."""

from typing import cast

import numpy as np

from ..components.parameters import Parameters
from ..families import Multinomial
from ..kernels.arrays import Array, Triple, aligned_zeros, triple
from ..kernels.batch import BATCH
from ..kernels.batch_smoothing import states_for
from ..kernels.baum_welch import Progress, Workspace, baum_welch
from ..parallel import stop_if_abandoned
from .batch import new_room, recursion_cost
from .likelihood import Likelihood
from .objective import Climb, Watcher

# Multiplications in one call of the kernel, between which Ctrl-C is heard.
_WORK_PER_CALL = 2_000_000_000


def logits_of(parameters: Parameters) -> list[Multinomial]:
    """The three tables of a model whose M-step is a ratio of counts."""
    return [cast(Multinomial, own.families[0][0]) for own in parameters.linear]


class BaumWelch:
    """Climbs from many starts at once."""

    is_costly = False  # its iterations run inside one kernel, so nothing is done between them

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood = likelihood
        logits = logits_of(likelihood.parameters)
        self._shapes = [logit.fixed.shape for logit in logits]
        self._fixed = np.concatenate([logit.fixed.ravel() for logit in logits])
        self._sizes = np.concatenate([np.full(*shape) for shape in self._shapes])
        self._bounds = np.append(0, np.cumsum(self._sizes))
        self._owns = np.concatenate([logit.owns.ravel() for logit in logits])
        baselines = self._bounds[:-1] + np.concatenate([logit.baseline for logit in logits])
        self._baseline = np.repeat(baselines, self._sizes)[self._owns]
        self._mass = np.concatenate([logit.mass for logit in logits])

    @property
    def cost(self) -> int:
        """The work of one pass for one start, in multiplications."""
        likelihood = self.likelihood
        return recursion_cost(likelihood.parameters.chain, likelihood.sample) + 100 * len(
            self._fixed
        )

    def _laws(self, points: Array) -> Array:
        free, first = np.isnan(self._fixed), self._bounds[:-1]
        logits = np.tile(np.where(free, 0, -1e300), (len(points), 1))
        logits[:, self._owns] = points
        odds = np.exp(logits - np.maximum.reduceat(logits, first, 1).repeat(self._sizes, 1))
        odds *= (self._mass / np.add.reduceat(odds, first, 1)).repeat(self._sizes, 1)
        return np.where(free, odds.clip(1e-18), self._fixed)

    def _workspace(self) -> Workspace:
        points, stops = aligned_zeros(6, len(self._fixed), BATCH), np.prod(self._shapes, 1).cumsum()

        def cells(flat: Array) -> Triple[Array]:
            pairs = zip(np.split(flat, stops[:-1]), self._shapes, strict=True)
            return triple(own.reshape(1, *shape, BATCH) for own, shape in pairs)

        points[2] = 0.5  # idle lanes work on something harmless
        room = new_room(self.likelihood.parameters.chain, [self.likelihood.sample.tree])
        idle = np.full(BATCH, -1)
        return Workspace(
            points, cells(points[0]), cells(points[1]), room, np.ones((5, BATCH)), idle
        )

    def run(self, climbs: list[Climb], iterations: int, tol: float, watch: Watcher = None) -> None:
        """Take each climb up to ``iterations`` further, until one gains under ``tol``."""
        tree, work = self.likelihood.sample.tree, self._workspace()
        states = states_for(self.likelihood.parameters.k)
        laws = self._laws(np.array([climb.x for climb in climbs]))
        reach = np.array([4.0 ** min(climb.em_iterations, 2) for climb in climbs])
        pass_cost = 3 * len(tree.symbol) * (self.likelihood.parameters.k + 2) ** 2
        while climbs and iterations > 0:
            stop_if_abandoned()
            n = len(climbs)
            most = (
                1 if watch else min(iterations, _WORK_PER_CALL // (pass_cost * max(n, BATCH)) + 1)
            )
            progress = Progress(
                laws, reach, np.zeros(n), np.zeros(n, np.int64), np.empty((n, most))
            )
            baum_welch(states, tree, self._bounds, self._fixed, work, progress, tol)
            points = np.log(laws[:, self._owns] / laws[:, self._baseline])
            for i, climb in enumerate(climbs):
                climb.history += progress.history[i, : progress.done[i]].tolist()
                climb.x, climb.value, climb.gain = points[i], climb.history[-1], progress.gain[i]
                climb.em_iterations += int(progress.done[i])
                if watch is not None:
                    watch(climb)
            going, iterations = progress.gain >= tol, iterations - most
            climbs, laws, reach = [c for c in climbs if c.gain >= tol], laws[going], reach[going]
