"""Plots lay themselves out, and draw the figures of the tables."""

import pickle
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose

from hmm_oakes import HiddenMarkovCategorical
from hmm_oakes.reporting import emission_plots, plot_text, plots
from hmm_oakes.reporting.plot_style import States

from .support.configurations import BY_NAME
from .support.figures import faults, texts
from .support.reference import quiet_fit
from .support.tools import draw_panel, from_long, long_frame

ANSWERS = ["Strongly disagree", "Somewhat disagree", "Neither agree nor disagree", "Somewhat agree"]
ITEMS = [f"trust_in_national_institution_{i}" for i in range(5)]
NAMES = ["Distrustful of all institutions", "From $5 to $10", "_half & 50%", "Trusting"]


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def named(res, names):
    return res._like(replace(res._estimate, state_names=names))


@pytest.fixture(scope="module")
def large():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"id": np.arange(150).repeat(6), "t": np.tile(range(2001, 2007), 150)})
    frame["income"], states = rng.normal(3e5, 5e4, 150).repeat(6), rng.integers(4, size=450)
    for item in ITEMS:
        noisy = np.where(rng.random(900) < 0.7, states.repeat(2), rng.integers(4, size=900))
        frame[item] = np.array(ANSWERS)[noisy]
    model = HiddenMarkovCategorical.from_formula(
        " + ".join(ITEMS) + " ~ 1", frame, k_states=4, groups="id", time="t",
        categories=ANSWERS, transition="~ income",
    )  # fmt: skip
    return named(quiet_fit(model, n_starts=2), NAMES)


def words(figure):
    return [" ".join(own.replace(r"\$", "$").split()) for own, _ in texts(figure)]


@pytest.mark.parametrize(
    ("name", "panels"),
    [("emissions", 5), ("transitions", 1), ("chain", 1), ("state_shares", 1), ("decoded", 1)],
)
def test_long_labels_neither_overlap_nor_leave_the_figure(large, name, panels):
    figure = getattr(large, f"plot_{name}")()
    assert len(figure.axes) == panels and figure.get_figwidth() <= 6.5
    assert not faults(figure)
    assert set(NAMES) <= set(words(figure))


def test_each_move_has_a_panel(large):
    values = [2e5, 3e5, 4e5]
    figure = large.plot_effect("income", values=values)
    assert len(figure.axes) == 12 and not faults(figure)
    assert figure.axes[-1].get_title().split() == f"{NAMES[3]} → {NAMES[2]}".split()
    table = large.probabilities(at={"income": values}).xs("trans[3->2]", level="name")
    assert_allclose(figure.axes[-1].lines[0].get_ydata(), table["estimate"])


def test_a_state_has_one_colour(large):
    shares = [to_hex(line.get_color()) for line in large.plot_state_shares().axes[0].lines]
    assert len(set(shares)) == 4
    points = large.plot_emissions().axes[0].lines[::2]
    assert [to_hex(line.get_color()) for line in points] == shares
    assert list(map(to_hex, large.plot_decoded().axes[0].images[0].cmap.colors)) == shares
    circles = large.plot_chain().axes[0].patches[:4]
    assert [to_hex(circle.get_edgecolor()) for circle in circles] == shares
    for k in (15, 40):
        assert len(np.unique(States([""] * k, 1).palette(), axis=0)) == k


def test_the_callers_axes(large, paper):
    figure, ax = plt.subplots(layout="constrained")
    assert large.plot_emissions(ax).axes == [ax] and not faults(figure)
    figure, ax = plt.subplots()
    large.plot_effect("income", ax=ax, values=[2e5, 3e5, 4e5])
    assert figure.axes == [ax] and len(ax.lines) == 12 and not faults(figure)
    figure, axes = plt.subplots(1, 5)
    assert large.plot_emissions(axes) is figure and all(ax.has_data() for ax in axes)
    with pytest.raises(ValueError, match="5 panels, but ax has 2"):
        large.plot_emissions(axes[:2])
    with pytest.raises(TypeError, match="ax must be matplotlib axes"):
        paper.plot_chain(figure)


def test_the_diagram_says_what_it_leaves_out(paper):
    moves = paper.transition_probs.to_numpy().ravel()
    assert set(words(paper.plot_chain())) == {"State 0", "State 1", *(f"{p:.2f}" for p in moves)}
    shown = words(paper.plot_chain(least=0.1))
    assert "Moves with a probability below 0.1 are not drawn." in shown
    assert [f"{p:.2f}" in shown for p in moves] == list(moves >= 0.1)
    with pytest.raises(ValueError, match="least must be a probability"):
        paper.plot_chain(least=5)


def test_classes():
    res = BY_NAME["classes"].fitted()[1]
    figure = res.plot_chain()
    assert [ax.get_title() for ax in figure.axes] == ["Class 0", "Class 1"] and not faults(figure)
    assert f"{res.transition_probs.loc[(1, 0), 1]:.2f}" in [
        t.get_text() for t in figure.axes[1].texts
    ]
    assert not faults(res.plot_transitions())
    for variable, name, line in [("z", "class[1]", 0), ("x", "trans[0->1|c1]", 3)]:
        figure = res.plot_effect(variable, values=[0, 1, 2])
        table = res.probabilities(at={variable: [0, 1, 2]}).xs(name, level="name")
        assert_allclose(figure.axes[0].lines[line].get_ydata(), table["estimate"])
        assert "Class 1" in words(figure) and not faults(figure)


def test_criteria_by_states_and_classes():
    index = pd.MultiIndex.from_tuples([(1, 1), (2, 1), (2, 2), (3, 1), (3, 2)])
    table = pd.DataFrame({"aic": [90, 50, 40, 45, 47], "bic": [95, 60, 62, 70, 80]}, index)
    figure = plots.criteria(table, None)
    assert_allclose(figure.axes[1].lines[1].get_xydata(), [[1, np.nan], [2, 2], [3, 20]])
    assert {"AIC", "BIC", "1 class", "2 classes"} <= set(words(figure)) and not faults(figure)
    assert plots.criteria(table.loc[[2]], None).axes[0].get_xlabel() == "Number of classes"


@pytest.mark.parametrize("absent", [False, True])
def test_a_state_without_a_mean(absent):
    res = BY_NAME["mixed families"].fitted()[1]
    table = res.probabilities()
    last = table["item"].isin(["g", "n"]) & (table["state"] == 2)
    table = table[~last] if absent else table.assign(estimate=table["estimate"].mask(last))
    figure = emission_plots.emissions(table, ["g", "n"], States(NAMES[:3], 1), None)
    means = [y for line in figure.axes[1].lines for y in line.get_ydata()]
    assert_allclose(means, res.emission_means["g"][:2])
    assert not faults(figure)


def test_text_stays_text_under_tex():
    with plt.rc_context({"text.usetex": True}):
        assert plot_text.as_text("a_b & $5%") == r"a\_b \& \$5\%"


def test_a_notebook_shows_a_figure_once(paper, monkeypatch):
    """The inline backend shows the value of a cell, and then each figure that is still open."""
    figure = paper.plot_chain()
    assert pickle.loads(pickle.dumps(figure))._repr_mimebundle_()["image/png"][1:4] == b"PNG"
    monkeypatch.setattr(plt, "get_backend", lambda: "module://matplotlib_inline.backend_inline")
    assert plt.fignum_exists(figure.number)
    assert not figure._repr_mimebundle_() and not plt.fignum_exists(figure.number)


def test_an_absorbing_state_goes_by_its_response():
    frame = long_frame(draw_panel())
    frame["y"] = frame["y"].astype(object).mask((frame["t"] > 2) & (frame["id"] % 5 == 0), "dead")
    res = quiet_fit(from_long(frame, absorbing="dead"), n_starts=1)
    for figure in (res.plot_chain(), res.plot_state_shares(), res.plot_decoded()):
        assert {"State 0", "State 1", "dead"} <= set(words(figure)) and not faults(figure)
    figure = res.plot_emissions()
    assert not {"dead", "State 2"} & set(words(figure))
    assert_allclose(figure.axes[0].lines[2].get_ydata(), res.emission_probs.iloc[1, :-1])
