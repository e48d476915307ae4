"""Bringing the decoded state of a model from each earlier format to the next."""

from typing import Any

import numpy as np

from ..reading.times import is_ordered


def _from_format_1(saved: dict[str, Any]) -> None:
    """Such a model goes on reading new data as it read its own.

    It took wide columns as they stood, counted the levels of an ordered categorical time whatever
    they spelt, and evaluated formulas on the plain values of categoricals.
    """
    saved["missing_values"] = {}
    saved["by_position"] = saved["facts"]["layout"] == "wide"
    saved["facts"]["columns"] = None
    for recipe in saved["recipes"].values():
        if "formula" in recipe:
            recipe["dtypes"] = {}
    clocks = [saved["clock"]]
    if saved["data"] is not None:
        saved["data"]["layout"] |= {"columns": None, "cells": None}
        clocks.append(saved["data"]["clock"])
    for clock in clocks:
        if clock is not None and clock["unit"] == "number":
            if is_ordered(clock["labels"]) or not len(clock["labels"]):  # as remove_data leaves it
                clock["unit"] = "level"


def _from_format_2(saved: dict[str, Any]) -> None:
    """Format 2 kept what a transform learnt, but not the name of its class. Nor did it keep the
    habits of its data. It had no numeric items, lags, classes or states that are seen, and one
    design for a component."""
    saved["habits"], saved["lags"], saved["facts"]["n_history"] = None, {}, 0
    ordinal = saved["link"] == "ordinal"
    saved["measures"] = ["ordered" if ordinal else "nominal"] * len(saved["items"])
    saved["families"] = [saved.pop("link")] * len(saved["items"])
    saved |= {"shared": {}, "shared_spreads": [], "scales": {}, "k_classes": 1}
    saved |= {"absorbing": {}, "starts_absorbed": False, "known": []}
    for basis in saved["bases"].values():
        basis["blocks"] = {}
    if saved["data"] is not None:
        saved["data"] |= {"numbers": None, "recent": {}, "history": None}
        saved["data"] |= {"skipped": 0, "n_history": 0, "seen": None}
    for recipe in saved["recipes"].values():
        for factor in recipe.get("factors", {}).values():
            learnt = factor["transforms"].items()
            factor["transforms"] = {key: {"class": None, "state": own} for key, own in learnt}


MIGRATIONS = [_from_format_1, _from_format_2]


def _fit_to_format_2(fit: dict[str, Any]) -> None:
    """Format 1 kept no record of the search, which no starts at all stand for."""
    fit["mle_retvals"]["confirmed"] = False
    fit["search"] = {
        "params": fit["params"][None],
        "llf": np.array([fit["llf"]]),
        "converged": np.array([fit["converged"]]),
        "routes": [[0]],
        "n_starts": 0,
        "cut_short": False,
        "held": [],
        "crossed": [],
    }


def _fit_to_format_3(fit: dict[str, Any]) -> None:
    """Without Gaussian items there were no spikes. Nor were there strata, names or two steps."""
    fit["covariance"]["strata"] = fit["first_step"] = fit["state_names"] = None
    fit["identification"]["spikes"], fit["search"]["passed_spike"] = [], False


FIT_MIGRATIONS = [_fit_to_format_2, _fit_to_format_3]
