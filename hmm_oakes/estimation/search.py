"""The search for the global maximum, from many starts."""

import itertools
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ..components.logit import reorder
from ..components.parameters import Parameters, Triple
from ..data.basis import ROLES
from ..kernels.arrays import Array
from ..parallel import NoBar, job_map
from .boundary import interior_start
from .em import COMPILED_STEPS, CompiledEM, Watcher, is_compiled, run_em, stack_laws
from .likelihood import Likelihood
from .newton import TIE, finish
from .objective import Climb, Objective
from .order import rising_order
from .starts import blurred, draw_starts, impose, margins, random_slopes
from .subsample import subsample

DEFAULT_MAXITER = 2000
DEFAULT_TOL = 1e-14
# Log-likelihoods this close count as the same maximum.
AGREE = 1e-4


@dataclass
class Settings:
    """How to search."""

    maxiter: int = DEFAULT_MAXITER
    tol: float = DEFAULT_TOL
    n_starts: int | None = None
    n_jobs: int | None = None
    bar: Any = field(default_factory=NoBar)
    watch: Watcher = None


@dataclass
class Candidate:
    """A climb, and the number of starts that have merged into it."""

    climb: Climb
    starts: int = 1
    finished: bool = False


def _explore(objective: Objective, maxiter: int, watch: Watcher, climb: Climb) -> Climb:
    """EM, for as long as it is cheaper than Newton steps."""
    if is_compiled(objective):
        return run_em(objective, climb, min(maxiter, climb.iterations + 300), 1e-4, watch)
    return run_em(objective, climb, min(maxiter, climb.iterations + 40), 0.1, watch)


def climb_from(objective: Objective, x: Array, settings: Settings | None = None) -> Climb:
    """EM and then Newton steps, from one start."""
    settings = settings or Settings()
    climb = _explore(objective, settings.maxiter, settings.watch, Climb(x))
    return finish(objective, climb, settings.maxiter, settings.tol, settings.watch)


def in_order(objective: Objective, climb: Climb) -> Climb:
    """The climb with its states in the standard order, unless restrictions number them."""
    parameters = objective.likelihood.parameters
    order = rising_order(parameters, objective.likelihood.mean_probs(climb.x))
    if objective.restriction is not None or (order == np.arange(parameters.k)).all():
        return climb
    return replace(climb, x=parameters.relabel(climb.x, order, parameters), moments=None)


def _rehearse(runner: CompiledEM, maxiter: int, batch: Array) -> list[tuple[Array, Climb]]:
    """Run a batch of starts to a loose convergence."""
    out = []
    for laws in batch:
        laws, climb = laws.copy(), Climb(np.zeros(0))
        runner.run(laws, climb, min(maxiter, 300), 1e-4 * runner.likelihood.sample.unit, None)
        out.append((laws, climb))
    return out


class Search:
    """Runs starts in stages, and merges those that meet.

    Starts first run on a *rehearsal*: the model without covariates or links, where EM is
    compiled. Those that end apart go on in the real model. Covariates can create maxima that the
    rehearsal lacks, so some starts skip it. Newton steps finish every candidate that could still
    be the best. For a large sample all this happens on a part of it, until `promote`.
    """

    def __init__(self, objective: Objective, settings: Settings, rng: np.random.Generator) -> None:
        self.whole, self.settings, self.rng = objective, settings, rng
        self.parameters, sample = objective.likelihood.parameters, objective.likelihood.sample
        structure = self.parameters.structure
        if len(sample.symbol) > COMPILED_STEPS:
            sample = subsample(sample, COMPILED_STEPS // 2, "initial" in structure.fixed, rng)
            objective = Objective(Likelihood(self.parameters, sample), objective.restriction)
        self.objective, self.is_real = objective, objective.is_plain
        if structure.has_covariates:
            sample = sample.without_covariates()
        self.plain = self.parameters if self.is_real else Parameters(structure.plain())
        self.runner = CompiledEM(Likelihood(self.plain, sample))
        self.shares = margins(self.plain, sample)
        self.rehearsed: list[tuple[Array, float, Candidate]] = []
        self.candidates: list[Candidate] = []
        self.n_starts = self.n_drawn = 0

    def usual_starts(self) -> int:
        """Ten starts for large samples, and up to sixty where they cost next to nothing."""
        if self.parameters.k == 1:
            return 1
        usual = int(np.clip(50_000 * self.parameters.k // self.runner.cost, 10, 60))
        return usual if self.objective.is_plain else min(usual, 24)

    def _sorted(self, laws: Triple) -> Triple:
        order = rising_order(self.plain, laws)
        return tuple(reorder(role, law, order) for role, law in zip(ROLES, laws, strict=True))

    def _lift(self, laws: Triple) -> Array:
        return self.objective.feasible(self.parameters.from_probs(laws))

    def _merge_rehearsals(self, runs: list[tuple[Array, Climb]]) -> list[Candidate]:
        """New candidates for the runs that ended where no earlier run did."""
        fresh, unit = [], self.runner.likelihood.sample.unit
        for stacked, climb in sorted(runs, key=lambda run: -run[1].value):
            laws = self._sorted(self.runner.unstack(stacked))
            stacked = stack_laws(laws)
            for other, value, candidate in self.rehearsed:
                if abs(value - climb.value) < 0.02 * unit and np.abs(other - stacked).max() < 0.02:
                    candidate.starts += 1
                    break
            else:
                fresh.append(Candidate(climb))
                self.rehearsed.append((stacked, climb.value, fresh[-1]))
                climb.x = self._lift(laws if self.is_real else blurred(laws))
                if not self.is_real:
                    climb.history = []
        return fresh

    def add_starts(self, n: int) -> None:
        """Run ``n`` more random starts."""
        if n <= 0:
            return
        numbers = range(self.n_drawn, self.n_drawn + n)
        self.n_starts, self.n_drawn = self.n_starts + n, self.n_drawn + n
        laws = draw_starts(self.plain, self.shares, numbers, self.rng)
        structure = self.parameters.structure
        bent = structure.link == "ordinal" or structure.bases["emission"].has_covariates
        every = 2 if bent else 5 if structure.has_covariates or structure.stationary else 0
        direct = np.array([every > 0 and number % every == every - 1 for number in numbers])
        direct |= self.settings.maxiter == 0
        fresh = []
        for i in np.flatnonzero(direct):
            x = self.parameters.from_probs(self._sorted(tuple(law[i] for law in laws)))
            slopes = random_slopes(self.parameters, self.rng) * (numbers[i] > 0)
            fresh.append(Candidate(Climb(self.objective.feasible(x + slopes))))
        stacked = stack_laws(laws)[~direct]
        size = max(4000 // len(self.runner.pieces.symbol), 1)
        batches = [stacked[i : i + size] for i in range(0, len(stacked), size)]
        rehearse = partial(_rehearse, self.runner, self.settings.maxiter)
        runs = job_map(rehearse, batches, self.settings.n_jobs, self.settings.bar, threads=True)
        merged = self._merge_rehearsals(list(itertools.chain(*runs)))
        if self.is_real:
            self.candidates += merged
        self._explore(fresh if self.is_real else merged + fresh)

    def add_points(self, points: list[Array]) -> None:
        """Run starts from given parameters."""
        self.n_starts += len(points)
        self._explore([Candidate(Climb(self.objective.feasible(x))) for x in points])

    def add_freed(self) -> None:
        """Start from the maximum without fixed probabilities, numbered to suit them best."""
        structure, sample = self.plain.structure, self.runner.likelihood.sample
        free = Likelihood(Parameters(replace(structure, fixed={})), sample)
        runner, k = CompiledEM(free), structure.k_states
        starts = stack_laws(draw_starts(free.parameters, self.shares, range(6), self.rng))
        best = max(_rehearse(runner, 300, starts), key=lambda run: run[1].value)[0]
        laws, points = blurred(runner.unstack(best)), []
        for order in map(np.array, itertools.islice(itertools.permutations(range(k)), 120)):
            parts = zip(ROLES, self.plain.components, laws, strict=True)
            own = tuple(impose(c.fixed, reorder(role, law, order)) for role, c, law in parts)
            points.append((self.runner.likelihood.loglike(self.plain.from_probs(own)), own))
        self.add_points([self._lift(max(points, key=lambda point: point[0])[1])])

    def _explore(self, fresh: list[Candidate]) -> None:
        settings = self.settings
        explore = partial(_explore, self.objective, settings.maxiter, None)
        climbs = job_map(explore, [c.climb for c in fresh], settings.n_jobs, settings.bar)
        for candidate, climb in zip(fresh, climbs, strict=True):
            candidate.climb = in_order(self.objective, climb)
        self.candidates += fresh

    def promote(self) -> bool:
        """Go on from a part of the sample to the whole, with the best few distinct maxima."""
        if self.objective is self.whole:
            return False
        ranked = sorted(self.candidates, key=lambda c: -c.climb.value)
        if self.whole.restriction is not None:
            ranked.sort(key=lambda c: c is not self.candidates[0])
        kept: list[Candidate] = []
        best, unit = max(c.climb.value for c in ranked), self.objective.unit
        for candidate in ranked:
            value = candidate.climb.value
            if same := [c for c in kept if abs(c.climb.value - value) < AGREE * unit]:
                same[0].starts += candidate.starts
            elif not kept or (len(kept) < 4 and value > best - 20 * unit):
                kept.append(Candidate(candidate.climb, candidate.starts))
        self.objective, self.candidates = self.whole, []
        for candidate in kept:
            x = interior_start(self.whole, candidate.climb.x)
            candidate.climb = Climb(x, em_iterations=candidate.climb.iterations)
        self._explore(kept)
        return True

    def _has_order(self, climb: Climb) -> bool:
        laws = self.objective.likelihood.mean_probs(climb.x)
        return bool((rising_order(self.parameters, laws) == np.arange(self.parameters.k)).all())

    def _meets(self, climb: Climb, top: Climb) -> bool:
        """Whether a climb is so near a maximum that the quadratic there predicts its value."""
        if top.moments is None or not top.converged or climb.iterations >= self.settings.maxiter:
            return False
        drop, likelihood = top.value - climb.value, self.objective.likelihood
        if not -AGREE < drop / self.objective.unit < 3:
            return False
        at = top.moments[0]
        pairs = zip(at.probs, likelihood.probs(climb.x), at.counts, strict=True)
        distance = sum(
            2 * float((n.sum(axis=1, keepdims=True) * (np.sqrt(p) - np.sqrt(q)) ** 2).sum())
            for p, q, n in pairs
        )
        return distance < 0.05 * self.objective.unit

    def best(self) -> tuple[Climb, int]:
        """Finish the candidates that could still win. Returns the best, and how many starts
        reached it."""
        settings, unit = self.settings, self.objective.unit
        tops = [c.climb for c in self.candidates if c.finished]
        anchor = self.candidates[0]
        for candidate in sorted(self.candidates, key=lambda c: -c.climb.value):
            climb = candidate.climb
            leader = max((top.value for top in tops), default=-np.inf)
            hope = climb.value + 100 * climb.gain - leader
            # On a flat ridge every start ends somewhere else, and finishing them all adds nothing.
            ridge = len({id(top) for top in tops if top.value > leader - AGREE * unit}) >= 3
            hopeless = hope < (0.02 if ridge else -2) * unit
            anchored = self.objective.restriction is not None and candidate is anchor
            if candidate.finished or not np.isfinite(climb.value) or (hopeless and not anchored):
                continue
            met = [top for top in tops if self._meets(climb, top)]
            if not met:
                climb = finish(
                    self.objective, climb, settings.maxiter, settings.tol, settings.watch
                )
                if self.objective.restriction and not anchored and not self._has_order(climb):
                    # Restrictions name states by their order. This climb met them by renumbering.
                    candidate.climb = replace(climb, value=-np.inf)
                    continue
                tops.append(in_order(self.objective, climb))
            candidate.climb, candidate.finished = (met or tops[-1:])[0], True
        if not tops:
            raise ValueError("The likelihood is zero, to machine precision, at every start.")
        leader = max(top.value for top in tops)
        rounding = max(settings.tol, TIE) * unit + 1e-14 * abs(leader)
        winner = max(
            (top for top in tops if top.value >= leader - rounding), key=lambda t: t.converged
        )
        agreeing = [c for c in self.candidates if c.climb.value > leader - AGREE * unit]
        return winner, sum(c.starts for c in agreeing)


def maximise(
    objective: Objective, settings: Settings, rng: np.random.Generator, given: list[Array]
) -> tuple[Climb, int, int]:
    """The best climb, the number of starts, and the number of them that reached it.

    Unless the number of starts is set, more are added while fewer than three agree.
    """
    if given and settings.n_starts == len(given) == 1:
        climb = climb_from(objective, objective.feasible(given[0]), settings)
        return in_order(objective, climb) if settings.maxiter else climb, 1, 1
    search = Search(objective, settings, rng)
    search.add_points(given)
    wanted = settings.n_starts or search.usual_starts() + len(given)
    if search.plain.structure.fixed and wanted > len(given) + 1 and settings.maxiter:
        search.add_freed()
    search.add_starts(wanted - search.n_starts)
    climb, agreed = search.best()
    for _ in range(0 if settings.n_starts or wanted == 1 else 2):
        if agreed < 3 and climb.converged:
            search.add_starts(wanted)
            climb, agreed = search.best()
    if search.promote():
        climb, agreed = search.best()
    return climb, search.n_starts, agreed
