"""The printed tables in the table of calls."""

import pandas as pd

from .call import Call, point


def _summary(c):
    """Its tables below the heading, which tells of the layout and the search."""
    return [str(table) for table in c.res.summary().tables[1:]]


def _figures(table):
    """The estimates, errors and marks in a table of text."""
    parts = {
        "estimate": table.map(lambda cell: cell.partition(" (")[0]),
        "error": table.map(lambda cell: cell.partition(" (")[2].rstrip(")")),
    }
    numbers = {name: own.apply(pd.to_numeric, errors="coerce") for name, own in parts.items()}
    marks = table.map(lambda cell: cell.strip("0123456789.-() "))
    return {name: pd.DataFrame(own) for name, own in (numbers | {"mark": marks}).items()}


def _moves(c):
    """An absorbing state, which goes by its response, gets its number back."""
    table = c.res.transition_table(9, at=point(c, c.config.transition[:1]))
    last = {table.columns[-1]: c.res.k_states - 1}
    return _figures(table.rename(columns=last).rename(index=last, level="from"))


def _named(c):
    """Each state is named for its number in the original."""
    table = c.res.name_states([f"s{state}" for state in c.order]).emission_table(9)
    return _figures(table.sort_index(axis=1).rename_axis(columns=None))


TABLES = {
    "summary": Call(_summary, logits=True, dear=True),
    "summary2": Call(lambda c: c.res.summary2().tables[1], logits=True, dear=True),
    "name_states": Call(_named, dear=True),
    "emission_table": Call(
        lambda c: _figures(c.res.emission_table(9, at=point(c, c.config.emission[:1]))), dear=True
    ),
    "transition_table": Call(_moves, dear=True),
}
