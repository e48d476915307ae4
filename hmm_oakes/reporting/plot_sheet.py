"""The panels of one plot, on a figure of its own or on the caller's axes."""

import io
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from .plot_text import LINE, MEDIUM, as_text, lines, pyplot, room, scale, widest, wrap

PAGE = 6.5  # the width of the text on a page
_KEY = 0.55  # the width that an entry of a legend takes, apart from its text
_LEGEND = {"frameon": False, "fontsize": "small", "columnspacing": 1.2, "handletextpad": 0.5}


def _display(figure: Any, include: Any = None, exclude: Any = None) -> dict[str, bytes]:
    """What IPython calls to show a figure, as when it is the value of a cell.

    The inline backend draws it now, and would again at the end of the cell if it were still open.
    Agg would never draw it.
    """
    plt = pyplot()
    if (backend := plt.get_backend().lower()).endswith("inline"):
        plt.close(figure)
    elif backend == "agg":
        figure.savefig(image := io.BytesIO(), format="png")
        return {"image/png": image.getvalue()}
    return {}


def is_single(ax: Any) -> bool:
    """Whether the caller gave one set of axes, rather than none or several."""
    return ax is not None and np.ndim(ax) == 0


def columns(n: int, most: int) -> int:
    """The fewest columns that hold ``n`` panels in as few rows as ``most`` columns would."""
    return -(-n // -(-n // max(most, 1)))


class Sheet:
    """Draw on ``panels``, add any `legend`, `label` them, and then add the text that must fit them.

    ``ax`` is None for a new figure of ``size``, which grows to hold legends and titles. Otherwise
    it holds axes for each panel, or is one subplot, whose place several panels take.
    """

    def __init__(
        self, ax: Any, n: int = 1, across: int = 1, size: tuple[float, float] = (PAGE, 3.6)
    ) -> None:
        plt = pyplot()
        self.across, self.down, self._own = across, -(-n // across), ax is None
        self._place, self._listed = None, not self._own and not is_single(ax)
        if ax is None:
            figure = plt.figure(figsize=np.multiply(size, scale()), layout="constrained")
            grid = figure.add_gridspec(self.down, across)
            self.panels = [figure.add_subplot(grid[i]) for i in range(n)]
        else:
            self.panels = list(np.ravel(ax))
            if not all(isinstance(own, plt.Axes) for own in self.panels):
                raise TypeError("ax must be matplotlib axes, or a list with those of each panel.")
            if n > 1 and not self._listed:
                self._divide(ax, n)
            elif len(self.panels) != n:
                raise ValueError(f"This plot has {n} panels, but ax has {len(self.panels)}.")
        self.figure = self.panels[0].figure
        self.figure._repr_mimebundle_ = partial(_display, self.figure)
        for panel in self.panels:
            panel.spines[["top", "right"]].set_visible(False)
            panel.tick_params(labelsize="small")

    def _divide(self, ax: Any, n: int) -> None:
        if (place := ax.get_subplotspec()) is None:
            raise ValueError(
                f"This plot has {n} panels, so ax must be a subplot that can be divided, or a list."
            )
        figure = ax.figure
        if figure.figure.get_layout_engine() is None:
            figure.figure.set_layout_engine("constrained")
        self._place = place.subgridspec(2, 1, height_ratios=[1e-3, 1], hspace=0)
        grid = self._place[1].subgridspec(self.down, self.across)
        ax.remove()
        self.panels = [figure.add_subplot(grid[i]) for i in range(n)]

    def is_left(self, i: int) -> bool:
        """Whether a panel has none to its left whose labels serve for it too."""
        return self._listed or i % self.across == 0

    def is_lowest(self, i: int) -> bool:
        """Whether it has none below."""
        return self._listed or i + self.across >= len(self.panels)

    def grow(self, height: float) -> None:
        """Make a figure of our own higher."""
        if self._own:
            self.figure.set_figheight(self.figure.get_figheight() + height * scale())

    def legend(self, entries: dict[str, Any]) -> None:
        """A legend of these labels and samples, above the panels and no wider than they are."""
        first, span = self.panels[0], room(self.panels[0])[0] * (1 if self._listed else self.across)
        span = self.figure.get_figwidth() / scale() - 0.2 if self._own else span
        texts = [wrap(label, min(span - _KEY, 2.6)) for label in entries]
        across = columns(len(texts), int(span / (widest(texts) + _KEY)))
        down = -(-len(texts) // across)
        order = np.argsort(np.arange(len(texts)) % across, kind="stable")  # to read along the rows
        samples = list(entries.values())
        # matplotlib would leave out a label that starts with an underscore.
        labels = [" " * texts[i].startswith("_") + as_text(texts[i]) for i in order]
        options = _LEGEND | {"handles": [samples[i] for i in order], "labels": labels}
        if self._own:
            self.figure.legend(loc="outside upper center", ncols=across, **options)
            self.grow(down * (LINE * lines(texts) + 0.04))
        elif self._place is not None:
            strip = self.figure.add_subplot(self._place[0])
            strip.set_axis_off()
            strip.legend(loc="lower center", ncols=across, **options)
        elif self._listed or down * lines(texts) > 2 and not first.figure.get_constrained_layout():
            first.legend(loc="best", **options)
        else:
            first.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=across, **options)

    def titles(self, titles: Sequence[str]) -> None:
        """A title for each panel."""
        texts = [wrap(own, room(ax)[0], 9) for own, ax in zip(titles, self.panels, strict=True)]
        for text, panel in zip(texts, self.panels, strict=True):
            panel.set_title(as_text(text), size=9 * scale())
        self.grow(self.down * 0.16 * lines(texts))

    def note(self, note: str) -> None:
        """A remark below the panels, in the place of a label."""
        if note and self._own:
            text = wrap(note, self.figure.get_figwidth() / scale() - 0.2)
            self.figure.supxlabel(as_text(text), size="small")
            self.grow(LINE * lines([text]) + 0.08)
        elif note:
            self.panels[-1].set_xlabel(as_text(wrap(note, room(self.panels[-1])[0])), size="small")

    def _label(self, axis: int, labels: Any) -> None:
        name, shared = "xy"[axis], not isinstance(labels, list) or len(set(labels)) == 1
        labels = labels if isinstance(labels, list) else [labels] * len(self.panels)
        if shared and self._own and (self.across, self.down)[axis] > 1 and labels[0]:
            text = wrap(labels[0], self.figure.get_size_inches()[axis] / scale() - 0.6, MEDIUM)
            getattr(self.figure, f"sup{name}label")(as_text(text), size="medium")
            return
        for i, (panel, label) in enumerate(zip(self.panels, labels, strict=True)):
            if not shared or (self.is_lowest, self.is_left)[axis](i):
                text = wrap(label, max(room(panel)[axis], 1.2), MEDIUM)
                panel.set(**{f"{name}label": as_text(text)})

    def label(self, xlabel: Any = "", ylabel: Any = "") -> Any:
        """Label the axes, all alike or each from a list, and give the panels their sizes.

        Returns the figure.
        """
        self._label(0, xlabel)
        self._label(1, ylabel)
        if self._own and len(self.panels) > 1 or self._place is not None:
            self.settle()
        return self.figure

    def settle(self) -> None:
        """Lay out now, rather than when the figure is drawn, so that the panels can be measured."""
        if self._own or self._place is not None:
            self.figure.figure.get_layout_engine().execute(self.figure.figure)
