"""Drawing the moves, as a matrix or as a diagram, with a panel for each class."""

from typing import Any

import numpy as np
import pandas as pd

from . import plot_text as text
from .diagram import Diagram
from .plot_sheet import PAGE, Sheet, columns, is_single
from .plot_style import States
from .plots import one_point

_CELL, _SMALLEST_CELL = 0.72, 0.5
_MOST_WRITTEN = 12  # states, above which a colour bar takes the place of the numbers


def _by_class(table: pd.DataFrame, states: States) -> list[pd.DataFrame]:
    table = one_point(table, "transition")
    return [rows for _, rows in table.groupby("class")] if states.n_classes > 1 else [table]


def _titles(sheet: Sheet) -> None:
    if len(sheet.panels) > 1:
        sheet.titles([f"Class {c}" for c in range(len(sheet.panels))])


def _matrix(rows: pd.DataFrame, k: int) -> Any:
    """The probabilities, NaN where they are not identified."""
    values = np.full((k, k), np.nan)
    cells = rows["state"].to_numpy(int), rows["outcome"].to_numpy(int)
    values[cells] = rows["estimate"].where(rows["status"] != "unidentified")
    return values


def _write(ax: Any, rows: pd.DataFrame, k: int) -> None:
    """Each probability above its error, as large as the cells allow."""
    cells = [
        "not\nidentified"
        if row.status == "unidentified"
        else f"{row.estimate:.3f}\n({row.status or format(row.std_err, '.3f')})"
        for row in rows.itertuples()
    ]
    room = 0.88 * text.room(ax)[0] / k
    for cell, row in zip(cells, rows.itertuples(), strict=True):
        dark = row.estimate > 0.6 and row.status != "unidentified"
        ax.text(
            row.outcome, row.state, cell, ha="center", va="center", in_layout=False,
            color="white" if dark else "black",
            size=text.SMALL * min(room / text.width(cell), 1.1) * text.scale(),
        )  # fmt: skip


def transitions(table: pd.DataFrame, states: States, ax: Any) -> Any:
    """The transition matrix."""
    classes, k = _by_class(table, states), len(states)
    beside = [text.wrap(label, 1.2) for label in states.labels]
    margin = text.widest(beside) + 0.5
    across = columns(len(classes), int((PAGE - margin) / (_SMALLEST_CELL * k + 0.15)))
    words = text.widest([word for label in states.labels for word in label.split()]) + 0.14
    side = min(max(_CELL * k, words * k, 2), (PAGE - margin) / across - 0.15)
    side = max(side, k * (0.45 if k <= _MOST_WRITTEN else text.LINE * text.lines(beside)))
    size = (
        margin + (side + 0.15) * across + 0.8 * (k > _MOST_WRITTEN),
        0.4 + (min(side, max(_CELL * k, 2)) + 0.15) * -(-len(classes) // across),
    )
    sheet = Sheet(ax, len(classes), across, size)
    for i, (panel, rows) in enumerate(zip(sheet.panels, classes, strict=True)):
        image = panel.imshow(_matrix(rows, k), cmap="Greys", vmin=0, vmax=1.15, aspect="auto")
        panel.set_yticks(range(k), map(text.as_text, beside))
        panel.tick_params(length=0, labelleft=sheet.is_left(i))
        panel.spines[:].set_visible(True)
        panel.spines[:].set_color("0.7")
        if k > _MOST_WRITTEN and i == len(classes) - 1:
            sheet.figure.colorbar(image, ax=panel, label="Probability").ax.set_ylim(0, 1)
    sheet.label("To state", "From state")
    sheet.settle()
    _titles(sheet)
    sheet.grow(sheet.down * max(text.label_levels(own, states.labels) for own in sheet.panels))
    sheet.settle()
    for panel, rows in zip(sheet.panels, classes if k <= _MOST_WRITTEN else [], strict=False):
        _write(panel, rows, k)
    return sheet.figure


def chain(table: pd.DataFrame, states: States, least: float, ax: Any) -> Any:
    """The states as circles, and the moves as arrows."""
    if not 0 <= least <= 1:
        raise ValueError(f"least must be a probability, but is {least}.")
    classes, diagram = _by_class(table, states), Diagram(states)
    wide, high = diagram.size
    across = columns(len(classes), int(1.2 * PAGE / wide))
    if is_single(ax):  # as many columns as make the diagrams largest
        (span, height), n = text.room(ax), len(classes)
        across = max(
            range(1, n + 1), key=lambda m: min(span / m / wide, height / -(-n // m) / high)
        )
    shrink = min(PAGE / (across * (wide + 0.1)), 1) if across > 1 else 1
    size = (wide * shrink + 0.1) * across, (high * shrink + 0.1) * -(-len(classes) // across)
    sheet, notes = Sheet(ax, len(classes), across, size), {}
    matrices = [_matrix(rows, len(states)) for rows in classes]
    for rows, values in zip(classes, matrices, strict=True):
        none = rows[(rows["status"] == "boundary") & (rows["estimate"] < 1e-4)]
        values[none["state"].to_numpy(int), none["outcome"].to_numpy(int)] = 0
    notes[f"Moves with a probability below {least:g} are not drawn."] = any(
        ((0 < values) & (values < least)).any() for values in matrices
    )
    notes["A move marked ? is not identified."] = bool(np.isnan(matrices).any())
    plans = [diagram.arrows(values, least) for values in matrices]
    notes["Arrows with no room for a number have none."] = any(
        arrow.place is None for arrows in plans for arrow in arrows
    )
    for panel in sheet.panels:
        panel.set(xticks=[], yticks=[], frame_on=False)
    _titles(sheet)
    sheet.note(" ".join(note for note, holds in notes.items() if holds))
    sheet.settle()
    for panel, arrows in zip(sheet.panels, plans, strict=True):
        diagram.draw(panel, arrows)
    return sheet.figure
