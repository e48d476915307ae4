"""What the second of two steps keeps of the first, and how that enters its covariance.

An error ``d`` in the held parameters moves the estimate by ``(1 - V I) d``, where ``I`` is the
observed information of all parameters and ``V`` its inverse among the free ones (Gong and
Samaniego, 1981; Bakk and Kuha, 2018). The Oakes identity gives ``I`` exactly.
"""

import re
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import orth
from statsmodels.tools.sm_exceptions import ValueWarning

from ..estimation.problem import Problem
from ..kernels.arrays import Array
from ..messages import warn
from .covariance import CovarianceChoice, apply_covariance, score_variance
from .identification import Identification
from .uncertainty import Uncertainty


@dataclass
class FirstStep:
    """The columns of ``factor``, ``boundary`` and ``carrier`` are moves of the held parameters, in
    the second step's whitened coordinates."""

    items: list[str]
    factor: Array  # of the first step's own covariance
    boundary: Array
    boundary_names: list[str]
    description: str
    clustered: bool
    carrier: Array
    # If the second step has all the sequences of the first: what each adds to the error of the
    # first, as multiples of `carrier`. One series has a row for each occasion.
    influence: Array | None

    def moved(self, change: Array, order: Array) -> "FirstStep":
        """The same after the linear ``change`` that makes state ``order[i]`` state i."""
        new = np.argsort(order)
        names = [
            re.sub(r"\|(\d+)\]", lambda found: f"|{new[int(found[1])]}]", name, count=1)
            for name in self.boundary_names
        ]
        parts = {name: change @ getattr(self, name) for name in ("factor", "boundary", "carrier")}
        return replace(self, boundary_names=names, **parts)

    def is_stacked(self, choice: CovarianceChoice) -> bool:
        """Whether the scores of the two steps enter one sandwich."""
        return choice.is_sandwich and self.influence is not None

    def explain(self, choice: CovarianceChoice) -> str:
        """What the errors include."""
        if self.is_stacked(choice):
            return "The sandwich is over the scores of both steps, which share their sequences."
        return (
            f"The errors add the uncertainty of the first step, from {self.description}, and take "
            "it as uncorrelated with that of the second."
        )

    def counted(self, report: Identification) -> Identification:
        """The second step's report, with the held parameters among those that were estimated."""
        rank, edge = (
            orth(own, 1e-9).shape[1] if own.size else 0 for own in (self.carrier, self.boundary)
        )
        return replace(
            report,
            rank=report.rank + rank * (not report.spikes),
            k_params=report.k_params + rank + edge,
            boundary=list(dict.fromkeys(self.boundary_names + report.boundary)),
        )

    def uncertainty(
        self,
        problem: Problem,
        x: Array,
        information: Array,
        inverse: Uncertainty,
        choice: CovarianceChoice,
    ) -> Uncertainty:
        """The covariance of both steps, from the ``inverse`` among the free parameters."""
        free = inverse.factor

        def carried(moves: Array) -> Array:
            return np.asarray(moves - free @ (free.T @ (information @ moves)))

        own = apply_covariance(problem, x, inverse, choice).factor
        factor = np.hstack([own, carried(self.factor)])
        if self.is_stacked(choice):
            sizes, axes = np.linalg.eigh(score_variance(problem, x, free, choice, self.influence))
            factor = np.hstack([free, carried(self.carrier)]) @ axes * np.sqrt(sizes.clip(0))
        elif choice.kind == "cluster" and not self.clustered:
            warn(
                "The first step's part of the errors is not clustered, since this model does not "
                "have exactly its sequences and responses. If that sample is clustered too, the "
                "errors are too small: fit the first step to this model's rows, or with clusters.",
                ValueWarning,
            )
        left, sizes, _ = np.linalg.svd(factor, full_matrices=False)
        factor = (left * sizes)[:, sizes > 1e-12 * sizes.max(initial=0)]
        boundary = np.hstack([inverse.boundary, self.boundary])
        return Uncertainty(
            factor, orth(boundary, 1e-9) if boundary.size else boundary, inverse.flat
        )
