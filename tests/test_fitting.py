"""The search for the maximum."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import null_space
from scipy.optimize import minimize
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from hmm_oakes import HiddenMarkovCategorical
from hmm_oakes.search import thresholds

from .support.configurations import BY_NAME
from .support.oracle import Oracle
from .support.reference import quiet_fit
from .support.tools import assert_same_fit, draw_panel, from_long, long_frame

nan = np.nan


def direct_maximum(oracle, names, start, directions):
    def loss(move):
        return -oracle.loglike(dict(zip(names, start + directions @ move, strict=True)))

    found = minimize(loss, np.zeros(directions.shape[1]), method="BFGS", options={"gtol": 1e-3})
    return -found.fun, start + directions @ found.x


@pytest.mark.parametrize(
    "name",
    [
        "absorbing",
        "fixed values",
        "fixed with covariates",
        "stationary",
        "stationary with a zero",
        "ordinal",
        "ordinal covariates",
    ],
)
@pytest.mark.lengthy
def test_restricted_models_equal_direct_maximisation(name):
    config = BY_NAME[name]
    frame, res = config.fitted()
    start = config.truth(res.model)
    llf = direct_maximum(Oracle(config, frame), start.index, start.to_numpy(), np.eye(len(start)))[
        0
    ]
    assert -1e-7 < res.llf - llf < 2e-3


@pytest.mark.dear
def test_every_fit_is_a_maximum_in_standard_order(config):
    frame, res = config.fitted()
    assert res.converged
    assert res.llf == pytest.approx(Oracle(config, frame).loglike(res.params), rel=1e-11)
    assert res.llf >= res.model.loglike(config.truth(res.model))
    assert res.llf > res.model.loglike(res.model.start_params) > -np.inf
    assert np.abs(res.model.score(res.params)).max() < 1e-3
    assert_allclose(res.transition_probs.sum(axis=1), 1)
    if config.numbers:
        assert all(own.is_monotonic_increasing for _, own in res.emission_means.dropna().items())
    elif not config.names_states:
        ranks = np.concatenate([range(len(own)) for own in res.model.categories.values()])
        assert (res.emission_probs @ ranks).is_monotonic_increasing
    for role, table in config.fixed.items():
        if isinstance(table, dict):
            free = np.full((config.k, config.k), np.nan)
            table = np.vstack([table.get(c, free) for c in range(config.classes)])
        held, name = ~np.isnan(table), "class" if role == "membership" else role
        assert_array_equal(getattr(res, f"{name}_probs").to_numpy()[held], np.array(table)[held])
        assert (
            res.probabilities().query("component == @role")["status"][held.ravel()] == "fixed"
        ).all()


@pytest.mark.filterwarnings("ignore")
def test_the_likelihood_never_falls(config):
    model = config.model(config.frame(40, 30 if config.one_series else 5))
    start = 2 * config.anywhere(model)
    values = [model.loglike(start)]
    res = model.fit(start, maxiter=60, callback=lambda p: values.append(model.loglike(p)))
    assert len(values) > 2
    assert np.diff([*values, res.llf]).min() > -1e-8


@given(st.integers(0, 10**6), st.sampled_from([1, 5, 20]))
def test_any_start_climbs_to_a_true_local_maximum(seed, spread):
    model = HiddenMarkovCategorical(draw_panel(100, 5))
    res = quiet_fit(model, start_params=np.random.default_rng(seed).normal(0, spread, 7))
    assert res.converged
    assert np.diff(res.mle_retvals["llf_history"]).min(initial=0) > -1e-8
    laws = [*res.emission_probs.to_numpy(), res.initial_probs.to_numpy()]
    laws += [res.transition_probs.to_numpy()[0], res.transition_probs.to_numpy()[1, ::-1]]
    lifted = np.concatenate([np.log((law[1:] + 1e-7) / (law[0] + 1e-7)) for law in laws])
    assert model.loglike(lifted) < res.llf + 1e-7


def test_a_start_on_the_wrong_boundary_is_released(paper):
    start = paper.params.copy()
    start["trans[1->0]"] = -200
    assert_same_fit(paper.model.fit(start), paper)


def test_a_symmetric_start_leaves_its_saddle(paper):
    assert_same_fit(paper.model.fit([0, 0, 0, 0, 0, -1, -1]), paper)


def test_default_fits_repeat_and_leave_the_global_state_alone():
    model, before = HiddenMarkovCategorical(draw_panel()), np.random.get_state()[1].copy()
    one, two = model.fit(), model.fit()
    assert_array_equal(one.params, two.params)
    assert_array_equal(np.random.get_state()[1], before)
    assert 1 < one.mle_retvals["n_starts_at_best"] <= one.mle_retvals["n_starts"]
    assert model.fit(n_starts=3, rng=np.random.RandomState(1)).mle_retvals["n_starts"] == 3


@pytest.mark.parametrize("method", ["em", "bfgs", "newton"])
def test_too_few_iterations_are_reported(method):
    model = HiddenMarkovCategorical(draw_panel())
    with pytest.warns(ConvergenceWarning):
        res = quiet_fit(model, maxiter=2, method=method, n_starts=1)
    assert res.mle_retvals["converged"] is False
    assert res.llf == pytest.approx(model.loglike(res.params), abs=1e-9)
    assert "did not converge" in str(res.summary())


@pytest.mark.parametrize(
    "method", ["newton", "bfgs", "lbfgs", "cg", "ncg", "nm", "powell", "minimize"]
)
def test_other_optimisers(paper, method):
    assert_same_fit(paper.model.fit(method=method), paper)
    assert_same_fit(paper.model.fit(paper.params + 0.3, method=method, maxiter=5000), paper)


def test_permuted_starts_give_the_same_fit(paper):
    swapped = paper.relabel([1, 0])
    assert swapped.params["init[1]"] == pytest.approx(-paper.params["init[1]"])
    one, two = (paper.model.fit(res.params * 0.8) for res in (paper, swapped))
    assert_same_fit(one, two)
    assert_allclose(one.cov_params(), two.cov_params(), atol=1e-5)
    assert one.decode().equals(two.decode())


@pytest.mark.dear
def test_relabelling_moves_every_figure(config):
    res, order = config.fitted()[1], config.other_order
    new = res.relabel(order)
    assert new.model.loglike(new.params) == pytest.approx(res.llf, rel=1e-12)
    for name in config.emission_tables:
        assert_allclose(
            getattr(new, f"{name}_se"), getattr(res, f"{name}_se").iloc[order], atol=1e-7
        )
    rows = (config.k * np.arange(config.classes)[:, None] + order).ravel()
    assert_allclose(new.transition_probs, res.transition_probs.iloc[rows, order], atol=1e-12)
    assert_allclose(new.initial_probs, res.initial_probs.iloc[rows], atol=1e-12)


def test_one_state_is_the_multinomial_logit():
    frame = long_frame(draw_panel())
    res = from_long(frame, "y ~ x + g", k_states=1).fit()
    peer = sm.MNLogit.from_formula("y ~ x + g", frame).fit(disp=False)
    order = [
        f"emit[y={c}|0]" + ("" if t == "Intercept" else f".{t}")
        for c in (1, 2)
        for t in peer.params.index
    ]
    assert_allclose(res.params[order], peer.params.to_numpy().T.ravel(), atol=1e-7)
    assert_allclose(res.bse[order], peer.bse.to_numpy().T.ravel(), rtol=1e-6)
    assert (res.aic, res.bic) == pytest.approx((peer.aic, peer.bic))


def test_one_ordinal_state_is_the_ordered_logit():
    frame = long_frame(draw_panel())
    res = from_long(frame, "y ~ x", k_states=1, link="ordinal").fit()
    peer = OrderedModel(frame["y"], frame[["x"]], distr="logit").fit(method="newton", disp=False)
    assert res.llf == pytest.approx(peer.llf)
    assert res.tvalues["emit[y].x"] == pytest.approx(peer.tvalues["x"], rel=1e-4)
    thresholds, slope = res.thresholds(), np.array([0, 1, np.exp(peer.params.iloc[2])])
    assert_allclose(
        thresholds["estimate"], peer.model.transform_threshold_params(peer.params)[1:-1]
    )
    errors = [peer.bse.iloc[1], np.sqrt(slope @ peer.cov_params() @ slope)]
    assert_allclose(thresholds["std_err"], errors, rtol=1e-4)
    assert "thresh[y=1/2]" in str(res.summary())


def test_an_ordinal_threshold_can_follow_a_state_to_infinity():
    wide = draw_panel()
    wide[:, 3:][wide[:, 2] == 2] = 3
    res = quiet_fit(HiddenMarkovCategorical(wide, link="ordinal"))
    assert res.converged
    assert res.bse.isna().filter(regex="gap|shift|thresh").tolist() == [False, False, True, True]


def test_identity_emissions_give_the_markov_chain():
    wide = draw_panel()
    res = HiddenMarkovCategorical(wide, 3, fixed_probs={"emission": np.eye(3)}).fit()
    counts = pd.crosstab(wide[:, :-1].ravel(), wide[:, 1:].ravel()).to_numpy()
    totals = counts.sum(axis=1, keepdims=True)
    shares = counts / totals
    assert res.k_params == 8
    assert_allclose(res.transition_probs, shares)
    assert_allclose(res.transition_probs_se, np.sqrt(shares * (1 - shares) / totals))


def test_a_change_point_in_a_long_series():
    rng = np.random.default_rng(0)
    y = rng.random(9000) < np.where(np.arange(9000) < 3000, 0.9, 0.2)
    fixed = {"transition": [[nan, nan], [0, 1]], "initial": [1, 0]}
    res = HiddenMarkovCategorical(y, fixed_probs=fixed).fit()
    assert abs(res.decode().sum() - 6000) < 10
    assert res.bse["trans[0->1]"] == pytest.approx(1, rel=0.01)


def test_a_model_with_nothing_free():
    fixed = {"emission": [[0.7, 0.2, 0.1]]}
    wide = draw_panel(20)
    res = HiddenMarkovCategorical(wide, 1, fixed_probs=fixed).fit()
    assert res.llf == pytest.approx(np.log(fixed["emission"][0])[wide].sum())
    assert "fixed" in str(res.summary())


def test_an_impossible_sequence_is_named():
    fixed = {"emission": np.eye(2), "transition": [[nan, nan], [0, 1]]}
    wide = pd.DataFrame([[0, 0, 1], [0, 1, 0]], ["ann", "bob"], ["w1", "w2", "w3"])
    model = HiddenMarkovCategorical(wide, fixed_probs=fixed)
    for call in (model.fit, lambda: model.loglike([0, 0]), lambda: model.hessian([0, 0])):
        with pytest.raises(ValueError, match="sequence 'bob', occasion 'w3' is impossible"):
            call()


@pytest.mark.parametrize(
    "change", [lambda x: 1e6 * x + 5e6, lambda x: x + 2000, lambda x: 1e-7 * x]
)
def test_units_of_a_covariate_do_not_matter(change):
    frame = long_frame(draw_panel())
    one, two = (
        from_long(own, "y ~ x", transition="~ x + I(x**2)").fit()
        for own in (frame, frame.assign(x=change(frame["x"])))
    )
    assert two.identification.identified
    assert two.llf == pytest.approx(one.llf, abs=1e-6)
    slopes = ["emit[y=1|0].x", "trans[0->1].I(x ** 2)"]
    assert_allclose(two.tvalues[slopes], one.tvalues[slopes], rtol=1e-4)
    assert_allclose(two.transition_probs_se, one.transition_probs_se, rtol=1e-4)


def test_covariates_that_alone_reveal_the_states():
    rng = np.random.default_rng(0)
    frame = long_frame(draw_panel(200, 10))
    sign = np.cumprod(np.where(rng.random((200, 10)) < 0.9, 1, -1), axis=1) * rng.choice(
        [-1, 1], (200, 1)
    )
    frame["y"] = rng.logistic(size=2000) < 3 * sign.ravel() * frame["x"]
    slopes = from_long(frame, "y ~ x").fit().params.filter(like=".x").sort_values()
    assert_allclose(slopes, [-3, 3], atol=0.6)


@pytest.mark.parametrize("shape", [(3000, 12), (1, 30_000)])
@pytest.mark.parametrize(
    "options", [{}, {"formula": "y ~ x", "transition": "~ x"}, {"fixed_probs": {"initial": [1, 0]}}]
)
@pytest.mark.filterwarnings("ignore:On the boundary")
def test_a_search_on_part_of_the_data_finds_the_same_fit(shape, options, monkeypatch):
    model = from_long(long_frame(draw_panel(*shape)), **options)
    whole = model.fit()
    monkeypatch.setattr(thresholds, "WHOLE_SAMPLE", 12_000)
    part = model.fit()
    assert part.llf == pytest.approx(whole.llf, abs=1e-7)
    assert_allclose(part.bse, whole.bse, rtol=1e-5)


def test_constraints_equal_direct_maximisation():
    config = BY_NAME["transition covariates"]
    frame = config.frame(300, 6)
    persistent = [-1.25, -1.95, 0.7, 1.25, 0.25, -2, 0.1, 0, -2, 0.1, 0]  # for a maximum inside
    frame["a"] = config.model(frame).simulate(persistent, rng=0).astype(object)
    free = config.model(frame).fit()
    res = free.model.fit_constrained("trans[0->1].z = trans[1->0].z, init[1] = 0.25")
    names = list(res.params.index)
    matrix = np.zeros((2, len(names)))
    matrix[0, [names.index("trans[0->1].z"), names.index("trans[1->0].z")]] = 1, -1
    matrix[1, names.index("init[1]")] = 1
    start = free.params.to_numpy() - np.linalg.pinv(matrix) @ (matrix @ free.params - [0, 0.25])
    directions = null_space(matrix)
    llf, params = direct_maximum(Oracle(config, frame), names, start, directions)
    assert res.llf == pytest.approx(llf, abs=1e-6)
    assert_allclose(res.params, params, atol=1e-3)
    assert (res.k_params, res.df_resid) == (free.k_params - 2, free.df_resid + 2)
    assert res.identification.identified
    information = -directions.T @ free.model.hessian(res.params) @ directions
    assert_allclose(
        res.cov_params(), directions @ np.linalg.inv(information) @ directions.T, atol=1e-9
    )
    assert res.bse["init[1]"] == 0
    assert np.isnan(res.pvalues["init[1]"])
    assert res.relabel([1, 0]).params["init[1]"] == pytest.approx(-0.25)
    assert res.relabel([1, 0]).bse["init[1]"] == 0


def test_constraints_cannot_be_dodged_by_renumbering_the_states(paper):
    res = paper.model.fit_constrained(f"trans[0->1] = {paper.params['trans[1->0]']}")
    assert res.llf < paper.llf - 10
    assert res.emission_probs.loc[0, 1] > 0.8


@pytest.mark.filterwarnings("ignore:On the boundary")
@pytest.mark.dear
def test_constraints_work_with_every_option(config):
    free = config.fitted()[1]
    name = free.bse.idxmin()
    value = free.params[name] + 0.5 * free.bse[name]
    res = free.model.fit_constrained({name: value}, free.params)
    assert res.converged
    assert res.params[name] == pytest.approx(value)
    assert 0.1 < 2 * (free.llf - res.llf) < 0.6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed_probs": {"transition": [[0.7, 0.7], [nan, nan]]}}, "Row 0.*sums to 1.4"),
        ({"fixed_probs": {"initial": [0.2, 0.3]}}, "sums to 0.5"),
        ({"fixed_probs": {"initial": [nan] * 3}}, "shape"),
        ({"fixed_probs": {"initial": [-0.1, nan]}}, "between 0 and 1"),
        ({"fixed_probs": {"trans": np.eye(2)}}, "'transition'"),
        ({"fixed_probs": {"transition": np.eye(2)}, "transition": "~ x"}, "nothing to act on"),
        ({"fixed_probs": {"transition": np.eye(2)}, "initial": "stationary"}, "closed sets"),
        ({"fixed_probs": {"initial": [1, 0]}, "initial": "stationary"}, "transitions decide"),
        (
            {"fixed_probs": {"emission": [[0, nan, nan], [nan] * 3]}, "link": "ordinal"},
            "shared parameters",
        ),
        ({"initial": "stationary", "transition": "~ x"}, "no stationary law"),
        ({"link": "probit"}, "link must be"),
        ({"k_states": 0}, "k_states"),
        ({"k_states": 2.5}, "k_states"),
        ({"k_states": 10**6}, "limit of 50"),
        ({"k_states": 50, "transition": "~ x + g"}, "limit of 5,000"),
    ],
)
def test_meaningless_models_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        from_long(long_frame(draw_panel(20)), **options)


def test_bad_arguments_are_refused():
    model = HiddenMarkovCategorical(draw_panel(20))
    with pytest.raises(TypeError, match="n_states"):
        HiddenMarkovCategorical(draw_panel(20), n_states=3)
    with pytest.raises(TypeError, match="nstarts"):
        model.fit(nstarts=3)
    with pytest.raises(ValueError, match="contradict"):
        model.fit_constrained("init[1] = 0, init[1] = 1")


def test_progress_is_shown_only_when_asked_for_or_watched(capsys):
    model = HiddenMarkovCategorical(draw_panel(50))
    quiet = quiet_fit(model)
    assert capsys.readouterr() == ("", "")
    assert_array_equal(quiet_fit(model, disp=True).params, quiet.params)
    assert "Fitting: 100%" in capsys.readouterr().err
