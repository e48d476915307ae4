"""How often tests reject a true hypothesis, and how often intervals for one series cover.

A bootstrap test has 19 replicates, with which its levels of 5% and 10% are exact for a pivotal
statistic. That of the number of states is costly, so it runs on half the samples and by the
warp-speed method: two replicates each, pooled over all samples. A test without a p-value does not
reject. ``+-`` is a Monte Carlo error.
"""

import functools

import numpy as np
import pandas as pd

from . import coverage, studies
from .studies import INTERIOR, PAPER, SERIES, panel, series, with_covariates

NREP, WARP_NREP = 19, 2
SERIES_LENGTH, LONG_RUN = 2000, 2_000_000


def _bootstrap(seed):
    return {"nrep": NREP, "rng": seed + studies.BOOTSTRAP_SEEDS}


def _nested(full, restricted, hypothesis, seed, bootstrapped):
    tests = {
        "Wald": lambda: full.wald_test(hypothesis),
        "Wald, robust": lambda: full.get_robustcov_results().wald_test(hypothesis),
        "likelihood ratio": lambda: full.compare_lr_test(restricted),
    }
    if bootstrapped:
        tests["bootstrap"] = lambda: full.compare_lr_test(restricted, **_bootstrap(seed))
    return tests


def no_effect(seed, bootstrapped):
    """No effect of a dummy on the transitions, 500 x 6"""
    values = with_covariates(0, None, None).simulate(INTERIOR, rng=seed)
    full, restricted = (with_covariates(values, None, own).fit() for own in ("~ d", None))
    return _nested(full, restricted, "trans[0->1].d = 0, trans[1->0].d = 0", seed, bootstrapped)


def equal_moves(seed, bootstrapped):
    """Equal transition probabilities, 237 x 5"""
    build, hypothesis = panel(237, 5), "trans[0->1] = trans[1->0]"
    model = build(build().simulate([*SERIES[:4], -0.4, -1.7, -1.7], rng=seed))
    full = model.fit()
    return _nested(full, model.fit_constrained(hypothesis), hypothesis, seed, bootstrapped)


def more_states(seed):
    """The statistic for 2 against 3 states in one sample, and its few bootstrap replicates."""
    values = panel(237, 5)().simulate([*SERIES[:4], *INTERIOR[4:]], rng=seed)
    two, three = (panel(237, 5, k_states=k)(values).fit() for k in (2, 3))
    try:
        test = three.compare_lr_test(two, **_bootstrap(seed) | {"nrep": WARP_NREP})
    except (ValueError, RuntimeError):
        return pd.Series([np.nan], ["statistic"])
    return pd.Series([test.statistic, *test.replicates], ["statistic"] + ["replicate"] * WARP_NREP)


def warp_rejections(found):
    """As `rejections`, with each statistic set against the replicates of all samples."""
    statistics, pool = (found[[name]].to_numpy() for name in ("statistic", "replicate"))
    pvalues = np.where(np.isnan(statistics), np.nan, (pool >= statistics[:, None]).mean(axis=1))
    table = rejections(pd.Series(pvalues, ["bootstrap, warp-speed"] * len(pvalues)))
    table["+-"] = (table["+-"] * np.sqrt(1 + 1 / WARP_NREP)).round(1)  # the pool's own error
    return table


def _deviance(build, params, seed, bootstrapped, chi2=True):
    if not (chi2 or bootstrapped):
        return {}
    res = build(build().simulate(params, rng=seed)).fit()
    tests = {"chi-square": lambda: res.deviance_test(0)} if chi2 else {}
    if bootstrapped:
        tests["bootstrap"] = lambda: res.deviance_test(**_bootstrap(seed))
    return tests


def full_table(seed, bootstrapped):
    """The deviance of a full table, 2,000 x 4"""
    return _deviance(panel(2000, 4), INTERIOR, seed, bootstrapped)


def sparse_table(seed, bootstrapped):
    """The deviance of a sparse table, the paper's 237 x 5"""
    return _deviance(panel(237, 5), PAPER, seed, bootstrapped, chi2=False)


def fixed_zeros(seed, bootstrapped):
    """The deviance of a visible chain with a forbidden move, 3,000 x 4"""
    moves = np.full((3, 3), np.nan)
    moves[2, 0] = 0
    build = panel(3000, 4, k_states=3, fixed_probs={"emission": np.eye(3), "transition": moves})
    return _deviance(build, [0, 0, -0.7, -0.7, -0.7, -0.7, -0.5], seed, bootstrapped)


def p_values(design, seed, bootstrapped):
    """Each test's p-value in one sample, or NaN where the package declines to give one."""
    found = {}
    for name, test in design(seed, bootstrapped).items():
        try:
            found[name] = float(test().pvalue)
        except (ValueError, RuntimeError):
            found[name] = np.nan
    return pd.Series(found, dtype=float)


def rejections(pvalues):
    """The share of samples in which each test rejects."""
    rows = {
        name: (len(own), own.isna().sum(), *studies.percent(own <= 0.05))
        + studies.percent(own <= 0.1)
        for name, own in pvalues.groupby(level=0, sort=False)
    }
    columns = ["samples", "no p-value", "at 5%", "+-", "at 10%", "+-"]
    return pd.DataFrame(rows.values(), list(rows), columns)


def _right_series(length, seed):
    return series(length)().simulate(SERIES, rng=seed)


def _drifting_series(length, seed):
    """Two states whose responses also follow a second chain, which the model leaves out."""
    rng = np.random.default_rng(seed)
    switches = np.cumsum(rng.random((2, length)) < 0.05, axis=1)
    state, regime = (switches + rng.integers(2, size=(2, 1))) % 2
    cuts = np.array([[[0.9, 0.95], [0.45, 0.95]], [[0.05, 0.1], [0.05, 0.55]]])
    return (rng.random((length, 1)) > cuts[state, regime]).sum(axis=1)


@functools.cache
def _truth(draw):
    """The true probabilities, or under a wrong model those to which its fit tends."""
    if draw is _right_series:
        res = series(SERIES_LENGTH)().fit(SERIES, maxiter=0)
    else:
        res = series(LONG_RUN)(draw(LONG_RUN, 2 * studies.BOOTSTRAP_SEEDS)).fit(SERIES)
    names = ["emit[y=0|0]", "emit[y=2|1]", "trans[0->1]", "trans[1->0]"]
    return res.probabilities().loc[names, "estimate"]


def series_intervals(draw, seed):
    """Wald intervals under each covariance, from a climb that starts at SERIES."""
    res = series(SERIES_LENGTH)(draw(SERIES_LENGTH, seed)).fit(SERIES)
    fits = {
        "nonrobust": res,
        "robust": res.get_robustcov_results("robust"),
        "HAC": res.get_robustcov_results("HAC"),
        "HAC, 40 lags": res.get_robustcov_results("HAC", maxlags=40),
    }
    return coverage.intervals({k: own.probabilities() for k, own in fits.items()}, _truth(draw))


SERIES_DESIGNS = {
    "right_series": ("One series of 2,000, the right model", _right_series),
    "wrong_series": ("One series of 2,000, serially correlated scores", _drifting_series),
}
# Each test's design, with the share of the samples that get a bootstrap.
TESTS = {
    "no_effect": (no_effect, 0.4),
    "equal_moves": (equal_moves, 0.4),
    "full_table": (full_table, 1),
    "sparse_table": (sparse_table, 1),
    "more_states": (more_states, 0.5),
    "fixed_zeros": (fixed_zeros, 1),
}


def main():
    options = studies.parser_for("size", __doc__, SERIES_DESIGNS | TESTS).parse_args()
    seeds, workers = range(options.samples), options.workers
    for name in options.designs:
        if name in SERIES_DESIGNS:
            title, draw = SERIES_DESIGNS[name]
            calls = [(draw, seed) for seed in seeds]
            studies.report(title, series_intervals, calls, workers, coverage.summarise)
            continue
        design, share = TESTS[name]
        calls = [(design, seed, seed < share * options.samples) for seed in seeds]
        if design is more_states:
            calls = [(seed,) for _, seed, bootstrapped in calls if bootstrapped]
            studies.report("2 against 3 states, 237 x 5", design, calls, workers, warp_rejections)
        else:
            studies.report(design.__doc__, p_values, calls, workers, rejections)


if __name__ == "__main__":
    main()
