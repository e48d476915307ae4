"""Whether one model is a special case of another."""

import numpy as np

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


def _logits(estimate: Estimate, role: int) -> Array:
    """Which cells (groups, outcomes) of a component are free and have a logit among them."""
    out = np.zeros(estimate.parameters.real[role].shape, bool)
    for component in estimate.parameters.linear:
        for family, groups in component.families if component.role == ROLES[role] else []:
            out[groups] = family.is_table & np.isnan(family.fixed)
    return out


def _has_odds(full: Estimate, restricted: Estimate, role: int, designs: list[Array]) -> bool:
    """Whether the full model's logits can give the restricted one's probabilities.

    Beside a fixed probability, the log odds of the free ones are not linear in the covariates.
    """
    (z, own), free = designs, _logits(full, role)
    if not (free.any() and len(z)):
        return True
    if full.parameters.k != restricted.parameters.k:
        narrow = restricted.parameters.components[role].fixed
        free = _logits(restricted, role).any(axis=1, keepdims=True) & np.ones(narrow.shape, bool)
    odds, possible = _log_odds(restricted, role, own, free)
    return _spans(z, odds[possible].T)


def _obeys(full: Estimate, restricted: Estimate, designs: list[list[Array]]) -> bool:
    """Whether all of the restricted model meets the full one's constraints.

    Parameters are matched by name, and one that the restricted model lacks is zero there. Where a
    component has another form in the two models, they are matched through its probabilities.
    """
    if full.restriction is None:
        return True
    big, small = full.parameters, restricted.parameters
    params = dict(
        zip(small.names, small.coordinates.to_params(_any_point(restricted)), strict=True)
    )
    x, unmatched = (
        big.coordinates.to_x(np.array([params.get(name, 0) for name in big.names])),
        set(params),
    )
    for wide in big.linear:
        role = ROLES.index(wide.role)
        narrow, (z, own), free = small.components[role], designs[role], _logits(full, role)
        differ = (free != _logits(restricted, role)) | ~np.isclose(
            wide.fixed, narrow.fixed, 0, 0, True
        )
        if (groups := differ.any(axis=1) & free.any(axis=1)).any():
            coefficients, odds = wide.coefficients(x), _log_odds(restricted, role, own, free)[0]
            coefficients[groups] = odds[groups] @ np.linalg.pinv(z).T
            wide.set_coefficients(x, coefficients)
            unmatched -= {small.names[i] for i in narrow.columns[groups].ravel() if i >= 0}
    drift = full.restriction.matrix @ x - full.restriction.values
    return unmatched <= set(big.names) and bool(np.abs(drift).max(initial=0) <= _EXACT / 10)


def why_not_nested(full: Estimate, restricted: Estimate) -> str | None:
    """Why the restricted model is not a special case of the full one, if it is not."""
    big, small = full.problem.structure, restricted.problem.structure
    designs = [_paired_designs(full, restricted, role) for role in ROLES]
    for role, pair in zip(ROLES, designs, strict=True):
        if not _spans(*pair):
            return f"its {role} covariates are not among those of the full model"
    for item, wider, own in zip(big.items, big.families, small.kinds, strict=True):
        if wider != own.name and (wider != own.widest or small.bases["emission"].has_covariates):
            return f"the links differ for {item!r}"
    if big.stationary and not small.stationary and small.k_states > 1:
        return "only the full model starts from its stationary law"
    same_states = big.k_states == small.k_states
    for i, role in enumerate(ROLES):
        wide, narrow = (e.parameters.components[i].fixed for e in (full, restricted))
        held = ~np.isnan(wide)
        if same_states and role in big.fixed and not np.allclose(wide[held], narrow[held]):
            return f"it frees or changes {role} probabilities that the full model fixes"
        if role in small.fixed and not _has_odds(full, restricted, i, designs[i]):
            return (
                f"it holds some {role} probabilities at a value other than 0 whatever the "
                "covariates, which the full model's logit cannot do. Fix them in both models"
            )
    if same_states and not _obeys(full, restricted, designs):
        return "it cannot be shown to obey the constraints of the full model"
    return None
