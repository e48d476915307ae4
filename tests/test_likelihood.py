"""The likelihood and its derivatives, away from any optimum."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hmmlearn.hmm import CategoricalHMM
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.tools.numdiff import approx_fprime, approx_hess

from hmm_oakes import HiddenMarkovCategorical
from hmm_oakes.estimation import oakes
from hmm_oakes.kernels import partition

from .support import appendix
from .support.oracle import Oracle
from .support.tools import assert_close, draw_panel, from_long, jacobian, long_frame, results_at


def test_likelihood_equals_enumeration(config):
    frame = config.frame()
    model, oracle = config.model(frame), Oracle(config, frame)
    params = config.anywhere(model)
    assert model.loglike(params) == pytest.approx(oracle.enumerated_loglike(params), rel=1e-12)
    assert model.loglike(params) == pytest.approx(oracle.loglike(params), rel=1e-12)


def test_derivatives_equal_differences(config):
    model = config.model(config.frame())
    params = config.anywhere(model)
    assert_close(model.score(params), jacobian(model.loglike, params), 1e-8)
    assert_close(model.hessian(params), jacobian(model.score, params), 1e-8)
    assert_close(model.score_obs(params), jacobian(model.loglikeobs, params), 1e-8)


def test_contributions_add_up(config):
    frame = config.frame()
    model = config.model(frame)
    params = config.anywhere(model)
    assert model.score_obs(params).shape == (len(frame), model.k_params)
    assert model.loglikeobs(params).sum() == pytest.approx(model.loglike(params), rel=1e-12)
    assert_close(model.score_obs(params).sum(axis=0), model.score(params), 1e-11)
    complete, missing = model.oakes_terms(params)
    np.testing.assert_array_equal(-model.hessian(params), complete - missing)
    assert np.linalg.eigvalsh(missing).min() > -1e-10


def test_cutting_into_pieces_and_tasks_changes_nothing(config, monkeypatch):
    frame = config.frame(n=6, length=150)
    whole = config.model(frame)
    params = config.anywhere(whole) / (1 + 100 * whole.data.xnames.count("trans[0->1].t"))
    methods = ["loglike", "score", "hessian", "score_obs", "loglikeobs"]
    expected = [getattr(whole, method)(params) for method in methods]
    monkeypatch.setattr(partition, "PIECE", 17)
    monkeypatch.setattr(partition, "_LEAST_TASK", 20)
    monkeypatch.setattr(partition, "_USUAL_TASK", 20)
    monkeypatch.setattr(oakes, "_TABLE_BUDGET", 2000)
    cut = config.model(frame)
    assert len(cut._problem.likelihood.sample.partition.tasks) > 3
    for method, value in zip(methods, expected, strict=True):
        assert_close(getattr(cut, method)(params), value, 1e-11)


@given(st.integers(1, 4), st.integers(2, 5), st.integers(1, 8), st.integers(0, 10**6))
def test_oakes_terms_equal_the_papers_appendix(k, c, length, seed):
    rng = np.random.default_rng(seed)
    patterns, counts = rng.integers(c, size=(6, length)), rng.integers(1, 9, 6)
    model = HiddenMarkovCategorical(
        patterns[:, :, None], k, freq_weights=counts, categories=range(c)
    )
    params = rng.normal(0, 1.5, model.k_params)
    complete, missing = appendix.oakes_terms(params, patterns, counts, k, c)
    assert_close(model.oakes_terms(params)[0], complete, 1e-11)
    assert_close(model.hessian(params), missing - complete, 1e-11)


@pytest.mark.parametrize("shift", [0, 0.5])
def test_hessian_of_the_papers_model(paper, shift):
    model, params = paper.model, paper.params.to_numpy() + shift
    counts = model._problem.data.frequency
    complete, missing = appendix.oakes_terms(params, model.endog.reshape(-1, 5), counts, 2, 3)
    hessian = model.hessian(params)
    np.testing.assert_allclose(hessian, missing - complete, rtol=1e-9)
    assert_close(approx_hess(params, model.loglike), hessian, 1e-6)
    assert_close(approx_fprime(params, model.score, centered=True), hessian, 1e-8)


@pytest.mark.parametrize("lengths", [[5000], [1, 7, 300, 2049, 2]])
def test_agrees_with_hmmlearn(lengths):
    rng = np.random.default_rng(3)
    sequences = [rng.integers(4, size=n) for n in lengths]
    model = HiddenMarkovCategorical(sequences, 3)
    params = rng.normal(size=model.k_params)
    res, peer = results_at(model, params), CategoricalHMM(3, n_features=4)
    peer.startprob_, peer.transmat_ = res.initial_probs.to_numpy(), res.transition_probs.to_numpy()
    peer.emissionprob_, stacked = res.emission_probs.to_numpy(), np.concatenate(sequences)[:, None]
    assert model.loglike(params) == pytest.approx(peer.score(stacked, lengths), rel=1e-11)
    smoothed = peer.predict_proba(stacked, lengths)
    np.testing.assert_allclose(res.smoothed_marginal_probabilities, smoothed, atol=1e-9)
    np.testing.assert_array_equal(res.decode(), peer.predict(stacked, lengths))


def test_a_million_steps_keep_their_digits():
    rng = np.random.default_rng(0)
    model = HiddenMarkovCategorical(rng.integers(3, size=1_000_000), 2)
    params = rng.normal(size=7)
    assert -3e6 < model.loglike(params) < -1e6
    assert_close(model.hessian(params), jacobian(model.score, params), 1e-9)


def test_1200_items_do_not_underflow():
    rng = np.random.default_rng(0)
    answers = rng.integers(2, size=(20, 1, 1200))
    model = HiddenMarkovCategorical(answers, 2, categories=[0, 1])
    params = np.append(rng.normal(0, 2, 2400), [0, 0, 0])
    logits = params[:2400].reshape(1200, 2)
    by_state = answers[:, 0] @ logits - np.logaddexp(0, logits).sum(axis=0) + np.log(0.5)
    assert by_state.max() < -745
    assert model.loglike(params) == pytest.approx(np.logaddexp(*by_state.T).sum(), rel=1e-12)
    assert np.isfinite(model.score(params)).all()


def test_paths_lost_to_underflow_are_an_error_not_a_number():
    fixed = {"transition": [[np.nan, np.nan], [0, 1]]}
    model = HiddenMarkovCategorical([1] * 400 + [0] * 3000, fixed_probs=fixed)
    with pytest.raises(FloatingPointError, match="cannot be re-entered"):
        model.loglike([-3, 3, 0, -5])
    ordinary = HiddenMarkovCategorical([0] * 400 + [1] * 3000, fixed_probs=fixed)
    assert np.isfinite(ordinary.hessian([-3, 3, 0, -5])).all()


def test_named_parameters_may_come_in_any_order():
    model = HiddenMarkovCategorical(draw_panel(20))
    params = pd.Series(np.arange(7) / 7, model.param_names)
    assert model.loglike(params.iloc[::-1]) == model.loglike(params.to_numpy())


def peak_memory(func):
    func()
    tracemalloc.start()
    func()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def test_memory_follows_the_rows_not_a_padded_array():
    sequences = [*draw_panel(10_000, 5), draw_panel(1000, 100).ravel()]
    assert peak_memory(lambda: HiddenMarkovCategorical(sequences).fit(n_starts=2)) < 60e6


def test_memory_of_the_information_does_not_grow_with_rows_times_parameters():
    frame = long_frame(draw_panel(10_000, 8))
    names = [f"v{j}" for j in range(16)]
    frame[names] = np.random.default_rng(0).normal(size=(len(frame), 16))
    right = " ~ " + " + ".join(names)
    model = from_long(frame, "y" + right, k_states=3, transition=right)
    peak = peak_memory(lambda: model.hessian(np.full(model.k_params, 0.01)))
    assert peak < len(frame) * model.k_params * 8 * 0.8


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ([0.0] * 3, "must have 7 values"),
        ([0, 0, 0, 0, np.nan, 0, 0], r"finite.*init\[1\]"),
    ],
)
def test_bad_parameters_are_named(params, message):
    with pytest.raises(ValueError, match=message):
        HiddenMarkovCategorical(draw_panel(20)).loglike(params)
