"""A formula for each item and move, and offsets, as parts of one design."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hmm_oakes.reading.new_data import read_new_data
from hmm_oakes.reading.reader import read_data

from .support.reading import STRICT
from .support.schemas import by_step, read, reloaded
from .support.tools import draw_panel, long_frame

pytestmark = STRICT

RNG = np.random.default_rng(0)
FRAME = long_frame(draw_panel(30, 4)).assign(
    w=RNG.normal(size=120), n=RNG.poisson(3, 120), m=RNG.poisson(2, 120), e=RNG.uniform(1, 2, 120)
)
MEASURES = {"w": "real", "n": "count", "m": "count"}
X, E, ONES = FRAME["x"].to_numpy(), FRAME["e"].to_numpy(), np.ones(120)


def columns(schema, data, owner, role="emission"):
    return by_step(data, role)[:, slice(*schema.bases[role].blocks[owner])]


def test_each_item_has_its_own_columns():
    schema, data = read(["y ~ x", "w ~ 1", "n ~ center(x) + g", "m ~x"], FRAME, MEASURES)
    recipe, basis = schema.recipes["emission"], schema.bases["emission"]
    assert basis.blocks == {"y": (0, 2), "w": (2, 3), "n": (3, 7), "m": (0, 2)}
    assert basis.names[:4] == ["Intercept", "x", "Intercept", "Intercept"]
    assert recipe.terms == {"Intercept": [0, 2, 3], "x": [1], "g": [4, 5], "center(x)": [6]}
    assert (recipe.variables, recipe.factors(), recipe.offsets) == (["x", "g"], {"g"}, [])
    dummies = [FRAME["g"] == "south", FRAME["g"] == "west"]
    expected = np.column_stack([ONES, X, ONES, ONES, *dummies, X - X.mean()])
    assert_allclose(by_step(data, "emission"), expected, atol=1e-14)
    white = basis.whiten(data.designs["emission"].matrix)
    for start, stop in basis.blocks.values():
        z = white[:, start:stop]
        assert_allclose(z.T @ z / len(z), np.eye(stop - start), atol=1e-12)
        assert_allclose(z @ basis.constant[start:stop], 1)
    assert not basis.collinear.any()
    loaded = reloaded(schema, data)[0]
    assert loaded.bases["emission"].blocks == basis.blocks
    assert_allclose(loaded.recipes["emission"].matrix(FRAME[:5]), expected[:5], atol=1e-14)
    new = read_new_data(schema, "long", FRAME[:8], {})
    assert_allclose(by_step(new, "emission"), expected[:8], atol=1e-14)


def test_equal_right_sides_are_one_design():
    assert read(["y ~ x", "w ~ x"], FRAME, MEASURES)[0].bases["emission"].blocks == {}
    assert read(["y ~ 1", "w ~ 1"], FRAME, MEASURES, transition={"0->1": "~ 1"})[0].recipes == {}


def test_each_move_has_its_own_columns():
    moves = {"0 -> 1": "~ x", "1->0": "~ 0 + x.rank()", "2->0": "~ x"}
    schema, data = read("y ~ 1", FRAME, transition=moves)
    blocks, later = schema.bases["transition"].blocks, FRAME["t"] > 1
    assert blocks == {"0->1": (0, 2), "1->0": (2, 3), "2->0": (0, 2), "": (3, 4)}
    expected = np.column_stack([ONES[later], X[later], FRAME["x"][later].rank(), ONES[later]])
    assert_array_equal(by_step(data, "transition")[later], expected)
    assert not schema.recipes["transition"].rowwise


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (["y ~ x", "n + y ~ 1"], {}, "'y' is on the left of both"),
        (["y ~ x", "~ g"], {}, "responses on the left"),
        ("y ~ 1", {"transition": {"0-1": "~ x"}}, "such as '0->1'"),
        ("y ~ 1", {"transition": {"1->1": "~ x"}}, "staying is the baseline"),
        ("y ~ 1", {"transition": {"0->1": "~ x", "0 ->1": "~ g"}}, "twice"),
        ("y ~ 1", {"offset": "x"}, "needs a numeric item"),
        ("w ~ 1", {"exposure": "e"}, "needs a count"),
        ("w + n ~ 1", {"exposure": {"w": "e"}}, "only a count"),
        ("n ~ 1", {"exposure": np.where(FRAME.index == 9, 0, E)}, "positive.*row 9"),
        ("n ~ 1", {"offset": np.where(FRAME.index == 9, np.nan, E)}, "'offset' is missing.*row 9"),
        ("n ~ offset", {"offset": E}, "so is another variable"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(ValueError, match=message):
        read(formula, FRAME.assign(offset=X), MEASURES, **options)


def test_offsets_and_exposures_by_name():
    schema, data = read("y + w + n + m ~ x", FRAME, MEASURES, offset="x", exposure="e")
    basis = schema.bases["emission"]
    assert basis.blocks == dict.fromkeys("ywnm", (0, 2)) | {
        "offset[w]": (2, 3), "offset[n]": (3, 4), "offset[m]": (3, 4)
    }  # fmt: skip
    expected = np.column_stack([X, X + np.log(E)])
    assert_array_equal(basis.whiten(by_step(data, "emission"))[:, 2:], expected)
    assert_array_equal(basis.constant[2:], 0)
    for own in (schema, reloaded(schema, data)[0]):
        assert own.recipes["emission"].offsets == ["e"]
        assert_array_equal(own.recipes["emission"].matrix(FRAME)[:, 2:], expected)
    new = read_new_data(schema, "long", FRAME.assign(e=2 * E), {})
    assert_allclose(columns(schema, new, "offset[n]")[:, 0], X + np.log(2 * E))


def test_offsets_as_arrays_follow_a_subset_and_new_data():
    schema, data = read(
        "n + m ~ 1", FRAME, MEASURES, offset={"n": X, "m": -X}, exposure=E, subset=FRAME["id"] > 0
    )
    assert schema.recipes["emission"].offsets == ["offset[n]", "exposure", "offset[m]"]
    assert_array_equal(columns(schema, data, "offset[m]")[:, 0], (np.log(E) - X)[4:])
    new = read_new_data(schema, "long", FRAME.assign(exposure=1), {"offset": {"n": E, "m": X}})
    assert_array_equal(by_step(new, "emission"), np.column_stack([ONES, E, X]))
    with pytest.raises(ValueError, match="has an exposure; so must new data"):
        read_new_data(schema, "long", FRAME, {"offset": X})


@pytest.mark.parametrize("exog", [None, X.reshape(30, 4, 1)])
def test_the_exposure_of_a_wide_table(exog):
    counts, exposure = (FRAME.pivot(index="id", columns="t", values=name) for name in "ne")
    schema, data = read_data(
        counts, {"emission": exog}, measure=lambda item: "count", exposure=exposure.iloc[:, ::-1]
    )
    assert_array_equal(columns(schema, data, "offset[y]")[:, 0], np.log(E))
    assert columns(schema, data, "y").shape[1] == (1 if exog is None else 2)
    new = read_new_data(schema, "wide", counts, {"exog": exog, "exposure": np.arange(1, 31)})
    assert_array_equal(columns(schema, new, "offset[y]")[::4, 0], np.log(np.arange(1, 31)))


def test_a_numeric_item_without_an_intercept_finds_one_for_its_spread():
    assert read("y ~ 0 + x", FRAME)[0].bases["emission"].blocks == {}
    assert read("w ~ 0 + x", FRAME, MEASURES)[0].bases["emission"].blocks == {
        "w": (0, 1),
        "": (1, 2),
    }
    schema = read(["y ~ 1", "w ~ 0 + x"], FRAME, MEASURES)[0]
    assert schema.bases["emission"].blocks == {"y": (0, 1), "w": (1, 2), "": (0, 1)}
    dummies = pd.get_dummies(FRAME["g"], dtype=float)
    schema = read_data(FRAME["w"], {"emission": dummies}, measure=MEASURES.get)[0]
    assert schema.bases["emission"].blocks == {"w": (0, 3), "": (3, 4)}
