"""``lag()`` in formulas, against columns that are shifted by hand."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tools.sm_exceptions import ValueWarning

from hmm_oakes.estimation.follow_up import check_lags
from hmm_oakes.reading.extension import extended
from hmm_oakes.reading.new_data import read_new_data

from .support.reading import STRICT
from .support.reference import quiet_fit
from .support.schemas import by_step, read, reloaded
from .support.tools import draw_panel, from_long, long_frame

pytestmark = STRICT

FRAME = long_frame(draw_panel(80, 5)).assign(
    w=np.random.default_rng(0).lognormal(size=400), b=lambda d: d["y"] > 0,
    word=lambda d: np.array(["low", "mid", "top"])[d["y"]],
)  # fmt: skip
MEASURES = {"w": "real", "np.log(w)": "real"}


def shifted(name, steps=1, frame=FRAME):
    return frame.groupby("id")[name].shift(steps)


def test_the_fit_is_that_of_columns_made_by_hand():
    Q = np.eye(2)  # noqa: F841 (it must not get in the way)
    frame = FRAME[(FRAME["id"] > 2) | (FRAME["t"] < 3)].sample(frac=1, random_state=0)
    model = from_long(frame, "b ~ lag(b) + lag(x,2)", initial="~ lag(x)", transition="~ lag(w):x")
    made = FRAME.assign(b1=shifted("b"), x1=shifted("x"), x2=shifted("x", 2), w1=shifted("w"))
    made = made.query("t > 2 and id > 2").astype({"b1": bool})
    twin = from_long(made, "b ~ b1 + x2", initial="~ x1", transition="~ w1:x")
    assert model.param_names[1:3] == ["emit[b=True|0].lag(b)[T.True]", "emit[b=True|0].lag(x, 2)"]
    res, other = (quiet_fit(own, n_starts=1) for own in (model, twin))
    assert (res.nobs, res.n_sequences) == (231, 77)
    assert_allclose(res.params, other.params, rtol=1e-6)
    smoothed = res.smoothed_marginal_probabilities
    assert_allclose(smoothed.loc[made.index], other.smoothed_marginal_probabilities, atol=1e-8)
    assert smoothed.drop(made.index).isna().all(axis=None)
    assert "only as history for lags: 160" in " ".join(str(res.summary()).split())
    assert "left out as empty" not in " ".join(str(res.summary()).split())
    check_lags(model._problem)
    for _ in range(2):
        res = pickle.loads(pickle.dumps(res))
        assert res.apply(frame).llf == pytest.approx(other.llf)
        assert res.model.param_names == model.param_names
        res.remove_data()


def test_a_lag_is_a_covariate_like_any_other():
    res = from_long(FRAME, "y ~ C(lag(y)) + lag(x)", k_states=1).fit()
    made = FRAME.assign(y1=shifted("y"), x1=shifted("x")).dropna()
    other = from_long(made, "y ~ C(y1) + x1", k_states=1).fit()
    assert_allclose(res.get_margeff().margeff, other.get_margeff().margeff, atol=1e-8)
    one, two = res.probabilities(at={"lag(y)": 2}), other.probabilities(at={"y1": 2})
    assert_allclose(one["estimate"], two["estimate"], atol=1e-8)


@pytest.mark.parametrize(
    ("formula", "name", "expected"),
    [
        ("y ~ lag(np.log(w))", "lag(np.log(w))", np.log(shifted("w"))),
        ("np.log(w) ~ lag(np.log(w) ** 2)", "lag(np.log(w) ** 2)", np.log(shifted("w")) ** 2),
        ("y ~ lag(lag(y))", "lag(lag(y))", shifted("y", 2)),
        ("y ~ center(lag(x))", "center(lag(x))", shifted("x") - shifted("x").mean()),
        ("y ~ I(lag(x) - lag(x, 3))", "I(lag(x) - lag(x, 3))", shifted("x") - shifted("x", 3)),
        ("y ~ 0 + lag(y):x", "lag(y):x", shifted("y") * FRAME["x"]),
        ("y ~ lag(g)", "lag(g)[T.west]", shifted("g").dropna() == "west"),
        ("word ~ lag(word)", "lag(word)[T.top]", shifted("y").dropna() == 2),
        ("I(y > 1) ~ lag(y > 1)", "lag(y > 1)[T.True]", shifted("y").dropna() == 2),
    ],
)
def test_lags_within_and_around_other_code(formula, name, expected):
    schema, data = read(formula, FRAME, MEASURES)
    column = schema.bases["emission"].names.index(name)
    loaded, again = reloaded(schema, data)
    loaded.categories = schema.categories
    for own in (data, again, read_new_data(loaded, "long", FRAME[::-1], {})):
        assert_allclose(by_step(own, "emission")[:, column], expected.dropna(), atol=1e-14)


def test_all_of_an_items_categories_are_levels():
    frame = FRAME.assign(y=FRAME["y"].mask(FRAME.index == 4, 3))
    names = read("y ~ C(lag(y))", frame)[0].bases["emission"].names
    assert names[1:] == [f"C(lag(y))[T.{level}]" for level in (1, 2, 3)]
    schema = read("word ~ lag(word)", FRAME, categories=["top", "none", "mid", "low"])[0]
    assert schema.recipes["emission"].levels("lag(word)") == ["top", "none", "mid", "low"]


@pytest.mark.parametrize("missing", ["raise", "bfill"])
@pytest.mark.parametrize(
    "frame", [FRAME.drop(7), FRAME.assign(y=FRAME["y"].mask(FRAME.index == 7, -9))]
)
def test_nothing_is_taken_from_the_row_before_a_gap(frame, missing):
    with pytest.raises(ValueError, match=r"'lag\(y\)' is missing at sequence 1, occasion 4"):
        read("y ~ lag(y)", frame, missing=missing, missing_values=[-9])
    data = read("y ~ lag(y)", frame, missing="ffill", missing_values=[-9])[1]
    assert_array_equal(data.designs["emission"].frame["lag(y)"][4:8], FRAME["y"][[5, 6, 6, 8]])


def test_a_lag_is_known_within_a_gap():
    frame = FRAME.drop([7, 11]).assign(y=lambda d: d["y"].mask(d.index.isin([8, 9, 12, 13, 14])))
    data = read("y ~ 1", frame, initial="~ g", transition="~ lag(x)")[1]
    lagged = data.designs["transition"].frame["lag(x)"]
    assert_array_equal(lagged[4:8], [*FRAME["x"][[5, 6]], np.nan, FRAME["x"][8]])
    assert data.designs["initial"].frame["g"][2] == FRAME["g"][10]
    assert data.grid.periods()[1].tolist() == [2, 3, 4, 5]
    assert read("y ~ lag(x, 2)", FRAME, time=None)[1].grid.periods()[1].tolist() == [2, 3, 4]


def test_what_a_forecast_needs():
    schema, data = read(
        "word + w ~ lag(word == 'top') + lag(np.log(w), 2) + lag(x)", FRAME, MEASURES
    )
    for own, kept in ((schema, data), reloaded(schema, data)):
        top, log, x = own.lags.values()
        assert [(lag.steps, lag.item) for lag in (top, log, x)] == [(1, 0), (2, 1), (1, None)]
        assert log.source == "np.log(w)"
        assert top.values(["low", "top"]).tolist() == [False, True]
        assert_array_equal(log.values(np.array([1, np.nan])), [0, np.nan])
        expected = np.log(FRAME["w"].to_numpy().reshape(80, 5)[:, 3:])
        assert_array_equal(kept.recent["lag(np.log(w), 2)"], expected)
        assert_array_equal(kept.recent["lag(x)"][0], FRAME["x"][4::5])


@pytest.mark.parametrize("missing", ["raise", "ffill"])
def test_lags_follow_sequences_that_are_carried_on(missing):
    formula, late = "word ~ lag(word) + lag(word, 2)", (FRAME["id"] < 9) & (FRAME["t"] > 3)
    frame = FRAME.assign(word=FRAME["word"].mask(late))[~late | (FRAME["id"] < 4)]
    schema, data = read(formula, frame, missing=missing)
    longer = extended(data, schema, np.full(80, 3), np.full((80, 1), 2))
    whole = read(formula, FRAME.assign(word=FRAME["word"].mask(late, "top")))[1]
    assert_array_equal(by_step(longer, "emission"), by_step(whole, "emission"))


def test_the_callers_own_lag_wins():
    lag = np.negative

    schema, data = read("y ~ lag(x)", FRAME)
    assert not schema.lags
    assert_array_equal(by_step(data, "emission")[:, 1], -FRAME["x"])
    lag = 2  # noqa: F841 (a number is no function)
    assert read("y ~ lag(x, lag)", FRAME)[0].lags["lag(x, lag)"].steps == 2


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ lag(y * x)", "mixes a response"),
        ("np.log(w) ~ lag(w)", r"in terms of lag\(np.log\(w\)\)"),
        ("y ~ lag(x, 0)", "at least 1"),
        ("y ~ lag(x, 5)", "needs 6 occasions"),
        ("y ~ lag(center(x))", "Put it outside"),
        ("y ~ lag(C(y))", "C\\(lag"),
        ("y ~ lag(x - x.mean())", "depends on other rows"),
        ("y ~ lag(x - lag(x))", "lag within a lag"),
        ("y ~ lag(z)", "no column 'z'"),
    ],
)
def test_refusals(formula, message):
    with pytest.raises(ValueError, match=message):
        read(formula, FRAME, MEASURES)


def test_a_column_that_repeats_a_response_gets_advice():
    with pytest.raises(ValueError, match=r"earlier response.*lag\(y\)"):
        read("w ~ before", FRAME.assign(before=shifted("w")), MEASURES)
    model = from_long(FRAME.assign(before=shifted("y")).dropna(), "y ~ before")
    with pytest.warns(ValueWarning, match=r"with lag\(\)"):
        check_lags(model._problem)
