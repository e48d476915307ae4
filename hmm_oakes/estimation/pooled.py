"""The effect of covariates on numeric items, as a model with one state sees it.

It can be far larger than the differences between states. A start that ignored it would divide the
responses by their covariates, so every start has it.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..components.parameters import Parameters
from ..data.basis import Basis
from ..families.numeric import Numeric
from ..kernels.arrays import Array, Triple
from .climbing import Limits, climb_from
from .likelihood import Likelihood
from .objective import Objective

_ROUGH = Limits(maxiter=60, tol=1e-3)


def _one_state(likelihood: Likelihood) -> tuple[Parameters, Array]:
    """The responses' model with one state, and its maximum."""
    structure, sample = likelihood.parameters.structure, likelihood.sample
    bases = structure.bases | {"initial": Basis(), "transition": Basis()}
    one = Parameters(
        replace(
            structure,
            k_states=1,
            k_classes=1,
            bases=bases,
            stationary=False,
            fixed={},
            absorbing={},
            known=[],
        )
    )
    laws = np.where(one.real.emission, 1.0, 0.0)
    for law, item, kind in zip(laws, one.emission.items, structure.kinds, strict=True):
        if issubclass(kind, Numeric):
            moments = kind.from_moments(np.array(item.scale.mean), np.array(item.scale.sd**2))
            law[: len(moments)] = moments
    start = one.from_probs(Triple(laws, np.ones((1, 1)), np.ones((1, 1))))
    objective = Objective(Likelihood(one, sample.as_occasions()))
    return one, climb_from(objective, start, _ROUGH).x


class Pooled:
    """``effects`` are parameters to add to a start that has none. ``shake`` gives for each
    parameter the size of a random effect, relative to that on a logit."""

    def __init__(self, likelihood: Likelihood) -> None:
        parameters, self._sample = likelihood.parameters, likelihood.sample
        self.effects, self.shake, self._fit = (
            np.zeros(parameters.size),
            np.ones(parameters.size),
            None,
        )
        emission = parameters.emission
        if not (emission.numeric.any() and emission.predictors.basis.has_covariates):
            return
        self._fit = one, x = _one_state(likelihood)
        slopes, basis = one.emission.coefficients(x), emission.predictors.basis
        for own, item, numeric in zip(slopes, emission.items, one.emission.numeric, strict=True):
            block = basis.columns_of(item.name)
            own[0, block] -= basis.constant[block] * (basis.constant[block] @ own[0, block])
            own[int(numeric) :] = 0
        emission.set_coefficients(self.effects, slopes.repeat(parameters.k, axis=0))
        laws = one.emission.probs(x, self._sample.designs.emission[:1])[:, :, 0]
        for i, (kind, item) in enumerate(
            zip(parameters.structure.kinds, emission.items, strict=True)
        ):
            if issubclass(kind, Numeric):
                own = emission.columns[i * parameters.k : (i + 1) * parameters.k]
                size = laws[i, 1] / item.scale.unit if kind.is_linear else 1.0
                self.shake[own[own >= 0]] = size / 2

    @cached_property
    def numbers(self) -> Array:
        """Each symbol's numbers (symbols, items), as they would be at average covariates."""
        sample = self._sample
        assert sample.symbol_numbers is not None
        if self._fit is None:
            return sample.symbol_numbers
        (one, x), z, numbers = self._fit, sample.designs.emission, sample.symbol_numbers.copy()
        means = one.emission.probs(x, np.vstack([z, z.mean(axis=0)]))[:, 0]
        for i, kind in enumerate(one.structure.kinds):
            if issubclass(kind, Numeric):
                numbers[:, i] = kind.moved(
                    numbers[:, i], means[i, sample.symbol_rows], means[i, -1]
                )
        return numbers
