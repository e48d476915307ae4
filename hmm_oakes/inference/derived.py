"""Functions of the probabilities, with delta-method errors."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import xlogy
from statsmodels.tools.sm_exceptions import ValueWarning

from ..components.stationary import closed_classes, stationary_law
from ..data.basis import INTERCEPT
from ..estimation.filtering import Filter
from ..families import BY_NAME
from ..kernels.arrays import Array, triple
from ..messages import listing, warn
from .estimate import Estimate
from .identification import identify, parameter_gradients
from .means import resolution
from .points import design_at, designs_at, read_points
from .probabilities import Probabilities, chain_index, labelled
from .regressors import lagged_responses
from .uncertainty import BOUNDARY, REGULAR


def delta_method(
    estimate: Estimate, func: Callable[[Probabilities], Any], at: Any, alpha: float
) -> pd.DataFrame:
    """A table for any function of the labelled probabilities."""
    parameters, designs = estimate.parameters, designs_at(estimate.problem, at)

    def evaluate(x: Array) -> Any:
        parts = zip(parameters.components, designs, strict=True)
        laws = (c.probs(x, z[0]) @ z[1] if z else np.full(c.fixed.shape, np.nan) for c, z in parts)
        return func(labelled(parameters, triple(laws)))

    def labels(value: Any) -> pd.Series:
        if isinstance(value, pd.DataFrame):
            return value.stack(list(range(value.columns.nlevels)), future_stack=True)
        return pd.Series(value if isinstance(value, (pd.Series, dict)) else np.ravel(value))

    def values(x: Array) -> Array:
        return np.asarray(labels(evaluate(x)), float)

    found = estimate.uncertainty.numerical(values, estimate.x, "linear", *resolution(parameters))
    return found.table(labels(evaluate(estimate.x)).index, alpha)


def family_table(estimate: Estimate, family: str, alpha: float) -> pd.DataFrame:
    """The figures that a family derives from its parameters, such as thresholds."""
    emission = estimate.parameters.emission
    basis, families = emission.predictors.basis, {own[0].name: own for own in emission.families}
    if family not in families:
        title = BY_NAME[family].derived_title.lower()
        option = "family" if emission.has_numbers else "link"
        raise ValueError(f"Only a model with {option}={family!r} has {title}.")
    origin = (np.array([basis.names]) == INTERCEPT).astype(float)
    (own, groups), z = families[family], basis.whiten(origin)[0]

    def derived(x: Array) -> dict[str, float]:
        return own.derived(emission.predictors.coefficients(x)[groups] @ z)

    found = estimate.uncertainty.numerical(
        lambda x: np.array(list(derived(x).values())), estimate.x, "linear"
    )
    return found.table(pd.Index(list(derived(estimate.x))), alpha)


def _transition_matrix(estimate: Estimate, at: Any, purpose: str) -> Callable[[Array], Array]:
    """Each class's transition matrix as a function of the parameters, at one point."""
    problem = estimate.problem
    points = [{}] if at is None else read_points(problem, at).to_dict("records")
    recipe = problem.schema.recipes.get("transition")
    if len(points) > 1 or (recipe and set(recipe.variables) - set(points[0])):
        raise ValueError(
            f"{purpose} belongs to one transition matrix, but covariates move this one. Pass at= "
            f"with one value for each of: {listing(recipe.variables if recipe else [])}."
        )
    if lags := lagged_responses(problem, "transition"):
        warn(
            f"{purpose} here is that of a chain with {listing(lags)} held at one value for ever. "
            "In the model the responses change and feed back; simulate() follows that.",
            ValueWarning,
        )
    z = design_at(problem, "transition", points[0])[0]
    chain, moves = estimate.parameters.chain, estimate.parameters.components.transition
    return lambda x: chain.by_class(moves.probs(x, z)[:, :, 0])


def stationary_table(estimate: Estimate, at: Any, alpha: float) -> pd.DataFrame:
    """The long-run share of each state, in each class that has one."""
    matrices, chain = (
        _transition_matrix(estimate, at, "A stationary law"),
        estimate.parameters.chain,
    )
    closed = [closed_classes(own > 1e-10) for own in matrices(estimate.x)]
    single = np.array([len(own) == 1 for own in closed])
    if not single.all():
        where = f" in class {listing(np.flatnonzero(~single).tolist())}" * chain.has_classes
        message = (
            f"There is no single stationary law{where}: the chain never leaves any of the sets of "
            f"states {[np.flatnonzero(members).tolist() for members in closed[single.argmin()]]}."
        )
        if not single.any():
            raise ValueError(message)
        warn(f"{message} It is left out.", ValueWarning)
    found = estimate.uncertainty.numerical(
        lambda x: np.concatenate([stationary_law(own) for own in matrices(x)[single]]),
        estimate.x,
        "logit",
    )
    return found.table(chain_index(chain)[single.repeat(chain.k)], alpha)


def duration_table(estimate: Estimate, at: Any, alpha: float) -> pd.DataFrame:
    """The expected length of a stay in each state."""
    matrix, k = _transition_matrix(estimate, at, "An expected duration"), estimate.parameters.k

    def durations(x: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.asarray(1 / (matrix(x) * (1 - np.eye(k))).sum(axis=2).ravel())

    found = estimate.uncertainty.numerical(durations, estimate.x, "duration")
    found.estimate[(found.status == BOUNDARY) & np.isnan(found.std_err)] = np.inf
    return found.table(chain_index(estimate.parameters.chain), alpha)


def entropy(estimate: Estimate) -> float:
    """How sharply the posterior assigns occasions to states: 1 if certain, 0 if at random."""
    data, k = estimate.problem.data, estimate.problem.structure.k_living
    if k == 1:
        return np.nan
    laws = estimate.parameters.chain.states(Filter(estimate.problem, estimate.x).smoothed())
    mean = np.average(-xlogy(laws, laws).sum(axis=1), weights=data.use("emission"))
    return float(1 - mean / np.log(k))


def missing_information(estimate: Estimate) -> Array:
    """For each parameter, one less the ratio of its variances with the states seen and hidden."""
    objective = estimate.objective("The missing information")
    estimate.check_one_step("The missing information")
    if estimate.identification.spikes:
        return np.full(len(estimate.x), np.nan)
    at, missing = objective.oakes.moments(estimate.x)
    gradients = parameter_gradients(estimate.parameters)

    def variances(hidden: Array) -> Array:
        rows = identify(objective, at, hidden, False)[1].contrasts(gradients)[0]
        return np.asarray((rows**2).sum(axis=1))

    observed = np.where(estimate.rows[1] == REGULAR, variances(missing), np.nan)
    return 1 - variances(np.zeros_like(missing)) / observed
