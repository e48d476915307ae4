"""The estimates and their covariance, under statsmodels' names."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.base.model import GenericLikelihoodModelResults
from statsmodels.stats.contrast import ContrastResults, WaldTestResults

from ..inference import wald
from ..inference.covariance import choose_covariance
from ..inference.estimate import Estimate
from ..messages import check_alpha
from . import stand_ins
from .holder import Holder, Results


class EstimatesMixin(Holder, GenericLikelihoodModelResults):
    """Replaces whatever statsmodels would take from the rows of ``endog``, or let one NaN spoil."""

    def __init__(
        self,
        model: Any,
        estimate: Estimate,
        mle_retvals: dict[str, Any],
        mle_settings: dict[str, Any],
    ) -> None:
        # The inherited constructor counts rows as observations, so its work is done here instead.
        self._adopt(model, estimate)
        self._use_t, self._cache = False, {}  # type: ignore[var-annotated]
        self.mle_retvals, self.mle_settings = mle_retvals, mle_settings
        self.params = self._by_name(estimate.params.copy())
        self.identification, self.converged = estimate.identification, bool(estimate.converged)
        self.k_states, self.k_params = model.k_states, estimate.identification.k_params
        self.k_classes, self.nobs, self.n_sequences = model.k_classes, model.nobs, model.n_sequences
        self.df_model, self.df_resid = self.k_params, self.nobs - self.k_params
        self.k_constr, self.k_constant, self.scale = model.k_params - self.k_params, 0, 1.0
        choice = estimate.covariance
        self.cov_type, self.cov_kwds = (
            choice.name,
            {"description": choice.description, **choice.options},
        )

    def _adopt(self, model: Any, estimate: Estimate) -> None:
        self.model, self._estimate = model, estimate
        self.endog, self.exog = model.endog, None

    @property
    def params(self) -> pd.Series:
        """The logits, and the coefficients and log spreads of numeric items.

        Those on the boundary are large but finite, and have no error.
        """
        if function := stand_ins.printer():
            return stand_ins.printed_params(self._params, self._estimate.rows[1], function)
        return self._params

    @params.setter
    def params(self, values: pd.Series) -> None:
        self._params = values

    @property
    def llf(self) -> float:
        """The log-likelihood."""
        return self._estimate.llf

    @property
    def df_modelwc(self) -> int:
        """The number of free parameters."""
        return self.k_params

    def _criterion(self, penalty: float) -> float:
        """NaN at a spike, whose likelihood is as high as the climb went."""
        deviance = np.nan if self.identification.spikes else -2 * self.llf
        return float(deviance + penalty * self.k_params)

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return self._criterion(2)

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, counting occasions with a response."""
        return self._criterion(np.log(self.nobs))

    @property
    def bic_sequences(self) -> float:
        """The BIC that counts sequences, as LMest does. NaN for one, which would cost nothing."""
        return self._criterion(np.log(self.n_sequences) if self.n_sequences > 1 else np.nan)

    @property
    def bse(self) -> pd.Series:
        """Standard errors: NaN on the boundary or where not identified, 0 where constrained."""
        errors = self._by_name(np.linalg.norm(self._estimate.rows[0], axis=1))
        if function := stand_ins.printer():
            return stand_ins.printed_errors(errors, self._estimate.rows[1], function)
        return errors

    @property
    def tvalues(self) -> pd.Series:
        """The z statistics."""
        errors = self.bse
        return self.params / errors.where(errors > 0)

    @property
    def _law(self) -> Any:
        return stats.t(self.df_resid) if self.use_t else stats.norm

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values."""
        return self._by_name(2 * self._law.sf(np.abs(self.tvalues.to_numpy())))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Wald intervals of the parameters, with the limits in columns 0 and 1."""
        check_alpha(alpha)
        half = self._law.ppf(1 - alpha / 2) * self.bse
        return pd.concat([self.params - half, self.params + half], axis=1)

    @property
    def normalized_cov_params(self) -> pd.DataFrame:
        """The same as `cov_params`."""
        return self.cov_params()

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: Any = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Any:
        """The covariance of the parameters, or of ``r_matrix @ params`` with ``other @ params``.

        A combination has a covariance whenever the data determine it, even if its parts do not.
        """
        if cov_p is not None:
            return super().cov_params(r_matrix, column, scale, np.asarray(cov_p), other)
        if (column is not None and r_matrix is not None) or (
            other is not None and r_matrix is None
        ):
            raise ValueError("Give column alone, or r_matrix with or without other.")
        scale = 1.0 if scale is None else scale
        if r_matrix is not None:
            left, right = (
                wald.contrast_rows(self._estimate, np.atleast_2d(np.asarray(matrix, float)))[0]
                for matrix in (r_matrix, r_matrix if other is None else other)
            )
            return (left @ right.T * scale)[
                (0, 0) if np.ndim(r_matrix) == 1 and other is None else ...
            ]
        rows = self._estimate.rows[0]
        cov = self._by_name(rows @ rows.T * scale)
        if column is None:
            return cov
        return (cov.loc if np.asarray(column).dtype.kind in "UO" else cov.iloc)[column, column]

    def t_test(
        self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Test linear hypotheses one by one. They may name parameters: ``"init[1] = 0"``."""
        use_t = self.use_t if use_t is None else use_t
        return wald.t_test(self._estimate, r_matrix, cov_p, self.df_resid if use_t else None)

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> ContrastResults:
        """Test linear hypotheses jointly. The statistic is always a scalar.

        A hypothesis that involves a parameter without a standard error raises ValueError.
        """
        df_resid = self.df_resid if (self.use_t if use_f is None else use_f) else None
        return wald.wald_test(self._estimate, r_matrix, cov_p, invcov, df_resid, df_constraints)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Any = None,
        combine_terms: Any = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """Test each term jointly over its component, in rows such as ``"transition: age"``."""
        extra, combine = list(extra_constraints or []), list(combine_terms or [])
        df_resid = self.df_resid if self.use_t else None
        return wald.wald_test_terms(self._estimate, skip_single, extra, combine, df_resid)

    def t_test_pairwise(self, *args: Any, **kwargs: Any) -> Any:
        """Not available: a factor has separate coefficients in every logit."""
        raise NotImplementedError(
            "A factor has separate coefficients in every logit, so there is no single set of "
            "pairs. Name the parameters in t_test, or use get_margeff."
        )

    def get_nlfun(self, fun: Any) -> Any:
        """Not available, here or in statsmodels."""
        raise NotImplementedError("For a function of the probabilities, use delta_method.")

    def get_robustcov_results(
        self: Results, cov_type: str = "robust", use_t: bool | None = None, **cov_kwds: Any
    ) -> Results:
        """The same fit with another ``cov_type``, and with its ``use_t`` unless that is given."""
        choice = choose_covariance(self._estimate.problem, cov_type, cov_kwds)
        results = self._like(self._estimate.with_covariance(choice))
        results.use_t = self.use_t if use_t is None else use_t
        return results

    @property
    def covjac(self) -> pd.DataFrame:
        """The covariance of type ``"opg"``."""
        return self.get_robustcov_results("opg").cov_params()

    @property
    def covjhj(self) -> pd.DataFrame:
        """The covariance of type ``"robust"``."""
        return self.get_robustcov_results("robust").cov_params()
