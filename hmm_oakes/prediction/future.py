"""The covariates of a forecast: beyond the last row, and in the rows after the last response."""

from dataclasses import replace
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from ..data.sample import offsets_of, run_steps
from ..estimation.branches import Course
from ..estimation.ends import Ends
from ..estimation.problem import Problem
from ..inference.probabilities import whitened
from ..kernels.arrays import Array
from ..messages import show, warn
from ..reading.door import plain
from ..reading.feedback import FED_ROLES, fed_lags
from ..reading.labels import blank_rows
from .future_rows import Occasions
from .future_values import Given, array_part, future_values, has_names, in_data, or_else


def check_shared(problem: Problem, exog: Any, which: str) -> None:
    """Refuse to give the transitions columns of ``exog`` that were other covariates in the fit."""
    emit, move = (array_part(problem.schema.recipes.get(role)) for role in FED_ROLES)
    if emit is None or move is None:
        return
    pairs = [(name, name) for name in move.variables if name in emit.variables]
    if not has_names(plain(exog)):
        alike = len(emit.variables) == len(move.variables)
        pairs = list(zip(emit.variables, move.variables, strict=False)) * alike
    one, two = (problem.data.designs[role].frame for role in ("emission", "transition"))
    assert one is not None and two is not None
    if any(((one[a] - two[b]).abs() > 0).any() for a, b in pairs):
        message = (
            "The fit had other covariates in exog_transition than in exog, and nothing tells "
            "which these are. Pass those of the transitions as exog_transition."
        )
        if which != "state":
            raise ValueError(message)
        warn(f"{message} For now exog stands for them.", ValueWarning)


def future_responses(problem: Problem, given: Given, at: Occasions) -> Array:
    """The responses' whitened design at the occasions ahead, or its one row."""
    if "emission" not in problem.schema.recipes:
        return np.ones((1, 1))
    return whitened(problem, "emission", future_values(problem, "emission", given, at))


def _check_start(problem: Problem) -> None:
    if (codes := problem.data.designs["initial"].codes) is not None and codes.min() < 0:
        raise ValueError(
            f"Sequence {show(problem.data.grid.ids[codes.argmin()])} has neither a response "
            "nor the covariates of the initial law, so the forecast has nothing to start from. "
            "Drop it, or fill them in."
        )


def _unknown_in_tail(place: str, name: str) -> ValueError:
    return ValueError(
        f"Covariates are missing at {place}, and the forecast starts after the last row. Give them "
        f"in {name} by id and time, or drop the rows after the last response."
    )


def future_course(
    problem: Problem, given: dict[str, Given], steps: int
) -> tuple[Course, Occasions]:
    """The occasions from each sequence's last response on, for a model that feeds them back."""
    _check_start(problem)
    grid, lags, frames = problem.data.grid, fed_lags(problem.schema), {}
    tails = grid.offsets[1:] - 1 - Ends(problem.panel).last
    spans = tails + steps
    at = Occasions(grid, np.arange(len(spans)).repeat(spans), run_steps(-tails, spans))
    for role in (role for role in FED_ROLES if role in problem.schema.recipes):
        frames[role] = frame = future_values(problem, role, given[role], at).copy()
        for name in list(frame):
            frame[name] = or_else(frame[name], in_data(problem, role, name, at))
            lost = blank_rows(frame[name])
            if name in lags:
                lost = lost & (at.ahead + tails[at.sequences] < lags[name].steps)
            if not lost.any():
                continue
            whose, ahead = at.sequences[lost.argmax()], at.ahead[lost.argmax()]
            if name not in lags:
                raise _unknown_in_tail(
                    grid.place(grid.offsets[whose + 1] + ahead), given[role].name
                )
            raise ValueError(
                f"The forecast for sequence {show(grid.ids[whose])} needs {name}, but that "
                "response is missing. Use apply() on the other sequences, or fit with "
                "missing='ffill'."
            )
    answered = np.ones((len(at.ahead), len(problem.structure.items)), bool)
    return Course(offsets_of(spans), frames, answered, grid.ids, True), at


def future_moves(problem: Problem, exog: Given, at: Occasions) -> tuple[Problem, Array]:
    """The transitions' whitened design at the occasions ahead, and the problem to go on from.

    After a sequence's last response, that takes any covariates that the caller gives by label.
    """
    grid, designs, panel = problem.data.grid, problem.data.designs, problem.panel
    _check_start(problem)
    if (codes := designs["transition"].codes) is None:
        return problem, np.ones((1, 1))
    tail = np.flatnonzero(~Ends(panel).inside & (grid.positions() > 0))
    whose, n = grid.sequence_of(tail), len(at.ahead)
    ahead = np.append(at.ahead, tail - grid.offsets[whose + 1])
    both = Occasions(grid, np.append(at.sequences, whose), ahead)
    frame = future_values(problem, "transition", exog, both)
    given = ~np.any([blank_rows(own) for _, own in frame.items()], axis=0)
    z, given = whitened(problem, "transition", frame[given]), given[n:]
    if (lost := (codes[tail] < 0) & ~given).any():
        raise _unknown_in_tail(grid.place(tail[lost.argmax()]), exog.name)
    if not given.any():
        return problem, z
    move, rows = panel.move.copy(), np.vstack([panel.designs.transition, z[n:]])
    move[tail[given]] = np.arange(len(panel.designs.transition), len(rows))
    usage = panel.usage._replace(transition=np.pad(panel.usage.transition, (0, len(z) - n)))
    bridged = Problem(problem.schema, problem.structure, problem.data, problem.facts)
    bridged.panel = replace(
        panel, move=move, designs=panel.designs._replace(transition=rows), usage=usage
    )
    return bridged, z[:n]
