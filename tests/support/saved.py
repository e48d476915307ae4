"""The fits behind the fixtures of saved formats.

``python -m tests.support.saved`` writes the fixture of the current format, unless it exists: a
released fixture is never rewritten.
"""

import gzip
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import patsy

from hmm_oakes import HiddenMarkovCategorical
from hmm_oakes.storage.state import FORMAT

from .configurations import BY_NAME
from .oracle import Oracle
from .reference import quiet_fit
from .tools import draw_panel, from_long, long_frame

FOLDER = Path(__file__).parents[1] / "fixtures"


def new_data():
    times = pd.period_range("2021Q1", periods=3, freq="Q")
    return pd.DataFrame(
        {"id": "new", "t": times, "y": [0, 2, 1], "x": [0.3, -0.4, 1.0], "g": "west"}
    )


def figures(res):
    """What a saved fit must go on giving."""
    new = res.apply(new_data())
    found = {
        "bse": res.bse,
        "llf": [res.llf, res.model.loglike(res.params), new.llf],
        "smoothed": res.smoothed_marginal_probabilities.iloc[:8],
        "predicted": new.predict(),
        "forecast": new.forecast(1, {"x": 0.5, "g": "north"})["upper"],
        "effects": res.get_margeff().margeff_se,
    }
    return {name: np.ravel(values).tolist() for name, values in found.items()}


def fit():
    frame = long_frame(draw_panel(150, 5, seed=4)).sample(frac=1, random_state=0)
    quarters = pd.period_range("2019Q4", periods=6, freq="Q")
    frame = frame.assign(id="p" + frame["id"].astype(str), t=quarters[frame["t"]])
    model = from_long(frame, "y ~ center(x)", initial="~ C(g)", transition="~ bs(np.tanh(x), df=3)")
    return model.fit(cov_type="robust", n_starts=1)


def layouts():
    """Other ways to hold data, by name: how to build a model, and the data that it takes."""
    codes = draw_panel(120, 4, seed=2)
    frame = long_frame(codes)
    frame["year"] = pd.Categorical(np.array([2011, 2013, 2014, 2018])[frame["t"] - 1], ordered=True)
    frame["day"] = pd.date_range("2020-01-01", periods=4, freq="7D")[frame["t"] - 1]
    frame["g"] = pd.Categorical(frame["g"], ["west", "north", "south"], ordered=True)
    table = pd.DataFrame(codes)
    found = {
        "array": (HiddenMarkovCategorical, codes),
        "cube": (HiddenMarkovCategorical, codes.reshape(120, 2, 2)),
        "list": (HiddenMarkovCategorical, [list(row[: 2 + i % 3]) for i, row in enumerate(codes)]),
        "waves": (HiddenMarkovCategorical, table.set_axis(["w1", "w4", "w2", "w3"], axis=1)),
        "items": (HiddenMarkovCategorical, table.set_axis(["a1", "b1", "a2", "b2"], axis=1)),
        "ordered years": (lambda data: from_long(data, time="year"), frame),
        "dates": (lambda data: from_long(data, time="day"), frame),
        "categorical": (lambda data: from_long(data, "y ~ I(g >= 'south')", initial="~ g"), frame),
    }
    if FORMAT > 1:
        coded = table.mask(table.index.to_numpy()[:, None] % 9 == np.arange(4), -9)
        found["codes"] = (lambda data: HiddenMarkovCategorical(data, missing_values=[-9]), coded)
    return found


def layout_figures(res, data):
    """What a saved fit of any layout must go on giving."""
    found = {
        "llf": [res.llf, res.model.loglike(res.params), res.apply(data).llf],
        "smoothed": res.smoothed_marginal_probabilities.iloc[:4],
        "shares": res.state_shares()["estimate"],
        "drawn": np.shape(res.simulate(rng=0)),
    }
    return {name: np.ravel(values).tolist() for name, values in found.items()}


def write_layouts(path):
    fits, found = {}, {}
    for name, (build, data) in layouts().items():
        res = build(data).fit(n_starts=4)
        found[name], fits[name] = layout_figures(res, data), [pickle.dumps(res, 4)]
        res.remove_data()
        fits[name].append(pickle.dumps(res, 4))
    path.write_bytes(gzip.compress(pickle.dumps((fits, found), 4), mtime=0))


class ShareOfTop:
    """A stateful transform of a user's."""

    top = 0.0

    def memorize_chunk(self, x):
        self.top = max(self.top, np.max(x))

    def memorize_finish(self):
        pass

    def transform(self, x):
        return x / self.top


TRANSFORM_FORMULAS = ["y ~ share(x)", "y ~ zs(x) + center(t)"]


def transform_fit(formula):
    share, zs = patsy.stateful_transform(ShareOfTop), patsy.standardize  # noqa: F841
    return from_long(long_frame(draw_panel(40, 4)), formula, k_states=1).fit()


def transform_figures(res):
    return res.probabilities(at={"x": [0.5, 1.0]})["estimate"].tolist()


def write_transforms(path):
    fits = {formula: transform_fit(formula) for formula in TRANSFORM_FORMULAS}
    content = {key: (pickle.dumps(res, 4), transform_figures(res)) for key, res in fits.items()}
    path.write_bytes(gzip.compress(pickle.dumps(content, 4), mtime=0))


KINDS = [
    "gaussian",
    "counts",
    "mixed families",
    "by item and move",
    "lags",
    "death",
    "known states",
    "classes",
    "transition covariates",  # as the second of two steps, with strata and names
]


def kind_figures(res, frame):
    """What a saved fit of any kind of model must go on giving, with or without its data."""
    new = res.apply(frame)
    found = {
        "params": res.params,
        "bse": res.bse,
        "llf": [res.llf, new.llf],
        "smoothed": new.smoothed_marginal_probabilities.iloc[:8],
    }
    figures = {name: np.ravel(values).tolist() for name, values in found.items()}
    return figures | {"class": type(res.model).__name__, "names": list(res.params.index)}


def write_kinds(path):
    """The data are kept beside each fit, as plain lists, so that the configurations can change."""
    content = {}
    for name in KINDS:
        config = BY_NAME[name]
        frame = config.frame(60, 5)
        truth = config.truth(config.model(frame))
        frame = Oracle(config, frame).draw(truth, np.random.default_rng(0))
        res = quiet_fit(config.model(frame), start_params=truth)
        if name == KINDS[-1]:
            design = {"cov_type": "robust", "cov_kwds": {"strata": frame["id"] % 3}}
            res = res.model.fit_two_step(res.name_states(["low", "high"]), **design)
        columns, files = frame.to_dict("list"), [pickle.dumps(res, 4)]
        found = kind_figures(res, pd.DataFrame(columns))
        res.remove_data()
        content[name] = [*files, pickle.dumps(res, 4)], columns, found
    path.write_bytes(gzip.compress(pickle.dumps(content, 4), mtime=0))


def write_all():
    path = FOLDER / f"format{FORMAT}.pickle"
    if not path.exists():
        res = fit()
        res.save(path)
        res.save(FOLDER / f"format{FORMAT}_without_data.pickle", remove_data=True)
        path.with_suffix(".json").write_text(json.dumps(figures(res), indent=1) + "\n")
    if not (path := FOLDER / f"format{FORMAT}_layouts.pickle.gz").exists():
        write_layouts(path)
    if not (path := FOLDER / f"format{FORMAT}_transforms.pickle.gz").exists():
        write_transforms(path)
    if not (path := FOLDER / f"format{FORMAT}_kinds.pickle.gz").exists():
        write_kinds(path)


if __name__ == "__main__":
    from tests.support import saved  # so that no fixture names a class of the main script

    saved.write_all()
