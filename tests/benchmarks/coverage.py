"""How often 95% intervals hold the true value, and how long they are.

An interval that does not exist, such as Wald's at a boundary, counts as a miss. ``length`` is the
mean over those that exist. ``spread`` is the length of the central 95% of the estimates themselves,
which a good interval about matches. ``+-`` is a Monte Carlo error.
"""

import numpy as np
import pandas as pd

from . import studies
from .studies import INTERIOR, PAPER, SERIES, panel, series, with_covariates

SHARES = ["emit[y=0|0]", "emit[y=2|0]", "init[1]", "trans[0->1]", "trans[1->0]"]
SLOPES = ["init[1].d", "trans[0->1].x"]
OF_SERIES = SHARES[:2] + SHARES[-2:]
# Each design: its title, its model, its true parameters, and the probabilities and coefficients.
DESIGNS = {
    "interior": ("interior panel, 1,000 x 8", panel(1000, 8), INTERIOR, SHARES, []),
    "paper": ("the paper's, 237 x 5", panel(237, 5), PAPER, SHARES, []),
    "series": ("one series of 500", series(500), SERIES, OF_SERIES, []),
    "covariates": (
        "covariates, 500 x 6",
        with_covariates,
        [-1.8, -2.5, 1.0, 1.8, -0.6, 0.6, -1.8, 0.6, -1.5, -0.4],
        SHARES[-2:],
        SLOPES,
    ),
}


def intervals(found, truth):
    """A row for each quantity and kind of interval, from a table of limits for each kind."""
    tables = {kind: table.reindex(truth.index).assign(truth=truth) for kind, table in found.items()}
    return pd.concat(tables, names=["interval", "quantity"]).reset_index()


def summarise(rows):
    """Coverage and length, by quantity and kind of interval."""
    out = {}
    for quantity, kinds in rows.groupby("quantity", sort=False):
        spread = np.ptp(kinds["estimate"].dropna().quantile([0.025, 0.975]))
        for kind, own in kinds.groupby("interval", sort=False):
            truth, length = own["truth"], own["upper"] - own["lower"]
            covers = studies.percent((own["lower"] <= truth) & (truth <= own["upper"]))
            absent = studies.percent(length.isna())[0]
            figures = (len(own), truth.iloc[0], *covers, absent, length.mean(), length.sem())
            out[quantity, kind] = (*figures, spread)
    columns = ["samples", "truth", "covers %", "+-", "absent %", "length", "+-", "spread"]
    return pd.DataFrame(out.values(), pd.MultiIndex.from_tuples(out), columns).round(4)


def one_sample(design, seed, profiled, nrep):
    """The intervals of one sample."""
    _, build, params, shares, slopes = DESIGNS[design]
    true = build().fit(params, maxiter=0)
    truth = pd.concat([true.probabilities().loc[shares, "estimate"], true.params[slopes]])
    res = build(true.simulate(rng=seed)).fit()
    wald = res.conf_int().set_axis(["lower", "upper"], axis=1).assign(estimate=res.params)
    found = {"Wald": pd.concat([res.probabilities().loc[shares], wald.loc[slopes]])}
    if nrep:
        boot = res.bootstrap(nrep, rng=seed + studies.BOOTSTRAP_SEEDS)
        both = [boot.probabilities().loc[shares, ["lower", "upper"]], boot.conf_int().loc[slopes]]
        found["bootstrap"] = pd.concat(both)
    if profiled:
        found["profile"] = pd.DataFrame()
        if res.converged:
            both = [res.profile_conf_int(shares, scale="probability"), res.profile_conf_int(slopes)]
            found["profile"] = pd.concat([table for table in both if len(table)])
    return intervals(found, truth)


def main():
    parser = studies.parser_for("coverage", __doc__, DESIGNS)
    parser.add_argument("--profiled", type=int, default=400, help="samples that get a profile")
    parser.add_argument("--bootstrapped", type=int, default=150, help="and that get a bootstrap")
    parser.add_argument("--nrep", type=int, default=199)
    options = parser.parse_args()
    for design in options.designs:
        calls = [
            (design, seed, seed < options.profiled, options.nrep * (seed < options.bootstrapped))
            for seed in range(options.samples)
        ]
        studies.report(DESIGNS[design][0], one_sample, calls, options.workers, summarise)


if __name__ == "__main__":
    main()
