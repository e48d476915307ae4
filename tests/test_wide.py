"""Wide tables, whose column labels are read."""

import datetime
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

from hmm_oakes import HiddenMarkovCategorical as Model

from .support.reading import STRICT, argument, llf, notes, said
from .support.tools import assert_same_fit, draw_panel, from_long, long_frame

pytestmark = STRICT
CODES = draw_panel(300, 12)
CUBE = np.stack([CODES[:, :3], CODES[:, 1:4] > 0], axis=-1)
MONTHS = pd.date_range("2019-06-01", periods=12, freq="MS")


def table(labels):
    return pd.DataFrame(CODES[:, : len(labels)]).set_axis(labels, axis=1)


def by_item(label):
    """The cube under a label for each item and wave, in no useful order."""
    cells = [(1, 2), (0, 0), (1, 0), (0, 2), (0, 1), (1, 1)]
    cells.insert(0, cells.pop(1))
    return pd.DataFrame({label(["smoke", "drink"][j], t + 1): CUBE[:, t, j] for j, t in cells})


@pytest.mark.parametrize(
    "labels",
    [
        [f"wave{i}" for i in range(1, 13)],
        [f"health_{i}" for i in range(1, 13)],
        [f"r{i}shlt" for i in range(1, 13)],
        [f"q7_w{i}" for i in range(1, 13)],
        [f"V{i}" for i in range(1, 13)],
        [f"sf12_{i}" for i in range(1, 13)],
        [f"q5_{i}" for i in range(1, 13)],
        [f"emp_2020_{i}" for i in range(1, 13)],
        [f"X{year}" for year in range(1992, 2016, 2)],
        [f"emp{year % 100:02d}" for year in range(1992, 2016, 2)],
        [str(age) for age in range(5, 17)],
        list(MONTHS.strftime("%b.%y")),
        list(MONTHS.strftime("job%Y%m")),
        list(MONTHS.strftime("job_%b%Y")),
        list(MONTHS.strftime("job_%Y_%m")),
        [f"y_{period}" for period in pd.period_range("2019Q2", periods=12, freq="Q")],
    ],
    ids=lambda labels: labels[0],
)
def test_columns_sorted_as_text_are_put_in_order_of_time(labels):
    assert llf(Model(table(labels).sort_index(axis=1))) == llf(Model(CODES))


@pytest.mark.parametrize(
    "labels",
    [
        ["V1", "V2", "V3", "V4", "V5"],
        ["V1", "V2", "V7", "V4"],
        ["column_0", "column_1", "column_3"],
        ["Jan", "Feb", "Mar", "Apr", "May"],
        ["November", "December", "January", "February"],
        ["janvier", "mars", "mai", "juillet"],
        ["first", "second", "third"],
        list("dbca"),
        ["baseline", "week4", "week12", "final"],
        ["pre1", "pre2", "post1", "post2"],
        ["pre.1", "pre.2", "post.1", "post.2", "fup.1", "fup.2"],
        ["train1", "train2", "test1", "test2"],
        ["day1", "day2", "day3", "week1", "week2", "week3"],
        ["baseline", "week1", "week2", "month1", "month2", "month3", "exit"],
        ["baseline", "endline", "followup"],
        ["Aug", "Dec", "Feb"],
        ["spring2011", "fall2011", "spring2012", "fall2012"],
        ["week1_day1", "week1_day2", "week2_day1", "week2_day2"],
        ["2011_1", "2011_2", "2012_1", "2012_2"],
        ["y_lag3", "y_lag2", "y_lag1"],
        ["t-2", "t-1", "t"],
        ["day-3", "day-2", "day-1"],
        ["day-2", "day-1", "day0"],
        ["y", "y.1", "y.2"],
        ["y", "y", "y"],
        pd.RangeIndex(4),
        pd.MultiIndex.from_product([[2011, 2012], ["Jan", "Jul"]]),
        pd.MultiIndex.from_product([[2011, 2012], [1, 2]], names=["year", "semester"]),
    ],
    ids=lambda labels: str(labels[1]),
)
def test_labels_that_give_no_times_leave_the_columns_as_they_stand(labels):
    model = Model(table(labels))
    assert list(model.categories) == ["y"]
    assert llf(model) == llf(Model(CODES[:, : len(labels)]))


@pytest.mark.parametrize("step", [None, 1, "rank"])
@pytest.mark.parametrize("kind", [list, lambda years: pd.Categorical(years, ordered=True)])
def test_uneven_years_give_the_fit_output_and_warnings_of_the_long_form(step, kind):
    years = np.array([2011, 2013, 2014, 2018])
    frame = long_frame(CODES[:, :4]).assign(t=lambda f: years[f["t"] - 1])
    frame["z"] = frame["id"] % 2
    wide = frame.pivot(index="id", columns="t", values="y").iloc[:, [2, 0, 3, 1]]
    wide.columns = pd.Index(kind(wide.columns), name="t")
    z = pd.DataFrame({"z": wide.index % 2}, wide.index)
    with said() as first:
        long = from_long(frame, transition="~ z", time_step=step).fit(n_starts=1)
    with said() as second:
        res = Model(wide, exog_transition=z, time_step=step).fit(n_starts=1)
    assert len(first) == (step is None)
    assert [re.sub(r" in [^.]*\)", "", own) for own in first] == [
        re.sub(r" in [^.]*\)", "", own) for own in second
    ]
    assert_same_fit(res, long)
    laws = res.smoothed_marginal_probabilities
    assert list(laws.index[:4]) == [(0, year) for year in wide.columns]
    keys = list(zip(frame["id"], frame["t"], strict=True))
    assert_allclose(laws.loc[keys], long.smoothed_marginal_probabilities, atol=1e-5)
    for output in (lambda r: r.state_shares(), lambda r: r.forecast(2, z.loc[z.index.repeat(2)])):
        one, two = output(res), output(long)
        assert list(one.index) == list(two.index)
        assert_allclose(one["upper"], two["upper"], atol=1e-5)
    assert res.apply(wide.sort_index(axis=1), exog_transition=z).llf == pytest.approx(res.llf)
    assert "read as the times 2011, 2013, 2014, 2018" in notes(res)


def test_covariates_and_weights_follow_the_columns():
    frame = long_frame(CODES[:, :4]).assign(n=lambda f: f["id"] % 3)
    order = [2, 0, 3, 1]
    wide, x = (frame.pivot(index="id", columns="t", values=v).iloc[:, order] for v in "yx")
    with pytest.warns(ValueWarning, match=r"order of the columns \(3, 1, 4, 2\).*set_index"):
        model = Model(wide, exog_transition=x.to_numpy()[:, :, None], freq_weights=wide.index % 3)
    assert llf(model) == pytest.approx(llf(from_long(frame, transition="~ x", freq_weights="n")))


@pytest.mark.parametrize("levels", [["id", "wave"], ["wave", "id"], ["id", "t"]])
def test_covariates_and_weights_that_are_labelled_are_matched_by_label(levels):
    frame = long_frame(CODES).assign(wave=lambda f: "wave" + f["t"].astype(str))
    frame["n"] = frame["id"] % 3
    wide = frame.pivot(index="id", columns="wave", values="y")
    given = frame.sample(frac=1, random_state=0).set_index(levels)
    model = Model(wide, exog_transition=given[["x"]], freq_weights=given["n"])
    assert llf(model) == pytest.approx(llf(from_long(frame, transition="~ x", freq_weights="n")))
    with pytest.raises(ValueError, match="not in the order of endog's sequences"):
        Model(table(list("abcdefghijkl")), exog_transition=given[["x"]])


@pytest.mark.parametrize("labels", [[2011, 2013, 2018, 2019], ["age5", "age7", "age11", "age14"]])
def test_gaps_stay_shut_where_the_covariates_are_unknown_in_them(labels):
    x = np.random.default_rng(0).normal(size=(300, 4, 1))
    with said() as messages:
        model = Model(table(labels), exog_transition=x)
    (message,) = messages
    quiet = Model(table(labels), exog_transition=x, time_step=argument(message, "time_step"))
    assert llf(model) == llf(quiet) == llf(Model(CODES[:, :4], exog_transition=x))
    with pytest.raises(ValueError, match="covariate 'x1' is missing.*a gap"):
        Model(table(labels), exog_transition=x, time_step=1)


@pytest.mark.parametrize(
    "labels",
    [
        ["Jan", "Feb", "Mar"],
        ["Mon", "Tue", "Wed", "Thu", "Fri"],
        ["pre", "mid", "post"],
        ["baseline", "midline", "endline"],
        ["first", "second", "third", "fourth"],
        ["baseline", *(f"wave{i}" for i in range(1, 11))],
        ["day1", "day2", "week1", "week2", "month1", "month2"],
        ["resp_-2", "resp_-1", "resp_0", "resp_1"],
        ["t-2", "t-1", "t"],
        ["y_lag3", "y_lag2", "y_lag1"],
    ],
    ids=lambda labels: labels[1],
)
@pytest.mark.parametrize("values", ["y", ["y", "z"]])
def test_occasions_that_pivot_has_sorted_as_text_get_a_warning(labels, values):
    frame = long_frame(CODES[:, : len(labels)])
    frame = frame.assign(t=np.take(labels, frame["t"] - 1), z=frame["y"] // 2)
    wide = frame.pivot(index="id", columns="t", values=values)
    with pytest.warns(ValueWarning, match="order of the alphabet") as caught:
        model = Model(wide)
    assert llf(Model(wide, time_step=argument(str(caught[0].message), "time_step"))) == llf(model)
    mended = wide.reindex(labels, axis=1, level=None if values == "y" else "t")
    cube = frame[values].to_numpy().reshape(300, len(labels), -1)
    assert llf(Model(mended)) == llf(Model(cube)) != llf(model)


@pytest.mark.parametrize("flat", [False, True])
def test_a_fit_of_items_by_times_reads_a_single_wave(flat):
    wide = by_item(lambda item, t: f"{item}_{2010 + t}" if flat else (item, 2010 + t))
    res = Model(wide).fit(n_starts=1)
    wave = wide[[label for label in wide if "2012" in str(label)][::-1]]
    assert res.apply(wave).llf == pytest.approx(res.apply(CUBE[:, 1:2]).llf)


@pytest.mark.parametrize(
    "label",
    [
        lambda item, t: (item, t),
        lambda item, t: (2010 + t, item),
        lambda item, t: (f"wave{t}", item),
        lambda item, t: ("survey", item, MONTHS[t]),
        lambda item, t: f"{item}{t}",
        lambda item, t: f"{item}_w{t}",
        lambda item, t: f"w{t}_{item}",
        lambda item, t: f"r{t}{item}",
        lambda item, t: f"{item}.{2009 + 2 * t}",
        lambda item, t: f"{item}{(94 + 2 * t) % 100:02d}",
        lambda item, t: f"{item} (wave {t})",
        lambda item, t: f"{item}_2020Q{t}",
        lambda item, t: f"{item}_{MONTHS[t]:%b%y}",
        lambda item, t: item + f".{t - 1}" * (t > 1),
    ],
    ids=lambda label: str(label("smoke", 2)),
)
def test_items_by_times(label):
    model = Model(by_item(label))
    assert model.categories == {"smoke": [0, 1, 2], "drink": [0, 1]}
    assert llf(model) == llf(Model(CUBE))


@pytest.mark.parametrize(
    ("labels", "items"),
    [
        (["a1", "b1", "a2", "b2", "a3", "b3"], ["a", "b"]),
        (["x1", "y1", "x2", "y2", "x3", "y3"], ["x", "y"]),
        ([f"q{j}_t{t}" for t in (1, 2, 3) for j in (1, 2)], ["q1", "q2"]),
        ([f"{item}_lag{t}" for t in (3, 2, 1) for item in "ab"], ["a_lag", "b_lag"]),
        ([f"{item}_t-{t}" for t in (3, 2, 1) for item in "ab"], ["a", "b"]),
        ([f"{item}_{t}" for t in ("pre", "mid", "post") for item in "ab"], ["a", "b"]),
        ([f"{item}{t}" for t in ("pre", "mid", "post") for item in "ab"], ["a", "b"]),
        (
            pd.MultiIndex.from_product([[2011, 2012, 2013], ["late_payment", "early_retirement"]]),
            ["late_payment", "early_retirement"],
        ),
        (
            pd.MultiIndex.from_product([[1, 2, 3], ["sat", "mar"]], names=["time", "item"]),
            ["sat", "mar"],
        ),
        (pd.MultiIndex.from_product([[1, 2, 3], [7, 8]], names=["wave", None]), ["7", "8"]),
        (pd.MultiIndex.from_product([["pre", "mid", "post"], ["q1", "q2"]]), ["q1", "q2"]),
    ],
)
def test_short_names_of_items(labels, items):
    model = Model(pd.DataFrame(CUBE.reshape(-1, 6), columns=labels))
    assert (list(model.categories), llf(model)) == (items, llf(Model(CUBE)))


def test_an_item_that_a_wave_did_not_ask_is_missing_there():
    cube = CUBE.astype(float)
    cube[:, 1, 1] = np.nan
    wide = by_item(lambda item, t: f"{item}{t}").drop(columns="drink2")
    assert llf(Model(wide)) == llf(Model(cube))


@pytest.mark.parametrize("weights", [None, np.full(300, 2)])
def test_a_fit_of_items_by_times_simulates_and_reads_such_tables(weights):
    wide = by_item(lambda item, t: f"{item}_{[2011, 2012, 2014][t - 1]}")
    wide["drink_2014"] = np.nan
    res = Model(wide, time_step=1, freq_weights=weights).fit(n_starts=1)
    assert "items smoke, drink at the times 2011, 2012, 2014" in notes(res)
    drawn, states = res.simulate(rng=0, return_states=True)
    assert list(drawn.columns) == list(wide.columns)
    assert list(states.columns) == [2011, 2014, 2012]
    assert list(drawn.isna().all()) == list(wide.isna().all())
    assert list(drawn.max().fillna(0)) == list(wide.max().fillna(0))
    long = pd.wide_to_long(wide.reset_index(), ["smoke", "drink"], "index", "year", sep="_")
    assert res.apply(wide).llf == pytest.approx(res.apply(long).llf)
    assert res.apply(wide, freq_weights=weights).llf == pytest.approx(res.llf)
    assert res.apply(res.simulate(50, 4, rng=0)).nobs == 200


def test_each_wave_may_lack_some_labels_of_an_ordered_item():
    words = np.array(["poor", "fair", "good"])
    codes = np.column_stack([CODES[:, 0].clip(0, 1), CODES[:, 1].clip(1, 2), CODES[:, 2] // 2 * 2])
    wide = pd.DataFrame(
        {
            f"w{t}": pd.Categorical(words[own], words[np.unique(own)], ordered=True)
            for t, own in enumerate(codes.T)
        }
    )
    assert llf(Model(wide, link="ordinal")) == llf(Model(codes, link="ordinal"))


def test_labels_that_cannot_be_spaced_still_fit():
    wide = table([0, 0.37, 1.9, 40.123])
    with pytest.warns(ValueWarning, match="Cannot space.*one step") as caught:
        assert llf(Model(wide)) == llf(Model(CODES[:, :4]))
    Model(wide, time_step=argument(str(caught[0].message), "time_step"))
    with pytest.raises(ValueError, match="Cannot space"):
        Model(wide, time_step=1)


def test_a_fit_on_numbered_waves_takes_a_dated_series():
    res = Model(table(["wave1", "wave2", "wave3"])).fit(n_starts=1)
    assert list(res.forecast(2)["time"].unique()) == ["wave4", "wave5"]
    assert res.apply(pd.Series(CODES[0], MONTHS)).llf == res.apply(CODES[0]).llf


@pytest.mark.parametrize(
    ("wide", "message"),
    [
        (table(["female", "y1", "y2", "y3"]), r"drop\(columns=\['female'\]\)"),
        (table([2011, 2012, 2013, "region"]), "'region' does not fit"),
        (table([datetime.date(2020, 1, d) for d in (1, 2, 3)] + ["sex"]), "'sex' does not fit"),
        (table(["y1", "y2", "y3", "educ1"]), "'educ1' does not fit"),
        (table(pd.MultiIndex.from_tuples([("sex", ""), ("y", 1), ("y", 2)])), "'sex'"),
        (table(["Jan", "Feb", "Mar"]).assign(age=np.arange(300) % 40 + 20), "'age' has far more"),
        (table([10, 11, 12, 1, 2]), "start again"),
        (table([f"month_{(m + 6) % 12 + 1}" for m in range(12)]), "start again"),
        (table(["h9", "h10", "h11", "h1"]), "start again"),
        (table(["y9899", "y9900", "y0001", "y0102"]), "do not rise"),
        (table(["pre3", "pre2", "pre1"]), "do not rise"),
        (table(["tm2", "tm1", "t0", "t1", "t2", "t3"]), "stretches"),
        (table(["t0", "m3", "m6", "y1", "y3", "y6"]), "stretches"),
        (table(["drug1", "drug2", "washout2", "washout3"]), "stretches"),
        (table(["baseline", "drug1", "drug2", "placebo1", "placebo2"]), "stretches"),
        (table(["sat_w1", "mar_w1", "sat_w2", "mar_w2"]), "several items"),
        (table(["night_pain1", "morning_pain1", "night_pain2", "morning_pain2"]), "several items"),
        (table(["morning1", "morning2", "night1", "night2"]), "stretches"),
        (table(["fall2011", "fall2012", "spring2011", "spring2012"]), "stretches"),
        (
            table(pd.MultiIndex.from_product([[2011, 2012], ["first_choice", "second_choice"]])),
            "several items",
        ),
        (table(["asmoke", "adrink", "bsmoke", "bdrink"]), "which part is the time"),
        (table([2011, 2012, 2013]).T, r"endog\.T"),
        (table([1, 2, 3])[:20].rename_axis("id").T, r"endog\.T"),
        (table(["2019H1", "2019H2", "2020H1", "2020H2"]), "halves"),
        (table(["wave1a", "wave1b", "wave2a", "wave2b"]), "parts of each wave"),
        (table(["Apr", "Feb", "Jan", "Mar", "May"]), "order of the alphabet"),
        (table(["u1_1", "u2_1", "u1_2", "u2_2"]), "which part is the time"),
        (table(pd.MultiIndex.from_product([[1, 2], [1, 2]])), "which part is the time"),
        (table([f"q{q}_{year}" for year in (2011, 2012) for q in range(1, 5)]), "quarters"),
        (pd.DataFrame(CUBE.reshape(-1, 2), columns=["smoke", "drink"]), "different variables"),
        (long_frame(CODES[:5, :4])[["id", "t", "y"]], "'id' looks like an id.*groups='id'"),
    ],
)
def test_a_doubtful_table_fits_as_it_stands_with_a_warning(wide, message):
    with pytest.warns(ValueWarning, match=message) as caught:
        model = Model(wide)
    quiet = Model(wide, time_step=argument(str(caught[0].message), "time_step"))
    assert llf(model) == llf(quiet) == llf(Model(wide.to_numpy()))


@pytest.mark.parametrize(
    ("wide", "message"),
    [
        (table([2011, 2012]).rename_axis("nr").reset_index(), r"drop\(columns=\['nr'\]\)"),
        (table(["Jan", "Feb"])[:40].reset_index(), "'index' has far more.*an id"),
        (long_frame(CODES)[["id", "t", "y"]], "from_formula.*groups='id'"),
        (table(["age", "a1", "b1", "a2", "b2"]), "items by times, but not 'age'"),
        (by_item(lambda *pair: pair).reset_index(), r"but not \('index', ''\)"),
    ],
)
@pytest.mark.parametrize("step", [None, "rank"])
def test_a_table_that_cannot_be_wide_is_refused(wide, message, step):
    with pytest.raises(ValueError, match=message):
        Model(wide, time_step=step)


def test_a_word_in_one_column_of_a_sheet_is_named_and_can_be_declared():
    sheet = table(["w1", "w2", "w3"]).astype({"w2": str})
    sheet.loc[4, "w2"] = "refused"
    with pytest.raises(ValueError, match="'refused' at sequence 4, occasion 'w2'") as caught:
        Model(sheet)
    model = Model(sheet, missing_values=argument(str(caught.value), "missing_values"))
    assert llf(model) == llf(Model(sheet.apply(pd.to_numeric, errors="coerce")))


def test_a_row_of_totals_is_named():
    sheet = table(["w1", "w2", "w3"])[:40]
    sheet = pd.concat([sheet, sheet.sum().to_frame("Total").T])
    with pytest.warns(ValueWarning, match="row 'Total'.*categories="):
        model = Model(sheet)
    assert llf(Model(sheet, categories=model.categories)) == llf(model)
