"""The saved state of what turns raw covariates into a design: recipes and lags."""

from typing import Any

import numpy as np

from ..reading.covariates import ArrayDesign
from ..reading.designs import Design
from ..reading.joint import JointDesign, OffsetDesign
from ..reading.lags import Lag
from .formulas import dump_design, dump_dtypes, load_design, load_dtypes
from .names import Namespace

_WITNESSES = 200
_KEYS: dict[type, str] = {
    ArrayDesign: "variables intercept given_intercept",
    OffsetDesign: "offset exposure",
    Lag: "source steps item code columns",
}


def _record(value: Any) -> dict[str, Any]:
    return {key: getattr(value, key) for key in _KEYS[type(value)].split()}


def dump_recipe(recipe: Any, with_data: bool) -> dict[str, Any]:
    """The state of a recipe, or of one of its parts."""
    if isinstance(recipe, JointDesign):
        parts = [dump_recipe(part, with_data) for part in recipe.parts]
        return {"parts": parts, "owners": recipe.owners}
    return _record(recipe) if type(recipe) in _KEYS else dump_design(recipe, with_data)


def load_recipe(saved: dict[str, Any], design: Design | None, start: int = 0) -> Any:
    """The inverse of `dump_recipe`, for a part whose columns in ``design`` begin at ``start``.

    A formula gets some fitted rows, on which to show that its functions are unchanged.
    """
    if "parts" in saved:
        parts: list[Any] = []
        for part in saved["parts"]:
            parts.append(load_recipe(part, design, sum(len(own.names) for own in parts)))
        return JointDesign(parts, saved["owners"])
    if "formula" not in saved:
        return (OffsetDesign if "offset" in saved else ArrayDesign)(**saved)
    recipe = load_design(saved)
    if saved["namespace"] and design and design.codes is not None and design.frame is not None:
        codes, rows = np.unique(design.codes, return_index=True)
        rows = rows[codes >= 0][:: len(rows) // _WITNESSES + 1]
        if len(rows):
            fitted = design.matrix[design.codes[rows], start : start + len(recipe.names)]
            recipe.witness = design.frame.iloc[rows], fitted
    return recipe


def dump_lag(lag: Lag, with_data: bool) -> dict[str, Any]:
    """The state of a lag, but for the names that it shares with the responses."""
    witness = lag.witness if with_data else None
    return _record(lag) | {"dtypes": dump_dtypes(lag.dtypes), "witness": witness}


def load_lag(saved: dict[str, Any], namespace: Namespace) -> Lag:
    """The inverse of `dump_lag`."""
    plain = {key: saved[key] for key in _KEYS[Lag].split()}
    dtypes, witness = load_dtypes(saved["dtypes"]), saved["witness"]
    return Lag(**plain, dtypes=dtypes, namespace=namespace, witness=witness, is_loaded=True)
