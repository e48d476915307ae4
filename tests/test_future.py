"""Matching covariates to sequences and times: in forecasts, in the fit, and in new data."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from statsmodels.tools.sm_exceptions import ValueWarning

from hmm_oakes import HiddenMarkovCategorical as Model

from .support.reading import STRICT, llf
from .support.reference import quiet_fit
from .support.tools import draw_panel, from_long, long_frame

pytestmark = STRICT

N = 120
IDS = pd.Index([f"p{i}" for i in range(N)])
FRAME = long_frame(draw_panel(N)).assign(id=IDS.repeat(6))
WIDE = FRAME.pivot(index="id", columns="t", values="y").loc[IDS].rename_axis("id")
X = np.random.default_rng(2).normal(size=(N, 2))
FUTURE = pd.DataFrame({"id": IDS.repeat(2), "t": np.tile([7, 8], N), "x": X.ravel()})


def fit(model):
    return quiet_fit(model, n_starts=1)


@pytest.fixture(scope="module")
def res():
    return fit(from_long(FRAME, transition="~ x"))


def by_hand(res, x):
    """The chance of state 1 after moves at (sequences, steps) covariates."""
    law, p = res.filtered_marginal_probabilities.to_numpy()[5::6, 1], res.params
    for own in np.broadcast_to(x, (N, np.shape(x)[-1])).T:
        up, down = (expit(p[f"trans[{m}]"] + p[f"trans[{m}].x"] * own) for m in ("0->1", "1->0"))
        law = law * (1 - down) + (1 - law) * up
    return law


def last(res, steps, exog, **options):
    table = res.forecast(steps, exog, which="state", **options)
    return table.xs((steps, "state", 1), level=[1, 2, 3])["estimate"].loc[IDS]


def shuffled(frame):
    return frame.sample(frac=1, random_state=0)


LABELLED = {
    "columns": shuffled(FUTURE),
    "index": shuffled(FUTURE).set_index(["t", "id"]),
    "unnamed levels": shuffled(FUTURE).set_index(["id", "t"]).rename_axis([None, None]),
    "unnamed ids": FUTURE.set_index("id").rename_axis(None)[["x"]],
    "unnamed ids and times": shuffled(FUTURE).set_index("id").rename_axis(None),
}


@pytest.mark.parametrize("form", LABELLED)
def test_future_covariates_go_by_label(res, form):
    assert_allclose(last(res, 2, LABELLED[form]), by_hand(res, X))
    long = Model(FRAME["y"], groups=FRAME["id"], time=FRAME["t"], exog_transition=FRAME[["x"]])
    wide = Model(WIDE, exog_transition=FRAME.set_index(["id", "t"])["x"])
    for model in (long, wide):
        assert_allclose(last(fit(model), 2, LABELLED[form]), by_hand(res, X), atol=1e-6)


def test_a_series_of_future_values_keeps_its_ids():
    res = fit(Model(FRAME["y"], groups=FRAME["id"], exog_transition=FRAME[["x"]]))
    assert_allclose(last(res, 1, shuffled(pd.Series(X[:, 0], IDS))), by_hand(res, X[:, :1]))
    with pytest.raises(ValueError, match="no row for sequence 'p0'"):
        res.forecast(1, pd.Series(X[:, 0], IDS).rename({"p0": "P0"}))


def test_rows_without_ids_warn_if_their_order_is_open(res):
    order = IDS.argsort()
    with pytest.warns(ValueWarning, match="ambiguous.*sorted"):
        found = last(res, 1, pd.DataFrame({"x": X[order, 0]}))
    assert_allclose(found, by_hand(res, X[:, :1]))
    assert_allclose(last(res, 1, pd.DataFrame({"x": np.ones(N)})), by_hand(res, [1]))
    in_order = res.apply(FRAME.sort_values(["id", "t"]))
    assert_allclose(last(in_order, 1, pd.DataFrame({"x": X[order, 0]})), found)
    with pytest.raises(ValueError, match="time by time"):
        in_order.forecast(2, FUTURE.sort_values("t")[["t", "x"]].reset_index(drop=True))


def test_one_scenario_goes_by_its_times(res):
    scenario = pd.DataFrame({"t": [8, 7, 9], "x": [-2.0, 2.0, 0.0]})
    for rows in (scenario[:2], scenario):
        assert_allclose(last(res, 2, rows), by_hand(res, [2, -2]))
    with pytest.warns(ValueWarning, match="no row for sequence 'p0' at time 7"):
        assert_allclose(last(res, 2, scenario[:2].assign(t=[31, 30])), by_hand(res, [2, -2]))
    with pytest.raises(ValueError, match="no row for sequence 'p0' at time 7"):
        res.forecast(2, scenario.assign(t=[30, 31, 32]))


def test_a_drop_out_gets_its_own_time():
    res = fit(from_long(FRAME.drop([3, 4, 5]), transition="~ x + t"))
    right = last(res, 1, {"x": 0.5})
    assert_allclose(last(res, 1, pd.DataFrame({"t": range(2, 9), "x": 0.5})), right)
    with pytest.warns(ValueWarning, match="'p0' at time 4"):
        assert_allclose(last(res, 1, pd.DataFrame({"t": [7], "x": 0.5})), right)
    with pytest.raises(ValueError, match="no row"):
        res.forecast(1, pd.DataFrame({"t": [30], "x": 0.5}))


def test_a_covariate_that_only_shares_the_name_of_the_time():
    keys = {"groups": FRAME["id"], "time": FRAME["t"]}
    res = fit(Model(FRAME["y"], exog_transition=FRAME["t"] - 3, **keys))
    assert_allclose(last(res, 1, pd.DataFrame({"t": [4]})), last(res, 1, np.array([[4]])))


def test_one_array_serves_two_components_only_if_it_did_in_the_fit():
    x, price = FRAME["x"].to_numpy().reshape(N, 6, 1), X[:, :1].repeat(6, axis=1)[:, :, None]
    res, z = fit(Model(WIDE, exog=price, exog_transition=x)), np.array([[2.5]])
    with pytest.raises(ValueError, match="as exog_transition"):
        res.forecast(1, z)
    with pytest.warns(ValueWarning, match="as exog_transition"):
        assert_allclose(last(res, 1, z), last(res, 1, None, exog_transition=z))
    res = fit(Model(WIDE, exog=x, exog_transition=x))
    assert res.forecast(1, z).equals(res.forecast(1, z, exog_transition=z))


@pytest.mark.parametrize("missing", ["raise", "ffill"])
def test_a_forecast_is_the_same_with_or_without_padding(missing):
    gone = FRAME["t"] > 4
    padded = FRAME.assign(y=FRAME["y"].mask(gone), x=FRAME["x"].mask(gone))
    options = {"transition": "~ x + t", "missing": missing}
    long, res = (fit(from_long(own, "y ~ x", **options)) for own in (FRAME[~gone], padded))
    future = pd.concat([FRAME[gone], FUTURE])
    one, two = res.forecast(2, shuffled(future)), long.forecast(4, future).query("time > 6")
    columns = ["time", "estimate", "std_err"]
    assert_allclose(one[columns], two[columns], rtol=1e-5)
    if missing == "raise":
        with pytest.raises(ValueError, match="'p0', occasion 5.*by id and time"):
            res.forecast(2, FUTURE)


def test_future_times_under_ranks():
    frame = FRAME.assign(t=FRAME["t"] ** 2)
    res = fit(from_long(frame, transition="~ x", time_step="rank"))
    assert_allclose(last(res, 2, shuffled(FUTURE.assign(t=FUTURE["t"] ** 2))), by_hand(res, X))


NEW_YORK = {"periods": 42, "tz": "America/New_York"}


@pytest.mark.parametrize(
    "times",
    [
        pd.date_range(end="2021-11-20", freq="D", **NEW_YORK),
        pd.date_range(end="2021-03-15 09:00", freq="D", **NEW_YORK),
        pd.date_range(end="2021-11-14", freq="W", **NEW_YORK),
        pd.date_range(end="2021-11-07 02:00", freq="h", **NEW_YORK),
        pd.date_range(end="2021-11-09", freq="B", **NEW_YORK),
        pd.period_range("2000-01", periods=42, freq="2M"),
        pd.period_range("2000-01-01", periods=42, freq="6h"),
    ],
    ids=lambda times: times.freqstr,
)
def test_forecasts_follow_the_calendar(times):
    res = fit(Model(pd.Series(draw_panel(1, 40)[0], times[:40]), 1))
    assert list(res.forecast(2)["time"].unique()) == list(times[40:])


def test_the_covariates_of_a_fit_go_by_label():
    keys = {"groups": FRAME["id"], "time": FRAME["t"]}
    x = shuffled(FRAME.set_index(["id", "t"])["x"])
    right = llf(from_long(FRAME, transition="~ x"))
    for own in (x, x.swaplevel(), x.rename_axis([None, None])):
        assert llf(Model(FRAME["y"], exog_transition=own, **keys)) == pytest.approx(right)
        assert llf(Model(WIDE, exog_transition=own)) == pytest.approx(right)
    z = pd.Series(X[:, 0], IDS)
    right = llf(Model(WIDE, exog_initial=X[:, 0]))
    assert llf(Model(WIDE, exog_initial=shuffled(z))) == pytest.approx(right)
    assert llf(Model(FRAME["y"], exog_initial=shuffled(z), **keys)) == pytest.approx(right)
    assert llf(Model(WIDE[:9], exog_initial=z)) == llf(Model(WIDE[:9], exog_initial=X[:9, 0]))
    by_time = shuffled(pd.Series(X[:6, 0], pd.Index(range(1, 7), name="t")))
    assert llf(Model(FRAME["y"], exog=by_time, **keys)) == pytest.approx(
        llf(Model(FRAME["y"], exog=np.tile(X[:6, 0], N), **keys))
    )


def test_labels_that_do_not_fit_are_not_ignored():
    with pytest.raises(ValueError, match="no entry for sequence 'p0'"):
        Model(WIDE, exog_initial=pd.Series(X[:, 0], IDS).rename({"p0": "P0"}))
    with pytest.raises(ValueError, match="not in the order of endog's sequences"):
        Model(FRAME["y"], groups=FRAME["id"], exog=shuffled(FRAME).set_index("id")["x"])
    with pytest.warns(ValueWarning, match="counts from 0"):
        Model(FRAME["y"], groups=np.arange(N)[::-1].repeat(6), exog_initial=pd.Series(X[:, 0]))


@pytest.mark.parametrize("write", [int, "wave{}".format, lambda t: pd.Timestamp(2000 + t, 1, 1)])
def test_new_times_keep_the_fitted_ranks(write):
    res = fit(from_long(FRAME.assign(t=(FRAME["t"] ** 2).map(write)), time_step="rank"))

    def found(times):
        return res.apply(pd.DataFrame({"id": 0, "t": map(write, times), "y": [2, 2, 0]})).llf

    def at(steps):
        law = res.initial_probs.to_numpy()
        for gap, y in zip(np.diff(steps, prepend=steps[0]), [2, 2, 0], strict=True):
            law = law @ np.linalg.matrix_power(res.transition_probs, gap)
            law = law * res.emission_probs.to_numpy()[:, y]
        return pytest.approx(np.log(law.sum()))

    assert found([1, 25, 40]) == at([1, 5, 7])
    assert found([0, 4, 36]) == at([0, 2, 6])
    assert found([50, 51, 70]) == at([0, 1, 2])
    with pytest.warns(ValueWarning, match="lies between two of them"):
        assert found([1, 20, 36]) == at([1, 5, 7])
    res.remove_data()
    with pytest.warns(ValueWarning, match="remove_data"):
        found([1, 25, 36])


def test_a_covariate_that_is_constant_only_in_the_new_data(res):
    new = pd.DataFrame({"id": 0, "t": [1, 4], "y": [0, 2], "x": 0.5, "g": "north"})
    for own in (res, pickle.loads(pickle.dumps(res))):
        with pytest.warns(ValueWarning, match="'x' is unknown at sequence 0, occasion 2"):
            own.apply(new)
    steady = fit(from_long(FRAME, transition="~ g + t"))
    rows = new.set_index("t").reindex(range(1, 5)).reset_index().assign(id=0, g="north")
    assert steady.apply(new).llf == pytest.approx(steady.apply(rows).llf)


@pytest.mark.parametrize("table", [WIDE[[2, 1, 3, 4]], WIDE[[1, 2, 4, 5]]])
def test_an_array_after_a_fit_that_placed_its_columns(table):
    res = fit(Model(table, time_step=1))
    assert res.apply(table).llf == pytest.approx(res.llf)
    with pytest.warns(ValueWarning, match="Pass a DataFrame with the labels"):
        res.apply(table.to_numpy())
    plain = fit(Model(WIDE))
    assert plain.apply(WIDE.to_numpy()).llf == pytest.approx(plain.llf)


def test_reading_text_dates_leaves_the_warning_filters_alone(monkeypatch):
    months = pd.date_range("2020-01-01", periods=6, freq="MS").strftime("%b %Y")
    frame, seen, parse = FRAME.assign(t=np.tile(months, N)), [], pd.to_datetime

    def watched(*args, **kwargs):
        seen.append(warnings.filters is filters)
        return parse(*args, **kwargs)

    filters = warnings.filters
    monkeypatch.setattr(pd, "to_datetime", watched)
    assert llf(from_long(frame)) == pytest.approx(llf(from_long(FRAME)))
    assert seen and all(seen)
