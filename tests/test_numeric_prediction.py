"""Draws, predictions and checks for numeric items, against values computed another way."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.formula import api as smf
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from hmm_oakes import HiddenMarkovGLM

KEYS = {"groups": "id", "time": "t"}
FAMILIES = {"v": "negativebinomial", "p": "poisson", "c": "multinomial"}


def _panel(n=80, length=6):
    rng, size = np.random.default_rng(0), n * length
    state = (rng.random((n, length)) < np.r_[0.5, [0.15] * (length - 1)]).cumsum(1).ravel() % 2
    data = pd.DataFrame({"id": np.arange(size) // length, "t": np.arange(size) % length})
    data["x"], data["e"] = rng.normal(size=size), rng.uniform(1, 3, size)
    data["y"] = 100 + 30 * state + 5 * data.x + rng.normal(size=size) * (6 + 4 * state)
    mean = data.e * np.exp(0.5 + state + 0.2 * data.x)
    data["p"], data["v"] = rng.poisson(mean), rng.negative_binomial(2, 2 / (2 + mean))
    return data.assign(c=np.where(rng.random(size) < 0.2 + 0.6 * state, "b", "a"))


DATA = _panel()


@pytest.fixture(scope="module")
def mixed():
    formulas = ["y + p + v ~ x", "c ~ 1"]
    model = HiddenMarkovGLM.from_formula(formulas, DATA, family=FAMILIES, exposure="e", **KEYS)
    return model.fit(n_starts=1)


def _law(res, item, data):
    """scipy's (rows, states) distribution, from the parameters by name."""

    def get(name):
        return np.array([res.params[name.format(f"{item}|{u}")] for u in range(res.k_states)])

    eta = get("emit[{}]") + np.outer(data.x, get("emit[{}].x"))
    if item == "y":
        return stats.norm(eta, np.exp(get("logsd[{}]")))
    mean = np.exp(eta) * data.e.to_numpy()[:, None]
    if item == "p":
        return stats.poisson(mean)
    shape = np.exp(-get("logalpha[{}]"))
    return stats.nbinom(shape, shape / (shape + mean))


def test_draws_follow_each_states_law(mixed):
    big = _panel(1500)
    big.loc[7, "y"] = np.nan
    drawn, states = mixed.apply(big).simulate(rng=1, return_states=True)
    assert list(np.flatnonzero(drawn.y.isna())) == [7] and set(drawn.c) == {"a", "b"}
    for item in "ypv":
        law, at = _law(mixed, item, big), (np.arange(len(big)), states.to_numpy())
        scores = (drawn[item] - law.mean()[at]) / law.std()[at]
        assert abs(scores.mean()) < 0.04 and abs(scores.std() - 1) < 0.04


def test_predictions_are_those_of_the_mixture(mixed):
    weights, prediction = mixed.predicted_marginal_probabilities.to_numpy(), mixed.get_prediction()
    frame = prediction.summary_frame(0.1)
    for item in "ypv":
        law, own = _law(mixed, item, DATA), frame.xs(item, level="item")
        np.testing.assert_allclose(mixed.predict()[item, "mean"], (weights * law.mean()).sum(1))
        assert (0 < own.lower).all() and (own.lower < own.estimate).all()
        for column, level in [("obs_ci_lower", 0.05), ("obs_ci_upper", 0.95)]:
            limit = own[column].to_numpy()[:, None]
            below, upto = ((weights * law.cdf(limit - d)).sum(1) for d in (1e-6, -1e-6))
            assert (below < level).all() and (upto >= level).all()
    assert frame.xs("c", level="item").obs_ci_lower.isna().all()
    limits = prediction.conf_int(0.1, obs=True)["upper"]
    np.testing.assert_array_equal(limits.to_numpy().ravel(), frame.obs_ci_upper)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e9])
def test_errors_of_a_mean_are_those_of_least_squares(unit):
    data = DATA.assign(y=DATA.y * unit)
    own = HiddenMarkovGLM.from_formula("y ~ x", data, k_states=1, **KEYS).fit().get_prediction()
    other = smf.ols("y ~ x", data).fit().get_prediction()
    np.testing.assert_allclose(own.se["mean"], other.se_mean * np.sqrt(1 - 2 / len(data)), 1e-6)


def test_forecast_of_counts_with_an_exposure():
    options = {"k_states": 1, "family": "poisson", **KEYS}
    res = HiddenMarkovGLM.from_formula("p ~ x", DATA, exposure="e", **options).fit()
    future = pd.DataFrame({"x": [0.5, -1], "e": [2.0, 7]})
    glm = smf.poisson("p ~ x", DATA, exposure=DATA.e).fit(disp=0)
    rows = np.column_stack([[1, 1], future.x])
    mean = np.exp(rows @ glm.params) * future.e
    half = stats.norm.ppf(0.975) * np.sqrt(np.diag(rows @ glm.cov_params() @ rows.T))
    arrays = HiddenMarkovGLM(
        DATA.p, exog=DATA[["x"]], exposure=DATA.e, groups=DATA.id, k_states=1, family="poisson"
    ).fit()
    for table in [
        res.forecast(2, future),
        res.forecast(2, future[["x"]], exposure=[2, 7]),
        res.forecast(2, future.rename(columns={"e": "f"}), exposure={"p": "f"}),
        arrays.forecast(2, future.x.to_numpy(), exposure=future.e),
    ]:
        own = table.loc[3].xs("p", level="variable")
        np.testing.assert_allclose(own.estimate, mean, 1e-6)
        np.testing.assert_allclose(own.lower, mean * np.exp(-half), 1e-6)
        np.testing.assert_array_equal(own.obs_ci_upper, stats.poisson.ppf(0.975, mean))
    doubled = res.predict(DATA.drop(columns="e"), exposure=2 * DATA.e)
    np.testing.assert_allclose(doubled, 2 * res.predict())
    with pytest.raises(ValueError, match="needs future values of e.*exposure="):
        res.forecast(2, future[["x"]])
    with pytest.raises(ValueError, match="not positive"):
        res.forecast(2, future[["x"]], exposure=0)
    with pytest.raises(ValueError, match="offset is only for"):
        res.forecast(2, future, offset=1)


def test_residuals(mixed):
    weights, found = mixed.predicted_marginal_probabilities.to_numpy(), mixed.quantile_residuals()
    y, p = DATA.y.to_numpy()[:, None], DATA.p.to_numpy()[:, None]
    normal, counts = _law(mixed, "y", DATA), _law(mixed, "p", DATA)
    np.testing.assert_allclose(found.y, stats.norm.ppf((weights * normal.cdf(y)).sum(1)), atol=1e-9)
    weights = weights * normal.pdf(y)
    low, high = ((weights * counts.cdf(p - d)).sum(1) / weights.sum(1) for d in (1, 0))
    assert stats.kstest((stats.norm.cdf(found.p) - low) / (high - low), "uniform").pvalue > 0.01
    assert (mixed.residual_tests().pvalue > 0.01).all()


def test_values_far_from_every_state(mixed):
    data = DATA.copy()
    data.loc[8, "y"], data.loc[20, "y"], data.loc[32, "p"], data.loc[44, "v"] = (
        700,
        -500,
        900,
        90000,
    )
    far = mixed.apply(data)
    found, wide = far.quantile_residuals(), _law(mixed, "y", data).std()[0].argmax()
    assert np.isfinite(found.to_numpy()).all() and found.p[32] > 40 and found.v[44] > 40
    for row in (8, 20):
        law = _law(mixed, "y", data.loc[[row]])
        score = ((data.y[row] - law.mean()) / law.std())[0, wide]
        assert found.y[row] == pytest.approx(score, abs=0.1) and far.decode()[row] == wide
        assert far.smoothed_marginal_probabilities.loc[row, wide] == pytest.approx(1)
    np.testing.assert_allclose(far.filtered_marginal_probabilities.sum(axis=1), 1)


def test_margins_of_numbers_and_refusals(mixed):
    table, shares = mixed.expected_margins(), mixed.state_shares().estimate.unstack().to_numpy()
    means = pd.Series((shares[DATA.t] * _law(mixed, "v", DATA).mean()).sum(1))
    np.testing.assert_allclose(table.loc["v"].expected, means.groupby(DATA.t).mean())
    np.testing.assert_allclose(table.loc["v"].observed, DATA.groupby("t").v.mean())
    assert table.residual.abs().max() < 3 and set(mixed.expected_pairs().index.levels[0]) == {"c"}
    with pytest.raises(ValueError, match="endless patterns"):
        mixed.deviance_test()
    res = HiddenMarkovGLM.from_formula("y ~ 1", DATA.iloc[:-3], **KEYS).fit(n_starts=1)
    assert res.simulate(5, 3, rng=0).nunique() == 15 and res.simulate(rng=0).notna().all()
    with pytest.raises(ValueError, match="every item is numeric"):
        res.expected_pairs()


@pytest.mark.parametrize("kind", ["parametric", "sequences"])
def test_bootstrap_agrees_with_the_information(mixed, kind):
    found = mixed.bootstrap(40, kind=kind, rng=0)
    np.testing.assert_allclose(found.emission_means_se, mixed.emission_means_se, 0.4)
    ratio = found.bse / mixed.bse
    assert 0.85 < ratio.median() < 1.15 and ratio.dropna().min() > 0.5


def test_bootstrap_test_draws_numbers():
    def fit(formula, data=DATA):
        return HiddenMarkovGLM.from_formula(formula, data, k_states=1, **KEYS).fit()

    test = fit("y ~ x + e").compare_lr_test(fit("y ~ x"), nrep=60, rng=0)
    assert stats.kstest(test.replicates, stats.chi2(1).cdf).pvalue > 0.01
    with pytest.raises(ValueError, match="same responses"):
        fit("y ~ x + e").compare_lr_test(fit("y ~ x", DATA.assign(y=DATA.y + 1)))


def test_replicates_on_a_spike_fail_visibly():
    y = np.random.default_rng(0).normal(size=40) + np.repeat([0, 8, 0], [18, 4, 18])
    res = HiddenMarkovGLM(y, initial="stationary").fit()
    with pytest.warns(ConvergenceWarning, match="ended on a spike"):
        assert res.bootstrap(30, rng=0).n_failed > 0
