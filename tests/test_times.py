"""Times, gaps and ids."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.tools.sm_exceptions import ValueWarning

from hmm_oakes import HiddenMarkovCategorical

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
