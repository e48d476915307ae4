"""Baum-Welch EM, accelerated without ever lowering the likelihood."""

from dataclasses import replace

import numpy as np

from ..components.parameters import Triple
from ..kernels.arrays import Array
from .baum_welch import BaumWelch
from .likelihood import Expectation
from .objective import Climb, Objective, Watcher

# Steps times the square of the states, past which E-steps on all threads outweigh their Python.
_MOST_COMPILED = 2_000_000
# The most that one M-step moves a logit.
_LONGEST_MOVE = 4.0


def _q(counts: Triple, probs: Triple) -> float:
    pairs = zip(counts, probs, strict=True)
    return sum(float((n * np.log(p + 1e-300)).sum()) for n, p in pairs)


def m_step(objective: Objective, at: Expectation) -> Array:
    """Parameters that raise Q.

    A plain model takes ratios of counts. Any other takes one damped scoring step of the weighted
    logits on the distinct covariate rows: more steps would refine counts that are about to change.
    """
    likelihood = objective.likelihood
    if objective.is_plain:
        pairs = zip(at.counts, at.probs, strict=True)
        return likelihood.parameters.from_probs(tuple((n + 1e-200 * p)[:, :, 0] for n, p in pairs))
    gradient, fisher = objective.local(
        at.x, likelihood.score(at), likelihood.complete(at, "fisher")
    )
    ridge = 1e-10 * objective.unit + 1e-13 * fisher.diagonal().max(initial=0)
    damped = fisher + np.diag(np.abs(gradient) / _LONGEST_MOVE + ridge)
    step = objective.expand(np.linalg.solve(damped, gradient))
    before = _q(at.counts, at.probs) - objective.cost(at.x)
    for _ in range(12):
        x = at.x + step
        if _q(at.counts, likelihood.probs(x)) - objective.cost(x) >= before:
            return x
        step = step / 4
    return at.x


def softened(objective: Objective, at: Expectation, added: Triple) -> Array:
    """The parameters whose fitted counts are those at ``at`` with some added."""
    triples = zip(at.counts, at.probs, added, strict=True)
    counts = tuple(n.sum(axis=1, keepdims=True) * p + more for n, p, more in triples)
    objective, at = replace(objective, penalties=()), replace(at, counts=counts)
    for _ in range(1 if objective.is_plain else 40):
        x = m_step(objective, at)
        if np.abs(x - at.x).max(initial=0) < 0.05:
            break
        at = replace(at, x=x, probs=objective.likelihood.probs(x))
    return x


def _general(objective: Objective, climb: Climb, maxiter: int, tol: float, watch: Watcher) -> None:
    """The iteration of `baum_welch` for any model, with its jumps in the parameters."""
    likelihood, reach = objective.likelihood, 1.0

    def expect(x: Array) -> tuple[Expectation, float]:
        at = likelihood.expect(x)
        return at, at.llf - objective.cost(x)

    at, climb.value = expect(climb.x)
    while climb.iterations < maxiter and np.isfinite(climb.value):
        first, middle = expect(m_step(objective, at))
        second = m_step(objective, first)
        speed, turn = first.x - at.x, second - 2 * first.x + at.x
        # Lengths in the information's metric, in which logits on their way to infinity are small.
        metric = likelihood.complete(first, "fisher")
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
        if not climb.gain >= tol:
            break


def is_compiled(objective: Objective) -> bool:
    """Whether a single climb is quicker inside one kernel, though it fills only one lane."""
    likelihood = objective.likelihood
    k, steps = likelihood.parameters.k, len(likelihood.sample.symbol)
    return objective.is_plain and steps * (k + 2) ** 2 <= _MOST_COMPILED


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
