"""Inference under survey designs, fixed probabilities, estimated zeros and statsmodels' options."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.sm_exceptions import ValueWarning

import hmm_oakes
from hmm_oakes import HiddenMarkovCategorical, select_states

from .support.reference import quiet_fit
from .support.tools import draw_panel, from_long, long_frame

pytestmark = pytest.mark.filterwarnings("error::statsmodels.tools.sm_exceptions.ValueWarning")
nan = np.nan
FRAME = long_frame(draw_panel(300, 5))


def test_under_sampling_weights_the_bootstrap_resamples_sequences():
    y = draw_panel(1500, 2)
    weights = np.where(y[:, 0] == 0, 10.0, 1.0)
    model = HiddenMarkovCategorical(y, 1, sampling_weights=weights)
    boot, own = (res := model.fit()).bootstrap(400), (y == 0).mean(axis=1)
    error = np.linalg.norm(weights * (own - np.average(own, weights=weights))) / weights.sum()
    assert boot.kind == "sequences"
    assert boot.emission_probs_se.iloc[0, 0] == pytest.approx(error, rel=0.1)
    with pytest.warns(ValueWarning, match="weights depend on the responses"):
        res.bootstrap(2, "parametric")
    with pytest.warns(ValueWarning, match="pseudo-likelihood.*rough guides"):
        select_states(model, [1])


@pytest.mark.parametrize("weights", [None, "freq_weights", "sampling_weights"])
def test_a_clustered_fit_resamples_its_clusters(weights):
    y, sizes = draw_panel(500).repeat(4, axis=0), np.arange(2000) % 7 + 1
    model = HiddenMarkovCategorical(y, 1, **({weights: sizes} if weights else {}))
    res = model.fit(cov_type="cluster", cov_kwds={"groups": np.arange(2000) // 4})
    boot, own, sizes = res.bootstrap(400), (y == 0).mean(axis=1), sizes ** bool(weights)
    totals = (sizes * (own - np.average(own, weights=sizes))).reshape(500, 4).sum(axis=1)
    assert boot.kind == "clusters"
    error = np.linalg.norm(totals) / sizes.sum()
    assert boot.emission_probs_se.iloc[0, 0] == pytest.approx(error, rel=0.1)
    with pytest.warns(ValueWarning, match="ignores clusters"):
        res.bootstrap(2, "sequences")
    with pytest.raises(ValueError, match="needs a clustered fit"):
        res.get_robustcov_results().bootstrap(2, "clusters")


def one_state(formula, last=None):
    fixed = None if last is None else {"emission": [[nan, nan, last]]}
    return from_long(FRAME, formula, k_states=1, fixed_probs=fixed)


def test_a_fixed_probability_beside_covariates_is_not_nested():
    full = one_state("y ~ x").fit()
    with pytest.raises(ValueError, match="not nested.*other than 0"):
        full.compare_lr_test(one_state("y ~ x", 0.3).fit())
    two = from_long(FRAME, "y ~ x").fit(n_starts=1)
    with pytest.raises(ValueError, match="not nested.*other than 0"):
        two.compare_lr_test(one_state("y ~ x", 0.3).fit(), nrep=9)
    # It is where the free logit can bend to it, or need not.
    for larger, restricted, df in [
        (one_state("y ~ g").fit(), one_state("y ~ g", 0.3).fit(), 3),
        (full, one_state("y ~ 1", 0.3).fit(), 3),
        (full, one_state("y ~ x", 0.3).fit_constrained("emit[y=1|0].x = 0"), 3),
        (one_state("y ~ x + g", 0.3).fit(), one_state("y ~ x", 0.3).fit(), 2),
    ]:
        expected = stats.chi2.sf(2 * (larger.llf - restricted.llf), df)
        assert larger.compare_lr_test(restricted).pvalue == pytest.approx(expected)


def test_a_fixed_probability_is_no_logit_of_zero():
    full = from_long(FRAME, transition="~ x").fit_constrained("init[1] = 0", n_starts=1)
    half, third, stationary = (
        from_long(FRAME, **options).fit(n_starts=1)
        for options in (
            {"fixed_probs": {"initial": [0.5, 0.5]}},
            {"fixed_probs": {"initial": [0.7, 0.3]}},
            {"initial": "stationary"},
        )
    )
    assert full.compare_lr_test(half).df == 2
    for other in (third, stationary):
        with pytest.raises(ValueError, match="not nested.*constraints"):
            full.compare_lr_test(other)


def chain(**fixed):
    """A visible chain in which nobody is seen to stay in state 0 or to leave state 2."""
    paths = [[0, 1, 1, 2], [1, 0, 2, 2], [1, 1, 1, 0], [2, 2, 2, 2]]
    fixed = {"emission": np.eye(3), **fixed}
    return quiet_fit(HiddenMarkovCategorical(np.tile(paths, (9, 1)), 3, fixed_probs=fixed))


def test_a_figure_is_fixed_only_if_no_estimate_could_move_it():
    def figures(p):
        stay = p.transition_probs[2][2]
        return [stay, 100 + stay, 3 * stay**2, p.emission_probs[0][0], p.initial_probs.sum()]

    free = chain()
    assert set(free.stationary_distribution()["status"]) == {"boundary"}
    assert free.stationary_distribution()[["lower", "upper"]].isna().all(axis=None)
    assert free.expected_durations()["status"].tolist() == ["boundary", "", "boundary"]
    assert free.delta_method(figures)["status"].tolist() == ["boundary"] * 3 + ["fixed"] * 2
    assert set(free.forecast(1, which="state").loc[3, "status"]) == {"boundary"}
    absorbing = chain(transition=[[nan] * 3, [nan] * 3, [0, 0, 1]])
    assert set(absorbing.stationary_distribution()["status"]) == {"fixed"}
    assert absorbing.expected_durations()["status"].tolist() == ["boundary", "", "fixed"]
    assert set(absorbing.delta_method(figures)["status"]) == {"fixed"}


def test_a_probability_that_underflows_is_not_fixed():
    frame = pd.DataFrame({"id": range(40), "x": np.linspace(-1, 1, 40)})
    res = quiet_fit(from_long(frame.assign(y=frame["x"] > 0, t=0), "y ~ x", k_states=1))
    assert res.probabilities(at={"x": 5})["status"].tolist()[:2] == ["boundary"] * 2


def test_use_t_carries_over():
    res, file = one_state("y ~ x").fit(), io.BytesIO()
    chi2 = res.wald_test_terms().table["statistic"].iloc[0]
    res.use_t = True
    res.save(file, remove_data=True)
    loaded = hmm_oakes.load(io.BytesIO(file.getvalue()))
    for own in (loaded, res.relabel([0]), res.get_robustcov_results("nonrobust"), res.apply(FRAME)):
        assert_allclose(own.pvalues, 2 * stats.t.sf(abs(res.tvalues), res.df_resid), rtol=1e-9)
    assert not res.get_robustcov_results(use_t=False).use_t
    row = res.wald_test_terms().table.iloc[0]
    assert_allclose(row, [chi2 / 2, stats.f.sf(chi2 / 2, 2, res.df_resid), 2, res.df_resid])


def test_an_optimisers_bounds_are_honoured_or_refused():
    model = one_state("y ~ 1")
    best, options = model.fit().params, {"method": "minimize", "min_method": "SLSQP"}
    box = [(own - 0.01, own + 0.01) for own in best]
    for slack in (
        {"bounds": box},
        {"bounds": optimize.Bounds(-9, 9)},
        {"constraints": {"type": "ineq", "fun": lambda params: 9 - params[0]}},
    ):
        assert_allclose(model.fit(**options, **slack).params, best, atol=1e-7)
    for binding, message in [
        ({"bounds": [box[0], (None, best.iloc[1] - 0.1)]}, r"bounds on emit\[y=2\|0\], and"),
        ({"bounds": box * 2}, "2 pairs"),
        ({"constraints": [optimize.LinearConstraint([[1, 0]], 5, 6)]}, "fit_constrained"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.fit(**options, **binding)
    with pytest.raises(ValueError, match="outside the bounds"):
        model.fit(method="basinhopping", niter=1, minimizer={"bounds": [(5, 6)] * 2})
