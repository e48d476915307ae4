"""The geometry of a chain's diagram: states on a ring, with a number on each arrow.

It is planned in the lengths of `plot_text`, and shrinks as a whole to fit smaller axes. Points
are complex numbers.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..kernels.arrays import Array
from . import plot_text as text
from .plot_style import States

_LOOP = 0.15  # the radius of the arrow from a state to itself
_LABEL = 0.36 + 0.17j  # the width and height that a number takes
_POINTS = 80  # along an arrow


@dataclass
class Arrow:
    """A move, with the place of its number if there is one."""

    source: int
    probability: float
    points: Array
    place: complex | None = None

    @property
    def label(self) -> str:
        """Two digits, or three where two would look like certainty."""
        p = self.probability
        if np.isnan(p):
            return "?"
        if 0 < min(p, 1 - p) < 0.0005 and p < 1 - 1e-6:
            return "≈0" if p < 0.5 else "≈1"
        return f"{p:.3f}" if 1e-6 < min(p, 1 - p) < 0.005 else f"{p:.2f}"


def _covers(places: Array, points: Array, box: complex) -> Array:
    """For each place, whether a box around it holds each of the points."""
    apart = places[:, None] - points
    return np.asarray((abs(apart.real) < box.real) & (abs(apart.imag) < box.imag))


class Diagram:
    """State 0 is on the left, and the others follow clockwise."""

    def __init__(self, states: States) -> None:
        self.states, k = states, len(states)
        self.names = [
            text.wrap(text.wrap(own, 0.8, cut=False), 1.1) for own in map(states.title, range(k))
        ]
        corners = (text.width(own) + 1j * text.LINE * text.lines([own]) for own in self.names)
        self.radius = max(max(map(abs, corners)) / 2 + 0.06, 0.3)
        # The ring stands on a side. One or two states lie on a line.
        first = -np.pi / 2 - np.pi / k * (1 + 2 * ((k - 1) // 3)) if k > 1 else np.pi
        self.outward = np.exp(1j * (first - 2 * np.pi * np.arange(k) / k))
        side = 2 * self.radius + np.clip(1.9 - 0.15 * k, 0.6, 1.15)
        self.centres = self.outward * side / (2 * np.sin(np.pi / max(k, 2)))
        self._stays = self.centres + self.outward * (self.radius + 1.6 * _LOOP)
        self._stays += 0.6 * (
            self.outward.real * _LABEL.real + 1j * self.outward.imag * _LABEL.imag
        )
        self._stays += 0.04 * self.outward
        circles, numbers = (self.radius + 0.08) * (1 + 1j), 0.6 * _LABEL
        loops = self.centres + self.outward * (self.radius + 0.6 * _LOOP)
        parts = (self.centres, circles), (self._stays, numbers), (loops, 1.4 * _LOOP * (1 + 1j))
        ends = np.concatenate([at + sign * half for at, half in parts for sign in (-1, 1)])
        self.size = float(np.ptp(ends.real)), float(np.ptp(ends.imag))
        self._middle = complex(ends.real.min(), ends.imag.min()) + complex(*self.size) / 2

    def _curve(self, u: int, v: int) -> Array:
        """The points of an arrow, from the rim of one circle to that of the other."""
        start, end, t = self.centres[u], self.centres[v], np.linspace(0, 1, _POINTS)
        if u == v:
            turn = _LOOP * np.exp(2j * np.pi * (0.5 - t))
            points = start + self.outward[u] * (self.radius + 0.6 * _LOOP + turn)
        else:
            k = len(self.centres)
            inward = 1 if (u - v) % k in (1, k - 1) or k < 6 else 0.6  # clear of the states between
            control = inward * (start + end) / 2 + 0.34j * (end - start) / abs(end - start)
            points = (1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end
        return np.asarray(
            points[np.minimum(abs(points - start), abs(points - end)) > self.radius + 0.02]
        )

    def arrows(self, probabilities: Array, least: float) -> list[Arrow]:
        """The moves, likeliest first. Each number goes where it hides the fewest other arrows."""
        shown = np.isnan(probabilities) | ((probabilities >= least) & (probabilities > 0))
        arrows = [
            Arrow(u, probabilities[u, v], self._curve(u, v), self._stays[u] if u == v else None)
            for u, v in np.argwhere(shown)
        ]
        arrows.sort(key=lambda arrow: -np.nan_to_num(arrow.probability))
        for arrow in [own for own in arrows if own.place is None]:
            places = arrow.points
            taken = np.array([own.place for own in arrows if own.place is not None], complex)
            free = ~_covers(places, taken, _LABEL).any(axis=1)
            free &= abs(places[:, None] - self.centres).min(axis=1) > self.radius + 0.17
            cost = abs(np.linspace(-0.4, 0.6, len(places)))
            for other in arrows:
                if other is not arrow:
                    cost += _covers(places, other.points, _LABEL / 2).any(axis=1)
            if free.any():
                arrow.place = places[np.where(free, cost, np.inf).argmin()]
        return arrows

    def draw(self, ax: Any, arrows: list[Arrow]) -> None:
        """Fill the axes, keeping the circles round."""
        from matplotlib import patches

        ax.set_aspect("auto")
        zoom = min(*np.divide(text.room(ax), self.size), 1.3) * text.scale()
        half, middle = np.divide(self.size, 2), self._middle
        ax.set(xlim=middle.real + half[0] * np.array([-1, 1]), aspect="equal")
        ax.set(ylim=middle.imag + half[1] * np.array([-1, 1]))
        words = {"ha": "center", "va": "center", "size": text.SMALL * zoom, "in_layout": False}
        for u, (centre, pale) in enumerate(
            zip(self.centres, self.states.palette(0.3), strict=True)
        ):
            at, edge = (centre.real, centre.imag), self.states.colour(u)
            ax.add_patch(patches.Circle(at, self.radius, fc=pale, ec=edge, lw=1.8 * zoom, zorder=3))
            ax.text(*at, text.as_text(self.names[u]), color="black", zorder=4, **words)
        for arrow in arrows:
            colour, weight = self.states.colour(arrow.source), np.nan_to_num(arrow.probability)
            tip, head = arrow.points[-1], 0.075 + 0.05 * weight
            shaft = arrow.points[: np.flatnonzero(abs(arrow.points - tip) > 0.8 * head)[-1] + 1]
            back = (shaft[-1] - tip) / abs(shaft[-1] - tip) * head
            corners = tip + back * np.array([0, 1 + 0.45j, 1 - 0.45j])
            shaft, dashes = np.append(shaft, tip + back / 2), ":" if arrow.label == "?" else "-"
            ax.plot(shaft.real, shaft.imag, color=colour, lw=(0.7 + 2.3 * weight) * zoom, ls=dashes)
            ax.fill(corners.real, corners.imag, color=colour, linewidth=0)
            if (place := arrow.place) is not None:
                box = {"boxstyle": "round,pad=0.12", "fc": ax.figure.get_facecolor(), "lw": 0}
                ax.text(place.real, place.imag, arrow.label, bbox=box, zorder=4, **words)
