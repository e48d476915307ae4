"""Drawing probabilities and means against a covariate, with a panel for each move or response."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from . import plot_text as text
from .plot_sheet import PAGE, Sheet, columns, is_single
from .plot_style import States, Style, band, bars, key, neutral, offsets, pattern
from .plots import PROBABILITIES

_PROBABILITY = "Probability"


class Curve(NamedTuple):
    """One figure at each of the values, with where and how it is drawn."""

    rows: pd.DataFrame
    panel: str
    label: str  # tells it from the others of its panel
    style: Style
    unit: str = _PROBABILITY
    coloured: bool = True  # whether the label explains the colour


def _curve(name: str, rows: pd.DataFrame, states: States) -> Curve:
    cell = rows.dropna(subset="component").iloc[0]
    state, outcome = cell["state"], cell["outcome"]
    if cell["component"] == "membership":
        return Curve(rows, "Class membership", f"Class {outcome}", neutral(outcome))
    if cell["component"] == "emission":
        label, style = states.title(state), states.style(state)
        if name.startswith(PROBABILITIES):
            return Curve(rows, f"{cell['item']} = {outcome}", label, style)
        unit = {"mean": "Mean", "sd": "Standard deviation"}.get(outcome, str(outcome).capitalize())
        return Curve(rows, str(cell["item"]), label, style, unit)
    own = cell["class"] if states.n_classes > 1 else None
    if cell["component"] == "initial":
        panel = "Initial state" + ("" if own is None else f", class {own}")
        return Curve(rows, panel, states.title(outcome), states.style(outcome))
    move, label = f"{states.title(state)} → {states.title(outcome)}", f"Class {own}"
    style = pattern(own or 0) | {"color": states.colour(outcome)}
    return Curve(rows, move, "" if own is None else label, style, coloured=False)


def _panels(curves: list[Curve], ax: Any) -> list[list[Curve]]:
    """The curves of each panel. Probabilities share the caller's one set of axes."""
    panels: dict[tuple[str, str], list[Curve]] = {}
    for curve in curves:
        panels.setdefault((curve.panel, curve.unit), []).append(curve)
    if not is_single(ax) or any(curve.unit != _PROBABILITY for curve in curves):
        return list(panels.values())
    merged: list[Curve] = []
    for curve in curves:
        before, colour = [own.style["color"] for own in merged], curve.style["color"]
        number = list(dict.fromkeys([*before, colour])).index(colour) + before.count(colour)
        style = curve.style | (pattern(number) if len(panels) > 1 else {})
        label = ", ".join(filter(None, [curve.panel, curve.label]))
        merged.append(curve._replace(panel="", label=label, style=style, coloured=True))
    return [merged]


def _across(panels: list[list[Curve]], states: States, levels: list[Any]) -> int:
    """A row for the moves from each state, if they are all there; fewer for many long levels."""
    n, k = len(panels), len(states)
    whole = n in (k * (k - 1), (k - 1) ** 2)  # the latter if one state is never left
    most = k - 1 if whole and 3 <= k <= 6 else 3 if n <= 12 else 5
    while most > 1 and len(levels) * max(text.LINE, 0.06 * max(map(len, panels))) > 5.4 / most:
        most -= 1
    return columns(n, most)


def effect(
    table: pd.DataFrame,
    variable: str,
    values: list[Any],
    names: list[str],
    factor: bool,
    states: States,
    ax: Any,
) -> Any:
    """The figures of these names against a covariate's values, which are the table's points."""
    discrete = factor or len(values) <= 2 or isinstance(values[0], str)
    each = {name: table.xs(name, level="name").reindex(range(len(values))) for name in names}
    curves = [_curve(name, rows, states) for name, rows in each.items()]
    if not (curves := [curve for curve in curves if curve.rows["estimate"].notna().any()]):
        raise ValueError("names has no probability or mean to plot.")
    panels = _panels(curves, ax)
    n, across = len(panels), _across(panels, states, values if discrete else [])
    height = 0.3 + (2.8 if n == 1 else 2.2 if n == across else 1.5) * -(-n // across)
    span = PAGE if n > 1 or discrete and len(values) > 8 else 4.8
    sheet, entries = Sheet(ax, n, across, (span, height)), {}
    for panel, own in zip(sheet.panels, panels, strict=True):
        for curve, shift in zip(own, offsets(len(own)), strict=True):
            if discrete:
                style = bars(panel, np.arange(len(values)) + shift, curve.rows, curve.style)
                panel.set_xlim(-0.5, len(values) - 0.5)
            else:
                outlined = len(own) > 1 and not curve.coloured
                style = band(panel, values, curve.rows, curve.style, outlined)
            entries[curve.label] = key(style if curve.coloured else style | {"color": "0.2"})
    units = [own[0].unit for own in panels]
    alike = [panel for panel, unit in zip(sheet.panels, units, strict=True) if unit == _PROBABILITY]
    top = max((panel.get_ylim()[1] for panel in alike), default=1)
    for i, panel in enumerate(sheet.panels):
        if panel in alike:
            panel.set_ylim(-0.03 * top, top)
            panel.tick_params(labelleft=len(alike) < n or sheet.is_left(i))
        panel.tick_params(labelbottom=sheet.is_lowest(i))
    if entries := {label: sample for label, sample in entries.items() if label}:
        sheet.legend(entries)
    titles = [own[0].panel for own in panels]
    if n == 1 and is_single(ax) and titles[0]:  # the legend has the place of the title
        units, titles = [f"{units[0]} of {titles[0]}"], [""]
    sheet.label(variable, units)
    if any(titles):
        sheet.titles(titles)
    if discrete:
        sheet.grow(max(text.label_levels(panel, values) for panel in sheet.panels) - text.LINE)
    elif np.asarray(values).dtype.kind in "iuf":
        for panel in sheet.panels:
            text.space_numbers(panel)
    return sheet.figure
