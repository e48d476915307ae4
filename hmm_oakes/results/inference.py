"""Probabilities, effects, tests and intervals."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..inference import derived, likelihood_ratio, margins, numerical, probabilities, profile
from ..inference.bootstrap import BootstrapResults, bootstrap
from ..kernels.arrays import Array
from ..messages import as_generator, check_choice, check_count
from ..reporting.effects import MarginalEffects
from .holder import Holder, Results


def _order(name: str, order: Any, n: int) -> Array:
    if order is not None and (np.ndim(order) != 1 or sorted(order) != list(range(n))):
        raise ValueError(f"{name} must hold each of 0 to {n - 1} once, not {order}.")
    return np.arange(n) if order is None else np.array(order, int)


class InferenceMixin(Holder):
    """What a fit says about the model."""

    @property
    def missing_information(self) -> pd.Series:
        """For each parameter, the share of its variance that is due to the states being hidden."""
        return self._by_name(derived.missing_information(self._estimate))

    @property
    def entropy(self) -> float:
        """One less the mean entropy of the smoothed states over log(k): 1 is a sure decoding."""
        return derived.entropy(self._estimate)

    def probabilities(self, at: Any = None, alpha: float = 0.05) -> pd.DataFrame:
        """Every probability, with its error and a Wald interval on the logit scale.

        A numeric item has the rows ``mean[y|0]``, and ``sd[y|0]`` or ``alpha[y|0]``. The interval
        of a Gaussian mean is symmetric, and the others are so on the log scale.

        Parameters
        ----------
        at : dict or DataFrame, optional
            Raw covariate values, among which are lags, such as ``"lag(y)"``, and exposures. Those
            left out are averaged over the sample. Lists, or the rows of a frame, give several
            points and an outer index level.
        alpha : float

        Returns
        -------
        DataFrame
            Indexed by names such as ``trans[0->1]``. ``status`` is empty, or else ``"fixed"``,
            ``"boundary"`` (no Wald interval) or ``"unidentified"`` (no error). A component that
            does not exist at a point, as transitions by wave at the first wave, has no rows there.
        """
        return probabilities.probability_table(self._estimate, at, alpha)

    def get_margeff(
        self, at: str = "overall", method: str = "dydx", dummy: bool = False
    ) -> MarginalEffects:
        """Average marginal effects of each raw covariate on each probability or mean that it moves.

        They hold the state and the other variables fixed. A lag is a variable of its own, and an
        offset or exposure is none.

        Factors get discrete changes from their reference level, and with ``dummy`` so do numbers
        that are all 0 or 1. ``at`` and ``method`` take only their defaults. A warning
        says where a term jumps or has a kink, or has no derivative.
        """
        check_choice("at (for chosen values see probabilities)", at, ["overall"])
        check_choice("method", method, ["dydx"])
        found = margins.marginal_effects(self._estimate, dummy)
        return MarginalEffects(*found, self._estimate.shown_names)

    def delta_method(
        self, func: Callable[[Any], Any], at: Any = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Any smooth function of the probabilities, with its error and Wald interval.

        ``func`` is given an object with ``emission_probs``, ``initial_probs`` and
        ``transition_probs``; for numeric items ``emission_means`` and ``emission_spreads``; and
        for classes ``class_probs``. It returns a number, array, dict or pandas object. ``at`` is
        one point, as in `probabilities`.
        """
        return derived.delta_method(self._estimate, func, at, alpha)

    def thresholds(self, alpha: float = 0.05) -> pd.DataFrame:
        """All thresholds of an ordinal model, with their errors."""
        return derived.family_table(self._estimate, "ordinal", alpha)

    def maxima(self) -> pd.DataFrame:
        """The distinct maxima that the search met, up to 20, from the highest down.

        The search leaves the lower ones unfinished, so the first call takes some time. After
        ``remove_data`` they stay unfinished, and only those that clearly differ are listed.

        Returns
        -------
        DataFrame
            ``llf``; ``times_reached``, the climbs that ended there; ``routes``, the independent
            starts behind them; ``converged``, false where the value is only rough; and ``params``,
            to refit from: ``model.fit(res.maxima().params[1])``.
        """
        self._estimate.check_regular("maxima()")
        return self._estimate.maxima.table(self.model.param_names)

    def relabel(self: Results, order: Any = None, classes: Any = None) -> Results:
        """The same fit with its states renumbered: new state ``i`` is old state ``order[i]``.

        ``classes`` does the same for those.
        """
        orders = _order("order", order, self.k_states), _order("classes", classes, self.k_classes)
        return self._like(self._estimate.relabelled(*orders))

    def compare_hessians(self) -> numerical.HessianComparison:
        """Set the exact Hessian beside ``approx_hess`` of the likelihood and ``approx_fprime`` of
        the score."""
        self._estimate.check_one_step("compare_hessians")
        model = self.model
        return numerical.compare_hessians(self._estimate, model.loglike, model.score, model.hessian)

    def bootstrap(
        self,
        nrep: int = 1000,
        kind: str | None = None,
        *,
        rng: Any = None,
        n_jobs: int | None = None,
        disp: bool | None = None,
    ) -> BootstrapResults:
        """Refit ``nrep`` samples, each from this estimate, and align their states with it.

        Parameters
        ----------
        nrep : int
        kind : {"parametric", "sequences", "clusters"}, optional
            Draw from the fitted model, keeping covariates and missing responses, or resample
            whole sequences or whole clusters. The default is ``"clusters"`` for a clustered fit,
            ``"sequences"`` under sampling weights or strata, and otherwise ``"parametric"``.
        rng, n_jobs, disp
            As in ``fit``.
        """
        return bootstrap(self._estimate, nrep, kind, as_generator(rng, 0), n_jobs, disp)

    def compare_lr_test(
        self,
        restricted: Holder,
        nrep: int = 0,
        *,
        rng: Any = None,
        n_jobs: int | None = None,
        disp: bool | None = None,
    ) -> likelihood_ratio.LikelihoodTest:
        """Test a nested fit of the same data against this one.

        Where chi-square does not apply, the p-value is NaN and a warning says why. With ``nrep``
        it comes from a parametric bootstrap under the restricted fit instead.
        """
        if not isinstance(restricted, Holder):
            raise TypeError("restricted must be the results of another fit.")
        for own in (self, restricted):
            own._estimate.check_regular("A likelihood-ratio test")
        nrep, rng = check_count("nrep", nrep, 0), as_generator(rng, 0)
        return likelihood_ratio.compare(
            self._estimate, restricted._estimate, nrep, rng, n_jobs, disp
        )

    def profile_conf_int(
        self,
        names: Any = None,
        alpha: float = 0.05,
        *,
        scale: str = "params",
        n_jobs: int | None = None,
        disp: bool | None = None,
    ) -> pd.DataFrame:
        """Profile-likelihood intervals, in the columns ``lower`` and ``upper``.

        An interval holds the values at which twice the fall of the maximised log-likelihood is
        below the chi-square quantile. Where it reaches the boundary it is one-sided.

        Parameters
        ----------
        names : str or list, optional
            By default, all.
        alpha : float
        scale : {"params", "probability"}
            Whether the names are those of ``params`` or of `probabilities`. Means and spreads,
            such as ``"sd[y|0]"``, can be named under either.
        n_jobs, disp
            As in ``fit``.
        """
        return profile.profile_intervals(self._estimate, names, alpha, scale, n_jobs, disp)
