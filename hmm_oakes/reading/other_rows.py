"""Terms whose value depends on other rows, and so on which rows they see and in what order."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..kernels.arrays import Array
from ..messages import warn
from .covariates import FormulaInput
from .formula import FormulaDesign, Rows
from .terms import is_grouped, outside_parts, spelt


@dataclass
class RowsInUse:
    """The raw covariates at the steps that a component uses."""

    frame: pd.DataFrame
    frequency: Array
    rows: Array  # the caller's row for each, or -1 in a gap
    place: Callable[[int], str]  # a row of the caller's, for messages

    def callers_order(self) -> Array:
        """The order in which the caller holds them. A gap follows the row before it."""
        before = np.maximum.accumulate(np.where(self.rows >= 0, np.arange(len(self.rows)), 0))
        return np.asarray(np.argsort(self.rows[before], kind="stable"))

    def take(self, order: Array) -> "RowsInUse":
        """The same rows in another order."""
        frame = self.frame.iloc[order]
        return RowsInUse(frame, self.frequency[order], self.rows[order], self.place)


def _outside_rows(code: str, source: FormulaInput) -> dict[str, Any]:
    """The parts of a term that bring a value for each row from outside the data, as ``df.id``."""
    found = {}
    for part in outside_parts(code, list(source.frame)):
        try:
            value = source.env.eval(part)
        except Exception:  # the user's own code, which need not work out of its place
            continue
        if getattr(value, "shape", ())[:1] == (source.n_rows,):
            found[part] = value
    return found


def _is_all_outside(code: str, source: FormulaInput) -> bool:
    return outside_parts(code, list(source.frame)) == outside_parts(code, [])


def row_order(codes: list[str], source: FormulaInput, used: RowsInUse) -> Array:
    """The order in which terms see the rows: the caller's, if values from outside line up in it."""
    wanted, met = np.arange(len(used.rows)), {}
    for code in codes:
        for part, value in _outside_rows(code, source).items():
            labelled = isinstance(value, (pd.Series, pd.DataFrame)) and value.index.is_unique
            aligned = labelled and not _is_all_outside(code, source)  # by pandas, with 0, 1, ...
            met[code, part] = value.index.get_indexer(wanted) if aligned else wanted
    own = np.where(used.rows >= 0, source.frame.index[used.rows], -2)
    for order in (used.callers_order(), wanted):
        if all(np.array_equal(rows, own[order]) for rows in met.values()):
            return order
    code, part = next(iter(met))
    raise ValueError(
        f"In the term {spelt(code)!r}, {part} takes its rows from outside the data, so they do "
        "not line up with the rows in use. Make it a column of the data, and use its name."
    )


def _values(term: FormulaDesign, frame: pd.DataFrame) -> Array | None:
    """The value of a design's one factor at each row, or None if these rows give it none."""
    ((factor, about),) = term.info.factor_infos.items()
    try:
        value: Any = factor.eval(about.state, Rows(frame, learning=True))
    except Exception:  # the user's own code, which need not work on other rows
        return None
    values = np.asarray(value if hasattr(value, "shape") else getattr(value, "data", value))
    return values if values.shape[:1] == (len(frame),) else None


def _differ(one: Array, two: Array) -> bool:
    if one.shape == two.shape and {one.dtype.kind, two.dtype.kind} <= set("biuf"):
        size = np.abs(np.nan_to_num(one.astype(float))).max()
        return not np.allclose(one, two, 1e-9, 1e-12 * size, equal_nan=True)
    return not np.array_equal(one.astype(str), two.astype(str))


def check_other_rows(
    component: str, term: FormulaDesign, source: FormulaInput, used: RowsInUse, order: Array
) -> None:
    """Warn where the ``order`` of the rows, or those left out, change a term's meaning."""
    code, rows, frame = term.formula, used.rows[order], used.frame.iloc[order]
    values = _values(term, frame)
    if values is None or _is_all_outside(code, source):
        return
    beforehand = "compute it as a column of the data beforehand."
    if len(source.frame) > np.count_nonzero(rows >= 0):
        backwards, whole = _values(term, frame.iloc[::-1]), _values(term, source.frame)
        if is_grouped(code) or (backwards is not None and _differ(values, backwards[::-1])):
            if whole is None or _differ(values[rows >= 0], whole[rows[rows >= 0]]):
                warn(
                    f"The term {spelt(code)!r} sees only the {len(rows):,} rows that the "
                    f"{component} probabilities use, and has other values on all "
                    f"{len(source.frame):,}. To have it see them all, or to say which it should, "
                    f"{beforehand}",
                    ValueWarning,
                )
                return
    if (np.diff(order) < 0).any() and not _outside_rows(code, source):
        by_time = _values(term, used.frame)
        if by_time is None or _differ(values, by_time[order]):
            warn(
                f"The term {spelt(code)!r} depends on the order of the rows. It sees them as they "
                "stand, which is not in order of sequence and time. Pass data.sort_values([id, "
                f"time]), or {beforehand}",
                ValueWarning,
            )
