"""Designs at other responses than those observed, for models in which a lag repeats one."""

import numpy as np
import pandas as pd

from ..kernels.arrays import Array
from ..messages import listing
from .dataset import Schema
from .designs import optional_rows
from .labels import blank_rows
from .lags import RESPONSE, Lag

# The initial law sees only the history, which is given.
FED_ROLES = ("emission", "transition")


class NoLaw(ValueError):
    """The model has no law after a response that it can give."""

    @classmethod
    def after(cls, schema: Schema, place: str) -> "NoLaw":
        """The error for the lags of a model."""
        return cls(
            f"The responses cannot be fed back at {place}: the model can give a value at which a "
            f"term of {listing(fed_lags(schema))} is undefined, or from which the responses "
            "explode. Write the lag so that it holds for every response and grows slowly, such as "
            "np.log1p(lag(y)) for a count."
        )


def fed_lags(schema: Schema, roles: tuple[str, ...] = FED_ROLES) -> dict[str, Lag]:
    """The lags of responses that some components use."""
    used = {v for role in roles if role in schema.recipes for v in schema.recipes[role].variables}
    return {name: lag for name, lag in schema.lags.items() if lag.item is not None and name in used}


def _lag_values(schema: Schema, lag: Lag, responses: Array) -> Array:
    assert lag.item is not None
    if labels := schema.categories[lag.item]:
        # Nothing depends on the lag of an absorbing response, so any other may stand for it.
        return np.asarray(lag.values(labels).to_numpy().take(responses.astype(int), mode="clip"))
    return responses if lag.code == RESPONSE else np.asarray(lag.values(responses).to_numpy())


def rows_after(schema: Schema, role: str, frame: pd.DataFrame, earlier: dict[str, Array]) -> Array:
    """A component's design at raw covariates, and NaN where it cannot be had.

    ``earlier`` has for each lag its item's code or number, or NaN where the frame's value holds.
    """
    recipe, frame = schema.recipes[role], frame.reset_index(drop=True)
    for name, lag in fed_lags(schema, (role,)).items():
        if (fed := ~np.isnan(earlier[name])).any():
            new, old = _lag_values(schema, lag, earlier[name][fed]), frame[name].to_numpy()
            numbers = {new.dtype.kind, old.dtype.kind} <= set("iuf")
            values = old.astype(np.result_type(new, old) if numbers else object)
            values[fed] = new
            frame[name] = pd.Series(values, dtype=values.dtype)
    if not getattr(recipe, "rowwise", True):
        recipe.matrix(frame)  # which refuses, with the reason
    complete = ~np.any([blank_rows(frame[name]) for name in recipe.variables], axis=0)
    rows = np.full((len(frame), len(recipe.names)), np.nan)
    if complete.any():
        rows[complete] = optional_rows(recipe, frame if complete.all() else frame[complete])
    return rows
