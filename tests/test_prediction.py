"""Decoding, forecasts, simulation and checks of fit."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from hmm_oakes import HiddenMarkovCategorical, IdentificationWarning

from .support.configurations import BY_NAME
from .support.oracle import Oracle
from .support.reference import quiet_fit
from .support.tools import draw_panel, from_long, jacobian, long_frame, results_at

FRAME = long_frame(draw_panel())


def small(config):
    frame = config.frame(n=4)
    model = config.model(frame)
    params = config.anywhere(model)
    return frame, results_at(model, params), Oracle(config, frame), params


def test_posteriors_and_paths_equal_enumeration(config):
    frame, res, oracle, params = small(config)
    places = list(zip(frame["id"], frame["t"], strict=True))
    for kind, upto in [("predicted", 0), ("filtered", 1), ("smoothed", 99)]:
        found = getattr(res, f"{kind}_marginal_probabilities")
        assert found.index.equals(frame.index)
        assert_allclose(
            found, [oracle.posterior(params, i, t, t + upto) for i, t in places], atol=1e-12
        )
    frame = frame[frame["t"] >= config.history]
    assert_array_equal(res.decode("posterior")[frame.index], found.loc[frame.index].idxmax(axis=1))
    decoded = res.decode()
    for i, rows in frame.groupby("id"):
        paths, joint = oracle.paths(params, i)
        agrees = (paths[:, rows["t"]] == decoded[rows.index].to_numpy()).all(axis=1)
        assert joint[agrees].max() == pytest.approx(joint.max(), rel=1e-12)


def test_forecasts_and_predictions_equal_enumeration(config):
    frame, res, oracle, params = small(config)
    cut = frame["t"].max() - 1
    frame = frame.groupby("id").filter(lambda rows: len(rows) == cut + 2)
    past, future = frame[frame["t"] < cut], frame[frame["t"] >= cut]
    exog = future if config.emission or config.transition else None
    ahead = res.apply(past).forecast(2, exog)["estimate"].to_dict()
    predicted, emission = res.predict().to_numpy(), oracle.laws(params)[2]
    emission |= {item: emission[item].mean()[..., None] for item in config.numbers}

    def mixed(law, item, i, t):
        if config.absorbing and item in config.numbers:  # given survival
            with np.errstate(invalid="ignore"):
                law = np.append(law[:-1], 0) / law[:-1].sum()
        return law @ emission[item][i, t]

    for row, i, t in zip(future.index, future["id"], future["t"], strict=True):
        law = oracle.posterior(params, i, t, cut)
        is_exact = t == cut or not config.lags  # later steps average over drawn responses
        states = [ahead[i, t - cut + 1, "state", u] for u in range(config.k)]
        assert_allclose(states, law, atol=1e-12 if is_exact else 0.01)
        for item in config.items if is_exact else ():
            labels = ["mean"] if item in config.numbers else config.labels_of(item)
            found = [ahead[i, t - cut + 1, item, c] for c in labels]
            assert_allclose(found, mixed(law, item, i, t), atol=1e-12)
        law = oracle.posterior(params, i, t, t)
        expected = np.concatenate([mixed(law, item, i, t) for item in config.items])
        assert_allclose(predicted[oracle.frame.index.get_loc(row)], expected, atol=1e-12)


def test_drawn_paths_follow_their_joint_posterior():
    frame, res, oracle, params = small(BY_NAME["transition covariates"])
    draws = res.sample_states(4000, rng=0).loc[frame[frame["id"] == 0].sort_values("t").index]
    joint = oracle.paths(params, 0)[1]
    counts = np.bincount([8, 4, 2, 1] @ draws.to_numpy(), minlength=16)
    assert stats.chisquare(counts, 4000 * joint / joint.sum()).pvalue > 0.01


def test_filtered_values_never_depend_on_later_data():
    res = from_long(FRAME, "y ~ center(x)", transition="~ standardize(x)").fit()
    early = FRAME["t"] <= 3
    for new in (
        FRAME[early],
        FRAME.assign(y=FRAME["y"].where(early, 0), x=FRAME["x"].where(early, 3)),
    ):
        found = res.apply(new).filtered_marginal_probabilities.loc[FRAME.index[early]]
        assert_array_equal(found, res.filtered_marginal_probabilities[early])


@pytest.mark.dear
def test_apply(config):
    frame, res = config.fitted()
    same = res.apply(frame)
    assert same.llf == pytest.approx(res.llf, rel=1e-12)
    assert_allclose(same.predict(), res.predict(frame), atol=1e-12)
    assert "other data" in str(same.summary())
    with pytest.raises(ValueError, match="apply"):
        same.bootstrap(2)


def test_new_data_with_an_unseen_category():
    with pytest.raises(ValueError, match="Item 'y' has the value 7 at sequence 0, occasion 1"):
        HiddenMarkovCategorical(draw_panel()).fit().apply([[0, 7]])


def test_new_data_that_need_an_estimated_zero():
    res = quiet_fit(HiddenMarkovCategorical(draw_panel(), categories=range(4)))
    with pytest.warns(IdentificationWarning, match=r"put at zero.*emit\[y=3\|0\]"):
        res.apply([[0, 3]])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert res.apply([[0, 2]]).llf < 0


def test_prediction_errors_are_the_delta_method():
    res = from_long(FRAME, transition="~ x").fit()
    new = FRAME[FRAME["id"] == 3]
    model = res.apply(new).model
    slopes = jacobian(model.predict, res.params)
    errors = np.sqrt(((slopes @ res.cov_params().to_numpy()) * slopes).sum(axis=2))
    found = res.get_prediction(new)
    assert_allclose(found.se, errors, rtol=1e-6)
    assert (found.conf_int()["lower"] < found.predicted).all(axis=None)
    ahead = res.apply(new.iloc[:-1]).forecast(1, {"x": new["x"].iloc[-1]}, which="response")
    columns = ["estimate", "std_err", "lower", "upper"]
    assert_allclose(ahead[columns], found.summary_frame()[columns].iloc[-3:], rtol=1e-6)


@pytest.mark.parametrize(
    ("exog", "message"),
    [
        (None, "future values of x"),
        (pd.DataFrame({"x": [0.0, np.nan]}), "'x' is missing for sequence 0 at step 2"),
        (pd.DataFrame({"x": [0.0] * 5}), "has 5 rows"),
        (pd.DataFrame({"x": 0.0, "id": [0, 0], "t": [7, 8]}), "no row for sequence 1 at time 7"),
    ],
)
def test_missing_future_covariates_are_an_error(exog, message):
    with pytest.raises(ValueError, match=message):
        from_long(FRAME, transition="~ x + t").fit(n_starts=1).forecast(2, exog)


def test_simulation_keeps_the_layout(paper):
    drawn, states = paper.simulate(rng=0, return_states=True)
    assert drawn.shape == states.shape == (237, 5)
    assert list(drawn.columns) == [f"wave{t}" for t in range(1, 6)]
    assert drawn.equals(paper.simulate(rng=0))
    large = HiddenMarkovCategorical(paper.simulate(20_000, 6, rng=1)).fit()
    assert ((large.params - paper.params).abs() < 3.5 * large.bse).all()
    holes = FRAME.assign(y=FRAME["y"].map({0: "a", 1: "b"})).sample(frac=1, random_state=0)
    assert quiet_fit(from_long(holes)).simulate(rng=0).isna().equals(holes["y"].isna())


@pytest.mark.dear
def test_residuals_are_standard_normal_under_the_model(config):
    frame, fit = config.fitted()
    res = results_at(
        config.model(frame, freq_weights=None, sampling_weights=None), config.truth(fit.model)
    )
    residuals = res.quantile_residuals()
    responses = frame[list(config.items)].mask(lambda own: own.eq("dead"))
    assert residuals.isna().equals(responses.mask(frame["t"] < config.history, axis=0).isna())
    assert stats.kstest(residuals.stack().dropna(), "norm").pvalue > 0.001
    assert res.residual_tests()["pvalue"].min() > 0.001
    assert (residuals.corr() - np.eye(len(config.items))).abs().max(axis=None) < 0.1
    margins = res.expected_margins(by_period=False)
    assert (margins.loc[config.numbers, "residual"].abs() < 6).all()
    for table in (margins.drop(config.numbers), res.expected_pairs(2)) if config.labelled else ():
        assert table["observed"].sum() == pytest.approx(table["expected"].sum())
        assert table.query("expected > 5")["residual"].abs().max() < 6


def test_checks_fail_on_data_from_another_model():
    wide = draw_panel(600)
    good = HiddenMarkovCategorical(wide).fit()
    assert good.deviance_test(99).pvalue > 0.05
    wide[:, 2:] = np.where(
        np.random.default_rng(0).random((600, 4)) < 0.7, wide[:, :4], wide[:, 2:]
    )
    bad = quiet_fit(HiddenMarkovCategorical(wide))
    assert bad.deviance_test(99).pvalue == 0.01
    assert bad.residual_tests().loc[("y", "uncorrelated"), "pvalue"] < 1e-6
    assert (
        bad.expected_pairs(2)["residual"].abs().max()
        > 5
        > good.expected_pairs(2)["residual"].abs().max()
    )


def test_deviance_and_expected_counts_by_hand():
    wide = draw_panel(3000, 3)
    res = HiddenMarkovCategorical(wide).fit()
    patterns, counts = np.unique(wide, axis=0, return_counts=True)
    expected = 3000 * np.exp([res.apply([pattern]).llf for pattern in patterns])
    test = res.deviance_test()
    assert (test.method, test.df) == ("chi2", 26 - 7)
    assert test.statistic == pytest.approx(2 * counts @ np.log(counts / expected))
    table = expected.reshape(3, 3, 3)
    assert_allclose(res.expected_pairs(2)["expected"], table.sum(axis=1).ravel())
    assert_allclose(res.expected_margins()["expected"].iloc[3:6], table.sum(axis=(0, 2)))


def test_deviance_of_sparse_or_unique_patterns(paper):
    assert paper.deviance_test().method == "bootstrap"
    with pytest.raises(ValueError, match="residual_tests"):
        from_long(FRAME, transition="~ x").fit(n_starts=1).deviance_test()
