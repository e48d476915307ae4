"""What each part of the results class may use. The parts know nothing of one another."""

from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd

from ..inference.estimate import Estimate
from ..kernels.arrays import Array

if TYPE_CHECKING:
    from ..model import HiddenMarkovCategorical

Results = TypeVar("Results", bound="Holder")


class Holder:
    """Holds an estimate, with its model and the record of its fit."""

    model: "HiddenMarkovCategorical"
    k_states: int
    k_classes: int
    use_t: bool
    mle_retvals: dict[str, Any]
    mle_settings: dict[str, Any]
    _estimate: Estimate

    def _like(self: Results, estimate: Estimate) -> Results:
        """Results of the same fit for another estimate."""
        same = estimate.problem is self.model._problem
        model = self.model if same else self.model._of(estimate.problem)
        build: Any = type(self)
        results: Results = build(model, estimate, dict(self.mle_retvals), dict(self.mle_settings))
        results.use_t = self.use_t
        return results

    def _by_name(self, values: Array) -> Any:
        names = self.model.param_names
        return pd.Series(values, names) if values.ndim == 1 else pd.DataFrame(values, names, names)
