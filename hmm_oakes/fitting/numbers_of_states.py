"""Fitting a model with several numbers of states."""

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
from .fit import conclude, maximise
from .options import FitOptions, search_settings


def fit_each(problem: Problem, k_states: Any, options: FitOptions) -> list[tuple[Estimate, Any]]:
    """A fit for each number of states, in rising order.

    On the way up each search also splits the states of the fit before. On the way down it merges
    those of the fit after.
    """
    counts = sorted(
        {check_count("Each of k_states", k) for k in np.atleast_1d(list(k_states)).tolist()}
    )
    if not counts:
        raise ValueError("k_states is empty.")
    if problem.structure.fixed:
        raise ValueError("fixed_probs belong to one number of states, so it cannot be varied.")
    if problem.structure.bases["transition"].blocks:
        raise ValueError("Formulas by move belong to one number of states, so it cannot be varied.")
    choice = choose_covariance(problem, options.cov_type, options.cov_kwds)
    problem.patterns  # noqa: B018 - found once here, and shared by every model
    problems = [problem.with_structure(replace(problem.structure, k_states=k)) for k in counts]
    objectives = [Objective(own.likelihood) for own in problems]
    seed = 0 if options.rng is None else int(as_generator(options.rng).integers(2**63))
    quiet, records = replace(options, rng=seed, disp=False), list[Record]()

    def at_spike(i: int) -> bool:
        return bool(records[i].maxima[0].climb.spikes)

    def neighbour(i: int) -> list[Neighbour]:
        if i < 0 or at_spike(i):
            return []
        return [Neighbour(problems[i].parameters, records[i].maxima[0].climb)]

    with progress("Numbers of states", options.disp) as bar:
        bar.total = 2 * len(counts) - 1
        for i, objective in enumerate(objectives):
            records.append(maximise(problems[i], objective, quiet, [], neighbour(i - 1)))
            bar.update()
        rng = as_generator(seed + 1)

        def resume(i: int, beside: int) -> None:
            if at_spike(i):  # it only stands in for a maximum, and must not outrank one
                records[i].maxima.clear()
            with search_settings(quiet, problems[i].parameters) as settings:
                factors = records[i].factors
                Search(objectives[i], settings, rng, [], neighbour(beside), factors).resume(
                    records[i]
                )

        for i in range(len(counts) - 2, -1, -1):
            resume(i, i + 1)
            bar.update()
        for i in range(1, len(counts)):
            # The way down may have raised the fit before, which a spike says nothing about.
            if at_spike(i) or records[i].best < records[i - 1].best:
                resume(i, i - 1)
    return [conclude(*own, choice) for own in zip(problems, objectives, records, strict=True)]
