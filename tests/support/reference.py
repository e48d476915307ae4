"""Other people's data, read in place from the folder ``shared/data`` beside the checkout."""

import functools
import json
import os
import warnings
from pathlib import Path

import pandas as pd
import pytest

from hmm_oakes import HiddenMarkovCategorical, HiddenMarkovGLM, IdentificationWarning

FOLDER = Path(os.environ.get("HMM_OAKES_DATA", Path(__file__).parents[3] / "shared" / "data"))


def path(name):
    if not (FOLDER / name).exists():
        pytest.skip(f"{name} is not in {FOLDER}; set HMM_OAKES_DATA to the reference data")
    return FOLDER / name


def case(name):
    cases = json.loads(path("reference.json").read_text())
    return cases.get(name) or json.loads(path("reference_families.json").read_text())[name]


def long_frame(file):
    frame = pd.read_csv(path(file))
    if file == "marijuana.csv":
        frame = frame.rename_axis("id").reset_index().melt(["id", "count"], None, "t", "y")
        frame["t"] = frame["t"].str[4:].astype(int)
    return frame


def model(name, **changes):
    arguments = case(name)["model"] | changes
    cls = HiddenMarkovGLM if "family" in arguments else HiddenMarkovCategorical
    return cls.from_formula(data=long_frame(case(name)["data"]), **arguments)


def marijuana(k_states, **options):
    table = pd.read_csv(path("marijuana.csv"))
    counts = table.pop("count")
    return HiddenMarkovCategorical(table, k_states, freq_weights=counts, **options)


def quiet_fit(model, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", IdentificationWarning)
        return model.fit(**options)


@functools.cache
def fitted(name):
    return quiet_fit(model(name))
