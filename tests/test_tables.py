"""Names of states, the compact tables, and summaries as text, HTML and LaTeX."""

import io
import pickle
import re
import shutil
import subprocess
from collections import Counter
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.iolib.summary2 import summary_col, summary_params

from hmm_oakes import HiddenMarkovCategorical, HiddenMarkovGLM, IdentificationWarning, select_states
from hmm_oakes.reporting.frames import PrintedTable

from .support.configurations import BY_NAME
from .support.reference import quiet_fit
from .support.tools import draw_panel, from_long, long_frame

ANSWERS = ["Strongly disagree", "Somewhat disagree", "Neither agree nor disagree"]
ANSWERS += ["Somewhat agree", "Strongly agree"]
ITEMS = [f"trust_in_national_institution_{i}" for i in range(5)]
NAMES = ["<b>Angry</b> & cold", "[50%] #2", "Mildly_trusting", "Earns $1-$2 {\\x}"]
FRAME = long_frame(draw_panel())


@pytest.fixture(scope="module")
def warned():
    """Four states, and five items of real wording; and the warning of that fit."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"id": np.arange(200).repeat(8), "t": np.tile(range(8), 200)})
    state = rng.integers(4, size=len(frame) // 4).repeat(4)
    for item in ITEMS:
        frame[item] = np.take(ANSWERS, state + rng.integers(-1, 3, len(frame)), mode="clip")
    model = from_long(frame, "+".join(ITEMS) + "~ 1", k_states=4, categories=ANSWERS)
    with pytest.warns(IdentificationWarning) as caught:
        return model.fit(n_starts=2), str(caught[0].message)


@pytest.fixture(scope="module")
def large(warned):
    return warned[0].name_states(NAMES)


@pytest.fixture(scope="module")
def constrained():
    model = from_long(FRAME, transition="~ x + t + g")
    held = "trans[1->0].x = 0, trans[0->1].x = 0.3, trans[0->1].t = trans[1->0].t"
    return model.fit_constrained(f"{held}, trans[0->1].g[T.south] = 0", n_starts=2)


@pytest.fixture(scope="module")
def collinear():
    return quiet_fit(from_long(FRAME.assign(w=2 * FRAME["x"]), transition="~ x + w"), n_starts=2)


def widest(shown):
    return max(map(len, str(shown).splitlines()))


def texts(page):
    root = ElementTree.fromstring(page)
    assert not list(root.iter("b")) and "mathjax_ignore" in root.get("class")
    return [cell.text for cell in root.iter()]


def test_names_are_for_print_alone(warned, large):
    plain = warned[0]
    assert list(plain.emission_table().columns) == [0, 1, 2, 3]
    assert large.params.equals(plain.params)
    assert large.transition_probs.equals(plain.transition_probs)
    assert large.summary().tables[1].as_csv() == plain.summary().tables[1].as_csv()
    assert f"trans[{NAMES[1]}->{NAMES[2]}]" in large.summary().tables[2].as_csv()
    assert f"2 = {NAMES[2]}" in large.summary().extra_txt
    again = pickle.loads(pickle.dumps(large.name_states({0: "a", NAMES[3]: "d"})))
    again.remove_data()
    assert list(again.transition_table().index) == ["a", *NAMES[1:3], "d"]
    moved = large.relabel([1, 2, 3, 0]).transition_table()
    assert moved.loc[NAMES, NAMES].equals(large.transition_table())


@pytest.mark.parametrize(
    ("names", "words"),
    [
        ("ab", "not a str"),
        ({"a", "b"}, "not a set"),
        (["a"], "1 entries for 2 states"),
        (["a", "a "], "'a' repeats"),
        ({0: "1"}, "'1' repeats"),
        ({2: "a"}, "key 2, but the states are 0 to 1"),
        ({0: "a", "0": "b"}, "two keys for state 0"),
        (["a", None], "state 1 must be a string"),
        (["a\nb", "c"], "state 0 must be one line"),
        (["a", " "], "state 1 must be one line"),
    ],
)
def test_bad_names_are_refused(constrained, names, words):
    with pytest.raises((TypeError, ValueError), match=words):
        constrained.name_states(names)


@pytest.mark.parametrize("name", ["fixed values", "mixed families", "movers and stayers"])
def test_the_tables_hold_every_figure(name):
    config = BY_NAME[name]
    res, at = config.fitted(search=False)[1], dict.fromkeys(config.emission, 1) or None
    emission, moves = res.emission_table(4, at=at), res.transition_table(4)
    cells = res.probabilities(at).query("component in ['emission', 'transition']")
    assert len(cells) == emission.size + moves.size
    for own in cells.to_dict("records"):
        if own["component"] == "emission":
            shown = emission.loc[(own["item"], own["outcome"]), own["state"]]
        else:
            row = (own["class"], own["state"]) if config.classes > 1 else own["state"]
            shown = moves.loc[row, own["outcome"]]
        mark = own["status"][:5] or f"{own['std_err']:.4f}"
        assert shown == f"{own['estimate']:.4f} ({mark})"
    for table in (emission, moves):
        for mark in ("(fixed)", "(bound)"):
            assert (mark in table.legend) == (mark in table.to_csv())


def test_classes_and_points_can_be_chosen(constrained):
    res = BY_NAME["movers and stayers"].fitted(search=False)[1]
    assert res.transition_table(classes=1).equals(res.transition_table().loc[1])
    assert list(res.transition_table(classes=[2, 0]).index) == [(2, 0), (2, 1), (0, 0), (0, 1)]
    table = constrained.transition_table(at={"x": [0, 1.5]})
    one = constrained.transition_table(at={"x": 1.5})
    assert table.loc["x = 1.5"].equals(one) and not table.loc["x = 0"].equals(one)
    assert "At x = 1.5. Averaged over the sample's values of t, g." in one.legend
    assert "do not depend on x" in constrained.emission_table(at={"x": 1}).legend
    for fit, options, words in [
        (res, {"classes": 3}, "one of 0 to 2"),
        (constrained, {"classes": 0}, "k_classes of 2 or more"),
        (constrained, {"at": {"age": 1}}, "at names age"),
        (constrained, {"digits": -1}, "digits must be"),
    ]:
        with pytest.raises(ValueError, match=words):
            fit.transition_table(**options)


def test_an_arbitrary_figure_is_not_shown(collinear):
    table = collinear.transition_table(at={"x": 1, "w": 0})
    assert set(table.to_numpy().ravel()) == {"unidentified"} and "unidentified:" in table.legend
    assert "unidentified" not in str(collinear.transition_table(at={"x": 1, "w": 2}))


def test_small_units_keep_their_digits():
    y = 1e-5 * np.random.default_rng(0).normal(3, size=400)
    shown = HiddenMarkovGLM(y, k_states=1).fit().emission_table().loc[("y", "mean"), 0]
    assert_allclose(list(map(float, re.findall(r"[\d.]+", shown))), [y.mean(), y.std() / 20], 0.02)


def test_equal_labels_of_two_items_stay_apart():
    frame = FRAME.assign(a=FRAME["y"] > 0, b=FRAME["y"] % 2)
    table = from_long(frame, "a + b ~ 1", k_states=1).fit().emission_table()
    assert [str(label) for _, label in table.index] == ["False", "True", "0", "1"]


def test_the_large_model_fits_a_terminal(large):
    summary = large.summary()
    for shown in (summary, large.summary2(), large.emission_table(), large.transition_table()):
        assert widest(shown) <= 80
    assert len(re.findall(r"\d\.\d{3} ", str(large.emission_table()).replace("\n", " "))) == 100
    assert [table.title for table in summary.tables[1:]] == ["Logits", "Probabilities"]
    assert [row[0] for row in summary.tables[1].data[1:]] == list(large.params.index)
    # Each row, put back into its heading, is the name of the parameter with its estimate.
    shown, heading = {}, ""
    for line in summary.tables[1].as_text().splitlines()[4:-1]:
        if "..." in line:
            heading = line
        else:
            label, estimate = re.split(" {2,}", line)[:2]
            shown[heading.replace("...", label[1:]) if line[0] == " " else label] = estimate
    wanted = large.params.map("{:.4f}".format).where(large.bse.notna(), "boundary")
    assert list(shown) == list(wanted.index)
    assert all(own == wanted[name] or "e-" in own for name, own in shown.items())
    assert str(pickle.loads(pickle.dumps(summary))) == str(summary)


def test_a_long_list_on_the_boundary_is_counted(warned):
    res, message = warned
    names = res.identification.boundary
    counts = Counter((name[5:].split("=")[0], int(name[-2])) for name in names)
    rows = [[item, *(str(counts[item, state]) for state in range(4))] for item in ITEMS]
    assert [line.split() for line in message.splitlines()[2:]] == rows
    assert res.summary().appendix[0].data[1:] == rows
    for text in (message, res.summary().extra_txt):
        assert f"{len(names)} figures" in text and "emit[" not in text


def test_names_stay_text(large):
    table = large.transition_table()
    for own in (table, table.T, table.iloc[:, ::-1], large.emission_table()):
        assert set(NAMES) <= set(texts(own._repr_html_())) & set(texts(own.to_html()))
        for source in (own.to_latex(), own.to_latex(column_format="llrrrr")):
            assert r"$<$b$>$Angry" in source and r"[50\%]" in source and r"\$1-\$2" in source
            assert "Standard errors in brackets" in source
    assert NAMES[0] in texts(large.summary()._repr_html_())
    table.to_latex(file := io.StringIO(), caption="A & B", label="tab:a_b")
    assert r"\caption{A \& B}\label{tab:a_b}" in file.getvalue()


def test_only_a_long_table_needs_longtable(large, constrained):
    assert large.summary().as_latex().startswith(r"% Needs \usepackage{booktabs,longtable}")
    assert "longtable" not in constrained.summary().as_latex()


@pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")),
    reason="compiling the tables needs pdflatex and pdftotext",
)
@pytest.mark.parametrize("size", [10, 12])
def test_the_latex_stays_on_the_page_and_loses_no_row(large, constrained, tmp_path, size):
    summary = large.summary()
    frames = [large.emission_table(), large.transition_table()]
    cells = np.random.default_rng(0).random((9, 9))
    names = [f"a state with the name_number_{i}" for i in range(9)]
    frames.append(PrintedTable(cells, names, names).map("{:.3f} (0.010)".format))
    sources = [summary.as_latex(), *(own.to_latex(caption="A_b") for own in frames)]
    sources += [
        constrained.summary2().as_latex("a"),
        constrained.get_margeff().summary().as_latex(),
    ]
    (tmp_path / "a.tex").write_text(
        rf"\documentclass[{size}pt,letterpaper]{{article}}\usepackage{{booktabs,longtable}}"
        rf"\pagestyle{{empty}}\begin{{document}}{''.join(sources)}\end{{document}}"
    )
    for command in ["pdflatex -halt-on-error a.tex"] * 2 + ["pdftotext -bbox a.pdf"]:
        done = subprocess.run(
            command.split(), cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL
        )
        assert done.returncode == 0, done.stdout[-1000:]
        assert b"Overfull" not in done.stdout and b"too large" not in done.stdout
    page = (tmp_path / "a.html").read_text("utf-8")
    words = re.findall(r'xMin="(.*?)" yMin=".*?" xMax="(.*?)" yMax="(.*?)">(.*?)<', page)
    left, right, bottom = np.array([own[:3] for own in words], float).T
    half = {10: 345, 12: 390}[size] / 2 + 1  # of the line, about the middle of the paper
    assert left.min() > 306 - half and right.max() < 306 + half and bottom.max() < 680
    printed = [cell for table in summary.tables[1:] for row in table.data[1:] for cell in row[1:]]
    printed += [cell for frame in frames for cell in frame.to_numpy().ravel()]
    figure = re.compile(r"\d+\.\d+|bound")
    found = Counter(figure.findall(" ".join(own[3] for own in words)))
    assert not Counter(figure.findall(" ".join(printed))) - found


def test_constrained_values_are_exact(constrained):
    names = ["trans[1->0].x", "trans[0->1].x", "trans[0->1].g[T.south]"]
    assert list(constrained.params[names]) == [0, 0.3, 0]
    assert constrained.t_test("trans[0->1].t - trans[1->0].t").effect == 0
    assert re.search(r"trans\[1->0\]\.x +0\.0000 +fixed", str(constrained.summary()))
    column = summary_col([constrained], stars=True).tables[0].iloc[:, 0]
    row = list(column.index).index("trans[1->0].x")
    assert list(column.iloc[row : row + 2]) == ["0.0000", "(fixed)"]


def test_a_slope_held_at_zero_has_no_effect(constrained):
    effects = constrained.name_states(["low", "high"]).get_margeff()
    table = effects.summary_frame().query("status == 'fixed'")
    assert list(table.index) == [
        *(("x", f"trans[1->{state}]") for state in (0, 1)),
        *(("g[south vs north]", f"trans[0->{state}]") for state in (0, 1)),
    ]
    assert not table[["estimate", "std_err"]].any(axis=None)
    assert re.search(r"trans\[high->low\] +0\.0000 +fixed", str(effects))


def test_the_bootstrap_prints_no_arbitrary_figure():
    res = quiet_fit(HiddenMarkovCategorical(draw_panel(length=2) % 2), n_starts=2)
    lost = res.probabilities()["status"] == "unidentified"
    lines = str(res.bootstrap(3, n_jobs=1)).splitlines()[3:]
    assert lost.any() and [line.split()[1] == "NaN" for line in lines] == list(lost)


def test_no_stand_in_is_printed(large, collinear):
    for res, word in ((large, "boundary"), (collinear, "unidentified")):
        lost, each = res.bse.isna().to_numpy(), res.t_test(np.eye(len(res.params)))
        assert lost.any() and np.isfinite(res.params).all()
        column = summary_col([res], "%.2f").tables[0].iloc[:, 0]
        assert list(column.iloc[::2]) == list(res.params.map("{:.2f}".format).mask(lost, word))
        assert "nan" not in " ".join(column)
        for shown in (summary_params(res)["Coef."], res.summary2().tables[1]["Coef."], each.effect):
            assert_allclose(shown, res.params.mask(lost))
        assert str(each).count(word) == lost.sum()
        assert res.summary2().as_html().count(f">{word}<") == lost.sum()


def test_summary_col_of_stand_ins_alone():
    res = quiet_fit(HiddenMarkovCategorical(np.zeros(20, int), 1, categories=[0, 1]))
    assert list(summary_col([res]).tables[0].iloc[:, 0]) == ["nan", "(nan)"]


def test_summary2_is_statsmodels_own(constrained):
    summary = constrained.summary2(title="Fit", alpha=0.1, float_format="%.2f")
    assert_allclose(summary.tables[1][["[0.05", "0.95]"]], constrained.conf_int(0.1))
    assert_allclose(summary.tables[1]["Std.Err."], constrained.bse)
    summary.add_dict({"Source:": "a survey"})
    summary.add_text("A remark.")
    assert re.search(r"(?s)Fit.*trans\[0->1\]\.x +0\.30 +fixed.*a survey.*A remark", str(summary))


def test_every_criterion_shows_in_a_terminal():
    table = select_states(from_long(FRAME), [1, 2], k_classes=[1, 2], n_starts=2)
    shown = str(table)
    assert widest(shown) < 80 and set(table.columns) <= set(shown.split())
    first = shown.splitlines()[2].split()
    assert first[:2] == ["2", "1"]
    assert first[4:7] == [f"{table.loc[(2, 1), name]:.2f}" for name in table.columns[2:5]]


@pytest.mark.parametrize(("label", "name"), [("dead", "dead"), (9, "response 9")])
def test_an_absorbing_state_goes_by_its_response(label, name):
    gone = (FRAME["t"] > 2) & (FRAME["id"] % 5 == 0)
    frame = FRAME.assign(y=FRAME["y"].astype(object).mask(gone, label))
    res = quiet_fit(from_long(frame, absorbing=label, link="ordinal"), n_starts=1)
    assert list(res.transition_table().columns) == [0, 1, name]
    assert list(res.name_states(["a", "b"]).transition_table().index) == ["a", "b", name]
    shown = str(res.summary())
    assert f"trans[0->{name}]" in shown and "The order of y is 0 < 1 < 2." in shown
    table = res.emission_table(8)
    values = table.map(lambda cell: float(cell.split()[0]))
    assert_allclose(values.T, res.emission_probs.iloc[:-1, :-1], atol=1e-8)
    assert f"absorbing state ({name})" in table.legend


def test_an_unnamed_state_goes_by_its_new_number(constrained):
    res = constrained.name_states({1: "high"}).relabel([1, 0])
    assert list(res.transition_table().columns) == ["high", "1"]
