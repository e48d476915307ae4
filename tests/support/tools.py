"""Small things that many tests need."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from hmm_oakes import HiddenMarkovCategorical

from .reference import quiet_fit


def jacobian(func, x, step=1e-3):
    """Fourth-order central differences, with the parameters on the last axis."""
    x = np.asarray(x, float)

    def difference(move):
        return np.asarray(func(x + move)) - np.asarray(func(x - move))

    moves = step * np.eye(len(x))
    return np.stack([(8 * difference(e) - difference(2 * e)) / (12 * step) for e in moves], -1)


def assert_close(actual, desired, share):
    """Equal to within a share of the largest entry."""
    desired = np.asarray(desired, float)
    np.testing.assert_allclose(actual, desired, rtol=0, atol=share * np.nanmax(np.abs(desired)))


def assert_same_fit(one, two):
    assert (one.nobs, one.n_sequences) == (two.nobs, two.n_sequences)
    assert one.llf == pytest.approx(two.llf, abs=1e-7)
    np.testing.assert_allclose(one.params, two.params, atol=2e-5)
    np.testing.assert_allclose(one.bse, two.bse, rtol=2e-5)


def results_at(model, params):
    """Results at parameters that are no maximum."""
    with pytest.warns(ConvergenceWarning):
        return quiet_fit(model, start_params=params, maxiter=0)


def draw_panel(n=300, length=6, seed=0, stay=(0.85, 0.75)):
    """Codes 0 to 2 from a two-state chain, drawn without the package."""
    rng = np.random.default_rng(seed)
    cuts = np.array([[0.75, 0.93], [0.1, 0.4]])
    state, out = (rng.random(n) < 0.4).astype(int), np.empty((n, length), int)
    for t in range(length):
        out[:, t] = (rng.random(n)[:, None] > cuts[state]).sum(axis=1)
        state = np.where(rng.random(n) < np.take(stay, state), state, 1 - state)
    return out


def long_frame(wide):
    n, length = wide.shape
    rng = np.random.default_rng(1)
    columns = {"id": np.arange(n).repeat(length), "t": np.tile(np.arange(1, length + 1), n)}
    return pd.DataFrame(columns).assign(
        y=wide.ravel(),
        x=rng.normal(size=n * length).round(1),
        g=rng.choice(["north", "south", "west"], n).repeat(length),
    )


def from_long(frame, formula="y ~ 1", **options):
    options = {"groups": "id", "time": "t"} | options
    return HiddenMarkovCategorical.from_formula(formula, frame, eval_env=1, **options)
