"""A variable that is the value of some code a few steps earlier in the same sequence."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import patsy

from .formula import Rows, as_learnt
from .labels import blank_rows

RESPONSE = "_response_"  # stands for the item in the code of a lag
_WITNESSES = 200


def _same(one: pd.Series, two: pd.Series) -> bool:
    if {one.dtype.kind, two.dtype.kind} <= set("iuf"):
        return np.allclose(one, two, 1e-9, 0, equal_nan=True)
    return np.array_equal(one.to_numpy(str), two.to_numpy(str))


@dataclass
class Lag:
    """One call of ``lag()``."""

    source: str  # the code inside, as written
    steps: int
    item: int | None  # the item of whose response the source is a function
    code: str  # the source, with RESPONSE for that item
    columns: list[str]  # that the code uses
    dtypes: dict[str, pd.CategoricalDtype] = field(default_factory=dict)  # of the categoricals
    namespace: Mapping[str, Any] = field(default_factory=dict)  # what else the code refers to
    witness: list[pd.DataFrame] | None = None  # some fitted rows, and the source at them
    is_loaded: bool = False  # so that its functions have yet to be tried on the witness

    def values(self, responses: Any) -> pd.Series:
        """The variable, ``steps`` after these labels or numbers of its item. NaN stays NaN."""
        return self.evaluate(pd.DataFrame({RESPONSE: responses}))

    def evaluate(self, frame: pd.DataFrame) -> pd.Series:
        """The source at each row of its columns, and NaN where any of those is missing."""
        if self.is_loaded and self.witness:
            if not _same(self._evaluate(self.witness[0]), self.witness[1]["value"]):
                raise ValueError(
                    f"Inside lag(), {self.source!r} no longer gives the values that were fitted, "
                    "so a function that it uses has changed since the fit was saved. Define it as "
                    "it was then."
                )
            self.is_loaded = False
        return self._evaluate(frame)

    def _evaluate(self, frame: pd.DataFrame) -> pd.Series:
        frame = frame[self.columns].reset_index(drop=True)
        complete = ~np.any([blank_rows(column) for _, column in frame.items()], axis=0)
        rows = Rows(frame[complete], learning=False)
        for name, dtype in self.dtypes.items():
            rows[name] = as_learnt(self.source, rows[name], dtype)
        scope = patsy.EvalEnvironment([self.namespace, vars(patsy.builtins)])
        try:
            with np.errstate(all="ignore"):  # the row that is not finite is named later
                value = scope.eval(self.code, inner_namespace=rows)
        except (TypeError, AttributeError) as error:
            raise ValueError(f"Cannot evaluate {self.source!r} inside lag(): {error}") from error
        if np.shape(value) != (np.count_nonzero(complete),):
            raise ValueError(
                f"Inside lag(), {self.source!r} must give one value for each row. Put C() and "
                "splines outside, as in C(lag(x))."
            )
        value = pd.Series(value).set_axis(frame.index[complete]).rename(None)
        return value.reindex(frame.index)

    def check_rowwise(self, frame: pd.DataFrame) -> None:
        """Refuse a source whose value at one of these complete rows depends on the others, and keep
        some of them as the witness."""
        if not (n := len(frame)) or self.code in self.columns:
            return
        whole = self.evaluate(frame)
        for rows in (np.arange(n)[: n // 2 - 1 : -1], [0], [n // 2], [n - 1]):
            if not _same(self.evaluate(frame.iloc[rows]), whole.iloc[rows]):
                raise ValueError(
                    f"Inside lag(), the value of {self.source!r} at a row depends on other rows. "
                    "Put that part outside, as in center(lag(x)), or compute the column beforehand."
                )
        some = slice(None, None, n // _WITNESSES + 1)
        both = frame[self.columns], whole.to_frame("value")
        self.witness = [own.iloc[some].reset_index(drop=True).copy() for own in both]
