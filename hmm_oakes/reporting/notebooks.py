"""Figures in notebooks."""

import io
from functools import partial
from typing import Any

from .plot_text import pyplot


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


def show_once(figure: Any) -> None:
    """Make a figure appear once in a notebook, whether or not it is the value of its cell."""
    figure._repr_mimebundle_ = partial(_display, figure)
