"""Reading responses that are real numbers or counts."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from statsmodels.tools.sm_exceptions import ValueWarning

from hmm_oakes import HiddenMarkovCategorical
from hmm_oakes.reading.extension import extended
from hmm_oakes.reading.new_data import read_new_data
from hmm_oakes.reading.reader import read_data

from .support.reading import STRICT
from .support.schemas import read, reloaded
from .support.tools import draw_panel, from_long, long_frame

pytestmark = STRICT

WIDE = np.random.default_rng(0).lognormal(size=(60, 4))
FRAME = long_frame(draw_panel(60, 4)).assign(w=WIDE.ravel(), n=np.arange(240) % 7)
MEASURES = {"w": "real", "n": "count", "np.log(w)": "real"}


def real(endog, **options):
    return read_data(endog, {}, measure=lambda item: "real", **options)


def test_every_layout_gives_the_same_numbers():
    wide = WIDE.copy()
    wide[5:, 1:] = np.nan  # so that one column has far more values than the others
    coded = np.nan_to_num(wide, nan=-9)
    for endog in (
        coded,
        coded.ravel(),
        coded[:, :, None],
        list(map(list, coded)),
        np.ma.masked_invalid(wide),
        pd.DataFrame(coded),
        pd.DataFrame(coded, columns=["first", "second", "third", "last"]),
        pd.DataFrame(coded, columns=["w1", "w2", "w3", "w4"]).iloc[:, [0, 1, 3, 2]],
        pd.Series(wide.ravel()).astype("Float64"),
        pd.Series(coded.ravel()).astype(str),
    ):
        schema, data = real(endog, missing_values=[-9])
        assert (schema.categories, schema.measures) == ([[]], ["real"])
        assert_array_equal(data.numbers[:, 0], wide.ravel())
        assert_array_equal(data.codes[:, 0], np.where(np.isnan(wide.ravel()), -1, 0))
        assert not np.shares_memory(data.numbers, coded)


def test_mixed_items_with_gaps_weights_and_a_subset():
    frame = FRAME.assign(f=(FRAME["id"] > 0) * 2, w=FRAME["w"].mask(FRAME.index == 5, -1.0))
    frame = frame.sample(frac=1, random_state=0)
    schema, data = read(
        "np.log(w) + y + n ~ 1", frame, MEASURES, freq_weights="f", subset=frame["w"] > 0
    )
    expected = np.column_stack([np.log(FRAME["w"]), np.full(240, np.nan), FRAME["n"]])
    expected[5] = np.nan
    assert schema.categories == [[], [0, 1, 2], []]
    assert_array_equal(data.numbers, expected[4:])
    assert_array_equal(read_new_data(schema, "long", FRAME[8:], {}).numbers, expected[8:])
    loaded, again = reloaded(schema, data)
    assert loaded.measures == ["real", "nominal", "count"]
    assert_array_equal(again.numbers, expected[4:])
    longer = extended(data, schema, data.lengths + 1, np.zeros((59, 3), int))
    assert_array_equal(longer.numbers.reshape(59, 5, 3)[:, :4].reshape(-1, 3), expected[4:])
    assert_array_equal(longer.codes[4::5], [[-1, 0, -1]] * 59)
    assert read("y ~ 1", FRAME)[1].numbers is None


@pytest.mark.parametrize(
    ("item", "value", "message"),
    [
        ("n", -1, "-1 at row 17, which is negative"),
        ("n", 2.5, "2.5 at row 17, which is not whole"),
        ("n", np.inf, "infinite or undefined at row 17"),
        ("w", "n/a", "'n/a' at row 17"),
        ("np.log(w)", 0.0, "infinite or undefined at row 17"),
        ("np.log(w)", -3.0, "infinite or undefined at row 17"),
        ("np.log(w)", "n/a", "'n/a' at row 17"),
    ],
)
def test_a_bad_number_is_named(item, value, message):
    name = "n" if item == "n" else "w"
    column = pd.Series([value if i == 17 else own for i, own in enumerate(FRAME[name])])
    with pytest.raises(ValueError, match=message):
        read(f"{item} ~ 1", FRAME.assign(**{name: column}), MEASURES)
    data = read(f"{item} ~ 1", FRAME.assign(**{name: column}), MEASURES, missing_values=[value])[1]
    assert np.flatnonzero(np.isnan(data.numbers)).tolist() == [17]


def test_what_a_numeric_item_cannot_be():
    with pytest.raises(ValueError, match="only the value 3"):
        real([3.0, np.nan, 3.0])
    with pytest.raises(ValueError, match="'w', which is numeric"):
        read("w + y ~ 1", FRAME, MEASURES, categories={"w": [1, 2]})
    with pytest.raises(ValueError, match="'id' looks like an id"):
        real(pd.DataFrame(WIDE, columns=["w1", "w2", "w3", "w4"]).assign(id=range(60)))


@pytest.mark.parametrize("code", [-9, -99, 9999])
@pytest.mark.parametrize("item", ["w", "I(2 * w)"])
def test_a_repeated_code_apart_from_the_numbers_gets_a_warning(code, item):
    frame = FRAME.assign(w=FRAME["w"].mask(FRAME.index < 3, code))
    with pytest.warns(ValueWarning, match=f"'w' repeats {code}"):
        read(f"{item} ~ 1", frame, {item: "real"})
    assert not np.isnan(
        read(f"{item} ~ 1", frame, {item: "real"}, missing_values=[])[1].numbers
    ).any()


def test_the_ends_of_a_scale_are_no_codes():
    for values in (np.arange(-9, 40), np.arange(100), np.arange(0, 10_000, 11)):
        assert_array_equal(real(values.repeat(2))[1].numbers[::2, 0], values)


def test_the_categorical_model_points_to_the_numeric_one():
    rng = np.random.default_rng(0)
    with pytest.raises(ValueError, match="HiddenMarkovGLM"):
        from_long(FRAME, "w ~ 1")
    visits = rng.negative_binomial(1, 0.2, 2000)
    with pytest.warns(ValueWarning, match="looks like a count.*HiddenMarkovGLM"):
        HiddenMarkovCategorical(visits)
    HiddenMarkovCategorical(visits, categories=range(visits.max() + 1))
    for quiet in (visits.clip(0, 10), visits[visits < 20] + 1, rng.integers(0, 101, 2000)):
        HiddenMarkovCategorical(quiet)
