"""Numeric responses that are hard to fit: spikes, odd units, extremes and boundaries."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hmmlearn.hmm import GaussianHMM
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logsumexp

from hmm_oakes import HiddenMarkovGLM, IdentificationWarning
from hmm_oakes.estimation.spikes import has_spare_state

from .support.tools import results_at

pytestmark = pytest.mark.filterwarnings("error")

N = 300
STATE = np.cumsum(np.random.default_rng(1).random(N) < 0.1) % 2
X, NOISE = np.random.default_rng(2).normal(size=(2, N))
Y = 3 * STATE + NOISE
MOVES = {"trans[0->1]": np.log(1 / 9), "trans[1->0]": np.log(1 / 9)}


def series(y, k_states=2, exog=None, **options):
    return HiddenMarkovGLM(y, k_states, exog, initial="stationary", **options)


def forward_in_logs(densities):
    """The log-likelihood of (steps, states) log densities under MOVES."""
    moves, law = np.log([[0.9, 0.1], [0.1, 0.9]]), np.log([0.5, 0.5])
    for own in densities:
        law = logsumexp(law[:, None] + moves, axis=0) + own
    return logsumexp(law)


def spreads(res):
    return np.exp(res.params.filter(like="logsd"))


@pytest.mark.parametrize("kind", ["ties", "outlier"])
def test_a_regular_maximum_wins_over_a_higher_spike(kind):
    odd = np.arange(N) % 4 == 0 if kind == "ties" else np.arange(N) == 100
    value = 0.0 if kind == "ties" else 55.0
    y = np.where(odd, value, Y)
    res = series(y).fit()
    assert res.converged and res.identification.identified
    assert spreads(res).min() > 0.3
    assert np.abs(res.model.score(res.params)).max() < 1e-4
    assert np.linalg.eigvalsh(res.model.hessian(res.params)).max() < 0
    spike = [value, y[~odd].mean(), -25, np.log(y[~odd].std()), 2, np.log(odd.mean())]
    assert res.model.loglike(spike) > res.llf


@pytest.mark.parametrize(
    ("y", "k_states", "state"),
    [(np.where(STATE, 5 + Y, 0), 2, 0), (np.where(np.arange(N) == 100, 55, Y), 3, 2)],
)
def test_a_spike_alone_is_called_no_estimate(y, k_states, state):
    with pytest.warns(IdentificationWarning, match=rf"No regular maximum.*sd\[y\|{state}\]"):
        res = series(y, k_states).fit(n_starts=8)
    assert not res.converged
    assert res.bse.isna().all() and res.pvalues.isna().all()


@pytest.mark.parametrize("seed", [0, 4])
def test_two_equal_states_beside_a_spike_are_no_regular_maximum(seed):
    with pytest.warns(IdentificationWarning, match=r"No regular maximum.*sd\[y\|0\]"):
        res = series(np.where(STATE, 5 + Y, 0)).fit(n_starts=4, rng=seed)
    assert res.bse.isna().all()


def test_an_empty_state_is_spare_too():
    res = series(Y).fit(n_starts=1)
    problem, never = res.model._problem, res.params.where(res.params.index != "trans[1->0]", -600)
    at_never = results_at(res.model, never)._estimate.x
    assert has_spare_state(problem.likelihood, at_never)
    assert not has_spare_state(problem.likelihood, res._estimate.x)


def test_a_narrow_state_on_many_values_meets_no_floor():
    y = np.where(STATE, 5 + NOISE, 1e-6 * NOISE)
    res = series(y).fit()
    assert res.converged and res.identification.identified
    assert_allclose(spreads(res), [y[STATE == u].std() for u in (0, 1)], rtol=1e-6)


@pytest.mark.parametrize(("centre", "unit"), [(4e6, 1e6), (1e9, 1.0), (0.0, 1e-8)])
def test_units_only_rescale_the_fit(centre, unit):
    y = centre + unit * (Y + X)
    res, plain = (series(own, exog=X).fit() for own in (y, (y - centre) / unit))
    names = res.params.index
    factor = np.where(names.str.startswith("emit"), unit, 1)
    shift = centre * names.str.fullmatch(r"emit\[y\|.\]") + np.log(unit) * names.str.contains("sd")
    assert res.converged and res.identification.identified
    assert res.llf == pytest.approx(plain.llf - N * np.log(unit), abs=1e-5)
    assert_allclose((res.params - shift) / factor, plain.params, atol=1e-6)
    assert_allclose(res.bse / factor, plain.bse, rtol=1e-6)


@pytest.mark.parametrize("far", [53.0, -1e4])
def test_a_value_far_from_every_state_does_not_underflow(far):
    y = np.where(np.arange(N) == 100, far, Y)
    model, params = series(y), [0, 3, 0, 0, *MOVES.values()]
    expected = forward_in_logs(stats.norm.logpdf(y[:, None], [0, 3]))
    assert model.loglike(params) == pytest.approx(expected, rel=1e-12)
    assert model.loglikeobs(params).sum() == pytest.approx(expected, rel=1e-12)
    assert np.isfinite(model.hessian(params)).all()


@pytest.mark.parametrize("family", ["poisson", "negativebinomial"])
def test_counts_in_the_millions(family):
    means, size = np.array([3e6, 4e6]), 400
    law = stats.poisson(means) if family == "poisson" else stats.nbinom(size, size / (size + means))
    y = law.rvs((N, 2), np.random.default_rng(0))[np.arange(N), STATE]
    params = [*np.log(means), *[-np.log(size)] * 2 * (family != "poisson"), *MOVES.values()]
    model = series(y, family=family)
    assert model.loglike(params) == pytest.approx(forward_in_logs(law.logpmf(y[:, None])), abs=1e-5)
    res = model.fit()
    assert res.converged and res.identification.identified
    assert (np.abs(res.params - params) < 3.5 * res.bse).all()


@pytest.mark.parametrize(
    ("family", "value"),
    [("poisson", -1), ("negativebinomial", 2.5), ("gaussian", np.inf), ("gaussian", "n/a")],
)
def test_a_bad_value_is_refused_with_its_row(family, value):
    frame = pd.DataFrame({"y": [value if i == 17 else i % 5 for i in range(40)]})
    with pytest.raises(ValueError, match="row 17"):
        HiddenMarkovGLM.from_formula("y ~ 1", frame, family=family)


def test_a_state_of_zeros_alone_is_on_the_boundary():
    y = STATE * (1 + np.random.default_rng(0).poisson(20, N))
    with pytest.warns(IdentificationWarning, match=r"boundary.*mean\[y\|0\]"):
        res = series(y, family="poisson").fit()
    assert res.identification.boundary == ["mean[y|0]"]
    assert res.bse.isna().tolist() == [True, False, False, False]
    assert res.params["emit[y|1]"] == pytest.approx(np.log(y[y > 0].mean()), abs=1e-6)
    assert res.bse["emit[y|1]"] == pytest.approx(y.sum() ** -0.5, rel=1e-5)


def test_a_negative_binomial_without_overdispersion_is_the_poisson():
    y = np.random.default_rng(0).binomial(20, 0.3 + 0.45 * STATE)
    with pytest.warns(IdentificationWarning, match=r"boundary.*alpha\[y\|0\], alpha\[y\|1\]"):
        res = series(y, family="negativebinomial").fit()
    poisson = series(y, family="poisson").fit()
    assert res.llf == pytest.approx(poisson.llf, abs=1e-7)
    assert_allclose(res.bse.dropna(), poisson.bse, rtol=1e-5)


@pytest.mark.parametrize("gap", [False, True])
def test_a_lag_of_a_missing_number_is_a_missing_covariate(gap):
    frame = pd.DataFrame({"t": range(N), "y": Y})
    frame = frame.drop(7) if gap else frame.assign(y=frame["y"].mask(frame["t"] == 7))
    with pytest.raises(ValueError, match=r"'lag\(y\)' is missing at.* 8"):
        HiddenMarkovGLM.from_formula("y ~ lag(y)", frame, time="t")


def test_the_mean_of_a_negative_binomial_state_of_zeros_has_no_upper_limit():
    y = (STATE * np.random.default_rng(0).negative_binomial(12, 0.4, N))[:120]
    with pytest.warns(IdentificationWarning):
        res = series(y, family="negativebinomial").fit(n_starts=1)
    assert res.profile_conf_int("mean[y|0]", n_jobs=1).iloc[0].tolist() == [0, np.inf]
    far = res.params.copy()
    far[["emit[y|0]", "logalpha[y|0]"]] = np.log(1e4), 15
    assert res.model.loglike(far) == pytest.approx(res.llf, abs=0.01)


def test_a_profile_limit_at_which_states_change_places_is_named():
    res = series((1.2 * STATE + NOISE)[:40], switching_variance=False).fit(n_starts=1)
    with pytest.warns(IdentificationWarning, match=r"mean\[y\|1\] \(lower\).*change places"):
        lower = res.profile_conf_int("mean[y|1]", n_jobs=1)["lower"].iloc[0]
    assert res.params["emit[y|0]"] < lower < res.params["emit[y|1]"]


def test_a_wide_state_is_tried_before_a_spike_is_returned():
    y = np.where(np.arange(N) == 100, 55, Y)
    wanted = series(y).fit([0.5, 3, 1.5, 0, *MOVES.values()])
    found = series(y).fit(n_starts=2)
    assert found.converged and found.llf == pytest.approx(wanted.llf)


def test_a_corner_from_which_the_likelihood_rises_to_a_spike_is_no_maximum():
    gdp = sm.datasets.macrodata.load_pandas().data["realgdp"].to_numpy()
    y = np.where(np.arange(202) == 50, 60, 400 * np.diff(np.log(gdp)))
    model, corner = HiddenMarkovGLM(y), [3.06, 25.27, 1.23, 3.21, 25, -4.56, 25]
    assert model.loglike([*corner[:4], 3, *corner[5:]]) > model.loglike(corner)
    with pytest.warns(IdentificationWarning, match="No regular maximum"):
        assert not model.fit(corner).converged


def test_a_long_series_on_recycled_memory_agrees_with_hmmlearn():
    y, leave = np.random.default_rng(0).normal(1, 2, 150_000), np.log(0.1 / 0.8)
    model, peer = HiddenMarkovGLM(y, 3), GaussianHMM(3)
    peer.startprob_, peer.transmat_ = np.full(3, 1 / 3), 0.7 * np.eye(3) + 0.1
    for means in ([0.0, 1, 2], [-1.0, 2, 4]):
        params = np.r_[means, np.zeros(5), [leave] * 6]
        peer.means_, peer.covars_ = np.c_[means], np.ones((3, 1))
        llf, posterior = peer.score_samples(y[:, None])
        assert model.loglike(params) == pytest.approx(llf, rel=1e-10)
        slopes = (posterior * (y[:, None] - means)).sum(axis=0)
        np.testing.assert_allclose(model.score(params)[:3], slopes, rtol=1e-6)
    assert model._problem.likelihood.sample.partition.has_symbols_apart
