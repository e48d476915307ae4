"""Marginal effects through any transform, and probabilities where a component does not exist."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline
from scipy.special import expit
from statsmodels.tools.sm_exceptions import ValueWarning

from hmm_oakes import HiddenMarkovCategorical

from .support.reference import quiet_fit
from .support.tools import draw_panel, from_long, jacobian, long_frame

pytestmark = pytest.mark.filterwarnings("error::statsmodels.tools.sm_exceptions.ValueWarning")
RNG, N = np.random.default_rng(0), 600
MONEY = np.where(RNG.random(N) < 0.2, 0, np.round(3e5 * RNG.lognormal(size=N)))
AGE, NORMAL, WIDE = RNG.integers(20, 80, N), RNG.normal(size=N), RNG.lognormal(0, 6, N)
Y, Z = RNG.random(N) < 0.4, RNG.normal(size=N)


def logit_fit(terms, x):
    frame = pd.DataFrame({"y": Y, "x": x, "z": Z, "id": np.arange(N)})
    model = HiddenMarkovCategorical.from_formula(f"y ~ {terms}", frame, groups="id", k_states=1)
    return model.fit(), frame


def assert_effect(res, frame, found, slopes):
    """Against the mean of p (1 - p) b'f'(x), and its delta-method error."""
    design = res._estimate.problem.schema.recipes["emission"].matrix(frame)
    slopes = np.column_stack([np.zeros(N) + own for own in [0, *slopes]])
    root = np.linalg.cholesky(res.cov_params())

    def effect(move):
        params = res.params.to_numpy() + root @ move
        p = expit(design @ params)
        return np.mean(p * (1 - p) * (slopes @ params))

    origin, row = np.zeros(len(root)), found.summary_frame().loc["x"].iloc[1]
    error = np.linalg.norm(jacobian(effect, origin))
    assert row["std_err"] == pytest.approx(error, rel=1e-5)
    assert row["estimate"] == pytest.approx(effect(origin), abs=1e-5 * error)


SMOOTH = [
    ("np.log1p(x)", MONEY, lambda x: [1 / (1 + x)]),
    ("np.log(x + 1e-3)", MONEY, lambda x: [1 / (1e-3 + x)]),
    ("np.arcsinh(x)", MONEY * np.sign(NORMAL), lambda x: [1 / np.hypot(1, x)]),
    ("np.tanh(x)", MONEY, lambda x: [1 - np.tanh(x) ** 2]),
    ("np.log(x)", WIDE, lambda x: [1 / x]),
    ("I(x ** 1.5)", MONEY, lambda x: [1.5 * x**0.5]),
    ("x + I(x ** 2)", AGE // 4 + 1990, lambda x: [1, 2 * x]),
    ("x", NORMAL + 1e6, lambda x: [1]),
    ("z + x:z", NORMAL * 1e-12, lambda x: [0, Z]),
    ("np.maximum(x, 0)", MONEY, lambda x: [1]),
    ("x + np.maximum(x - 50.001, 0)", AGE, lambda x: [1, x > 50]),
]


@pytest.mark.parametrize(("terms", "x", "slopes"), SMOOTH, ids=[own[0] for own in SMOOTH])
def test_the_effect_is_the_derivative_at_any_scale(terms, x, slopes):
    res, frame = logit_fit(terms, x)
    assert_effect(res, frame, res.get_margeff(), slopes(x))


def test_a_spline_to_the_edge_of_its_range():
    res, frame = logit_fit("bs(x, knots=[40, 60])", AGE)
    knots = [AGE.min()] * 4 + [40, 60] + [AGE.max()] * 4
    assert_effect(res, frame, res.get_margeff(), BSpline(knots, np.eye(6), 3)(AGE, 1).T[1:])


ROUGH = [
    ("x + np.where(x >= 65, 1, 0)", AGE, [1, 0], "between jumps"),
    ("x + I(x // 10)", AGE, [1, 0], "between jumps"),
    ("x + I((x > 0.3) * x)", NORMAL, [1, NORMAL > 0.3], "between jumps"),
    ("x + z + I((x > z) * 1)", NORMAL, [1, 0, 0], "between jumps"),
    ("np.log1p(x) + I((x > 0) * 1)", MONEY, [1 / (1 + MONEY), 0], "between jumps"),
    ("x + np.abs(x - 50)", AGE, [1, np.sign(AGE - 50)], "two sides at 50, .* kink"),
]


@pytest.mark.parametrize(("terms", "x", "slopes", "note"), ROUGH, ids=[own[0] for own in ROUGH])
def test_jumps_and_kinks_are_named(terms, x, slopes, note):
    res, frame = logit_fit(terms, x)
    with pytest.warns(ValueWarning, match=note):
        found = res.get_margeff()
    assert_effect(res, frame, found, slopes)
    assert "The marginal effect of 'x'" in str(found)


@pytest.mark.parametrize(
    ("terms", "x", "note"),
    [
        ("np.sqrt(x)", MONEY, r"no finite derivative of np.sqrt\(x\) at 0"),
        ("x.map({2: 0, 3: 1, 4: 5})", AGE % 3 + 2, "no finite derivative"),
        ("np.sign(x)", NORMAL, "which jump with it"),
    ],
)
def test_no_figure_where_there_is_no_derivative(terms, x, note):
    with pytest.warns(ValueWarning, match=note):
        assert set(logit_fit(f"z + {terms}", x)[0].get_margeff().margeff.index.levels[0]) == {"z"}


def test_a_step_has_the_same_effects_however_it_is_spelt():
    one, two = (
        logit_fit(terms, AGE // 10)[0].get_margeff().margeff
        for terms in ("np.where(x > 4, 1, 0)", "I(x > 4)")
    )
    pd.testing.assert_series_equal(one, two, atol=1e-9)


@pytest.mark.parametrize("term", ["C(t)", "bs(t, df=3)", "np.log(t - 1)"])
def test_the_first_wave_has_responses_and_no_transitions(term):
    model = from_long(long_frame(draw_panel(400, 5)), "y ~ t", transition=f"~ {term} + g")
    res = quiet_fit(model, n_starts=1)
    table = res.probabilities(at={"t": 1})
    odds = np.exp([0, *(res.params.filter(like=f"emit[y={c}|0]").sum() for c in (1, 2))])
    assert_allclose(table["estimate"].iloc[:3], odds / odds.sum())
    assert set(table["component"]) == {"emission", "initial"}
    both = res.probabilities(at={"t": [1, 2]})
    assert both.loc[0].equals(table) and len(both.loc[1]) == len(table) + 4
    found = res.delta_method(lambda p: [p.emission_probs[0][0], p.transition_probs[0][0]], {"t": 1})
    assert_allclose(found["std_err"], [table["std_err"].iloc[0], np.nan], rtol=1e-5)
    for at in ({"t": 0}, {"t": 1, "g": "east"}):
        with pytest.raises(ValueError, match="Cannot evaluate|not finite"):
            res.probabilities(at=at)
    with pytest.raises(ValueError, match="no transition probabilities"):
        res.plot_transitions(at={"t": 1})
    assert res.plot_effect("t", values=[1, 2, 3]).axes[0].has_data()


def test_the_first_wave_without_the_data():
    model = from_long(long_frame(draw_panel(400, 4)), "y ~ C(t)", transition="~ C(t)")
    expected = (res := quiet_fit(model, n_starts=1)).probabilities(at={"t": 1})
    res.remove_data()
    assert res.probabilities(at={"t": 1}).equals(expected)
