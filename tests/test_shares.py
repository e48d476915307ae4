"""State shares by group, and expected times."""

import functools

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

from hmm_oakes import HiddenMarkovCategorical

from .support.configurations import BY_NAME
from .support.reference import quiet_fit
from .support.tools import draw_panel, from_long, long_frame

pytestmark = pytest.mark.filterwarnings("error")

DEATH = {
    "emission": [[nan, nan, 0], [nan, nan, 0], [0, 0, 1]],
    "initial": [nan, nan, 0],
    "transition": [[nan] * 3, [nan] * 3, [0, 0, 1]],
}


def fitted(name):
    return BY_NAME[name].fitted(search=False)


@functools.cache
def lives():
    """Well, ill and dead, with moves by age and sex. Rows go on after death."""
    rng, n = np.random.default_rng(0), 1200
    male, age, state = rng.integers(2, size=n), rng.integers(60, 80, n), rng.random(n) < 0.3
    state, waves = state.astype(int), []
    for t in range(7):
        y = np.where(state == 2, 2, state ^ (rng.random(n) < 0.08))
        waves.append(pd.DataFrame({"id": range(n), "t": t, "y": y, "male": male, "age": age + t}))
        dies = rng.random(n) < 0.03 * (1 + 2 * state) * np.exp(0.06 * (age + t - 70) + 0.4 * male)
        moved = state ^ (rng.random(n) < np.where(state == 0, 0.15, 0.2))
        state = np.where(dies | (state == 2), 2, moved)
    frame = pd.concat(waves, ignore_index=True)
    options = {"initial": "~ male", "transition": "~ age + male", "fixed_probs": DEATH}
    return frame, quiet_fit(from_long(frame, k_states=3, **options), n_starts=2)


def laws_at(res, **point):
    table = res.probabilities(point)["estimate"]
    return table.filter(like="init").to_numpy(), table.filter(like="trans").to_numpy().reshape(3, 3)


# Shares by group


def test_groups_have_the_shares_of_their_own_sequences():
    frame, res = fitted("all covariates")
    high = (frame["z"] > 3).rename("high")
    table = res.state_shares(by=high)
    assert table.index.names == ["high", "time", "state"]
    for label in (False, True):
        pd.testing.assert_frame_equal(
            table.xs(label), res.apply(frame[high == label]).state_shares(), rtol=1e-5
        )
    by_sequence = high.groupby(frame["id"]).first()[::-1]
    pd.testing.assert_frame_equal(res.state_shares(by=by_sequence), table)


def test_groups_that_change_in_time_add_up_to_the_whole():
    frame, res = lives()
    table = res.state_shares(by=["male", "age"])
    assert table.index.names == ["male", "age", "time", "state"]
    counts = table["n_sequences"].xs(0, level="state")
    assert counts.to_dict() == frame.groupby(["male", "age", "t"]).size().to_dict()
    sums = (table["estimate"] * table["n_sequences"]).groupby(["time", "state"]).sum()
    assert_allclose(sums / 1200, res.state_shares()["estimate"], atol=1e-12)
    first, moves = laws_at(res, male=1, age=70)
    assert_allclose(table["estimate"][1, 70, 1], first @ moves, atol=1e-12)


def test_the_dead_stay_in_their_group_when_their_rows_stop():
    frame = lives()[0]
    options = {"k_states": 3, "transition": "~ male", "fixed_probs": DEATH}
    res = quiet_fit(from_long(frame, **options), n_starts=2)
    short = frame[(frame["y"] == 2).groupby(frame["id"]).cumsum() <= 1]
    sex = pd.Categorical.from_codes(1 - short["male"], ["men", "women"])
    table = res.apply(short).state_shares(by=sex)
    assert_allclose(
        table.drop(columns="status").xs("men"),
        res.state_shares(by="male").drop(columns="status").xs(1),
        atol=1e-8,
    )


def test_a_group_that_the_states_do_not_depend_on_gets_a_warning():
    frame = long_frame(draw_panel()).assign(state=lambda own: own["g"], z=lambda own: own["id"] / 9)
    res = quiet_fit(from_long(frame, "y ~ g", initial="~ z"), n_starts=2)
    for by in ("g", frame["g"], list(frame["g"]), ["z", "g"], ["z", frame["g"]], frame[["g"]], "y"):
        with pytest.warns(ValueWarning, match="groups of '(g|group|y)' apart.*fit_two_step"):
            res.state_shares(by=by)
    with pytest.warns(ValueWarning, match="No covariate"):
        assert res.state_shares(by="state").index.names == ["state_group", "time", "state"]


def test_bad_groups_are_refused():
    frame, res = lives()
    for by, words in [
        ("sex", "neither a covariate nor a column"),
        ([], "empty"),
        ([0, 1, 0], "3 entries"),
        (frame["male"].where(frame["id"] != 5), "missing at sequence 5"),
        (frame["age"].where(frame.index != 1205), "missing at sequence 5, occasion 1"),
    ]:
        with pytest.raises(ValueError, match=words):
            res.state_shares(by=by)
    with pytest.raises(ValueError, match="a lagged response"):
        fitted("lags")[1].state_shares(by="lag(g)")


# Expected times


@pytest.mark.parametrize("half_step", [False, True])
def test_two_states_have_a_closed_form_with_its_error(paper, half_step):
    def closed(p):
        up, down = p.transition_probs.loc[0, 1], p.transition_probs.loc[1, 0]
        limit, rate = up / (up + down), 1 - up - down
        fading = (1 - rate**8) / (1 - rate) - half_step * (1 - rate**8) / 2
        upper = 8 * limit + (np.array([0, 1, p.initial_probs[1]]) - limit) * fading
        return np.column_stack([8 - upper, upper])

    table, wanted = paper.expected_time(8, half_step=half_step), paper.delta_method(closed)
    assert list(table.index) == [(u, v) for u in (0, 1, "population") for v in (0, 1)]
    assert_allclose(table[["estimate", "std_err"]], wanted[["estimate", "std_err"]], 1e-6)
    wide = paper.expected_time(8, alpha=1e-9, half_step=half_step)
    assert wide["lower"].min() > 0 and wide["upper"].max() < 8
    assert wide["lower"][0, 0] > 1 - half_step / 2 and wide["upper"][0, 1] < 7 + half_step / 2


def test_one_occasion_is_the_start(paper):
    table = paper.expected_time(1)
    assert_allclose(table["estimate"], [1, 0, 0, 1, *paper.initial_probs])
    assert_allclose(table["std_err"], [0, 0, 0, 0, *paper.initial_probs_se], 1e-6)
    assert list(table["status"]) == ["fixed"] * 4 + [""] * 2


def test_an_endless_horizon_gives_the_fundamental_matrix():
    res, at = lives()[1], {"age": 75, "male": 1}

    def closed(p):
        times = np.linalg.inv(np.eye(2) - p.transition_probs.to_numpy()[:2, :2])
        times = np.vstack([times, p.initial_probs[:2] @ times])
        return np.column_stack([times, times.sum(axis=1)])

    table, columns = res.expected_time(np.inf, at), ["estimate", "std_err"]
    assert list(table.index) == [(u, v) for u in (0, 1, "population") for v in (0, 1, "total")]
    assert_allclose(table[columns], res.delta_method(closed, at)[columns], 1e-6)
    assert_allclose(
        res.expected_time(3000, at).drop(2, level="state")[columns], table[columns], 1e-5
    )
    halved = res.expected_time(np.inf, at, half_step=True)["estimate"].xs("total", level="state")
    assert_allclose(halved, table["estimate"].xs("total", level="state") - 0.5)


def test_life_expectancy_agrees_with_simulated_lives():
    res, ages, n = lives()[1], range(70, 85), 40_000
    rng, table = np.random.default_rng(1), res.expected_time(at={"age": ages, "male": 0})
    state = rng.choice(3, n, p=laws_at(res, age=70, male=0)[0])
    start, spent = state.copy(), np.eye(3)[state]
    for age in ages[1:]:
        cuts = laws_at(res, age=age, male=0)[1].cumsum(axis=1)[:, :2]
        state = (rng.random((n, 1)) > cuts[state]).sum(axis=1)
        spent += np.eye(3)[state]
    spent = np.column_stack([spent, spent[:, :2].sum(axis=1)])
    for label, own in {0: spent[start == 0], 1: spent[start == 1], "population": spent}.items():
        gap = np.abs(table["estimate"][label] - own.mean(axis=0))
        assert (gap < 3.5 * own.std(axis=0) / np.sqrt(len(own))).all()
    longer = res.expected_time(at={"age": [*ages, *[84] * 400], "male": 0}).drop(2, level="state")
    endless = res.expected_time(np.inf, {"age": ages, "male": 0})
    assert_allclose(endless[["estimate", "std_err"]], longer[["estimate", "std_err"]], 1e-5)


def test_covariates_left_out_average_the_result():
    frame, res = lives()
    women, men = (res.expected_time(np.inf, {"age": 70, "male": own})["estimate"] for own in (0, 1))
    share = frame["male"].mean()
    assert_allclose(
        res.expected_time(np.inf, {"age": 70})["estimate"], women + share * (men - women)
    )


@pytest.mark.parametrize("name", ["initial covariates", "stationary classes", "movers and stayers"])
def test_the_population_has_the_sum_of_the_shares(name):
    res = fitted(name)[1]
    shares = res.state_shares()["estimate"].unstack()
    times = res.expected_time(len(shares))["estimate"]
    assert_allclose((times["all"] if res.k_classes > 1 else times)["population"], shares.sum())


def test_classes_are_mixed_given_the_start():
    res, at = fitted("classes")[1], {"x": 0.5, "z": 2}

    def closed(p):
        moves = p.transition_probs.to_numpy().reshape(2, 2, 2)
        times = sum(np.linalg.matrix_power(moves, t) for t in range(5))
        joint = p.initial_probs.unstack().mul(p.class_probs, axis=0).to_numpy()
        mixed = np.einsum("cu,cuv->uv", joint / joint.sum(axis=0), times)
        return np.concatenate([*times, mixed])

    table = res.expected_time(5, at).drop("population", level="from")[["estimate", "std_err"]]
    assert_allclose(table, res.delta_method(closed, at)[["estimate", "std_err"]], 1e-6)
    stayers = fitted("movers and stayers")[1].expected_time(5).xs(2).drop("population")
    assert list(stayers["estimate"]) == [5, 0, 0, 5] and set(stayers["status"]) == {"fixed"}


def test_times_that_cannot_be_had_are_refused(paper):
    frame, res = lives()
    for call, words in [
        (lambda: paper.expected_time(), "Give a horizon"),
        (lambda: paper.expected_time(np.inf), "absorbing"),
        (lambda: res.expected_time(5), "age, which changes in time"),
        (lambda: res.expected_time(5, {"age": [60, 70]}), "needs 5 rows, and it has 2"),
        (lambda: res.expected_time(2, {"age": [60, 61]}, half_step=True), "needs 3 rows"),
        *[(lambda h=h: paper.expected_time(h), "whole number") for h in (0, 2.5, nan, True, "3")],
    ]:
        with pytest.raises(ValueError, match=words):
            call()
    with pytest.warns(ValueWarning, match="one path.*male changes"):
        res.expected_time(np.inf, {"age": 70, "male": [0, 1]})
    fed = quiet_fit(from_long(long_frame(draw_panel()), transition="~ lag(y)"), n_starts=1)
    with pytest.raises(ValueError, match="no Markov chain"):
        fed.expected_time(5, {"lag(y)": 0})


def test_a_state_that_is_estimated_never_to_be_left_has_no_endless_time():
    rows = [[0, 0, 0, 0]] * 30 + [[1, 1, 2, 2]] * 10 + [[1, 0, 0, 0]] * 10
    fixed = DEATH | {"emission": np.eye(3)}
    res = quiet_fit(HiddenMarkovCategorical(np.array(rows), k_states=3, fixed_probs=fixed))
    with pytest.raises(ValueError, match="never absorbed"):
        res.expected_time(np.inf)
    table = res.expected_time(4)
    assert set(table["status"][0]) == {"boundary"} and set(table["status"][1]) == {""}
