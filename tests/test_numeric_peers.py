"""Numeric responses against statsmodels' regressions, with one state and with several."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from hmm_oakes import HiddenMarkovGLM

pytestmark = pytest.mark.filterwarnings("error:::hmm_oakes")


def regression_data(n=400):
    rng = np.random.default_rng(0)
    x, w, e = rng.normal(3, 2, n), rng.normal(size=n), rng.uniform(10, 500, n)
    o = rng.normal(0, 0.3, n)
    mean = e / 50 * np.exp(0.2 * x + o)
    return pd.DataFrame({"id": np.arange(n) // 8, "x": x, "w": w, "e": e, "o": o}).assign(
        y=1000 + 50 * x + rng.normal(0, 30, n), n=rng.negative_binomial(2, 2 / (2 + mean))
    )


FRAME = regression_data()
CLUSTERS = {"cov_type": "cluster", "cov_kwds": {"groups": FRAME["id"], "use_correction": False}}


def one_state(formula, frame=FRAME, **options):
    return HiddenMarkovGLM.from_formula(formula, frame, k_states=1, groups="id", **options)


@pytest.mark.parametrize("right", ["x + w", "0 + x", "C(id % 3) * w"])
def test_one_gaussian_state_is_least_squares(right):
    res = one_state(f"y ~ {right}", offset="o").fit()
    peer = smf.ols(f"I(y - o) ~ {right}", FRAME).fit()
    assert res.llf == pytest.approx(peer.llf, abs=1e-8)
    assert_allclose(res.params, [*peer.params, np.log(peer.ssr / peer.nobs) / 2], rtol=1e-7)
    unbiased = np.sqrt(peer.df_resid / peer.nobs)  # the variance of least squares is not the ML one
    assert_allclose(res.bse, [*peer.bse * unbiased, (2 * peer.nobs) ** -0.5], rtol=1e-7)
    robust = res.model.fit(res.params, cov_type="robust")
    assert_allclose(robust.bse[:-1], peer.model.fit(**CLUSTERS).bse, rtol=1e-7)


@pytest.mark.parametrize("family", ["poisson", "negativebinomial"])
def test_one_state_of_counts_is_their_regression(family):
    res = one_state("n ~ x + w", family=family, offset="o", exposure="e").fit()
    model = getattr(smf, family)("n ~ x + w", FRAME, offset=FRAME["o"], exposure=FRAME["e"])
    start = model.fit(disp=False, maxiter=200).params
    peer = model.fit(start, method="newton", disp=False)
    params, slopes = res.params.to_numpy(copy=True), np.ones(res.k_params)
    params[3:] = slopes[3:] = np.exp(params[3:])  # alpha
    assert res.llf == pytest.approx(peer.llf, abs=1e-8)
    assert_allclose(params, peer.params, rtol=1e-6)
    assert_allclose(res.bse * slopes, peer.bse, rtol=1e-6)
    assert (res.aic, res.bic) == pytest.approx((peer.aic, peer.bic))
    robust = res.model.fit(res.params, cov_type="robust")
    clustered = model.fit(start, method="newton", disp=False, **CLUSTERS)
    assert_allclose(robust.bse * slopes, clustered.bse, rtol=1e-5)


def switching_series(n=400):
    rng = np.random.default_rng(1)
    state, x, y = np.cumsum(rng.random(n) < 0.08) % 2, rng.normal(size=n), np.zeros(n)
    for t in range(1, n):
        y[t] = 2 * state[t] + 0.4 * y[t - 1] + (1 - state[t] / 2) * x[t]
        y[t] += rng.normal(0, 0.7 + 0.4 * state[t])
    return pd.DataFrame({"y": y, "x": x})


@pytest.mark.parametrize(
    ("switching_exog", "by_column", "switching_variance"),
    [(True, [True, True], True), (False, [False, False], False), (["x"], [True, False], True)],
)
def test_a_stationary_start_is_markov_regression(switching_exog, by_column, switching_variance):
    frame = switching_series()
    res = HiddenMarkovGLM.from_formula(
        "y ~ x + lag(y)", frame, initial="stationary", switching_exog=switching_exog,
        switching_variance=switching_variance,
    ).fit()  # fmt: skip
    model = sm.tsa.MarkovRegression(
        frame["y"].to_numpy()[1:], 2, exog=np.column_stack([frame["x"][1:], frame["y"][:-1]]),
        switching_exog=by_column, switching_variance=switching_variance,
    )  # fmt: skip

    names = ["trans[0->1]", "trans[1->0]", "emit[y|0]", "emit[y|1]"]
    for term in ("x", "lag(y)"):
        names += [name for name in res.params.index if name.endswith(f".{term}")]
    names += [name for name in res.params.index if name.startswith("logsd")]
    params, slopes = res.params[names].to_numpy(copy=True), np.ones(len(names))
    params[:2] = 1 / (1 + np.exp(params[:2] * [1, -1]))  # the chances of going to state 0
    slopes[:2] = params[:2] * (1 - params[:2])
    spreads = slice(-1 - switching_variance, None)
    params[spreads] = np.exp(2 * params[spreads])
    slopes[spreads] = 2 * params[spreads]

    peer = model.smooth(params, cov_type="approx")
    assert res.llf == pytest.approx(peer.llf, abs=1e-8)
    assert res.llf > model.fit().llf - 1e-8
    assert_allclose(res.bse[names] * slopes, peer.bse, rtol=1e-4)
    for kind in ("filtered", "smoothed"):
        found, wanted = (getattr(own, f"{kind}_marginal_probabilities") for own in (res, peer))
        assert_allclose(found[1:], wanted, atol=1e-10)
