"""Real data against the paper and against figures from other software."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hmm_oakes import HiddenMarkovCategorical, IdentificationWarning, select_states
from hmm_oakes.__main__ import unemployment_direction

from .support import reference

CASES = "marijuana_2 marijuana_3 coliform_2 pewee_2 psid_latent psid_all_parts"
FAMILY_CASES = "quakes_2 quakes_3 speed_mixed psid_by_item psid_dynamic"
nan = np.nan


def assert_matches(res, expected):
    assert res.converged
    assert res.llf == pytest.approx(expected["llf"], abs=1e-6)
    assert (res.nobs, res.identification.rank) == (expected["nobs"], expected["rank"])
    for table in ("emission_probs", "initial_probs", "transition_probs"):
        for name in (table, table + "_se") if table in expected else ():
            assert_allclose(getattr(res, name), expected[name], atol=1e-6)


@pytest.mark.parametrize(
    "name", [*CASES.split(), "health_3", "health_separated", *FAMILY_CASES.split()]
)
def test_reference_case(name):
    res, expected = reference.fitted(name), reference.case(name)["expected"]
    assert_matches(res, expected)
    params = pd.Series(expected["params"], dtype=float)
    if name == "psid_dynamic":  # which lists shared slopes before the second state
        assert set(res.params.index) == set(params.index)
        params = params[res.params.index]
    assert list(res.params.index) == list(params.index)
    assert res.k_params == expected["k_params"]
    assert np.isfinite(res.params).all()
    assert_allclose(res.params[params.notna()], params.dropna(), rtol=1e-4)
    assert_allclose(res.bse, pd.Series(expected["bse"], params.index, float), rtol=1e-4)
    assert_array_equal(res.pvalues.isna(), params.isna())
    if "bse_robust" in expected:
        robust = res.model.fit(res.params, cov_type="robust")
        assert_allclose(robust.bse, pd.Series(expected["bse_robust"], params.index), rtol=1e-4)


def test_the_papers_tables(paper):
    assert round(paper.llf, 6) == -697.697595
    printed = {
        "emission_probs": [[0.9552, 0.0437, 0.0011], [0.0791, 0.4623, 0.4586]],
        "emission_probs_se": [[0.0137, 0.0131, 0.0024], [0.0338, 0.0339, 0.0398]],
        "initial_probs": [0.9466, 0.0534],
        "initial_probs_se": [0.0178, 0.0178],
        "transition_probs": [[0.8774, 0.1226], [0.0319, 0.9681]],
        "transition_probs_se": [[0.0157, 0.0157], [0.0316, 0.0316]],
    }
    for name, values in printed.items():
        assert_array_equal(getattr(paper, name).round(4), values)
    assert paper.identification.identified
    assert paper.identification.boundary == []


def test_the_papers_bootstrap(paper):
    boot = paper.bootstrap(1000)
    assert boot.n_failed == 0
    printed = [[0.0096, 0.0090, 0.0024], [0.0315, 0.0338, 0.0358]]
    assert_allclose(boot.emission_probs_se, printed, rtol=0.15)
    assert_allclose(boot.initial_probs_se, 0.0166, rtol=0.15)
    assert_allclose(boot.transition_probs_se, [[0.0140] * 2, [0.0268] * 2], rtol=0.15)
    assert 0.35 < boot.params.isna().any(axis=1).mean() < 0.65


def test_three_states_name_both_zeros():
    with pytest.warns(IdentificationWarning, match=r"emit\[y=1\|2\], trans\[2->0\]"):
        res = reference.marijuana(3).fit()
    assert res.identification.boundary == ["emit[y=1|2]", "trans[2->0]"]
    assert res.identification.unidentified == []
    assert "rank 12 of 14" in str(res.summary())


@pytest.mark.filterwarnings("error")
def test_three_states_with_the_zeros_fixed():
    zero = [[nan] * 3, [nan] * 3, [0, nan, nan]]
    res = reference.marijuana(3, fixed_probs={"emission": zero, "transition": zero}).fit()
    assert res.k_params == 12
    assert res.identification.identified
    assert_matches(res, reference.case("marijuana_3")["expected"])


def test_separation_is_named():
    report = reference.fitted("health_separated").identification
    assert (report.boundary, report.unidentified) == (["trans[2->0].college"], [])


def test_a_transition_matrix_for_each_period():
    res = reference.quiet_fit(reference.model("marijuana_2", transition="~ C(t)"))
    assert res.k_params == 13
    assert res.llf == pytest.approx(-694.70704, abs=1e-5)


def test_selection_on_the_papers_data():
    table = select_states(reference.marijuana(2), range(1, 5))
    assert table["bic_sequences"].round(3)[[2, 3]].tolist() == [1433.672, 1393.738]
    assert table["bic_sequences"].idxmin() == 3
    assert table["llf"].is_monotonic_increasing
    assert table.loc[3, "rank"] == 12
    assert table.fits[3].llf == table.loc[3, "llf"]


@pytest.mark.filterwarnings("error")
def test_unemployment_has_a_note_on_its_corner_and_no_warning():
    res = HiddenMarkovCategorical(unemployment_direction()).fit()
    assert res.llf == pytest.approx(-178.5206, abs=5e-5)
    assert "corner" in str(res.summary())
