"""Hidden Markov models for panels and time series, with exact standard errors."""

from typing import Any

from .glm import HiddenMarkovGLM
from .inference.bootstrap import BootstrapResults
from .inference.identification import Identification
from .inference.likelihood_ratio import LikelihoodTest
from .inference.numerical import HessianComparison
from .messages import IdentificationWarning
from .model import HiddenMarkovCategorical
from .prediction.one_step import Prediction
from .reporting.effects import MarginalEffects
from .results import HiddenMarkovResults
from .selection import StateSelection, select_states
from .storage import state as _state

__version__ = "0.1.0"

__all__ = [
    "BootstrapResults",
    "HessianComparison",
    "HiddenMarkovCategorical",
    "HiddenMarkovGLM",
    "HiddenMarkovResults",
    "Identification",
    "IdentificationWarning",
    "LikelihoodTest",
    "MarginalEffects",
    "Prediction",
    "StateSelection",
    "load",
    "select_states",
]


def load(fname: Any) -> HiddenMarkovResults:
    """Read saved results. The file is a pickle, so load only what comes from a trusted source."""
    return HiddenMarkovResults.load(fname)


def _restore(saved: dict[str, Any]) -> Any:
    """Rebuild a model or results. Every saved file names this function, so it must never move."""
    problem = _state.load_problem(saved)
    model = (HiddenMarkovGLM if problem.structure.has_numbers else HiddenMarkovCategorical)._of(
        problem
    )
    if "fit" not in saved:
        return model
    estimate, retvals, settings, use_t = _state.load_fit(saved, problem)
    results = HiddenMarkovResults(model, estimate, retvals, settings)
    results.use_t = use_t
    return results
