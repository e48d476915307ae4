"""Text in figures: escaped, measured and wrapped.

Lengths are inches at a font size of 10 points. A figure grows with the user's ``font.size``.
"""

import functools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

SMALL, MEDIUM = 8.33, 10.0  # matplotlib's "small" and "medium"
LINE = 0.145  # the height of a line of small text
GAP = 0.08  # between neighbouring labels
_MOST_LINES = 3
_TEX = {own: "\\" + own for own in "$%&#_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\^{}",
    "~": r"\~{}",
    **{own: f"${own}$" for own in "<>|"},
    "→": r"$\rightarrow$",
}


def pyplot() -> Any:
    """matplotlib's, which is optional."""
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        raise ImportError(
            "Plots need matplotlib: install it, or this package's 'plot' extra."
        ) from None
    return plt


def _setting(name: str) -> Any:
    return pyplot().rcParams[name]


def scale() -> float:
    """The user's font size, relative to 10 points."""
    return float(_setting("font.size")) / MEDIUM


def as_text(label: Any) -> str:
    """A label that matplotlib shows as it stands, and not as mathematics."""
    if _setting("text.usetex"):
        return str(label).translate(str.maketrans(_TEX))
    return str(label).replace("$", r"\$") if _setting("text.parse_math") else str(label)


@functools.lru_cache(4096)
def _line_width(line: str, font: Any) -> float:
    from matplotlib.textpath import text_to_path

    return float(text_to_path.get_text_width_height_descent(line, font, False)[0]) / 72


def width(text: Any, points: float = SMALL) -> float:
    """That of the longest line, with a little to spare for hinting."""
    font = pyplot().matplotlib.font_manager.FontProperties(size=1.04 * MEDIUM)
    return max(_line_width(line, font) for line in str(text).split("\n")) * points / MEDIUM


def widest(texts: Sequence[Any], points: float = SMALL) -> float:
    """The greatest of their widths."""
    return max((width(text, points) for text in texts), default=0.0)


def lines(texts: Sequence[str]) -> int:
    """The most lines that any of them has."""
    return max((text.count("\n") + 1 for text in texts if text), default=0)


def wrap(text: Any, room: float, points: float = SMALL, cut: bool = True) -> str:
    """Break lines after spaces and punctuation; and with ``cut`` inside words that are too long."""
    done, text = [], str(text)
    if width(text, points) > room:
        text = text.replace(" → ", "\n→ ")
    for given in text.split("\n"):
        line = ""
        for word in re.split(r"(?<= )|(?<=\S[_/])|(?<=[^\W\d][-.])(?=[^\W\d])", given):
            for piece in word if cut and width(word.rstrip(), points) > room else [word]:
                if line and width((line + piece).rstrip(), points) > room:
                    done.append(line.rstrip())
                    line = ""
                line += piece
        done.append(line)
    return "\n".join(done)


def side_by_side(labels: Sequence[Any], room: float) -> list[str] | None:
    """The labels wrapped at whole words to a few lines of this width, if they can be."""
    texts = [wrap(label, room - GAP, cut=False) for label in labels]
    return texts if widest(texts) <= room - GAP and lines(texts) <= _MOST_LINES else None


def room(ax: Any) -> tuple[float, float]:
    """The width and height of some axes."""
    ax.apply_aspect()
    across, down = ax.bbox.size / ax.figure.dpi / scale()
    return float(across), float(down)


def label_levels(ax: Any, labels: Sequence[Any], places: Any = None) -> float:
    """Label places 1 apart on the horizontal axis, on end if need be. Returns their height."""
    each = room(ax)[0] / np.ptp(ax.get_xlim())
    places = range(len(labels)) if places is None else places
    if (texts := side_by_side(labels, each)) is not None:
        ax.set_xticks(places, map(as_text, texts), size="small")
        return LINE * lines(texts)
    texts = [wrap(label, 1.1) for label in labels]
    if LINE * lines(texts) > each:
        texts = list(map(str, labels))
    points = SMALL * min(each / LINE, 1)
    ax.set_xticks(places, map(as_text, texts), size=points * scale(), rotation=90, ma="right")
    return widest(texts, points)


def label_periods(ax: Any, labels: pd.Index) -> None:
    """Label some of the places 0, 1, ... on the horizontal axis: as many as have room."""
    if isinstance(labels, pd.DatetimeIndex):
        labels = labels.astype(str)
    sample = [wrap(own, 1.0) for own in labels[:: len(labels) // 50 + 1].append(labels[-1:])]
    each = room(ax)[0] / np.ptp(ax.get_xlim())
    least = max((widest(sample) + 2 * GAP) / each, len(labels) / 12)
    steps = (own * 10**power for power in range(10) for own in (1, 2, 5))
    step = next(step for step in steps if step >= least)
    first = -int(labels[0]) % step if labels.dtype.kind == "i" else 0  # so that numbers are round
    places = range(first if first < len(labels) else 0, len(labels), step)
    ax.set_xticks(places, [as_text(wrap(labels[i], 1.0)) for i in places], size="small")


def space_numbers(ax: Any) -> None:
    """Keep the numbers on the horizontal axis apart, however many digits they have."""
    shown = ax.xaxis.get_major_formatter().format_ticks(ax.get_xticks())
    digits = max(len(re.sub(r"\\mathdefault|[${}]", "", own)) for own in shown)
    ax.locator_params("x", nbins=int(np.clip(room(ax)[0] / (width("0" * digits) + 0.2), 1, 8)))
