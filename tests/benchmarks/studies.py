"""What the seeded studies share: their models, their options and their tables."""

import argparse
import time
import warnings

import joblib
import numpy as np
import pandas as pd

from hmm_oakes import HiddenMarkovCategorical

PAPER = [-3.0851, -6.7501, 1.7659, 1.7578, -2.8752, -1.9678, -3.4123]
INTERIOR = [-1.25, -1.95, 0.7, 1.25, -0.4, -1.7, -1.4]
SERIES = [-1.8, -2.5, 1.0, 1.8, -2.4, -2.0]
BOOTSTRAP_SEEDS = 10**6  # added to a sample's seed, so that no replicate repeats its draws


def panel(n, length, **options):
    """Builds a model of a panel from its responses, or from none to simulate with."""
    return lambda values=None: HiddenMarkovCategorical(
        np.zeros((n, length)) if values is None else values, categories=[0, 1, 2], **options
    )


def series(length, k_states=2):
    """As `panel`, for one stationary series."""
    return lambda values=None: HiddenMarkovCategorical(
        np.zeros(length) if values is None else values,
        k_states,
        initial="stationary",
        categories=[0, 1, 2],
    )


def with_covariates(values=0, initial="~ d", transition="~ x"):
    """A model of 500 sequences of 6, with a number for each occasion and a dummy for each id."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"id": np.arange(500).repeat(6), "x": rng.normal(size=3000).round(1)})
    frame = frame.assign(d=frame["id"] % 2, y=values)
    return HiddenMarkovCategorical.from_formula(
        "y ~ 1", frame, groups="id", initial=initial, transition=transition, categories=[0, 1, 2]
    )


def parser_for(module, description, designs):
    """The options of every study."""
    parser = argparse.ArgumentParser(f"python -m tests.benchmarks.{module}", None, description)
    parser.add_argument("--designs", nargs="+", choices=list(designs), default=list(designs))
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--workers", type=int, default=-1, help="by default, one for each core")
    return parser


def _one(function, *arguments):
    began = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return function(*arguments), time.process_time() - began


def report(title, function, calls, workers, summarise):
    """Run a function for each tuple of arguments, and print a summary of its tables."""
    done = joblib.Parallel(workers)(joblib.delayed(_one)(function, *call) for call in calls)
    tables, seconds = zip(*done, strict=True)
    head = f"{title} ({sum(seconds):.0f} s of processor time)"
    print(f"\n{head}\n{summarise(pd.concat(tables)).to_string()}", flush=True)


def percent(events):
    """The share of true values in percent, and its Monte Carlo error."""
    share = float(np.mean(events))
    return round(100 * share, 1), round(100 * np.sqrt(share * (1 - share) / len(events)), 1)
