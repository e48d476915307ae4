"""What the summary says about how the data were read."""

from ..estimation.problem import Facts, Problem
from ..messages import listing, show
from .tables import count

_LAYOUTS = {
    "series": "one series",
    "long": "long panel",
    "wide": "wide panel",
    "3-D": "3-D panel",
    "list": "list of sequences",
}
_READ_AS = {
    "series": "a row for each occasion",
    "long": "a row for each occasion",
    "wide": "a row for each sequence and a column for each occasion",
    "3-D": "sequences by occasions by items",
    "list": "an entry for each sequence",
}


def layout_name(facts: Facts) -> str:
    """The layout in a few words."""
    return _LAYOUTS[facts.layout]


def _column_notes(problem: Problem) -> list[str]:
    """What the labels of a wide table were taken for."""
    facts, items = problem.facts, problem.structure.items
    if facts.layout != "wide":
        return []
    if facts.columns is None:
        return ["The columns are taken in their order, as consecutive occasions."]
    labels = facts.columns
    shown = listing(labels if len(labels) <= 12 else [*labels[:3], "...", *labels[-2:]])
    times = f"the {'occasions' if facts.step is None else 'times'} {shown}"
    several = f"the items {listing(items, 12)} at " * (len(items) > 1)
    return [f"The column labels are read as {several}{times}."]


def _label_notes(problem: Problem) -> list[str]:
    """The codes for no response, and the order that the ordinal link gives the categories."""
    structure, notes = problem.structure, []
    codes: dict[str, list[str]] = {}
    for name, own in problem.schema.missing_values.items():
        if own:
            codes.setdefault(listing(map(show, own)), []).append(name)
    if codes:
        parts = [f"{own} in {listing(names, 12)}" for own, names in codes.items()]
        notes.append(f"Read as no response: {'; '.join(parts)}.")
    orders: dict[str, list[str]] = {}
    for item, labels, kind in zip(
        structure.items, structure.categories, structure.kinds, strict=True
    ):
        if kind.measure == "ordered":
            rungs = labels[:-1] if structure.absorbing else labels
            orders.setdefault(" < ".join(map(str, rungs)), []).append(item)
    return notes + [f"The order of {listing(own, 12)} is {order}." for order, own in orders.items()]


def data_notes(problem: Problem) -> list[str]:
    """Sentences on the layout, the times, the weights, the labels and what is missing."""
    facts = problem.facts
    span = (
        str(facts.longest)
        if facts.shortest == facts.longest
        else f"{facts.shortest} to {facts.longest}"
    )
    sequences = f"{count(facts.n_sequences)} sequence{'s' * (facts.n_sequences != 1)}"
    items = " and item" * (facts.layout == "wide" and len(problem.structure.items) > 1)
    parts = [f"Data read with {_READ_AS[facts.layout]}{items}: {sequences} of {span} occasions"]
    if facts.step is not None:
        parts.append(f"the time step is {facts.step}")
    if facts.weights:
        parts.append(" and ".join(facts.weights) + " weights")
    if facts.n_missing:
        parts.append(f"responses missing at random: {count(facts.n_missing)}")
    if facts.n_left_out:
        parts.append(f"rows left out as empty or of weight zero: {facts.n_left_out}")
    if facts.n_history:
        parts.append(f"rows that serve only as history for lags: {count(facts.n_history)}")
    return ["; ".join(parts) + ".", *_column_notes(problem), *_label_notes(problem)]
