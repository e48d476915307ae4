"""Classes that never change."""

import itertools
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hmm_oakes import HiddenMarkovCategorical, select_states
from hmm_oakes.estimation.batch import BatchLikelihood

from .support import reference
from .support.configurations import CONFIGURATIONS
from .support.oracle import Oracle
from .support.tools import assert_close, draw_panel, from_long, jacobian, long_frame, results_at

nan = np.nan
WITH_CLASSES = pytest.mark.parametrize(
    "config", [own for own in CONFIGURATIONS if own.classes > 1], ids=lambda own: own.name
)


@pytest.fixture(scope="module")
def frame():
    """Slow and quick movers, of whom the north has more of the latter."""
    wide = np.vstack([draw_panel(500, 8, 1, (0.95, 0.95)), draw_panel(300, 8, 2, (0.3, 0.4))])
    north = np.random.default_rng(0).random(800) < np.repeat([0.3, 0.6], [500, 300])
    return long_frame(wide).assign(north=north.repeat(8) * 1)


@pytest.fixture(scope="module")
def res(frame):
    return from_long(frame, k_classes=2, membership="~ north").fit()


@pytest.mark.parametrize("name", ["psid_classes", "psid_classes_plain"])
def test_reference_case(name):
    res, expected = reference.fitted(name), reference.case(name)["expected"]
    assert res.llf == pytest.approx(expected["llf"], abs=1e-6)
    assert (res.k_params, res.identification.rank) == (expected["k_params"], expected["rank"])
    assert res.class_probs.is_monotonic_decreasing and res.mle_retvals["confirmed"]
    if abs(res.params["init[1|c0]"] - expected["params"]["init[1|c0]"]) > 0.1:
        res = res.relabel(classes=[1, 0])  # the reference has them in no particular order
    assert list(res.params.index) == list(expected["params"])
    found = {"params": res.params, "bse": res.bse, "bse_robust": res.bsejhj}
    for key in found.keys() & expected.keys():
        assert_allclose(found[key], list(expected[key].values()), rtol=1e-4)


@WITH_CLASSES
def test_the_posterior_class_equals_enumeration(config):
    frame = config.frame()
    model, oracle = config.model(frame), Oracle(config, frame)
    params = config.anywhere(model)
    joint = [oracle.paths(params, i)[1].reshape(config.classes, -1).sum(axis=1) for i in range(7)]
    expected = joint / np.sum(joint, axis=1, keepdims=True)
    assert_allclose(results_at(model, params).posterior_class_probs, expected, atol=1e-12)


@WITH_CLASSES
def test_the_search_and_the_exact_recursion_agree(config):
    likelihood = config.model(config.frame(40))._problem.likelihood
    points = np.random.default_rng(0).normal(0, 0.7, (3, likelihood.parameters.size))
    for x, value, slope in zip(points, *BatchLikelihood(likelihood).evaluate(points), strict=True):
        assert value == pytest.approx(likelihood.loglike(x), rel=1e-12)
        assert_close(slope, likelihood.expect(x).score, 1e-9)


def test_shares_and_their_errors(frame, res):
    north = frame.groupby("id")["north"].first().to_numpy()

    def share(params):
        return np.mean(1 / (1 + np.exp(-params[4] - params[5] * north)))

    slope = jacobian(share, res.params)
    assert res.class_probs[1] == pytest.approx(share(res.params.to_numpy())) and res.k_classes == 2
    assert_allclose(res.class_probs_se, np.sqrt(slope @ res.cov_params() @ slope), rtol=1e-6)
    assert_allclose(res.posterior_class_probs.mean(), res.class_probs, rtol=1e-6)
    by_delta = res.delta_method(lambda p: p.class_probs)
    assert_allclose(by_delta["std_err"], res.class_probs_se, rtol=1e-5)
    assert (
        res.transition_probs.loc[0].iloc[0, 0] > 0.9 > 0.5 > res.transition_probs.loc[1].iloc[0, 0]
    )
    assert list(res.wald_test_terms().table.index) == ["membership: north"]
    ends = res.probabilities({"north": [0, 1]}).xs("class[1]", level=1)["estimate"]
    effects = res.get_margeff(dummy=True).summary_frame()["estimate"]
    assert_allclose(effects, np.diff(ends)[0] * np.array([-1, 1]))


def test_renumbering_the_classes_moves_every_figure(res):
    new = res.relabel([1, 0], classes=[1, 0])
    assert new.model.loglike(new.params) == pytest.approx(res.llf)
    assert_allclose(new.class_probs_se, res.class_probs_se[::-1], rtol=1e-6)
    assert_allclose(new.transition_probs, res.transition_probs.iloc[::-1, ::-1])
    assert_allclose(new.posterior_class_probs, res.posterior_class_probs.iloc[:, ::-1], atol=1e-12)
    assert_allclose(
        new.expected_durations()["std_err"], res.expected_durations()["std_err"][::-1], 1e-5
    )


def test_refits_keep_the_meaning_of_the_classes(res):
    """A constraint on the slow class could be met by letting the quick one take its place."""
    held = res.model.fit_constrained("class[1] = 0.5", start_params=res.params)
    assert held.params["trans[0->1|c0]"] < -2 < held.params["trans[0->1|c1]"]
    swapped = res.relabel(classes=[1, 0])
    assert (swapped.bootstrap(8).probs["trans[0->1|c0]"] > 0.4).all()
    x = swapped._estimate.x
    numbering = res._estimate.numbering
    assert_allclose(numbering.renumber(x), res._estimate.x, atol=1e-9)
    assert_close(numbering.crossing_gradient(x), jacobian(numbering.crossing, x), 1e-7)
    assert numbering.crossing_states(x) == [-1, -2]


def test_draws_follow_their_class(res):
    _, states, classes = res.simulate(rng=0, return_states=True, return_classes=True)
    states, classes = (own.to_numpy().reshape(-1, 8) for own in (states, classes))
    assert (classes == classes[:, :1]).all()
    for c in (0, 1):
        own = states[classes[:, 0] == c]
        assert own[:, 1:][own[:, :-1] == 0].mean() == pytest.approx(
            res.transition_probs.loc[(c, 0), 1], abs=0.04
        )


def test_movers_and_stayers_with_visible_states_have_a_closed_form():
    """Goodman's (1961) likelihood, for which a stayer is impossible once anybody moves."""
    patterns = np.array(list(itertools.product([0, 1], repeat=4)))
    counts = np.random.default_rng(0).integers(5, 30, 16) + 200 * (np.ptp(patterns, axis=1) == 0)
    fixed = {"emission": np.eye(2), "transition": [None, np.eye(2)]}
    res = HiddenMarkovCategorical(
        patterns, k_classes=2, freq_weights=counts, fixed_probs=fixed
    ).fit()
    first, moves = res.initial_probs.unstack().to_numpy(), res.transition_probs.loc[0].to_numpy()
    movers = first[0, patterns[:, 0]] * moves[patterns[:, :-1], patterns[:, 1:]].prod(axis=1)
    stayers = first[1, patterns[:, 0]] * (np.ptp(patterns, axis=1) == 0)
    fitted = res.class_probs @ np.array([movers, stayers])
    assert res.llf == pytest.approx(counts @ np.log(fitted))
    assert_allclose(fitted[[0, -1]], counts[[0, -1]] / counts.sum(), rtol=1e-7)
    assert res.deviance_test().df == 15 - 5
    assert np.isinf(res.expected_durations().loc[1, "estimate"]).all()


def test_selection_over_states_and_classes(frame, res):
    table = select_states(res.model, [1, 2], k_classes=[1, 2])
    assert table.index.tolist() == [(1, 1), (2, 1), (2, 2)] == list(table.fits)
    plain = from_long(frame).fit()
    assert_allclose(table["llf"][1:], [plain.llf, res.llf])
    assert table["k_params"].tolist() == [2, 7, 12] and table["bic"].idxmin() == (2, 2)
    with pytest.warns(Warning, match="numbers of classes differ"):
        assert np.isnan(res.compare_lr_test(plain).pvalue)
    with pytest.raises(ValueError, match="no more classes"):
        plain.compare_lr_test(res)


def test_classes_added_in_selection_take_no_covariates_of_the_initial_law(frame):
    model = from_long(frame.query("id % 2 == 0"), initial="~ north")
    found = select_states(model, [2], k_classes=[2], n_starts=4).fits[2, 2]
    built = from_long(frame.query("id % 2 == 0"), initial="~ north", k_classes=2)
    assert found.model.param_names == built.param_names
    assert built.loglike(found.params) == pytest.approx(found.llf)
    assert not found.get_margeff().summary_frame()["component"].eq("membership").any()
    assert_allclose(pickle.loads(pickle.dumps(found)).class_probs, found.class_probs)


def test_arrays_without_names_keep_the_two_sets_of_covariates_apart(frame):
    wide, (one, two) = (
        frame["y"].to_numpy().reshape(-1, 8),
        np.random.default_rng(0).random((2, 800)),
    )
    model = HiddenMarkovCategorical(wide, k_classes=2, exog_initial=one, exog_membership=two)
    named = from_long(
        frame.assign(x1=one.repeat(8), w1=two.repeat(8)),
        k_classes=2,
        initial="~ x1",
        membership="~ w1",
    )
    params = np.random.default_rng(1).normal(size=model.k_params)
    assert model.param_names == named.param_names
    assert model.loglike(params) == pytest.approx(named.loglike(params))
    with pytest.raises(ValueError, match="has exog_membership; so must"):
        model.predict(params, wide, exog_initial=one)
    one, two = (pd.Series(own, name="age") for own in (one, two))
    with pytest.raises(ValueError, match="different columns called age"):
        HiddenMarkovCategorical(wide, k_classes=2, exog_initial=one, exog_membership=two)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"membership": "~ x"}, "membership needs k_classes"),
        ({"k_classes": 2, "k_states": 1}, "with one state"),
        ({"k_classes": 30}, "k_states times k_classes is 60"),
        ({"k_classes": 2, "membership": "y ~ x"}, "membership='y ~ x' must have nothing"),
        ({"k_classes": 2, "fixed_probs": {"transition": [np.eye(2)] * 3}}, "there are 2"),
        ({"k_classes": 2, "fixed_probs": {"initial": {2: [1, 0]}}}, "0 to 1, not 2"),
        ({"k_classes": 2, "fixed_probs": {"initial": [[1, 1], None]}}, "of class 0 sums to 2"),
        ({"k_classes": 2, "groups": None, "time": None, "subset": slice(0, 7)}, "needs a panel"),
    ],
)
def test_refusals(frame, options, words):
    with pytest.raises(ValueError, match=re.escape(words)):
        from_long(frame, **options).fit()
