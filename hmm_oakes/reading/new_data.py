"""Reading further sequences on the terms of a fitted model."""

from dataclasses import replace
from typing import Any

import pandas as pd
import patsy

from ..limits import MAX_STATES
from ..messages import listing
from .covariates import ARGUMENTS
from .dataset import Dataset, Schema
from .door import as_frame, plain
from .frames import KEYS, read_frame
from .headers import one_wave, read_header
from .membership import MEMBERSHIP
from .offsets import OFFSETS
from .reader import read_data
from .seen import KNOWN, SeenInput
from .spacing import UnsuitedClock

_EXOGS = ARGUMENTS | {"membership": MEMBERSHIP}


def _is_long(schema: Schema, data: Any) -> bool:
    """Whether a table has a column for each of the model's several items."""
    if len(schema.items) == 1 or getattr(data, "ndim", None) != 2:
        return False
    if not isinstance(data, pd.DataFrame) or set(schema.items) <= set(map(str, data.columns)):
        return True
    return not (one_wave(data.columns, schema.items) or read_header(data.columns)).several


def _read_arrays(schema: Schema, layout: str, data: Any, arguments: dict[str, Any]) -> Dataset:
    covariates = {role: arguments.pop(name, None) for role, name in _EXOGS.items()}
    arguments |= {"long": _is_long(schema, data), "missing": schema.missing}
    try:
        return read_data(data, covariates, like=schema, **arguments)[1]
    except UnsuitedClock:
        if layout != "wide":
            raise
    # Labels such as "wave2" say nothing about the length of a step between dates.
    return read_data(data, covariates, like=replace(schema, clock=None), **arguments)[1]


def _read(schema: Schema, layout: str, data: Any, arguments: dict[str, Any], k: int) -> Dataset:
    allowed = [*KEYS, "missing_values", *(_EXOGS.values() if schema.formula is None else [])]
    allowed += OFFSETS if not all(schema.categories) else []
    allowed.append(KNOWN)
    if unknown := [name for name in arguments if name not in allowed]:
        raise TypeError(f"New data for this model take {listing(allowed)}, not {listing(unknown)}.")
    arguments = dict(arguments)
    given, seen = KNOWN in arguments, SeenInput(None, arguments.pop(KNOWN, None), k)
    if schema.formula is None:
        return _read_arrays(schema, layout, plain(data), arguments | {"seen": seen})
    frame = as_frame(data)  # new data need ids and times, but no weights
    keys = {k: v for k, v in schema.columns.items() if k in ("groups", "time") or v in frame}
    column = keys.pop(KNOWN, None)
    seen.known = seen.known if given else column
    keys |= {key: arguments[key] for key in KEYS if key in arguments}
    dataset = read_frame(
        schema.formula, frame, {"initial": None, "transition": None}, keys,
        patsy.EvalEnvironment([schema.namespace]), like=schema, missing=schema.missing,
        missing_values=arguments.get("missing_values"), seen=seen,
        offset=arguments.get("offset"), exposure=arguments.get("exposure"),
    )[1]  # fmt: skip
    if layout == "long" and "groups" not in arguments and dataset.grid.layout.kind == "series":
        raise ValueError("The model was fitted to a panel, so new data need groups= too.")
    return dataset


def read_new_data(
    schema: Schema, layout: str, data: Any, arguments: dict[str, Any], k: int = MAX_STATES
) -> Dataset:
    """Code new data with the categories, designs and time step of a model fitted to ``layout``.
    It has ``k`` states that can be known."""
    new = _read(schema, layout, data, arguments, k)
    if schema.habits is not None:
        schema.habits.check_columns(new.grid)
        if schema.missing not in ("ffill", "bfill"):
            schema.habits.check_gaps(
                new.grid, new.designs["transition"].frame, new.used("transition")
            )
    return new
