"""Formulas, and covariates that are missing or damaged."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from .support.tools import assert_same_fit, draw_panel, from_long, long_frame


@pytest.fixture
def frame():
    return long_frame(draw_panel())


def llf(model):
    return model.loglike(np.linspace(-0.5, 0.5, model.k_params))


def test_factors_interactions_splines_and_own_functions(frame):
    def cube(values):
        return values**3

    outside = frame["x"].to_numpy() ** 2  # noqa: F841 - the formula finds it
    model = from_long(
        frame, "y ~ cube(x) + outside", initial="~ g", transition="~ g:x + bs(t, df=3)"
    )
    assert {"emit[y=1|0].cube(x)", "init[1].g[T.west]", "trans[1->0].g[north]:x"} < set(
        model.param_names
    )
    frame = frame.assign(a=cube(frame["x"]), b=frame["x"] ** 2)
    assert llf(model) == pytest.approx(
        llf(from_long(frame, "y ~ a + b", initial="~ g", transition="~ g:x + bs(t, df=3)"))
    )


@pytest.mark.parametrize("dtype", [int, "category", "Int64", str])
def test_a_design_is_judged_on_the_rows_that_it_uses(frame, dtype):
    model = from_long(frame.astype({"t": dtype}), transition="~ C(t)")
    assert model.k_params == 5 + 2 * 5
    assert not any("T.2" in name for name in model.param_names)


def test_a_missing_covariate_is_named(frame):
    frame.loc[8, "x"] = np.nan
    with pytest.raises(ValueError, match=r"'x' is missing at sequence 1, occasion 3 \(row 8\)"):
        from_long(frame, transition="~ x")
    with pytest.raises(ValueError, match="join occasions"):
        from_long(frame, transition="~ x", missing="drop")
    with pytest.raises(ValueError, match="occasion 3 .a gap"):
        from_long(frame.drop(8), transition="~ x")
    for policy in ("ffill", "bfill"):
        filled = frame.assign(x=getattr(frame["x"], policy)())
        assert llf(from_long(frame, transition="~ x", missing=policy)) == llf(
            from_long(filled, transition="~ x")
        )


def test_covariates_that_no_probability_uses_may_be_missing(frame):
    dropped = (frame["t"] > 4) & (frame["id"] < 50)
    frame["y"] = frame["y"].mask(dropped)
    holes = frame.assign(x=frame["x"].mask(dropped | (frame["t"] == 1)))
    res = from_long(holes, transition="~ center(x)").fit()
    assert_same_fit(res, from_long(frame[~dropped], transition="~ center(x)").fit())
    assert res.smoothed_marginal_probabilities.isna().all(axis=1).equals(dropped)
    assert res.decode().isna().equals(dropped)
    assert llf(from_long(frame.assign(x=frame["x"].mask(dropped)), "y ~ x")) == pytest.approx(
        llf(from_long(frame, "y ~ x"))
    )
    assert llf(from_long(frame.assign(x=frame["x"].where(frame["t"] == 1)), initial="~ x")) == llf(
        from_long(frame, initial="~ x")
    )


def test_an_unused_level_after_the_last_response_is_no_error(frame):
    frame["y"] = frame["y"].mask(frame["t"] == 6)
    res = from_long(frame, transition="~ C(t)").fit()
    assert res.predict().isna().all(axis=1).equals(frame["t"] == 6)


def test_gaps_know_the_time_and_what_never_changes(frame):
    skipped = frame["t"].isin([3, 4]) & (frame["id"] % 3 == 0)
    options = {"formula": "y ~ x", "transition": "~ g + C(t)"}
    explicit = from_long(frame.assign(y=frame["y"].mask(skipped)), **options)
    assert llf(from_long(frame[~skipped], **options)) == pytest.approx(llf(explicit), rel=1e-12)


@pytest.mark.parametrize(
    ("formula", "change", "message"),
    [
        ("~ x", lambda f: f.assign(x=f["x"].mask(f.index == 9, np.inf)), "inf at sequence 1"),
        ("~ np.log(x)", lambda f: f, r"np.log\(x\)' is"),
        (
            "~ x",
            lambda f: f.assign(x=f["x"].astype(str).str.replace(".", ",")),
            "looks like numbers",
        ),
        ("~ g", lambda f: f.assign(g=f["g"].mask(f.index == 9, "West")), "look alike"),
        ("~ x", lambda f: f.assign(x=[f"{abs(x)}{'-' * (x < 1)}" for x in f["x"]]), "numbers"),
        ("~ age", lambda f: f, "no column 'age'"),
        ("y ~ x", lambda f: f, "nothing on the left"),
        ("~ 0", lambda f: f, "0 columns"),
    ],
)
def test_bad_covariates_are_refused(frame, formula, change, message):
    with pytest.raises(ValueError, match=message):
        from_long(change(frame), transition=formula)


def test_as_a_spreadsheet_saves_it(frame):
    text = (
        "\ufeff"
        + frame.to_csv(index=False, lineterminator="\r\n", float_format="%.2f")
        + ",,,,\r\n" * 3
    )
    again = pd.read_csv(io.BytesIO(text.encode()))
    one, two = (from_long(own, transition="~ x + g").fit() for own in (frame, again))
    assert_same_fit(one, two)
    with pytest.raises(ValueError, match="separator"):
        from_long(pd.read_csv(io.StringIO(frame.to_csv(index=False, sep=";"))))


def test_a_term_that_depends_on_other_rows_fits_but_is_not_carried_to_new_ones(frame):
    res = from_long(frame, transition="~ I(x - x.mean())").fit()
    assert_same_fit(res, from_long(frame, transition="~ center(x)").fit())
    for call in (res.get_margeff, lambda: res.probabilities(at={"x": 2}), lambda: res.apply(frame)):
        with pytest.raises(ValueError, match="depends on the other rows"):
            call()


def test_probabilities_at_raw_covariates(frame):
    res = from_long(frame, transition="~ center(x) + g").fit()
    table = res.probabilities(at={"x": 1.5, "g": "west"})
    row = pd.Series(0.0, res.params.index)
    centre = frame.loc[frame["t"] > 1, "x"].mean()
    row[["trans[0->1]", "trans[0->1].center(x)", "trans[0->1].g[T.west]"]] = 1, 1.5 - centre, 1
    test, found = res.t_test(row.to_numpy()), table.loc["trans[0->1]"]
    logits = [test.effect[0], *test.conf_int()[0]]
    assert_allclose(
        found[["estimate", "lower", "upper"]].astype(float), 1 / (1 + np.exp(np.negative(logits)))
    )
    several = res.probabilities(at={"x": 1.5, "g": ["north", "south", "west"]})["estimate"]
    shares = frame["g"].value_counts(normalize=True).sort_index().to_numpy()
    partial = res.probabilities(at={"x": 1.5}).loc["trans[0->1]", "estimate"]
    assert partial == pytest.approx(several.xs("trans[0->1]", level="name") @ shares)
    with pytest.raises(ValueError, match="age"):
        res.probabilities(at={"age": 1})
    with pytest.raises(ValueError, match="east"):
        res.probabilities(at={"g": "east"})
