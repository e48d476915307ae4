"""Formulas mean what they mean in statsmodels."""

import copy

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats  # noqa: F401 - the formulas find it
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.tools.sm_exceptions import ValueWarning

from hmm_oakes import HiddenMarkovCategorical as Model

from .support.reading import STRICT, llf
from .support.tools import from_long

pytestmark = STRICT
LEVELS = ["low", "medium", "high"]


def survey(seed=0, n=600):
    rng = np.random.default_rng(seed)
    educ, x = rng.integers(3, size=n), rng.lognormal(3, 0.8, n).round()
    latent = 0.7 * (educ > 0) + 0.8 * (x > np.median(x)) + rng.logistic(size=n)
    return pd.DataFrame(
        {
            "id": np.arange(n) // 4,
            "t": np.arange(n) % 4,
            "y": np.digitize(latent, [0, 1.5]),
            "x": x,
            "z": rng.integers(-3, 4, n),
            "g": rng.choice(["north", "south", "west"], n),
            "educ": pd.Categorical.from_codes(educ, LEVELS, ordered=True),
        }
    )


def winsorise(values):
    return values.clip(upper=values.quantile(0.98))


FRAME = survey()
FORMULAS = [
    "g",
    "educ",
    "C(z)",
    "C(g, Treatment('west'))",
    "C(educ, Sum)",
    "C(educ, Poly) + z",
    "I(educ >= 'medium')",
    "educ + I(educ < 'high'):z",
    "educ.cat.codes",
    "I(educ == educ.max())",
    "g.isin(['north', 'west'])",
    "bs(x, df=4)",
    "cr(x, df=3, constraints='center')",
    "bs(x.rank(), df=3)",
    "center(x) + standardize(z)",
    "I(x > x.median())",
    "I(x > np.quantile(x, 0.9))",
    "I(z > z.mean()) * g",
    "pd.qcut(x, 4)",
    "pd.cut(x, [0, 15, 30, 1000])",
    "winsorise(x)",
    "x.rank(pct=True)",
    "stats.rankdata(z, 'ordinal')",
    "stats.zscore(x)",
    "g.map(g.value_counts())",
    "x.groupby(id).transform('mean') + x",
    "z.cumsum()",
    "np.log(x) * g",
    "educ:z + np.where(z > 0, z, 0)",
    "(z + g + educ) ** 2",
]


@pytest.mark.parametrize("terms", FORMULAS)
def test_one_state_is_a_multinomial_logit(terms):
    ours = from_long(FRAME, f"y ~ {terms}", k_states=1).fit(n_starts=1)
    design = patsy.dmatrix(terms, FRAME, return_type="dataframe")
    theirs = sm.MNLogit(FRAME["y"], design).fit(disp=0)
    assert list(ours.params.index[1 : design.shape[1]]) == [
        f"emit[y=1|0].{name}" for name in design.columns[1:]
    ]
    assert ours.llf == pytest.approx(theirs.llf, abs=1e-7)
    assert_allclose(ours.params, np.ravel(theirs.params.T), rtol=1e-5, atol=1e-7)
    assert_allclose(ours.bse, np.ravel(theirs.bse.T), rtol=1e-5)


@pytest.mark.parametrize("terms", ["I(educ >= 'medium') + g", "I(x > x.median()) * z"])
def test_one_ordinal_state_is_an_ordered_logit(terms):
    ours = from_long(FRAME, f"y ~ {terms}", k_states=1, link="ordinal").fit(n_starts=1)
    design = patsy.dmatrix(terms, FRAME, return_type="dataframe").iloc[:, 1:]
    theirs = OrderedModel(FRAME["y"], design, distr="logit").fit(method="bfgs", gtol=1e-7, disp=0)
    names = [f"emit[y].{name}" for name in design]
    assert ours.llf == pytest.approx(theirs.llf, abs=1e-7)
    assert_allclose(ours.bse[names], theirs.bse[design.columns], rtol=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_a_term_that_looks_at_other_rows_is_found_out_in_any_sample(seed):
    frame = survey(seed)
    for code in ("I(x > x.median())", "winsorise(x)"):
        column = frame.assign(w=patsy.dmatrix(code, frame)[:, 1])
        model = from_long(frame, f"y ~ {code}")
        assert llf(model) == pytest.approx(llf(from_long(column, "y ~ w")), rel=1e-12)
        with pytest.raises(ValueError, match="depends on the other rows"):
            model.predict(np.zeros(model.k_params), frame[:8])


@pytest.mark.parametrize(
    "terms", ["I(x > x.median())", "x.rank(pct=True)", "bs(x, df=4)", "z.groupby(id).cumsum()"]
)
def test_frequency_weights_count_in_terms_that_look_at_other_rows(terms):
    frame = FRAME.assign(n=np.where(FRAME.groupby("id")["x"].transform("max") > 50, 3, 1))
    copies = pd.concat([frame[frame["n"] > i].assign(id=frame["id"] + 999 * i) for i in range(3)])
    assert llf(from_long(frame, f"y ~ {terms}", freq_weights="n")) == pytest.approx(
        llf(from_long(copies, f"y ~ {terms}")), rel=1e-12
    )


def test_an_ordered_covariate_keeps_its_order_at_new_values():
    frame = FRAME.assign(educ=FRAME["educ"].cat.set_categories(["none", *LEVELS]))
    fitted = from_long(frame, "y ~ I(educ >= 'medium') + educ.cat.codes", k_states=1).fit(
        n_starts=1
    )
    frame = frame.assign(a=frame["educ"] >= "medium", b=frame["educ"].cat.codes)
    plain = from_long(frame, "y ~ a + b", k_states=1).fit(n_starts=1)
    assert_allclose(fitted.params, plain.params, atol=1e-7)
    for res in (fitted, copy.deepcopy(fitted)):
        for dtype in (str, pd.CategoricalDtype(sorted(LEVELS))):
            assert res.apply(frame.astype({"educ": dtype})).llf == pytest.approx(plain.llf)
        high = res.probabilities(at={"educ": "high"})["estimate"]
        assert_allclose(high, plain.probabilities(at={"a": True, "b": 3})["estimate"], atol=1e-7)
        assert len(res.get_margeff().margeff) == 6
        with pytest.raises(ValueError, match="'top', which is not among its ordered levels"):
            res.probabilities(at={"educ": "top"})
    pytest.importorskip("matplotlib")
    axes = (
        from_long(frame, "y ~ educ.cat.codes", k_states=1)
        .fit(n_starts=1)
        .plot_effect("educ")
        .axes[0]
    )
    assert [label.get_text() for label in axes.get_xticklabels()] == LEVELS


STACKED = FRAME.sort_values(["t", "id"], ignore_index=True)
SHUFFLED = FRAME.sample(frac=1, random_state=0)


def computed(frame, code):
    """The frame with a term's value in statsmodels as the column w."""
    return frame.assign(w=patsy.dmatrix(code, frame)[:, 1])


@pytest.mark.parametrize("name", ["FRAME", "STACKED", "SHUFFLED"])
@pytest.mark.parametrize(
    "term",
    ["{}.z", "x.groupby({}.id).transform('mean')", "z.groupby({}.id.values).transform('max')"],
)
def test_rows_from_outside_the_data_line_up_or_are_refused(name, term):
    frame, code = globals()[name], term.format(name)
    expected = llf(from_long(computed(frame, code), "y ~ w"))
    assert llf(from_long(frame, f"y ~ {code}")) == pytest.approx(expected, rel=1e-12)
    with pytest.raises(ValueError, match="from outside the data"):
        from_long(frame, transition=f"~ {code}")


@pytest.mark.parametrize(
    "code", ["z.cumsum()", "x.rank(method='first')", "x.groupby(id).shift(1).fillna(0)"]
)
def test_terms_see_the_rows_in_the_callers_order(code):
    with pytest.warns(ValueWarning, match="order of the rows.*sort_values"):
        model = from_long(SHUFFLED, f"y ~ {code}")
    assert llf(model) == pytest.approx(llf(from_long(computed(SHUFFLED, code), "y ~ w")))
    in_time = from_long(SHUFFLED.sort_values(["id", "t"]), f"y ~ {code}")
    assert llf(in_time) == pytest.approx(llf(from_long(computed(FRAME, code), "y ~ w")))


@pytest.mark.parametrize("code", ["x.rank()", "z.groupby(id).cumsum()"])
def test_an_order_that_changes_no_value_gets_no_warning(code):
    expected = llf(from_long(computed(FRAME, code), "y ~ w"))
    assert llf(from_long(STACKED, f"y ~ {code}")) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("role", "code"),
    [
        ("initial", "x.groupby(id).transform('mean')"),
        ("transition", "x.groupby(id).transform('first')"),
        ("transition", "x.groupby(id).shift(1).fillna(0)"),
        ("transition", "x.diff().fillna(0)"),
        ("formula", "x.groupby(id).transform('mean')"),
    ],
)
def test_a_term_that_misses_the_rows_left_out_gets_a_warning(role, code):
    frame, left = FRAME.assign(y=FRAME["y"].mask(FRAME["z"] == 3)), "y" * (role == "formula")
    with pytest.warns(ValueWarning, match="sees only the .* on all 600.*beforehand"):
        model = from_long(frame, **{role: f"{left} ~ {code}"})
    assert llf(model) != llf(from_long(computed(frame, code), **{role: f"{left} ~ w"}))


def test_words_that_are_compared_by_the_alphabet_get_a_warning():
    pl = pytest.importorskip("polars")
    formulas = ["y ~ I(educ >= 'medium')", "I('medium' <= educ) ~ 1"]
    for formula in formulas:
        for frame in (FRAME.astype({"educ": str}), pl.from_pandas(FRAME)):
            with pytest.warns(ValueWarning, match="compares 'educ' by the alphabet.*Enum"):
                from_long(frame, formula)
        ordered = pl.from_pandas(FRAME.astype({"educ": str})).cast({"educ": pl.Enum(LEVELS)})
        assert llf(from_long(ordered, formula)) == llf(from_long(FRAME, formula))


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({0: "#DIV/0!"}, "'#DIV/0!' in row 0"),
        ({5: "0.0", 6: "-0.0", 7: "?"}, "'[?]' in row 7"),
        ({9: "12,5", 30: "n/a"}, "'n/a' in row 30"),
        ({9: "1 200"}, "'1 200' in row 9"),
    ],
)
def test_the_bad_cell_of_a_covariate_is_named(cells, message):
    frame = FRAME.assign(x=pd.Series(cells).combine_first(FRAME["x"].astype(str)))
    with pytest.raises(ValueError, match=message):
        from_long(frame, transition="~ x")
    with pytest.raises(ValueError, match=message):
        Model(frame["y"], groups=frame["id"], exog_transition=frame[["z", "x"]])


def test_a_fill_that_finds_nothing_gets_a_remedy_that_works():
    frame = FRAME.assign(x=FRAME["x"].mask(FRAME.index.isin([4, 8, 9, 10, 11])))
    with pytest.raises(ValueError, match=r"row 4.*no earlier.*bfill\(\).*1 sequence has.*\(2\)"):
        from_long(frame, "y ~ x", missing="ffill")
    frame["x"] = frame.groupby("id")["x"].transform(lambda x: x.ffill().bfill())
    with pytest.raises(ValueError, match="row 8.*Nothing in that sequence.*count"):
        from_long(frame, "y ~ x")
    assert from_long(frame[frame.groupby("id")["x"].transform("count") > 0], "y ~ x").nobs == 596


@pytest.mark.parametrize(
    "terms",
    [
        "bs(x, df=20000)",
        "cr(x, 2 * 10**4)",
        "center(cc(x, df=many))",
        "te(cr(x, df=200), cr(z, df=200))",
        "bs(x, df=100):C(id)",
        "C(id):C(id + 1):C(id + 2)",
    ],
)
def test_a_design_past_the_limit_is_refused_before_it_is_built(terms):
    many = 10**6  # noqa: F841 - the formula finds it
    with pytest.raises(ValueError, match="limit of 5,000 parameters"):
        from_long(FRAME, transition=f"~ {terms}")


def test_too_many_draws_of_the_states_are_refused():
    res = from_long(FRAME, k_states=1).fit(n_starts=1)
    with pytest.raises(ValueError, match="at most 833,333 at a time"):
        res.sample_states(10**8)
