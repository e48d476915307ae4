"""Drawing decoded paths."""

from typing import Any

import numpy as np

from ..data.sample import run_steps
from ..kernels.arrays import Array
from ..messages import listing
from ..reading.dataset import Dataset
from .plots import as_text, axes, finish, tick_labels


def state_palette(k: int) -> Array:
    """A colour for each state, of steadily rising lightness."""
    from matplotlib import colormaps

    return np.asarray(colormaps["cividis"](np.linspace(0, 0.95, k)))


def sequence_numbers(data: Dataset, sequences: list[Any]) -> Array:
    """The positions of some ids."""
    ids = data.grid.ids
    if (chosen := ids.get_indexer(sequences)).min() < 0:
        raise ValueError(f"No sequence has the id {listing(s for s in sequences if s not in ids)}.")
    return np.asarray(chosen)


def decoded(data: Dataset, path: Array, k: int, sequences: Any, most: int, ax: Any) -> Any:
    """Decoded paths as rows of coloured cells, which end at each sequence's last response."""
    grid, starts, lengths = data.grid, data.grid.offsets[:-1], data.lengths
    inside, frequency = grid.positions() < grid.spread(lengths), data.frequency * (lengths > 0)
    ax = axes(ax, (6.4, 1.9 if len(grid.ids) == 1 else 4.0))
    from matplotlib import colors, patches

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
    palette = state_palette(k)
    ax.imshow(
        cells,
        colors.ListedColormap(palette),
        aspect="auto",
        vmin=-0.5,
        vmax=k - 0.5,
        interpolation="nearest",
    )
    named = 1 < len(chosen) <= 25 or sequences is not None and len(chosen) <= 25
    ax.set_yticks(range(len(chosen) * named), [as_text(grid.ids[i]) for i in chosen] * named)
    ax.hlines(np.arange(1, len(chosen) * named) - 0.5, -0.5, len(labels) - 0.5, color="white")
    tick_labels(ax, labels)
    total = frequency.sum()
    ylabel = (
        f"{len(chosen):,} of {total:,.0f} sequences" if len(chosen) < total - 0.5 else "Sequences"
    )
    handles = [patches.Patch(color=palette[u], label=f"State {u}") for u in range(k)]
    return finish(ax, "Time", ylabel if len(grid.ids) > 1 else "", handles)
