"""Fitting a model with several numbers of states and classes."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..estimation.objective import Objective
from ..estimation.problem import Problem
from ..inference.covariance import choose_covariance
from ..inference.estimate import Estimate
from ..messages import as_generator, check_count
from ..parallel import progress
from ..search.record import Record
from ..search.stages import Neighbour, Search
from ..search.thresholds import STARTS
from .fit import conclude, maximise
from .options import FitOptions, search_settings


def _counts(name: str, values: Any) -> list[int]:
    given = np.atleast_1d(values if np.isscalar(values) else list(values)).tolist()
    if not given:
        raise ValueError(f"{name} is empty.")
    return sorted({check_count(f"Each of {name}", own) for own in given})


def smaller(sizes: list[tuple[int, int]], i: int) -> list[int]:
    """Among numbers of states and classes in rising order, the places of the next below number
    ``i``: first in classes, and then in states."""
    k, n = sizes[i]
    lines = ([j for j in range(i) if sizes[j][axis] == own] for axis, own in enumerate((k, n)))
    return [line[-1] for line in lines if line] or [0] * (sizes[0][0] == 1 and i > 0)


def fit_each(
    problem: Problem, k_states: Any, k_classes: Any, options: FitOptions
) -> list[tuple[Estimate, Any]]:
    """A fit for each number of states and, within it, of classes. One state has one class. An
    absorbing state comes on top of each.

    On the way up each search also splits the states or classes of the fits below. On the way down
    it merges those of the fits above.
    """
    states, classes = _counts("k_states", k_states), _counts("k_classes", k_classes)
    states = [k + bool(problem.structure.absorbing) for k in states]
    counts = [(k, n) for k in states for n in (classes if k > 1 else [1])]
    below = [smaller(counts, i) for i in range(len(counts))]
    fixed, other_states = problem.structure.fixed, states != [problem.structure.k_states]
    if fixed and (other_states or set(fixed) != {"emission"}):
        raise ValueError(
            "fixed_probs belong to one number of states and classes, so it cannot be varied."
        )
    if problem.structure.bases["transition"].blocks:
        raise ValueError("Formulas by move belong to one number of states, so it cannot be varied.")
    choice = choose_covariance(problem, options.cov_type, options.cov_kwds)
    problem.patterns  # noqa: B018 - found once here, and shared by every model
    problems = [
        problem.with_structure(replace(problem.structure, k_states=k, k_classes=n))
        for k, n in counts
    ]
    objectives = [Objective(own.likelihood) for own in problems]
    seed = 0 if options.rng is None else int(as_generator(options.rng).integers(2**63))
    quiet, records = replace(options, rng=seed, disp=False), list[Record]()

    def at_spike(i: int) -> bool:
        return bool(records[i].maxima[0].climb.spikes)

    def neighbour(places: list[int]) -> list[Neighbour]:
        regular = (i for i in places if not at_spike(i))
        return [Neighbour(problems[i].parameters, records[i].maxima[0].climb) for i in regular]

    with progress("Numbers of states", options.disp, "start") as bar:
        each = options.n_starts or STARTS
        bar.total = len(counts) * each
        for i, objective in enumerate(objectives):
            records.append(maximise(problems[i], objective, quiet, [], neighbour(below[i])))
            bar.total = bar.n + records[i].n_starts + (len(counts) - i - 1) * each
            bar.update(records[i].n_starts)
        rng = as_generator(seed + 1)

        def resume(i: int, beside: list[int]) -> None:
            if at_spike(i):  # it only stands in for a maximum, and must not outrank one
                records[i].maxima.clear()
            with search_settings(quiet, problems[i].parameters) as settings:
                factors = records[i].factors
                Search(objectives[i], settings, rng, [], neighbour(beside), factors).resume(
                    records[i]
                )

        for i in range(len(counts) - 2, -1, -1):
            resume(i, [j for j, own in enumerate(below) if i in own])
        for i in range(1, len(counts)):
            # The way down may have raised the fit before, which a spike says nothing about.
            if at_spike(i) or any(records[i].best < records[j].best for j in below[i]):
                resume(i, below[i])
    return [conclude(*own, choice) for own in zip(problems, objectives, records, strict=True)]
