"""``python -m tests.benchmarks.building``: the processor time of building a model of plain rows.

To compare two releases, run it with each on the path.
"""

import time

import numpy as np
import pandas as pd

from hmm_oakes import HiddenMarkovCategorical as Model

ROWS, LENGTH = 10_000_000, 10


def cases():
    rng = np.random.default_rng(0)
    row = np.arange(ROWS)
    frame = pd.DataFrame({"id": row // LENGTH, "t": row % LENGTH, "y": rng.integers(3, size=ROWS)})
    frame["x"] = rng.integers(20, size=ROWS)
    y, text = frame["y"], frame.assign(y=frame["y"].map(dict(enumerate(["a", "b", "c"]))))
    wide = pd.DataFrame(y.to_numpy().reshape(-1, LENGTH)).add_prefix("wave")
    keys = {"groups": "id", "time": "t"}
    return {
        "one series": lambda: Model(y),
        "one series, formula": lambda: Model.from_formula("y ~ 1", frame[["y", "x"]]),
        "wide frame": lambda: Model(wide),
        "long frame": lambda: Model.from_formula("y ~ 1", frame, **keys),
        "long frame, text": lambda: Model.from_formula("y ~ 1", text, **keys),
        "long frame, a covariate": lambda: Model.from_formula("y ~ x", frame, **keys),
    }


def processor_time(func):
    start = time.process_time()
    func()
    return time.process_time() - start


if __name__ == "__main__":
    for name, build in cases().items():
        best = min(processor_time(build) for _ in range(5))
        print(f"building from {ROWS:,} rows: {name:24} {best:6.2f} s", flush=True)
