"""A lagged response follows the draws, and is integrated out where it is not given."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit
from statsmodels.tools.sm_exceptions import ValueWarning

from hmm_oakes import HiddenMarkovCategorical, HiddenMarkovGLM
from hmm_oakes.estimation import branches
from hmm_oakes.estimation.marginal import Marginal
from hmm_oakes.prediction import forecast
from hmm_oakes.prediction.paths import PathMixture
from hmm_oakes.prediction.responses import Mixture

pytestmark = pytest.mark.filterwarnings("ignore:These data need a probability")

KEYS = {"groups": "id", "time": "t"}


def _panel(n, length):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"id": np.arange(n).repeat(length), "t": np.tile(np.arange(length), n)})
    data["x"], y = rng.normal(size=len(data)), rng.normal(size=(n, length))
    for t in range(1, length):
        y[:, t] += 1 + 0.6 * y[:, t - 1]
    data["y"], data["p"] = y.ravel(), rng.poisson(3, len(data))
    return data.assign(b=(data.y > 1.5) * 1, c=np.where(data.y > 1.5, "hi", "lo"))


def _at(model, values):
    """Results at given parameters."""
    with pytest.warns():
        return model.fit(np.array(values, float), maxiter=0)


def test_draws_are_those_of_a_walk():
    data = _panel(4, 40).sample(frac=1, random_state=0)
    formula = "y ~ center(lag(y)) + np.tanh(lag(y, 2)):x + lag(x) + lag(y > 1)"
    model = HiddenMarkovGLM.from_formula(formula, data, k_states=1, **KEYS)
    slopes = {
        "center(lag(y))": 0.9,
        "np.tanh(lag(y, 2)):x": 0.5,
        "lag(x)": -1,
        "lag(y > 1)[T.True]": -0.7,
    }
    still = pd.Series(0.0, model.param_names)
    params = still.add(pd.Series(slopes).add_prefix("emit[y|0]."), fill_value=0)[still.index]
    drawn, noise = (model.simulate(own, rng=3).sort_index() for own in (params, still))
    y, x = (data[name].sort_index().to_numpy().reshape(4, 40).copy() for name in "yx")
    centre = y[:, 1:-1].mean()
    for t in range(2, 40):
        y[:, t] = noise.to_numpy()[t::40] + 0.9 * (y[:, t - 1] - centre) - x[:, t - 1]
        y[:, t] += 0.5 * np.tanh(y[:, t - 2]) * x[:, t] - 0.7 * (y[:, t - 1] > 1)
    np.testing.assert_allclose(drawn, y.ravel(), atol=1e-9)
    assert HiddenMarkovGLM.from_formula(formula, data.assign(y=drawn), **KEYS).nobs == model.nobs


def test_a_long_series():
    model = HiddenMarkovGLM.from_formula("y ~ lag(y)", _panel(1, 10_000), k_states=1, **KEYS)
    drawn, noise = (model.simulate([1, slope, 0], rng=0).to_numpy() for slope in (1, 0))
    np.testing.assert_allclose(drawn[1:] - drawn[:-1], noise[1:], atol=1e-9)


def test_a_filled_lag_follows_the_last_draw():
    data = _panel(3, 8)
    data.loc[[3, 4, 9], "y"] = np.nan
    model = HiddenMarkovGLM.from_formula("y ~ lag(y)", data, k_states=1, missing="ffill", **KEYS)
    drawn, noise = (model.simulate([1, slope, 0], rng=0) for slope in (0.8, 0))
    rest = drawn - 0.8 * drawn.groupby(data.id).ffill().groupby(data.id).shift()
    np.testing.assert_allclose(rest[data.t > 0], noise[data.t > 0], atol=1e-9)


def test_repeated_sequences_keep_their_history():
    data = _panel(3, 5).assign(w=2)
    model = HiddenMarkovGLM.from_formula(
        "y ~ lag(y, 2)", data, k_states=1, freq_weights="w", **KEYS
    )
    drawn = model.simulate([0, 1, -30], rng=0).unstack().to_numpy()
    np.testing.assert_allclose(
        drawn, data.y.to_numpy().reshape(3, 5).repeat(2, 0)[:, [0, 1, 0, 1, 0]]
    )


def test_counts_are_fed_back_unless_they_explode():
    data, options = _panel(600, 6), {"k_states": 1, "family": "poisson", **KEYS}
    formula = "p ~ np.log(lag(p) + 1)"
    drawn = HiddenMarkovGLM.from_formula(formula, data, **options).simulate([0.5, 0.7], rng=0)
    res = HiddenMarkovGLM.from_formula(formula, data.assign(p=drawn), **options).fit()
    assert (abs(res.params - [0.5, 0.7]) < 3 * res.bse).all()
    with pytest.raises(ValueError, match="cannot be fed back at sequence"):
        HiddenMarkovGLM.from_formula("p ~ lag(p)", data[:60], **options).simulate([1, 1], rng=0)


@pytest.fixture(scope="module")
def binary():
    model = HiddenMarkovCategorical.from_formula(
        "b ~ lag(b, 2)", _panel(3, 6), transition="~ lag(b)", initial="~ lag(b)", **KEYS
    )
    return model, pd.Series([-1, 0.8, 1, 0.5, 0.3, -1, -1.5, 2, -0.5, -1.2], model.param_names)


def _paths(params, history, length):
    """Every path of states and responses after a history, with its probability."""
    for states in itertools.product([0, 1], repeat=length):
        for responses in itertools.product([0, 1], repeat=length):
            y, chance = [*history, *responses], 1.0
            for t, u in enumerate(states):
                name = f"trans[{states[t - 1]}->{1 - states[t - 1]}]" if t else "init[1]"
                leaves = expit(params[name] + params[f"{name}.lag(b)"] * y[t + 1])
                one = expit(params[f"emit[b=1|{u}]"] + params[f"emit[b=1|{u}].lag(b, 2)"] * y[t])
                chance *= leaves if u != (states[t - 1] if t else 0) else 1 - leaves
                chance *= one if y[t + 2] else 1 - one
            yield (*states, *responses, chance)


def test_shares_margins_pairs_and_draws_against_enumeration(binary):
    res = _at(*binary)
    observed, params = _panel(3, 6).b.to_numpy().reshape(3, 6), res.params.to_dict()
    paths = np.array([row for y in observed for row in _paths(params, y[:2], 4)])
    states, y, chance = paths[:, :4], paths[:, 4:8], paths[:, 8]
    np.testing.assert_allclose(res.state_shares().estimate[1::2], chance @ states / 3)
    np.testing.assert_allclose(res.expected_margins().expected[1::2], chance @ y)
    for lag in (1, 3):
        pairs = res.expected_pairs(lag).expected["b"]
        assert pairs[1, 0] == pytest.approx(chance @ (y[:, :-lag] * (1 - y[:, lag:])).sum(1))
    many = pd.concat([_panel(3, 6).assign(id=lambda d, i=i: d.id + 3 * i) for i in range(3)])
    model = res.model._on_new_data(many.reset_index(), freq_weights=np.full(len(many), 3000))
    drawn = model.simulate(res.params, rng=0).unstack().to_numpy()[:, 2:]
    np.testing.assert_allclose(drawn.T @ drawn / len(drawn), (y.T * chance) @ y / 3, atol=0.012)


def test_forecast_against_enumeration(binary):
    res, data = _at(*binary), _panel(3, 6)
    seen = data.b[:4].to_numpy()
    paths = np.array(list(_paths(res.params.to_dict(), seen[:2], 5)))
    paths = paths[(paths[:, 5:7] == seen[2:]).all(axis=1)]
    chance, table = paths[:, -1] / paths[:, -1].sum(), res.apply(data[:4]).forecast(3)
    ones = table.estimate.xs(1, level="outcome").unstack()
    np.testing.assert_allclose(ones["state"], chance @ paths[:, 2:5])
    np.testing.assert_allclose(ones["b"], chance @ paths[:, 7:10])
    assert set(table.method) == {"exact"}
    padded = res.apply(data[:6].assign(b=data.b.where(data.t < 4))).forecast(1)
    np.testing.assert_allclose(padded.estimate, table.estimate[-4:])


def test_forecast_of_an_autoregression():
    data = _panel(1, 300)
    res = HiddenMarkovGLM.from_formula("y ~ lag(y)", data, k_states=1, **KEYS).fit()
    (a, b, log_sd), h, last = res.params, np.arange(1, 5), data.y.iloc[-1]
    table, sums = res.forecast(4, which="response"), (1 - b**h) / (1 - b)
    mean, sd = a * sums + b**h * last, np.exp(log_sd) * np.sqrt((1 - b ** (2 * h)) / (1 - b**2))
    slopes = np.column_stack(
        [sums, a * (sums - h * b ** (h - 1)) / (1 - b) + h * b ** (h - 1) * last, 0 * h]
    )
    np.testing.assert_allclose(table.estimate, mean, 1e-9)
    np.testing.assert_allclose(
        table.std_err, np.sqrt(np.diag(slopes @ res.cov_params() @ slopes.T)), 1e-6
    )
    np.testing.assert_allclose(table.obs_ci_upper, stats.norm.ppf(0.975, mean, sd), atol=0.02)
    assert table.method.iloc[0] == "exact" and table.equals(res.forecast(4, which="response"))


def test_a_number_that_drives_the_moves():
    data = _panel(2, 5)
    model = HiddenMarkovGLM.from_formula("y ~ lag(y)", data, transition="~ lag(y)", **KEYS)
    res = _at(model, [0, 0.5, 2, 0.3, 0, -0.5, 0, -2, 1, 1, -1])
    many = res.apply(data, freq_weights=np.full(10, 20_000))
    drawn, states = (
        own.unstack().astype(float).mean() for own in many.simulate(rng=0, return_states=True)
    )
    shares = res.state_shares()
    np.testing.assert_allclose(shares.estimate[1::2], states[1:], atol=0.01)
    np.testing.assert_allclose(res.expected_margins().expected, drawn[1:], atol=0.03)
    assert set(shares.method) == {"simulated"}


def test_forecast_supplies_lags_of_covariates():
    data = _panel(20, 8)
    res = HiddenMarkovGLM.from_formula("y ~ lag(x) + lag(x, 2)", data, k_states=1, **KEYS).fit()
    (a, b, c, _), x = res.params, np.r_[data.x[6:8], 3, -2]
    table = res.forecast(3, {"x": [3, -2, np.nan]}, which="response").loc[0]
    np.testing.assert_allclose(table.estimate, a + b * x[1:] + c * x[:-1])
    assert res.forecast(1, which="response").estimate.iloc[0] == pytest.approx(
        table.estimate.iloc[0]
    )
    with pytest.raises(ValueError, match="needs future values of x"):
        res.forecast(2)


def test_bootstrap_shows_the_bias_of_an_autoregression():
    res = HiddenMarkovGLM.from_formula("y ~ lag(y)", _panel(1, 20), k_states=1, **KEYS).fit()
    (a, b, log_sd), rng = res.params, np.random.default_rng(0)
    y = np.full((4000, 20), _panel(1, 20).y[0])
    for t in range(1, 20):
        y[:, t] = a + b * y[:, t - 1] + np.exp(log_sd) * rng.normal(size=len(y))
    before = y[:, :-1] - y[:, :-1].mean(1, keepdims=True)
    slopes = (before * y[:, 1:]).sum(1) / (before**2).sum(1)
    found = res.bootstrap(80, rng=0, n_jobs=2).params.iloc[:, 1]
    assert stats.ks_2samp(found, slopes).pvalue > 0.01 and found.mean() < b - 2 * found.sem()


def test_bootstrap_test_gives_the_larger_model_its_lags():
    data = _panel(80, 5)
    full, null = (
        HiddenMarkovCategorical.from_formula(formula, data, k_states=1, **KEYS).fit()
        for formula in ("c ~ C(lag(c)) + lag(c, 2)", "c ~ lag(c, 2)")
    )
    test = full.compare_lr_test(null, nrep=25, rng=0)
    assert stats.kstest(test.replicates, stats.chi2(1).cdf).pvalue > 0.01
    with pytest.raises(ValueError, match="part of the pattern"):
        full.deviance_test()


@pytest.mark.parametrize(("term", "method"), [("lag(y):x", "limits"), ("np.tanh(lag(y))", "ted")])
def test_switching_forecast_against_draws(term, method):
    data = _panel(1, 45)
    model = HiddenMarkovGLM.from_formula(
        f"y ~ lag(y, 2) + {term}", data, initial="stationary", **KEYS
    )
    slopes, rng = np.array([[0, 0.5, 0.4], [2, -0.3, 0.6]]), np.random.default_rng(0)
    res = _at(model, [*slopes.ravel(), 0, -0.5, -1, -1.5])
    table, leaves = res.forecast(4, {"x": 0.8}).xs("y", level="variable"), expit([-1, -1.5])
    states = (rng.random(400_000) < res.filtered_marginal_probabilities.iloc[-1, 1]) * 1
    y = list(data.y[-2:])
    for _ in range(4):
        states ^= rng.random(len(states)) < leaves[states]
        (a, b, c), own = slopes[states].T, np.tanh(y[-1]) if "tanh" in term else 0.8 * y[-1]
        y.append(rng.normal(a + b * y[-2] + c * own, np.exp(-0.5 * states)))
    np.testing.assert_allclose(table.estimate, np.mean(y[2:], axis=1), atol=0.015)
    np.testing.assert_allclose(table.obs_ci_lower, np.quantile(y[2:], 0.025, axis=1), atol=0.04)
    assert table.method.iloc[-1].endswith(method)


@pytest.mark.filterwarnings("ignore::hmm_oakes.IdentificationWarning")
def test_lags_follow_sequences_that_stop_in_an_absorbing_state():
    z = np.random.default_rng(1).choice(3, (150, 6), p=[0.45, 0.45, 0.1])
    z[:, :2] %= 2
    z[gone := np.maximum.accumulate(z == 2, axis=1)] = 2
    data, moves = _panel(150, 6).assign(z=z.ravel()), [[np.nan] * 3, [np.nan] * 3, [0, 0, 1]]
    options = {"k_states": 3, "transition": "~ I(lag(z, 2) == 1)", **KEYS}
    options["fixed_probs"] = {"emission": np.eye(3), "transition": moves}
    whole, cut = (
        HiddenMarkovCategorical.from_formula("z ~ 1", own, **options).fit(n_starts=1)
        for own in (data, data[gone.cumsum(axis=1).ravel() <= 1])
    )
    np.testing.assert_allclose(cut.state_shares().estimate, whole.state_shares().estimate)
    np.testing.assert_allclose(cut.bootstrap(3).params, whole.bootstrap(3).params, atol=1e-4)


def test_a_simulated_forecast_reports_the_error_of_its_simulation():
    data, counts = _panel(120, 5).assign(w=1e8), np.arange(150)
    for t in range(1, 5):
        mean = np.exp(0.5 + 0.6 * np.log1p(data.p[t - 1 :: 5]))
        data.loc[t::5, "p"] = np.random.default_rng(t).poisson(mean)
    res = HiddenMarkovGLM.from_formula(
        "p ~ np.log1p(lag(p))", data, k_states=1, family="poisson", freq_weights="w", **KEYS
    ).fit()  # whose weights leave no other error
    means = np.exp(res.params.iloc[0] + res.params.iloc[1] * np.log1p(counts))
    moves = stats.poisson.pmf(counts, means[:, None])
    table = res.forecast(3, which="response")
    for step, least in ((2, 0), (3, 0.4)):  # one draw alone is stratified better than batches show
        own = table.xs(step, level="step")
        exact = (np.linalg.matrix_power(moves, step - 1) @ means)[data.p[4::5]]
        assert least < np.sqrt(np.mean(((own.estimate - exact) / own.std_err) ** 2)) < 1.4
        assert np.mean((own.lower < exact) & (exact < own.upper)) > 0.85
        assert abs(np.mean(own.estimate - exact)) < 3 * own.std_err.mean() / np.sqrt(120)


def test_batches_of_paths_make_up_the_whole():
    model = HiddenMarkovGLM.from_formula("y ~ 1", _panel(2, 5), transition="~ lag(y)", **KEYS)
    x = model._x([0, 2, 0, -0.5, 0, -2, 1, 1, -1])
    marginal = Marginal(model._problem, x)
    batches = np.array([marginal.states(x, batch) for batch in marginal.batches])
    np.testing.assert_allclose(batches.mean(axis=0), marginal.states(x))
    np.testing.assert_allclose(batches.sum(axis=2), 1)
    assert 0 < batches.std(axis=0).max() < 0.02


@pytest.mark.parametrize("item", ["y", "b"])
def test_a_panel_is_forecast_in_parts(item, monkeypatch):
    data = _panel(30, 6)
    data.loc[[17, 100, 101], item] = np.nan
    family = {"y": "gaussian", "b": "multinomial"}[item]
    res = HiddenMarkovGLM.from_formula(
        f"{item} ~ lag({item}) + x", data, k_states=1, family=family, **KEYS
    ).fit()
    future = {"x": np.linspace(-1, 1, 90)}
    monkeypatch.setattr(branches, "_AIM", 0)
    whole = res.forecast(3, future)
    monkeypatch.setattr(forecast, "_NODES_AT_ONCE", 10_000 if item == "y" else 100)
    monkeypatch.setattr(branches, "MAX_NODES", 12_000 if item == "y" else 120)
    parts, limits = res.forecast(3, future), list(whole.filter(like="obs_ci"))
    pd.testing.assert_frame_equal(parts.drop(columns=limits), whole.drop(columns=limits))
    np.testing.assert_allclose(parts[limits], whole[limits], atol=0.15)


def test_limits_over_paths_are_those_found_by_halving():
    structure = HiddenMarkovGLM(_panel(1, 20).y)._problem.structure
    rng, nodes = np.random.default_rng(0), np.arange(600)
    laws = np.stack([rng.normal(0, 20, (2, 600)), np.exp(rng.normal(0, 2, (2, 600)))], axis=1)
    parts = structure, rng.dirichlet(np.full(6, 0.3), 200).reshape(-1, 2), laws, nodes, nodes // 3
    np.testing.assert_allclose(
        PathMixture(*parts).limits(0.1), Mixture(*parts).limits(0.1), atol=1e-4
    )


def _current(formula, **options):
    data = _panel(40, 4).assign(twin=lambda d: d.y, size=lambda d: d.p + 1)
    data["first"] = data.groupby("id").y.transform("first")
    return HiddenMarkovGLM.from_formula(formula, data, **KEYS, **options)


@pytest.mark.parametrize(("covariate", "term"), [("b", "C(b)"), ("c", "c")])
def test_a_response_that_is_a_covariate_is_not_held_in_silence(covariate, term):
    model = _current([f"x ~ {term}", "b ~ 1"], k_states=1, family={"b": "multinomial"})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        res = model.fit()
        res.bootstrap(2, kind="sequences")
    future = {covariate: [_panel(1, 1)[covariate][0]]}
    for call in (
        res.simulate,
        res.predict,
        res.quantile_residuals,
        res.residual_tests,
        res.expected_margins,
        lambda: res.bootstrap(2),
        lambda: res.forecast(1, future),
    ):
        with pytest.warns(ValueWarning, match=f"'{covariate}' is a response of the same occasion"):
            call()


@pytest.mark.parametrize(
    ("formula", "options", "name"),
    [
        ("y ~ x", {"transition": "~ y"}, "y"),
        ("y ~ x", {"transition": {"0->1": "~ I(twin > 1)"}}, "twin"),
        ("y ~ x", {"initial": "~ first"}, "first"),
        ("y + x ~ x", {}, "x"),
        (["y ~ x", "x ~ p", "p ~ y"], {}, "x', 'p', 'y"),
        ("np.log(size) ~ size", {}, "size"),
        ("p ~ x", {"offset": "p"}, "p"),
    ],
)
def test_a_response_that_explains_itself(formula, options, name):
    with pytest.warns(ValueWarning, match=f"'{name}' is a response.*no likelihood"):
        _current(formula, **options)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ lag(y)", {"initial": "~ first + lag(y)", "transition": "~ lag(y)"}),
        ("I(y / size) ~ size", {}),
        (["y ~ x", "p ~ x"], {"transition": "~ x"}),
    ],
)
def test_other_covariates_pass_for_no_response(formula, options):
    model = _current(formula, **options)
    assert len(model.simulate(np.zeros(len(model.param_names)), rng=0)) == 160


def test_simulated_shares_report_the_error_of_their_simulation():
    model = HiddenMarkovGLM.from_formula("y ~ 1", _panel(2, 5), transition="~ lag(y)", **KEYS)
    values = dict(zip(model.param_names, [0, 2, 0, -0.5, 0, -2, 1, 1, -1], strict=True))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        shares = model.fit_constrained(values, list(values.values()), maxiter=0).state_shares()
    assert (shares.std_err[:2] == 0).all() and shares.std_err[2:].between(1e-9, 5e-3).all()
