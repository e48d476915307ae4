"""How often two-step intervals cover when the states are weakly measured.

Three binary items are right three times in four. The samples are drawn by no code of the package,
and each step gets one climb. *Uncorrected* intervals take the first step's estimates as known.
"""

import numpy as np
import pandas as pd
from scipy.special import expit

from hmm_oakes import HiddenMarkovCategorical, HiddenMarkovGLM

from . import coverage, studies

N, LENGTH, ACCURACY = 500, 3, 0.75
ITEMS = ["a", "b", "c"]
TRUTH = pd.Series({"init[1]": -0.5, "init[1].x": 0.8, "trans[0->1].x": 0.5, "emit[y|1]": 1.0})
DESIGNS = {"same": "both steps on the same people", "other": "each step on other people"}


def draw(rng):
    """A panel with a covariate for each occasion, and a distal outcome y."""
    x, state = rng.normal(size=(N, LENGTH)), np.zeros((N, LENGTH), bool)
    chance = expit(TRUTH["init[1]"] + TRUTH["init[1].x"] * x[:, 0])
    for t in range(LENGTH):
        if t:
            chance = np.where(state[:, t - 1], 0.8, expit(-1.4 + TRUTH["trans[0->1].x"] * x[:, t]))
        state[:, t] = rng.random(N) < chance
    columns = {item: 1 * (state == (rng.random(state.shape) < ACCURACY)) for item in ITEMS}
    columns |= {"x": x, "y": rng.normal(TRUTH["emit[y|1]"] * state), "id": np.indices(x.shape)[0]}
    return pd.DataFrame({name: own.ravel() for name, own in columns.items()})


def one_sample(design, seed):
    """The intervals of one sample."""
    rng, left = np.random.default_rng(seed), " + ".join(ITEMS)
    frame = draw(rng)
    first = HiddenMarkovCategorical.from_formula(f"{left} ~ 1", frame, groups="id").fit(n_starts=1)
    model = HiddenMarkovGLM.from_formula(
        f"{left} + y ~ 1", frame if design == "same" else draw(rng), groups="id",
        family=dict.fromkeys(ITEMS, "multinomial"), initial="~ x", transition="~ x",
    )  # fmt: skip
    res = model.fit_two_step(first, n_starts=1)
    free = ~res.params.index.str.contains("=")
    alone = np.linalg.inv(model.information(res.params)[free][:, free]).diagonal()
    errors = {
        "two-step": res.bse,
        "two-step, robust": res.bsejhj,
        "uncorrected": pd.Series(np.sqrt(alone), res.params.index[free]),
    }
    tables = {
        kind: pd.DataFrame(
            {
                "estimate": res.params,
                "lower": res.params - 1.96 * own,
                "upper": res.params + 1.96 * own,
            }
        )
        for kind, own in errors.items()
    }
    return coverage.intervals(tables, TRUTH)


def main():
    options = studies.parser_for("two_step", __doc__, DESIGNS).parse_args()
    for design in options.designs:
        calls = [(design, seed) for seed in range(options.samples)]
        studies.report(DESIGNS[design], one_sample, calls, options.workers, coverage.summarise)


if __name__ == "__main__":
    main()
