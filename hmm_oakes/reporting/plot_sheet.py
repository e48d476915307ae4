"""The panels of one plot, on a figure of its own or on the caller's axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .notebooks import show_once
from .plot_text import LINE, MEDIUM, SMALL, as_text, lines, pyplot, room, scale, widest, wrap

PAGE = 6.5  # the width of the text on a page
_KEY = 0.55  # the width that an entry of a legend takes, apart from its text
_LEGEND = {"frameon": False, "fontsize": "small", "columnspacing": 1.2, "handletextpad": 0.5}


def is_single(ax: Any) -> bool:
    """Whether the caller gave one set of axes, rather than none or several."""
    return isinstance(ax, pyplot().Axes)


def columns(n: int, most: int) -> int:
    """The fewest columns that hold ``n`` panels in as few rows as ``most`` columns would."""
    return -(-n // -(-n // max(most, 1)))


def _legend(owner: Any, texts: list[str], samples: list[Any], across: int, **options: Any) -> None:
    order = np.argsort(np.arange(len(texts)) % across, kind="stable")  # to read along the rows
    # matplotlib would leave out a label that starts with an underscore.
    labels = [" " * texts[i].startswith("_") + as_text(texts[i]) for i in order]
    owner.legend([samples[i] for i in order], labels, ncols=across, **_LEGEND | options)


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
        self._whole = self.figure.figure  # which differs for a subfigure
        show_once(self._whole)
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
        ax.set_subplotspec(grid[0])
        self.panels = [ax, *(figure.add_subplot(grid[i]) for i in range(1, n))]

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
        """A legend of these labels and samples: above the panels, or else inside the first."""
        first, (span, height) = self.panels[0], room(self.panels[0])
        span *= 1 if self._listed else self.across
        span = self.figure.get_figwidth() / scale() - 0.2 if self._own else span
        texts, samples = [wrap(own, span - _KEY) for own in entries], list(entries.values())
        across = columns(len(texts), int(span / (widest(texts) + _KEY)))
        needed = -(-len(texts) // across) * (LINE * lines(texts) + 0.04)
        above = 0.3 * height if self._whole.get_constrained_layout() else 0.12 * height
        if self._own:
            _legend(self.figure, texts, samples, across, loc="outside upper center")
            self.grow(needed)
        elif self._place is not None:
            strip = self.figure.add_subplot(self._place[0])
            strip.set_axis_off()
            _legend(strip, texts, samples, across, loc="lower center")
        elif self._listed or needed > max(above, 0.2):
            size = SMALL * min(0.6 * height / needed, 1) * scale()
            _legend(
                first,
                texts,
                samples,
                across,
                loc="best",
                fontsize=size,
                frameon=True,
                framealpha=0.5,
            )
        else:
            _legend(first, texts, samples, across, loc="lower center", bbox_to_anchor=(0.5, 1))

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
        if len(self.panels) > 1:
            self.settle()
        return self.figure

    def settle(self) -> None:
        """Lay out now, rather than when the figure is drawn, so that the panels can be measured."""
        if self._whole.get_constrained_layout():
            self._whole.get_layout_engine().execute(self._whole)
