"""The items of the configurations. A new family of numbers needs a line here, and a row there."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats


class Number(NamedTuple):
    family: str
    spread: str | None  # as the names of its parameters have it
    law: Callable  # scipy's distribution, from the linear predictor and the spread

    @property
    def is_count(self):
        return hasattr(self.law(0.0, 1.0), "pmf")


LABELS = {"a": [1, 2, 3], "b": ["no", "yes"], "c": [0, 1, 2, 3]}
NUMBERS = {
    "g": Number("gaussian", "sd", stats.norm),
    "p": Number("poisson", None, lambda eta, _: stats.poisson(np.exp(eta))),
    "n": Number(
        "negativebinomial", "alpha", lambda eta, a: stats.nbinom(1 / a, 1 / (1 + a * np.exp(eta)))
    ),
}
