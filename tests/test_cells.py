"""The search on cells of continuous covariates must end at the maximum of the rows themselves."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from hmm_oakes import HiddenMarkovGLM
from hmm_oakes.data.basis import find_basis
from hmm_oakes.data.cells import find_cells, merged
from hmm_oakes.estimation import quasi_newton
from hmm_oakes.estimation.likelihood import Likelihood
from hmm_oakes.kernels.arrays import triple
from hmm_oakes.search import coarse, thresholds

from .support.configurations import CONFIGURATIONS
from .support.reference import quiet_fit
from .support.tools import assert_same_fit, draw_panel, from_long, long_frame

N = 6000


def cells_of(*columns, least=0):
    matrix = np.column_stack([np.ones(N), *columns])
    basis = find_basis(list("1abcdefghi")[: matrix.shape[1]], matrix)
    return find_cells(basis.whiten(matrix), np.full(N, 1 / N), basis, 0.04, range(least, N // 6))


def within(column, cell):
    return np.var(column - (np.bincount(cell, column) / np.bincount(cell))[cell]) / column.var()


def test_cells_keep_dummies_apart_and_most_of_the_rest():
    rng = np.random.default_rng(0)
    income, age, rare = rng.lognormal(0, 2, N), rng.uniform(20, 80, N), np.arange(N) % 1000 == 7
    cell = cells_of(income, rare, age, age**2)
    assert cell.max() < 200 and np.bincount(cell).all()
    assert within(rare * 1.0, cell) == 0
    assert within(income, cell) < 0.04 and within((age - 50) ** 2, cell) < 0.04
    assert_array_equal(cells_of(1e6 * income + 3, 2 + rare, age / 10, age**2), cell)


def test_an_outlier_leaves_the_bulk_its_cells():
    x, other = np.random.default_rng(0).normal(size=(2, N))
    assert within(x, cells_of(np.where(np.arange(N), x, 1e6), other)) < 0.06


def test_spare_cells_go_to_the_tails_until_none_can_be_cut():
    x = np.random.default_rng(0).normal(size=N)
    cell = cells_of(x, least=256)
    assert 256 <= cell.max() + 1 < 512 and np.sum(cell == cell[x.argmax()]) < 4
    assert cells_of(x.round(), least=256).max() + 1 == len(np.unique(x.round()))


def test_many_continuous_covariates_have_no_cells():
    assert cells_of(*np.random.default_rng(0).normal(size=(8, N))) is None


def test_the_likelihood_of_cells_is_that_of_rows_at_their_means(config):
    likelihood = config.model(config.frame(n=12))._problem.likelihood
    parameters, sample = likelihood.parameters, likelihood.sample
    cells = triple(np.arange(len(z)) % 3 for z in sample.designs)
    means = triple(
        np.array([np.average(z[cell == c], 0, usage[cell == c] + 1e-300) for c in cell])
        for z, usage, cell in zip(sample.designs, sample.usage, cells, strict=True)
    )
    x = np.random.default_rng(0).normal(0, 0.7, parameters.size)
    one, two = (
        Likelihood(parameters, own).expect(x)
        for own in (merged(sample, cells), replace(sample, designs=means))
    )
    assert one.llf == pytest.approx(two.llf, rel=1e-12)
    assert_allclose(one.score, two.score, atol=1e-9)


@pytest.fixture
def carried(monkeypatch):
    """Sends small samples through cells, and lists the numbers of their maxima."""
    monkeypatch.setattr(quasi_newton, "_COSTLY", 0)
    for name, value in {"CELLS": 32, "FEWEST_MERGED": 3, "PER_CELL": 1, "COARSE_COST": 2}.items():
        monkeypatch.setattr(thresholds, name, value)
    counts, carry = [], coarse.CoarseSearch.carry

    def counted(search, others):
        counts.append(len(search.explorer.record.maxima))
        carry(search, others)

    monkeypatch.setattr(coarse.CoarseSearch, "carry", counted)
    return counts


def has_cells(config):
    on_chain = config.initial + config.transition + config.membership
    return bool({"x", "z"} & {*on_chain, *config.emission * (not config.numbers)})


@pytest.mark.dear
@pytest.mark.parametrize("config", list(filter(has_cells, CONFIGURATIONS)), ids=lambda c: c.name)
def test_the_same_fit_through_cells(config, request):
    frame, usual = config.fitted()
    carried = request.getfixturevalue("carried")
    res = quiet_fit(config.model(frame), n_starts=8)
    assert carried and res.converged and res.llf > usual.llf - 1e-6
    if res.llf < usual.llf + 1e-6:
        assert_allclose(res.bse, usual.bse, rtol=1e-4)


def continuous(formula="y ~ 1", **options):
    frame = long_frame(draw_panel(600))
    return from_long(frame.assign(x=np.sin(np.arange(len(frame)))), formula, **options)


@pytest.mark.parametrize(
    "options", [{"transition": "~ x + g"}, {"formula": "y ~ x", "link": "ordinal"}]
)
def test_figures_and_counts_are_those_of_the_rows(options, request):
    model = continuous(**options)
    usual = model.fit(n_starts=1)
    carried = request.getfixturevalue("carried")
    res = model.fit(n_starts=8)
    assert carried and res.mle_retvals["confirmed"] and res.mle_retvals["n_starts"] == 8
    assert_same_fit(res, usual)
    assert res.mle_retvals["llf_history"][-1] == pytest.approx(res.llf, abs=1e-8)
    for row in res.maxima().itertuples():
        assert model.loglike(row.params) == pytest.approx(row.llf, abs=1e-8)


def test_a_step_inside_a_cell_is_found_on_the_rows(carried):
    frame = long_frame(draw_panel(400))
    frame["x"] = np.sin(np.arange(len(frame)))
    frame["y"] = np.where(frame["x"] > 0.777, 3, frame["y"])
    res = quiet_fit(from_long(frame, "y ~ x"), n_starts=8)
    rest = frame.assign(y=frame["y"].where(frame["y"] < 3))
    assert carried and any("y=3" in name for name in res.identification.boundary)
    assert res.llf == pytest.approx(quiet_fit(from_long(rest, "y ~ x"), n_starts=1).llf, abs=1e-4)


def test_a_given_start_climbs_on_the_rows(carried):
    model = continuous(transition="~ x")
    best = model.fit(n_starts=1)
    with pytest.warns(ConvergenceWarning):
        others = quiet_fit(model, n_starts=4, maxiter=1)
    res = quiet_fit(model, start_params=best.params, n_starts=4, maxiter=1)
    assert len(carried) == 2 and others.llf + 1e-3 < best.llf == pytest.approx(res.llf, abs=1e-8)


@pytest.mark.parametrize("gain", [-np.inf, -100, 1000])
def test_cells_that_mislead_hand_the_search_back_to_the_rows(gain, carried, monkeypatch):
    model, on_whole = continuous(transition="~ x"), coarse.CoarseSearch._on_whole

    def shifted(search, found):
        own = on_whole(search, found)
        return replace(own, climb=replace(own.climb, value=own.value + gain))

    monkeypatch.setattr(coarse.CoarseSearch, "_on_whole", shifted)
    res = model.fit(n_starts=8)
    assert not carried and res.mle_retvals["confirmed"] and res.mle_retvals["n_starts"] == 8
    assert_same_fit(res, model.fit(n_starts=1))


def test_a_spike_on_the_cells_is_reported(carried):
    rng = np.random.default_rng(0)
    y = rng.normal(4 * (np.cumsum(rng.random(400) < 0.1) % 2)).round()
    frame = pd.DataFrame({"y": np.where(rng.random(400) < 0.3, 0, y), "x": rng.normal(size=400)})
    res = quiet_fit(HiddenMarkovGLM.from_formula("y ~ 1", frame, transition="~ x"))
    assert carried and res.converged and "met such a spike" in str(res.summary())


@pytest.mark.lengthy
def test_a_skewed_covariate_hides_no_maximum():
    rng = np.random.default_rng(104)
    slopes, levels = 1.5 * rng.normal(size=(3, 4)), rng.normal(size=(3, 4))
    x, states = rng.lognormal(0, 2, (2000, 8)), rng.integers(3, size=(2000, 8))
    for t in range(1, 8):
        states[:, t] = np.where(rng.random(2000) < 0.7, states[:, t - 1], states[:, t])
    logits = levels[states] + slopes[states] * x[..., None]
    frame = long_frame((logits + rng.gumbel(size=logits.shape)).argmax(axis=2))
    model = from_long(frame.assign(x=x.ravel()), "y ~ x", k_states=3)
    truth = pd.Series(-2.0, model.param_names)
    for u, c in np.ndindex(3, 3):
        name = f"emit[y={c + 1}|{u}]"
        truth[[name, name + ".x"]] = [own[u, c + 1] - own[u, 0] for own in (levels, slopes)]
    assert coarse.coarse_sample(model._problem.likelihood) is not None
    assert quiet_fit(model).llf > quiet_fit(model, start_params=truth).llf - 1e-6
