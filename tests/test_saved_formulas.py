"""Formulas that use the caller's own functions and transforms, saved and loaded."""

import copy
import enum
import gzip
import io
import pickle
import sys
import types

import numpy as np
import patsy
import pytest
from numpy.testing import assert_allclose

import hmm_oakes
from hmm_oakes import HiddenMarkovCategorical
from hmm_oakes.storage import names

from .support import saved
from .support.tools import draw_panel, long_frame

FRAME, MAIN = long_frame(draw_panel(40, 4)), sys.modules["__main__"]
SCRIPT = """
import numpy as np, patsy

class Box:
    def __init__(self, top): self.top = top

class Share:
    def memorize_chunk(self, x): self.top = np.max(x)
    def memorize_finish(self): pass
    def transform(self, x): return x / self.top

class Slotted:
    __slots__ = ["top"]
    memorize_chunk, memorize_finish = Share.memorize_chunk, Share.memorize_finish
    transform = Share.transform

class Boxed(Share):
    def memorize_chunk(self, x): self.box = Box(np.max(x))
    def transform(self, x): return x / self.box.top

class Closure(Share):
    def memorize_chunk(self, x): self.rule = lambda new, top=np.max(x): new / top
    def transform(self, x): return self.rule(x)

@patsy.stateful_transform
class decorated(Share): pass

share, slotted, boxed, closure = map(patsy.stateful_transform, (Share, Slotted, Boxed, Closure))
def squash(x): return np.tanh(x)
"""


@pytest.fixture
def script(monkeypatch):
    """Starts a fresh main script, as a new process would, and runs code in it."""

    def start(code=""):
        main = types.ModuleType("__main__")
        monkeypatch.setitem(sys.modules, "__main__", main)
        monkeypatch.setattr(names, "_alive", type(names._alive)())
        exec(code, vars(main))
        return vars(main)

    return start


def fitted(formula, scope, frame=FRAME):
    env = patsy.EvalEnvironment([scope])
    options = {"groups": "id", "k_states": 1, "eval_env": env}
    return HiddenMarkovCategorical.from_formula(formula, frame, **options).fit()


def content(res, **options):
    file = io.BytesIO()
    res.save(file, **options)
    return file.getvalue()


def load(content):
    return hmm_oakes.load(io.BytesIO(content))


@pytest.mark.parametrize("name", ["share", "slotted", "boxed", "decorated"])
def test_a_users_transform_is_restored_or_refused(script, name):
    res = fitted(f"y ~ {name}(x)", script(SCRIPT))
    expected = saved.transform_figures(fitted(f"y ~ I(x / {FRAME['x'].max()})", {}))
    files = [content(res), content(res, remove_data=True)]
    script()
    for file in list(files):
        assert str((bare := load(file)).summary()) == str(res.summary())
        with pytest.raises(ValueError, match=f"'{name}'.*Define it"):
            saved.transform_figures(bare)
        files.append(content(bare))  # saving it again loses nothing
    script(SCRIPT)
    for file in files:
        assert_allclose(saved.transform_figures(load(file)), expected, rtol=1e-7)


def test_what_cannot_be_pickled_still_saves_and_loads(script):
    res = fitted("y ~ closure(x)", script(SCRIPT))
    assert saved.transform_figures(copy.deepcopy(res)) == saved.transform_figures(res)
    assert (again := load(content(res))).predict().equals(res.predict())
    with pytest.raises(ValueError, match="'closure' learnt.*could not be saved"):
        saved.transform_figures(again)
    answer = enum.Enum("Answer", ["no", "maybe", "yes"])
    labelled = fitted("y ~ 1", {}, FRAME.assign(y=np.array(list(answer))[FRAME["y"]]))
    assert str(load(content(labelled)).summary()) == str(labelled.summary())


@pytest.mark.parametrize(
    "imports",
    [
        "from patsy import standardize as f",
        "from scipy.special import expit as f",
        "from scipy.stats import norm; f = norm.cdf",
    ],
)
def test_what_can_be_imported_needs_no_definition(script, imports):
    res = fitted("y ~ f(x)", script(imports))
    file = content(res, remove_data=True)
    script()
    assert saved.transform_figures(load(file)) == saved.transform_figures(res)


@pytest.mark.parametrize(
    ("formula", "change", "message"),
    [
        ("y ~ squash(x)", "squash = np.arctan", "no longer gives the values that were fitted"),
        ("y ~ squash(x)", "squash = patsy.center", "holds nothing that it learnt"),
        ("y ~ share(x)", "del Share; share = np.tanh", "not the stateful transform"),
        ("y ~ share(x)", "del Share; share = slotted", "not the stateful transform"),
    ],
)
def test_a_name_that_has_changed_its_meaning_is_refused(script, formula, change, message):
    file = content(fitted(formula, script(SCRIPT)))
    script(SCRIPT + change)
    with pytest.raises(ValueError, match=message):
        saved.transform_figures(load(file))


@pytest.mark.parametrize("source", ["squash(x)", "squash(y)", "squash(x) > 0.5"])
def test_a_function_inside_a_lag_must_keep_its_meaning(script, source):
    res = fitted(f"y ~ lag({source})", script(SCRIPT))
    file = content(load(content(res)))
    script(SCRIPT)
    assert load(file).apply(FRAME).llf == pytest.approx(res.llf)
    script(SCRIPT + "squash = np.sinh")
    with pytest.raises(ValueError, match="no longer gives the values that were fitted"):
        load(file).apply(FRAME)
    script()
    assert load(file).smoothed_marginal_probabilities.equals(res.smoothed_marginal_probabilities)
    with pytest.raises(ValueError, match="'squash'.*Define it"):
        load(file).apply(FRAME)


def test_a_lag_keeps_no_row_without_the_data(script):
    frame = FRAME.assign(x=FRAME["x"] + 0.123456789)
    res = fitted("y ~ lag(squash(x))", script(SCRIPT), frame)
    file = content(res, remove_data=True)
    assert not any(
        value.tobytes() in file
        for value in [*frame["x"].to_numpy(), *np.tanh(frame["x"].to_numpy())]
    )
    assert load(file).apply(frame).llf == pytest.approx(res.llf)


@pytest.mark.parametrize("version", [2, 3])
def test_transforms_in_every_format_keep_what_they_learnt(version, monkeypatch):
    path = saved.FOLDER / f"format{version}_transforms.pickle.gz"
    for file, expected in pickle.loads(gzip.decompress(path.read_bytes())).values():
        res = load(file)
        with monkeypatch.context() as patch:
            if version == 2:  # which named neither class
                with pytest.raises(ValueError, match="Define it again"):
                    saved.transform_figures(res)
                patch.setattr(MAIN, "zs", patsy.standardize, raising=False)
                patch.setattr(MAIN, "share", patsy.stateful_transform(saved.ShareOfTop), False)
            for own in (res, load(content(res))):
                assert_allclose(saved.transform_figures(own), expected, rtol=1e-7)
