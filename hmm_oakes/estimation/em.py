"""Baum-Welch EM, accelerated without ever lowering the likelihood."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..components.parameters import Triple
from ..kernels.arrays import Array, Pieces, aligned_zeros, zero_counts
from ..kernels.baum_welch import Workspace, baum_welch
from .likelihood import Expectation, Likelihood
from .objective import Climb, Objective

Watcher = Callable[[Climb], None] | None

# Up to this many steps a plain model runs inside one kernel. Beyond, each E-step uses all threads.
COMPILED_STEPS = 300_000
# Steps times iterations in one call of that kernel, between which Ctrl-C is heard.
_WORK_PER_CALL = 10_000_000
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
    objective, at = replace(objective, penalty=None), replace(at, counts=counts)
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


def stack_laws(laws: Triple) -> Array:
    """The (..., groups, outcomes) laws of the three components as the rows of one table."""
    sizes = [law.shape[-2] for law in laws]
    out = np.zeros((*laws[0].shape[:-2], sum(sizes), max(law.shape[-1] for law in laws)))
    for law, stop in zip(laws, np.cumsum(sizes), strict=True):
        out[..., stop - law.shape[-2] : stop, : law.shape[-1]] = law
    return out


class CompiledEM:
    """Runs `baum_welch` on a plain model's sample."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood, sample = likelihood, likelihood.sample
        self.fixed = stack_laws(tuple(c.fixed for c in likelihood.parameters.components))
        origin = np.zeros(len(sample.offsets), np.int32)
        self.pieces = Pieces(sample.offsets, origin, sample.weight, sample.symbol, sample.move)
        several = sample.symbol_codes.shape[1] > 1
        self.symbol_weight = sample.symbol_weight if several else np.zeros(len(sample.symbol_rows))
        self.longest = int(np.diff(sample.offsets).max())
        self.cost = len(sample.symbol) * len(likelihood.lanes) // 4 + sample.symbol_codes.size
        self.per_call = max(_WORK_PER_CALL // (self.cost * len(likelihood.lanes)), 1)

    def __reduce__(self) -> tuple:
        return CompiledEM, (self.likelihood,)

    def unstack(self, laws: Array) -> Triple:
        """The inverse of `stack_laws`."""
        k, most = self.likelihood.parameters.k, self.likelihood.parameters.real[0].shape[1]
        return laws[: -k - 1, :most], laws[-k - 1 : -k, :k], laws[-k:, :k]

    def run(self, laws: Array, climb: Climb, maxiter: int, tol: float, watch: Watcher) -> None:
        """Improve ``laws`` in place, and record the outcome in ``climb``."""
        likelihood, sample = self.likelihood, self.likelihood.sample
        tables = likelihood.empty_tables()
        work = Workspace(
            tables,
            zero_counts(tables),
            aligned_zeros(4 * self.longest, len(likelihood.lanes)),
            np.zeros((*laws.shape, 1)),
            np.zeros(len(sample.symbol_rows)),
            np.zeros((4, *laws.shape)),
        )
        reach, climb.gain = 1.0, np.inf
        while climb.iterations < maxiter and climb.gain >= tol:
            history = np.empty(1 if watch else min(self.per_call, maxiter - climb.iterations))
            done, climb.gain, reach = baum_welch(
                likelihood.lanes, self.pieces, sample.symbol_codes, sample.symbol_rows,
                self.symbol_weight, self.fixed, work, laws, tol, reach, history,
            )  # fmt: skip
            climb.em_iterations += done
            climb.history += history[:done].tolist()
            climb.value = climb.history[-1]
            if watch is not None:
                climb.x = likelihood.parameters.from_probs(self.unstack(laws))
                watch(climb)


def is_compiled(objective: Objective) -> bool:
    """Whether EM runs inside one kernel."""
    return objective.is_plain and len(objective.likelihood.sample.symbol) <= COMPILED_STEPS


def run_em(
    objective: Objective, climb: Climb, maxiter: int, tol: float, watch: Watcher = None
) -> Climb:
    """Iterate until the gain falls below ``tol``, or the climb has used ``maxiter`` iterations."""
    likelihood, climb.moments = objective.likelihood, None
    if not is_compiled(objective) or climb.iterations >= maxiter:
        _general(objective, climb, maxiter, tol * objective.unit, watch)
        return climb
    runner, laws = CompiledEM(likelihood), stack_laws(likelihood.mean_probs(climb.x))
    runner.run(laws, climb, maxiter, tol * objective.unit, watch)
    climb.x = likelihood.parameters.from_probs(runner.unstack(laws))
    return climb
