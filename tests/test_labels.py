"""Codes for no response, and the order of labels."""

import copy
import io

import numpy as np
import pandas as pd
import pytest
from pandas.io.stata import StataMissingValue
from statsmodels.tools.sm_exceptions import ValueWarning

from hmm_oakes import HiddenMarkovCategorical as Model

from .support.reading import STRICT, argument, llf, notes
from .support.tools import assert_same_fit, draw_panel, from_long, long_frame

pytestmark = STRICT
FRAME = long_frame(draw_panel() + 1)
GONE = FRAME.index % 11 == 3
CLEAN = FRAME.assign(y=FRAME["y"].mask(GONE))
WORDS = {1: "Poor", 2: "Fair", 3: "Good"}


def series(labels):
    return pd.Series(list(labels) * 30, name="y")


@pytest.mark.parametrize(
    ("scale", "codes"),
    [
        ([1, 2, 3, 4], [-9]),
        ([1, 2, 3, 4], [-1]),
        ([1, 2, 3, 4], [99]),
        ([1, 2, 3, 4, 5], [8, 9]),
        ([1, 2], [-9, -8, -7, -2, -1]),
        ([0, 1], [-99, 9]),
        ([-1, 0, 1], [-9]),
        (range(11), [77, 88, 99]),
        ([0, 50, 100], [-1, 999]),
        ([10, 20, 30], [99]),
        (["1", "2", "3"], ["-9"]),
        (["Yes", "No"], ["Don't know", "Refused"]),
        (["Yes", "No"], ["DK/NA"]),
        (["Yes", "No"], ["Don\u2019t know (spontaneous)", "Prefer not to say"]),
        (["1. Yes", "2. No"], ["-8. Inapplicable"]),
        (["Yes", "No"], [".a"]),
    ],
)
@pytest.mark.parametrize("dtype", [None, "category"])
def test_likely_codes_are_named_and_either_remedy_works(scale, codes, dtype):
    y = series([*scale, *codes])
    y = y.astype(dtype) if dtype else y
    with pytest.warns(ValueWarning, match="for no response") as caught:
        kept = Model(y)
    message = str(caught[0].message)
    assert argument(message, "missing_values") == codes
    assert llf(Model(y, categories=argument(message, "categories"))) == llf(kept)
    clean = Model(y.astype(object).mask(y.isin(codes)))
    assert llf(Model(y, missing_values=codes)) == llf(clean) != llf(kept)


@pytest.mark.parametrize(
    "scale",
    [
        [-1, 0, 1], [-1, 1], [-2, -1, 0, 1, 2], [-2, -1, 1, 2], [-5, 0, 5], [10, 20, 30], range(11),
        [1, 3, 5, 7, 9], [1, 2, 3, 4, 5, 7], [0, 33, 66, 99], [7, 8, 9], [9, 12, 14, 16], [1, 2, 4],
        [-3, -2, -1], [-10, 0, 10, 20], ["None", "Some", "All"], ["No", "Not sure", "Yes"],
        [1, 2, 4, 8], ["Accept", "Refuse"], ["present", "missing"], ["DE", "DK", "SE"],
        [-11, -5, -3, -2, -1, 0, 1, 2, 3, 5, 23],
    ],
)  # fmt: skip
def test_real_scales_get_no_warning(scale):
    assert Model(series(scale)).nobs == 30 * len(scale)


def test_the_thin_tail_of_a_count_is_no_code():
    values = [0, 1, 2, 3, 4, 5, 6, 7, 9]
    count = np.repeat(values, [90, 140, 120, 70, 40, 15, 6, 3, 1])
    assert Model(count).categories == {"y": values}
    for others in ([90, 140, 120, 70, 40, 15, 6, 3, 25], [90, 40, 40, 40, 40, 40, 40, 90, 2]):
        with pytest.warns(ValueWarning, match="value 9"):
            Model(np.repeat(values, others))


@pytest.mark.parametrize("formula", ["y + z ~ 1", "I(y > 1) + z ~ 1"])
def test_the_advice_for_one_item_leaves_the_others_alone(formula):
    frame = FRAME.assign(z=np.arange(len(FRAME)) % 10)
    coded = frame.assign(y=frame["y"].mask(GONE, 9))
    with pytest.warns(ValueWarning, match="'y' has the value 9") as caught:
        from_long(coded, formula)
    model = from_long(
        coded, formula, missing_values=argument(str(caught[0].message), "missing_values")
    )
    assert llf(model) == llf(from_long(frame.assign(y=CLEAN["y"]), formula))


def test_a_code_behind_a_computed_response_is_named_in_new_data():
    res = from_long(CLEAN, "I(y > 1) ~ 1").fit(n_starts=1)
    coded = FRAME.assign(y=FRAME["y"].mask(GONE, -9))
    with pytest.warns(ValueWarning, match="'y' has the value -9") as caught:
        res.apply(coded)
    codes = argument(str(caught[0].message), "missing_values")
    assert res.apply(coded, missing_values=codes).llf == pytest.approx(res.llf)


def test_missing_values_in_the_fit_and_in_new_data():
    coded = FRAME.assign(y=FRAME["y"].mask(GONE, -9))
    res = from_long(coded, missing_values=[-9, -8]).fit(n_starts=1)
    assert_same_fit(res, from_long(CLEAN).fit(n_starts=1))
    assert "Read as no response: -9, -8 in y." in notes(res)
    other = coded.replace({"y": {-9: 99}})
    for own in (
        res,
        copy.deepcopy(res),
        Model(coded["y"], groups=coded["id"], missing_values=-9).fit(n_starts=1),
    ):
        keys = {} if own.model.formula else {"groups": coded["id"]}
        same, new = (frame if own.model.formula else frame["y"] for frame in (coded, other))
        assert own.apply(same, **keys).llf == pytest.approx(res.llf)
        assert own.apply(new, missing_values=[99], **keys).llf == pytest.approx(res.llf)
        with pytest.raises(ValueError, match=r"missing_values=\[-9, (-8, )?99\]"):
            own.apply(new, **keys)


def test_missing_values_by_item():
    frame = FRAME.assign(y=FRAME["y"].mask(GONE, 9), z=FRAME["y"] + 7)
    model = from_long(frame, "y + z ~ 1", missing_values={"y": [9]})
    assert model.categories == {"y": [1, 2, 3], "z": [8, 9, 10]}
    with pytest.warns(ValueWarning, match=r"missing_values=\[-9, 9\]"):
        from_long(frame, missing_values=[-9])
    with pytest.raises(ValueError, match="missing_values names w"):
        from_long(frame, missing_values={"w": [9]})
    with pytest.raises(ValueError, match="9 is in both"):
        from_long(frame, missing_values=[9], categories=[1, 2, 3, 9])


@pytest.mark.parametrize("code", [0, 99])
def test_codes_are_taken_out_before_a_response_is_computed(code):
    coded, formula = FRAME.assign(y=FRAME["y"].mask(GONE, code)), "I(y > 1) ~ 1"
    for codes in ([code], {"y": [code]}, {"I(y > 1)": code}):
        assert llf(from_long(coded, formula, missing_values=codes)) == llf(
            from_long(CLEAN, formula)
        )
    res = from_long(coded, formula, missing_values=[code]).fit(n_starts=1)
    assert res.apply(coded).llf == pytest.approx(res.llf)


def test_a_code_behind_a_computed_response_is_named():
    coded = FRAME.assign(y=FRAME["y"].mask(GONE, 99))
    with pytest.warns(ValueWarning, match="'y' has the value 99") as caught:
        from_long(coded, "I(y > 1) ~ 1")
    keep = argument(str(caught[0].message).split(" or ")[-1], "missing_values")
    assert from_long(coded, "I(y > 1) ~ 1", missing_values=keep).nobs == len(coded)
    assert llf(from_long(coded, "y.where(y < 9) ~ 1")) == llf(from_long(CLEAN))


def test_the_missing_values_of_stata():
    file = io.BytesIO()
    CLEAN.assign(x=CLEAN["x"].mask(CLEAN.index == 8)).to_stata(file, write_index=False)
    frame = pd.read_stata(io.BytesIO(file.getvalue()), convert_missing=True)
    assert llf(from_long(frame)) == llf(from_long(CLEAN))
    frame.loc[3, "y"] = StataMissingValue(102)
    with pytest.warns(ValueWarning, match=r"\.a.*missing_values=\['\.a'\]"):
        assert llf(from_long(frame)) == llf(from_long(CLEAN))
    for codes in ([".a"], [StataMissingValue(102)]):
        model = from_long(frame, "I(y > 1) ~ 1", missing_values=codes)
        assert llf(model) == llf(from_long(CLEAN, "I(y > 1) ~ 1"))
    with pytest.raises(ValueError, match=r"'x' is missing at .*row 8"):
        from_long(frame, transition="~ x", missing_values=[".a"])


@pytest.mark.parametrize("dtype", [object, "category"])
def test_the_ordinal_link_asks_for_the_order_of_text(dtype):
    frame = FRAME.assign(y=FRAME["y"].map(WORDS).astype(dtype))
    with pytest.warns(ValueWarning, match="'Fair' < 'Good' < 'Poor'") as caught:
        guessed = from_long(frame, link="ordinal")
    kept = argument(str(caught[0].message), "categories")
    assert llf(from_long(frame, link="ordinal", categories=kept)) == llf(guessed)
    res = from_long(frame, "y ~ x", link="ordinal", categories=list(WORDS.values())).fit(n_starts=1)
    assert_same_fit(res, from_long(FRAME, "y ~ x", link="ordinal").fit(n_starts=1))
    assert "The order of y is Poor < Fair < Good." in notes(res)
    assert from_long(frame).nobs == len(frame)


@pytest.mark.parametrize(
    "y",
    [
        pd.Categorical(FRAME["y"].map(WORDS), WORDS.values(), ordered=True),
        FRAME["y"].astype("category"),
        FRAME["y"].map({1: "2", 2: "10", 3: "30"}),
        FRAME["y"].map({1: "1. Poor", 2: "2. Fair", 3: "3. Good"}),
    ],
)
def test_labels_that_carry_their_order_get_no_warning(y):
    model = from_long(FRAME.assign(y=y), link="ordinal")
    assert llf(model) == llf(from_long(FRAME, link="ordinal"))
