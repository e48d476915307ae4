"""The same panel, held in every way that users hold it."""

import copy

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal

from hmm_oakes import HiddenMarkovCategorical, IdentificationWarning

from .support.tools import assert_same_fit, draw_panel, from_long, long_frame

WIDE = draw_panel()
WORDS = np.array(["low", "mid", "top"])


@pytest.fixture(scope="module")
def base():
    return HiddenMarkovCategorical(WIDE).fit()


@pytest.fixture
def frame():
    return long_frame(WIDE)


@pytest.mark.parametrize(
    ("build", "kind"),
    [
        (lambda f: HiddenMarkovCategorical(pd.DataFrame(WIDE)), "wide panel"),
        (lambda f: HiddenMarkovCategorical(np.asfortranarray(WIDE, np.uint8)), "wide panel"),
        (lambda f: HiddenMarkovCategorical(WIDE[:, :, None]), "3-D panel"),
        (lambda f: HiddenMarkovCategorical(WIDE.tolist()), "list of sequences"),
        (lambda f: HiddenMarkovCategorical(f.groupby("id")["y"].apply(list)), "list of sequences"),
        (lambda f: HiddenMarkovCategorical(f["y"], groups=f["id"]), "long panel"),
        (
            lambda f: HiddenMarkovCategorical(
                f[["y"]].values, groups=list(f["id"]), time=f["t"].values
            ),
            "long panel",
        ),
        (lambda f: HiddenMarkovCategorical(f.set_index(["id", "t"]).iloc[::-1]["y"]), "long panel"),
        (lambda f: from_long(f.sort_values(["t", "id"]), time=None), "long panel"),
        (lambda f: from_long(f.set_index(["id", "t"])), "long panel"),
        (lambda f: from_long(f.set_index(["id", "t"]), groups=None, time=None), "long panel"),
        (lambda f: from_long(f.assign(id="p" + f["id"].astype(str)), "C(y) ~ 1"), "long panel"),
    ],
)
def test_layouts(base, frame, build, kind):
    res = build(frame).fit()
    assert_same_fit(res, base)
    assert list(res.params.index) == list(base.params.index)
    assert kind in str(res.summary())


def test_two_columns_are_items_when_the_data_say_so(frame):
    two = frame[["y", "g"]].iloc[:200]
    dated = two.set_axis(pd.date_range("2000", periods=200, freq="MS"))
    for model in (
        HiddenMarkovCategorical(dated),
        HiddenMarkovCategorical(two, time=np.arange(200)),
        HiddenMarkovCategorical.from_formula("y + g ~ 1", two),
    ):
        assert (model.n_sequences, list(model.categories)) == (1, ["y", "g"])


@pytest.mark.parametrize(
    ("convert", "labels"),
    [
        (lambda w: w + 1, [1, 2, 3]),
        (lambda w: 10 * w + 10, [10, 20, 30]),
        (lambda w: w + 1.0, [1, 2, 3]),
        (lambda w: w / 2, [0, 0.5, 1]),
        (lambda w: WORDS[w], list(WORDS)),
        (lambda w: np.array(["2", "10", "30"])[w], ["2", "10", "30"]),
        (lambda w: pd.DataFrame(w).astype("Int64"), [0, 1, 2]),
        (lambda w: pd.DataFrame(WORDS[w]).astype("string"), list(WORDS)),
        (
            lambda w: pd.DataFrame(WORDS[2 - w]).astype(pd.CategoricalDtype(WORDS[::-1])),
            list(WORDS[::-1]),
        ),
    ],
)
def test_labels_are_kept(base, convert, labels):
    res = HiddenMarkovCategorical(convert(WIDE)).fit()
    assert_same_fit(res, base)
    assert list(res.emission_probs.columns) == labels
    assert res.params.index[0] == f"emit[y={labels[1]}|0]"


def test_booleans():
    res = HiddenMarkovCategorical(WIDE > 0).fit()
    assert res.params.index[0] == "emit[y=True|0]"
    assert_same_fit(res, HiddenMarkovCategorical((WIDE > 0) * 1).fit())


@pytest.mark.parametrize("blank", [None, pd.NA, "", " ", "masked", "Int64"])
def test_every_kind_of_missing_response(blank):
    holes = np.random.default_rng(0).random(WIDE.shape) < 0.1
    numbers = np.where(holes, np.nan, WIDE)
    if blank is not pd.NA and blank in ("masked", "Int64"):
        data = (
            np.ma.array(WIDE, mask=holes)
            if blank == "masked"
            else pd.DataFrame(numbers).astype(blank)
        )
    else:
        data = WORDS.astype(object)[WIDE]
        data[holes] = blank
    model, params = HiddenMarkovCategorical(data), np.arange(7) / 7
    assert model.nobs == (~holes).sum()
    assert model.loglike(params) == HiddenMarkovCategorical(numbers).loglike(params)
    assert (model.loglikeobs(params)[holes.ravel()] == 0).all()


def test_a_series_that_begins_with_a_masked_value():
    assert HiddenMarkovCategorical(np.ma.masked_equal([9, 0, 1, 1], 9)).nobs == 3


def test_a_comparison_in_the_formula_keeps_missing_missing(frame):
    frame["y"] = frame["y"].where(frame.index % 7 > 0)
    assert from_long(frame, "I(y > 0) ~ 1").nobs == frame["y"].count()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["Yes", "yes", "yes ", "no"], "'Yes' and 'yes' and 'yes '"),
        (["low", "low.", "<b>low</b>", "top"], "'low' and 'low.' and '<b>low</b>'"),
        ([1, "1", 2], "1 and '1'"),
        (pd.Categorical(["a", "A", "b"]), "'A' and 'a'"),
        (["1", "2", ".", "3"], r"'\.' at row 2"),
        (["1", "2", "Total"], "'Total' at row 2"),
        (np.random.default_rng(0).normal(size=10**6), "continuous"),
        (np.arange(60), "an id"),
        ([1, 2, np.inf], "infinite at row 2"),
        ([1, 1, 1], "only the value 1"),
        ([np.nan] * 3, "no value"),
        ([], "at least one"),
        (np.zeros((2, 2, 2, 2)), "3-D"),
        ([[1, 2], 1], "mixes"),
    ],
)
def test_bad_responses_are_refused(values, message):
    with pytest.raises(ValueError, match=message):
        HiddenMarkovCategorical(values)


def test_declared_categories(base):
    with pytest.warns(IdentificationWarning, match="boundary"):
        res = HiddenMarkovCategorical(WIDE, categories=[0, 1, 2, 3]).fit()
    assert res.identification.boundary == ["emit[y=3|0]", "emit[y=3|1]"]
    assert_allclose(res.bse.dropna(), base.bse, rtol=1e-5)
    with pytest.raises(ValueError, match="'y' has the value 2 at sequence"):
        HiddenMarkovCategorical(WIDE, categories=[0, 1])


def test_shuffled_rows_come_back_in_the_callers_order(frame):
    shuffled = frame.sample(frac=1, random_state=0)
    one, two = (from_long(own, transition="~ x").fit() for own in (frame, shuffled))
    assert_same_fit(one, two)
    assert two.decode().equals(one.decode().loc[shuffled.index])
    assert_allclose(
        two.model.score_obs(one.params), one.model.score_obs(one.params)[shuffled.index]
    )


def test_wholly_empty_rows_are_ignored(base, frame):
    padded = frame.reindex([*range(50), -1, *range(50, len(frame)), -2])
    res = from_long(padded).fit()
    assert_same_fit(res, base)
    assert res.decode().isna().sum() == 2
    table = pd.DataFrame(WIDE).assign(n=1).reindex(range(301))
    assert_same_fit(
        HiddenMarkovCategorical(table.drop(columns="n"), freq_weights=table["n"]).fit(), base
    )


def test_frequency_weights_are_repeated_sequences(frame):
    frame["n"] = frame["id"] % 4
    frame.loc[0, "y"], frame.loc[1, "x"] = 9, np.nan  # in a sequence of weight zero
    copies = [frame[frame["n"] > i].assign(id=frame["id"] + 1000 * i) for i in range(3)]
    options = {"formula": "y ~ center(x)", "transition": "~ g"}
    weighted, repeated = (
        from_long(frame, freq_weights="n", **options),
        from_long(pd.concat(copies), **options),
    )
    for cov_type in ("nonrobust", "robust", "opg"):
        one, two = weighted.fit(cov_type=cov_type), repeated.fit(cov_type=cov_type)
        assert_same_fit(one, two)
    for name in ("bic", "bic_sequences", "entropy", "transition_probs", "emission_probs_se"):
        assert_allclose(getattr(one, name), getattr(two, name), rtol=1e-6)
    assert_allclose(one.get_margeff().margeff, two.get_margeff().margeff, atol=1e-7)
    assert_allclose(one.expected_pairs(), two.expected_pairs(), atol=1e-4)


@pytest.mark.parametrize("scale", [1e-4, 1e7])
def test_the_scale_of_the_weights_changes_only_the_errors(base, scale):
    res = HiddenMarkovCategorical(WIDE, freq_weights=np.full(300, scale)).fit()
    assert_allclose(res.params, base.params, atol=1e-5)
    assert_allclose(res.bse * np.sqrt(scale), base.bse, rtol=1e-5)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (-1, "negative.*row 7"),
        (2, "varies.*sequence 1, occasion 2"),
        (np.nan, "missing.*row 7"),
        (0, "varies"),
    ],
)
def test_bad_weights_are_named(frame, value, message):
    frame["n"] = np.where(frame.index == 7, value, 1)
    with pytest.raises(ValueError, match=message):
        from_long(frame, freq_weights="n")


def test_misplaced_arguments_are_refused(frame):
    table = pd.DataFrame(WIDE).assign(count=1)
    with pytest.raises(ValueError, match="both in endog"), pytest.warns(match="'count'"):
        HiddenMarkovCategorical(table, freq_weights=table["count"])
    with pytest.raises(ValueError, match="300 sequences"):
        HiddenMarkovCategorical(WIDE, freq_weights=[1, 2])
    with pytest.raises(ValueError, match="not in the order"):
        HiddenMarkovCategorical(frame["y"], groups=frame["id"].iloc[::-1])
    with pytest.raises(ValueError, match="Did you mean 'y '"):
        from_long(frame.rename(columns={"y": "y "}))


def test_arrays_are_the_twin_of_formulas(frame):
    frame["z"] = frame.groupby("id")["x"].transform("mean")
    res = from_long(frame, "y ~ x", initial="~ z", transition="~ x").fit()
    x = frame[["x"]]
    for covariates in (
        {
            "exog": x,
            "exog_initial": frame["z"],
            "exog_transition": sm.add_constant(x, prepend=False),
        },
        {
            "exog": x.values,
            "exog_initial": frame["z"].values[::6],
            "exog_transition": sm.add_constant(x.values),
        },
    ):
        twin = HiddenMarkovCategorical(frame["y"], groups=frame["id"], **covariates).fit()
        assert_same_fit(twin, res)
    assert twin.params.index[1] == "emit[y=1|0].x1"
    cube = x.values.reshape(300, 6, 1)
    wide = HiddenMarkovCategorical(
        WIDE, 2, cube, exog_initial=frame["z"].values[::6], exog_transition=cube
    )
    assert_same_fit(wide.fit(), res)
    assert wide.fit().apply(
        WIDE, exog=cube, exog_initial=frame["z"].values[::6], exog_transition=cube
    ).llf == pytest.approx(res.llf)


def test_the_callers_data_are_never_modified(frame):
    frame = frame.assign(n=2.0, y=frame["y"].where(frame.index % 9 > 0)).sample(
        frac=1, random_state=1
    )
    wide, before = WIDE.copy(), copy.deepcopy(frame)
    wide.flags.writeable = False
    res = from_long(frame, transition="~ x + g", freq_weights="n").fit(cov_type="robust")
    res.get_margeff(), res.simulate(), HiddenMarkovCategorical(wide).fit().simulate()
    pd.testing.assert_frame_equal(frame, before)
    assert_array_equal(wide, WIDE)
    frame["x"] = 0.0
    assert res.model.loglike(res.params) == pytest.approx(res.llf)
