"""Edges of the results that no invariance covers."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

from hmm_oakes import HiddenMarkovCategorical

from .support.reference import quiet_fit
from .support.tools import draw_panel, from_long, long_frame


@pytest.fixture(scope="module")
def res():
    return quiet_fit(from_long(long_frame(draw_panel(60)), transition="~ x"), n_starts=1)


def test_the_plot_of_paths_ends_at_each_last_response():
    wide = draw_panel(40).astype(float)
    wide[0], wide[1, 3:], wide[2, 2], wide[:, 5] = np.nan, np.nan, np.nan, np.nan
    res = quiet_fit(HiddenMarkovCategorical(wide), n_starts=1)

    def cells(**options):
        ax = res.plot_decoded(Figure().add_subplot(), **options).axes[0]
        return ax.images[0].get_array().filled(np.nan)

    paths = res.decode().unstack().to_numpy(float, copy=True)[:3, :5]
    paths[0], paths[1, 3:] = np.nan, np.nan
    assert_array_equal(cells(sequences=[0, 1, 2]), paths)
    assert cells().shape == (39, 5)


def test_a_named_series_gives_a_formula_its_future(res):
    x = pd.Series(np.linspace(-1, 1, 60), name="x").rename_axis("id")
    law, p = res.filtered_marginal_probabilities.to_numpy()[5::6, 1], res.params
    up, down = (expit(p[f"trans[{m}]"] + p[f"trans[{m}].x"] * x) for m in ("0->1", "1->0"))
    found = res.forecast(1, x[::-1], which="state")["estimate"].iloc[1::2]
    assert_allclose(found, law * (1 - down) + (1 - law) * up)


def test_future_ids_of_another_type_are_named(res):
    future = pd.DataFrame({"id": np.arange(60).astype(str), "t": 7, "x": 0.0})
    with pytest.raises(ValueError, match="ids are such as '0'.*same type"):
        res.forecast(1, future)
