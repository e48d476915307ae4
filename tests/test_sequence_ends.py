"""Where a sequence ends: padding, absorbing states, and what else ties the design to responses."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import stats
from statsmodels.tools.sm_exceptions import ValueWarning

from hmm_oakes import HiddenMarkovCategorical as Model
from hmm_oakes.estimation.follow_up import followed_alike

from .support.configurations import BY_NAME
from .support.oracle import Oracle
from .support.reading import STRICT, said
from .support.reference import quiet_fit
from .support.tools import draw_panel, from_long, long_frame, results_at

pytestmark = STRICT
nan = np.nan

LAST = np.random.default_rng(0).integers(2, 6, 400)
WIDE = np.where(np.arange(7) < LAST[:, None], draw_panel(400, 7, stay=(0.97, 0.6)), nan)
PADDED = long_frame(WIDE).assign(f=lambda d: 1 + d["id"] % 3)
LONG = PADDED.dropna()

DEATH = {"emission": np.eye(2), "initial": [1, 0], "transition": [[nan, nan], [0, 1]]}
FRAIL = np.arange(400) % 2
DIES = np.random.default_rng(1).geometric(np.where(FRAIL, 0.4, 0.05))
COHORT = long_frame((np.arange(6) >= DIES[:, None]) * 1).assign(frail=FRAIL.repeat(6))
CUT = COHORT[COHORT.groupby("id")["y"].cumsum() <= 1]


def fit(frame, formula="y ~ 1", **options):
    return quiet_fit(from_long(frame, formula, **options), n_starts=1)


def checks(res):
    return [res.state_shares(), res.expected_margins(), res.expected_pairs(2), res.residual_tests()]


def assert_same_tables(some, others):
    for one, two in zip(some, others, strict=True):
        assert_frame_equal(one, two, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("options", [{}, {"transition": "~ x"}, {"freq_weights": "f"}], ids=str)
def test_padding_changes_no_figure(options):
    blank = PADDED.assign(x=PADDED["x"].where(PADDED["y"].notna() | (PADDED["id"] % 2 == 0)))
    nobody = blank[blank["id"] == 0].assign(id=-1, y=nan)
    long = fit(LONG, **options)
    padded = fit(pd.concat([blank, nobody], ignore_index=True), **options)
    for output in [
        lambda r: r.decode(),
        lambda r: r.decode("posterior"),
        lambda r: r.sample_states(3, rng=0),
        lambda r: r.quantile_residuals(rng=0),
    ]:
        assert_allclose(output(padded).loc[LONG.index].astype(float), output(long), atol=1e-6)
    assert_same_tables(checks(padded), checks(long))
    assert_allclose(padded.bootstrap(4, rng=0).probs, long.bootstrap(4, rng=0).probs, atol=1e-4)
    one, two = np.random.default_rng(0), np.random.default_rng(0)
    assert_array_equal(padded.simulate(rng=one).dropna(), long.simulate(rng=two))
    assert one.random() == two.random()


def test_wide_equals_long():
    wide, long, seen = Model(WIDE).fit(n_starts=1), fit(LONG), ~np.isnan(WIDE)
    assert_array_equal(wide.decode()[seen.ravel()], long.decode())
    assert_array_equal(wide.sample_states(2, rng=0)[seen.ravel()], long.sample_states(2, rng=0))
    assert_array_equal(wide.simulate(rng=0).to_numpy()[seen], long.simulate(rng=0))
    assert_allclose(wide.deviance_test(5).pvalue, long.deviance_test(5).pvalue)
    assert_array_equal(wide.state_shares()["n_sequences"][::2], seen.sum(axis=0)[:5])
    with pytest.raises(ValueError, match="5 steps apart"):
        wide.expected_pairs(5)


def test_shares_count_sequences_up_to_their_last_response():
    res = fit(PADDED, initial="~ g", freq_weights="f")
    law = res.predicted_marginal_probabilities[PADDED["t"] == 1].to_numpy()
    law = law @ np.linalg.matrix_power(res.transition_probs.to_numpy(), 3)
    weights, shares = (1 + np.arange(400) % 3) * (LAST >= 4), res.state_shares()
    assert shares.columns[-1] == "n_sequences"
    assert_allclose(shares.loc[4, "estimate"], np.average(law, axis=0, weights=weights))
    assert_array_equal(shares.loc[4, "n_sequences"], weights.sum())


def test_paths_go_on_from_the_end():
    config = BY_NAME["transition covariates"]
    frame = config.frame(n=12, length=5).sort_values(["id", "t"])
    frame = frame.groupby("id").filter(lambda rows: len(rows) == 5)
    frame["id"] = pd.factorize(frame["id"])[0]
    frame["a"] = frame["a"].fillna(1).where(frame["t"] < frame["id"] % 4)
    model = config.model(frame)
    params = config.anywhere(model)
    res, oracle = results_at(model, params), Oracle(config, frame)
    decoded, draws = res.decode(), res.sample_states(3000, rng=0)
    for i, rows in frame.groupby("id"):
        paths, joint = oracle.paths(params, i)
        own, end = decoded[rows.index].to_numpy(), i % 4
        if end:
            heads, mass = oracle.paths(params, i, length=end)
            assert_array_equal(own[:end], heads[mass.argmax()])
        agrees = (paths[:, :end] == own[:end]).all(axis=1)
        assert_array_equal(own, paths[agrees][joint[agrees].argmax()])
        counts = np.bincount([4, 2, 1] @ draws.loc[rows.index[1:4]].to_numpy(), minlength=8)
        law = np.bincount(paths[:, 1:4] @ [4, 2, 1], joint) / joint.sum()
        assert stats.chisquare(counts, 3000 * law).pvalue > 0.001


@pytest.mark.parametrize(
    "options",
    [{"transition": "~ frail"}, {"transition": "~ frail + t"}, {"freq_weights": "f"}],
    ids=str,
)
def test_rows_that_stop_at_death_give_the_padded_figures(options):
    whole, cut = (
        fit(frame.assign(f=1 + frame["frail"]), fixed_probs=DEATH, **options)
        for frame in (COHORT, CUT)
    )
    assert_same_tables(checks(cut), checks(whole))
    dead = np.average(DIES <= 5, weights=1 + FRAIL * ("freq_weights" in options))
    assert cut.state_shares()["estimate"].iloc[-1] == pytest.approx(dead, abs=0.05)
    assert_allclose(cut.quantile_residuals(), whole.quantile_residuals().loc[CUT.index], atol=1e-6)
    assert_allclose(cut.bootstrap(5, rng=0).params, whole.bootstrap(5, rng=0).params, atol=1e-3)
    one, two = cut.deviance_test(9), whole.deviance_test(9)
    assert_allclose([one.statistic, one.df, one.pvalue], [two.statistic, two.df, two.pvalue])


def test_simulation_fills_the_cells_after_death():
    whole = fit(COHORT, fixed_probs=DEATH).simulate(rng=0)
    blank = COHORT.assign(y=CUT["y"])
    assert_array_equal(fit(blank, fixed_probs=DEATH).simulate(rng=0), whole)
    wide = Model(blank.pivot(index="id", columns="t", values="y"), fixed_probs=DEATH).fit()
    assert_array_equal(wide.simulate(rng=0).to_numpy().ravel(), whole)
    with pytest.warns(ValueWarning, match=f"{len(COHORT) - len(CUT)} later occasions have no row"):
        assert fit(CUT, fixed_probs=DEATH).simulate(rng=0).equals(whole[CUT.index])


def test_models_that_share_draws_are_carried_on_alike():
    null, by_group, by_x = (
        from_long(CUT, fixed_probs=DEATH, transition=formula)._problem
        for formula in ("~ 1", "~ frail", "~ x")
    )
    assert [len(own.panel.codes) for own in followed_alike(null, by_group)] == [len(COHORT)] * 2
    with pytest.warns(ValueWarning, match="'x' is unknown"):
        assert [len(own.panel.codes) for own in followed_alike(null, by_x)] == [len(CUT)] * 2


def test_the_bootstrap_of_a_likelihood_ratio_after_death():
    def test(frame, formula):
        full, null = (fit(frame, fixed_probs=DEATH, transition=own) for own in (formula, "~ 1"))
        return full.compare_lr_test(null, nrep=99, rng=0).pvalue

    assert test(CUT, "~ g") == pytest.approx(test(COHORT, "~ g"), abs=0.15)
    with pytest.warns(ValueWarning, match="'x' is unknown"):
        assert test(CUT, "~ x") > 0.01


def test_covariates_after_death_come_from_the_rows_that_have_them():
    whole, blank = (
        fit(frame, fixed_probs=DEATH, transition="~ x")
        for frame in (COHORT, COHORT.assign(y=CUT["y"]))
    )
    assert_same_tables(checks(blank), checks(whole))


def dropping_out(frame):
    return frame[(frame["id"] % 3 > 0) | (frame["t"] < 5)]


@pytest.mark.parametrize(
    ("frame", "options", "cause"),
    [
        (CUT, {"fixed_probs": DEATH, "transition": "~ x"}, "'x' is unknown there.*add rows"),
        (CUT, {"fixed_probs": {"emission": np.eye(2)}}, "end at the response y=1.*fixed_probs"),
        (CUT, {"k_states": 1}, "end at the response y=1"),
        (dropping_out(CUT), {"fixed_probs": DEATH}, "follow-up is unequal.*add rows"),
    ],
)
def test_ends_that_cannot_be_mended_are_named(frame, options, cause):
    res = fit(frame, **{"transition": "~ frail" if "k_states" not in options else None} | options)
    calls = [res.expected_margins, res.expected_pairs, res.simulate, lambda: res.bootstrap(2)]
    for call in calls + [res.state_shares] * ("k_states" not in options):
        with said() as messages:
            call()
        assert pd.Series(messages).str.contains(cause).any()


def test_rows_up_to_the_planned_end_are_left_as_they_are():
    frame = dropping_out(COHORT)
    shares = fit(frame, fixed_probs=DEATH, transition="~ frail").state_shares()
    assert_array_equal(shares["n_sequences"][::2], frame.groupby("t").size())


@pytest.mark.parametrize("hidden", [False, True])
def test_the_deviance_counts_only_possible_patterns(hidden):
    moves = np.array([[0.6, 0.2, 0.2], [0.2, 0.6, 0.2], [0, 0.4, 0.6]])
    emission = np.array([[0.7, 0.3, 0], [0, 1, 0], [0, 0, 1]]) if hidden else np.eye(3)
    fixed = {"emission": emission, "transition": np.where(moves, nan, 0)}
    rng, states = np.random.default_rng(0), np.zeros((3000, 3), int)
    states[:, 0] = rng.integers(3, size=3000)
    for t in (1, 2):
        states[:, t] = (rng.random((3000, 1)) > moves.cumsum(axis=1)[states[:, t - 1]]).sum(axis=1)
    wide = (rng.random((3000, 3, 1)) > emission.cumsum(axis=1)[states]).sum(axis=2) * 1.0
    wide[:1000, 1] = nan
    possible = [
        y
        for y in itertools.product(range(3), repeat=3)
        if (emission[:, y[0]] @ moves * emission[:, y[1]]) @ moves @ emission[:, y[2]] > 0
    ]
    cells = len(possible) + len({y[::2] for y in possible})
    res = Model(wide, 3, fixed_probs=fixed).fit(n_starts=1)
    assert cells < 27 + 9
    assert res.deviance_test(0).df == cells - 2 - res.k_params


LAGGED = long_frame(draw_panel(100)).assign(lag=lambda d: d.groupby("id")["y"].shift())


@pytest.mark.parametrize("missing", ["raise", "ffill"])
def test_no_advice_to_fill_a_lagged_response(missing):
    with pytest.raises(ValueError, match="earlier response.*Drop the first rows") as caught:
        from_long(LAGGED, "y ~ lag", missing=missing)
    assert "bfill" not in str(caught.value)
    with pytest.warns(ValueWarning, match="'lag'.*predict itself"):
        from_long(LAGGED, "y ~ lag", missing="bfill")


def test_draws_and_checks_warn_of_a_lagged_response():
    res = fit(LAGGED.dropna().assign(top=lambda d: d["lag"] == 2), "y ~ top + x", k_states=1)
    res.residual_tests()
    for call in (res.simulate, res.expected_pairs, res.state_shares, lambda: res.bootstrap(2)):
        with pytest.warns(ValueWarning, match="covariate 'top' repeats an earlier response"):
            call()
