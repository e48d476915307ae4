"""Times, gaps and ids."""

import datetime

import numpy as np
import pandas as pd
import pytest
from statsmodels.tools.sm_exceptions import ValueWarning

from hmm_oakes import HiddenMarkovCategorical

from .support.reading import STRICT, argument, llf, said
from .support.tools import draw_panel, from_long, long_frame, results_at

FULL = long_frame(draw_panel(30, 12))
SKIPPED = FULL["t"].isin([3, 4]) & (FULL["id"] % 2 == 0)
PARAMS = np.array([-1, -2, 1, 2, 0.3, -1.5, -1])
EXPECTED = from_long(FULL.assign(y=FULL["y"].mask(SKIPPED))).loglike(PARAMS)
MONTHS = pd.date_range("2019-06-01", periods=12, freq="MS")


def timed(times):
    frame = FULL[~SKIPPED].sample(frac=1, random_state=0)
    return frame.assign(t=pd.Series(times).iloc[frame["t"] - 1].array)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "times",
    [
        range(12),
        range(1992, 2016, 2),
        np.arange(12) / 4 + 2000,
        (np.arange(12) / 12 + 2000).round(3),
        pd.array(range(12), "Int64"),
        MONTHS,
        MONTHS.date,
        MONTHS + pd.offsets.MonthEnd(),
        MONTHS + pd.to_timedelta([0, 1] * 6, "D"),
        pd.date_range("2019-01-01", periods=12, freq="QS"),
        pd.date_range("2010-12-31", periods=12, freq="YE"),
        pd.date_range("2019-01-01", periods=12, freq="28D"),
        pd.date_range("2019-01-01", periods=12, freq="B"),
        pd.date_range("2019-03-25", periods=12, freq="D", tz="Europe/Rome"),
        pd.date_range("2019-03-30 20:00", periods=12, freq="h", tz="Europe/Rome"),
        pd.period_range("2019Q2", periods=12, freq="Q"),
        pd.to_timedelta(range(12), "min"),
        [f"wave{i}" for i in range(1, 13)],
        [str(i) for i in range(1, 13)],
        pd.Categorical([f"wave{i}" for i in range(1, 13)]),
        pd.Categorical(MONTHS.strftime("%B"), MONTHS.strftime("%B"), ordered=True),
        MONTHS.strftime("%Y-%m-%d"),
        MONTHS.strftime("%b %Y"),
        (MONTHS + pd.Timedelta("14D")).strftime("%d.%m.%Y"),
        (MONTHS + pd.Timedelta("14D")).strftime("%m/%d/%Y"),
        pd.period_range("2019Q2", periods=12, freq="Q").astype(str),
        np.arange("1500", "1512", dtype="M8[Y]").astype("M8[s]"),
        np.arange("2300-01-01", "2300-01-13", dtype="M8[D]").astype("M8[s]"),
        np.arange("1500-01", "1501-01", dtype="M8[M]").astype("M8[D]").astype(str),
        [datetime.date(1600 + 50 * i, 7, 1) for i in range(12)],
        pd.to_datetime(range(12), unit="ns"),
        pd.date_range("2019-03-25", periods=12, freq="D", tz="Europe/Rome").astype(str),
        pd.date_range("2019-10-26 20:00", periods=12, freq="h", tz="Europe/Rome").astype(str),
        MONTHS.strftime("%Y%m").astype(int),
        pd.date_range("2019-12-01", periods=12, freq="7D").strftime("%Y%m%d").astype(int),
        [f"y{year % 100:02d}" for year in range(1995, 2007)],
        pd.Categorical(range(1992, 2016, 2), ordered=True),
        pd.Categorical(range(12, 0, -1), range(12, 0, -1), ordered=True),
    ],
    ids=lambda times: str(list(times)[1]),
)
def test_each_time_is_one_step_and_gaps_are_missing_rows(times):
    assert from_long(timed(times)).loglike(PARAMS) == pytest.approx(EXPECTED, rel=1e-13)


@pytest.mark.filterwarnings("error")
def test_uneven_times_say_what_was_assumed():
    frame = timed([1990, 1991, *range(1995, 2005)])
    with pytest.warns(ValueWarning, match="step of 1 is assumed.*time_step="):
        assumed = from_long(frame).loglike(PARAMS)
    assert from_long(frame, time_step=1).loglike(PARAMS) == assumed != EXPECTED
    assert from_long(frame, time_step="rank").loglike(PARAMS) == pytest.approx(EXPECTED)
    with pytest.raises(ValueError, match="step of 2"):
        from_long(frame, time_step=2)


def test_interview_dates_can_be_read_as_years():
    days = np.random.default_rng(0).integers(0, 200, 12)
    frame = timed(pd.date_range("2000", periods=12, freq="YS") + pd.to_timedelta(days, "D"))
    with pytest.warns(ValueWarning, match="1 month"):
        from_long(frame)
    assert from_long(frame, time_step="Y").loglike(PARAMS) == pytest.approx(EXPECTED)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([f"{month}/1/2020" for month in range(1, 13)], "ambiguous: it may be"),
        ([f"t-{i}" for i in range(12)], "ambiguous"),
        (list("abcdefghijkl"), "ambiguous"),
        ([*range(1990, 2001), 20012001], "20012001 in row.*typing slip"),
        ([*range(11), np.nan], "time is missing in row"),
        ([*range(11), 3], "occurs twice, in row"),
    ],
)
def test_bad_times_are_refused(times, message):
    with pytest.raises(ValueError, match=message):
        from_long(timed(times))


@pytest.mark.parametrize(
    ("value", "message"),
    [(None, "missing in row 5"), ("", "missing in row 5"), ("p0 ", "look alike")],
)
def test_bad_ids_are_refused(value, message):
    frame = FULL.assign(id="p" + FULL["id"].astype(str))
    frame.loc[5, "id"] = value
    with pytest.raises(ValueError, match=message):
        from_long(frame)


def test_subset_opens_gaps_even_without_times():
    for time in ("t", None):
        assert from_long(FULL, time=time, subset=~SKIPPED).loglike(PARAMS) == pytest.approx(
            EXPECTED
        )


@pytest.mark.parametrize("freq", ["MS", "QE", "B", "D", "W", "h"])
def test_forecasts_continue_a_date_index(freq):
    dates = pd.date_range("2020-01-01", periods=43, freq=freq)
    res = results_at(HiddenMarkovCategorical(FULL["y"].iloc[:40].set_axis(dates[:40])), PARAMS)
    assert list(res.forecast(3)["time"].unique()) == list(dates[40:])


def test_new_data_keep_the_fitted_step():
    res = results_at(from_long(FULL), PARAMS)
    even = FULL["t"] % 2 == 0
    explicit = FULL.assign(y=FULL["y"].where(even))[FULL["t"] > 1]
    assert res.apply(FULL[even]).llf == pytest.approx(res.apply(explicit).llf)


@STRICT
@pytest.mark.parametrize(
    "times",
    [
        [1990, 1991, *range(1995, 2005)],
        pd.date_range("1990", periods=13, freq="2YS").delete(5),
        pd.date_range("1990", periods=13, freq="7D").delete(5),
        pd.date_range("1990", periods=13, freq="90min").delete(5),
    ],
)
def test_the_warning_of_uneven_times_shows_what_silences_it(times):
    with pytest.warns(ValueWarning, match="unevenly") as caught:
        assumed = from_long(timed(times)).loglike(PARAMS)
    step = argument(str(caught[0].message), "time_step")
    assert from_long(timed(times), time_step=step).loglike(PARAMS) == assumed != EXPECTED


@STRICT
def test_a_step_on_ordered_years_counts_levels_and_says_so():
    frame = timed(pd.Categorical([1990, 1991, *range(1995, 2005)], ordered=True))
    with pytest.warns(ValueWarning, match=r"unevenly.*time_step=1 with time=t.astype\(str\)"):
        in_years = from_long(frame).loglike(PARAMS)
    with pytest.warns(ValueWarning, match=r"count the levels.*t.cat.codes.*t.astype\(str\)"):
        in_levels = from_long(frame, time_step=1).loglike(PARAMS)
    assert in_levels == pytest.approx(EXPECTED) != in_years
    assert from_long(frame, time=frame["t"].cat.codes, time_step=1).loglike(PARAMS) == in_levels
    assert from_long(frame, time=frame["t"].astype(str), time_step=1).loglike(PARAMS) == in_years


@STRICT
@pytest.mark.parametrize("terms", ["~ x", "~ C(t)"])
@pytest.mark.parametrize("levels", [[2011, 2012, 2015, 2016], ["w1", "w2", "w3", "w5"]])
def test_ordered_levels_are_one_step_each_where_covariates_are_unknown_between(levels, terms):
    plain = FULL[FULL["t"] <= 4]
    frame = plain.assign(t=pd.Categorical.from_codes(plain["t"] - 1, levels, ordered=True))
    with said() as messages:
        model = from_long(frame, transition=terms)
    (message,) = messages
    quiet = from_long(frame, transition=terms, time_step=argument(message, "time_step"))
    assert llf(model) == llf(quiet) == llf(from_long(plain, transition=terms))


def test_new_data_keep_the_numbers_that_the_fit_gave_to_text():
    years = np.array([f"y{year % 100:02d}" for year in range(1980, 2028, 4)])
    frame = FULL.assign(t=years[FULL["t"] - 1])
    res = results_at(from_long(frame), PARAMS)
    ends = FULL["t"].isin([1, 12])  # by themselves, y24 would come before y80
    assert res.apply(frame[ends]).llf == pytest.approx(
        from_long(FULL[ends], time_step=1).loglike(PARAMS)
    )


@STRICT
def test_levels_that_are_ordered_against_what_they_spell():
    frame = timed(pd.Categorical([f"wave{i}" for i in range(1, 13)], ordered=True))
    with pytest.warns(ValueWarning, match="'wave1', 'wave10'.*time_step='rank'"):
        declared = from_long(frame).loglike(PARAMS)
    assert from_long(frame, time_step="rank").loglike(PARAMS) == declared != EXPECTED


@STRICT
@pytest.mark.parametrize(
    "spell",
    [
        lambda days: days / 365.25,
        lambda days: days,
        lambda days: pd.Timestamp("2000-01-01") + pd.to_timedelta(days, "D"),
    ],
)
def test_visits_that_scatter_around_a_schedule_get_advice_that_is_right(spell):
    frame = FULL[~SKIPPED]
    days = 365 * frame["t"] + np.random.default_rng(0).integers(-20, 21, len(frame))
    frame = frame.assign(t=spell(days))
    with pytest.raises((ValueError, ValueWarning)) as first:
        from_long(frame)
    assert "rank" not in str(first.value)
    with pytest.warns(ValueWarning, match="'rank' makes a step of each") as second:
        ranked = from_long(frame, time_step="rank").loglike(PARAMS)
    for message in (str(first.value), str(second[0].message)):
        rounded = argument(message, "time", t=frame["t"], g=frame["id"])
        assert from_long(frame, time=rounded).loglike(PARAMS) == pytest.approx(EXPECTED)
    ranks = frame["t"].rank(method="dense")
    assert from_long(frame, time=ranks, time_step=1).loglike(PARAMS) == ranked


DAYS = pd.date_range("2019-03-01", periods=43, tz="Europe/Rome")
OLD = pd.DatetimeIndex(np.arange("1500", "1543", dtype="M8[Y]").astype("M8[s]"))
FAR = pd.DatetimeIndex(np.arange("2400-01-01", "2400-02-13", dtype="M8[D]").astype("M8[s]"))


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (OLD, OLD),
        (FAR, FAR),
        (OLD.date, OLD),
        (DAYS.strftime("%Y%m%d").astype(int), DAYS.tz_localize(None)),
        (DAYS.date, DAYS.tz_localize(None)),
        (DAYS.strftime("%Y-%m-%d"), DAYS.tz_localize(None)),
        (DAYS.astype(str), DAYS),
        ([datetime.datetime.fromisoformat(day) for day in DAYS.astype(str)], DAYS),
        ([f"w{i:03d}" for i in range(43)],) * 2,
        ([f"w{i % 100:02d}" for i in range(60, 103)],) * 2,
        ([f"day{i}" for i in range(60, 103)],) * 2,
    ],
)
def test_forecasts_continue_times_however_they_are_written(written, meant):
    frame = FULL.iloc[:43].assign(t=pd.Series(written))
    model = from_long(frame[:40], groups=None, transition="~ x")
    res = results_at(model, np.linspace(-1, 1, model.k_params))
    ahead = res.forecast(3, frame[["t", "x"]].iloc[:39:-1])
    assert list(ahead["time"].unique()) == list(meant[40:])
    assert ahead["estimate"].equals(res.forecast(3, frame[["x"]][40:])["estimate"])
