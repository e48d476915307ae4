"""What the summary says about how the data were read."""

from ..estimation.problem import Facts, Problem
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


def data_notes(problem: Problem) -> list[str]:
    """Sentences on the layout, the times, the weights and what is missing."""
    facts = problem.facts
    span = (
        str(facts.longest)
        if facts.shortest == facts.longest
        else f"{facts.shortest} to {facts.longest}"
    )
    sequences = f"{count(facts.n_sequences)} sequence{'s' * (facts.n_sequences != 1)}"
    parts = [f"Data read with {_READ_AS[facts.layout]}: {sequences} of {span} occasions"]
    if facts.step is not None:
        parts.append(f"the time step is {facts.step}")
    if facts.weights:
        parts.append(" and ".join(facts.weights) + " weights")
    if facts.n_missing:
        parts.append(f"responses missing at random: {count(facts.n_missing)}")
    if facts.n_left_out:
        parts.append(f"rows left out as empty or of weight zero: {facts.n_left_out}")
    return ["; ".join(parts) + "."]
