"""Drawing numeric items. Each has a panel of its own, since their units differ."""

from typing import Any

import numpy as np
import pandas as pd

from ..kernels.arrays import Array
from ..reading.dataset import Dataset
from . import plots
from .path_plots import state_palette

MOST_SERIES = 8  # panels
_MOST_ACROSS, _MOST_MARKED = 4, 100


def _panels(ax: Any, n: int, across: int, size: tuple[float, float]) -> list[Any]:
    """Axes in rows. They take the place of ``ax`` if that is given."""
    down = -(-n // across)
    ax = plots.axes(ax, (size[0] * across, size[1] * down + 0.6))
    if n == 1:
        return [ax]
    if (place := ax.get_subplotspec()) is None:
        raise ValueError(f"This plot has {n} panels, so ax must be a subplot that can be divided.")
    figure, grid = ax.figure, place.subgridspec(down, across)
    ax.remove()
    return [figure.add_subplot(grid[i]) for i in range(n)]


def emissions(table: pd.DataFrame, numeric: list[str], ax: Any) -> Any:
    """Each numeric item's means by state, and then the profiles of any categorical items."""
    table = plots.one_point(table, "emission")
    others = table[~table["item"].isin(numeric)]
    n = len(numeric) + bool(len(others))
    panels = _panels(ax, n, min(n, _MOST_ACROSS), (4.8 if n == 1 else 3.2, 3.2))
    for item, panel in zip(numeric, panels, strict=False):
        means = table[(table["item"] == item) & (table["outcome"] == "mean")]
        for state in range(len(means)):
            plots.bars(panel, np.array([state]), means.iloc[[state]], state, "")
        panel.set(xticks=range(len(means)), xlim=(-0.5, len(means) - 0.5))
        plots.finish(panel, "State", plots.as_text(f"Mean of {item}"))
    return plots.emissions(others, panels[-1]) if len(others) else panels[0].figure


def series(
    data: Dataset, path: Array, k: int, chosen: Array, items: dict[int, str], ax: Any
) -> Any:
    """The responses of some sequences to some items, over bands that show the decoded states."""
    assert data.numbers is not None
    grid, (period, labels) = data.grid, data.grid.periods()
    pairs = [(sequence, item) for sequence in chosen for item in items]
    panels = _panels(ax, len(pairs), 1, (6.4, 2.6 if len(pairs) == 1 else 1.6))
    from matplotlib import colors, patches

    palette = (state_palette(k)[:, :3] + 1) / 2  # pale, so that the line stands out
    for (sequence, item), panel in zip(pairs, panels, strict=True):
        steps = grid.offsets[sequence] + np.arange(max(data.lengths[sequence], 1))
        values = data.numbers[steps, item]
        beside = np.pad(np.isnan(values), 1, constant_values=True)
        marked = (beside[:-2] & beside[2:]) | (len(steps) <= _MOST_MARKED)
        panel.plot(values, color="black", linewidth=0.8, marker=".", markevery=marked)
        panel.imshow(
            path[None, steps] if data.lengths[sequence] else [[np.nan]],
            colors.ListedColormap(palette), aspect="auto", vmin=-0.5, vmax=k - 0.5,
            interpolation="nearest", extent=(-0.5, len(steps) - 0.5, *panel.get_ylim()),
        )  # fmt: skip
        plots.tick_labels(panel, labels[period[steps]])
        name = items[item] + f" ({grid.ids[sequence]})" * (len(grid.ids) > 1)
        handles = [patches.Patch(color=palette[u], label=f"State {u}") for u in range(k)]
        xlabel = "Time" * (panel is panels[-1])
        plots.finish(panel, xlabel, plots.as_text(name), handles * (panel is panels[0]))
    return panels[0].figure
