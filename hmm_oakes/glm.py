"""The model with numeric responses."""

from typing import Any

from .building import ModelOptions
from .components.options import Families
from .families import BY_NAME
from .model import HiddenMarkovCategorical, environment


def _families(family: Any) -> Families:
    return Families("family", family, BY_NAME, "gaussian")


class HiddenMarkovGLM(HiddenMarkovCategorical):
    """A hidden Markov model for continuous responses and counts, alone or beside categorical ones.

    It has the arguments, methods and results of `HiddenMarkovCategorical`, with ``family`` in place
    of ``link``.

    Parameters
    ----------
    family : str, statsmodels family or dict
        ``"gaussian"``, ``"poisson"``, ``"negativebinomial"`` (with the variance
        ``mu + alpha * mu**2``), ``"multinomial"`` or ``"ordinal"``. statsmodels' object for one of
        the first three may stand for its name; alpha is estimated in any case. A dict gives the
        family by item, and those left out are Gaussian.
    offset, exposure : array_like or dict, optional
        Added to the linear predictor, the latter as its logarithm. Unless a dict gives them by
        item, the offset serves every numeric item and the exposure every count.
    switching_variance : bool
        Whether each state has its own standard deviation, or alpha.
    """

    def __init__(
        self,
        endog: Any,
        k_states: int = 2,
        exog: Any = None,
        *,
        family: Any = "gaussian",
        offset: Any = None,
        exposure: Any = None,
        switching_exog: Any = None,
        switching_variance: bool = True,
        exog_initial: Any = None,
        exog_transition: Any = None,
        k_classes: int = 1,
        exog_membership: Any = None,
        groups: Any = None,
        time: Any = None,
        categories: Any = None,
        freq_weights: Any = None,
        sampling_weights: Any = None,
        initial: str | None = "free",
        fixed_probs: Any = None,
        absorbing: Any = None,
        known_states: Any = None,
        time_step: Any = None,
        missing: str = "raise",
        missing_values: Any = None,
    ) -> None:
        options = ModelOptions(
            k_states, _families(family), initial, fixed_probs, switching_exog, k_classes,
            switching_variance, absorbing, known_states,
        )  # fmt: skip
        self._from_arrays(
            options, endog, (exog, exog_initial, exog_transition, exog_membership),
            groups=groups, time=time,
            freq_weights=freq_weights, sampling_weights=sampling_weights, categories=categories,
            time_step=time_step, missing=missing, missing_values=missing_values, offset=offset,
            exposure=exposure,
        )  # fmt: skip

    @classmethod
    def from_formula(  # type: ignore[override]
        cls,
        formula: str | list[str],
        data: Any,
        subset: Any = None,
        *,
        k_states: int = 2,
        family: Any = "gaussian",
        offset: Any = None,
        exposure: Any = None,
        switching_exog: Any = None,
        switching_variance: bool = True,
        initial: str | None = None,
        transition: str | dict[str, str] | None = None,
        k_classes: int = 1,
        membership: str | None = None,
        groups: Any = None,
        time: Any = None,
        categories: Any = None,
        freq_weights: Any = None,
        sampling_weights: Any = None,
        fixed_probs: Any = None,
        absorbing: Any = None,
        known_states: Any = None,
        time_step: Any = None,
        missing: str = "raise",
        missing_values: Any = None,
        eval_env: Any = 0,
    ) -> "HiddenMarkovGLM":
        """Build the model from a long data frame, as `HiddenMarkovCategorical.from_formula` does.

        ``offset`` and ``exposure`` may be column names.
        """
        options = ModelOptions(
            k_states, _families(family), initial, fixed_probs, switching_exog, k_classes,
            switching_variance, absorbing, known_states,
        )  # fmt: skip
        return cls._from_frame(
            options, formula, data, subset, (transition, membership), environment(eval_env),
            (groups, time, freq_weights, sampling_weights), categories=categories,
            time_step=time_step, missing=missing, missing_values=missing_values, offset=offset,
            exposure=exposure,
        )  # fmt: skip
