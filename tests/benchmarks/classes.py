"""Default fits with classes, in EM iterations of hmmlearn on the same responses."""

import numpy as np

from ..support import reference
from .covariates import fit, with_income
from .peers import Hmmlearn
from .speed import health
from .timing import in_turns, row


def rows():
    case, frame = reference.case("psid_classes"), reference.long_frame("psid.csv")

    def employment():
        res = reference.HiddenMarkovCategorical.from_formula(data=frame, **case["model"]).fit()
        assert res.bse.notna().all() and res.llf > case["expected"]["llf"] - 1e-4

    peer = Hmmlearn(frame.pivot(index="id", columns="t", values="employed").to_numpy(), 2)
    employment()
    ours, theirs = in_turns(employment, lambda: peer.e_step(np.zeros(5)), 3)
    yield row("employment: 2 states in 2 classes", ours, "one hmmlearn iteration", theirs, most=40)
    frame, peer = with_income(), Hmmlearn(health(), 3)
    for n in (2, 4):
        llf = fit(frame, k_classes=n).llf
        ours, theirs = in_turns(
            lambda n=n: fit(frame, k_classes=n), lambda: peer.e_step(np.zeros(20)), 1
        )
        name = f"health: 3 states in {n} classes"
        yield row(name, ours, "one hmmlearn iteration", theirs, most=40 * n) + f"; {llf:.3f}"
