"""The fit behind the fixtures of saved formats.

``python -m tests.support.saved`` writes the fixture of the current format, unless it exists: a
released fixture is never rewritten.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from hmm_oakes.storage.state import FORMAT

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
    return model.fit(cov_type="robust")


if __name__ == "__main__":
    path = FOLDER / f"format{FORMAT}.pickle"
    if not path.exists():
        res = fit()
        res.save(path)
        res.save(FOLDER / f"format{FORMAT}_without_data.pickle", remove_data=True)
        path.with_suffix(".json").write_text(json.dumps(figures(res), indent=1) + "\n")
