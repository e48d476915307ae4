"""The panel that shares, draws and checks describe, where rows stop in an absorbing state.

They take each sequence's length as given. That is wrong where a response ends it, as death does,
so such a sequence is carried on in its state up to the last period with any response.
"""

from dataclasses import replace

import numpy as np
from scipy.special import bdtrc
from statsmodels.tools.sm_exceptions import ValueWarning

from ..kernels.arrays import Array, triple
from ..limits import MAX_ADDED_STEPS
from ..messages import listing, show, warn
from ..reading.dataset import Dataset
from ..reading.extension import UnknownCovariate, extended
from ..reading.feedback import FED_ROLES
from .endogenous import HARM, check_lags
from .ends import Ends
from .filtering import Filter
from .problem import Problem

# A response is taken to end sequences if ordinary drop-out would do as much with this probability.
_BY_CHANCE = 1e-4
_STEP_SLACK = 0.05
_ADD_ROWS = "add rows with that response up to the end of each sequence's planned follow-up"
_RESAMPLE = "bootstrap(kind='sequences') and the fit itself need no such rows."


def _reach(data: Dataset) -> Array:
    """Each sequence's length if it went on to the last period with any response."""
    grid, some = data.grid, data.lengths > 0
    if grid.clock is None or grid.first_tick is None:
        return some * data.lengths.max()
    last = grid.ticks(np.flatnonzero(some), data.lengths[some] - 1).max()
    steps = np.floor((last - grid.first_tick) / grid.clock.step + _STEP_SLACK).astype(np.int64)
    return np.maximum((steps + 1) * some, data.lengths)


def _certain_responses(problem: Problem) -> Array:
    """The (states, items) responses of the states that are never left, if certain; else -1."""
    (emission, _, transition), k = problem.parameters.components, problem.parameters.k
    sure = (emission.fixed == 1).reshape(len(problem.structure.items), k, -1)
    closed = (problem.parameters.chain.staying(transition.fixed) == 1) & sure.any(axis=2).all(
        axis=0
    )
    return np.where(closed[:, None], sure.argmax(axis=2).T, -1)


def _absorbed(problem: Problem) -> tuple[Array, bool]:
    """The responses in which each sequence has certainly been absorbed, or -1.

    Also whether some sequence gives a further response once it has been.
    """
    data, responses = problem.data, _certain_responses(problem)
    if problem.structure.absorbing:
        last = Ends(problem.panel).last
        codes = np.where(data.absorbed[last, None], np.maximum(data.codes[last], 0), -1)
        return codes, bool(data.closed[last].any())
    out = np.full((len(data.lengths), responses.shape[1]), -1)
    if responses.max() < 0:
        return out, False
    # Only the fixed zeros make a state certain, so any parameters serve.
    run, last = Filter(problem, np.zeros(problem.parameters.size)), Ends(problem.panel).last

    states = problem.parameters.chain.states

    def certain(laws: Array) -> Array:
        return np.asarray(((laws > 0).sum(axis=1) == 1) & (responses[laws.argmax(axis=1), 0] >= 0))

    laws = states(run.joint(last))
    absorbed = certain(laws) & (data.lengths > 0)
    out[absorbed] = responses[laws[absorbed].argmax(axis=1)]
    earlier = last[absorbed & (data.responses > 1)] - 1
    return out, bool(certain(states(run.joint(earlier))).any())


def _ending_responses(problem: Problem, reach: Array, counted: Array) -> list[str]:
    """The responses that no other follows and that end sequences far more often than chance."""
    data, structure = problem.data, problem.structure
    grid, steps = data.grid, np.flatnonzero(data.answered)
    sequence = grid.sequence_of(steps)
    to_go = reach[sequence] - 1 - (steps - grid.offsets[sequence])
    ends = steps == Ends(problem.panel).last[sequence]
    weight = data.frequency[sequence] * (counted[sequence] & (to_go > 0))
    period = np.unique(to_go, return_inverse=True)[1]
    hazard = np.bincount(period, weight * ends) / np.bincount(period, weight).clip(1e-300)
    found = []
    for item, labels, codes in zip(
        structure.items, structure.categories, data.codes[steps].T, strict=True
    ):
        if not labels:
            continue
        given = codes >= 0
        own, whose = codes[given], sequence[given]
        left = own[:-1][(whose[1:] == whose[:-1]) & (own[1:] != own[:-1])]
        seen, ending, expected = (
            np.bincount(own, (weight * factor)[given], len(labels))
            for factor in (1, ends, hazard[period])
        )
        for code in np.setdiff1d(np.flatnonzero(2 * ending > seen), left):
            rate = min(expected[code] / seen[code], 1)
            if bdtrc(np.ceil(ending[code]) - 1, int(np.ceil(seen[code])), rate) < _BY_CHANCE:
                found.append(f"{item}={show(labels[code])}")
    return found


def _carried_on(problem: Problem, lengths: Array, responses: Array, held: list[str]) -> Problem:
    """The problem with longer sequences. Averages stay those over the caller's own rows."""
    data = extended(problem.data, problem.schema, lengths, responses, held)
    longer = Problem(problem.schema, problem.structure, data, problem.facts)
    pairs = zip(problem.panel.usage, longer.panel.usage, strict=True)
    usage = triple(np.pad(own, (0, len(more) - len(own))) for own, more in pairs)
    longer.panel = replace(longer.panel, usage=usage)
    return longer


def _follow(problems: tuple[Problem, ...]) -> tuple[tuple[Problem, ...], list[str]]:
    """`followed_alike`, with the reasons to doubt what is computed on it."""
    problem, doubts = problems[0], []
    data, reach = problem.data, _reach(problem.data)
    short = data.lengths < reach
    # The covariates of absorbed steps may be unknown, and a draw needs them.
    designs = [own.data.designs[role].codes for own in problems for role in FED_ROLES]
    lacking = any(own is not None and (own[data.absorbed] < 0).any() for own in designs)
    if not (short.any() or lacking):
        return problems, []
    responses, goes_on = _absorbed(problem)
    absorbed = responses[:, 0] >= 0
    unequal = (short & ~absorbed).any()
    if unequal and (names := _ending_responses(problem, reach, ~absorbed)):
        doubts.append(
            f"Sequences end at the response {listing(names)}, but {HARM} take their lengths as "
            "given, and so are biased. Use absorbing= or fixed_probs to give that response a state "
            f"that is never left, or {_ADD_ROWS}. {_RESAMPLE}"
        )
    # Where rows go on in the absorbing state, it is not what ends them.
    carried = short & absorbed & (not (unequal and goes_on))
    if not (carried.any() or lacking):
        return problems, doubts
    lengths, held = np.where(carried, reach, data.lengths), list[str]()
    first = show(data.grid.ids[(carried if carried.any() else absorbed).argmax()])
    stop = f"Sequences such as {first} stop at the response of an absorbing state"
    try:
        if (lengths - data.lengths).sum() <= MAX_ADDED_STEPS:
            problems = tuple(_carried_on(own, lengths, responses, held) for own in problems)
            if held:
                doubts.append(
                    f"The covariate {listing(map(show, dict.fromkeys(held)))} is unknown once a "
                    f"sequence is absorbed, so {HARM} keep its last value. Pass missing='ffill' if "
                    f"that is right, or {_ADD_ROWS}, with their covariates. {_RESAMPLE}"
                )
            if unequal and carried.any():
                doubts.append(
                    f"{stop}, and are counted in it up to the last period. But follow-up is "
                    f"unequal: others end sooner without it, so {HARM} may give that state too "
                    f"much weight. To mend this, {_ADD_ROWS}. {_RESAMPLE}"
                )
            return problems, doubts
        cause = f"that would add over {MAX_ADDED_STEPS:,} occasions"
    except UnknownCovariate as error:
        cause = f"{error} is unknown there"
    doubts.append(
        f"{stop}, and cannot be carried on in it, since {cause}. So {HARM} take their lengths as "
        f"given, and are biased. To mend this, {_ADD_ROWS}, with their covariates. {_RESAMPLE}"
    )
    return problems, doubts


def followed_alike(*problems: Problem, quiet: bool = False) -> tuple[Problem, ...]:
    """Models of the same responses, each with the sequences carried on that the first absorbs.

    Unless ``quiet``, it warns where lengths or covariates still depend on the responses.
    """
    longer, doubts = _follow(problems)
    if not quiet:
        for doubt in doubts:
            warn(doubt, ValueWarning)
        for problem in problems:
            check_lags(problem)
    return longer


def followed(problem: Problem, quiet: bool = False) -> Problem:
    """`followed_alike` for one model. It is the same object if no sequence is carried on."""
    return followed_alike(problem, quiet=quiet)[0]
