"""Decoding, forecasts and simulation."""

from typing import Any

import pandas as pd

from ..estimation.filtering import Filter
from ..inference.means import check_classes
from ..inference.probabilities import state_index
from ..messages import as_generator, check_count
from ..prediction import by_row, forecast, one_step
from .holder import Holder, Results


class PredictionMixin(Holder):
    """What a fit says about the data. Output by occasion is on the caller's index."""

    def _filter(self) -> Filter:
        return Filter(self._estimate.problem, self._estimate.x)

    def _by_state(self, laws: Any) -> pd.DataFrame:
        laws = self._estimate.parameters.chain.states(laws)
        return by_row.on_rows(self._estimate.problem, laws, state_index(self.k_states))

    @property
    def predicted_marginal_probabilities(self) -> pd.DataFrame:
        """The law of the state at each occasion, given the responses before it."""
        return self._by_state(self._filter().predicted)

    @property
    def filtered_marginal_probabilities(self) -> pd.DataFrame:
        """The law of the state at each occasion, given the responses up to and including it."""
        return self._by_state(self._filter().filtered())

    @property
    def smoothed_marginal_probabilities(self) -> pd.DataFrame:
        """The law of the state at each occasion, given all of its sequence's responses."""
        return self._by_state(self._filter().smoothed())

    @property
    def posterior_class_probs(self) -> pd.DataFrame:
        """The law of each sequence's class, given its responses and covariates."""
        check_classes(self._estimate.parameters, "posterior_class_probs")
        return by_row.posterior_classes(self._estimate.problem, self._estimate.x)

    def decode(self, method: str = "viterbi") -> pd.Series:
        """The most probable path (``"viterbi"``), or state at each occasion (``"posterior"``).

        Rows after a sequence's last response change nothing before them. With classes, the path is
        that of the most probable pair of a class and a path.
        """
        return by_row.decoded(self._estimate.problem, self._estimate.x, method)

    def sample_states(self, n_draws: int = 1, rng: Any = None) -> pd.DataFrame:
        """Paths of states drawn from their posterior, one in each column."""
        paths = self._filter().draw_paths(check_count("n_draws", n_draws), as_generator(rng))
        return by_row.states_on_rows(
            self._estimate.problem, paths % self.k_states, pd.RangeIndex(n_draws, name="draw")
        )

    def apply(self: Results, data: Any, **kwargs: Any) -> Results:
        """Results for other sequences, with the parameters and covariance of this fit.

        Parameters
        ----------
        data : DataFrame or array_like
            A frame with the same columns for a formula model, and otherwise a new ``endog``.
        **kwargs
            ``groups``, ``time``, the weights and, without a formula, the ``exog`` arguments.
            ``offset`` and ``exposure`` are as in the fit. ``missing_values`` adds
            codes to those of the fit.
        """
        problem = self._estimate.problem
        if problem.schema.habits is None and problem.has_data and not self._estimate.applied:
            problem.schema.habits = problem.data.habits()  # older formats lack them
        return self._like(
            self._estimate.applied_to(self.model._on_new_data(data, **kwargs)._problem)
        )

    def _on(self, exog: Any, kwargs: dict[str, Any]) -> Holder:
        return self if exog is None and not kwargs else self.apply(exog, **kwargs)

    def predict(self, exog: Any = None, which: str = "response", **kwargs: Any) -> pd.DataFrame:
        """Probabilities and means at each occasion, given the responses before it.

        Parameters
        ----------
        exog : DataFrame or array_like, optional
            Other sequences with their responses, as `apply` takes them with ``kwargs``. For
            probabilities at given covariates alone, see ``probabilities``.
        which : {"response", "state"}
        """
        return self._on(exog, kwargs).model.predict(self._estimate.params, which=which)

    def get_prediction(
        self, exog: Any = None, which: str = "response", **kwargs: Any
    ) -> one_step.Prediction:
        """`predict`, with delta-method errors and intervals."""
        return one_step.get_prediction(self._on(exog, kwargs)._estimate, which)

    def forecast(
        self,
        steps: int = 1,
        exog: Any = None,
        *,
        exog_transition: Any = None,
        offset: Any = None,
        exposure: Any = None,
        which: str = "both",
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Probabilities and means after each sequence's last row, with delta-method intervals.

        Parameters
        ----------
        steps : int
        exog : DataFrame, dict or array_like, optional
            Future covariates, matched by the ids and times in their columns or index. Without
            labels, give ``steps`` rows for all sequences alike, or for each in the order of the
            output. A formula's time variable is filled in. Labelled rows also serve for the
            occasions between a sequence's last response and its last row.
        exog_transition : array_like, optional
            Those of the transitions, if they are not in ``exog``.
        offset, exposure : scalar, array_like, str or dict, optional
            Future values, if ``exog`` lacks the fit's columns; or the name of a column there.
        which : {"both", "response", "state"}
        alpha : float

        Returns
        -------
        DataFrame
            Indexed by sequence, step, variable (``"state"`` or an item) and outcome. A numeric item
            has the outcome ``"mean"``, and limits for the response itself in ``obs_ci_lower`` and
            ``obs_ci_upper``. With a lagged response, ``method`` says which rows are simulated.
        """
        offsets = {"offset": offset, "exposure": exposure}
        return forecast.forecast(
            self._estimate, steps, exog, exog_transition, which, alpha, offsets
        )

    def simulate(
        self,
        n_sequences: int | None = None,
        n_periods: int | None = None,
        rng: Any = None,
        return_states: bool = False,
        return_classes: bool = False,
    ) -> Any:
        """The model's ``simulate``, at the estimates."""
        return self.model.simulate(
            self._estimate.params, n_sequences, n_periods, rng, return_states, return_classes
        )
