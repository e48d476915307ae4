"""What the summary says about numeric items, shared parameters, seen states, offsets and lags."""

from ..estimation.problem import Problem
from ..inference.regressors import offset_parts
from ..messages import listing, show

_SPREADS = {
    "sd": "logsd is the logarithm of the standard deviation",
    "alpha": "the variance is mean + alpha * mean^2, and logalpha is the logarithm of alpha",
}


def _family_notes(problem: Problem) -> list[str]:
    structure, notes = problem.structure, []
    for kind in dict.fromkeys(structure.kinds) if structure.has_numbers else []:
        items = [i for i, own in zip(structure.items, structure.kinds, strict=True) if own is kind]
        parts = [f"The family of {listing(items, 12)} is {kind.name}"]
        if kind.figures:
            of = "the mean" if kind.is_linear else "the logarithm of the mean"
            parts.append(f"the emit parameters give {of} in each state")
            parts += [_SPREADS[spread] for spread in kind.figures[1:]]
        elif kind.is_table:
            parts.append("the emit parameters are logits")
        notes.append(f"{'; '.join(parts)}. {kind.note}".strip())
    return notes + ["The init and trans parameters are logits."] * bool(
        notes and structure.k_states > 1
    )


def _seen_notes(problem: Problem) -> list[str]:
    structure, notes = problem.structure, []
    if structure.absorbing:
        labels = listing(map(show, dict.fromkeys(structure.absorbing.values())))
        notes.append(
            f"State {structure.k_living} is the response {labels}: it is always seen and never left"
            f"{'' if structure.starts_absorbed else ', and no sequence starts in it'}. Occasions "
            "after it count in no average, nor as observations."
            + " It has no mean or spread, and predicted means are those of the sequences that are "
            "not in it." * structure.has_numbers
        )
    if structure.known:
        notes.append(
            f"The state is known at some occasions (known_states has {listing(structure.known)}). "
            "The likelihood is that of the responses together with the known states, and assumes "
            "that whether a state is known does not depend on which it is."
        )
    return notes


def model_notes(problem: Problem) -> list[str]:
    """Sentences on what the parameters mean, and on what the likelihood takes as given."""
    structure, notes = problem.structure, _family_notes(problem)
    spreads = any(own.shares_spread and own.labels[1:] for own in problem.parameters.emission.items)
    if structure.k_states > 1 and (spreads or any(structure.shared.values())):
        notes.append("A slope or spread with no state in its name is shared by all states.")
    if structure.k_classes > 1:
        notes.append(
            "A sequence stays in one class. The class parameters are logits against class 0, and "
            "c0, c1, ... mark each class's own initial law and transitions."
        )
    notes += _seen_notes(problem)
    offsets: dict[str, list[str]] = {}
    for item, part in offset_parts(problem).items():
        offsets.setdefault(part.names[0], []).append(item)
    notes += [
        f"The linear predictor of {listing(items, 12)} includes {name}, with a coefficient of 1; "
        "so do the means shown."
        for name, items in offsets.items()
    ]
    if problem.schema.lags:
        notes.append(
            f"With {listing(problem.schema.lags, 12)}, each sequence starts where all its lags "
            "exist, and the likelihood is conditional on what came before. Averages are over the "
            "observed lagged values, and are not long-run figures."
        )
    return notes
