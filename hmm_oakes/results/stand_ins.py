"""Keeps stand-ins out of the tables that statsmodels builds from any results.

``summary_col`` has no hook. It reads ``params`` and ``bse`` and formats whatever it finds, while
``params`` must stay finite for everyone else. So those two ask who is reading them.
"""

import sys

import pandas as pd

from ..inference.uncertainty import BOUNDARY, FIXED, UNIDENTIFIED
from ..kernels.arrays import Array

_PRINTERS = ("statsmodels.iolib.summary", "statsmodels.iolib.summary2")


class _Word(str):
    """Stays as it is under ``"%.4f" % word``."""

    def __rmod__(self, float_format: str) -> str:
        return str(self)


def printer() -> str | None:
    """If a table of statsmodels reads the property that calls this: the function that wants it."""
    reader = sys._getframe(2)
    if reader.f_globals.get("__name__") in _PRINTERS and reader.f_back is not None:
        return reader.f_back.f_code.co_name
    return None


def _with_words(values: pd.Series, words: list[str | None], function: str) -> pd.Series:
    # Only summary_col can take words, and pandas makes plain strings of a whole column of them.
    if function != "_col_params" or all(words) or not any(words):
        return values
    cells = [_Word(word) if word else value for value, word in zip(values, words, strict=True)]
    return pd.Series(cells, values.index, object)


def printed_params(params: pd.Series, status: Array, function: str) -> pd.Series:
    """The reason, or else NaN, in place of each stand-in."""
    words = [why if why in (BOUNDARY, UNIDENTIFIED) else None for why in status]
    return _with_words(params.mask([word is not None for word in words]), words, function)


def printed_errors(errors: pd.Series, status: Array, function: str) -> pd.Series:
    """Words in place of the errors that do not exist."""
    words = {FIXED: FIXED, BOUNDARY: "none", UNIDENTIFIED: "none"}
    return _with_words(errors, list(map(words.get, status)), function)
