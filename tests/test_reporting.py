"""Summaries and plots."""

import csv
import io
import re
from functools import partial
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure

from hmm_oakes import HiddenMarkovCategorical, select_states

from .support.tools import draw_panel

ODD = ["<b>&_%", "$x^{2}$ \\", '_a, "b"']


@pytest.fixture(scope="module")
def odd():
    return HiddenMarkovCategorical(np.array(ODD)[draw_panel()], categories=ODD).fit()


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def test_summary_text(paper):
    text = str(paper.summary())
    for shown in ("wide panel", "237 sequences of 5", "-697.6976", "nonrobust", "Converged"):
        assert shown in " ".join(text.split())
    assert re.search(r"trans\[0->1\] +-1\.9678 +0\.1455", text)
    assert re.search(r"emit\[y=3\|0\] +0\.0011 +0\.0024", text)
    assert max(map(len, text.splitlines())) == 78
    assert "0.95]" in str(paper.summary(alpha=0.1))


def test_summary_prints_no_number_for_an_infinite_logit(paper3):
    assert re.search(r"trans\[2->0\] +boundary +nan", str(paper3.summary()))


def test_labels_stay_text(odd):
    summary = odd.summary(title="<i>")
    page = ElementTree.fromstring(f"<div>{summary.as_html()}</div>")
    assert not list(page.iter("b")) + list(page.iter("i"))
    assert "emit[y=<b>&_%|0]" in [cell.text for cell in page.iter("th")]
    assert r"emit[y=$<$b$>$\&\_\%$|$0]" in summary.as_latex()
    assert r"\$x\textasciicircum{}\{2\}\$ \textbackslash{}" in summary.tables[1].as_latex_tabular()
    assert f"emit[y={ODD[2]}|1]" in [
        row[0] for row in csv.reader(io.StringIO(summary.as_csv())) if row
    ]
    figure = odd.plot_emissions()
    figure.canvas.draw()
    labels = [label.get_text() for label in figure.axes[0].get_xticklabels()]
    assert labels[:2] == [ODD[0], ODD[1].replace("$", r"\$")]


@pytest.mark.dear
def test_plots_work_with_every_option(config):
    res = config.fitted()[1]
    calls = ["emissions", "transitions", "chain", "state_shares", "decoded"]
    calls = {name: getattr(res, f"plot_{name}") for name in calls}
    calls |= {name: partial(res.plot_effect, name) for name in config.covariates[:1]}
    figures = {name: Figure(layout="tight") for name in calls}  # which is only run when drawn
    for name, figure in figures.items():
        ax = figure.add_subplot()
        assert calls[name](ax=ax) is figure and ax.has_data()
    matrices = [ax.images[0].get_array() for ax in figures["transitions"].axes]
    assert np.allclose(np.vstack(matrices), res.transition_probs)
    if not config.numbers:
        points = figures["emissions"].axes[0].lines[0]
        assert np.allclose(points.get_ydata(), res.emission_probs.iloc[0])


def test_profile_and_selection_plots(paper, paper3):
    for res, name in [(paper, "trans[0->1]"), (paper3, "trans[2->0]")]:
        x, y = res.plot_profile(name, scale="probability").axes[0].lines[0].get_data()
        upper = res.profile_conf_int(name, scale="probability")["upper"].iloc[0]
        assert np.interp(upper, x, y) == pytest.approx(-1.92, abs=0.03)
    table = select_states(paper.model, range(1, 4))
    assert np.allclose(
        table.plot_criteria().axes[0].lines[0].get_ydata(), table["aic"] - table["aic"].min()
    )
