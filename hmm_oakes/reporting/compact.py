"""The item-by-state and from-to tables that papers print."""

import numbers
from typing import Any

import numpy as np
import pandas as pd

from ..data.basis import ROLES
from ..families.base import CLASS
from ..inference.estimate import Estimate, average
from ..inference.points import design_at, read_points
from ..inference.probabilities import cell_table, figures
from ..inference.uncertainty import BOUNDARY, FIXED, UNIDENTIFIED
from ..messages import check_count, listing
from .frames import PrintedTable
from .labels import without_absorbing

_MARKS = {FIXED: "fixed", BOUNDARY: "bound"}
_LEGEND = {
    FIXED: "(fixed): set by the model, not estimated.",
    BOUNDARY: "(bound): estimated on the boundary, where there is no standard error.",
    UNIDENTIFIED: "unidentified: the data do not determine it.",
}


def _cell(value: float, error: float, status: str, digits: int, numeric: bool) -> str:
    if np.isnan(value):
        return ""
    if status == UNIDENTIFIED:
        return UNIDENTIFIED
    value = 0.0 if numeric and status == BOUNDARY else value
    if numeric and 0 < error < 10.0**-digits:  # small units would leave nothing but zeros
        digits = 1 - int(np.floor(np.log10(error)))
    mark = _MARKS.get(status, f"{error:.{digits}f}")
    return f"{round(value, digits) + 0.0:.{digits}f} ({mark})"


def _setting(point: dict[str, Any]) -> str:
    return ", ".join(
        f"{name} = {value:.10g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in point.items()
    )


def _variables(estimate: Estimate, role: str) -> list[str]:
    recipe = estimate.problem.schema.recipes.get(role)
    return list(recipe.variables) if recipe else []


def _cells_at(estimate: Estimate, role: str, point: dict[str, Any]) -> pd.DataFrame:
    """The figures of one component. The others' covariates play no part."""
    averages, i = list(estimate.averages), ROLES.index(role)
    if point.keys() & set(_variables(estimate, role)):
        design = design_at(estimate.problem, role, point)
        averages[i] = average(estimate.parameters.components[i], estimate.x, *design)
    cells, found = cell_table(estimate.parameters), figures(estimate, tuple(averages))
    cells = cells.assign(
        estimate=found.estimate, std_err=found.std_err, status=found.status, at=_setting(point)
    )
    return cells[cells["component"] == role]


def _legend(estimate: Estimate, role: str, points: list[dict], cells: pd.DataFrame) -> list[str]:
    variables, first = _variables(estimate, role), estimate.first_step
    averaged = [name for name in variables if name not in points[0]]
    idle = [name for name in points[0] if name not in variables]
    marks = set(cells["status"][cells["estimate"].notna()])
    conditional = [
        (len(points) == 1 and points[0], f"At {_setting(points[0])}."),
        (averaged, f"Averaged over the sample's values of {listing(averaged, 12)}."),
        (idle, f"These figures do not depend on {listing(idle)}."),
        (True, f"Standard errors in brackets, from {estimate.covariance.description}."),
        (first, "Fitted in two steps; the errors include the uncertainty of the first."),
        (estimate.applied, "The parameters come from a fit to other data."),
        (estimate.identification.spikes, "No regular maximum was found."),
        (not estimate.converged, "The fit did not converge."),
        *((status in marks, words) for status, words in _LEGEND.items()),
    ]
    return [words for applies, words in conditional if applies]


def _read(estimate: Estimate, role: str, at: Any) -> tuple[pd.DataFrame, list[dict]]:
    """The cells at each distinct point."""
    chosen = [] if at is None else read_points(estimate.problem, at).to_dict("records")
    points = list({_setting(point): point for point in chosen}.values()) or [{}]
    return pd.concat([_cells_at(estimate, role, point) for point in points]), points


def _table(
    estimate: Estimate, cells: pd.DataFrame, rows: dict[str, str], columns: str, digits: int
) -> PrintedTable:
    """``rows`` gives the column of ``cells`` behind each level. ``columns`` has the states."""
    digits = check_count("digits", digits, 0)
    states: list[Any] = estimate.state_labels
    if not estimate.state_names:
        states = [*range(k := estimate.problem.structure.k_living), *states[k:]]
    states = states[: int(cells[columns].max()) + 1]
    numeric = {item.name for item in estimate.parameters.emission.items if item.is_numeric}
    rows = ({"at": "at"} if cells["at"].nunique() > 1 else {}) | rows
    text: dict[tuple, list[str]] = {}
    for own in cells.to_dict("records"):
        key = tuple(states[own[c]] if level == "from" else own[c] for level, c in rows.items())
        text.setdefault(key, [""] * len(states))[own[columns]] = _cell(
            own["estimate"], own["std_err"], own["status"], digits, own["item"] in numeric
        )
    # Levels in their order of appearance, so that labels of mixed types need no sorting.
    levels = [pd.factorize(pd.Series(own, dtype=object)) for own in zip(*text, strict=True)]
    index = pd.MultiIndex([own[1] for own in levels], [own[0] for own in levels], names=list(rows))
    for i in np.flatnonzero(np.isin(index.names, [CLASS, "from"])).tolist():
        index = index.set_levels(index.levels[i].infer_objects(), level=i)
    return PrintedTable(
        list(text.values()),
        index if len(rows) > 1 else index.get_level_values(0),
        pd.Index(states, name="state" if columns == "state" else "to"),
    )


def emission_table(estimate: Estimate, digits: int, at: Any) -> PrintedTable:
    """A row for each category, mean or spread, and a column for each state."""
    cells, points = _read(estimate, "emission", at)
    cells = without_absorbing(cells, structure := estimate.problem.structure).copy()
    labels = list(cells["outcome"])
    if len(set(labels)) < len({(label, str(label)) for label in labels}):
        cells["outcome"] = list(map(str, labels))  # or one item's 1 would print as another's True
    table = _table(estimate, cells, {"item": "item", "response": "outcome"}, "state", digits)
    notes = [f"The absorbing state ({estimate.state_labels[-1]}) is always seen, and is left out."]
    legend = _legend(estimate, "emission", points, cells)
    table.legend = " ".join(legend + notes * bool(structure.absorbing))
    return table


def _read_classes(estimate: Estimate, classes: Any) -> list[int]:
    chain, chosen = estimate.parameters.chain, list(classes) if np.ndim(classes) else [classes]
    if not chain.has_classes:
        raise ValueError("classes is for a model with k_classes of 2 or more.")
    whole = all(isinstance(own, numbers.Integral) and not isinstance(own, bool) for own in chosen)
    if not (chosen and whole and set(chosen) <= set(range(chain.n_classes))):
        raise ValueError(
            f"classes must be one of 0 to {chain.n_classes - 1} or a list of them, not {classes!r}."
        )
    return chosen


def transition_table(estimate: Estimate, digits: int, at: Any, classes: Any) -> PrintedTable:
    """A row for each state that is left, and a column for each that is entered."""
    cells, points = _read(estimate, "transition", at)
    rows, notes = {"from": "state"}, []
    if classes is not None:
        chosen = _read_classes(estimate, classes)
        cells = pd.concat(
            own[own[CLASS] == c] for _, own in cells.groupby("at", sort=False) for c in chosen
        )
    if classes is not None and not np.ndim(classes):
        notes.append(f"Class {classes}.")
    elif estimate.parameters.chain.has_classes:
        rows = {CLASS: CLASS} | rows
    table = _table(estimate, cells, rows, "outcome", digits)
    table.legend = " ".join(notes + _legend(estimate, "transition", points, cells))
    return table
