"""Covariance types, and the tests that use them."""

from operator import attrgetter

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.iolib.summary2 import summary_col
from statsmodels.stats.sandwich_covariance import S_hac_simple

from hmm_oakes import HiddenMarkovCategorical

from .support.tools import assert_close, draw_panel, from_long, jacobian, long_frame

FRAME = long_frame(draw_panel()).assign(home=lambda f: f["id"] // 5, w=lambda f: 1 + f["id"] % 3)


@pytest.fixture(scope="module")
def res():
    return from_long(FRAME, "y ~ x", transition="~ x + g").fit()


def sandwich(res, meat):
    bread = np.linalg.inv(-res.model.hessian(res.params))
    return bread @ meat @ bread


def summed_scores(res, by):
    scores = res.model.score_obs(res.params)
    sums = np.array([scores[FRAME[by] == key].sum(axis=0) for key in FRAME[by].unique()])
    return sums.T @ sums


def test_panel_covariances(res):
    assert_close(res.cov_params(), np.linalg.inv(-res.model.hessian(res.params)), 1e-9)
    for name in ("robust", "HC0"):
        assert_close(
            res.model.fit(cov_type=name).cov_params(), sandwich(res, summed_scores(res, "id")), 1e-9
        )
    assert_close(res.covjhj, sandwich(res, summed_scores(res, "id")), 1e-9)
    assert_close(res.covjac, np.linalg.inv(summed_scores(res, "id")), 1e-9)
    assert_allclose(res.bsejac, res.model.fit(cov_type="opg").bse)
    for groups in (
        "home",
        FRAME["home"],
        FRAME["home"].to_numpy()[::6],
        "h" + FRAME["home"].astype(str),
    ):
        clustered = res.get_robustcov_results("cluster", groups=groups)
        assert_close(
            clustered.cov_params(), sandwich(res, summed_scores(res, "home")) * 60 / 59, 1e-9
        )
    assert not np.allclose(clustered.transition_probs_se, res.transition_probs_se, rtol=1e-3)


def test_series_covariances():
    model = HiddenMarkovCategorical(draw_panel(1, 30_000)[0], initial="stationary")
    res = model.fit(cov_type="robust")
    scores = model.score_obs(res.params)
    assert_close(res.cov_params(), sandwich(res, scores.T @ scores), 1e-9)
    hac = res.get_robustcov_results("HAC", maxlags=7)
    assert_close(hac.cov_params(), sandwich(res, S_hac_simple(scores, nlags=7)), 1e-9)
    with pytest.raises(ValueError, match="several sequences"):
        model.fit(cov_type="cluster", cov_kwds={"groups": np.arange(30_000)})


def test_sampling_weights_bring_the_sandwich():
    res = from_long(FRAME, sampling_weights="w").fit()
    assert (res.cov_type, res.nobs) == ("robust", 1800)
    assert_allclose(res.params, from_long(FRAME, freq_weights="w").fit().params, atol=1e-6)
    assert_close(res.cov_params(), sandwich(res, summed_scores(res, "id")), 1e-9)
    assert_allclose(
        from_long(FRAME, sampling_weights=FRAME["w"] * 1e4).fit().bse, res.bse, rtol=1e-6
    )
    for refused in (lambda: res.model.fit(cov_type="nonrobust"), res.profile_conf_int):
        with pytest.raises(ValueError, match="sampling weights"):
            refused()


@pytest.mark.parametrize(
    ("cov_type", "cov_kwds", "message"),
    [
        ("HC3", None, "leverages"),
        ("HAC", {"maxlags": 2}, "one series"),
        ("cluster", None, "needs cov_kwds"),
        ("cluster", {"groups": FRAME["t"]}, "varies within a sequence"),
        ("cluster", {"groups": FRAME["t"] * 0}, "two clusters"),
        ("robust", {"groups": "home"}, "does not take"),
    ],
)
def test_senseless_covariances_are_refused(res, cov_type, cov_kwds, message):
    with pytest.raises(ValueError, match=message):
        res.model.fit(cov_type=cov_type, cov_kwds=cov_kwds)


@pytest.mark.parametrize("engine", ["patsy", "formulaic"])
def test_hypotheses_by_name(res, engine, monkeypatch):
    if hasattr(sm.formula, "options"):
        pytest.importorskip(engine)
        monkeypatch.setattr(sm.formula.options, "formula_engine", engine)
    names = ["trans[0->1].x", "trans[1->0].g[T.west]"]
    values, cov = res.params[names], res.cov_params(column=names)
    statistic = values @ np.linalg.solve(cov, values)
    test = res.wald_test(f"{names[0]} = 0, {names[1]} = 0")
    assert (test.statistic, test.pvalue) == pytest.approx((statistic, stats.chi2.sf(statistic, 2)))
    f = res.f_test(names)
    assert (f.fvalue, f.df_num, f.df_denom) == pytest.approx(
        (statistic / 2, 2, 1800 - res.k_params)
    )
    each = res.t_test(np.eye(res.k_params))
    assert_allclose(each.pvalue, res.pvalues)
    assert_allclose(each.conf_int(), res.conf_int())
    assert "c0" in str(each.summary())
    assert res.aic == pytest.approx(-2 * res.llf + 2 * 17)
    assert res.bic == pytest.approx(-2 * res.llf + np.log(1800) * 17)


def test_terms_are_tested_within_their_component(res):
    table = res.wald_test_terms(combine_terms=["x"]).table
    assert table["df_constraint"].to_dict() == {
        "emission: x": 4,
        "transition: g": 4,
        "transition: x": 2,
        "x": 6,
    }
    names = [name for name in res.params.index if ".g[" in name]
    assert table.loc["transition: g", "statistic"] == pytest.approx(res.wald_test(names).statistic)
    with pytest.raises(NotImplementedError):
        res.t_test_pairwise("g")


def test_summary_col_lines_up_nested_models(res):
    small = from_long(FRAME).fit()
    row = summary_col([small, res], stars=False).tables[0].loc["init[1]"]
    assert list(row) == [f"{fit.params['init[1]']:.4f}" for fit in (small, res)]


@pytest.mark.dear
def test_probability_errors_are_the_delta_method(config):
    res = config.fitted()[1]
    exact = res.probabilities()
    numeric = res.delta_method(lambda p: np.append(p.initial_probs, p.transition_probs))
    assert_allclose(numeric["std_err"], exact["std_err"].iloc[-len(numeric) :], atol=1e-7)
    for name in config.emission_tables:
        errors = res.delta_method(attrgetter(name))["std_err"].to_numpy()
        assert_allclose(errors, getattr(res, f"{name}_se").to_numpy().ravel(), atol=1e-7)
    regular = exact[(exact["status"] == "") & ~exact["item"].isin(config.numbers)]
    assert ((0 <= regular["lower"]) & (regular["lower"] < regular["estimate"])).all()
    assert ((regular["estimate"] < regular["upper"]) & (regular["upper"] <= 1)).all()


def test_marginal_effects_equal_statsmodels_for_one_state():
    ours = from_long(FRAME, "y ~ x", k_states=1).fit().get_margeff()
    peer = sm.MNLogit.from_formula("y ~ x", FRAME).fit(disp=False).get_margeff()
    assert_allclose(ours.margeff, peer.margeff[0], rtol=1e-5)
    assert_allclose(ours.margeff_se, peer.margeff_se[0], rtol=1e-5)


def test_marginal_effects_through_terms_and_factors():
    res = from_long(FRAME, transition="~ x + I(x**2) + C(g, Treatment('west'))").fit()
    effects, rows = res.get_margeff(), FRAME[FRAME["t"] > 1]
    names = list(res.params.filter(like="trans[0->1]").index)

    def chance(b, x, g):
        design = np.column_stack([x * 0 + 1, g == "north", g == "south", x, x**2])
        return 1 / (1 + np.exp(-design @ b))

    def by_hand(b):
        p, x = chance(b, rows["x"], rows["g"]), rows["x"]
        change = chance(b, x, np.full(len(x), "north")) - chance(b, x, np.full(len(x), "west"))
        return np.array([np.mean(p * (1 - p) * (b[3] + 2 * b[4] * x)), change.mean()])

    keys = [("x", "trans[0->1]"), ("g[north vs west]", "trans[0->1]")]
    slopes = jacobian(by_hand, res.params[names])
    assert_allclose(effects.margeff[keys], by_hand(res.params[names].to_numpy()), rtol=1e-6)
    variances = np.diag(slopes @ res.cov_params(column=names).to_numpy() @ slopes.T)
    assert_allclose(effects.margeff_se[keys], np.sqrt(variances), rtol=1e-6)
    assert "dy/dx" in str(effects.summary())
    assert from_long(FRAME, transition="~ bs(x, df=3)").fit().get_margeff().margeff_se.gt(0).all()


@pytest.mark.parametrize("fit", ["paper", "paper3"])
def test_compare_hessians(fit, request):
    res = request.getfixturevalue(fit)
    found = res.compare_hessians()
    assert_allclose(found.bse["oakes"], res.bse)
    assert_allclose(found.bse["approx_fprime"], res.bse, rtol=1e-5)
    assert_allclose(found.bse["approx_hess"], res.bse, rtol=2e-2)
    assert found.table["hessian_diff"].max() < 1e-4
    assert "seconds" in str(found)
