"""The printed tables in the table of calls."""

from .call import Call


def _summary(c):
    """Its tables below the heading, which tells of the layout and the search."""
    return [str(table) for table in c.res.summary().tables[1:]]


TABLES = {
    "summary": Call(_summary, logits=True, dear=True),
}
