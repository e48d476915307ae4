"""Choosing the numbers of states and classes."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning, ValueWarning

from .fitting.numbers_of_states import fit_each, smaller
from .fitting.options import FitOptions
from .inference.likelihood_ratio import compare
from .messages import IdentificationWarning, as_generator, check_count, listing, warn
from .model import HiddenMarkovCategorical
from .reporting import plots
from .reporting.frames import selection_text
from .results import HiddenMarkovResults

_USUAL = range(1, 6)


class StateSelection(pd.DataFrame):
    """A DataFrame with a row for each number of states, or of states and classes.

    Attributes
    ----------
    fits : dict
        The results for each row.
    """

    _metadata = ["fits"]
    fits: dict[Any, HiddenMarkovResults]

    @property
    def table(self) -> pd.DataFrame:
        """The table as an ordinary DataFrame."""
        return pd.DataFrame(self)

    def __repr__(self) -> str:
        return selection_text(self)

    def plot_criteria(self, ax: Any = None) -> Any:
        """Plot the information criteria, each less its minimum. Returns the figure."""
        return plots.criteria(self.table, ax)


def select_states(
    model: HiddenMarkovCategorical,
    k_states: Iterable[int] = _USUAL,
    *,
    k_classes: Iterable[int] | None = None,
    nrep: int = 0,
    **fit_kwds: Any,
) -> StateSelection:
    """Fit a model with each of several numbers of states.

    Parameters
    ----------
    model : HiddenMarkovCategorical or HiddenMarkovGLM
        Gives the data, covariates and families. Its own ``k_states`` is ignored.
    k_states : iterable of int
        As in the constructor, they do not count an absorbing state. They must hold every state in
        ``known_states``; by default they run up to 5 from the fewest that do.
    k_classes : iterable of int, optional
        Numbers of classes to cross with them, which adds a level to the index. By default the
        model keeps its own. With only one state, an absorbing one counted, there is one class.
    nrep : int
        Replicates for a bootstrap likelihood-ratio test of each row against the one with the next
        fewer classes, or else states.
    **fit_kwds
        Arguments of ``fit``, such as ``n_starts``, ``rng`` and ``n_jobs``.

    Returns
    -------
    StateSelection
        With the columns ``llf``, ``k_params``, ``aic``, ``bic``, ``bic_sequences``, ``entropy``,
        ``rank``, ``n_starts``, ``n_starts_at_best``, ``converged`` and ``confirmed``, and with
        ``nrep`` also ``lr_statistic``, ``lr_pvalue`` and ``lr_failed``. A ``rank`` below
        ``k_params`` stands in for the warning that ``fit`` would give. Where there is no regular
        maximum but only a spike, ``llf``, the criteria and ``entropy`` are NaN.
    """
    if not isinstance(model, HiddenMarkovCategorical):
        raise TypeError("select_states takes a model. For a fit, pass res.model.")
    nrep, options = check_count("nrep", nrep, 0), FitOptions.read(**fit_kwds)
    if k_states is _USUAL and (known := model._problem.structure.known):
        k_states = range(max(known) + 1, max(max(known) + 2, _USUAL.stop))
    found = fit_each(
        model._problem, k_states, model.k_classes if k_classes is None else k_classes, options
    )
    sizes = [(own.parameters.k, own.parameters.chain.n_classes) for own, _ in found]
    asked = [(own.problem.structure.k_living, own.parameters.chain.n_classes) for own, _ in found]
    index = pd.MultiIndex.from_tuples(asked, names=["k_states", "k_classes"])
    index = index.get_level_values(0) if k_classes is None else index
    fits = {
        key: model._results(*own, options) for key, own in zip(index.tolist(), found, strict=True)
    }
    figures = ("llf", "k_params", "aic", "bic", "bic_sequences", "entropy")
    searched = ("n_starts", "n_starts_at_best", "converged", "confirmed")
    rows = [
        {name: getattr(res, name) for name in figures}
        | dict.fromkeys(("llf", "entropy") if res.identification.spikes else (), np.nan)
        | {"rank": res.identification.rank}
        | {name: res.mle_retvals[name] for name in searched}
        for res in fits.values()
    ]
    table = StateSelection(rows, index)
    if spiked := [k for k, res in fits.items() if res.identification.spikes]:
        warn(
            f"With {listing(spiked)} states no regular maximum was found, only a state that "
            "shrinks on to a few values, with no bound on the likelihood. They have no criteria.",
            IdentificationWarning,
        )
    if stuck := [k for k, res in fits.items() if not (res.converged or k in spiked)]:
        warn(f"The fits with {listing(stuck)} states did not converge.", ConvergenceWarning)
    if "sampling" in model._problem.facts.weights and not model._problem.facts.one_series:
        warn(
            "With sampling weights, llf is a pseudo-likelihood, so aic, bic and bic_sequences are "
            "only rough guides: unequal weights tend to make them favour too many states.",
            ValueWarning,
        )
    if nrep:
        rng, estimates = as_generator(options.rng, 0), [res._estimate for res in fits.values()]
        tests = [(np.nan,) * 3] * len(fits)
        for i, larger in enumerate(estimates[1:], 1):
            fewer = estimates[smaller(sizes, i)[0]]
            if all(own.converged and not own.identification.spikes for own in (fewer, larger)):
                test = compare(larger, fewer, nrep, rng, options.n_jobs, options.disp)
                tests[i] = (test.statistic, test.pvalue, test.n_failed)
        table[["lr_statistic", "lr_pvalue", "lr_failed"]] = tests
    table.fits = fits
    return table
