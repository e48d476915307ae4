"""Bootstraps, likelihood-ratio tests, profiles and derived figures."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import expit
from statsmodels.tools.sm_exceptions import ConvergenceWarning, ValueWarning

from hmm_oakes import HiddenMarkovCategorical, select_states
from hmm_oakes.inference import bootstrap

from .support import reference
from .support.reference import quiet_fit
from .support.tools import draw_panel, from_long, long_frame

nan = np.nan
CRITICAL = stats.chi2.ppf(0.95, 1)
FRAME = long_frame(draw_panel(1000))


@pytest.fixture(scope="module")
def res():
    return from_long(FRAME).fit()


@pytest.mark.parametrize("kind", ["parametric", "sequences"])
def test_bootstrap_agrees_with_the_information_in_a_large_sample(res, kind):
    boot = res.bootstrap(300, kind)
    assert_allclose(boot.bse, res.bse, rtol=0.15)
    exact, table = res.probabilities(), boot.probabilities()
    assert_allclose(table["std_err"], exact["std_err"], rtol=0.15)
    for limit, z in [("lower", -1.96), ("upper", 1.96)]:
        assert_allclose((table[limit] - exact["estimate"]) / exact["std_err"], z, atol=0.6)
    assert_array_equal(boot.probs[:24], res.bootstrap(24, kind).probs)


@pytest.mark.dear
def test_bootstrap_works_with_every_option(config):
    res = config.fitted()[1]
    boot, exact = res.bootstrap(4), res.probabilities()
    assert boot.n_failed == 0
    bias, numeric = (
        (boot.probs.mean() - exact["estimate"]).abs(),
        exact["item"].isin(config.numbers),
    )
    assert bias[~numeric].max() < 0.6 * config.one_series + 0.2
    assert (bias < 2 * exact["std_err"])[numeric].all()  # four errors of a mean of four
    assert (boot.probs.std()[exact["status"] == "fixed"] < 1e-12).all()


def test_bootstrap_aligns_states_and_counts_failures(res, monkeypatch):
    refit, calls = bootstrap.refit, []

    def swapped_and_unreliable(objective, start):
        parameters = objective.likelihood.parameters
        climb = refit(objective, parameters.relabel(start, np.array([1, 0]), parameters))
        calls.append(None)
        climb.converged = len(calls) > 2
        return climb

    monkeypatch.setattr(bootstrap, "refit", swapped_and_unreliable)
    with pytest.warns(ConvergenceWarning, match="2 of 8"):
        boot = res.bootstrap(8)
    assert (boot.n_failed, len(boot.params)) == (2, 6)
    assert (boot.params - res.params).abs().max(axis=None) < 1


def test_one_series_has_no_sequences_to_resample():
    with pytest.raises(ValueError, match="parametric"):
        HiddenMarkovCategorical(draw_panel(1, 500)[0]).fit().bootstrap(10, "sequences")


@pytest.mark.filterwarnings("error")
def test_likelihood_ratio_by_chi_square(res):
    full = from_long(FRAME, transition="~ x").fit(n_starts=1)
    statistic, pvalue, df = full.compare_lr_test(res)
    assert (statistic, df) == (pytest.approx(2 * (full.llf - res.llf)), 2)
    assert pvalue == pytest.approx(stats.chi2.sf(statistic, 2))
    assert (
        full.compare_lr_test(full.model.fit_constrained("trans[0->1].x = 0", full.params)).df == 1
    )
    assert res.compare_lr_test(from_long(FRAME, initial="stationary").fit(n_starts=1)).df == 1
    known = from_long(FRAME, fixed_probs={"initial": [0.6, 0.4]}).fit(n_starts=1)
    boot = res.compare_lr_test(known, nrep=150)
    assert boot.pvalue == pytest.approx(res.compare_lr_test(known).pvalue, abs=0.12)
    assert stats.kstest(boot.replicates, "chi2", (1,)).pvalue > 0.01


def test_likelihood_ratio_knows_when_chi_square_fails(paper, paper3):
    absorbing = quiet_fit(
        reference.marijuana(2, fixed_probs={"transition": [[nan, nan], [0, nan]]})
    )
    for full, restricted, reason in [
        (paper, absorbing, "boundary"),
        (paper, paper.model.fit_constrained("trans[1->0] = -30"), "boundary"),
        (paper3, paper, "numbers of states"),
    ]:
        with pytest.warns(ValueWarning, match=f"does not apply.*{reason}.*nrep"):
            assert np.isnan(full.compare_lr_test(restricted).pvalue)
    boot = paper.compare_lr_test(absorbing, nrep=200)
    assert (boot.replicates < 1e-6).mean() > 0.4  # an atom at zero, which chi-square lacks
    assert boot.pvalue < stats.chi2.sf(boot.statistic, 1)
    more = paper3.compare_lr_test(paper, nrep=4)
    assert more.pvalue == 0.2 and 0 < more.replicates.max() < more.statistic / 3


def test_likelihood_ratio_refuses_what_is_not_nested(res):
    with pytest.raises(ValueError, match="same responses"):
        res.compare_lr_test(from_long(FRAME.iloc[6:], k_states=1).fit(n_starts=1))
    with pytest.raises(ValueError, match="fewer parameters"):
        res.compare_lr_test(from_long(FRAME, initial="~ x").fit(n_starts=1))
    with pytest.raises(ValueError, match="not nested.*initial"):
        from_long(FRAME, transition="~ g").fit(n_starts=1).compare_lr_test(
            from_long(FRAME, initial="~ x").fit(n_starts=1)
        )


def test_likelihood_ratio_checks_the_full_models_own_constraints(res):
    model = from_long(FRAME, transition="~ x")
    assert (
        model.fit_constrained("trans[0->1].x = trans[1->0].x", n_starts=1).compare_lr_test(res).df
        == 1
    )
    with pytest.raises(ValueError, match="not nested.*constraints"):
        model.fit_constrained(f"init[1] = {res.params['init[1]']}", n_starts=1).compare_lr_test(res)


@pytest.mark.filterwarnings("ignore:On the boundary")
@pytest.mark.dear
def test_profile_limits_are_where_the_test_rejects(config):
    res = config.fitted()[1]
    if "s" in config.weights:
        pytest.skip("sampling weights have no likelihood to profile")
    name = res.bse.dropna().iloc[-3:].idxmin()
    for limit in res.profile_conf_int(name).loc[name]:
        held = res.model.fit_constrained({name: limit}, res.params)
        assert 2 * (res.llf - held.llf) == pytest.approx(CRITICAL, abs=1e-3)
    table = res.probabilities().query("status == '' and 0.2 < estimate < 0.8")
    wald = table.loc[[table["std_err"].idxmin()]]
    found = res.profile_conf_int(wald.index, scale="probability")
    assert 0 < found["lower"].iloc[0] < wald["estimate"].iloc[0] < found["upper"].iloc[0] < 1
    if config.k < 5:  # five states are too weakly identified for the two to agree
        assert_allclose(found, wald[["lower", "upper"]], atol=0.35 * wald["std_err"].iloc[0])


def test_profiles_of_probabilities(paper):
    table = paper.profile_conf_int(scale="probability")
    assert_allclose(
        table.loc["trans[0->1]"], expit(paper.profile_conf_int("trans[0->1]").iloc[0]), atol=1e-6
    )
    assert table.loc["emit[y=3|0]", "lower"] == 0
    assert table.loc["trans[1->1]", "upper"] == 1
    for limit in table.loc["emit[y=2|1]"]:
        held = quiet_fit(
            reference.marijuana(2, fixed_probs={"emission": [[nan] * 3, [nan, limit, nan]]})
        )
        assert 2 * (paper.llf - held.llf) == pytest.approx(CRITICAL, abs=1e-3)


def test_profiles_are_one_sided_at_a_boundary(paper3):
    lower, upper = paper3.profile_conf_int("trans[2->0]", scale="probability").iloc[0]
    fixed = {"transition": [[nan] * 3, [nan] * 3, [upper, nan, nan]]}
    start = paper3.params.drop("trans[2->0]").clip(-8, 8)
    held = quiet_fit(reference.marijuana(3, fixed_probs=fixed), start_params=start)
    assert lower == 0
    assert 2 * (paper3.llf - held.llf) == pytest.approx(CRITICAL, abs=1e-3)
    logits = paper3.profile_conf_int(["trans[2->0]", "emit[y=3|2]"])
    assert np.isinf(logits).to_numpy().tolist() == [[True, False], [False, True]]


def test_profile_of_a_separated_coefficient():
    lower, upper = (
        reference.fitted("health_separated").profile_conf_int("trans[2->0].college").iloc[0]
    )
    assert lower == -np.inf
    assert -3 < upper < 3


def test_stationary_law_durations_and_shares(res):
    a, b = res.transition_probs.loc[0, 1], res.transition_probs.loc[1, 0]
    law, stays = res.stationary_distribution(), res.expected_durations()
    assert_allclose(law["estimate"], np.array([b, a]) / (a + b))
    slope = np.array([-(1 - a), 1 - b]) * a * b / (a + b) ** 2
    assert_allclose(
        law["std_err"], np.sqrt(slope @ res.cov_params().iloc[-2:, -2:] @ slope), rtol=1e-6
    )
    assert_allclose(stays["estimate"], [1 / a, 1 / b])
    assert_allclose(
        stays.loc[0, ["upper", "lower"]].astype(float),
        1 / expit(res.conf_int().iloc[-2]),
        rtol=1e-6,
    )
    shares = res.state_shares()
    assert_allclose(shares.loc[1, "std_err"], res.initial_probs_se, rtol=1e-6)
    assert_allclose(
        shares.loc[3, "estimate"],
        res.initial_probs.to_numpy() @ np.linalg.matrix_power(res.transition_probs, 2),
    )


def test_chain_figures_where_they_are_infinite_or_undefined():
    res = quiet_fit(from_long(FRAME, fixed_probs={"transition": [[nan, nan], [0, nan]]}))
    assert res.expected_durations().loc[1, "estimate"] == np.inf
    assert res.stationary_distribution()["estimate"].tolist() == [0, 1]
    with pytest.raises(ValueError, match="no single stationary law"):
        from_long(FRAME, fixed_probs={"transition": np.eye(2)}).fit().stationary_distribution()
    moving = from_long(FRAME, transition="~ x").fit()
    with pytest.raises(ValueError, match="at= with one value for each of: x"):
        moving.expected_durations()
    assert moving.expected_durations(at={"x": 0}).loc[0, "estimate"] == pytest.approx(
        1 / expit(moving.params["trans[0->1]"])
    )


def test_missing_information(res):
    complete, _ = res.model.oakes_terms(res.params)
    assert_allclose(res.missing_information, 1 - np.diag(np.linalg.inv(complete)) / res.bse**2)
    seen = from_long(FRAME, k_states=3, fixed_probs={"emission": np.eye(3)}).fit()
    assert_allclose(seen.missing_information, 0, atol=1e-9)
    assert seen.entropy == pytest.approx(1)


@pytest.mark.lengthy
def test_select_states_with_its_bootstrap_test():
    table = select_states(from_long(FRAME.iloc[:900]), [1, 2, 3], nrep=9)
    assert isinstance(table, pd.DataFrame)
    assert table["bic"].idxmin() == 2
    assert table.loc[2, "lr_pvalue"] == 0.1 < table.loc[3, "lr_pvalue"]
    assert table.fits[2].llf == pytest.approx(from_long(FRAME.iloc[:900]).fit().llf)
    assert table["k_params"].tolist() == [2, 7, 14]


def test_a_profile_does_not_stray_from_a_probability_of_one():
    song = reference.long_frame("pewee.csv")["y"]
    res = quiet_fit(HiddenMarkovCategorical(song, 3))
    lower, upper = res.profile_conf_int("emit[y=1|0]", scale="probability").iloc[0]
    fixed = {"emission": [[lower, nan, nan], [nan] * 3, [nan] * 3]}
    held = quiet_fit(HiddenMarkovCategorical(song, 3, fixed_probs=fixed))
    assert upper == 1
    assert 2 * (res.llf - held.llf) == pytest.approx(CRITICAL, abs=1e-2)
