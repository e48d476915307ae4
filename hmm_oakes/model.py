"""The model, in statsmodels' vocabulary."""

from collections.abc import Mapping
from itertools import compress
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import patsy
from statsmodels.base.model import GenericLikelihoodModel

from .building import ModelOptions
from .components.options import CATEGORICAL, Families
from .data.basis import ROLES
from .estimation.filtering import Filter, check_possible, check_precision, checked
from .estimation.problem import Problem
from .estimation.starts import first_start
from .fitting.fit import fit
from .fitting.options import FitOptions
from .fitting.two_step import fit_two_step
from .inference.estimate import Estimate
from .kernels.arrays import Array
from .messages import as_generator, check_choice, listing
from .parallel import one_blas_thread
from .prediction import by_row, one_step, simulation
from .reading.door import as_frame
from .reading.frames import KEYS, read_frame
from .reading.new_data import read_new_data
from .reading.reader import read_data
from .results import HiddenMarkovResults
from .storage import state

Model = TypeVar("Model", bound="HiddenMarkovCategorical")


def _links(link: Any) -> Families:
    return Families("link", link, CATEGORICAL, "multinomial")


def _endog(problem: Problem) -> Array:
    if not problem.has_data:
        return np.zeros(1)
    codes, numbers = problem.data.codes, problem.data.numbers
    labelled = [bool(labels) for labels in problem.structure.categories]
    return codes if numbers is None else np.where(labelled, codes, numbers)


def environment(eval_env: Any) -> patsy.EvalEnvironment:
    """Where formulas find their names, as seen from the caller of ``from_formula``."""
    if eval_env == -1:
        return patsy.EvalEnvironment([{}])
    return patsy.EvalEnvironment.capture(eval_env or 0, 2)


class HiddenMarkovCategorical(GenericLikelihoodModel):
    """A hidden Markov model for categorical responses, with exact standard errors.

    Parameters
    ----------
    endog : array_like
        Responses with any labels; NaN, None and blank text are missing. One series (1-D), a wide
        panel (sequences, occasions), a long panel (rows, items) with ``groups`` or ``time``, an
        array (sequences, occasions, items), or a list of sequences. The column labels of a wide
        frame are read as times, or as items by times, where they say so.
    k_states : int
        The number of hidden states.
    exog, exog_initial, exog_transition, exog_membership : array_like, optional
        Covariates on the responses, the initial law, the transitions and the classes, with a row
        for each occasion or each sequence. An intercept is added unless the columns hold one. Row
        t drives the move from t-1 to t, and the first row the initial law and the class.
    k_classes : int
        The number of classes that never change, each with its own initial law and transitions.
    groups, time : array_like, optional
        Each row's sequence and time. Rows may come in any order; skipped times are missing.
        ``groups`` may be a frame of several columns that together make the id.
    categories : list or dict, optional
        The labels in their order, for all items or by item.
    freq_weights : array_like, optional
        How many identical sequences each one stands for.
    sampling_weights : array_like, optional
        Survey weights of the sequences. They are scaled to a mean of 1, and make the sandwich the
        default covariance.
    initial : {"free", "stationary"}
        Whether the initial law has its own parameters or follows from the transitions.
    link : {"multinomial", "ordinal"} or dict
        A logit for each category and state, or cumulative logits with shared thresholds. A dict
        gives the link by item, and those left out are multinomial.
    switching_exog : bool or list of str, optional
        Whether the slopes on the responses differ by state, or the terms whose slopes do. By
        default all do, except under the ordinal link.
    fixed_probs : dict, optional
        Tables under ``"emission"``, ``"initial"`` or ``"transition"``, with NaN where free. With
        classes the last two may be lists or dicts by class, and ``"membership"`` has their shares.
    absorbing : label or dict, optional
        A response, such as ``"dead"``, that is one more state: the last, always seen and never
        left. ``k_states`` counts the others. Rows may stop at it. A dict names its items.
    known_states : array_like, optional
        The state's number at each occasion where it is known, and NaN elsewhere.
    time_step : number, str or Timedelta, optional
        The time between two steps of the chain; by default the longest that fits the data.
    missing : {"raise", "ffill", "bfill"}
        What to do about a missing covariate that the likelihood needs.
    missing_values : list or dict, optional
        Labels that mean no response, such as ``[-9, "Refused"]``, for all items or by item.

    Attributes
    ----------
    param_names : list of str
        The names of the parameters, in their order.
    k_states : int
        The number of states, which here counts any absorbing one.
    k_classes : int
        The number of classes.
    k_params : int
        The number of parameters.
    nobs : int or float
        The weighted number of occasions with a response.
    n_sequences : int or float
        The weighted number of sequences with a response.
    categories : dict
        Each item's labels.
    endog : ndarray
        Positions in ``categories`` (-1 if missing), by sequence and time, a column for each item.
        A numeric item has its values there.
    """

    def __init__(
        self,
        endog: Any,
        k_states: int = 2,
        exog: Any = None,
        *,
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
        link: str | Mapping[str, str] = "multinomial",
        switching_exog: Any = None,
        fixed_probs: Any = None,
        absorbing: Any = None,
        known_states: Any = None,
        time_step: Any = None,
        missing: str = "raise",
        missing_values: Any = None,
    ) -> None:
        options = ModelOptions(
            k_states, _links(link), initial, fixed_probs, switching_exog, k_classes, True,
            absorbing, known_states,
        )  # fmt: skip
        self._from_arrays(
            options, endog, (exog, exog_initial, exog_transition, exog_membership),
            groups=groups, time=time,
            freq_weights=freq_weights, sampling_weights=sampling_weights, categories=categories,
            time_step=time_step, missing=missing, missing_values=missing_values,
        )  # fmt: skip

    def _from_arrays(self, options: ModelOptions, endog: Any, exogs: tuple, **reading: Any) -> None:
        name = "initial (formulas belong in from_formula)"
        check_choice(name, options.initial or "free", ["free", "stationary"])
        covariates = dict(zip([*ROLES, "membership"], exogs, strict=True))
        options.check_membership("exog_membership", covariates["membership"])
        self._attach(
            options.problem(*read_data(endog, covariates, **options.for_reading, **reading))
        )

    @classmethod
    def from_formula(
        cls,
        formula: str | list[str],
        data: Any,
        subset: Any = None,
        *,
        k_states: int = 2,
        initial: str | None = None,
        transition: str | dict[str, str] | None = None,
        k_classes: int = 1,
        membership: str | None = None,
        groups: Any = None,
        time: Any = None,
        categories: Any = None,
        freq_weights: Any = None,
        sampling_weights: Any = None,
        link: str | Mapping[str, str] = "multinomial",
        switching_exog: Any = None,
        fixed_probs: Any = None,
        absorbing: Any = None,
        known_states: Any = None,
        time_step: Any = None,
        missing: str = "raise",
        missing_values: Any = None,
        eval_env: Any = 0,
    ) -> "HiddenMarkovCategorical":
        """Build the model from a long data frame, with a row for each occasion.

        The arguments that are not listed here are those of the constructor.

        Parameters
        ----------
        formula : str or list of str
            The items on the left, and a patsy formula for the responses on the right:
            ``"birth + employed ~ toddlers"``, or ``"y ~ 1"``. A list gives items their own
            covariates. In any formula ``lag(y)`` is the value one step earlier.
        data : DataFrame
            Of pandas or polars.
        subset : array_like, optional
            Rows to keep, as a mask or as labels. Rows left out within a sequence become gaps.
        initial, transition, membership : str, optional
            Formulas such as ``"~ age + C(region)"``. ``initial`` may also be ``"stationary"``, and
            ``transition`` a dict by move, such as ``{"0->1": "~ age"}``. ``membership`` is for
            the classes, and like ``initial`` it reads each sequence's first occasion.
        groups, time, freq_weights, sampling_weights, known_states : str or array_like, optional
            Column names, or the values themselves. ``groups`` may list several columns.
        eval_env : int or patsy.EvalEnvironment
            Where to find other names in the formulas: 0 is the caller, and -1 nowhere.
        """
        options = ModelOptions(
            k_states, _links(link), initial, fixed_probs, switching_exog, k_classes, True,
            absorbing, known_states,
        )  # fmt: skip
        return cls._from_frame(
            options, formula, data, subset, (transition, membership), environment(eval_env),
            (groups, time, freq_weights, sampling_weights), categories=categories,
            time_step=time_step, missing=missing, missing_values=missing_values,
        )  # fmt: skip

    @classmethod
    def _from_frame(
        cls: type[Model],
        options: ModelOptions,
        formula: Any,
        data: Any,
        subset: Any,
        chain: tuple,
        env: patsy.EvalEnvironment,
        keys: tuple,
        **reading: Any,
    ) -> Model:
        frame, formulas = as_frame(data), options.formulas(*chain)
        schema, dataset = read_frame(
            formula, frame, formulas,
            dict(zip(KEYS, keys, strict=True)), env, subset, **options.for_reading, **reading,
        )  # fmt: skip
        problem = options.problem(schema, dataset)
        problem.frame = frame
        return cls._of(problem)

    @classmethod
    def _of(cls: type[Model], problem: Problem) -> Model:
        model = cls.__new__(cls)
        model._attach(problem)
        return model

    def _attach(self, problem: Problem) -> None:
        self._problem, facts, structure = problem, problem.facts, problem.structure
        self._possible = False
        self.k_states, self.k_params = structure.k_states, problem.parameters.size
        self.k_classes = structure.k_classes
        self.nobs, self.n_sequences = (
            int(n) if n % 1 == 0 else n for n in (facts.nobs, facts.n_sequences)
        )
        self.categories = {
            i: list(c) for i, c in zip(structure.items, structure.categories, strict=True) if c
        }
        self.param_names = list(problem.parameters.names)
        super().__init__(_endog(problem), missing="none")
        self.nparams, self.formula = self.k_params, problem.schema.formula
        self.data.xnames, self.data.ynames = self.param_names, listing(structure.items, 3)
        if not problem.has_data:
            self.endog = None

    def initialize(self) -> None:
        """Set the degrees of freedom."""
        self.df_model, self.df_resid = self.k_params, self.nobs - self.k_params

    def _on_new_data(self, data: Any, **arguments: Any) -> "HiddenMarkovCategorical":
        """This model, with its categories and designs, for other sequences."""
        old = self._problem
        dataset = read_new_data(
            old.schema, old.facts.layout, data, arguments, old.structure.k_living
        )
        return self._of(Problem(old.schema, old.structure, dataset))

    @property
    def start_params(self) -> pd.Series:
        """The first of the default starts: a chain that persists, with distinct states."""
        x = first_start(self._problem.likelihood)
        return pd.Series(self._problem.parameters.coordinates.to_params(x), self.param_names)

    def _x(self, params: Any) -> Array:
        if not self._possible:
            check_possible(self._problem)
            self._possible = True
        return self._problem.parameters.coordinates.read(params)

    def loglike(self, params: Any) -> float:
        """The log-likelihood at any parameters."""
        x = self._x(params)
        llf = self._problem.likelihood.loglike(x)
        check_precision(self._problem, x, llf)
        return llf

    def loglikeobs(self, params: Any) -> Array:
        """The weighted log f(y_t | past) of each input occasion; wide input is read row by row."""
        return by_row.weighted_rows(
            self._problem, Filter(self._problem, self._x(params)).loglikes()
        )

    def nloglikeobs(self, params: Any) -> Array:
        """Minus `loglikeobs`."""
        return -self.loglikeobs(params)

    def score(self, params: Any) -> Array:
        """The exact gradient of the log-likelihood, at the cost of one E-step."""
        likelihood = self._problem.likelihood
        with one_blas_thread:
            at = checked(self._problem, likelihood.expect(self._x(params)))
            return self._problem.parameters.coordinates.slopes_in_params(at.score)

    def score_obs(self, params: Any) -> Array:
        """The exact gradient of `loglikeobs`: (occasions, parameters)."""
        return by_row.weighted_rows(
            self._problem, by_row.step_scores(self._problem, self._x(params))
        )

    def oakes_terms(self, params: Any) -> tuple[Array, Array]:
        """The complete and the missing information, with ``-hessian == complete - missing``."""
        problem, convert = self._problem, self._problem.parameters.coordinates.curvature_in_params
        with one_blas_thread:
            at, missing = problem.oakes.moments(self._x(params))
            return convert(checked(problem, at).complete), convert(missing)

    def hessian(self, params: Any) -> Array:
        """The exact Hessian of the log-likelihood, by the Oakes identity."""
        complete, missing = self.oakes_terms(params)
        return missing - complete

    def information(self, params: Any) -> Array:
        """The observed information, minus the Hessian."""
        return -self.hessian(params)

    def fit(
        self,
        start_params: Any = None,
        method: str = "em",
        maxiter: int | None = None,
        tol: float | None = None,
        n_starts: int | None = None,
        rng: Any = None,
        cov_type: str | None = None,
        cov_kwds: dict[str, Any] | None = None,
        disp: bool | None = None,
        n_jobs: int | None = None,
        callback: Any = None,
        **kwargs: Any,
    ) -> HiddenMarkovResults:
        """Estimate by maximum likelihood.

        Parameters
        ----------
        start_params : array_like, optional
            The first start, and the only one unless ``n_starts`` is given.
        method : str
            ``"em"`` (accelerated Baum-Welch, then Newton steps), ``"newton"``, or one of
            statsmodels' optimisers, such as ``"bfgs"``. Without ``start_params`` the latter begin
            at the best of some rough EM runs.
        maxiter : int, default 2000
            Iterations for each start, EM and Newton together; a run of Newton steps stops at 300
            regardless. With 0, the results are those at ``start_params`` as given.
        tol : float, default 1e-14
            Stop when a Newton step would gain less than this in log-likelihood.
        n_starts : int, optional
            Independent starts, from whose best maxima the search moves on; its effort grows in
            proportion. By default about 32, and more while there are rivals. 1 is a single climb.
        rng : int or Generator, optional
            Seeds the starts. The default is a fixed seed.
        cov_type : {"nonrobust", "robust", "HC0", "cluster", "HAC", "opg"}, optional
            The default is ``"nonrobust"``, or ``"robust"`` with sampling weights.
        cov_kwds : dict, optional
            ``groups`` and ``use_correction`` for clusters; ``strata`` for those or ``"robust"``;
            ``maxlags`` for HAC.
        disp : bool, optional
            Show a progress bar. By default only for long work in a terminal or notebook.
        n_jobs : int, optional
            joblib workers for the starts. By default threads in this process are used.
        callback : callable, optional
            Called with the parameters after each iteration; with several starts, only during the
            final Newton steps.
        **kwargs
            Options of statsmodels' optimiser, such as ``gtol``.
        """
        options = FitOptions.read(
            method=method, maxiter=maxiter, tol=tol, n_starts=n_starts, rng=rng, cov_type=cov_type,
            cov_kwds=cov_kwds, disp=disp, n_jobs=n_jobs, callback=callback, **kwargs,
        )  # fmt: skip
        return self._results(*fit(self._problem, start_params, None, options), options)

    def fit_constrained(
        self, constraints: Any, start_params: Any = None, **fit_kwds: Any
    ) -> HiddenMarkovResults:
        """Estimate under linear restrictions, such as ``"trans[0->1].x = trans[1->0].x"``.

        ``constraints`` takes what ``t_test`` takes, and names the states as `fit` numbers them.
        The other arguments are those of `fit`.
        """
        if constraints is None:
            raise ValueError("fit_constrained needs constraints.")
        options = FitOptions.read(**fit_kwds)
        return self._results(*fit(self._problem, start_params, constraints, options), options)

    def fit_two_step(
        self, first: HiddenMarkovResults, start_params: Any = None, **fit_kwds: Any
    ) -> HiddenMarkovResults:
        """Estimate with the responses' parameters held at those of the fit ``first``.

        The errors carry the uncertainty of ``first``, whose states keep their numbers. An item
        that it lacks is a distal outcome. The other arguments are those of `fit`.
        """
        if not isinstance(first, HiddenMarkovResults):
            raise TypeError("first must be the results of a fit, such as measurement.fit().")
        options = FitOptions.read(**fit_kwds)
        found = fit_two_step(self._problem, first._estimate, start_params, options)
        return self._results(*found, options)

    def _results(
        self, estimate: Estimate, retvals: dict, options: FitOptions
    ) -> HiddenMarkovResults:
        model = self if estimate.problem is self._problem else self._of(estimate.problem)
        settings = {"optimizer": options.method, "maxiter": options.maxiter, "tol": options.tol}
        return HiddenMarkovResults(model, estimate, retvals, settings)

    def predict(
        self, params: Any, exog: Any = None, which: str = "response", **kwargs: Any
    ) -> pd.DataFrame:
        """Predictions at each occasion given the earlier ones; see the results' ``predict``."""
        model = self if exog is None and not kwargs else self._on_new_data(exog, **kwargs)
        predict, columns = one_step.one_step(model._problem, which)
        x = model._x(params)
        check_possible(model._problem, x)
        return pd.DataFrame(predict(x), model._problem.data.grid.layout.index, columns)

    def simulate(
        self,
        params: Any,
        n_sequences: int | None = None,
        n_periods: int | None = None,
        rng: Any = None,
        return_states: bool = False,
        return_classes: bool = False,
    ) -> Any:
        """Draw responses from the model.

        By default the draw has the data's own sequences, covariates and missing responses, on the
        caller's index. Frequency weights are spelt out as repeated sequences. A lag of a response
        follows the draws, and the rows before a sequence's start keep their responses.

        Parameters
        ----------
        params : array_like
        n_sequences, n_periods : int, optional
            The size of a new, complete panel. Only for a model without covariates.
        rng : int or Generator, optional
        return_states, return_classes : bool
            Also return the hidden states, and then the classes, in the same layout.

        Returns
        -------
        Series or DataFrame
            Wide if the data were wide; otherwise long, with a column for each item.
        """
        x = self._problem.parameters.coordinates.read(params)
        drawn = simulation.simulate(self._problem, x, n_sequences, n_periods, as_generator(rng))
        wanted = tuple(compress(drawn, (True, return_states, return_classes)))
        return wanted if wanted[1:] else drawn[0]

    def __reduce__(self) -> tuple:
        return state.reduction(state.dump_model(self._problem))
