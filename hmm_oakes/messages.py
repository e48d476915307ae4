"""Warnings, and the wording and argument checks that many modules share."""

import numbers
import os
import sys
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import ModelWarning

_PACKAGE = os.path.dirname(__file__) + os.sep


class IdentificationWarning(ModelWarning):
    """Some figures are on the boundary, or cannot be had from the data."""


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning that points at the caller's own line."""
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def show(value: Any) -> str:
    """A value as the user would type it."""
    if isinstance(value, tuple):
        return "(" + ", ".join(map(show, value)) + ")"
    return repr(str(value)) if isinstance(value, str) else str(value)


def listing(names: Iterable[Any], most: int = 40) -> str:
    """Names joined by commas, cut short if there are very many."""
    words = [str(name) for name in names]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def check_choice(name: str, value: Any, options: Iterable[Any]) -> None:
    """Refuse a value that is not one of the options."""
    if value not in list(options):
        raise ValueError(f"{name} must be one of {listing(map(show, options))}, not {value!r}.")


def check_count(name: str, value: Any, least: int = 1) -> int:
    """Refuse a value that is not a whole number of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def check_alpha(alpha: float) -> None:
    """Refuse a significance level outside (0, 1)."""
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must lie between 0 and 1 (0.05 for 95% intervals), not {alpha}.")


def as_generator(rng: Any, default: int | None = None) -> np.random.Generator:
    """A generator from a seed, a generator or a ``RandomState``; never the global state."""
    if isinstance(rng, np.random.RandomState):
        rng = rng.randint(2**31, size=4)
    return np.random.default_rng(default if rng is None else rng)
