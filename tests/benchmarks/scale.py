"""Time and peak memory from building a model to its errors, each size in a process of its own."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

from hmm_oakes import HiddenMarkovCategorical

from .speed import build, simulated

LENGTH = 20
BLOCK = 1_000_000


def measure(layout, rows):
    warm = simulated(1, 5000, 4, 6)[0]
    build(warm, 4).fit()
    template, params = build(warm, 4), simulated(1, 2, 4, 6)[1]
    values = np.empty(rows, np.int64)
    shape = (1, BLOCK) if layout == "series" else (BLOCK // LENGTH, LENGTH)
    for start in range(0, rows, BLOCK):
        values[start : start + BLOCK] = template.simulate(params, *shape, rng=start)
    size = values.nbytes
    if layout == "long":
        ids = np.arange(rows // LENGTH).repeat(LENGTH)
        frame = pd.DataFrame(
            {"y": values, "id": ids, "t": np.resize(np.arange(LENGTH), rows)}, copy=False
        )
        size *= 3
    start = time.perf_counter()
    if layout == "long":
        model = HiddenMarkovCategorical.from_formula(
            "y ~ 1", frame, k_states=4, groups="id", time="t"
        )
    else:
        model = build(values.reshape(-1, rows if layout == "series" else LENGTH), 4)
    built = time.perf_counter()
    res = model.fit()
    assert res.converged and res.bse.notna().sum() >= 32
    fitted = time.perf_counter()
    # getrusage would count the parent's peak too. This line exists on Linux.
    peak = 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    allowed = 3 * size + 500e6
    met = peak < allowed and built - start < fitted - built
    print(
        f"{layout:6} {rows:11,} rows: build {built - start:6.2f} s, fit {fitted - built:6.2f} s, "
        f"peak {peak / 1e6:5.0f} MB in all (goal {allowed / 1e6:.0f}){'' if met else '  MISSED'}"
    )


def rows():
    for layout in ("series", "wide", "long"):
        for size in (10**6, 10**7, 10**8):
            command = [sys.executable, "-m", __name__, layout, str(size)]
            yield subprocess.check_output(command, text=True).rstrip()


if __name__ == "__main__":
    measure(sys.argv[1], int(sys.argv[2]))
