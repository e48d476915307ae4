"""Whether one model is a special case of another."""

import re

import numpy as np

from ..data.basis import ROLES
from ..estimation.boundary import interior_start
from ..estimation.problem import Problem
from ..kernels.arrays import Array
from ..kernels.seen import NOTHING_SEEN
from .estimate import Estimate
from .nested_terms import EXACT, offset_gap, paired_designs, spans, why_not_terms

_ZERO = 1e-7
_NO_SPREAD = -77.7  # stands for the logarithm of a spread that a family lacks


def _seen(problem: Problem) -> Array:
    """Each step with a known state, and that state."""
    seen = NOTHING_SEEN if problem.data.seen is None else problem.data.seen
    return np.array([np.flatnonzero(seen >= 0), seen[seen >= 0]])


def check_same_data(full: Estimate, restricted: Estimate) -> None:
    """Refuse two fits whose likelihoods are not of the same responses."""
    one, two = full.problem, restricted.problem
    same = one.structure.categories == two.structure.categories and all(
        np.array_equal(getattr(one.panel, name), getattr(two.panel, name))
        for name in ("offsets", "codes", "weight")
    )
    same = same and np.array_equal(
        one.data.given | one.data.absorbed, two.data.given | two.data.absorbed
    )
    if same and one.panel.numbers is not None and two.panel.numbers is not None:
        same = np.array_equal(one.panel.numbers, two.panel.numbers, equal_nan=True)
    if same and not np.array_equal(_seen(one), _seen(two)):
        raise ValueError("The two fits must have the same known_states.")
    if not same:
        hint = (
            " Their lags differ, and each sequence starts where all of a model's lags exist. To "
            "test a lag, hold its coefficients at 0 with fit_constrained, or use wald_test_terms."
        ) * (one.facts.n_history != two.facts.n_history)
        raise ValueError(f"The two fits must have the same responses, sequences and weights.{hint}")


def held_at_zero(full: Estimate, restricted: Estimate) -> list[str]:
    """What is free in the full model and on its boundary in the other, which has as many states."""
    big, small = full.parameters, restricted.parameters
    zeros, objective = [], restricted.objective("A likelihood-ratio test")
    # A zero that is only estimated can be lifted. One that constraints impose cannot.
    lifted = objective.likelihood.mean_probs(interior_start(objective, restricted.x))
    for i, (wide, narrow) in enumerate(zip(big.components, small.components, strict=True)):
        held, width = np.ones(wide.fixed.shape, bool), narrow.fixed.shape[1]
        held[:, :width] = narrow.fixed == 0
        if restricted.restriction is not None:  # such as a logit set to -30
            masses = wide.by_family("masses", full.mean_probs[i])[:, :width]
            held[:, :width] |= (narrow.by_family("masses", lifted[i]) < _ZERO) & (masses > _ZERO)
        cells = np.argwhere(np.isnan(wide.fixed) & held).tolist()
        zeros += [big.cell_name(ROLES[i], *cell) for cell in cells]
    return zeros


def _any_point(estimate: Estimate) -> Array:
    """Parameters of a model at which nothing holds but what holds at all of them."""
    own, rng = estimate.restriction, np.random.default_rng(0)
    if own is None:
        return rng.uniform(-1, 1, estimate.parameters.size)
    return np.asarray(own.values @ own.matrix + own.free @ rng.uniform(-1, 1, own.free.shape[1]))


def _log_odds(restricted: Estimate, role: int, z: Array, free: Array) -> tuple[Array, Array]:
    """Among the ``free`` cells: the log odds of the restricted model against each group's first
    possible one, as (groups, outcomes, rows), and which cells are possible."""
    component = restricted.parameters.components[role]
    possible = free & (component.fixed != 0)
    logs = np.log(component.probs(_any_point(restricted), z).clip(1e-300))
    odds = logs - logs[np.arange(len(logs)), possible.argmax(axis=1)][:, None]
    return np.broadcast_to(odds, (*free.shape, len(z))), possible


def _logits(estimate: Estimate, role: int) -> Array:
    """Which cells (groups, outcomes) of a component are free and have a logit among them."""
    out = np.zeros(estimate.parameters.real[role].shape, bool)
    for component in estimate.parameters.linear:
        for family, groups in component.families if component.role == ROLES[role] else []:
            out[groups, : family.fixed.shape[1]] = family.is_table & np.isnan(family.fixed)
    return out


def _design_of(estimate: Estimate, role: int, group: int, z: Array) -> Array:
    """A design, with zeros in the columns that belong to other items or moves."""
    own = next(c for c in estimate.parameters.linear if c.role == ROLES[role]).predictors
    return np.asarray(z * own.used[group].any(axis=0)) if own.basis.blocks else z


def _has_odds(full: Estimate, restricted: Estimate, role: int, designs: list[Array]) -> bool:
    """Whether the full model's logits can give the restricted one's probabilities.

    Beside a fixed probability, the log odds of the free ones are not linear in the covariates.
    """
    (z, own), free = designs, _logits(full, role)
    if not (free.any() and len(z)):
        return True
    if full.parameters.chain != restricted.parameters.chain:
        narrow = restricted.parameters.components[role].fixed
        free = _logits(restricted, role).any(axis=1, keepdims=True) & np.ones(narrow.shape, bool)
    odds, possible = _log_odds(restricted, role, own, free)
    if full.parameters.chain != restricted.parameters.chain:
        return spans(z, odds[possible].T)
    groups = np.flatnonzero(possible.any(axis=1)).tolist()
    return all(spans(_design_of(full, role, g, z), odds[g, possible[g]].T) for g in groups)


def _by_name(full: Estimate, restricted: Estimate) -> tuple[Array, set[str]]:
    """Some point of the restricted model in the full one, and the names that found no place."""
    big, small = full.parameters, restricted.parameters
    values = small.coordinates.to_params(_any_point(restricted))
    params = dict(zip(small.names, values, strict=True))
    own = big.emission.predictors
    spreads = own.columns[big.emission.numeric[:, None] & (own.predictor == 1) & (own.columns >= 0)]
    names = [n if n in params else re.sub(r"\|\d+\]", "]", n, count=1) for n in big.names]
    point = [params.get(name, _NO_SPREAD * (i in spreads)) for i, name in enumerate(names)]
    return big.coordinates.to_x(np.array(point)), set(params) - set(names)


def _obeys(full: Estimate, restricted: Estimate, designs: list[list[Array]]) -> bool:
    """Whether all of the restricted model meets the full one's constraints.

    Parameters are matched by name. One that the restricted model lacks is its shared one, or zero.
    Where a component has another form in the two models, they are matched by its probabilities.
    """
    if full.restriction is None:
        return True
    big, small = full.parameters, restricted.parameters
    if any(offset_gap(full, restricted, designs[0], item).any() for item in big.emission.items):
        return False
    x, unmatched = _by_name(full, restricted)
    for wide in big.linear:
        role = ROLES.index(wide.role)
        narrow, (z, own), free = small.components[role], designs[role], _logits(full, role)
        differ = (free != _logits(restricted, role)) | ~np.isclose(
            big.components[role].fixed, narrow.fixed, 0, 0, True
        )
        if (groups := differ.any(axis=1) & free.any(axis=1)).any():
            coefficients, odds = wide.coefficients(x), _log_odds(restricted, role, own, free)[0]
            for group in np.flatnonzero(groups).tolist():
                coefficients[group] = (
                    odds[group] @ np.linalg.pinv(_design_of(full, role, group, z)).T
                )
            wide.set_coefficients(x, coefficients)
            unmatched -= {small.names[i] for i in narrow.columns[groups].ravel() if i >= 0}
    drift = full.restriction.matrix @ x - full.restriction.values
    return not unmatched and bool(np.abs(drift).max(initial=0) <= EXACT / 10)


def why_not_nested(full: Estimate, restricted: Estimate) -> str | None:
    """Why the restricted model is not a special case of the full one, if it is not."""
    big, small = full.problem.structure, restricted.problem.structure
    designs = [paired_designs(full, restricted, role) for role in ROLES]
    if reason := why_not_terms(full, restricted, designs):
        return reason
    if big.stationary and not small.stationary and small.k_states > 1:
        return "only the full model starts from its stationary law"
    same_states = big.chain == small.chain
    for i, role in enumerate(ROLES):
        wide, narrow = (e.parameters.components[i].fixed for e in (full, restricted))
        held = ~np.isnan(wide)
        if (
            same_states
            and (role in big.fixed or (big.absorbing and not small.absorbing))
            and not np.allclose(wide[held], narrow[held])
        ):
            return f"it frees or changes {role} probabilities that the full model fixes"
        if role in small.fixed and not _has_odds(full, restricted, i, designs[i]):
            return (
                f"it holds some {role} probabilities at a value other than 0 whatever the "
                "covariates, which the full model's logit cannot do. Fix them in both models"
            )
    if same_states and not _obeys(full, restricted, designs):
        return "it cannot be shown to obey the constraints of the full model"
    return None
