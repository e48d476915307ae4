"""Drawing the responses of each state, with a panel for each item."""

from typing import Any

import numpy as np
import pandas as pd

from . import plot_text as text
from .plot_sheet import PAGE, Sheet, columns, is_single
from .plot_style import States, bars, key, offsets
from .plots import one_point

_UNIT = (-0.04, 1.04)
_HIGHEST = 7.0  # panels are squeezed to keep to this, as far as their labels allow
_LABEL = 1.3  # the most that a label beside a panel takes


def _categories(rows: pd.DataFrame) -> list[tuple[str, Any]]:
    """The pairs of an item and a category, in order."""
    return list(dict.fromkeys(zip(rows["item"], rows["outcome"], strict=True)))


def _k_drawn(rows: pd.DataFrame) -> int:
    """The number of states, without an absorbing one."""
    return int(rows["state"].max()) + 1


def _profiles(ax: Any, rows: pd.DataFrame, states: States, flat: bool) -> None:
    """The probabilities of some categories, with the states side by side."""
    places = {pair: i for i, pair in enumerate(_categories(rows))}
    shifts = offsets(_k_drawn(rows))
    for state, own in rows.groupby("state"):
        at = np.array([places[pair] for pair in _categories(own)])
        bars(ax, at + shifts[state], own, states.style(state), flat)
    for i in range(1, len(places), 2):
        (ax.axhspan if flat else ax.axvspan)(i - 0.5, i + 0.5, color="0.95", lw=0, zorder=0)
    if flat:
        ax.set(xlim=_UNIT, ylim=(len(places) - 0.5, -0.5))
        ax.set_xticks([0, 0.25, 0.5, 0.75, 1], ["0", "", "0.5", "", "1"])
    else:
        ax.set(ylim=_UNIT, xlim=(-0.5, len(places) - 0.5))


def _means(ax: Any, rows: pd.DataFrame, states: States, flat: bool) -> None:
    """A numeric item's mean in each state that has one."""
    for i, state in enumerate(rows["state"]):
        bars(ax, np.array([i]), rows.iloc[[i]], states.style(state), flat)
    ends = (-0.5, max(len(rows), 1) - 0.5)
    ax.set(**{"ylim": ends[::-1]} if flat else {"xlim": ends})


def _legend(sheet: Sheet, states: States, k: int) -> None:
    samples = (key(states.style(u) | {"linestyle": ""}) for u in range(k))
    sheet.legend({states.title(u): sample for u, sample in enumerate(samples)})


def _together(table: pd.DataFrame, states: States, ax: Any) -> Any:
    """All categories on the caller's one set of axes, above the names of their items."""
    sheet, pairs = Sheet(ax), _categories(table)
    _profiles(ax, table, states, False)
    _legend(sheet, states, _k_drawn(table))
    height = text.label_levels(ax, [label for _, label in pairs])
    owners = pd.Series(range(len(pairs))).groupby([item for item, _ in pairs], sort=False)
    if len(owners) == 1:
        return sheet.label(pairs[0][0], "Probability")
    each = text.room(ax)[0] / len(pairs)
    names = [text.as_text(text.wrap(item, len(own) * each - text.GAP)) for item, own in owners]
    ax.xaxis.remove_overlapping_locs = False
    ax.set_xticks(owners.mean(), names, minor=True, size="small")
    ax.tick_params("x", which="minor", length=0, pad=72 * height * text.scale() + 12)
    for last in owners.max().iloc[:-1]:
        ax.axvline(last + 0.5, color="0.6", linewidth=0.8)
    return sheet.label("", "Probability")


def _upright(labels: list[list[Any]], dodged: list[int]) -> tuple[int, tuple[float, float]] | None:
    """The columns and size of a figure whose labels fit below its panels, if there is one."""
    n = len(labels)
    for across in dict.fromkeys(columns(n, most) for most in (4, 3, 2)):
        span = min(PAGE, 1.6 + 3.2 * across)
        each = [(span / across - 0.65) / max(len(own), 1) for own in labels]
        fits = all(map(text.side_by_side, labels, each))
        if fits and all(room >= 0.07 * k for room, k in zip(each, dodged, strict=True)):
            return across, (span, 0.3 + (2.7 if n == 1 else 1.9) * -(-n // across))
    return None


def _flat(labels: list[list[str]], dodged: list[int]) -> tuple[int, tuple[float, float]]:
    """The same for labels beside the panels. Where all are alike, a row shows them once."""
    alike = all(own == labels[0] for own in labels)
    height = max(
        len(own) * max(0.085 * k + 0.06, text.LINE * text.lines(own) + 0.06)
        for own, k in zip(labels, dodged, strict=True)
    )
    least = max(len(own) * (text.LINE * text.lines(own) + 0.03) for own in labels)
    n, height = len(labels), max(height, 1)
    most = 2 if not alike else 3 if (height + 0.45) * -(-n // 3) < _HIGHEST else 5
    down = -(-n // (across := columns(n, most)))
    height = max(min(height, _HIGHEST / down - 0.45), least, 0.8)
    return across, (PAGE if across > 1 else 4.8, 0.4 + (height + 0.45) * down)


def emissions(table: pd.DataFrame, numeric: list[str], states: States, ax: Any) -> Any:
    """Each item's probabilities or means. Panels lie flat if their labels are long or many."""
    table = one_point(table, "emission")
    if is_single(ax) and not numeric:
        return _together(table, states, ax)
    is_mean = (table["outcome"] == "mean") & table["estimate"].notna()
    items = dict(list(table[is_mean | ~table["item"].isin(numeric)].groupby("item", sort=False)))
    labels = [
        [states.labels[u] for u in rows["state"]]
        if item in numeric
        else [str(label) for _, label in _categories(rows)]
        for item, rows in items.items()
    ]
    dodged = [1 if item in numeric else _k_drawn(table) for item in items]
    upright = _upright(labels, dodged)
    wrapped = [[text.wrap(label, _LABEL) for label in own] for own in labels]
    sheet, flat = Sheet(ax, len(items), *upright or _flat(wrapped, dodged)), upright is None
    for i, (panel, (item, rows)) in enumerate(zip(sheet.panels, items.items(), strict=True)):
        (_means if item in numeric else _profiles)(panel, rows, states, flat)
        if flat:
            panel.set_yticks(range(len(wrapped[i])), map(text.as_text, wrapped[i]))
            shown = sheet.is_left(i) or any(own != labels[0] for own in labels)
            panel.tick_params("y", labelleft=shown, length=0)
        elif not numeric:
            panel.tick_params(labelleft=sheet.is_left(i))
    units = ["Mean" if item in numeric else "Probability" for item in items]
    if "Probability" in units:
        _legend(sheet, states, _k_drawn(table))
    levels = ["State" * (item in numeric and not states.named) for item in items]
    if len(items) == 1:
        (item,) = items
        units, levels = ([f"Mean of {item}"], levels) if numeric else (units, [item])
    sheet.label(*((units, levels) if flat else (levels, units)))
    if len(items) > 1:
        sheet.titles(list(items))
    if not flat:
        sheet.grow(sheet.down * (max(map(text.label_levels, sheet.panels, labels)) - text.LINE))
    for panel, item in zip(sheet.panels, items, strict=True):
        if flat and item in numeric:
            text.space_numbers(panel)
    return sheet.figure
