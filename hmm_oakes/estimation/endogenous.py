"""Covariates that repeat a response, which shares, draws and checks cannot hold fixed."""

from statsmodels.tools.sm_exceptions import ValueWarning

from ..messages import listing, show, warn
from ..reading.disguised_lags import is_lagged_response
from .problem import Problem

HARM = "state shares, simulation, the parametric bootstrap and the checks of fit"


def check_lags(problem: Problem) -> None:
    """Warn of covariates that repeat a response, and so cannot be held at their values."""
    data = problem.data
    frames = [data.designs[role].frame for role in ("emission", "transition")]
    columns = {name: own for frame in frames if frame is not None for name, own in frame.items()}
    names = [
        name
        for name, own in columns.items()
        if name not in problem.schema.lags
        and is_lagged_response(own, data.codes, data.numbers, data.grid)
    ]
    if names:
        warn(
            f"The covariate {listing(map(show, names))} repeats an earlier response. But {HARM} "
            "hold covariates at their observed values, and so are wrong for this model. The fit "
            "itself holds, as do predict(), residual_tests() and bootstrap(kind='sequences'). "
            "Write the covariate with lag() in a formula, as in 'y ~ lag(y)'.",
            ValueWarning,
        )
