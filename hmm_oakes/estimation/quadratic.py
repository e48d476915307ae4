"""The objective near a point, as Newton steps see it."""

import numpy as np

from ..kernels.arrays import Array
from .boundary import NEGLIGIBLE
from .objective import Climb, Objective

# A direction is flat if the data hold less than this share of the complete-data information.
FLAT = 1e-7


def relative_curvatures(observed: Array, frame: Array) -> tuple[Array, Array]:
    """Eigenvalues and directions of the observed information, relative to the complete."""
    shares, rotation = np.linalg.eigh(frame.T @ observed @ frame)
    return shares, frame @ rotation


class Quadratic:
    """The objective near a point, in the directions where the complete data hold information.

    Measuring curvature against the complete information treats a logit on its way to infinity
    like any other, and makes a damping of 1 about as short as an EM step.

    The share of the information that is missing changes far more slowly than the information. So
    it may be ``borrowed`` from a point nearby, which spares the Oakes recursion.
    """

    def __init__(self, objective: Objective, climb: Climb, borrowed: Array | None = None) -> None:
        self.is_exact = borrowed is None
        if borrowed is None:
            at, missing = climb.moments = objective.oakes.moments(climb.x)
        else:
            at, missing = objective.likelihood.expect(climb.x), np.zeros(())
        gradient, fisher, observed = objective.local(
            at.x, at.score, at.fisher, at.complete - missing + objective.bend(at.x)
        )
        self.x, self.value = at.x, at.llf - objective.cost(at.x)
        sizes, axes = np.linalg.eigh(fisher)
        alive = sizes > 1e-10 * objective.unit + 1e-14 * sizes.max(initial=0)
        frame, self._axes = axes[:, alive] / np.sqrt(sizes[alive]), axes[:, alive]
        if borrowed is not None:
            root = (self._axes * np.sqrt(sizes[alive])) @ self._axes.T
            observed = observed - root @ borrowed @ root
        self._frame, self._missing = frame, missing
        self.shares, directions = relative_curvatures(observed, frame)
        self.slopes = gradient @ directions
        self.directions = objective.expand(directions)
        self.tail = objective.expand(axes[:, alive & (sizes < 0.05 * objective.unit)])
        self.fading = objective.expand(axes[:, alive & (sizes > NEGLIGIBLE * objective.unit / 100)])
        lengths = np.linalg.norm(self.directions, axis=0)
        self.longest = (4 + np.abs(at.x @ self.directions) / lengths) / lengths

    def missing_share(self, objective: Objective) -> Array:
        """What an exact quadratic lends: its missing information, where the complete is 1."""
        inverse_root = self._frame @ self._axes.T
        return np.asarray(inverse_root @ objective.reduce(self._missing) @ inverse_root)

    def coordinates(self, damping: float) -> Array:
        """The damped Newton step. Directions of the wrong curvature are climbed, not descended."""
        curvature = np.maximum(np.abs(self.shares), FLAT) + damping
        return np.clip(self.slopes / curvature, -self.longest, self.longest)

    def is_top(self, tol: float) -> bool:
        """Whether a full step would gain under ``tol`` and move no logit that still matters."""
        step = self.coordinates(0)
        moved = self.directions @ (step * (self.shares > FLAT)) @ self.fading
        return bool(step @ self.slopes < 2 * tol and np.abs(moved).max(initial=0) < 0.05)
