"""Drawing. Series differ in marker and line as well as in colour, so figures print in grey too."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtri

from ..kernels.arrays import Array
from ..messages import listing

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
_COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#000000"]
_MARKERS = "os^Dv<>P"
_LINES = ["-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1))]
_PROBABILITIES = ("emit[", "init[", "trans[")


def axes(ax: Any, size: tuple[float, float] = (6.4, 4.0)) -> Any:
    """The caller's axes, or those of a new figure."""
    if ax is not None:
        return ax
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        raise ImportError(
            "Plots need matplotlib: install it, or this package's 'plot' extra."
        ) from None
    return plt.subplots(figsize=size, layout="constrained")[1]


def as_text(label: Any) -> str:
    """A label that matplotlib shows as it stands: not as mathematics, and not hidden."""
    text = str(label).replace("$", r"\$")
    return " " + text if text.startswith("_") else text


def _style(i: int, markers: bool = True) -> dict[str, Any]:
    marker = _MARKERS[i % len(_MARKERS)] if markers else ""
    return {
        "color": _COLOURS[i % len(_COLOURS)],
        "marker": marker,
        "linestyle": _LINES[i % len(_LINES)],
    }


def finish(ax: Any, xlabel: Any, ylabel: str, handles: Any = None) -> Any:
    """Label the axes, add any legend, and return the figure."""
    ax.set(xlabel=as_text(xlabel), ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    if handles := handles or ax.get_legend_handles_labels()[0]:
        place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": min(len(handles), 4)}
        ax.legend(handles=handles, frameon=False, **place)
    return ax.figure


def tick_labels(ax: Any, labels: Any, most: int = 8) -> None:
    """Label the positions 0, 1, ... of the horizontal axis, skipping some if there are many."""
    if isinstance(labels, pd.DatetimeIndex):
        labels = labels.astype(str)
    ticks = np.arange(0, len(labels), -(-len(labels) // most))
    texts = [as_text(labels[i]) for i in ticks]
    slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if sum(map(len, texts)) > 56 else {}
    ax.set_xticks(ticks, texts, **slant)


def bars(ax: Any, x: Array, rows: pd.DataFrame, i: int, label: str) -> None:
    """Points with intervals. One without an interval is hollow."""
    rows = rows.where(rows["status"] != "unidentified")
    style = _style(i) | {"linestyle": ""}
    ax.vlines(x, rows["lower"], rows["upper"], color=style["color"])
    ax.plot(x, rows["estimate"], label=label, **style)
    bare = rows["status"].isin(["fixed", "boundary"]).to_numpy()
    ax.plot(x[bare], rows["estimate"][bare], markerfacecolor="white", **style)


def _band(ax: Any, x: Any, rows: pd.DataFrame, i: int, label: str) -> None:
    rows, style = rows.where(rows["status"] != "unidentified"), _style(i, len(rows) <= 25)
    ax.fill_between(x, rows["lower"], rows["upper"], color=style["color"], alpha=0.2, linewidth=0)
    ax.plot(x, rows["estimate"].to_numpy(), label=label, **style)


def one_point(table: pd.DataFrame, component: str) -> pd.DataFrame:
    """A component's rows of a table of probabilities, which must be at a single point."""
    if table.index.nlevels > 1 and len(table.index.levels[0]) > 1:
        raise ValueError("at must be a single point for this plot.")
    if not (own := table["component"] == component).any():
        raise ValueError(f"The model has no {component} probabilities at this point.")
    return table[own]


def _offsets(n: int) -> Array:
    return (np.arange(n) - (n - 1) / 2) * min(0.6 / n, 0.15)


def emissions(table: pd.DataFrame, ax: Any) -> Any:
    """Response profiles."""
    table, ax = one_point(table, "emission"), axes(ax)
    first, items = table[table["state"] == 0], table["item"].unique()
    for state, offset in enumerate(_offsets(len(table) // len(first))):
        bars(
            ax,
            np.arange(len(first)) + offset,
            table[table["state"] == state],
            state,
            f"State {state}",
        )
    for edge in np.flatnonzero(first["item"].to_numpy()[1:] != first["item"].to_numpy()[:-1]):
        ax.axvline(edge + 0.5, color="0.8", linewidth=0.8)
    pairs = zip(first["item"], first["outcome"], strict=True)
    tick_labels(ax, [f"{item} = {label}" if len(items) > 1 else label for item, label in pairs], 30)
    ax.set(ylim=(-0.03, 1.03), xlim=(-0.5, len(first) - 0.5))
    return finish(ax, items[0] if len(items) == 1 else "Response", "Probability")


def transitions(table: pd.DataFrame, ax: Any) -> Any:
    """The transition matrix."""
    table = one_point(table, "transition")
    k = round(len(table) ** 0.5)
    ax = axes(ax, (min(2.6 + 0.7 * k, 12),) * 2)
    values = table["estimate"].where(table["status"] != "unidentified")
    ax.imshow(values.to_numpy().reshape(k, k), cmap="Blues", vmin=0, vmax=1)
    for row in table.itertuples() if k <= 12 else []:
        text = f"{row.estimate:.3f}\n({row.status or format(row.std_err, '.3f')})"
        dark = row.estimate > 0.6 and row.status != "unidentified"
        text = "not\nidentified" if row.status == "unidentified" else text
        ax.text(
            row.outcome,
            row.state,
            text,
            ha="center",
            va="center",
            color="white" if dark else "black",
        )
    ax.set(xticks=range(k), yticks=range(k), xlabel="To state", ylabel="From state")
    return ax.figure


def shares(table: pd.DataFrame, ax: Any) -> Any:
    """State shares over time."""
    ax = axes(ax)
    for state, rows in table.groupby(level="state"):
        _band(ax, np.arange(len(rows)), rows, state, f"State {state}")
    tick_labels(ax, rows.index.get_level_values("time"))
    ax.set_ylim(0, 1)
    return finish(ax, "Time", "Share")


def effect(
    table: pd.DataFrame, variable: str, values: list[Any], names: list[str], factor: bool, ax: Any
) -> Any:
    """Probabilities or means against a covariate."""
    ax, discrete = axes(ax), factor or len(values) <= 2 or isinstance(values[0], str)
    for i, (name, offset) in enumerate(zip(names, _offsets(len(names)), strict=True)):
        rows = table.xs(name, level="name").reindex(range(len(values)))
        label = as_text(name).replace("->", "→")
        if discrete:
            bars(ax, np.arange(len(values)) + offset, rows, i, label)
        else:
            _band(ax, values, rows, i, label)
    if discrete:
        tick_labels(ax, values, 30)
        ax.set_xlim(-0.5, len(values) - 0.5)
    if figures := [name for name in names if not name.startswith(_PROBABILITIES)]:
        kinds = {name.split("[")[0] for name in names}
        items = table["item"].droplevel("point")[figures].unique()
        label = f"Mean of {listing(items)} in each state" if kinds == {"mean"} else "Estimate"
        return finish(ax, variable, as_text(label))
    ax.set_ylim(bottom=min(ax.get_ylim()[0], 0))
    return finish(ax, variable, "Probability")


def profile(curve: pd.Series, is_parameter: bool, alpha: float, ax: Any) -> Any:
    """A profile likelihood, relative to its maximum."""
    ax, level = axes(ax), -chdtri(1, alpha) / 2
    ax.plot(curve.index, curve.to_numpy(), color=_COLOURS[0], label="Profile")
    ax.axhline(level, color="0.3", linestyle="--", linewidth=1, label=f"{1 - alpha:.0%} limit")
    name = str(curve.index.name)
    name += " (coefficient)" if is_parameter else " (probability)" * name.startswith(_PROBABILITIES)
    return finish(ax, name.replace("->", "→"), "Log-likelihood less its maximum")


def criteria(table: pd.DataFrame, ax: Any) -> Any:
    """Information criteria against the number of states."""
    ax = axes(ax)
    for i, (column, label) in enumerate(
        {"aic": "AIC", "bic": "BIC", "bic_sequences": "BIC (sequences)"}.items()
    ):
        if table[column].notna().any():
            excess = table[column] - table[column].min()
            ax.plot(table.index, excess.to_numpy(), label=label, clip_on=False, **_style(i))
    ax.set_yscale("symlog", linthresh=10)  # one poor model must not flatten the others
    ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.set_ylim(bottom=0)
    ax.set_xticks(list(table.index))
    return finish(ax, "Number of states", "Criterion less its minimum")
