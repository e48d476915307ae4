"""How states and series look. They differ in marker and line as well as in colour, so that
figures print in grey too."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..inference.estimate import Estimate
from ..kernels.arrays import Array

# Six of Okabe and Ito's colours. Each further one is far from all before it in CIELAB, both in
# normal vision and under simulated protanopia, deuteranopia and tritanopia.
_COLOURS = (
    "#0072B2 #E69F00 #009E73 #CC79A7 #D55E00 #56B4E9 #442244 #CCCC88 "
    "#662200 #AACCAA #884466 #668844 #2244AA #8888EE #EEAACC"
).split()
_GREYS = ["0", "0.4", "0.6"]
_MARKERS = "os^Dv<>PX*phd"
_LINES = ["-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1))]
_MOST_MARKED = 25

Style = dict[str, Any]


def pattern(i: int) -> Style:
    """The marker and line of the series number ``i``."""
    return {
        "marker": _MARKERS[i % len(_MARKERS)],
        "markersize": 4.5,
        "linestyle": _LINES[i % len(_LINES)],
    }


def neutral(i: int) -> Style:
    """The style of a series that is not a state, and so has no colour."""
    return pattern(i) | {"color": _GREYS[i % len(_GREYS)]}


@dataclass(frozen=True)
class States:
    """What the states are called, and how they are drawn."""

    labels: list[str]
    n_classes: int

    @classmethod
    def of(cls, estimate: Estimate) -> "States":
        """Those of a fit."""
        chain = estimate.parameters.chain
        return cls(estimate.state_labels, chain.n_classes)

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def named(self) -> bool:
        """Whether none goes by its number."""
        return all(label != str(state) for state, label in enumerate(self.labels))

    def title(self, state: int) -> str:
        """A state's name where nothing else says that it is a state."""
        return f"State {state}" if self.labels[state] == str(state) else self.labels[state]

    def colour(self, state: int) -> Any:
        """Its colour. With more states than can be told apart, colours show their order."""
        if len(self) <= len(_COLOURS):
            return _COLOURS[state]
        from matplotlib import colormaps

        return colormaps["viridis"](state / (len(self) - 1))

    def palette(self, strength: float = 1.0) -> Array:
        """The (states, 3) colours, mixed with white."""
        from matplotlib.colors import to_rgb

        return 1 - strength * (1 - np.array([to_rgb(self.colour(u)) for u in range(len(self))]))

    def style(self, state: int) -> Style:
        """Its colour, marker and line."""
        return pattern(state) | {"color": self.colour(state)}


def key(style: Style) -> Any:
    """A line's sample for a legend."""
    from matplotlib.lines import Line2D

    return Line2D([], [], **style)


def offsets(n: int) -> Array:
    """Shifts that set ``n`` series side by side at each whole number."""
    return (np.arange(n) - (n - 1) / 2) * min(0.75 / n, 0.18)


def _known(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[["estimate", "lower", "upper"]].where(rows["status"] != "unidentified", axis=0)


def bars(ax: Any, places: Array, rows: pd.DataFrame, style: Style, flat: bool = False) -> Style:
    """Points with intervals, which lie ``flat`` or stand. One without an interval is hollow."""
    style, known, order = style | {"linestyle": ""}, _known(rows), -1 if flat else 1
    draw, values = ax.hlines if flat else ax.vlines, known["estimate"].to_numpy()
    draw(places, known["lower"], known["upper"], color=style["color"], linewidth=1.2)
    ax.plot(*(places, values)[::order], **style)
    bare = rows["status"].isin(["fixed", "boundary"]).to_numpy()
    ax.plot(*(places[bare], values[bare])[::order], markerfacecolor="white", **style)
    return style


def band(ax: Any, x: Any, rows: pd.DataFrame, style: Style, outlined: bool = False) -> Style:
    """A curve with its band, whose outline can tell it from another of the same colour."""
    style, known = style | ({"marker": ""} if len(rows) > _MOST_MARKED else {}), _known(rows)
    ax.fill_between(x, known["lower"], known["upper"], color=style["color"], alpha=0.18, lw=0)
    ax.plot(x, known["estimate"].to_numpy(), **style)
    if outlined:
        ax.plot(x, known[["lower", "upper"]].to_numpy(), **style | {"marker": "", "lw": 0.5})
    return style
