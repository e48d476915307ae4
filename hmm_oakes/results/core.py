"""The class that ``fit`` returns."""

from typing import Any

from ..reporting.summary import summarise
from ..reporting.summary2 import Summary2, summarise2
from ..reporting.tables import Summary
from ..storage import files, state
from .base import EstimatesMixin
from .checks import ChecksMixin
from .inference import InferenceMixin
from .plotting import PlotsMixin
from .prediction import PredictionMixin
from .shares import SharesMixin
from .tables import TablesMixin


class HiddenMarkovResults(
    TablesMixin,
    InferenceMixin,
    SharesMixin,
    PredictionMixin,
    ChecksMixin,
    PlotsMixin,
    EstimatesMixin,
):
    """A fitted `HiddenMarkovCategorical` or `HiddenMarkovGLM`. Its output is always labelled.

    Attributes
    ----------
    k_params : int
        The number of free parameters, which the information criteria count.
    k_constr : int
        The number of linear constraints.
    k_states : int
        The number of states, which counts any absorbing one.
    k_classes : int
        The number of classes.
    nobs : int or float
        The weighted number of occasions with a response.
    n_sequences : int or float
        The weighted number of sequences with a response.
    converged : bool
        Whether the climb reached its maximum.
    identification : Identification
        The rank, and what is on the boundary or not identified.
    mle_retvals : dict
        ``converged``, ``iterations`` (``em_iterations`` and ``newton_iterations``), ``n_starts``,
        ``n_starts_at_best``, ``confirmed`` (independent routes led to this maximum) and the
        winning climb's ``llf_history``.
    mle_settings : dict
        The ``optimizer``, ``maxiter`` and ``tol`` of the fit.
    cov_type : str
        The type of the covariance.
    cov_kwds : dict
        Its options.
    df_resid : int or float
        The degrees of freedom of t and F, if ``use_t`` is set.
    model : HiddenMarkovCategorical or HiddenMarkovGLM
        The model that was fitted.
    """

    def summary(
        self,
        yname: str | None = None,
        xname: Any = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> Summary:
        """The fit as tables, which print as text, HTML, LaTeX or CSV."""
        return summarise(self, yname, xname, title, alpha)

    def summary2(
        self,
        yname: str | None = None,
        xname: Any = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4f",
    ) -> Summary2:
        """The heading and the parameters, whose ``tables`` are DataFrames. A stand-in is NaN."""
        return summarise2(self, yname, xname, title, alpha, float_format)

    def remove_data(self) -> None:
        """Drop every row of the data from these results.

        The summary, tests, probabilities, means and ``apply`` still work. The original model, and
        its other fits, keep their data.
        """
        estimate = self._estimate.without_data()
        self._adopt(self.model._of(estimate.problem), estimate)
        self._cache.clear()

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Write the results to a path or binary file. A failure leaves an existing file whole.

        ``remove_data`` applies to what is written, and leaves these results as they are.
        """
        files.save(self._like(self._estimate.without_data()) if remove_data else self, fname)

    @classmethod
    def load(cls, fname: Any) -> "HiddenMarkovResults":
        """Read saved results. The file is a pickle: load only from a trusted source."""
        return files.load(fname, cls)

    def __reduce__(self) -> tuple:
        return state.reduction(
            state.dump_results(self._estimate, self.mle_retvals, self.mle_settings, self.use_t)
        )
