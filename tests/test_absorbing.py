"""A response that is a state of its own, and is never left."""

import functools
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

from hmm_oakes import HiddenMarkovCategorical, HiddenMarkovGLM, select_states

from .support.reference import quiet_fit
from .support.tools import assert_same_fit, from_long

nan = np.nan
KEYS = {"groups": "id", "time": "t"}
MOVES = np.array([[0.8, 0.15, 0.05], [0.15, 0.65, 0.2], [0, 0, 1]])


@functools.cache
def repeating(n=600, length=6):
    """Rows go on saying "dead" in y. The number g is missing there, and s is the true state."""
    rng, states = np.random.default_rng(0), np.zeros((n, length), int)
    states[:, 0] = rng.random(n) < 0.4
    for t in range(1, length):
        states[:, t] = (rng.random((n, 1)) > MOVES[states[:, t - 1]].cumsum(axis=1)).sum(axis=1)
    s, x = states.ravel(), rng.normal(size=n * length).round(1)
    y = 1 + np.digitize(3 * s + x / 2 + rng.logistic(size=len(s)), [0.7, 2.2])
    frame = pd.DataFrame({"id": np.arange(n).repeat(length), "t": np.tile(range(length), n)})
    return frame.assign(
        y=pd.Series(y, dtype=object).mask(s == 2, "dead"),
        g=np.where(s == 2, nan, 10 + 3 * s + x + rng.normal(size=len(s))),
        x=x,
        z=rng.integers(2, size=n).repeat(length),
        s=s,
    )


def after(frame):
    return frame["s"].eq(2).groupby(frame["id"]).cumsum() > 1


def stopping():
    return repeating()[~after(repeating())]


def glm(formula, frame, **options):
    return HiddenMarkovGLM.from_formula(formula, frame, **KEYS | {"absorbing": "dead"} | options)


@functools.cache
def fitted():
    return from_long(stopping(), absorbing="dead").fit()


def test_it_equals_the_model_made_by_hand():
    fixed = {
        "emission": [[nan, nan, nan, 0], [nan, nan, nan, 0], [0, 0, 0, 1]],
        "initial": [nan, nan, 0],
        "transition": [[nan] * 3, [nan] * 3, [0, 0, 1]],
    }
    model = from_long(stopping(), k_states=3, fixed_probs=fixed, categories=[1, 2, 3, "dead"])
    res, by_hand = fitted(), model.fit()
    assert_same_fit(res, by_hand)
    assert res.k_states == res.model.k_states == 3
    assert list(res.params.index) == list(by_hand.params.index)
    assert list(res.emission_probs) == [1, 2, 3, "dead"]
    for call in (
        lambda own: own.expected_margins(),
        lambda own: own.expected_pairs(),
        lambda own: own.state_shares()[["estimate", "std_err"]],
        lambda own: own.forecast(2)[["estimate", "std_err"]],
        lambda own: own.bootstrap(2, rng=0).probs,
        lambda own: tuple(own.deviance_test(0))[::2],
    ):
        assert_allclose(call(res), call(by_hand), atol=1e-4)
    assert (np.abs(res.transition_probs - MOVES) <= 3 * res.transition_probs_se).all(axis=None)
    assert "State 2 is the response 'dead'" in str(res.summary())


def test_rows_may_stop_repeat_or_go_blank_and_need_no_covariates_there():
    def fit(frame):
        model = from_long(frame, "y ~ x", transition="~ x", link="ordinal", absorbing="dead")
        return model.fit(n_starts=2)

    frame, res = repeating(), fit(stopping())
    lacking = frame.assign(x=frame["x"].mask(after(frame)))
    for form in (lacking, lacking.assign(y=frame["y"].mask(after(frame)))):
        other = fit(form)
        assert_same_fit(other, res)
        assert_allclose(other.transition_probs, res.transition_probs, atol=1e-6)
        assert_allclose(other.emission_probs, res.emission_probs, atol=1e-6)
        assert (other.decode()[frame["s"] == 2] == 2).all()
        ahead = other.forecast(1, {"x": 0.0}, which="state")["estimate"].xs(2, level="outcome")
        assert_allclose(ahead.to_numpy()[frame["s"][frame["t"] == 5] == 2], 1)
    alive = frame[(frame["t"] == 5) & (frame["s"] < 2)].assign(t=6, x=0.0)  # the dead need no rows
    assert_allclose(res.forecast(1, alive)["estimate"], res.forecast(1, {"x": 0.0})["estimate"])
    names = ["thresh[y=1/2]", "gap[y=2]", "shift[y|1]", "emit[y].x"]
    assert list(res.params.index[:5]) == [*names, "init[1]"]
    truth = [0.7, np.log(np.expm1(1.5)), 3, 0.5]
    assert (np.abs(res.params[names] - truth) < 3 * res.bse[names]).all()


@pytest.mark.parametrize("label", ["dead", 0, 2.5])
def test_the_label_is_no_rung_wherever_it_sorts(label):
    frame = stopping()
    wanted = from_long(frame, link="ordinal", absorbing="dead")
    params = np.linspace(-1, 1, wanted.k_params)
    column = frame["y"].map(lambda own: label if own == "dead" else own)
    scale = pd.Categorical(column, [1, 2, label, 3], ordered=True)
    for y, options in [(column, {}), (scale, {}), (column, {"categories": [label, 1, 2, 3]})]:
        model = from_long(frame.assign(y=y), link="ordinal", absorbing=label, **options)
        assert model.categories == {"y": [1, 2, 3, label]}
        assert model.loglike(params) == pytest.approx(wanted.loglike(params), rel=1e-12)


def test_wide_data_and_computed_responses():
    res, table = fitted(), stopping().pivot(index="id", columns="t", values="y")
    for endog in (table, table.to_numpy(), [list(own.dropna()) for _, own in table.iterrows()]):
        model = HiddenMarkovCategorical(endog, absorbing="dead")
        assert model.loglike(res.params.to_numpy()) == pytest.approx(res.llf, rel=1e-12)
    frame = stopping().assign(h=lambda own: np.exp(own["g"]).astype(object).fillna("dead"))
    one = glm("np.log(h) ~ 1", frame)
    two = glm("g ~ 1", frame.assign(g=frame["g"].astype(object).fillna("dead")))
    assert one.loglike(two.start_params.to_numpy()) == pytest.approx(two.loglike(two.start_params))


def test_numbers_hold_the_label_or_stand_beside_it():
    frame = stopping().assign(x=lambda own: own["x"].mask(own["s"] == 2))
    frame["status"] = np.where(frame["s"] == 2, "dead", "alive")
    holding = frame.assign(g=frame["g"].astype(object).fillna("dead"))
    res, mixed = glm("g ~ x", holding).fit(n_starts=1), {"family": {"status": "multinomial"}}
    assert_same_fit(glm("g + status ~ x", frame, **mixed).fit(n_starts=2), res)
    assert_same_fit(glm("g + status ~ x", holding, **mixed).fit(n_starts=1), res)
    assert_same_fit(glm("g ~ x", frame.fillna({"g": -1}), absorbing={"g": -1}).fit(n_starts=1), res)
    assert not res.params.index.str.contains(r"\|2").any()
    assert_allclose(res.emission_means["g"], [10, 13, nan], atol=0.2)
    assert res.emission_means_se["g"].isna().tolist() == [False, False, True]
    assert "mean[g|2]" not in res.probabilities().index
    states, living = res.predict(which="state").to_numpy()[:, :2], frame["s"] < 2
    means = [res.params[f"emit[g|{u}]"] + res.params[f"emit[g|{u}].x"] * frame["x"] for u in (0, 1)]
    wanted = (states * np.transpose(means)).sum(axis=1) / states.sum(axis=1)
    assert_allclose(res.predict()[living].iloc[:, 0], wanted[living])
    assert "not in it" in " ".join(str(res.summary()).split())
    assert pickle.loads(pickle.dumps(res)).apply(holding).llf == pytest.approx(res.llf)


def test_draws_are_absorbed_for_good_and_can_be_fitted():
    frame = repeating().assign(h=lambda own: own["g"].round().astype(object).fillna("dead"))
    options = {"family": {"y": "ordinal", "h": "poisson"}}
    model = glm("y + g + h ~ 1", frame, **options)
    params = quiet_fit(model, n_starts=4).params
    for size in ({}, {"n_sequences": 600, "n_periods": 6}):
        drawn, states = model.simulate(params, rng=1, return_states=True, **size)
        dead = (states == 2).to_numpy()
        for marks in (drawn["y"] == "dead", drawn["h"] == "dead", drawn["g"].isna()):
            assert (marks == dead).all()
        assert (np.diff(dead.reshape(-1, 6).astype(int)) >= 0).all() and not dead[::6].any()
        again = glm(
            "y + g + h ~ 1", drawn.set_axis(frame.index).join(frame[["id", "t"]]), **options
        )
        res = quiet_fit(again, start_params=params)
        assert (np.abs(res.params - params) < 4 * res.bse).all()


def test_the_bootstrap_carries_on_those_who_stop():
    frame = repeating().assign(z=lambda own: own["z"].mask(after(own)))
    forms = stopping(), frame, repeating()
    fits = [from_long(own, transition="~ z + t", absorbing="dead").fit(n_starts=1) for own in forms]
    found = [res.bootstrap(2, rng=0).params for res in fits]
    assert_allclose(found[0], found[2], atol=1e-3)
    assert_allclose(found[1], found[2], atol=1e-3)
    lacking = frame.assign(x=frame["x"].mask(frame["s"] == 2))
    res = from_long(lacking, "y ~ x", link="ordinal", absorbing="dead").fit(n_starts=1)
    with pytest.warns(ValueWarning, match="'x' is unknown once a sequence is absorbed"):
        drawn = res.simulate(rng=0)
    filled = res.apply(lacking.assign(x=lacking["x"].ffill()))
    assert drawn.equals(filled.simulate(rng=0))


def test_checks_of_fit_allow_for_missing_responses_among_the_living():
    frame = repeating(3000)
    skipped = (frame["s"] < 2) & (np.random.default_rng(1).random(len(frame)) < 0.3)
    model = glm("y + g ~ x", frame.assign(y=frame["y"].mask(skipped)), family={"y": "ordinal"})
    res = model.fit(n_starts=1)
    assert res.expected_margins()["residual"].abs().max() < 3
    assert res.expected_pairs()["residual"].abs().max() < 3
    assert res.residual_tests()["pvalue"].min() > 0.01


def test_lags_have_no_level_for_it():
    def fit(frame):
        formulas, family = ["y ~ C(lag(y))", "g ~ lag(g)"], {"y": "ordinal"}
        return quiet_fit(glm(formulas, frame, family=family, transition="~ lag(g)"), n_starts=1)

    early = repeating(150)["id"] == 0  # absorbed before its lags exist
    frame = repeating(150).assign(y=lambda own: own["y"].mask(early, "dead"))
    frame = frame.assign(g=frame["g"].mask(early), s=frame["s"].mask(early, 2))
    res, short = fit(frame), fit(frame[~after(frame)])
    assert_same_fit(res, short)
    assert not res.params.index.str.contains("dead").any()
    assert res.initial_probs[2] == pytest.approx((frame["s"][1::6][1:] == 2).mean())
    assert_allclose(res.bootstrap(2, rng=0).params, short.bootstrap(2, rng=0).params, atol=1e-3)
    drawn = res.simulate(rng=0)[~early]
    assert (drawn["y"] == "dead").equals(drawn["g"].isna())
    ahead = res.apply(frame[frame["id"] == frame["id"][frame["s"] < 2].iloc[-1]]).forecast(2)[
        "estimate"
    ]
    assert_allclose(
        ahead.xs("dead", level="outcome"), ahead.xs(("state", 2), level=["variable", "outcome"])
    )


def test_selection_counts_the_other_states():
    model = from_long(stopping(), link="ordinal", initial="~ z", absorbing="dead")
    table = select_states(model, [1, 2], n_starts=2)
    assert list(table.index) == [1, 2] and table["bic"].idxmin() == 2
    assert [res.k_states for res in table.fits.values()] == [2, 3]
    counts, first = stopping()["y"].value_counts(), stopping()["t"].eq(0).sum()
    living, dead = counts.drop("dead"), counts["dead"]
    chance = dead / (counts.sum() - first)
    wanted = living @ np.log(living / living.sum()) + dead * np.log(chance)
    assert table["llf"][1] == pytest.approx(wanted + (living.sum() - first) * np.log(1 - chance))
    assert select_states(fitted().model, [1, 2], nrep=2)["lr_pvalue"][2] == 1 / 3


def test_classes_and_further_fixed_probabilities():
    fixed = {"transition": {1: [[nan, 0, nan], [0, nan, nan], [nan] * 3]}}
    model = from_long(stopping(), k_classes=2, fixed_probs=fixed, absorbing="dead")
    res = quiet_fit(model, n_starts=4)
    assert res.llf > fitted().llf - 1e-6
    assert_allclose(res.transition_probs.xs(2, level="from"), [[0, 0, 1]] * 2)
    assert_allclose(res.initial_probs.xs(2, level="state"), 0)
    assert res.transition_probs.loc[(1, 0), 1] == 0


def test_two_steps():
    model = from_long(stopping(), transition="~ z", absorbing="dead")
    res, whole = model.fit_two_step(fitted()), model.fit()
    assert_allclose(res.emission_probs, fitted().emission_probs, atol=1e-9)
    assert (np.abs(res.params - whole.params) < whole.bse).all()


def changed(row, **values):
    frame = repeating().copy()
    frame.loc[row, list(values)] = list(values.values())
    return frame


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (
            lambda: changed(1, y="dead", g=nan),
            {},
            r"'y' has a response at .*row 2\), after .*row 1",
        ),
        (lambda: changed(1, y="dead"), {}, r"'g' has a response at .*row 1\), beside"),
        (repeating, {"absorbing": "died"}, "'died', but no response to y, g has"),
        (repeating, {"absorbing": {"y": "dead", "g": "dead"}}, "no response to g has"),
        (repeating, {"absorbing": {"w": "dead"}}, "absorbing names w"),
        (repeating, {"absorbing": nan}, "cannot be a missing value"),
        (repeating, {"missing_values": ["dead"]}, "both absorbing and missing_values"),
        (repeating, {"initial": "stationary"}, "every sequence is absorbed"),
        (repeating, {"transition": {"2->0": "~ z"}}, "never left"),
        (repeating, {"fixed_probs": {"transition": np.eye(3)[[0, 1, 1]]}}, "contradicts"),
        (lambda: changed(0, x=nan), {"initial": "~ x"}, "'x' is missing"),
    ],
)
def test_refusals(frame, options, message):
    with pytest.raises(ValueError, match=message):
        glm("y + g ~ 1", frame(), family={"y": "multinomial"}, **options)


def test_it_stays_last_and_starts_no_new_sequence():
    res = fitted()
    assert_allclose(res.relabel([1, 0, 2]).transition_probs[2], res.transition_probs[2][[1, 0, 2]])
    with pytest.raises(ValueError, match="State 2 must keep its place"):
        res.relabel([2, 1, 0])
    with pytest.raises(ValueError, match="starts in the absorbing state at sequence 7"):
        res.apply(pd.DataFrame({"id": 7, "t": [0, 1], "y": "dead"}))
    survivors = res.apply(pd.DataFrame({"id": 7, "t": [0, 1], "y": [1, 3]}))
    assert (survivors.smoothed_marginal_probabilities[2] == 0).all()


def numeric():
    return stopping().assign(g=lambda own: own["g"].astype(object).fillna("dead"))


def test_two_steps_of_numbers_from_other_sequences():
    first = glm("g ~ x", numeric().query("id < 200")).fit(n_starts=1)
    res = glm("g ~ x", numeric(), transition="~ z").fit_two_step(first, n_starts=1)
    assert_allclose(res.params[:6], first.params[:6])


def test_a_mean_that_follows_its_lag_is_forecast_given_survival():
    res = glm("g ~ lag(g)", numeric(), k_states=1).fit(n_starts=1)
    rows = pd.DataFrame({"id": 0, "t": [0, 1], "g": [9.0, 20.0]})
    constant, slope = res.params[["emit[g|0]", "emit[g|0].lag(g)"]]
    wanted = [constant + slope * 20, constant + slope * (constant + slope * 20)]
    assert_allclose(res.apply(rows).forecast(2, which="response")["estimate"], wanted, atol=0.01)


def test_a_categorical_keeps_its_order():
    health = pd.Categorical.from_codes([0, 1, 2, 1, 0, 0], ["well", "ill", "dead"])
    data = pd.DataFrame({"id": [0, 0, 0, 1, 1, 1], "y": health})
    model = HiddenMarkovCategorical.from_formula("y ~ 1", data, groups="id", absorbing="dead")
    assert model.categories == {"y": ["well", "ill", "dead"]}
