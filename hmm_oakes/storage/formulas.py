"""patsy designs, which do not pickle, as what they learnt: levels, contrasts, means and knots."""

import functools
import importlib
import sys
import types
import uuid
import weakref
from collections import OrderedDict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ..data.formula import Factor, FormulaDesign
from ..data.terms import names_in

# Functions that have no importable name can still be found while the process that saved them lives.
_alive: "weakref.WeakValueDictionary[str, Any]" = weakref.WeakValueDictionary()


def _imported(module: str, path: str) -> Any:
    try:
        return functools.reduce(
            getattr, path.split(".") if path else [], importlib.import_module(module)
        )
    except (ImportError, AttributeError):
        return None


class _Absent:
    """Stands for something of the caller's that a formula uses and that could not be stored."""

    def __init__(self, name: str, reference: list[Any]) -> None:
        self._name, self._reference = name, reference

    def _find(self) -> Any:
        found = getattr(sys.modules["__main__"], self._name, None)
        if found is None:
            raise ValueError(
                f"A formula uses {self._name!r}, which was not stored with the fit and cannot be "
                "imported. Define it again, under that name, in the main script or notebook."
            )
        return found

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self._find()(*args, **kwargs)

    def __getitem__(self, key: Any) -> Any:
        return self._find()[key]

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):
            raise AttributeError(attribute)
        return getattr(self._find(), attribute)


def _is_constant(value: Any, most: float) -> bool:
    """Whether a value is plain numbers or labels, and no more than ``most`` of them."""
    if isinstance(value, (pd.DataFrame, pd.Series)):
        return most == np.inf
    if isinstance(value, (np.ndarray, pd.Index)):
        return bool(value.size <= most)
    if isinstance(value, (list, tuple, set, range, dict)):
        parts = value.values() if isinstance(value, dict) else value
        return len(value) <= most and all(_is_constant(part, most) for part in parts)
    return value is None or pd.api.types.is_scalar(value)


def dump_namespace(namespace: Mapping[str, Any], with_data: bool) -> dict[str, list[Any]]:
    """Constants by value, and modules and functions by name. Without data, no large constants."""
    out: dict[str, list[Any]] = {}
    for name, value in namespace.items():
        if isinstance(value, _Absent):
            out[name] = value._reference
        elif isinstance(value, types.ModuleType):
            out[name] = ["import", value.__name__, "", ""]
        elif _is_constant(value, np.inf if with_data else 100):
            out[name] = ["value", value]
        else:
            module, path = (
                getattr(value, "__module__", None) or "numpy",
                getattr(value, "__name__", ""),
            )
            if _imported(module, path) is value:
                out[name] = ["import", module, path, ""]
                continue
            out[name] = ["import", "", "", uuid.uuid4().hex]
            try:
                _alive[out[name][3]] = value
            except TypeError:  # it takes no weak reference
                pass
    return out


def load_namespace(saved: dict[str, list[Any]]) -> dict[str, Any]:
    """The inverse of `dump_namespace`."""
    out = {}
    for name, reference in saved.items():
        if reference[0] == "value":
            out[name] = reference[1]
        else:
            _, module, path, token = reference
            found = _imported(module, path) if module else _alive.get(token)
            out[name] = _Absent(name, reference) if found is None else found
    return out


def dump_design(design: FormulaDesign, with_data: bool) -> dict[str, Any]:
    """A design's learnt state."""
    factors, namespace = {}, {}
    for factor, about in design.info.factor_infos.items():
        scope = about.state["eval_env"].namespace
        for name in set(names_in(factor.code)) - set(design.variables):
            if name in scope and scope[name] is not getattr(patsy.builtins, name, None):
                namespace[name] = scope[name]
        factors[factor.code] = {
            "columns": about.num_columns,
            "levels": about.categories,
            "transforms": {key: vars(own) for key, own in about.state["transforms"].items()},
        }
    terms = [
        {
            "factors": [factor.code for factor in term.factors],
            "parts": [
                {
                    "factors": [factor.code for factor in part.factors],
                    "contrasts": {
                        f.code: [c.matrix, list(c.column_suffixes)]
                        for f, c in part.contrast_matrices.items()
                    },
                    "columns": part.num_columns,
                }
                for part in parts
            ],
        }
        for term, parts in design.info.term_codings.items()
    ]
    return {
        "formula": design.formula,
        "variables": design.variables,
        "names": design.names,
        "rowwise": design.rowwise,
        "dtypes": {name: [own.categories, own.ordered] for name, own in design.dtypes.items()},
        "factors": factors,
        "terms": terms,
        "namespace": dump_namespace(namespace, with_data),
    }


def load_design(saved: dict[str, Any]) -> FormulaDesign:
    """The inverse of `dump_design`. It evaluates nothing."""
    env, infos = patsy.EvalEnvironment([load_namespace(saved["namespace"])]), {}
    for code, about in saved["factors"].items():
        factor, state = Factor(code), {}  # type: ignore[var-annotated]
        factor.memorize_passes_needed(state, env)
        for key, transform in state["transforms"].items():
            vars(transform).clear()
            vars(transform).update(about["transforms"][key])
        kind = "numerical" if about["levels"] is None else "categorical"
        infos[factor] = patsy.FactorInfo(factor, kind, state, about["columns"], about["levels"])
    codings = OrderedDict()
    for term in saved["terms"]:
        codings[patsy.Term(map(Factor, term["factors"]))] = [
            patsy.SubtermInfo(
                [Factor(code) for code in part["factors"]],
                {
                    Factor(code): patsy.ContrastMatrix(*own)
                    for code, own in part["contrasts"].items()
                },
                part["columns"],
            )
            for part in term["parts"]
        ]
    info = patsy.DesignInfo(saved["names"], infos, codings)
    dtypes = {name: pd.CategoricalDtype(*own) for name, own in saved["dtypes"].items()}
    return FormulaDesign(saved["formula"], saved["variables"], info, saved["rowwise"], dtypes)
