"""The covariates of a forecast: beyond the last row, and in the rows after the last response."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..estimation.ends import Ends
from ..estimation.problem import Problem
from ..inference.probabilities import whitened
from ..kernels.arrays import Array
from ..messages import listing, show, warn
from ..reading.covariates import ArrayDesign
from ..reading.door import as_frame, plain
from ..reading.labels import blank_rows
from .future_rows import Occasions, future_rows, time_name


def _has_names(exog: Any) -> bool:
    if isinstance(exog, pd.DataFrame):
        return not isinstance(exog.columns, pd.RangeIndex)
    return isinstance(exog, dict)


def check_shared(problem: Problem, exog: Any, which: str) -> None:
    """Refuse to give the transitions columns of ``exog`` that were other covariates in the fit."""
    emit, move = (problem.schema.recipes.get(role) for role in ("emission", "transition"))
    if not (isinstance(emit, ArrayDesign) and isinstance(move, ArrayDesign)):
        return
    pairs = [(name, name) for name in move.variables if name in emit.variables]
    if not _has_names(plain(exog)):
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


def _values(problem: Problem, role: str, name: str, exog: Any, at: Occasions) -> Any:
    """A component's raw covariates at some occasions, and at which the caller gave them."""
    recipe, time, times = problem.schema.recipes[role], time_name(problem), at.times
    frame, steps = pd.DataFrame(index=range(len(times))), int(at.ahead.max()) + 1
    given, timed, moved = at.ahead >= 0, time in recipe.variables, False
    timed = timed and at.grid.clock is not None
    if (exog := plain(exog)) is not None:
        if isinstance(recipe, ArrayDesign) and not _has_names(exog):
            index = getattr(exog, "index", None)
            exog = recipe.named(name, exog)
            exog = exog.set_axis(index) if isinstance(index, pd.Index) else exog
        if isinstance(exog, pd.Series):
            exog = exog.to_frame()
        if isinstance(exog, dict) and not any(np.ndim(value) for value in exog.values()):
            exog = pd.DataFrame([exog] * steps)
        exog = as_frame(exog)
        rows, moved = future_rows(problem, name, exog, at, steps, timed)
        frame, given = exog.iloc[np.maximum(rows, 0)].reset_index(drop=True), rows >= 0
    if timed and (moved or time not in frame.columns) and not times.hasnans:
        frame[time] = times
    if absent := [v for v in recipe.variables if v not in frame.columns]:
        raise ValueError(
            f"The forecast needs future values of {listing(absent)}: pass them in {name}."
        )
    for variable in recipe.variables:
        blank = blank_rows(frame[variable])
        if (blank & (at.ahead >= 0)).any():
            i = int((blank & (at.ahead >= 0)).argmax())
            raise ValueError(
                f"The future covariate {variable!r} is missing for sequence "
                f"{show(at.grid.ids[at.sequences[i]])} at step {at.ahead[i] + 1}."
            )
        given = given & ~blank
    return frame, given


def future_responses(problem: Problem, exog: Any, at: Occasions) -> Array:
    """The responses' whitened design at the occasions ahead, or its one row."""
    if "emission" not in problem.schema.recipes:
        return np.ones((1, 1))
    return whitened(problem, "emission", _values(problem, "emission", "exog", exog, at)[0])


def future_moves(problem: Problem, name: str, exog: Any, at: Occasions) -> tuple[Problem, Array]:
    """The transitions' whitened design at the occasions ahead, and the problem to go on from.

    After a sequence's last response, that takes any covariates that the caller gives by label.
    """
    grid, designs, panel = problem.data.grid, problem.data.designs, problem.panel
    if designs["initial"].codes is not None and designs["initial"].codes.min() < 0:
        raise ValueError(
            f"Sequence {show(grid.ids[designs['initial'].codes.argmin()])} has neither a response "
            "nor the covariates of the initial law, so the forecast has nothing to start from. "
            "Drop it, or fill them in."
        )
    if (codes := designs["transition"].codes) is None:
        return problem, np.ones((1, 1))
    tail = np.flatnonzero(~Ends(panel).inside & (grid.positions() > 0))
    whose, n = grid.sequence_of(tail), len(at.ahead)
    ahead = np.append(at.ahead, tail - grid.offsets[whose + 1])
    both = Occasions(grid, np.append(at.sequences, whose), ahead)
    frame, given = _values(problem, "transition", name, exog, both)
    z, given = whitened(problem, "transition", frame[given]), given[n:]
    if (lost := (codes[tail] < 0) & ~given).any():
        raise ValueError(
            f"Covariates are missing at {grid.place(tail[lost.argmax()])}, and the forecast starts "
            f"after the last row. Give them in {name} by id and time, or drop the rows after the "
            "last response."
        )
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
