"""How often Wald intervals cover in Gaussian panels. The columns are those of `coverage`.

The samples are drawn by no code of the package, and each gets one climb from the default start.
"""

import numpy as np
import pandas as pd
from scipy.special import expit

from hmm_oakes import HiddenMarkovGLM

from . import coverage, studies

N, LENGTH = 400, 7
STATIC = {
    "emit[y|0]": 0.0, "emit[y|0].x": 0.5, "emit[y|1]": 2.0, "emit[y|1].x": -0.3,
    "logsd[y|0]": -0.2, "logsd[y|1]": 0.1, "init[1]": -0.4,
    "trans[0->1]": -1.8, "trans[0->1].x": 0.6, "trans[1->0]": -1.5,
}  # fmt: skip
DYNAMIC = STATIC | {"emit[y|0].lag(y)": 0.5, "emit[y|1].lag(y)": 0.3, "init[1].lag(y)": 0.8}
DESIGNS = {
    "gaussian": (f"Gaussian panel, {N} x {LENGTH}", STATIC, "y ~ x", None),
    "dynamic": (f"dynamic panel, {N} x {LENGTH}", DYNAMIC, "y ~ x + lag(y)", "~ lag(y)"),
}


def draw(truth, rng):
    """A panel whose first response comes before the chain."""
    x, y = rng.normal(size=(2, N, LENGTH))

    def by_state(name):
        return np.array([truth.get(name.format(u), 0) for u in (0, 1)])[state]

    chance = expit(truth["init[1]"] + truth.get("init[1].lag(y)", 0) * y[:, 0])
    for t in range(0 if truth is STATIC else 1, LENGTH):
        state = (rng.random(N) < chance).astype(int)
        mean = by_state("emit[y|{}]") + by_state("emit[y|{}].x") * x[:, t]
        mean += by_state("emit[y|{}].lag(y)") * y[:, t - 1]
        y[:, t] = rng.normal(mean, np.exp(by_state("logsd[y|{}]")))
        rises = expit(truth["trans[0->1]"] + truth["trans[0->1].x"] * x[:, (t + 1) % LENGTH])
        chance = np.where(state, expit(-truth["trans[1->0]"]), rises)
    ids, times = np.indices(y.shape).reshape(2, -1)
    return pd.DataFrame({"id": ids, "t": times, "x": x.ravel(), "y": y.ravel()})


def one_sample(design, seed):
    """The intervals of one sample."""
    _, truth, formula, initial = DESIGNS[design]
    res = HiddenMarkovGLM.from_formula(
        formula, draw(truth, np.random.default_rng(seed)), groups="id", time="t",
        initial=initial, transition={"0->1": "~ x"},
    ).fit(n_starts=1)  # fmt: skip
    wald = res.conf_int().set_axis(["lower", "upper"], axis=1).assign(estimate=res.params)
    return coverage.intervals({"Wald": wald}, pd.Series(truth))


def main():
    options = studies.parser_for("numeric_coverage", __doc__, DESIGNS).parse_args()
    for design in options.designs:
        calls = [(design, seed) for seed in range(options.samples)]
        studies.report(DESIGNS[design][0], one_sample, calls, options.workers, coverage.summarise)


if __name__ == "__main__":
    main()
