"""Families of linear predictors at a batch of parameters, for the search."""

import numpy as np

from ..families.base import Family
from ..kernels.arrays import Array, aligned_zeros
from ..kernels.batch import BATCH, FLOOR
from ..kernels.batch_rows import batch_densities, batch_laws, batch_scores
from ..kernels.tiles import ROWS
from .base import Batch
from .predictors import Predictors

_NO_RESPONSES, _NO_POSTERIOR = np.zeros((0, 0)), np.zeros((0, 1, BATCH))


class LinearBatch(Batch):
    """Each thread needs its own."""

    def __init__(
        self,
        families: list[tuple[Family, Array]],
        predictors: Predictors,
        reach: Array,
        x: Array,
        totals: bool,
    ) -> None:
        n_groups, m, _ = predictors.shape
        self._coefficients, self._scores = aligned_zeros(2, *predictors.shape, BATCH)
        self._coefficients[:] = predictors.with_offsets(x)
        self._cells, self._reach = predictors.cells, reach
        self._families = [
            (family.settings(self._coefficients[groups], FLOOR), groups, family.in_logs)
            for family, groups in families
        ]
        family = families[0][0]
        self._scratch = aligned_zeros(ROWS, max(m, len(family.items[0].fixed)), BATCH)
        self.totals = np.zeros((n_groups * totals, family.fixed.shape[1], BATCH))

    def write_probs(self, z: Array, out: Array) -> None:
        for settings, groups, _ in self._families:
            batch_laws(settings, groups, self._coefficients, self._reach, z, self._scratch, out)

    def write_densities(
        self,
        probs: Array,
        responses: Array,
        allowed: Array,
        weight: Array,
        table: Array,
        loglike: Array,
    ) -> None:
        """Write each row's density (rows, states, lanes), whose factor is added to ``loglike``."""
        for family in self._families:
            batch_densities(
                *family, probs, responses, allowed, weight, self._scratch, table, loglike
            )

    def add_counts(
        self,
        z: Array,
        probs: Array,
        counts: Array,
        responses: Array = _NO_RESPONSES,
        posterior: Array = _NO_POSTERIOR,
    ) -> None:
        """With each row's ``responses`` and ``posterior``, ``counts`` is only room to work in."""
        for settings, groups, _ in self._families:
            batch_scores(
                settings, groups, self._reach, z, probs, counts, responses, posterior,
                self._scratch, self._scores, self.totals,
            )  # fmt: skip

    def scores(self) -> Array:
        return self._scores.reshape(-1, BATCH)[self._cells]
