"""Checks of fit, and of how well the states are told apart."""

from typing import Any

import pandas as pd

from ..inference.likelihood_ratio import LikelihoodTest
from ..messages import as_generator, check_count
from ..prediction import associations, checks, classification, deviance, residuals
from .holder import Holder


class ChecksMixin(Holder):
    """The fit set against its data."""

    def quantile_residuals(self, rng: Any = None) -> pd.DataFrame:
        """Quantile residuals, a column for each item; randomised unless it is continuous.

        Under the model they are independent and standard normal. The default seed is fixed.
        """
        return residuals.quantile_residuals(self._estimate, as_generator(rng, 0))

    def residual_tests(self, lags: int = 4, rng: Any = None) -> pd.DataFrame:
        """Test each item's residuals for normality, and for correlation up to ``lags`` steps.

        The tests (Kolmogorov-Smirnov and portmanteau) ignore that the parameters were estimated,
        which makes them conservative on the fitted data.
        """
        return residuals.residual_tests(self._estimate, lags, as_generator(rng, 0))

    def expected_margins(self, by_period: bool = True) -> pd.DataFrame:
        """Observed and expected counts of each category, or means, with Pearson residuals."""
        return checks.expected_margins(self._estimate, by_period)

    def expected_pairs(self, lag: int = 1) -> pd.DataFrame:
        """Observed and expected counts of pairs of categories ``lag`` steps apart."""
        return checks.expected_pairs(self._estimate, lag)

    def deviance_test(
        self,
        nrep: int | None = None,
        *,
        rng: Any = None,
        n_jobs: int | None = None,
        disp: bool | None = None,
    ) -> LikelihoodTest:
        """The deviance over response patterns.

        Its p-value is from chi-square if four in five cells expect five sequences, and otherwise
        from a parametric bootstrap of 499 replicates. ``nrep`` sets their number.
        """
        nrep = nrep if nrep is None else check_count("nrep", nrep, 0)
        return deviance.deviance_test(self._estimate, nrep, as_generator(rng, 0), n_jobs, disp)

    def residual_associations(
        self,
        nrep: int = 0,
        *,
        rng: Any = None,
        n_jobs: int | None = None,
        disp: bool | None = None,
    ) -> pd.DataFrame:
        """Bivariate residuals: the association of two items at one occasion, beyond the states.

        Chi-square with ``df`` is only a guide to the statistic. It errs towards finding nothing,
        most of all for two categorical items, and does not allow for sampling weights or clusters.

        Parameters
        ----------
        nrep : int
            Replicates of a parametric bootstrap, which adds the column ``pvalue``.
        rng, n_jobs, disp
            As in ``fit``.

        Returns
        -------
        DataFrame
            A row for each pair. ``nobs`` is the weighted number of occasions with both responses.
            ``correlation`` is that of the residuals within the states; with more than two
            categories it is the largest that any scoring of them gives, and has no sign.
            ``statistic`` is Pearson's for the two-way table of categorical items, and otherwise
            ``nobs`` times the squared correlation.
        """
        nrep, rng = check_count("nrep", nrep, 0), as_generator(rng, 0)
        return associations.residual_associations(self._estimate, nrep, rng, n_jobs, disp)

    def classification_table(self, of: str = "states", given: str | None = None) -> pd.DataFrame:
        """The true state (rows) against the most probable one (columns), as the model expects them.

        Parameters
        ----------
        of : {"states", "classes"}
            States are counted over the occasions with a response, and classes over the sequences.
        given : {None, "true", "assigned"}
            By default the cells are weighted counts. Given ``"true"``, each row sums to 1. Given
            ``"assigned"``, each column does, and holds the mean posterior of those assigned there.
        """
        return classification.classification_table(self._estimate, of, given)
