"""Where the information is singular."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hmm_oakes import HiddenMarkovCategorical, IdentificationWarning

from .support.reference import quiet_fit
from .support.tools import draw_panel, from_long, long_frame


@pytest.mark.parametrize("options", [{}, {"rng": 1}, {"rng": 2, "n_starts": 1}, {"method": "bfgs"}])
def test_two_binary_occasions_identify_three_of_five(options):
    model = HiddenMarkovCategorical([[0, 0], [0, 1], [1, 0], [1, 1]], freq_weights=[50, 20, 12, 38])
    with pytest.warns(IdentificationWarning, match=r"not identified \(rank 3 of 5\)"):
        res = model.fit(**options)
    assert res.identification.boundary == []
    assert not res.identification.identified
    assert res.bse.isna().all()
    assert res.transition_probs_se.isna().all(axis=None)
    margin = res.delta_method(lambda p: p.initial_probs @ p.emission_probs[1]).iloc[0]
    assert margin["std_err"] == pytest.approx(np.sqrt(50 * 70 / 120**3), rel=1e-5)


@pytest.mark.parametrize("odd", [[12], [29], [0], [3, 17]])
def test_five_states_on_a_nearly_constant_series(odd):
    with pytest.warns(IdentificationWarning, match=r"empty: state \d"):
        res = HiddenMarkovCategorical(np.isin(np.arange(30), odd), 5).fit()
    assert res.converged
    assert np.isfinite(res.params).all()
    assert_allclose(res.transition_probs.sum(axis=1), 1)
    assert_allclose(res.emission_probs.sum(axis=1), 1)


def test_a_category_seen_only_at_the_last_occasion():
    wide = draw_panel() % 2
    wide[:40, -1] = 2
    with pytest.warns(
        IdentificationWarning, match=r"cannot determine trans\[2->0\], trans\[2->1\]"
    ):
        res = HiddenMarkovCategorical(wide, 3, fixed_probs={"emission": np.eye(3)}).fit()
    assert res.identification.boundary == ["init[2]"]
    assert res.transition_probs_se.isna().all(axis=1).tolist() == [False, False, True]
    assert np.isfinite(quiet_fit(HiddenMarkovCategorical([0, 1, 1, 0, 0, 1, 2])).llf)


def test_sequences_of_length_one_are_a_latent_class_model():
    answers = draw_panel(500, 4, stay=(1, 1))[:, None, :]
    with pytest.warns(IdentificationWarning, match=r"trans\[0->1\], trans\[1->0\]"):
        res = HiddenMarkovCategorical(answers).fit()
    assert res.identification.unidentified == ["trans[0->1]", "trans[1->0]"]
    assert res.bse.iloc[:-2].notna().all()
    assert res.initial_probs[1] == pytest.approx(0.4, abs=0.08)


def test_many_items_at_one_occasion():
    rng = np.random.default_rng(0)
    answers = rng.random((60, 1, 300)) < np.repeat([0.35, 0.65], 30)[:, None, None]
    res = quiet_fit(HiddenMarkovCategorical(answers))
    assert res.decode().tolist() == [0] * 30 + [1] * 30


def test_a_duplicated_covariate_is_named_and_spoils_nothing_else():
    frame = long_frame(draw_panel()).assign(twin=lambda f: 2 * f["x"])
    single = from_long(frame, transition="~ x").fit()
    with pytest.warns(IdentificationWarning, match=r"Collinear.*twin \(transition\)"):
        res = from_long(frame, transition="~ x + twin").fit()
    assert res.identification.rank == single.k_params
    assert res.identification.unidentified == [
        f"trans[{m}].{v}" for m in ("0->1", "1->0") for v in ("x", "twin")
    ]
    assert_allclose(res.bse.dropna(), single.bse[res.bse.dropna().index], rtol=1e-6)
    joint = res.t_test("trans[0->1].x + 2 * trans[0->1].twin")
    assert joint.sd[0] == pytest.approx(single.bse["trans[0->1].x"], rel=1e-6)
    assert res.probabilities(at={"x": 1, "twin": 2}).loc["trans[0->1]", "status"] == ""
    assert res.probabilities(at={"x": 1, "twin": 0}).loc["trans[0->1]", "status"] == "unidentified"


def test_separation_by_a_continuous_covariate():
    frame = long_frame(draw_panel()).assign(b=lambda f: f["x"] > 0.25)
    with pytest.warns(IdentificationWarning, match=r"boundary.*emit\[b=True\|0\].x"):
        res = from_long(frame, "y + b ~ x", k_states=1).fit()
    assert res.converged
    assert res.bse.isna().tolist() == [False] * 4 + [True] * 2


def test_an_ordinal_category_that_never_occurs():
    wide = draw_panel()
    full = HiddenMarkovCategorical(wide, link="ordinal").fit()
    with pytest.warns(IdentificationWarning, match=r"emit\[y=0.5\|0\]"):
        res = HiddenMarkovCategorical(wide, link="ordinal", categories=[0, 0.5, 1, 2]).fit()
    assert_allclose(res.bse.dropna(), full.bse, rtol=1e-5)


def test_tests_beside_a_boundary(paper3):
    assert np.isfinite(paper3.wald_test("trans[0->1] = trans[1->2], init[1] = 0").pvalue)
    within = paper3.t_test("emit[y=2|2] - emit[y=3|2]")
    assert within.sd[0] == pytest.approx(0.0564904 / (0.052444 * 0.947556), rel=1e-4)
    assert np.isnan(paper3.t_test("trans[2->0]").pvalue)
    with pytest.raises(ValueError, match=r"involves trans\[2->0\], on the boundary"):
        paper3.wald_test("trans[2->0] = 0, init[1] = 0")
    assert paper3.cov_params().notna().any().sum() == 11
    row = paper3.probabilities().loc["trans[2->0]"]
    assert (row["status"], row["std_err"]) == ("boundary", 0)
    assert np.isnan(row["upper"])
    assert np.isnan(
        paper3.delta_method(lambda p: np.log(p.transition_probs.loc[2, 0]))["std_err"][0]
    )


def test_a_rare_category_in_a_large_sample_is_no_boundary():
    res = HiddenMarkovCategorical(np.array([[0, 0], [0, 1]]), 1, freq_weights=[5e6, 1]).fit()
    assert res.identification.identified
    assert res.bse.iloc[0] == pytest.approx(1, rel=1e-5)
