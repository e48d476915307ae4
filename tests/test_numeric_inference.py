"""Means, effects, intervals and reports for numeric items, joint designs, offsets and lags."""

import inspect
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_fprime
from statsmodels.tools.sm_exceptions import ValueWarning

from hmm_oakes import (
    HiddenMarkovCategorical,
    HiddenMarkovGLM,
    IdentificationWarning,
    select_states,
)

FAMILIES = {"v": "negativebinomial", "p": "poisson", "c": "ordinal"}
Z = stats.norm.ppf(0.975)


def _data(n=400):
    rng = np.random.default_rng(0)
    s, x, w = np.cumsum(rng.random(n) > 0.85) % 2, rng.normal(3, 2, n), rng.normal(size=n)
    e = rng.uniform(10, 500, n)
    return pd.DataFrame(
        {
            "id": np.arange(n) // 10, "t": np.arange(n) % 10, "s": s, "x": x, "w": w, "e": e,
            "f": rng.choice(list("abc"), n),
            "y": -100 + 150 * s + 20 * x + rng.normal(0, 30, n),
            "v": rng.negative_binomial(2, 2 / (2 + e / 50 * np.exp(0.2 * w + s))),
            "p": rng.poisson(e / 50 * np.exp(0.2 * x + s)),
            "c": rng.binomial(2, 0.25 + 0.5 * s),
        }
    )  # fmt: skip


DATA = _data()


def model(formula, data=DATA, **options):
    family = {item: own for item, own in FAMILIES.items() if f"{item} ~" in str(formula)}
    options = {"family": family or "gaussian", "groups": "id", "time": "t"} | options
    return HiddenMarkovGLM.from_formula(formula, data, **options)


def fit(formula, data=DATA, **options):
    return model(formula, data, **options).fit(n_starts=1)


@pytest.fixture(scope="module")
def mixed():
    formulas = ["y ~ x + lag(y)", "v ~ w", "p ~ x", "c ~ w"]
    return fit(formulas, exposure="e", transition={"0->1": "~ x"})


def by_hand(res, func):
    """A function of the named parameters, and its delta-method error."""
    slopes = approx_fprime(
        res.params.to_numpy(), lambda p: func(pd.Series(p, res.params.index)), centered=True
    ).ravel()
    return func(res.params), np.sqrt(slopes @ res.cov_params() @ slopes)


@pytest.mark.parametrize("cov_type", ["nonrobust", "robust", "opg", "cluster"])
def test_means_and_effects_are_the_delta_method_by_hand(mixed, cov_type):
    options = {"groups": DATA["id"] // 1} if cov_type == "cluster" else {}
    res, rows = mixed.get_robustcov_results(cov_type, **options), DATA[DATA["t"] > 0]
    lagged = DATA["y"].shift()[rows.index].mean()

    def level(p):
        return p["emit[y|1]"] + p["emit[y|1].x"] * rows["x"].mean() + p["emit[y|1].lag(y)"] * lagged

    def count(p):
        return (rows["e"] * np.exp(p["emit[v|0]"] + p["emit[v|0].w"] * rows["w"])).mean()

    for cell, func in {(1, "y"): level, (0, "v"): count}.items():
        found = res.emission_means.loc[cell], res.emission_means_se.loc[cell]
        assert_allclose(found, by_hand(res, func), 1e-6)
    effect = res.get_margeff().summary_frame().loc[("w", "mean[v|0]"), ["estimate", "std_err"]]
    assert_allclose(list(effect), by_hand(res, lambda p: count(p) * p["emit[v|0].w"]), 1e-6)
    ratio = res.delta_method(
        lambda p: p.emission_means.loc[1, "y"] / p.emission_spreads.loc[0, "y"]
    )
    expected = by_hand(res, lambda p: level(p) / np.exp(p["logsd[y|0]"]))
    assert_allclose(ratio[["estimate", "std_err"]].iloc[0], expected, 1e-6)


def test_intervals_at_a_point_are_those_of_the_predictors(mixed):
    table = mixed.probabilities({"x": 0, "w": 0, "lag(y)": 0, "e": 2})[["lower", "upper"]]
    limits = mixed.conf_int()
    assert_allclose(table.loc["mean[y|0]"], limits.loc["emit[y|0]"])
    assert_allclose(table.loc["sd[y|1]"], np.exp(limits.loc["logsd[y|1]"]))
    assert_allclose(table.loc["mean[p|1]"], 2 * np.exp(limits.loc["emit[p|1]"]))
    assert_allclose(table.loc["alpha[v|0]"], np.exp(limits.loc["logalpha[v|0]"]))
    first = mixed.thresholds().iloc[0]
    assert_allclose([first["lower"], first["upper"]], limits.loc["thresh[c=0/1]"], 1e-6)


def test_each_table_holds_its_own_items_and_outlives_the_data(mixed):
    assert list(mixed.emission_means) == ["y", "v", "p"]
    assert list(mixed.emission_probs_se) == [("c", 0), ("c", 1), ("c", 2)]
    numeric = fit("y ~ x")
    labels = HiddenMarkovCategorical(DATA["c"], 1).fit()
    for res, absent, other in [(numeric, "probs", "means"), (labels, "means", "probs")]:
        for suffix in ("", "_se"):
            with pytest.raises(ValueError, match=f"See emission_{other}{suffix}"):
                getattr(res, f"emission_{absent}{suffix}")
            assert not hasattr(res, f"emission_{absent}{suffix}")
    assert "emission_means" in dict(inspect.getmembers(numeric))
    bare = pickle.loads(pickle.dumps(mixed))
    bare.remove_data()
    bare = pickle.loads(pickle.dumps(bare))
    assert_allclose(bare.emission_means_se, mixed.emission_means_se)
    assert bare.summary().tables[3].as_text() == mixed.summary().tables[3].as_text()


def test_a_component_that_lacks_a_level_is_left_out_without_the_data():
    res = fit(["y ~ C(t)", "p ~ 1"], DATA[DATA["t"] < 3], transition={"0->1": "~ C(t)"})
    expected = res.probabilities({"t": 0})
    res.remove_data()
    pd.testing.assert_frame_equal(res.probabilities({"t": 0}), expected)
    assert "transition" not in set(expected["component"])


def test_one_state_has_the_margins_of_statsmodels():
    ours = fit("p ~ x + w", k_states=1).get_margeff()
    theirs = smf.poisson("p ~ x + w", DATA).fit(disp=0).get_margeff()
    assert_allclose([ours.margeff, ours.margeff_se], [theirs.margeff, theirs.margeff_se], 1e-6)
    ours, ols = fit("y ~ f + x", k_states=1).get_margeff(), smf.ols("y ~ f + x", DATA).fit()
    assert_allclose(ours.margeff, ols.params[1:], 1e-7)
    assert_allclose(ours.margeff_se, ols.bse[1:] * np.sqrt(ols.df_resid / ols.nobs), 1e-7)


def test_effects_are_on_the_equations_that_hold_the_variable(mixed):
    effects = mixed.get_margeff()
    assert set(effects.margeff.index.get_level_values(0)) == {"x", "lag(y)", "w"}
    means = [f"mean[{item}|{u}]" for item in "yp" for u in (0, 1)]
    assert list(effects.margeff["x"].index) == [*means, "trans[0->0]", "trans[0->1]"]
    assert "holds the state fixed" in effects.summary().extra_txt
    assert "Each lag (lag(y))" in effects.summary().extra_txt
    res = fit("y ~ x + lag(x)", switching_exog=False)
    found = res.get_margeff().margeff
    assert_allclose(found["x"], res.params["emit[y].x"])
    assert_allclose(found["lag(x)"], res.params["emit[y].lag(x)"])
    with pytest.raises(ValueError, match="no covariates"):
        fit("p ~ 1", exposure="e").get_margeff()


@pytest.mark.parametrize(("origin", "unit"), [(0, 1e6), (1e9, 1 / 30), (0, 1e-12)])
def test_no_figure_depends_on_the_units(origin, unit):
    def figures(res, origin, unit):
        gap = res.delta_method(lambda p: p.emission_means.diff().iloc[1])
        table = res.probabilities().iloc[:4]
        assert set(table["status"]) | set(gap["status"]) == {""}
        limits = res.profile_conf_int(["mean[y|0]", "sd[y|1]"], n_jobs=1).to_numpy()
        effects = res.get_margeff()
        parts = [gap["std_err"], table["std_err"], effects.margeff, effects.margeff_se]
        return np.concatenate([*parts, limits[0] - origin, limits[1]]) / unit

    res = fit("y ~ x", DATA.assign(y=origin + unit * DATA["y"]))
    assert_allclose(figures(res, origin, unit), figures(fit("y ~ x"), 0, 1), 1e-4)
    shown = res.summary().tables[2].as_csv().splitlines()[2].split(",")
    error = res.emission_means_se.iloc[0, 0]
    assert abs(float(shown[1]) - res.emission_means.iloc[0, 0]) < error / 10
    assert_allclose(float(shown[2]), error, 0.05)


def test_only_a_count_or_alpha_at_zero_is_a_boundary():
    centred = (DATA["y"] - DATA["y"].mean()).to_numpy()
    for mean in (0, 1):
        row = HiddenMarkovGLM(centred + mean, 1).fit().probabilities().loc["mean[y|0]"]
        assert_allclose(row["upper"], mean + Z * centred.std() / 20)
    counts = np.random.default_rng(1).binomial(20, 0.5 * DATA["s"])
    with pytest.warns(IdentificationWarning, match="boundary"):
        narrow = HiddenMarkovGLM(counts[counts > 0], 1, family="negativebinomial").fit()
    assert list(narrow.probabilities()["status"][:2]) == ["", "boundary"]
    with pytest.warns(IdentificationWarning, match="boundary"):
        res = HiddenMarkovGLM(counts, family="poisson", initial="stationary").fit(n_starts=1)
    assert list(res.probabilities()["status"][:2]) == ["boundary", ""]
    lower, upper = res.profile_conf_int("mean[y|0]", n_jobs=1).iloc[0]
    assert lower == 0
    assert_allclose(upper, Z**2 / 2 / (counts == 0).sum(), 0.02)


def test_profiles_of_one_state_have_their_closed_forms():
    n, y = len(DATA), DATA["y"]
    limits = fit("y ~ 1", k_states=1).profile_conf_int(["mean[y|0]", "sd[y|0]"], n_jobs=1)
    half = y.std(ddof=0) * np.sqrt(np.expm1(Z**2 / n))
    assert_allclose(limits.iloc[0], y.mean() + np.array([-half, half]), 1e-5)
    ratio = y.var(ddof=0) / limits.iloc[1] ** 2
    assert_allclose(n * (ratio - 1 - np.log(ratio)), Z**2, 1e-4)
    # Whatever the slope, the total of Poisson counts is Poisson with the total mean.
    res, total = fit("p ~ x", k_states=1, exposure="e"), DATA["p"].sum()
    roots = [
        optimize.brentq(lambda r: 2 * total * (r - 1 - np.log(r)) - Z**2, 1, end)
        for end in (0.5, 2)
    ]
    limits = res.profile_conf_int("mean[p|0]", scale="probability", n_jobs=1)
    assert_allclose(limits.iloc[0], np.array(roots) * total / n, 1e-6)


def test_a_profile_limit_is_where_the_constrained_fit_is_rejected():
    res = fit("y ~ x", switching_exog=False, switching_variance=False)
    for name in ("emit[y|0]", "emit[y].x", "logsd[y]"):
        limit = res.profile_conf_int(name, n_jobs=1).iloc[0, 1]
        held = res.model.fit_constrained({name: limit}, res.params)
        assert_allclose(res.compare_lr_test(held).pvalue, 0.05, 1e-3)
    held = res.model.fit_constrained("emit[y].x = 20", res.params)
    assert set(held.get_margeff().summary_frame()["status"]) == {"fixed"}


@pytest.mark.parametrize("switching", [None, False, ["w"]])
def test_terms_are_tested_over_the_parameters_that_bear_their_name(switching):
    formulas = ["y ~ x + w", "c ~ w + x", "p ~ f"]
    res = fit(formulas, exposure="e", switching_exog=switching, transition={"1->0": "~ w"})
    table, names = res.wald_test_terms().table, res.params.index
    stems = {"emission": "emit", "transition": "trans"}
    assert set(table.index) == {"emission: x", "emission: w", "emission: f", "transition: w"}
    for row in table.itertuples():
        role, term = row.Index.split(": ")
        own = names[
            names.str.startswith(stems[role]) & names.str.contains(f"].{term}", regex=False)
        ]
        statistic = res.params[own] @ np.linalg.solve(res.cov_params(column=own), res.params[own])
        assert_allclose([row.statistic, row.df_constraint], [statistic, len(own)], 1e-7)
    other = res.relabel([1, 0])
    assert_allclose(other.llf, res.llf, 1e-12)
    assert_allclose(other.emission_means_se, res.emission_means_se[::-1], 1e-6)
    assert_allclose(other.bse["trans[0->1].w"], res.bse["trans[1->0].w"], 1e-6)
    assert list(other.get_margeff().margeff["w"].index[-2:]) == ["trans[0->0]", "trans[0->1]"]


def test_states_that_are_all_but_seen_lose_no_information():
    res = fit("y ~ x", DATA.assign(y=DATA["y"] + 500 * DATA["s"]))
    assert_allclose(res.missing_information, 0, atol=1e-6)
    assert res.compare_hessians().table["bse_diff"].max() < 1e-3


def test_a_chain_with_feedback_says_what_it_holds_fixed():
    res = fit("y ~ x", transition="~ lag(y)")
    with pytest.warns(ValueWarning, match="held at one value"):
        found = res.expected_durations({"lag(y)": 0})
    assert_allclose(found["estimate"][0], 1 + np.exp(-res.params["trans[0->1]"]))


NESTED = [
    (("y ~ x", {}), ("y ~ x", {"switching_exog": False, "switching_variance": False}), 2),
    ((["y ~ x", "p ~ x + w"], {}), (["y ~ x", "p ~ x"], {}), 2),
    (("y ~ x", {"transition": "~ w"}), ("y ~ x", {"transition": {"0->1": "~ w"}}), 1),
    (("p ~ x + np.log(e)", {}), ("p ~ x", {"exposure": "e"}), 2),
]
NOT_NESTED = [
    (("y ~ x + w + f", {"switching_exog": False}), ("y ~ x", {}), "slopes for 'y' differ"),
    (("y ~ x + w", {"switching_variance": False}), ("y ~ x", {}), "spread of 'y' differs"),
    ((["y ~ x + f", "p ~ w"], {}), (["y ~ x", "p ~ x"], {}), "covariates for 'p'"),
    (
        ("y ~ x", {"transition": {"0->1": "~ w + x"}}),
        ("y ~ x", {"transition": {"1->0": "~ w"}}),
        "for the move 1->0",
    ),
    (("p ~ x + w", {}), ("p ~ x", {"exposure": "e"}), "exposures of 'p' differ"),
    (("p ~ x", {"family": "gaussian"}), ("p ~ x", {}), "poisson, no special case of gaussian"),
    (("v ~ x + w + e", {"family": "poisson"}), ("v ~ w", {}), "no special case of poisson"),
    (("y ~ x + w", {}), ("y ~ x", {"data": DATA.assign(y=2 * DATA["y"])}), "same responses"),
    (("y ~ x + lag(y)", {}), ("y ~ x", {}), "lags differ"),
]


@pytest.mark.parametrize(("full", "restricted", "df"), NESTED)
def test_nested_models_get_chi_square(full, restricted, df):
    full, restricted = (fit(formula, **options) for formula, options in (full, restricted))
    expected = stats.chi2.sf(2 * (full.llf - restricted.llf), df)
    assert_allclose(full.compare_lr_test(restricted).pvalue, expected)


@pytest.mark.parametrize(("full", "restricted", "words"), NOT_NESTED)
def test_other_models_are_refused(full, restricted, words):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", IdentificationWarning)
        full, restricted = (fit(formula, **options) for formula, options in (full, restricted))
    with pytest.raises(ValueError, match=words):
        full.compare_lr_test(restricted)


def test_shared_slopes_obey_the_constraint_that_equates_them():
    res, shared = fit("y ~ x + w"), fit("y ~ x", switching_exog=False)
    equal = res.model.fit_constrained("emit[y|0].x = emit[y|1].x", res.params)
    assert equal.compare_lr_test(shared).df == 2
    apart = res.model.fit_constrained("emit[y|0].x = emit[y|1].x + 1", res.params)
    with pytest.raises(ValueError, match="constraints"):
        apart.compare_lr_test(shared)


def test_a_mean_held_below_zero_is_no_boundary():
    res = fit("y ~ 1", DATA.assign(y=DATA["y"] - DATA["y"].mean() + 1), k_states=1)
    assert res.compare_lr_test(res.model.fit_constrained("emit[y|0] = -1")).method == "chi2"


def test_poisson_is_on_the_boundary_of_the_negative_binomial():
    full, restricted = (fit("v ~ w", family=own) for own in ("negativebinomial", "poisson"))
    with pytest.warns(ValueWarning, match=r"alpha\[v\|0\].* on the boundary"):
        assert np.isnan(full.compare_lr_test(restricted).pvalue)


def test_a_spike_has_no_criterion_and_no_inference():
    y = np.where(DATA["s"], 5 + DATA["w"], 0)[:200]
    with pytest.warns(IdentificationWarning, match="With 2 states no regular maximum"):
        table = select_states(HiddenMarkovGLM(y, initial="stationary"), [1, 2], n_starts=4)
    assert table.loc[2, ["llf", "aic", "bic", "entropy"]].isna().all()
    assert table["bic"].idxmin() == 1
    res = table.fits[2]
    assert res.emission_means_se.isna().all(axis=None) and res.missing_information.isna().all()
    assert res.stationary_distribution()["std_err"].isna().all()
    assert "unbounded" in str(res.summary()) and "No regular maximum" in str(res.summary())
    for call in (
        res.maxima,
        res.compare_hessians,
        res.profile_conf_int,
        lambda: res.wald_test("emit[y|0] = 0"),
        lambda: res.compare_lr_test(table.fits[1]),
    ):
        with pytest.raises(ValueError, match="needs a regular maximum"):
            call()


def test_selection_finds_the_two_states():
    table = select_states(model("y ~ x", switching_exog=False), [1, 2, 3], n_starts=4)
    assert table["bic"].idxmin() == 2
    assert_allclose(table["llf"][1], smf.ols("y ~ x", DATA).fit().llf)


def test_the_summary_says_what_the_model_is(mixed):
    text = " ".join(str(mixed.summary()).split())
    for words in (
        "Model: HiddenMarkovGLM Family: mixed",
        "The family of v is negativebinomial",
        "Means and spreads, averaged over the sample",
        "offset(log(e))",
        "conditional on what came before",
    ):
        assert words in text
    assert "Logits" not in text and "shared by all states" not in text


def test_plots_draw_the_tables(mixed):
    panels = mixed.plot_emissions(Figure().add_subplot()).axes
    assert [ax.get_ylabel() for ax in panels][::3] == ["Mean", "Probability"]
    assert [ax.get_title() for ax in panels][:2] == ["y", "v"]
    bar = panels[1].collections[1].get_segments()[0][:, 1]
    assert_allclose(bar, list(mixed.probabilities().loc["mean[v|1]", ["lower", "upper"]]))
    ax = mixed.plot_decoded(Figure().add_subplot(), sequences=[3]).axes[0]
    rows = (DATA["id"] == 3) & (DATA["t"] > 0)
    assert_allclose(ax.lines[0].get_ydata(), DATA["y"][rows])
    assert_allclose(ax.images[0].get_array()[0], mixed.decode()[rows].astype(float))
    ax = mixed.plot_effect("lag(y)", ax=Figure().add_subplot(), values=[0, 1, 2]).axes[0]
    slopes = [np.diff(line.get_ydata())[0] for line in ax.lines]
    assert_allclose(slopes, mixed.params[["emit[y|0].lag(y)", "emit[y|1].lag(y)"]])
    with pytest.raises(ValueError, match="variable"):
        mixed.plot_effect("e")


@pytest.mark.parametrize("start", [None, [0, 2.3, 30, -3, -2, -2]])
def test_zero_counts_alone_are_a_mean_of_zero_and_no_vast_alpha(start):
    counts = np.random.default_rng(1).binomial(20, 0.5 * DATA["s"])
    with pytest.warns(IdentificationWarning, match=r"On the boundary.*mean\[y\|0\]"):
        res = HiddenMarkovGLM(counts, family="negativebinomial", initial="stationary").fit(start)
    assert res.converged and res.identification.concave
    assert_allclose(res.emission_means["y"], [0, counts[counts > 0].mean()], atol=1e-3)
