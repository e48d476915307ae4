"""The exact Hessian beside statsmodels' numerical ones."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from statsmodels.tools.numdiff import approx_fprime, approx_hess

from ..kernels.arrays import Array
from .estimate import Estimate
from .identification import identify, parameter_gradients


@dataclass(repr=False)
class HessianComparison:
    """Three Hessians at the same estimate.

    Attributes
    ----------
    bse : DataFrame
        The standard errors that each gives, with the boundary held fixed.
    table : DataFrame
        For each: the largest difference from the exact Hessian as a share of its largest entry,
        the largest relative difference in a standard error, and the seconds taken.
    hessians : dict of DataFrame
        The matrices.
    """

    bse: pd.DataFrame
    table: pd.DataFrame
    hessians: dict[str, pd.DataFrame]

    def __repr__(self) -> str:
        return f"Standard errors\n{self.bse.to_string()}\n\n{self.table.to_string()}"


def compare_hessians(
    estimate: Estimate, loglike: Callable, score: Callable, hessian: Callable
) -> HessianComparison:
    """Time and compare the three, all in the model's own parameters."""
    params, parameters = estimate.params, estimate.parameters
    estimate.check_regular("compare_hessians")
    objective = estimate.objective("compare_hessians")
    factor = identify(objective, *objective.oakes.moments(estimate.x), False)[1]
    rows, frame = (
        factor.contrasts(parameter_gradients(parameters))[0],
        parameters.coordinates.moves_in_params(factor.factor),
    )
    methods: dict[str, Callable[[], Array]] = {
        "oakes": lambda: hessian(params),
        "approx_hess": lambda: approx_hess(params, loglike),
        "approx_fprime": lambda: approx_fprime(params, score, centered=True),
    }
    loglike(params), score(params)  # so that no timing includes the loading of a kernel
    matrices, errors, seconds = {}, {}, {}
    for name, method in methods.items():
        start = time.perf_counter()
        matrix = np.reshape(method(), (len(params), len(params)))
        seconds[name], matrices[name] = time.perf_counter() - start, matrix
        information = -frame.T @ (matrix + matrix.T) @ frame / 2
        variances = ((rows @ np.linalg.pinv(information)) * rows).sum(axis=1)
        errors[name] = np.sqrt(np.where(variances >= 0, variances, np.nan))
    bse, exact = pd.DataFrame(errors, parameters.names), matrices["oakes"]
    table = pd.DataFrame(
        {
            "hessian_diff": {
                n: np.abs(m - exact).max() / np.abs(exact).max() for n, m in matrices.items()
            },
            "bse_diff": (bse.div(bse["oakes"], axis=0) - 1).abs().max(),
            "seconds": seconds,
        }
    )
    names = parameters.names
    return HessianComparison(
        bse, table, {n: pd.DataFrame(m, names, names) for n, m in matrices.items()}
    )
