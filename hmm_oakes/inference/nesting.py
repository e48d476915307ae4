"""Whether one model is a special case of another."""

import numpy as np

from ..components.logit import Logit
from ..data.basis import ROLES
from ..kernels.arrays import Array
from .estimate import Estimate

_EXACT = 1e-6


def _paired_designs(full: Estimate, restricted: Estimate, role: str) -> list[Array]:
    """The two whitened designs, at each distinct pair of their rows that is in use."""
    use = full.problem.data.use(role) > 0
    designs = [e.problem.data.designs[role].codes for e in (full, restricted)]
    pairs = np.column_stack([np.zeros(len(use), int) if c is None else c for c in designs])[use]
    pairs = np.unique(pairs, axis=0)
    return [
        e.problem.panel.designs[ROLES.index(role)][pairs[:, i]]
        for i, e in enumerate((full, restricted))
    ]


def _spans(z: Array, target: Array) -> bool:
    """Whether a design holds every column of another."""
    fitted = z @ np.linalg.lstsq(z, target, rcond=None)[0]
    return bool(np.abs(fitted - target).max(initial=0) < _EXACT)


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


def _is_logit(full: Estimate, restricted: Estimate, role: int, designs: list[Array]) -> bool:
    """Whether the full model's logit can give the restricted one's probabilities.

    Beside a fixed probability, the log odds of the free ones are not linear in the covariates.
    """
    wide, narrow = (e.parameters.components[role] for e in (full, restricted))
    if not isinstance(wide, Logit) or not len(designs[0]):
        return True
    same_states = full.parameters.k == restricted.parameters.k
    free = wide.free if same_states else np.ones(narrow.fixed.shape, bool)
    odds, possible = _log_odds(restricted, role, designs[1], free)
    return _spans(designs[0], odds[possible].T)


def _obeys(full: Estimate, restricted: Estimate, designs: list[list[Array]]) -> bool:
    """Whether all of the restricted model meets the full one's constraints.

    Parameters are matched by name, and one that the restricted model lacks is zero there. Where a
    component has another form in the two models, they are matched through its probabilities.
    """
    if full.restriction is None:
        return True
    big, small = full.parameters, restricted.parameters
    params = dict(zip(small.names, small.to_params(_any_point(restricted)), strict=True))
    x, unmatched = big.to_x(np.array([params.get(name, 0) for name in big.names])), set(params)
    for role, (wide, narrow) in enumerate(zip(big.components, small.components, strict=True)):
        alike = type(wide) is type(narrow) and np.array_equal(wide.fixed, narrow.fixed, True)
        if isinstance(wide, Logit) and not alike:
            z, own = designs[role]
            odds = _log_odds(restricted, role, own, wide.free)[0]
            wide.set_coefficients(x, odds @ np.linalg.pinv(z).T)
            unmatched -= {small.names[i] for i in narrow.columns.ravel() if i >= 0}
    drift = full.restriction.matrix @ x - full.restriction.values
    return unmatched <= set(big.names) and bool(np.abs(drift).max(initial=0) <= _EXACT / 10)


def why_not_nested(full: Estimate, restricted: Estimate) -> str | None:
    """Why the restricted model is not a special case of the full one, if it is not."""
    big, small = full.problem.structure, restricted.problem.structure
    designs = [_paired_designs(full, restricted, role) for role in ROLES]
    for role, pair in zip(ROLES, designs, strict=True):
        if not _spans(*pair):
            return f"its {role} covariates are not among those of the full model"
    if big.link != small.link and (big.link == "ordinal" or small.bases["emission"].has_covariates):
        return "the links differ"
    if big.stationary and not small.stationary and small.k_states > 1:
        return "only the full model starts from its stationary law"
    same_states = big.k_states == small.k_states
    for i, role in enumerate(ROLES):
        wide, narrow = (e.parameters.components[i].fixed for e in (full, restricted))
        held = ~np.isnan(wide)
        if same_states and role in big.fixed and not np.allclose(wide[held], narrow[held]):
            return f"it frees or changes {role} probabilities that the full model fixes"
        if role in small.fixed and not _is_logit(full, restricted, i, designs[i]):
            return (
                f"it holds some {role} probabilities at a value other than 0 whatever the "
                "covariates, which the full model's logit cannot do. Fix them in both models"
            )
    if same_states and not _obeys(full, restricted, designs):
        return "it cannot be shown to obey the constraints of the full model"
    return None
