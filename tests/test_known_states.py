"""States that are known at some occasions."""

import functools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hmm_oakes import HiddenMarkovCategorical, HiddenMarkovGLM, select_states
from hmm_oakes.estimation.batch import BatchLikelihood

from .support.reference import quiet_fit
from .support.tools import assert_same_fit, from_long

nan = np.nan
KEYS = {"groups": "id", "time": "t"}


@functools.cache
def panel(k=2, n=300, length=5):
    """The responses fall with the true state s, against the standard order. u shows it at times."""
    rng, states = np.random.default_rng(0), np.zeros((n, length), int)
    for t in range(length):
        stays = (rng.random(n) < 0.7) & (t > 0)
        states[:, t] = np.where(stays, states[:, t - 1], rng.integers(k, size=n))
    s = states.ravel()
    frame = pd.DataFrame({"id": np.arange(n).repeat(length), "t": np.tile(range(length), n)})
    return frame.assign(
        y=np.digitize(rng.logistic(size=len(s)) - 3 * s, [-2.5, -0.5]),
        g=rng.normal(-3.0 * s),
        s=s,
        u=np.where(rng.random(len(s)) < 0.1, s, nan),
    )


@functools.cache
def fitted():
    return from_long(panel(), known_states="u").fit()


def test_it_equals_an_item_that_never_errs():
    frame = panel().assign(y=lambda own: own["y"].mask(own.index % 3 == 0))
    res = from_long(frame, known_states="u").fit()
    by_hand = from_long(frame, "y + u ~ 1", fixed_probs={"emission": {"u": np.eye(2)}}).fit()
    assert_same_fit(res, by_hand)
    assert res.nobs == frame[["y", "u"]].notna().any(axis=1).sum()
    assert_allclose(
        res.smoothed_marginal_probabilities, by_hand.smoothed_marginal_probabilities, 1e-4
    )
    assert_allclose(tuple(res.deviance_test(0))[::2], tuple(by_hand.deviance_test(0))[::2])
    assert list(res.emission_probs) == list(res.predict()) == [0, 1, 2]
    assert res.emission_probs[0].is_monotonic_increasing
    known = frame["u"].dropna()
    for path in (res.decode(), res.decode("posterior"), *res.sample_states(3, rng=0).T.to_numpy()):
        assert (np.asarray(path)[known.index] == known).all()


def test_with_all_states_known_the_estimates_are_shares():
    frame, res = panel(), from_long(panel(), known_states="s").fit()
    assert_allclose(res.emission_probs, pd.crosstab(frame["s"], frame["y"], normalize="index"))
    assert_allclose(res.missing_information, 0, atol=1e-9)


def test_every_layout_takes_them():
    res, wide = fitted(), panel().pivot(index="id", columns="t")
    models = [
        HiddenMarkovCategorical(wide["y"], known_states=wide["u"]),
        HiddenMarkovCategorical(wide["y"], known_states=wide["u"].iloc[:, ::-1]),
        HiddenMarkovCategorical(wide["y"].to_numpy(), known_states=wide["u"].to_numpy()),
        HiddenMarkovCategorical(
            *[wide["y"].to_numpy().tolist()], known_states=wide["u"].to_numpy().tolist()
        ),
        HiddenMarkovCategorical(panel()["y"], groups=panel()["id"], known_states=panel()["u"]),
        from_long(panel(), known_states=panel()["u"].astype("Int64")),
        from_long(panel().sample(frac=1, random_state=0), known_states="u"),
    ]
    assert_allclose([model.loglike(res.params.to_numpy()) for model in models], res.llf)
    some = panel()["id"] < 100
    one, two = (
        from_long(panel(), known_states=panel()["u"], subset=some),
        from_long(panel()[some], known_states="u"),
    )
    assert one.loglike(res.params) == two.loglike(res.params)


def test_new_data_may_lack_them():
    res, plain = fitted(), from_long(panel()).loglike(fitted().params)
    assert res.apply(panel()).llf == pytest.approx(res.llf)
    assert res.apply(panel().drop(columns="u")).llf == pytest.approx(plain)
    assert res.apply(panel(), known_states=None).llf == pytest.approx(plain)
    assert (res.apply(panel(), known_states="s").decode() == panel()["s"]).all()
    with pytest.raises(ValueError, match="known_states is 2 at .*row 0"):
        res.apply(panel().assign(u=2))


@pytest.mark.parametrize("order", [(1, 2, 0), (0, 2, 1)])
def test_the_search_finds_the_assignment_from_one_occasion_each(order):
    frame = panel(3, 150)
    rows = (frame["g"] + 3 * frame["s"]).abs().groupby(frame["s"]).idxmin()
    frame = frame.assign(u=frame["s"][rows].map(dict(enumerate(order))))
    res = HiddenMarkovGLM.from_formula("g ~ 1", frame, k_states=3, known_states="u", **KEYS).fit()
    assert_allclose(res.emission_means["g"][list(order)], [0, -3, -6], atol=0.3)


def test_the_other_states_rise_and_may_be_relabelled():
    frame = panel(3, 150).assign(u=lambda own: own["u"].map({0: 1}).iloc[:50])
    res = HiddenMarkovGLM.from_formula("g ~ 1", frame, k_states=3, known_states="u", **KEYS).fit()
    assert_allclose(res.emission_means["g"], [-6, 0, -3], atol=0.3)
    assert res.relabel([2, 1, 0]).llf == pytest.approx(res.llf)
    with pytest.raises(ValueError, match="State 1 must keep its place, since known_states"):
        res.relabel([1, 0, 2])
    assert_allclose(
        res.bootstrap(3, rng=0).probs.filter(like="mean").mean(), res.emission_means["g"], atol=0.3
    )


def test_constraints_and_the_bootstrap_keep_the_numbers():
    res = fitted()
    held = res.model.fit_constrained("init[1] = 0")
    assert_allclose(held.emission_probs, res.emission_probs, atol=0.02)
    with pytest.raises(ValueError, match="same known_states"):
        from_long(panel()).fit().compare_lr_test(held)
    # With every state shown again, the errors are far below those of a hidden chain.
    seen = from_long(panel(), known_states="s").fit()
    assert_allclose(seen.bootstrap(100, rng=0).bse, seen.bse, rtol=0.25)


def test_selection_needs_room_for_them():
    model = from_long(panel(), link="ordinal", known_states="u")
    table = select_states(model, [2, 3], n_starts=4)
    assert table["llf"][3] > table["llf"][2] - 1e-6 and table["bic"].idxmin() == 2
    assert abs(table.fits[2].t_test("shift[y|1] = -3").statistic) < 3
    with pytest.raises(ValueError, match="has the state 1, so k_states must be at least 2, not 1"):
        select_states(model, [1, 2])


def test_the_search_has_the_exact_likelihood_with_classes_absorption_and_an_outlier():
    frame = panel().assign(g=lambda own: own["g"].mask(own.index == 0, 200.0))
    dead = (frame["t"] == 4) & (frame["id"] % 5 == 0)
    frame = frame.assign(y=frame["y"].mask(dead, 9), g=frame["g"].mask(dead))
    frame["u"] = frame["u"].mask(dead, 2).mask(frame.index == 0, 1)
    model = HiddenMarkovGLM.from_formula(
        "y + g ~ 1", frame, family={"y": "ordinal"}, k_classes=2, absorbing={"y": 9},
        known_states="u", **KEYS,
    )  # fmt: skip
    likelihood = model._problem.likelihood
    x = np.random.default_rng(0).normal(0, 0.5, (2, model.k_params))
    values, slopes = BatchLikelihood(likelihood).evaluate(x)
    assert_allclose(values, [likelihood.loglike(own) for own in x])
    assert_allclose(slopes, [likelihood.expect(own).score for own in x], atol=1e-8)
    res = quiet_fit(model, n_starts=1)
    assert (res.decode()[frame["u"].notna()] == frame["u"].dropna()).all()


@pytest.mark.parametrize("value", [2, -1, 0.5, np.inf, "ill"])
def test_a_bad_value_is_named_with_its_row(value):
    column = panel()["u"].astype(object).mask(panel().index == 17, value)
    with pytest.raises(
        ValueError, match=rf"known_states .*{value}.* row 17|known_states is {value} .*row 17"
    ):
        from_long(panel().assign(u=column), known_states="u")


def test_they_cannot_contradict_the_model():
    frame = pd.DataFrame({"id": 0, "t": range(4), "y": [0, 1, 0, "dead"]})
    with pytest.raises(ValueError, match=r"row 3\). The sequence is in the absorbing state"):
        from_long(frame, absorbing="dead", known_states=[nan, nan, nan, 1])
    with pytest.raises(ValueError, match=r"row 2\). That is the absorbing state"):
        from_long(frame, absorbing="dead", known_states=[nan, nan, 2, nan])
    one_way = {"transition": [[nan, nan], [0, 1]]}
    with pytest.raises(ValueError, match=r"known state at .*row 2\) is impossible"):
        from_long(frame[:3], known_states=[1, nan, 0], fixed_probs=one_way).fit()
