"""Saving and loading."""

import copy
import datetime
import gc
import gzip
import io
import json
import os
import pickle
import pickletools
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import hmm_oakes
from hmm_oakes.storage import plain

from .support import saved
from .support.outcomes import assert_same
from .support.tools import draw_panel, from_long, long_frame

FORMATS = ["format1", "format2", "format3"]


@pytest.fixture(scope="module")
def res():
    return saved.fit()


@pytest.mark.dear
def test_every_option_survives_a_pickle(config):
    res = config.fitted()[1]
    again = pickle.loads(pickle.dumps(res))
    assert type(again.model) is type(copy.deepcopy(res.model)) is config.model_class
    assert str(again.summary()) == str(res.summary())
    pd.testing.assert_frame_equal(again.predict(), res.predict(), check_exact=True)
    assert copy.deepcopy(res.model).loglike(res.params) == res.model.loglike(res.params)
    again.remove_data()
    assert str(pickle.loads(pickle.dumps(again)).summary()) == str(res.summary())


def test_constraints_and_clusters_survive():
    model = from_long(long_frame(draw_panel()))
    clusters = {"groups": np.arange(300) // 3}
    res = model.fit_constrained("trans[0->1] = trans[1->0]", cov_type="cluster", cov_kwds=clusters)
    assert_allclose(
        copy.deepcopy(res).relabel([1, 0]).cov_params(), res.relabel([1, 0]).cov_params()
    )


def test_a_formula_fit_loads_in_a_fresh_process(res, tmp_path):
    res.save(tmp_path / "fit.pickle")
    script = (
        "import json, sys, hmm_oakes; from tests.support.saved import figures;"
        "print(json.dumps(figures(hmm_oakes.load(sys.argv[1]))))"
    )
    command = [sys.executable, "-c", script, tmp_path / "fit.pickle"]
    output = subprocess.check_output(command, cwd=saved.FOLDER.parents[1])
    np.testing.assert_equal(json.loads(output), saved.figures(res))
    assert sm.load(tmp_path / "fit.pickle").llf == res.llf


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_still_opens(name):
    res = hmm_oakes.load(saved.FOLDER / f"{name}.pickle")
    expected = json.loads((saved.FOLDER / f"{name}.json").read_text())
    for figure, values in saved.figures(res).items():
        assert_allclose(values, expected[figure], rtol=1e-7, err_msg=figure)
    bare = hmm_oakes.load(saved.FOLDER / f"{name}_without_data.pickle")
    assert str(bare.summary()) == str(res.summary())
    assert_allclose(np.ravel(bare.predict(saved.new_data())), expected["predicted"], rtol=1e-7)


@pytest.mark.filterwarnings("ignore::hmm_oakes.IdentificationWarning")
@pytest.mark.parametrize("name", FORMATS)
def test_a_saved_fit_of_any_layout_reads_data_as_it_did(name):
    content = (saved.FOLDER / f"{name}_layouts.pickle.gz").read_bytes()
    fits, expected = pickle.loads(gzip.decompress(content))
    for layout, files in fits.items():
        data, (res, bare) = saved.layouts()[layout][1], map(pickle.loads, files)
        for own in (res, copy.deepcopy(res)):
            for figure, values in saved.layout_figures(own, data).items():
                assert_allclose(values, expected[layout][figure], rtol=1e-7, err_msg=layout)
        assert str(bare.summary()) == str(res.summary())
        assert bare.apply(data).llf == pytest.approx(res.llf)


@pytest.mark.parametrize("name", FORMATS[2:])
def test_a_saved_fit_of_any_kind_of_model_still_opens(name):
    content = (saved.FOLDER / f"{name}_kinds.pickle.gz").read_bytes()
    for kind, (files, columns, expected) in pickle.loads(gzip.decompress(content)).items():
        res, bare = map(pickle.loads, files)
        assert res.model.loglike(res.params) == pytest.approx(res.llf, rel=1e-12)
        for own in (res, bare, copy.deepcopy(res), copy.deepcopy(bare)):
            assert_same(saved.kind_figures(own, pd.DataFrame(columns)), expected, 1e-7, place=kind)


def test_the_record_of_the_search_is_saved(res):
    copied = pickle.loads(pickle.dumps(res))
    assert copied.maxima().drop(columns="params").equals(res.maxima().drop(columns="params"))
    assert copied.mle_retvals["confirmed"] == res.mle_retvals["confirmed"]
    old = hmm_oakes.load(saved.FOLDER / "format1.pickle")
    assert old.maxima()["llf"].tolist() == [old.llf]
    assert "Fit the model again" in " ".join(str(old.summary()).split())


def test_the_file_names_no_class_and_a_later_format_is_refused(res):
    operations = list(pickletools.genops(pickle.dumps(res, 3)))
    assert [name for op, name, _ in operations if op.name == "GLOBAL"] == ["hmm_oakes _restore"]
    restore, (state,) = res.__reduce__()
    with pytest.raises(ValueError, match="format 99.*Upgrade"):
        restore(state | {"format": 99})


def test_a_failed_save_leaves_the_old_file_whole(res, tmp_path, monkeypatch):
    path = tmp_path / "fit.pickle"
    path.write_bytes(b"old")

    def full_disk(descriptor):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        res.save(path)
    assert [own.read_bytes() for own in tmp_path.iterdir()] == [b"old"]
    with pytest.raises(ValueError, match="damaged"):
        hmm_oakes.load(io.BytesIO(pickle.dumps(res)[:500]))


def test_remove_data_leaves_no_row():
    sizes = []
    for n in (300, 900):
        frame = long_frame(draw_panel(n))
        frame = frame.assign(id="secret" + frame["id"].astype(str), x=frame["x"] + 0.123456789)
        res = from_long(frame, "y ~ I(x - frame.x.mean())", transition="~ x").fit(n_starts=1)
        file = io.BytesIO()
        res.save(file, remove_data=True)
        assert b"secret" not in file.getvalue()
        assert not any(value.tobytes() in file.getvalue() for value in frame["x"].unique())
        sizes.append(len(file.getvalue()))
    assert abs(sizes[1] - sizes[0]) < 300
    model = res.model
    res.remove_data()
    with pytest.raises(ValueError, match="remove_data"):
        res.decode()
    assert model.loglike(res.params) == pytest.approx(res.llf)


def test_a_function_that_cannot_be_imported(monkeypatch):
    frame = long_frame(draw_panel())

    def fitted():
        def squash(values):
            return np.tanh(values)

        res = from_long(frame, transition="~ squash(x)").fit()
        assert copy.deepcopy(res).apply(frame).llf == pytest.approx(res.llf)
        return pickle.dumps(res)

    content = fitted()
    gc.collect()
    res = pickle.loads(content)
    assert len(res.decode()) == len(frame)
    with pytest.raises(ValueError, match="'squash', which was not stored"):
        res.apply(frame)
    monkeypatch.setattr(sys.modules["__main__"], "squash", np.tanh, raising=False)
    assert res.apply(frame).llf == pytest.approx(res.llf)


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2020", periods=3, freq="MS", tz="Asia/Tokyo", name="when"),
        pd.period_range("2020", periods=3, freq="Y"),
        pd.to_timedelta([1, 2], "h"),
        pd.Index(["a", None]),
        pd.Index([1, "a", (2, 3), datetime.date(2020, 1, 1), pd.Timestamp("2020")]),
        pd.Index([1, None], dtype="Int64"),
        pd.cut([1, 5], 2).categories,
        pd.CategoricalIndex(["b", "a"], ["b", "a", "c"], ordered=True),
        pd.MultiIndex.from_product([["x", "y"], [1.5]], names=["id", None]),
    ],
)
def test_indexes_come_back_whole(index):
    again = plain.decode(pickle.loads(pickle.dumps(plain.encode(index))))
    pd.testing.assert_index_equal(again, index, exact=True)
