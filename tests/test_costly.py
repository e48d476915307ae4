"""The short cuts that large samples take must end where the long way does."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hmm_oakes import HiddenMarkovCategorical
from hmm_oakes.estimation import batch, newton, oakes, quasi_newton
from hmm_oakes.estimation.objective import Climb, Objective
from hmm_oakes.search.effort import Settings
from hmm_oakes.search.explore import Explorer
from hmm_oakes.search.meetings import Meetings
from hmm_oakes.search.race import Entry
from hmm_oakes.search.record import Record

from .benchmarks import covariates
from .support import reference
from .support.reference import quiet_fit
from .support.tools import draw_panel, from_long, long_frame


@pytest.fixture
def all_costly(monkeypatch):
    monkeypatch.setattr(quasi_newton, "_COSTLY", 0)
    monkeypatch.setattr(batch, "_SHARE", 5_000)
    monkeypatch.setattr(newton, "_DEAR", 0)


@pytest.mark.dear
def test_the_same_fit_by_the_short_cuts(config, request):
    usual = config.fitted()[1]
    request.getfixturevalue("all_costly")
    res = quiet_fit(config.model(config.fitted()[0]), n_starts=8)
    assert res.converged and res.llf > usual.llf - 1e-6
    if res.llf < usual.llf + 1e-6:
        assert res.identification.rank == usual.identification.rank
        assert_allclose(res.bse, usual.bse, rtol=1e-4)


def test_newton_steps_borrow_but_end_on_the_exact_hessian(all_costly, monkeypatch):
    model = from_long(long_frame(draw_panel()), transition="~ x")
    calls, moments = [], oakes.Oakes.moments
    monkeypatch.setattr(oakes.Oakes, "moments", lambda *a: calls.append(a[1]) or moments(*a))
    res = model.fit(n_starts=1, method="newton")
    assert len(calls) < res.mle_retvals["newton_iterations"]
    assert_allclose(calls[-1], res._estimate.x, atol=1e-12)
    assert_allclose(res.cov_params(), np.linalg.inv(-model.hessian(res.params)), rtol=1e-8)


def test_a_climb_joins_only_a_maximum_that_it_is_near():
    res = from_long(long_frame(draw_panel()), transition="~ x").fit(n_starts=1)
    likelihood, x = res.model._problem.likelihood, res._estimate.x
    swapped = likelihood.parameters.relabel(x, np.array([1, 0]), likelihood.parameters)

    def joins(point, value=None):
        at, top = likelihood.expect(point), Climb(x, res.llf)
        climb = Climb(point, value or at.llf, memory=(at.score,))
        meetings = Meetings(Objective(likelihood), [top])
        return meetings.join(climb, []) and meetings.leader(climb) is top

    assert joins(x + 0.01) and joins(swapped + 0.01)
    assert not joins(x + 1, value=res.llf - 0.5)  # as high, but far away
    assert not joins(x + 1e-4, value=res.llf - 0.5)  # near, but too level to be on its slope


def test_stragglers_wait_with_their_routes_and_are_not_lost(all_costly):
    likelihood = from_long(long_frame(draw_panel()), transition="~ x")._problem.likelihood

    def raced(is_last):
        explorer = Explorer(Objective(likelihood), Settings(), np.random.default_rng(0), Record(1))
        record, starts = explorer.record, explorer.proposals.starts(8)
        explorer.race([Entry(x, record.new_start(), -np.inf) for x in starts], is_last=is_last)
        early = sum(len(found.routes) for found in record.maxima)
        explorer.race([])
        return early, record.best, sorted(r.number for own in record.maxima for r in own.routes)

    (all_at_once, best, routes), (before_the_wait, *later) = raced(True), raced(False)
    assert before_the_wait < all_at_once == 8
    assert later == [pytest.approx(best, abs=0.01), routes]


def test_typical_rows_have_the_moments_of_all_and_miss_no_rare_group():
    n, rng = 20_000, np.random.default_rng(0)
    rare = np.arange(n) % 2000 == 7
    z = np.column_stack([np.ones(n), rng.normal(size=n), rare / rare.mean() ** 0.5])
    rows, shares = quasi_newton._typical_rows(z, np.full(n, 1 / n))
    assert len(rows) < 1000
    assert_allclose(rows.T @ (rows * shares[:, None]), z.T @ z / n, atol=0.15)


@pytest.mark.parametrize("name", covariates.MODELS)
@pytest.mark.lengthy
def test_the_maxima_of_the_health_panel(name):
    """In the last, two states change places among the non-white, which few starts find."""
    options, least, _ = covariates.MODELS[name]
    res = covariates.fit(covariates.with_income(), **options)
    assert res.converged and res.llf >= least
    assert abs(res.model.score(res.params)).max() < 1e-3


@pytest.mark.lengthy
def test_a_rough_surface_gets_more_work():
    frame = reference.long_frame("mvad.csv").assign(m=lambda own: own["month"] / 35 - 1)
    model = HiddenMarkovCategorical.from_formula(
        "activity ~ m", frame, k_states=3, groups="id", time="month"
    )
    assert quiet_fit(model, rng=2).llf > -23124.68  # three routes agree on -23247.95 first


@pytest.mark.filterwarnings("ignore:On the boundary")
@pytest.mark.lengthy
def test_a_profile_does_not_take_a_stray_climb_for_a_jump():
    model = HiddenMarkovCategorical.from_formula(
        "srhs ~ 1", covariates.with_income().query("id <= 1400"), k_states=3, groups="id",
        time="t", transition="~ income + college",
    )  # fmt: skip
    res, name = quiet_fit(model, n_starts=1), "trans[2->0].college"
    far = res.params.copy()
    far[[name, "trans[2->0]"]] = 40, -44.5
    assert 2 * (res.llf - model.fit_constrained(f"{name} = 40", start_params=far).llf) < 3.84
    assert res.profile_conf_int(name).loc[name, "upper"] == np.inf
