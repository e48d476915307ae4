"""Drawing decoded paths."""

from typing import Any

import numpy as np

from ..data.sample import run_steps
from ..kernels.arrays import Array
from ..messages import listing
from ..reading.dataset import Dataset
from . import plot_text as text
from .plot_sheet import PAGE, Sheet
from .plot_style import States

MOST_SERIES = 8  # panels
_MOST_MARKED, _MOST_NAMED = 100, 25
_PALE = 0.45  # the strength of the colours behind a line


def _paint(ax: Any, cells: Any, palette: Array, **options: Any) -> None:
    from matplotlib.colors import ListedColormap

    limits = {"vmin": -0.5, "vmax": len(palette) - 0.5}
    ax.imshow(
        cells, ListedColormap(palette), aspect="auto", interpolation="nearest", **limits, **options
    )


def _legend(sheet: Sheet, states: States, palette: Array) -> None:
    from matplotlib.patches import Patch

    sheet.legend({states.title(u): Patch(color=colour) for u, colour in enumerate(palette)})


def sequence_numbers(data: Dataset, sequences: list[Any]) -> Array:
    """The positions of some ids."""
    ids = data.grid.ids
    if (chosen := ids.get_indexer(sequences)).min() < 0:
        raise ValueError(f"No sequence has the id {listing(s for s in sequences if s not in ids)}.")
    return np.asarray(chosen)


def decoded(data: Dataset, path: Array, states: States, sequences: Any, most: int, ax: Any) -> Any:
    """Decoded paths as rows of coloured cells, which end at each sequence's last response."""
    grid, starts, lengths = data.grid, data.grid.offsets[:-1], data.lengths
    inside, frequency = grid.positions() < grid.spread(lengths), data.frequency * (lengths > 0)
    if sequences is None:
        means = np.add.reduceat(np.where(inside, path, 0.0), starts) / lengths.clip(1)
        order = np.lexsort([path[starts + lengths.clip(1) - 1], path[starts], means])
        ends = np.cumsum(frequency[order])
        n = min(most, max(round(ends[-1]), np.count_nonzero(frequency)))
        chosen = order[np.searchsorted(ends, (np.arange(n) + 0.5) * ends[-1] / n)]
    else:
        chosen = sequence_numbers(data, sequences)
    period, labels = grid.periods()
    spans, labels = lengths[chosen], labels[: period[inside].max(initial=0) + 1]
    steps, cells = (
        run_steps(grid.offsets[chosen], spans),
        np.full((len(chosen), len(labels)), np.nan),
    )
    cells[np.repeat(np.arange(len(chosen)), spans), period[steps]] = path[steps]
    sheet = Sheet(ax, size=(PAGE, 1.2 + 0.16 * len(chosen) if len(chosen) <= _MOST_NAMED else 3.8))
    (ax,) = sheet.panels
    _paint(ax, cells, states.palette())
    _legend(sheet, states, states.palette())
    ax.set_yticks([])
    if len(chosen) <= _MOST_NAMED and (len(chosen) > 1 or sequences is not None):
        points = text.SMALL * min(text.room(ax)[1] / len(chosen) / text.LINE, 1) * text.scale()
        ax.set_yticks(range(len(chosen)), map(text.as_text, grid.ids[chosen]), size=points)
        ax.hlines(np.arange(1, len(chosen)) - 0.5, -0.5, len(labels) - 0.5, color="white")
        sheet.settle()
    text.label_periods(ax, labels)
    total = frequency.sum()
    ylabel = (
        f"{len(chosen):,} of {total:,.0f} sequences" if len(chosen) < total - 0.5 else "Sequences"
    )
    return sheet.label("Time", ylabel if len(grid.ids) > 1 else "")


def series(
    data: Dataset, path: Array, states: States, chosen: Array, items: dict[int, str], ax: Any
) -> Any:
    """The responses of some sequences to some items, over bands that show the decoded states."""
    assert data.numbers is not None
    grid, (period, labels) = data.grid, data.grid.periods()
    pairs = [(sequence, item) for sequence in chosen for item in items]
    sheet = Sheet(ax, len(pairs), 1, (PAGE, 1.4 + 1.05 * len(pairs)))
    for (sequence, item), panel in zip(pairs, sheet.panels, strict=True):
        steps = grid.offsets[sequence] + np.arange(max(data.lengths[sequence], 1))
        values = data.numbers[steps, item]
        beside = np.pad(np.isnan(values), 1, constant_values=True)
        marked = (beside[:-2] & beside[2:]) | (len(steps) <= _MOST_MARKED)
        panel.plot(values, color="black", linewidth=0.8, marker=".", markevery=marked)
        cells = path[None, steps] if data.lengths[sequence] else [[np.nan]]
        extent = (-0.5, len(steps) - 0.5, *panel.get_ylim())
        _paint(panel, cells, states.palette(_PALE), extent=extent)
        text.label_periods(panel, labels[period[steps]])
    _legend(sheet, states, states.palette(_PALE))
    if len(pairs) > 1 and len(grid.ids) > 1:
        sheet.titles([f"Sequence {grid.ids[sequence]}" for sequence, _ in pairs])
        return sheet.label("Time", [items[item] for _, item in pairs])
    names = [items[i] + f" ({grid.ids[own]})" * (len(grid.ids) > 1) for own, i in pairs]
    return sheet.label("Time", names)
