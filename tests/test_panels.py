"""Whose each row is."""

import copy

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.tools.sm_exceptions import ValueWarning

from hmm_oakes import HiddenMarkovCategorical as Model

from .support import reference
from .support.reading import STRICT, argument, llf
from .support.tools import draw_panel, from_long, long_frame

pytestmark = STRICT
FRAME = long_frame(draw_panel(60, 5)).assign(year=lambda f: 1990 + f["t"])
EXPECTED = llf(from_long(FRAME))
CENTRES = FRAME.assign(centre=np.array(["a", "b"])[FRAME["id"] // 30], id=FRAME["id"] % 30)


@pytest.mark.parametrize(
    ("frame", "name"),
    [
        (FRAME, "id"),
        (FRAME.sample(frac=1, random_state=0), "id"),
        (FRAME.rename(columns={"id": "county"}).drop(columns="t"), "county"),
        (FRAME.rename(columns={"id": "county"}).sort_values("t", kind="stable"), "county"),
        (FRAME.drop(columns="year").rename(columns={"id": "kunde", "t": "welle"}), "kunde"),
        (FRAME.set_index(["g", "id", "t"]), "id"),
    ],
)
def test_a_panel_without_groups_is_named(frame, name):
    with pytest.warns(ValueWarning, match=f"one series.*groups='{name}'") as caught:
        series = Model.from_formula("y ~ 1", frame)
    advised, kept = str(caught[0].message).split("; or")
    keys = {key: argument(advised, key) for key in ("groups", "time")}
    assert llf(Model.from_formula("y ~ 1", frame, **keys)) == pytest.approx(EXPECTED)
    assert llf(Model.from_formula("y ~ 1", frame, time=argument(kept, "time"))) == llf(series)


def test_a_few_long_sequences_without_groups_are_named():
    frame = pd.DataFrame({"y": np.arange(90_000) % 3, "subject": np.arange(90_000) // 30_000})
    with pytest.warns(ValueWarning, match="groups='subject'"):
        Model.from_formula("y ~ 1", frame)


def test_one_series_is_not_taken_for_a_panel():
    macro = sm.datasets.macrodata.load_pandas().data.assign(y=lambda f: f["unemp"] > 6)
    Model.from_formula("y ~ 1", macro.assign(era=macro["year"] > 1980, id=macro.index))
    Model.from_formula("y ~ 1", macro.rename(columns={"year": "jahr", "quarter": "quartal"}))
    Model.from_formula("y ~ 1", FRAME, subset=FRAME["id"] == 1)


@pytest.mark.parametrize(
    "build",
    [
        lambda f: Model(f.set_index(["year", "id"])["y"]),
        lambda f: Model.from_formula("y ~ 1", f.set_index(["t", "id"])),
        lambda f: Model(f.assign(c=f["g"] + f["id"].astype(str)).set_index(["year", "c"]).y),
        lambda f: Model.from_formula(
            "y ~ 1", f.assign(c=f["id"]).set_index(["t", "c"]), groups="c"
        ),
        lambda f: Model.from_formula("y ~ 1", f.assign(c=f["id"]).set_index(["t", "c"]), time="t"),
    ],
)
def test_an_index_with_the_time_first(build):
    assert llf(build(FRAME)) == pytest.approx(EXPECTED)


def test_a_doubtful_index_is_named():
    endog = FRAME["y"].set_axis(
        pd.MultiIndex.from_arrays([FRAME["year"].values, FRAME["id"].values])
    )
    with pytest.warns(ValueWarning, match="first looks like the time") as caught:
        Model(endog)
    keys = {key: argument(str(caught[0].message), key, endog=endog) for key in ("groups", "time")}
    assert llf(Model(endog, **keys)) == pytest.approx(EXPECTED)
    with pytest.warns(ValueWarning, match="one series.*'id'"):
        Model(FRAME.set_index("id")["y"])
    wide = FRAME.assign(male=FRAME["id"] % 2).pivot(index=["id", "male"], columns="t", values="y")
    with pytest.warns(ValueWarning, match="look like times.*to_flat_index"):
        Model(wide)
    assert llf(Model(wide.set_axis(wide.index.to_flat_index()))) == pytest.approx(EXPECTED)


def test_ids_in_several_columns():
    with pytest.raises(ValueError, match=r"occurs twice.*groups=\['centre', 'id'\]"):
        from_long(CENTRES)
    with pytest.raises(ValueError, match="occurs twice.*groups='id'"):
        from_long(FRAME, groups=None)
    parts = CENTRES[["centre", "id"]]
    for groups in (parts, [parts["centre"], parts["id"]], pd.MultiIndex.from_frame(parts)):
        assert llf(Model(CENTRES["y"], groups=groups)) == pytest.approx(EXPECTED)
    holed = CENTRES.assign(centre=CENTRES["centre"].mask(CENTRES.index == 7))
    with pytest.raises(ValueError, match="missing in row 7"):
        from_long(holed, groups=["centre", "id"])
    with pytest.raises(ValueError, match="no column 'center'"):
        from_long(CENTRES, groups=["center", "id"])


@pytest.mark.filterwarnings("ignore::hmm_oakes.IdentificationWarning")
def test_a_fit_with_ids_in_several_columns_knows_its_sequences():
    shuffled = CENTRES.sample(frac=1, random_state=0)
    res = copy.deepcopy(from_long(shuffled, "y ~ x", groups=["centre", "id"]).fit(n_starts=1))
    plain = from_long(FRAME, "y ~ x").fit(n_starts=1)
    assert res.apply(CENTRES).llf == pytest.approx(plain.llf)
    ahead = res.forecast(1, CENTRES[CENTRES["t"] == 1].assign(t=6).iloc[::-1])
    assert ahead.index[-1][0] == ("b", 29)
    expected = plain.forecast(1, FRAME[FRAME["t"] == 1].assign(t=6))
    np.testing.assert_allclose(ahead["estimate"], expected["estimate"], atol=1e-5)


@pytest.mark.parametrize(
    ("file", "items", "time"),
    [
        ("marijuana.csv", ["y"], "t"),
        ("health.csv", ["srhs"], "t"),
        ("psid.csv", ["birth", "employed"], "t"),
        ("coliform.csv", ["y"], "t"),
        ("biofam.csv", ["family", "married", "children", "left"], "age"),
        ("mvad.csv", ["activity"], "month"),
    ],
)
def test_real_panels_are_the_same_wide_and_long_and_get_no_warning(file, items, time):
    frame = reference.long_frame(file)
    long = Model.from_formula(" + ".join(items) + " ~ 1", frame, groups="id", time=time)
    wide = frame.pivot(index="id", columns=time, values=items)
    flat = wide.set_axis([f"{item}_{t}" for item, t in wide.columns], axis=1)
    for own in (wide, flat[sorted(flat, key=lambda c: (items.index(c.split("_")[0]), c))]):
        assert llf(Model(own)) == pytest.approx(llf(long), rel=1e-12)


def test_real_series_get_no_warning():
    assert Model.from_formula("y ~ 1", reference.long_frame("pewee.csv")).n_sequences == 1
    assert Model.from_formula("I(count > 20) ~ 1", reference.long_frame("earthquakes.csv")).nobs
