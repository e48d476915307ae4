"""``python -m tests.benchmarks.search``: how often the default fit misses the highest maximum."""

import argparse
import json
import time
import warnings

import joblib
import pandas as pd

from hmm_oakes import HiddenMarkovCategorical

from ..support import reference
from .random_models import random_model

MISS = 0.01


def timed_fit(model, **options):
    warnings.simplefilter("ignore")
    start = time.process_time()
    res = model.fit(**options)
    return res, time.process_time() - start


def known_case(name, case, k, seed):
    frame = reference.long_frame(case["data"])
    model = HiddenMarkovCategorical.from_formula(data=frame, k_states=int(k), **case["model"])
    res, seconds = timed_fit(model, rng=seed)
    gap = case["best_llf"][k] - res.llf
    return {"data": name, "gap": gap, "confirmed": res.mle_retvals["confirmed"], "seconds": seconds}


def random_case(seed, n_starts):
    kind, model = random_model(seed)
    res, seconds = timed_fit(model)
    larger = timed_fit(model, n_starts=n_starts, rng=seed + 1)[0]
    return kind._asdict() | {
        "seed": seed,
        "llf": max(res.llf, larger.llf),
        "gap": larger.llf - res.llf,
        "confirmed": res.mle_retvals["confirmed"],
        "seconds": seconds,
        "separated": any("]." in name for name in larger.identification.boundary),
    }


def summary(rows, by):
    rows = rows.assign(miss=rows["gap"] > MISS, all="all")
    rows = rows.assign(unflagged=rows["miss"] & rows["confirmed"], flagged=~rows["confirmed"])
    columns = {
        "fits": ("miss", "size"),
        "misses": ("miss", "sum"),
        "called confirmed": ("unflagged", "sum"),
        "largest": ("gap", "max"),
        "not confirmed": ("flagged", "sum"),
        "median seconds": ("seconds", "median"),
        "most seconds": ("seconds", "max"),
    }
    return "\n".join(rows.groupby(key).agg(**columns).round(2).to_string() for key in [*by, "all"])


def main():
    parser = argparse.ArgumentParser("python -m tests.benchmarks.search", description=__doc__)
    parser.add_argument("--seeds", type=int, default=5, help="fits of each model of real data")
    parser.add_argument("--models", type=int, default=160, help="random models")
    parser.add_argument("--starts", type=int, default=160, help="starts of the larger search")
    parser.add_argument("--rows", help="a file for each random model's outcome, as it comes")
    options, workers = parser.parse_args(), joblib.Parallel(-1, return_as="generator")
    if options.seeds:
        cases = json.loads(reference.path("best_maxima.json").read_text())
        rows = workers(
            joblib.delayed(known_case)(name, case, k, seed or None)
            for name, case in cases.items()
            for k in case["best_llf"]
            for seed in range(options.seeds)
        )
        print(summary(pd.DataFrame(rows), ["data"]), flush=True)
    rows = []
    for row in workers(
        joblib.delayed(random_case)(i, options.starts) for i in range(options.models)
    ):
        rows.append(row)
        if options.rows:
            pd.DataFrame(rows).to_csv(options.rows, index=False)
    if rows:
        print(
            summary(pd.DataFrame(rows), [["covariates", "fitted"], "states", "items", "separated"])
        )


if __name__ == "__main__":
    main()
