"""Residual associations of pairs of items, and the classification table."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2, chi2_contingency, norm

from hmm_oakes import HiddenMarkovCategorical, HiddenMarkovGLM

from .support.configurations import BY_NAME
from .support.reference import quiet_fit
from .support.tools import draw_panel, from_long, long_frame

pytestmark = pytest.mark.filterwarnings("error")

FAMILIES = {"a": "multinomial", "b": "multinomial", "c": "multinomial", "g": "gaussian"}
FAMILIES |= {"h": "gaussian", "p": "poisson"}


def items(shared=(), n=300, length=4, seed=0):
    """Items of two states, of which those ``shared`` have a further cause in common."""
    rng = np.random.default_rng(seed)
    state = np.logical_xor.accumulate(rng.random((n, length)) < [0.5, *[0.15] * (length - 1)], 1)
    state, common = state.ravel(), rng.normal(size=n * length)
    frame = pd.DataFrame({"id": np.arange(n).repeat(length), "t": np.tile(range(length), n)})
    for item in FAMILIES:
        noise = rng.normal(size=len(state))
        frame[item] = 2 * state + (0.7 * noise + 0.7 * common if item in shared else noise)
    frame["a"], frame["b"] = 1.0 * (frame["a"] > 1), np.digitize(frame["b"], [0.3, 1.7])
    frame["c"], frame["p"] = 1 * (frame["c"] > 1), rng.poisson(1 + 3 * state)
    return frame.assign(a=frame["a"].where(rng.random(len(frame)) > 0.1))


def fit(frame, names="abcghp", **options):
    family = {item: FAMILIES[item] for item in names}
    model = HiddenMarkovGLM.from_formula(
        " + ".join(names) + " ~ 1", frame, groups="id", time="t", family=family, **options
    )
    return quiet_fit(model, n_starts=2)


@pytest.mark.parametrize("pair", [(), ("a", "b"), ("b", "g"), ("g", "h")])
def test_a_planted_dependence_is_found_and_no_other(pair):
    table = fit(items(pair)).residual_associations()
    large = table["statistic"] > chi2.isf(0.002, table["df"])
    assert list(table.index[large]) == [pair] * bool(pair)
    assert (table["correlation"][large] > 0.2).all()


def test_the_bootstrap_gives_pvalues():
    planted, clean = (
        fit(items(pair), "abc").residual_associations(39, n_jobs=1)["pvalue"] for pair in ("ab", "")
    )
    assert planted["a", "b"] == 1 / 40
    assert clean.min() > 0.05


def test_one_state_gives_the_textbook_statistics():
    frame = items()
    table = fit(frame, k_states=1).residual_associations()
    pearson = chi2_contingency(pd.crosstab(frame["a"], frame["b"]))
    assert_allclose(table.loc[("a", "b"), ["statistic", "df"]], [pearson.statistic, pearson.dof])
    assert table["nobs"]["a", "b"] == frame["a"].count()
    for first, second in ("gh", "cg", "gp"):
        assert_allclose(table["correlation"][first, second], frame[first].corr(frame[second]), 1e-6)
    explained = frame.groupby("b")["g"].transform("mean").var() / frame["g"].var()
    assert_allclose(table.loc[("b", "g"), ["statistic", "df"]], [len(frame) * explained, 2], 1e-6)


def test_expected_tables_are_those_given_the_past_and_the_other_items():
    """In a table of two by two, scaling to the margins keeps the odds ratio."""
    frame = items("ac")
    res = fit(frame, "acg")
    sd = res.probabilities()["estimate"].filter(like="sd[").to_numpy()
    laws = res.predicted_marginal_probabilities * norm.pdf(
        frame[["g"]], res.emission_means["g"], sd
    )
    states = laws.div(laws.sum(axis=1), axis=0)[frame["a"].notna()].sum().to_numpy()
    expected = res.emission_probs["a"].to_numpy().T * states @ res.emission_probs["c"].to_numpy()
    observed, odds = pd.crosstab(frame["a"], frame["c"]).to_numpy(), np.log(expected)
    shifts = np.linspace(0, observed.diagonal().min() / 2, 200_001)[:, None, None]
    tables, signs = observed - shifts * (2 * np.eye(2) - 1), 2 * np.eye(2) - 1
    scaled = tables[np.abs(((np.log(tables) - odds) * signs).sum(axis=(1, 2))).argmin()]
    found = res.residual_associations()["statistic"]["a", "c"]
    assert found == pytest.approx(((observed - scaled) ** 2 / scaled).sum(), 1e-3)


def test_death_adds_no_degrees_of_freedom_and_pairs_never_seen_have_none():
    frame, nan = items(), np.nan
    dead = (frame["id"] % 5 == 0) & (frame["t"] >= 1 + frame["id"] % 3)
    frame.loc[dead, ["a", "c"]] = 2
    law = [[nan, nan, 0], [nan, nan, 0], [0, 0, 1]]
    fixed = {"emission": {"a": law, "c": law}, "transition": [[nan] * 3, [nan] * 3, [0, 0, 1]]}
    row = fit(frame, "ac", k_states=3, fixed_probs=fixed).residual_associations().iloc[0]
    assert row["df"] == 1 and row["statistic"] < 3 and abs(row["correlation"]) < 0.1
    # Where one item alone records death, what the others would be after it does not matter.
    frame.loc[dead, ["c", "b"]] = nan
    frame = frame.dropna(subset="a")
    fixed["emission"] = {"a": law}
    rows = []
    for unseen in ([0.98, 0.01, 0.01], [0.01, 0.01, 0.98]):
        fixed["emission"] |= {"b": [[nan] * 3, [nan] * 3, unseen], "c": [[nan] * 2] * 2 + [[1, 0]]}
        rows.append(fit(frame, "abc", k_states=3, fixed_probs=fixed).residual_associations())
    assert_allclose(*rows, atol=1e-5)
    frame = items()
    apart = frame.assign(g=frame["g"].where(frame["a"].isna()))
    row = fit(apart, "acg").residual_associations(2, n_jobs=1).loc["a", "g"]
    assert_allclose(row, [0, nan, nan, 0, nan])


def test_associations_that_cannot_be_had_are_refused():
    with pytest.raises(ValueError, match="sampling weights"):
        BY_NAME["initial covariates"].fitted(search=False)[1].residual_associations(9)
    model = HiddenMarkovCategorical.from_formula(["c ~ 1", "b ~ c"], items(), groups="id", time="t")
    with pytest.raises(ValueError, match="both an item and a covariate"):
        quiet_fit(model, n_starts=1).residual_associations()


def test_the_classification_table_is_what_the_true_states_show():
    frame, res = BY_NAME["paper"].fitted(search=False)
    frame = BY_NAME["paper"].frame(6000, 6)
    drawn, states = res.apply(frame).simulate(rng=0, return_states=True)
    res = res.apply(frame.assign(a=pd.DataFrame(drawn)["a"].astype(object)))
    truth = pd.crosstab(np.ravel(states), res.decode("posterior").to_numpy(), normalize=True)
    assert_allclose(res.classification_table() / len(frame), truth, atol=0.008)


def test_classes_are_tabled_by_sequence_with_their_weights():
    frame, res = BY_NAME["classes"].fitted(search=False)
    laws, weights = res.posterior_class_probs, frame.groupby("id")["f"].first()
    counts = laws.mul(weights, axis=0).groupby(laws.idxmax(axis=1)).sum().T
    assert_allclose(res.classification_table("classes"), counts)
    assert_allclose(res.classification_table("classes", "assigned"), counts / counts.sum())
    assert_allclose(res.classification_table("classes", "true"), (counts.T / counts.T.sum()).T)
    assert res.classification_table().to_numpy().sum() == pytest.approx(res.nobs)
    with pytest.raises(ValueError, match="k_classes"):
        BY_NAME["paper"].fitted(search=False)[1].classification_table("classes")


def test_absorbed_occasions_count_in_no_pair():
    frame = long_frame(draw_panel()).assign(b=draw_panel(seed=1).ravel())
    dead = (frame["id"] % 4 == 0) & (frame["t"] > 3)
    frame = frame.assign(y=frame["y"].mask(dead, 9), b=frame["b"].mask(dead))
    res = quiet_fit(from_long(frame, "y + b ~ 1", absorbing=9, link="ordinal"), n_starts=1)
    assert res.residual_associations()["nobs"].item() == (~dead).sum()
    assert "is 0 < 1 < 2." in res.summary().extra_txt
