"""Shares of the states, and the time spent in them."""

from typing import Any

import pandas as pd

from ..inference import derived
from ..prediction import expected_time, shares
from .holder import Holder


class SharesMixin(Holder):
    """What the fitted chain implies, before any response is seen."""

    def stationary_distribution(self, at: Any = None, alpha: float = 0.05) -> pd.DataFrame:
        """The long-run share of each state. Covariates on the transitions must be set by ``at``."""
        return derived.stationary_table(self._estimate, at, alpha)

    def expected_durations(self, at: Any = None, alpha: float = 0.05) -> pd.DataFrame:
        """The mean number of steps in a stay in each state; ``at`` as for the stationary law."""
        return derived.duration_table(self._estimate, at, alpha)

    def state_shares(self, alpha: float = 0.05, *, by: Any = None) -> pd.DataFrame:
        """The model's share in each state among the sequences followed in each period.

        These are the shares that the model implies from the covariates, and not averages of the
        posteriors. So groups differ only through the covariates of the initial law, the transitions
        and the classes. Any other group gets a warning, since its own difference cannot show.

        Parameters
        ----------
        alpha : float
        by : str, list of str, array_like or DataFrame, optional
            Groups: covariates or columns of the data by name, or labels by row or by sequence.
            Where a label changes in time, a sequence counts in the group that it is in then.

        Returns
        -------
        DataFrame
            Indexed by any groups, time and state. ``n_sequences`` is the weighted number followed.
        """
        return shares.state_shares(self._estimate, alpha, by)

    def expected_time(
        self,
        horizon: float | None = None,
        at: Any = None,
        alpha: float = 0.05,
        *,
        half_step: bool = False,
    ) -> pd.DataFrame:
        """The expected number of steps in each state, such as a life expectancy.

        Parameters
        ----------
        horizon : int or inf, optional
            The number of occasions counted, of which the start is the first. By default it is the
            length of the path. ``np.inf`` counts until absorption; after a path, its last row
            holds for ever.
        at : dict or DataFrame, optional
            Raw covariates. Lists, or the rows of a frame, are one *path* with a row for each
            occasion: the first sets the initial law, and each other the move into its occasion.
            The result is averaged over the sample's sequences for those left out, which must not
            change in time.
        alpha : float
        half_step : bool
            Let moves happen halfway between occasions, as life tables do. The start then counts a
            half, and so does the occasion ``horizon`` steps later, for which a path needs a row.

        Returns
        -------
        DataFrame
            Indexed by ``from``, the state at the start or ``"population"`` for the initial law, and
            by ``state``. If some states are fixed as absorbing, ``"total"`` sums the others. With
            classes an outer level has each, and ``"all"`` for their mixture given the start.
        """
        return expected_time.expected_time(self._estimate, horizon, at, alpha, half_step)
