"""The highest maximum, and the report on the others."""

import copy
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hmm_oakes import HiddenMarkovCategorical, select_states
from hmm_oakes.estimation import batch
from hmm_oakes.search import thresholds
from hmm_oakes.search.proposals import nested

from .support import reference
from .support.reference import quiet_fit
from .support.tools import draw_panel, from_long, long_frame

nan = np.nan


def hard_case(name, k, **changes):
    case = json.loads(reference.path("best_maxima.json").read_text())[name]
    frame = reference.long_frame(case["data"])
    model = HiddenMarkovCategorical.from_formula(data=frame, k_states=k, **case["model"] | changes)
    return model, case["best_llf"][str(k)]


@pytest.fixture(scope="module")
def family():
    """Random starts mostly agree on a value 165 too low here."""
    return quiet_fit(hard_case("biofam", 2)[0])


@pytest.mark.parametrize("part", [10_000, 10])
def test_a_batch_equals_its_points_one_by_one(config, part, monkeypatch):
    monkeypatch.setattr(batch, "_PART", part)
    likelihood = config.model(config.frame(40, 5))._problem.likelihood
    points = np.random.default_rng(0).normal(size=(11, likelihood.parameters.size))
    together = batch.BatchLikelihood(likelihood)
    values, scores, *counts = together.evaluate(points, totals=True)
    for i, at in enumerate(map(likelihood.expect, points)):
        assert values[i] == pytest.approx(at.llf, rel=1e-12)
        assert_allclose(scores[i], at.score, atol=1e-10)
        for found, expected in zip(counts, at.counts, strict=True):
            assert_allclose(found[i], expected.sum(axis=2), atol=1e-10)


@pytest.mark.parametrize("shape", [(1, 20_000, 1), (30, 3, 900)])
def test_a_batch_does_not_underflow(shape):
    model = HiddenMarkovCategorical(np.random.default_rng(0).integers(3, size=shape))
    likelihood, together = (
        model._problem.likelihood,
        batch.BatchLikelihood(model._problem.likelihood),
    )
    points = np.random.default_rng(1).normal(size=(2, model.k_params))
    values = together.evaluate(points)[0]
    assert_allclose(values, [likelihood.loglike(x) for x in points], rtol=1e-12)


def test_more_states_can_hold_the_likelihood_of_fewer(config):
    if config.names_states:
        pytest.skip("fixed probabilities and formulas by move belong to one number of states")
    small, large = (config.model(config.frame(), k_states=config.k + i)._problem for i in (0, 2))
    x = np.random.default_rng(0).normal(size=small.parameters.size)
    grown = nested(small.parameters, x, large.parameters)
    assert large.likelihood.loglike(grown) == pytest.approx(small.likelihood.loglike(x))


@pytest.mark.parametrize(
    ("name", "k"),
    [("biofam", 2), ("biofam_channels", 3), ("biofam_channels", 6), ("mvad", 3), ("pewee", 4)],
)
@pytest.mark.lengthy
def test_the_best_known_maxima(name, k):
    model, best = hard_case(name, k)
    assert quiet_fit(model).llf == pytest.approx(best, abs=0.01)


@pytest.mark.parametrize(
    "changes",
    [
        {"transition": "~ I(age > 22)"},
        {"fixed_probs": {"transition": [[nan, nan], [0, 1]]}},
        {"fixed_probs": {"transition": [[1, 0], [nan, nan]], "initial": [0.014, 0.986]}},
    ],
)
def test_other_models_start_from_the_best_partition_too(family, changes):
    # Each of these holds the plain maximum, or nearly so: nobody returns to its first state.
    assert quiet_fit(hard_case("biofam", 2, **changes)[0]).llf > family.llf - 0.01


def test_starts_that_drop_out_count_as_evidence_of_rivals():
    # With this seed, all the starts that run to the end agree on a value 422 too low.
    model, best = hard_case("mvad", 2)
    assert quiet_fit(model, rng=1).llf == pytest.approx(best, abs=0.01)


def test_constraints_start_from_it_too(family):
    held = {"init[1]": family.params["init[1]"] + 0.01}
    with pytest.warns(match="On the boundary"):
        assert family.model.fit_constrained(held).llf == pytest.approx(family.llf, abs=0.01)


def test_part_of_a_large_sample_leads_to_it_too(family, monkeypatch):
    monkeypatch.setattr(thresholds, "WHOLE_SAMPLE", 6000)
    assert quiet_fit(family.model).llf == pytest.approx(family.llf, abs=1e-6)


def test_a_brief_regime_outside_the_subsample(monkeypatch):
    monkeypatch.setattr(thresholds, "WHOLE_SAMPLE", 12_000)
    y = np.tile(draw_panel(1, 20_000)[0], 10)
    y[123_000:123_150] = np.random.default_rng(0).choice(3, 150, p=[0.02, 0.96, 0.02])
    path = quiet_fit(HiddenMarkovCategorical(y, 3)).decode().to_numpy()
    regime = np.flatnonzero(path == path[123_075])
    assert abs(regime[0] - 123_000) < 10 and abs(regime[-1] - 123_150) < 10


def test_each_listed_maximum_is_one(family):
    table = family.maxima()
    assert table.loc[0, "llf"] == family.llf
    assert_array_equal(table.loc[0, "params"], family.params)
    assert (table["llf"].diff().dropna() < -1e-3).all()
    assert np.isclose(table["llf"], family.llf - 165.19, atol=0.01).any()
    assert table["converged"].all()
    assert (table["times_reached"] >= table["routes"]).all()
    for llf, params in zip(table["llf"], table["params"], strict=True):
        assert family.model.loglike(params) == pytest.approx(llf, abs=1e-6)
        assert quiet_fit(family.model, start_params=params).llf == pytest.approx(llf, abs=1e-6)


def test_maxima_belong_to_the_fitted_data(family):
    bare = copy.copy(family)
    bare.remove_data()
    rough = bare.maxima()  # a climb that only levelled off may be on a plateau, and says so
    assert rough["converged"].tolist() == [True] + [False] * (len(rough) - 1)
    assert_allclose(rough["llf"][:4], family.maxima()["llf"][:4], atol=0.01)
    with pytest.raises(ValueError, match="needs a fit to these data"):
        family.apply(reference.long_frame("biofam.csv")).maxima()


@pytest.mark.dear
def test_maxima_with_every_option(config):
    res = config.fitted()[1]
    moved = res.relabel(config.other_order)
    assert res.maxima().loc[0, "llf"] == res.llf
    pairs = zip(res._estimate.search.params, moved._estimate.search.params, strict=True)
    for old, new in pairs:
        assert moved.model.loglike(new) == pytest.approx(res.model.loglike(old), rel=1e-12)


def test_an_easy_problem_is_confirmed_with_little_effort():
    res = HiddenMarkovCategorical(draw_panel()).fit()
    assert res.mle_retvals["confirmed"]
    assert "not confirmed" not in str(res.summary())
    assert res.maxima()["times_reached"].sum() <= 2 * thresholds.STARTS


def test_the_summary_says_when_a_maximum_is_not_confirmed(family):
    for options, reason in [({"n_starts": 1}, "only one start"), ({"n_starts": 2}, "n_starts=128")]:
        res = quiet_fit(family.model, **options)
        assert res.mle_retvals["n_starts"] == options["n_starts"]
        assert not res.mle_retvals["confirmed"]
        assert reason in " ".join(str(res.summary()).split("not confirmed")[1].split())
    assert HiddenMarkovCategorical(draw_panel(), 1).fit(n_starts=5).mle_retvals["confirmed"]


def test_start_params_alone_stay_in_their_basin(family):
    lower = family.maxima().iloc[1]
    alone, searched = (
        quiet_fit(family.model, start_params=lower["params"], n_starts=n) for n in (None, 32)
    )
    assert (alone.llf, searched.llf) == pytest.approx((lower["llf"], family.llf), abs=1e-6)


def test_too_many_starts_are_refused():
    with pytest.raises(ValueError, match="limit of 100,000"):
        HiddenMarkovCategorical(draw_panel(20)).fit(n_starts=10**9)


def test_select_states_finds_the_best_known_maxima():
    best = pd.Series({k: hard_case("biofam", k)[1] for k in (2, 3, 4)})
    table = select_states(hard_case("biofam", 2)[0], [1, 2, 3, 4])
    assert_allclose(table.loc[2:, "llf"], best, atol=0.01)


def test_more_states_never_fit_worse_even_from_one_start():
    table = select_states(
        from_long(long_frame(draw_panel(60)), transition="~ x"), [1, 2, 4], n_starts=1
    )
    assert table["llf"].is_monotonic_increasing
    assert (table["n_starts"] == 1).all()
