"""The families' compiled routines, far from the usual parameters and across blocks of rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import log_expit, log_softmax

from hmm_oakes import HiddenMarkovCategorical, parallel
from hmm_oakes.components import blocks
from hmm_oakes.data import sample
from hmm_oakes.families import BY_NAME
from hmm_oakes.kernels.elementary import UNDERFLOW, exp, log
from hmm_oakes.kernels.jit import kernel
from hmm_oakes.kernels.lanes import load, store

from .support.configurations import CONFIGURATIONS
from .support.tools import assert_close, draw_panel, from_long, long_frame

EIGHT = (0,) * 8


@kernel
def _exp_and_log(values, exps, logs):
    for at in range(0, len(values), 8):
        store(exps, at, exp(load(values, at, EIGHT), UNDERFLOW))
        store(logs, at, log(load(exps, at, EIGHT)))


def test_the_vector_exponential_and_logarithm():
    rng = np.random.default_rng(0)
    values = np.concatenate(
        [rng.uniform(-708, 706, 8000), rng.normal(size=7996), [0, -800, 800, 1]]
    )
    exps, logs = np.empty((2, len(values)))
    _exp_and_log(values, exps, logs)
    with np.errstate(over="ignore", divide="ignore"):
        assert_allclose(exps, np.exp(values), rtol=5e-16)
        finite = np.isfinite(exps)
        assert_allclose(logs[finite], np.log(exps[finite]), rtol=1e-15, atol=1e-16)
    assert exps[-4] == 1 and logs[-4] == 0


def test_every_family_is_in_the_table_of_configurations():
    models = (config.model(config.frame()) for config in CONFIGURATIONS)
    assert {name for own in models for name in own._problem.structure.families} == set(BY_NAME)


@pytest.mark.parametrize("size", [1, 30, 100])
def test_logits_keep_their_digits_in_the_tails(size):
    rng = np.random.default_rng(size)
    x, y = rng.uniform(-1, 1, 77), rng.integers(4, size=77)
    params = rng.uniform(-size, size, (3, 2))
    logits = np.column_stack([np.zeros(77), params[:, 0] + np.outer(x, params[:, 1])])
    found = HiddenMarkovCategorical(y, 1, x).loglikeobs(params.ravel())
    assert_allclose(found, log_softmax(logits, axis=1)[np.arange(77), y], rtol=1e-11, atol=1e-12)


@pytest.mark.parametrize("gap", [-30.0, 0.5, 14.0, 200.0])
def test_cumulative_logits_keep_their_digits_in_the_tails(gap):
    rng = np.random.default_rng(0)
    x, y, width = rng.uniform(-1, 1, 77), rng.integers(4, size=77), np.logaddexp(0, gap)
    cuts = np.array([-np.inf, -20, width - 20, 2 * width - 20, np.inf])
    lower, upper = cuts[y] - 150 * x, cuts[y + 1] - 150 * x
    spans = np.log(-np.expm1(-np.array([np.inf, width, width, np.inf])))
    found = HiddenMarkovCategorical(y, 1, x, link="ordinal").loglikeobs([-20, gap, gap, 150])
    assert_allclose(found, log_expit(upper) + log_expit(-lower) + spans[y], rtol=1e-11, atol=1e-12)


@pytest.mark.parametrize("link", ["multinomial", "ordinal"])
def test_a_probability_that_underflows_gives_no_finite_likelihood(link):
    model = HiddenMarkovCategorical([0, 1, 1, 0], 1, [0.0, 1.0, 2.0, 3.0], link=link)
    assert model.loglike([0, 1000.0]) == model.loglike([0, -1000.0]) == -np.inf


def test_blocks_threads_and_own_tables_change_nothing(config, monkeypatch):
    frame = config.frame(n=40, length=5)
    frame["x"] += np.random.default_rng(0).normal(0, 0.01, len(frame))
    model = config.model(frame)
    params, methods = config.anywhere(model), ["loglike", "score", "hessian", "score_obs"]
    monkeypatch.setattr(sample.Sample, "has_own_responses", bool(config.numbers))
    expected = [getattr(model, method)(params) for method in methods]
    monkeypatch.setattr(sample.Sample, "has_own_responses", True)
    monkeypatch.setattr(sample, "_OWN_TABLES", 20)
    monkeypatch.setattr(blocks, "_BLOCK", 0)
    monkeypatch.setattr(blocks, "_FEWEST_ROWS", 37)
    for method, value in zip(methods, expected, strict=True):
        found = []
        for threads in (1, 3):
            monkeypatch.setattr(parallel, "n_threads", lambda n=threads: n)
            found.append(getattr(config.model(frame), method)(params))
        assert_close(found[0], value, 1e-11)
        np.testing.assert_array_equal(*found)


def two_items():
    frame = long_frame(draw_panel(200, 5))
    return frame.assign(w=draw_panel(200, 5, seed=1).ravel())


def test_links_by_item_with_one_state_are_the_separate_fits():
    frame = two_items()
    both = from_long(frame, "y + w ~ x", k_states=1, link={"w": "ordinal"}).fit()
    alone = [
        from_long(frame, "y ~ x", k_states=1).fit(),
        from_long(frame, "w ~ x", k_states=1, link="ordinal").fit(),
    ]
    assert list(both.params.index) == [name for own in alone for name in own.params.index]
    assert both.llf == pytest.approx(sum(own.llf for own in alone))
    assert_allclose(both.bse, np.concatenate([own.bse for own in alone]), rtol=1e-6)
    assert_allclose(both.thresholds()["std_err"], alone[1].thresholds()["std_err"], rtol=1e-6)
    assert "The order of w is 0 < 1 < 2." in str(both.summary())


@pytest.mark.parametrize(
    ("link", "message"),
    [({"v": "ordinal"}, "Each item in link"), ({"w": "probit"}, r"link\['w'\]"), (None, "link")],
)
def test_links_that_mean_nothing_are_refused(link, message):
    with pytest.raises(ValueError, match=message):
        from_long(two_items(), "y + w ~ 1", link=link)


def test_probabilities_can_be_fixed_only_for_items_with_free_logits():
    fixed = {"emission": {"y": [[np.nan, np.nan, 0.1], [np.nan] * 3]}}
    model = from_long(two_items(), "y + w ~ 1", link={"w": "ordinal"}, fixed_probs=fixed)
    assert model.k_params == 3 + 3 + 3
    with pytest.raises(ValueError, match="of 'y' to shared parameters"):
        from_long(two_items(), "y + w ~ 1", link={"y": "ordinal"}, fixed_probs=fixed)
