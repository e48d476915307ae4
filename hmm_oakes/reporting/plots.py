"""Drawing curves: shares over time, profile likelihoods and information criteria."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtri

from .plot_sheet import PAGE, Sheet, columns, is_single
from .plot_style import States, band, key, neutral
from .plot_text import label_periods, space_numbers

PROBABILITIES = ("emit[", "init[", "trans[", "class[")
_MOST_BANDS = 5  # in one panel
_CRITERIA = {"aic": "AIC", "bic": "BIC", "bic_sequences": "BIC (sequences)"}


def one_point(table: pd.DataFrame, component: str) -> pd.DataFrame:
    """A component's rows of a table of probabilities, which must be at a single point."""
    if table.index.nlevels > 1 and len(table.index.levels[0]) > 1:
        raise ValueError("at must be a single point for this plot.")
    if not (own := table["component"] == component).any():
        raise ValueError(f"The model has no {component} probabilities at this point.")
    return table[own]


def shares(table: pd.DataFrame, states: States, ax: Any) -> Any:
    """State shares over time. Many states have a panel each, unless ``ax`` is a single one."""
    k = len(states)
    n = k if k > _MOST_BANDS and not is_single(ax) else 1
    across = columns(n, 4)
    sheet = Sheet(ax, n, across, (PAGE, 3.6 if n == 1 else 0.4 + 1.4 * -(-n // across)))
    entries, times = {}, table.index.unique("time")
    for state, (_, rows) in enumerate(table.groupby(level="state", sort=False)):
        style = band(sheet.panels[state % n], np.arange(len(rows)), rows, states.style(state))
        entries[states.title(state)] = key(style)
    top = min(max(1.15 * table[["estimate", "upper"]].max(axis=None), 0.1), 1.02)
    for i, panel in enumerate(sheet.panels):
        panel.set_ylim(0, top)
        panel.tick_params(labelleft=sheet.is_left(i), labelbottom=sheet.is_lowest(i))
    sheet.label("Time", "Share")
    if n == 1:
        sheet.legend(entries)
    else:
        sheet.titles(list(entries))
    for panel in sheet.panels:
        label_periods(panel, times)
    return sheet.figure


def profile(curve: pd.Series, is_parameter: bool, alpha: float, ax: Any) -> Any:
    """A profile likelihood, relative to its maximum."""
    sheet = Sheet(ax, size=(4.8, 3.3))
    (ax,) = sheet.panels
    (line,) = ax.plot(curve.index, curve.to_numpy(), color="black")
    level = ax.axhline(-chdtri(1, alpha) / 2, color="0.4", linestyle="--", linewidth=1)
    sheet.legend({"Profile": line, f"{100 * (1 - alpha):g}% limit": level})
    space_numbers(ax)
    name = str(curve.index.name)
    name += " (coefficient)" if is_parameter else " (probability)" * name.startswith(PROBABILITIES)
    return sheet.label(name.replace("->", "→"), "Log-likelihood less its maximum")


def criteria(table: pd.DataFrame, ax: Any) -> Any:
    """Information criteria against the number of states, or of classes if only that varies.

    Where both vary, each criterion has a panel, with a line for each number of classes.
    """
    table = table.reindex(columns=list(_CRITERIA)).dropna(axis=1, how="all").sort_index()
    if table.empty:
        raise ValueError("No row of the table has criteria to plot.")
    excess, xlabel = (table - table.min()).rename(columns=_CRITERIA), "Number of states"
    if excess.index.nlevels > 1:
        if excess.index.unique(1).size == 1:
            excess = excess.droplevel(1)
        elif excess.index.unique(0).size == 1:
            excess, xlabel = excess.droplevel(0), "Number of classes"
    panels = {"": excess}
    if excess.index.nlevels > 1:
        panels = {
            name: own.unstack().rename(columns=lambda n: f"{n} class" + "es" * (n > 1))
            for name, own in excess.items()
        }
    sheet = Sheet(ax, len(panels), len(panels), (4.8, 3.3) if len(panels) == 1 else (PAGE, 2.8))
    for place, (panel, curves) in enumerate(zip(sheet.panels, panels.values(), strict=True)):
        for i, (_, curve) in enumerate(curves.items()):
            panel.plot(curve.index, curve.to_numpy(), clip_on=False, **neutral(i))
        panel.set_yscale("symlog", linthresh=10)  # one poor model must not flatten the others
        panel.yaxis.set_major_formatter("{x:,.0f}")
        panel.set_ylim(0, max(1.5 * excess.max(axis=None), 10))
        panel.set_xticks(list(curves.index[:: len(curves) // (18 // len(panels)) + 1]))
        panel.tick_params(labelleft=sheet.is_left(place))
    sheet.legend({name: key(neutral(i)) for i, name in enumerate(curves)})
    if len(panels) > 1:
        sheet.titles(list(panels))
    return sheet.label(xlabel, "Criterion less its minimum")
