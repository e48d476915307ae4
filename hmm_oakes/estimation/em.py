"""Baum-Welch EM, accelerated without ever lowering the likelihood."""

from dataclasses import replace

import numpy as np

from ..components.base import Cases
from ..kernels.arrays import Array, Triple, triple
from .baum_welch import BaumWelch
from .likelihood import Expectation
from .objective import Climb, Objective, Watcher
from .spikes import has_collapsed

# Steps times the square of the states, past which E-steps on all threads outweigh their Python.
_MOST_COMPILED = 2_000_000
# The most that one M-step moves a logit.
_LONGEST_MOVE = 4.0
# The most that softening adds to the logarithm of a mean or spread.
_HIGHEST_RISE = 45.0


def _q(objective: Objective, x: Array, cases: Triple[Cases]) -> float:
    """The expected complete-data log-likelihood, less the penalties."""
    parameters, total = objective.likelihood.parameters, -objective.cost(x)
    for component, own in zip(parameters.components, cases, strict=True):
        if not component.columns.size:
            continue
        if own.rows is None or own.responses is None:
            logs = np.log(np.abs(component.probs(x, own.z)) + 1e-300)
        else:
            logs = parameters.emission.log_densities(x, own.z, own.rows, own.responses).clip(-1e300)
        total += float(np.vdot(own.weights, logs))
    return total


def m_step(objective: Objective, x: Array, cases: Triple[Cases], *known: Array) -> Array:
    """Parameters near ``x`` that raise Q, whose gradient and information there may be ``known``.

    Where ratios of counts will not do, it takes one damped scoring step: more steps would refine
    counts that are about to change.
    """
    parameters = objective.likelihood.parameters
    if objective.by_ratios:
        pairs = zip(cases, objective.likelihood.probs(x), strict=True)
        return parameters.from_probs(triple((n.weights + 1e-200 * p)[..., 0] for n, p in pairs))
    derivatives = parameters.derivatives
    known = known or (derivatives.gradient(x, cases), derivatives.matrix("fisher", x, cases))
    gradient, fisher = objective.local(x, *known)
    ridge = 1e-10 * objective.unit + 1e-13 * fisher.diagonal().max(initial=0)
    damped = fisher + np.diag(np.abs(gradient) / _LONGEST_MOVE + ridge)
    step, before = objective.expand(np.linalg.solve(damped, gradient)), _q(objective, x, cases)
    for _ in range(12):
        if _q(objective, x + step, cases) >= before:
            return x + step
        step = step / 4
    return x


def _raised(at: Expectation, added: Array) -> Array:
    """The parameters at which means and spreads are expected to show ``added`` more."""
    emission, z = at.likelihood.parameters.emission, at.likelihood.sample.designs.emission
    added, rise = added * emission.numeric[:, None, None], np.zeros(len(at.x))
    expected = at.counts.emission[:, :1] * emission.by_family("masses", at.probs.emission)
    logs = np.log1p(added / (expected + 1e-300)).clip(max=_HIGHEST_RISE)
    emission.fit_coefficients(rise, logs @ z, z.T @ z)
    return at.x + rise


def softened(objective: Objective, at: Expectation, added: Triple[Array]) -> Array:
    """The parameters whose fitted counts are those at ``at`` with some added."""
    triples = zip(at.counts, at.probs, added, strict=True)
    counts = triple(n.sum(axis=1, keepdims=True) * p + more for n, p, more in triples)
    objective, cases, x = replace(objective, penalties=()), at.likelihood.cases(counts), at.x
    if (numeric := at.likelihood.parameters.emission.numeric).any():
        counts.emission[numeric], x = 0, objective.feasible(_raised(at, added.emission))
    for _ in range(1 if objective.by_ratios else 40):
        x, before = m_step(objective, x, cases), x
        if np.abs(x - before).max(initial=0) < 0.05:
            break
    return x


def _general(objective: Objective, climb: Climb, maxiter: int, tol: float, watch: Watcher) -> None:
    """The iteration of `baum_welch` for any model, with its jumps in the parameters."""
    likelihood, reach = objective.likelihood, 1.0

    def expect(x: Array) -> tuple[Expectation, float]:
        at = likelihood.expect(x)
        return at, at.llf - objective.cost(x)

    at, climb.value = expect(climb.x)
    while climb.iterations < maxiter and np.isfinite(climb.value):
        first, middle = expect(m_step(objective, at.x, at.cases))
        second = m_step(objective, first.x, first.cases, first.score, first.fisher)
        speed, turn = first.x - at.x, second - 2 * first.x + at.x
        # Lengths in the information's metric, in which logits on their way to infinity are small.
        metric = first.fisher
        length = np.sqrt(abs(speed @ metric @ speed) / (abs(turn @ metric @ turn) + 1e-300))
        length = min(max(length, 1.0), reach)
        jump = at.x + 2 * length * speed + length**2 * turn
        if objective.restriction is None:
            jump = second + np.clip(jump - second, -_LONGEST_MOVE, _LONGEST_MOVE)
        at, after = expect(jump)
        if after >= middle:
            reach *= 4 if length == reach else 1
        else:
            reach = max(length / 4, 1.0)
            at, after = expect(second)
        climb.x, climb.value, climb.gain = at.x, after, after - climb.value
        climb.em_iterations += 1
        climb.history.append(after)
        if watch is not None:
            watch(climb)
        if not climb.gain >= tol or has_collapsed(likelihood, climb.x):
            break


def is_compiled(objective: Objective) -> bool:
    """Whether a single climb is quicker inside one kernel, though it fills only one lane."""
    likelihood = objective.likelihood
    k, steps = likelihood.parameters.k, len(likelihood.sample.symbol)
    return objective.by_ratios and steps * (k + 2) ** 2 <= _MOST_COMPILED


def run_em(
    objective: Objective, climb: Climb, maxiter: int, tol: float, watch: Watcher = None
) -> Climb:
    """Iterate until the gain falls below ``tol``, or the climb has used ``maxiter`` iterations."""
    likelihood, climb.moments = objective.likelihood, None
    if not is_compiled(objective) or climb.iterations >= maxiter:
        _general(objective, climb, maxiter, tol * objective.unit, watch)
    else:
        BaumWelch(likelihood).run([climb], maxiter - climb.iterations, tol * objective.unit, watch)
    return climb
