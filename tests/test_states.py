"""States keep their meaning: under constraints, along profiles, in replicates and across levels."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import expit, logit, softmax

from hmm_oakes import HiddenMarkovCategorical, IdentificationWarning
from hmm_oakes.estimation.levels import exchangeable_levels, find_levels
from hmm_oakes.inference import bootstrap

from .support import reference
from .support.reference import quiet_fit
from .support.tools import (
    assert_close,
    assert_same_fit,
    draw_panel,
    from_long,
    jacobian,
    long_frame,
)

pytestmark = pytest.mark.filterwarnings("ignore:On the boundary", "ignore:Chi-square is only")


def weak_panel(seed, n, length, enter, stay):
    """Two states that overlap much."""
    rng, cuts = np.random.default_rng(seed), np.array([[0.75, 0.95], [0.3, 0.65]])
    states = np.empty((n, length), int)
    for t in range(length):
        states[:, t] = rng.random(n) < (np.where(states[:, t - 1], stay, enter) if t else 0.5)
    return (rng.random((n, length, 1)) > cuts[states]).sum(axis=2)


def emissions(params):
    return softmax(np.insert(params[:4].reshape(2, 2), 0, 0, axis=1), axis=1)


def ordered_maximum(wide, equation, n_starts):
    """The maximum under an equation with state 0 the lower state, by a general optimiser."""
    patterns, counts = np.unique(wide, axis=0, return_counts=True)

    def loss(params):
        first, up, down = expit(params[4:])
        law, moves = np.array([1 - first, first]), np.array([[1 - up, up], [down, 1 - down]])
        for seen in patterns.T:
            law = (law * emissions(params).T[seen]) @ moves
        return -counts @ np.log(law.sum(axis=1))

    rules = [
        {"type": "eq", "fun": equation},
        {"type": "ineq", "fun": lambda params: np.diff(emissions(params) @ range(3))},
    ]
    starts = np.random.default_rng(0).normal([-1, -2, 0, 0, 0, -1, -1], 1, (n_starts, 7))
    fits = [minimize(loss, own, constraints=rules, bounds=[(-15, 15)] * 7) for own in starts]
    return -min(own.fun for own in fits if own.success)


def test_a_constraint_that_the_other_state_happens_to_meet():
    wide = weak_panel(1, 300, 6, 0.07, 0.7)
    model = HiddenMarkovCategorical(wide)
    free = model.fit()
    with pytest.warns(IdentificationWarning, match="push the states 0, 1 to change places"):
        held = model.fit_constrained("emit[y=1|0] = 0")
    assert (held.emission_probs @ np.arange(3)).is_monotonic_increasing
    assert held.llf == pytest.approx(ordered_maximum(wide, lambda params: params[0], 6), abs=0.01)
    assert free.compare_lr_test(held).pvalue == pytest.approx(1e-15, rel=0.05, abs=0)
    assert "change places" in " ".join(str(held.summary()).split())


@pytest.mark.filterwarnings("ignore:The constraints push")
@pytest.mark.parametrize("method", ["em", "bfgs"])
def test_nor_does_one_start_let_them_swap(method):
    free = HiddenMarkovCategorical(weak_panel(1, 300, 6, 0.07, 0.7)).fit()
    held = free.model.fit_constrained("emit[y=1|0] = 0", free.params, method=method)
    assert (held.emission_probs @ np.arange(3)).is_monotonic_increasing
    assert 2 * (free.llf - held.llf) > 64


def test_a_start_in_another_order_names_the_states_its_way():
    moved = HiddenMarkovCategorical(draw_panel()).fit().relabel([1, 0])
    held = moved.model.fit_constrained({"init[1]": moved.params["init[1]"]}, moved.params)
    assert_allclose(held.params, moved.params, atol=1e-6)


def test_constraints_that_leave_no_choice_are_met_with_a_warning():
    free = HiddenMarkovCategorical(draw_panel()).fit()
    swapped = free.relabel([1, 0]).params
    with pytest.warns(IdentificationWarning, match="change places"):
        held = free.model.fit_constrained(swapped.iloc[:4].to_dict())
    assert_allclose(held.params, swapped, atol=1e-5)


@pytest.mark.lengthy
def test_a_profile_stays_out_of_the_mirror_image():
    wide = weak_panel(7, 150, 5, 0.1, 0.8)
    res = quiet_fit(HiddenMarkovCategorical(wide))
    upper = res.profile_conf_int("emit[y=2|0]", scale="probability")["upper"].iloc[0]
    assert upper == pytest.approx(0.060, abs=0.001)
    there = ordered_maximum(wide, lambda params: logit(emissions(params)[0, 2]) - logit(upper), 6)
    assert 2 * (res.llf - there) == pytest.approx(3.8415, abs=0.01)


@pytest.mark.parametrize("constraint", ["trans[0->1] = trans[1->0]", "trans[0->1] = -1.7"])
def test_replicates_of_a_constrained_fit_keep_its_states(constraint, monkeypatch):
    res, refit = HiddenMarkovCategorical(draw_panel()).fit_constrained(constraint), bootstrap.refit

    def from_the_mirror(objective, start):
        parameters = objective.likelihood.parameters
        mirror = objective.feasible(parameters.relabel(start, np.array([1, 0]), parameters))
        return refit(objective, start if objective.penalties else mirror)

    expected = res.bootstrap(4).probs
    monkeypatch.setattr(bootstrap, "refit", from_the_mirror)
    assert_allclose(res.bootstrap(4).probs, expected, atol=1e-4)


def test_states_of_one_mean_are_told_apart_by_their_shapes():
    laws = np.array([[0.48, 0.04, 0.48], [0.05, 0.9, 0.05]])
    model = HiddenMarkovCategorical(np.zeros((300, 6)), categories=range(3))
    truth = [*np.log(laws[:, 1:] / laws[:, :1]).ravel(), 0, -2, -2]
    res = HiddenMarkovCategorical(model.simulate(truth, rng=0)).fit()
    assert_allclose(res.bootstrap(60).emission_probs_se, res.emission_probs_se, rtol=0.4)
    wald = res.probabilities().iloc[:6][["lower", "upper"]]
    assert_allclose(res.profile_conf_int(wald.index, scale="probability"), wald, atol=0.015)


@pytest.mark.dear
def test_numbering_with_every_option(config):
    res = config.fitted()[1]
    numbering, x, parameters = res._estimate.numbering, res._estimate.x, res._estimate.parameters
    assert numbering.renumber(x) is x
    order = config.other_order
    if config.k > 1 and not config.names_states:
        moved = parameters.relabel(x, order, parameters)
        assert_allclose(numbering.renumber(moved), x, atol=1e-9)
        assert_close(numbering.crossing_gradient(moved), jacobian(numbering.crossing, moved), 1e-6)
        bend = jacobian(numbering.crossing_gradient, moved)
        assert_close(numbering.crossing_hessian(moved), bend, 1e-6)


FRAME = long_frame(draw_panel(600, 4)).assign(b=draw_panel(600, 4).ravel() > 0)
FRAME["b"] ^= np.random.default_rng(3).random(len(FRAME)) < 0.25
BY_GROUP = {"formula": "y ~ g", "initial": "~ g", "transition": "~ g"}
BY_WAVE = {"formula": "y + b ~ C(t)", "transition": "~ C(t)"}


def mirrored_level(res, levels):
    problem, orders = res.model._problem, np.tile([0, 1], (len(levels.names), 1))
    orders[1] = 1, 0
    return levels.relabel(problem.likelihood, res._estimate.x, orders)


@pytest.mark.parametrize("options", [BY_GROUP, BY_WAVE])
def test_of_equal_maxima_the_levels_agree(options):
    res = quiet_fit(model := from_long(FRAME, **options))
    name = "t" if options is BY_WAVE else "g"
    means = (
        res.smoothed_marginal_probabilities[1].groupby([FRAME[name], FRAME["y"]]).mean().unstack()
    )
    assert (means[2] > means[0] + 0.5).all()
    x = mirrored_level(res, exchangeable_levels(model._problem))
    start = model._problem.parameters.coordinates.to_params(x)
    assert model.loglike(start) == pytest.approx(res.llf, abs=1e-8)
    assert np.abs(start - res.params).max() > 1
    assert_allclose(
        quiet_fit(model, start_params=start).transition_probs, res.transition_probs, atol=1e-5
    )
    assert_allclose(res._estimate.numbering.renumber(x), res._estimate.x, atol=1e-7)


def test_constraints_may_tie_the_levels_together():
    frame = reference.long_frame("mvad.csv")
    frame = frame[frame["id"].isin(frame["id"].unique()[:150]) & (frame["month"] % 6 == 1)]
    options = {"time": "month", "k_states": 3, "initial": "~ grades", "transition": "~ grades"}
    free, shared = (from_long(frame, f"activity ~ {x}", **options) for x in ("grades", 1))
    effects = [name for name in free.param_names if name[:4] == "emit" and "grades" in name]
    invariant = free.fit_constrained(dict.fromkeys(effects, 0), n_starts=12)
    assert invariant.llf == pytest.approx(quiet_fit(shared).llf, abs=1e-6)


def test_dummies_in_an_array_are_levels_too():
    dummies = pd.get_dummies(FRAME["g"], drop_first=True, dtype=float)
    model = HiddenMarkovCategorical(
        FRAME["y"], 2, dummies, exog_initial=dummies, exog_transition=dummies, groups=FRAME["id"]
    )
    assert len(exchangeable_levels(model._problem).names) == 3
    assert_same_fit(model.fit(), from_long(FRAME, **BY_GROUP).fit())


def test_levels_that_the_chain_ties_together_are_not_exchangeable():
    problem = from_long(FRAME, "y ~ g + x", transition="~ g")._problem
    assert [len(levels.names) for levels in find_levels(problem)] == [3]
    assert exchangeable_levels(problem) is None


def test_a_warning_where_states_cross_at_the_true_maximum():
    frame = long_frame(draw_panel(600, 6, stay=(0.97, 0.6)))
    frame["y"] = frame["y"].where(frame["g"] != "south", 2 - frame["y"])
    with pytest.warns(IdentificationWarning, match="states cross where g = 'south':"):
        res = from_long(frame, "y ~ g").fit()
    assert "states cross" in " ".join(str(res.summary()).split())


@pytest.mark.parametrize("seed", range(12))
def test_a_ridge_that_ends_on_the_boundary_is_named(seed):
    # Two waves of one item identify five of the seven parameters, wherever the maximum lies.
    rng, laws = np.random.default_rng(seed), np.array([[0.8, 0.17, 0.03], [0.03, 0.17, 0.8]])
    cells = laws.T @ np.array([[0.48, 0.02], [0.02, 0.48]]) @ laws
    pairs = np.column_stack(np.divmod(rng.choice(9, 100, p=cells.ravel()), 3))
    with pytest.warns(IdentificationWarning, match="not identified"):
        res = HiddenMarkovCategorical(pairs).fit()
    assert res.probabilities().loc[["trans[0->1]", "trans[1->0]"], "lower"].isna().all()
