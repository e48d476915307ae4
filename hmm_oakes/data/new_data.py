"""Reading further sequences on the terms of a fitted model."""

from typing import Any

import patsy

from ..messages import listing
from .covariates import ARGUMENTS
from .dataset import Dataset, Schema, read_data
from .frames import KEYS, as_frame, read_frame


def read_new_data(schema: Schema, was_panel: bool, data: Any, arguments: dict[str, Any]) -> Dataset:
    """Code new data with the model's categories, designs and time step."""
    allowed = [*KEYS, *(ARGUMENTS.values() if schema.formula is None else [])]
    if unknown := [name for name in arguments if name not in allowed]:
        raise TypeError(f"New data for this model take {listing(allowed)}, not {listing(unknown)}.")
    same: dict[str, Any] = {"like": schema, "missing": schema.missing}
    if schema.formula is None:
        covariates = {role: arguments.get(name) for role, name in ARGUMENTS.items()}
        keys: dict[str, Any] = {key: arguments.get(key) for key in KEYS}
        long = len(schema.items) > 1 and getattr(data, "ndim", None) == 2
        return read_data(data, covariates, **keys, long=long, **same)[1]
    present = as_frame(data).columns  # new data need ids and times, but no weights
    keys = {k: v for k, v in schema.columns.items() if k in ("groups", "time") or v in present}
    formulas: dict[str, str | None] = {"initial": None, "transition": None}
    env = patsy.EvalEnvironment([schema.namespace])
    dataset = read_frame(schema.formula, data, formulas, keys | arguments, env, **same)[1]
    if was_panel and "groups" not in arguments and dataset.grid.layout.kind == "series":
        raise ValueError("The model was fitted to a panel, so new data need groups= too.")
    return dataset
