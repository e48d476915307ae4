"""``python -m tests.benchmarks.coverage``: how often 95% intervals hold the true value.

An interval that does not exist, such as Wald's at a boundary, counts as a miss.
"""

import argparse
import warnings

import joblib
import numpy as np
import pandas as pd

from hmm_oakes import HiddenMarkovCategorical

PAPER = [-3.0851, -6.7501, 1.7659, 1.7578, -2.8752, -1.9678, -3.4123]
INTERIOR = [-1.25, -1.95, 0.7, 1.25, -0.4, -1.7, -1.4]


def panel(n, length):
    return lambda values=None: HiddenMarkovCategorical(
        np.zeros((n, length)) if values is None else values, categories=[0, 1, 2]
    )


def with_covariates(values=0):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"id": np.arange(500).repeat(6), "x": rng.normal(size=3000).round(1)})
    frame = frame.assign(d=frame["id"] % 2, y=values)
    return HiddenMarkovCategorical.from_formula(
        "y ~ 1", frame, groups="id", initial="~ d", transition="~ x", categories=[0, 1, 2]
    )


def series(values=None):
    values = np.zeros(500) if values is None else values
    return HiddenMarkovCategorical(values, initial="stationary", categories=[0, 1, 2])


SHARES = ["emit[y=0|0]", "emit[y=2|0]", "init[1]", "trans[0->1]", "trans[1->0]"]
SLOPES = ["init[1].d", "trans[0->1].x"]
# Each design: its model, its true parameters, and the probabilities and coefficients to cover.
DESIGNS = {
    "interior panel, 1,000 x 8": (panel(1000, 8), INTERIOR, SHARES, []),
    "the paper's, 237 x 5": (panel(237, 5), PAPER, SHARES, []),
    "covariates, 500 x 6": (
        with_covariates,
        [-1.8, -2.5, 1.0, 1.8, -0.6, 0.6, -1.8, 0.6, -1.5, -0.4],
        SHARES[-2:],
        SLOPES,
    ),
    "one series of 500": (series, [-1.8, -2.5, 1.0, 1.8, -2.4, -2.0], SHARES[:2] + SHARES[-2:], []),
}


def one_sample(design, seed, nrep):
    """Whether each kind of interval covers each quantity."""
    build, params, shares, slopes = DESIGNS[design]
    warnings.simplefilter("ignore")
    true = build().fit(params, maxiter=0)
    truth = pd.concat([true.probabilities().loc[shares, "estimate"], true.params[slopes]])
    res = build(true.simulate(rng=seed)).fit()
    found = {"Wald": [res.probabilities(), res.conf_int().set_axis(["lower", "upper"], axis=1)]}
    if res.converged:
        found["profile"] = [
            res.profile_conf_int(shares, scale="probability"),
            res.profile_conf_int(slopes),
        ]
    if nrep:
        boot = res.bootstrap(nrep, rng=seed + 10**6)
        found["bootstrap"] = [boot.probabilities(), boot.conf_int()]
    out = {"profile": truth * 0.0}
    for kind, (first, second) in found.items():
        lower, upper = (
            np.append(first.loc[shares, end], second.loc[slopes, end]) for end in ("lower", "upper")
        )
        out[kind] = ((lower <= truth) & (truth <= upper)) * 100.0
        if kind == "Wald":
            out["no Wald"] = pd.Series(np.isnan(lower) * 100.0, truth.index)
    return pd.DataFrame(out).assign(truth=truth)


def main():
    parser = argparse.ArgumentParser("python -m tests.benchmarks.coverage", description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument(
        "--bootstrapped", type=int, default=200, help="samples that get a bootstrap"
    )
    parser.add_argument("--nrep", type=int, default=199)
    options = parser.parse_args()
    for design in DESIGNS:
        tables = joblib.Parallel(-1)(
            joblib.delayed(one_sample)(design, seed, options.nrep * (seed < options.bootstrapped))
            for seed in range(options.samples)
        )
        table = pd.concat(tables).groupby(level=0, sort=False).mean()
        table = table.reindex(columns=["truth", "Wald", "no Wald", "bootstrap", "profile"])
        print(f"\n{design}\n{table.round(1).assign(truth=table['truth'].round(4))}", flush=True)


if __name__ == "__main__":
    main()
