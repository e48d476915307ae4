"""Default fits with a continuous covariate, in EM iterations of hmmlearn on the same responses."""

import numpy as np
import pandas as pd

from hmm_oakes import HiddenMarkovCategorical

from ..support import reference
from .peers import Hmmlearn
from .speed import health
from .timing import in_turns, row

FEW = "female + nonwhite + college + age10"
ALL = FEW + " + income"
# The arguments of each model, its log-likelihood at least, and its cost at most.
MODELS = {
    "3 states, income on the chain": (dict(initial=ALL, transition=ALL), -65994.10, 12),
    "5 states, no income": (dict(initial=FEW, transition=FEW, k_states=5), -62490.00, 20),
    "income on ordinal responses": (dict(emission=ALL, link="ordinal"), -65671.52, 15),
    "income on multinomial responses": (dict(emission=ALL), -65200.67, 50),
}


def with_income(copies=1):
    one = reference.long_frame("health.csv")
    frames = [one.assign(id=one["id"] + i * len(one)) for i in range(copies)]
    frame = pd.concat(frames, ignore_index=True)
    noise = np.random.default_rng(0).normal(size=len(frame))
    return frame.assign(income=noise + 0.2 * frame["college"])


def fit(frame, emission="1", k_states=3, **options):
    """From the frame to the standard errors."""
    model = HiddenMarkovCategorical.from_formula(
        f"srhs ~ {emission}", frame, k_states=k_states, groups="id", time="t", **options
    )
    res = reference.quiet_fit(model)
    assert res.bse.notna().any()
    return res


def rows():
    frame, peer, params = with_income(), Hmmlearn(health(), 3), np.zeros(20)
    for name, (options, least, most) in MODELS.items():
        llf = fit(frame, **options).llf
        ours, theirs = in_turns(lambda o=options: fit(frame, **o), lambda: peer.e_step(params), 3)
        note = f"; {llf:.3f}{'' if llf >= least else ' MISSED'}"
        yield row(name, ours, "one hmmlearn iteration", theirs, most=most) + note
    large, options = with_income(10), next(iter(MODELS.values()))[0]
    ours, theirs = in_turns(lambda: fit(large, **options), lambda: fit(frame, **options), 1)
    yield row("the first on ten times the rows", ours, "the first", theirs, most=12)
