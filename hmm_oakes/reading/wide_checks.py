"""Signs that a table which is about to be read as wide holds something else."""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..messages import listing, show, warn
from .header_items import Header
from .layout import Layout
from .text_order import sorted_as_text
from .words import are_years, names_id, names_occasion, names_time, words_in

_CELLS = 200_000  # so many tell enough
_KEEP = "If the table is right as it stands, pass time_step='rank'."


def _as_long(id_name: Any = "id") -> str:
    return (
        "If it is long, with a row for each occasion, say whose each row is: "
        f"from_formula('a + b ~ 1', data, groups={show(id_name)}, time=...)."
    )


def _without(labels: list[Any]) -> str:
    return (
        f"Take {'it' if len(labels) == 1 else 'them'} out with endog.drop(columns={labels}); a "
        "covariate goes in exog_initial or exog_transition, and counts in freq_weights."
    )


def _top(table: pd.DataFrame) -> np.ndarray:
    """The first rows, as codes that all columns share."""
    values = table.iloc[: _CELLS // table.shape[1] + 1].to_numpy(object)
    return np.asarray(pd.factorize(values.ravel())[0].reshape(values.shape))


def _quartiles(table: pd.DataFrame) -> np.ndarray:
    """The first rows of a table of numbers, as codes that all columns share."""
    top = table.iloc[: _CELLS // table.shape[1] + 1].to_numpy(object)
    ranks = pd.to_numeric(pd.Series(top.ravel()), errors="coerce").rank(pct=True)
    return np.asarray((np.ceil(4 * ranks) - 1).fillna(-1).to_numpy(int).reshape(top.shape))


def _agreement(one: np.ndarray, two: np.ndarray) -> float:
    """Cohen's kappa of two columns of codes, in standard errors under independence."""
    both = (one >= 0) & (two >= 0)
    if not both.any():
        return 0.0
    shares = [np.bincount(own[both], minlength=max(one.max(), two.max()) + 1) for own in (one, two)]
    chance = float(shares[0] @ shares[1]) / both.sum() ** 2
    spread = np.sqrt(chance * (1 - chance) / both.sum())
    return float(((one == two)[both].mean() - chance) / spread) if spread else 0.0


def _looks_long(table: pd.DataFrame, codes: np.ndarray) -> bool:
    """Whether columns named as variables also behave so: unlike each other, or alike down rows."""
    labels = list(table.columns)
    if not all(len("".join(words_in(own))) > 1 or names_time(own) for own in labels):
        return False
    stems = {tuple(words_in(own)) for own in labels}
    if len(stems) == 1 or 2 * sum(map(names_occasion, labels)) >= len(labels):
        return False
    values = [set(column) - {-1} for column in codes.T]
    if len(codes) > 20 and any(a and b and not a & b for a in values for b in values):
        return True
    return bool(np.median([_agreement(column[1:], column[:-1]) for column in codes.T]) > 3)


def _odd_column(table: pd.DataFrame, codes: np.ndarray) -> tuple[Any, int] | None:
    """The column with far more values than any other, as an id or an age has, and their number."""
    counts = np.array([len(set(column) - {-1}) for column in codes.T])
    j = int(counts.argmax())
    own = len(set(codes[:, j]) - set(np.delete(codes, j, axis=1).ravel()))
    return (table.columns[j], counts[j]) if own > max(10, 2 * np.delete(counts, j).max()) else None


def _looks_transposed(table: pd.DataFrame) -> bool:
    """Whether the rows are labelled as times are, or the columns as sequences are."""
    rows, columns = table.index, table.columns
    if names_id(rows.name) or names_time(columns.name):
        return False
    named = names_time(rows.name) and not any(map(words_in, columns))
    few = rows.name is None and 1 < len(rows) < len(columns)
    return names_id(columns.name) or ((named or few) and are_years(rows) and not are_years(columns))


def _order_doubt(table: pd.DataFrame, header: Header) -> str:
    """What is suspect about the order in which the occasions will be taken."""
    if _looks_transposed(table):
        return "its rows look like times and its columns like sequences. If so, pass endog.T."
    occasions = table.columns if header.occasions is None else header.occasions.unique()
    if header.timed or not sorted_as_text(occasions):
        return ""
    return (
        f"its occasions are in the order of the alphabet ({listing(map(show, occasions), 4)}). "
        "Put the columns in the order of time, or label them with numbers or dates."
    )


def check_columns(table: pd.DataFrame, header: Header, trusted: bool, numeric: bool) -> None:
    """Refuse a table that cannot be wide as it stands, and warn of one that may not be.

    ``trusted`` says that the caller has vouched for each column being the next occasion, and
    ``numeric`` that the responses are numbers, of which a column may well have its own.
    """
    labels, strays = list(table.columns), header.strays
    opening = "endog is read as wide, with a column for each occasion, but"
    order = "" if trusted else _order_doubt(table, header)
    if header.items:
        if order:
            warn(f"{opening} {order} {_KEEP}", ValueWarning)
        return
    subject = f"{opening} the label{'s' * (len(strays) > 1)} {listing(map(show, strays), 8)}"
    if header.several:
        raise ValueError(
            f"The columns of endog are items by times, but not {listing(map(show, strays), 8)}. "
            + _without(strays)
        )
    codes = _quartiles(table) if numeric else _top(table)
    ids = [label for label in labels if names_id(label)]
    if numeric and ids and table[ids[:1]].iloc[:, 0].is_unique:
        raise ValueError(f"{opening} {show(ids[0])} looks like an id. {_without(ids)}")
    if not numeric and (odd := _odd_column(table, codes)) is not None:
        found = f"{opening} the column {show(odd[0])} has far more values than the others."
        cure = f"{_without(list(dict.fromkeys([odd[0], *strays])))}"
        cure += "" if strays else f" {_as_long(ids[0] if ids else odd[0])}"
        if odd[0] in ids or odd[1] == len(codes):
            raise ValueError(f"{found} It looks like an id. {cure}")
        message = f"{found} {cure}"
    elif strays:
        verb = "does" if len(strays) == 1 else "do"
        message = f"{subject} {verb} not fit the others. {_without(strays)}"
    elif ids:
        message = f"{opening} {show(ids[0])} looks like an id. {_without(ids)} {_as_long(ids[0])}"
    elif header.doubt:
        message = f"The column labels of endog ({listing(map(show, labels), 6)}) {header.doubt}"
    elif order:
        message = f"{opening} {order}"
    elif len(labels) <= 100 and _looks_long(table, codes):
        message = (
            f"{opening} its columns {listing(map(show, labels), 6)} look like different variables. "
            + _as_long()
        )
    else:
        return
    if not trusted:
        warn(f"{message} {_KEEP}", ValueWarning)


def check_edge_rows(layout: Layout, codes: np.ndarray) -> None:
    """Warn of a row at the top or foot of a table that shares no value with the body."""
    n = len(layout.outer)
    if layout.inner is None or n < 15 or not codes.size:
        return
    cube, edges = codes.reshape(n, -1, codes.shape[1]), [0, 1, 2, n - 1]
    items = range(cube.shape[2])
    for row in edges:
        own = [set(cube[row, :, j].tolist()) - {-1} for j in items]
        if sum(map(len, own)) > 1 and not any(
            np.isin(body[:, :, j], list(own[j])).any()
            for body in (cube[3:-1][:100], cube[3:-1])
            for j in items
        ):
            warn(
                f"The row {show(layout.outer[row])} of endog has only values that the body of the "
                "table never has. Drop it if it is a header or a total; if it is a sequence, list "
                "all the labels in categories=.",
                ValueWarning,
            )
            return
