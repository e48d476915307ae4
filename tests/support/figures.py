"""Where the text of a figure lies."""

import itertools
from unittest import mock

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text


def texts(figure):
    """Each text that is drawn, with its box."""
    drawn = {}

    def note(self, renderer):
        if self.get_visible() and self.get_text().strip():
            drawn[self] = self.get_window_extent(renderer)

    FigureCanvasAgg(figure)
    with mock.patch.object(Text, "draw", note):
        figure.draw_without_rendering()
    return [(own.get_text(), box) for own, box in drawn.items()]


def faults(figure):
    """The texts that overlap or leave the figure."""
    found, page = texts(figure), figure.bbox.padded(1)
    out = [own for own, box in found if not (page.contains(*box.min) and page.contains(*box.max))]
    pairs = itertools.combinations(found, 2)
    return out + [(a, b) for (a, one), (b, two) in pairs if one.padded(-1).overlaps(two)]
