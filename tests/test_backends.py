"""Frames of every backend, and any spelling of one panel."""

import copy
import decimal
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from hmm_oakes import HiddenMarkovCategorical as Model

from .support.reading import STRICT, llf
from .support.reference import quiet_fit
from .support.tools import assert_same_fit, draw_panel, from_long, long_frame

pa, pl = pytest.importorskip("pyarrow"), pytest.importorskip("polars")
pytestmark = STRICT
WORDS = ["low", "mid", "high"]


def through_parquet(frame):
    file = io.BytesIO()
    frame.to_parquet(file)
    return pd.read_parquet(file, dtype_backend="pyarrow")


def to_polars(frame):
    out = pl.from_pandas(frame)
    ordered = {n: d for n, d in frame.dtypes.items() if getattr(d, "ordered", False)}
    enums = {name: pl.Enum([str(c) for c in own.categories]) for name, own in ordered.items()}
    return out.with_columns(pl.col(name).cast(pl.String).cast(own) for name, own in enums.items())


BACKENDS = {
    "numpy": lambda frame: frame,
    "nullable": lambda frame: frame.convert_dtypes(),
    "pyarrow": through_parquet,
    "table": lambda frame: pa.Table.from_pandas(frame, preserve_index=False),
    "polars": to_polars,
}


def rich():
    frame = long_frame(draw_panel(200, 5))
    months = pd.date_range("2020-01-01", periods=5, freq="MS")[frame["t"] - 1]
    return frame.assign(
        y=pd.Categorical.from_codes(frame["y"].mask(frame.index % 9 == 0, -1), WORDS, ordered=True),
        b=pd.array(frame["y"] > 0, "boolean").astype(object),
        month=months,
        day=months.date,
        zoned=months.tz_localize("Europe/Rome"),
        wave="wave" + frame["t"].astype(str),
        price=[decimal.Decimal(f"{x:.1f}") for x in frame["x"]],
        n=1 + frame["id"] % 2,
    )


@pytest.mark.parametrize("backend", BACKENDS)
def test_every_backend_gives_the_same_model(backend):
    frame = rich()
    data, formula = BACKENDS[backend](frame), "y + b ~ g + price"
    options = {"link": "ordinal", "freq_weights": "n"}
    expected = from_long(frame.assign(price=frame["x"]), formula, **options)
    for time in ("t", "month", "day", "zoned", "wave"):
        model = from_long(data, formula, time=time, **options)
        assert (model.param_names, llf(model)) == (expected.param_names, llf(expected))
    columns = {name: data[name] for name in ("y", "id", "month", "x", "n")}
    model = Model(
        columns["y"], groups=columns["id"], time=columns["month"], exog_transition=columns["x"],
        freq_weights=columns["n"],
    )  # fmt: skip
    assert llf(model) == llf(from_long(frame, transition="~ x", freq_weights="n"))


@pytest.mark.parametrize("backend", BACKENDS)
def test_every_backend_serves_after_the_fit(backend):
    frame, convert = rich(), BACKENDS[backend]
    future = frame[frame["t"] == 1].assign(day=pd.Timestamp("2020-06-01").date()).iloc[::-1]
    expected = from_long(frame.assign(price=frame["x"]), "y ~ price", time="month").fit(n_starts=1)
    res = copy.deepcopy(from_long(convert(frame), "y ~ price", time="day").fit(n_starts=1))
    assert_same_fit(res, expected)
    assert res.apply(convert(frame)).llf == pytest.approx(res.llf)
    assert_allclose(res.get_margeff().margeff, expected.get_margeff().margeff, atol=1e-8)
    ahead = res.forecast(1, convert(future))
    assert (ahead["time"] == pd.Timestamp("2020-06-01")).all()
    assert_allclose(ahead["upper"], expected.forecast(1, future[["id", "price"]])["upper"])
    points = frame[["price"]].iloc[:2]
    assert_allclose(
        res.probabilities(convert(points))["upper"], expected.probabilities(points)["upper"]
    )
    one, two = (
        own.get_robustcov_results("cluster", groups=data["t"] * 0 + data["id"] // 4).bse
        for own, data in [(res, convert(frame) if backend != "table" else frame), (expected, frame)]
    )
    assert_allclose(one, two)


def test_columns_without_an_index_go_by_position():
    frame = long_frame(draw_panel(20, 3)).sample(frac=1, random_state=0)
    ids, times, x = (pl.from_pandas(frame[name]) for name in ("id", "t", "x"))
    expected = llf(from_long(frame, "y ~ x"))
    assert llf(Model(frame["y"], 2, x, groups=ids, time=times)) == expected
    assert llf(from_long(frame, "y ~ x", groups=ids, subset=times > 0)) == expected


def test_whole_numbers_with_holes_stay_whole():
    frame = long_frame(draw_panel(20, 3)).astype({"t": "Int64"})
    frame["k"] = frame["t"].mask(frame["t"] == 1)
    frame["id"] += 2**60
    for backend, convert in BACKENDS.items():
        model = from_long(convert(frame), transition="~ C(k)")
        assert (model.n_sequences, model.param_names[-1]) == (20, "trans[1->0].C(k)[T.3]"), backend


TIMES = {
    "count": lambda t: t + 1,
    "years": lambda t: 1996 + 2 * t,
    "waves": lambda t: [f"wave{i + 8}" for i in t],
    "months": lambda t: pd.date_range("2019-11-01", periods=9, freq="MS")[t],
    "old dates": lambda t: np.arange("1601", "1610", dtype="M8[Y]").astype("M8[s]")[t],
    "ISO text": lambda t: [f"2020-03-{27 + i}T09:00+0{1 + (i > 1)}:00" for i in t],
    "quarters": lambda t: pd.period_range("2019Q3", periods=9, freq="Q")[t].astype(str),
    "levels": lambda t: pd.Categorical.from_codes(t, list("edcba"), ordered=True),
}
LABELS = {
    "from 0": ([0, 1, 2], -9),
    "tens": ([10, 20, 30], 99),
    "text": (["a", "b", "c"], "Refused"),
    "ordered": (WORDS, "Don't know"),
}


def spell(cube, layout, labels, times, coded, backend, rng):
    """A model of a cube of codes, in which -1 is missing, as some user might hold it."""
    (n, length, _), (names, code) = cube.shape, LABELS[labels]
    items, when = ["a", "b"][: cube.shape[2]], TIMES[times](np.tile(np.arange(length), n))
    frame = pd.DataFrame({"id": np.arange(n).repeat(length) * 7, "time": when})
    for j, item in enumerate(items):
        codes = np.where(coded & (cube[:, :, j] < 0), 3, cube[:, :, j]).ravel()
        values = pd.Categorical.from_codes(codes, [*names, code][: 3 + coded], ordered=True)
        frame[item] = values if labels == "ordered" else np.asarray(values)
    options = {"missing_values": [code] if coded else None}
    if layout in ("formula", "arrays", "index"):
        frame = frame.sample(frac=1, random_state=rng)
    if layout == "index":
        return Model(frame.set_index(["id", "time"]), **options)
    if layout == "formula":
        formula = " + ".join(items) + " ~ 1"
        return Model.from_formula(
            formula, BACKENDS[backend](frame), groups="id", time="time", **options
        )
    if layout == "arrays":
        parts = [BACKENDS[backend](frame[own]) for own in (items, ["id", "time"])]
        return Model(parts[0], groups=parts[1]["id"], time=parts[1]["time"], **options)
    wide = frame.pivot(index="id", columns="time", values=items).sample(frac=1, random_state=rng)
    wide = wide.astype({label: frame[label[0]].dtype for label in wide.columns})
    wide = wide.iloc[
        :, np.concatenate([rng.permutation(length) + j * length for j in range(len(items))])
    ]
    if layout == "time first":
        wide = wide.swaplevel(axis=1)
    elif layout == "flat" and times not in ("levels", "ISO text"):
        flat = [f"{item}_{str(t)[:10]}" for item, t in wide.columns]
        wide = BACKENDS[backend](wide.set_axis(flat, axis=1).reset_index(drop=True))
    return Model(wide, **options)


@settings(max_examples=60)
@given(
    seed=st.integers(0, 3),
    length=st.integers(3, 5),
    n_items=st.integers(1, 2),
    layout=st.sampled_from(["formula", "arrays", "index", "item first", "time first", "flat"]),
    labels=st.sampled_from(list(LABELS)),
    times=st.sampled_from(list(TIMES)),
    coded=st.booleans(),
    backend=st.sampled_from(list(BACKENDS)),
)
def test_any_spelling_of_a_panel_gives_the_same_fit(seed, length, n_items, **spelling):
    rng = np.random.default_rng(seed)
    codes = draw_panel(150, length + 1, seed)
    cube = np.stack([codes[:, 1:], codes[:, :-1]][:n_items], axis=-1)
    cube[rng.random(cube.shape) < 0.1] = -1
    plain, model = Model(np.where(cube < 0, np.nan, cube)), spell(cube, rng=rng, **spelling)
    assert llf(model) == pytest.approx(llf(plain), rel=1e-12)
    one, two = (
        quiet_fit(own, start_params=plain.start_params.to_numpy()) for own in (model, plain)
    )
    assert (one.nobs, one.llf) == (two.nobs, pytest.approx(two.llf, abs=1e-7))
    columns = ["estimate", "std_err"]  # of probabilities, which unlike logits are always finite
    assert_allclose(one.probabilities()[columns], two.probabilities()[columns], atol=1e-5)
