"""Linear hypotheses: reading them, and testing them by t, Wald and F tests."""

from typing import Any

import numpy as np
import pandas as pd
import patsy
from statsmodels.stats.contrast import ContrastResults, WaldTestResults
from statsmodels.tools.sm_exceptions import ValueWarning

from ..components.parameters import Parameters
from ..data.basis import INTERCEPT
from ..families.base import CLASS
from ..kernels.arrays import Array
from ..messages import IdentificationWarning, listing, warn
from .estimate import Estimate
from .probabilities import MEMBERSHIP
from .uncertainty import BOUNDARY, FIXED, REGULAR, UNIDENTIFIED


def read_hypothesis(parameters: Parameters, hypothesis: Any) -> tuple[Array, Array]:
    """``R`` and ``q`` of ``R @ params = q``, from strings, a dict, a matrix or a pair."""
    if isinstance(hypothesis, pd.DataFrame) and set(hypothesis) <= set(parameters.names):
        hypothesis = hypothesis.reindex(columns=parameters.names, fill_value=0)
    try:
        found = patsy.DesignInfo(parameters.names).linear_constraint(hypothesis)
    except (patsy.PatsyError, ValueError) as error:
        raise ValueError(
            f"Cannot read the hypothesis: {error}\nThe parameters are {listing(parameters.names)}."
        ) from None
    if not (np.isfinite(found.coefs).all() and np.isfinite(found.constants).all()):
        raise ValueError("A hypothesis must be finite. To set a probability to 0, use fixed_probs.")
    return found.coefs, found.constants[:, 0]


def contrast_rows(estimate: Estimate, matrix: Array) -> tuple[Array, Array]:
    """Rows ``A`` with ``A @ A.T`` the covariance of ``matrix @ params``, and each one's status."""
    return estimate.uncertainty.contrasts(estimate.parameters.coordinates.slopes_in_x(matrix))


def _covariance(estimate: Estimate, matrix: Array, cov_p: Any) -> Array:
    if cov_p is not None:
        return matrix @ np.asarray(cov_p) @ matrix.T
    rows = contrast_rows(estimate, matrix)[0]
    return rows @ rows.T


class Contrasts(ContrastResults):
    """Tests of single rows, whose table says why a figure is missing."""

    def __init__(self, status: Array, **figures: Any) -> None:
        super().__init__(**figures)
        self._status = status

    def summary(self, xname: Any = None, alpha: float = 0.05, title: str | None = None) -> Any:
        table = super().summary(xname, alpha, title)
        for row, why in zip(table[1:], self._status, strict=True):
            if why:
                row[2 if why == FIXED else 1].data = why
        return table


def t_test(estimate: Estimate, hypothesis: Any, cov_p: Any, df: float | None) -> ContrastResults:
    """Test each row on its own, against the normal law unless ``df`` is given.

    The effect is NaN where it would be made of stand-ins, unless the caller gives it an error.
    """
    matrix, values = read_hypothesis(estimate.parameters, hypothesis)
    sd = np.sqrt(_covariance(estimate, matrix, cov_p).diagonal())
    status = np.where(sd > 0, REGULAR, contrast_rows(estimate, matrix)[1])
    effect = estimate.combinations(matrix)
    effect[np.isin(status, [BOUNDARY, UNIDENTIFIED])] = np.nan
    statistic = (effect - values) / np.where(sd > 0, sd, np.nan)
    if df is not None:
        return Contrasts(status, effect=effect, t=statistic, sd=sd, df_denom=df)
    return Contrasts(status, effect=effect, statistic=statistic, sd=sd, distribution="norm")


class NotTestable(ValueError):
    """A hypothesis has no Wald statistic."""


def _statistic(estimate: Estimate, matrix: Array, gap: Array, cov_p: Any) -> tuple[float, int]:
    """The Wald statistic and its degrees of freedom."""
    cov = _covariance(estimate, matrix, cov_p)
    sd = np.sqrt(cov.diagonal())
    if np.isnan(sd).any():
        estimate.check_regular("A Wald test")
        touched = matrix[np.isnan(sd)].any(axis=0) & np.isin(
            estimate.rows[1], [BOUNDARY, UNIDENTIFIED]
        )
        names = listing(np.array(estimate.parameters.names)[touched], 6)
        raise NotTestable(
            f"The hypothesis involves {names}, on the boundary or not identified, where no Wald "
            "test holds. Use compare_lr_test or profile_conf_int."
        )
    if not sd.any():
        raise NotTestable("The fit's own restrictions already decide this hypothesis.")
    free = sd > 0
    sizes, axes = np.linalg.eigh((cov / np.outer(sd, sd).clip(1e-300))[np.ix_(free, free)])
    kept = sizes > 1e-14 * len(sizes) * sizes[-1]
    if kept.sum() < len(gap):
        message = f"Only {kept.sum()} of the {len(gap)} restrictions are independent and tested."
        warn(message, ValueWarning)
    return float((((gap[free] / sd[free]) @ axes[:, kept]) ** 2 / sizes[kept]).sum()), int(
        kept.sum()
    )


def wald_test(
    estimate: Estimate,
    hypothesis: Any,
    cov_p: Any = None,
    invcov: Any = None,
    df_resid: float | None = None,
    df_constraints: int | None = None,
) -> ContrastResults:
    """Test all rows together, against chi-square unless ``df_resid`` asks for F."""
    matrix, values = read_hypothesis(estimate.parameters, hypothesis)
    gap = matrix @ estimate.params - values
    if invcov is None:
        statistic, df = _statistic(estimate, matrix, gap, cov_p)
    else:
        statistic, df = float(gap @ np.asarray(invcov) @ gap), len(gap)
    df = df_constraints or df
    if df_resid is not None:
        return ContrastResults(F=statistic / df, df_denom=df_resid, df_num=df)
    return ContrastResults(statistic=statistic, df_denom=df, distribution="chi2", dist_args=(df,))


def wald_test_terms(
    estimate: Estimate,
    skip_single: bool,
    extra: list[tuple[str, Any]],
    combine: list[str],
    df_resid: float | None,
) -> WaldTestResults:
    """Test each term of each formula, over all the equations of its component that hold it."""
    parameters, recipes = estimate.parameters, estimate.problem.schema.recipes
    terms: dict[str, list[int]] = {}
    for role, name, block, positions, *_ in parameters.equations:
        title = MEMBERSHIP if role == "initial" and name.startswith(CLASS) else role
        for term, columns in recipes[role].terms.items() if role in recipes else []:
            own = [positions[j - block.start] for j in columns if block.start <= j < block.stop]
            if term != INTERCEPT and own:
                known = terms.setdefault(f"{title}: {term}", [])
                known += [position for position in own if position not in known]
    chosen = {name: own for name, own in terms.items() if len(own) > 1 or not skip_single}
    for word in combine:
        chosen[word] = [
            i for name, own in terms.items() if word in name.split(": ", 1)[1] for i in own
        ]
        if not chosen[word]:
            raise ValueError(f"combine_terms names {word!r}, which is in no term.")
    hypotheses = [(name, np.eye(parameters.size)[own]) for name, own in chosen.items()] + extra
    if not hypotheses:
        raise ValueError("The model has no covariate terms to test.")
    rows = []
    for name, hypothesis in hypotheses:
        try:
            test = wald_test(estimate, hypothesis, df_resid=df_resid)
            df = test.df_denom if df_resid is None else test.df_num
            rows.append((test.statistic, float(test.pvalue), df))
        except NotTestable as error:
            warn(f"No test of {name}. {error}", IdentificationWarning)
            rows.append((np.nan, np.nan, len(read_hypothesis(parameters, hypothesis)[1])))
    names = [name for name, _ in hypotheses]
    table = pd.DataFrame(rows, index=names, columns=["statistic", "pvalue", "df_constraint"])
    if df_resid is not None:
        return WaldTestResults(None, "F", None, table=table.assign(df_denom=df_resid))
    return WaldTestResults(None, "chi2", None, table=table)
