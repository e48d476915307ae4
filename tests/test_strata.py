"""Stratified samples, against the formula of the textbooks."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hmm_oakes.inference.resampling import DRAWS

from .support.tools import assert_close, draw_panel, from_long, long_frame


@pytest.fixture(scope="module")
def frame():
    """Strata that differ in their chains. The ids of the clusters start again in each."""
    wide = np.vstack([draw_panel(120, 5, seed, (0.6 + seed / 12, 0.8)) for seed in range(5)])
    frame, rng = long_frame(wide), np.random.default_rng(0)
    return frame.assign(
        region=np.array(list("abcde"))[frame["id"] // 120],
        psu=frame["id"] % (3 + frame["id"] // 120),
        w=rng.uniform(0.5, 3, 600).repeat(5),
        f=rng.integers(1, 4, 600).repeat(5),
    )


@pytest.fixture(scope="module")
def res(frame):
    return from_long(frame, sampling_weights="w").fit()


def textbook(res, frame, unit):
    """The sum over strata of n / (n - 1) times the squares of their units' centred totals."""
    scores = pd.DataFrame(res.model.score_obs(res.params))
    meat = 0
    for _, own in scores.groupby(frame["region"]):
        totals = own.groupby(frame[unit]).sum().to_numpy()
        n, centred = len(totals), totals - totals.mean(axis=0)
        meat = meat + n / (n - 1) * centred.T @ centred
    bread = np.linalg.inv(res.model.hessian(res.params))
    return bread @ meat @ bread


def test_clusters_within_strata(frame, res):
    found = res.model.fit(
        res.params, cov_type="cluster", cov_kwds={"groups": "psu", "strata": "region"}
    )
    assert_close(found.cov_params(), textbook(res, frame, "psu"), 1e-9)
    assert (found.cov_kwds["n_groups"], found.cov_kwds["n_strata"]) == (25, 5)
    assert "25 clusters within 5 strata" in found.summary().extra_txt


def test_sequences_within_strata(frame, res):
    by_id = frame.groupby("id")["region"].first()[::-1]
    found = res.get_robustcov_results(strata=by_id)
    assert_close(found.cov_params(), textbook(res, frame, "id"), 1e-9)


def test_a_frequency_counts_as_so_many_sequences(frame, res):
    copies = frame.loc[frame.index.repeat(frame["f"])]
    copies = copies.assign(id=copies["id"] * 4 + copies.groupby(level=0).cumcount().to_numpy())
    models = from_long(frame, freq_weights="f"), from_long(copies.reset_index(drop=True))
    one, two = (
        own.fit(res.params, cov_type="robust", cov_kwds={"strata": "region"}) for own in models
    )
    assert_allclose(one.bse, two.bse, rtol=1e-6)


@pytest.mark.parametrize("kind", ["clusters", "sequences"])
def test_resampled_totals_have_the_stratified_variance(res, kind):
    design = {"cov_type": "cluster", "groups": "psu"} if kind == "clusters" else {}
    found = res.get_robustcov_results(strata="region", **design)
    assert found.bootstrap(2).kind == kind
    estimate, rng = found._estimate, np.random.default_rng(0)
    likelihood, draw = estimate.problem.likelihood, DRAWS[kind](estimate)
    scores = [
        type(likelihood)(likelihood.parameters, draw(rng)).expect(estimate.x).score
        for _ in range(600)
    ]
    moves = scores @ np.linalg.inv(res.model.hessian(res.params))
    assert_allclose(moves.std(axis=0), found.bse, rtol=0.1)


def test_refusals(frame, res):
    lonely = frame["region"].where(frame["id"] != 7, "island")
    with pytest.raises(ValueError, match="two or more sequences .* 'island'. Merge"):
        res.get_robustcov_results(strata=lonely)
    with pytest.raises(ValueError, match="two or more clusters"):
        res.get_robustcov_results("cluster", groups="region", strata="region")
    with pytest.raises(ValueError, match="strata'] is missing at"):
        res.get_robustcov_results(strata=frame["region"].where(frame["id"] != 7))
    with pytest.raises(ValueError, match="strata"):
        res.get_robustcov_results(strata="t")
