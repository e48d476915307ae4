"""What a formula takes from outside the data: constants by value, and the rest by name."""

import functools
import importlib
import sys
import types
import uuid
import weakref
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .plain import is_whole

# Functions that have no importable name can still be found while the process that saved them lives.
_alive: "weakref.WeakValueDictionary[str, Any]" = weakref.WeakValueDictionary()
_UFUNC_HOMES = ("numpy", "scipy.special")  # a ufunc need not know its module
_MOST_WITHOUT_DATA = 100


def imported(module: str, path: str) -> Any:
    """What a module holds under a dotted path, or None."""
    try:
        return functools.reduce(
            getattr, path.split(".") if path else [], importlib.import_module(module)
        )
    except Exception:  # importing runs the user's own code
        return None


def transform_class(value: Any) -> Any:
    """The class behind one of patsy's stateful transforms; None for anything else."""
    return getattr(value, "__patsy_stateful_transform__", None)


@dataclass
class Absent:
    """Stands for something of the caller's that could not be stored or imported."""

    reference: list[Any]


class Namespace(dict[str, Any]):
    """Loaded names. Those that are absent are sought in the main script when they are used."""

    def __getitem__(self, name: str) -> Any:
        found = super().__getitem__(name)
        if not isinstance(found, Absent):
            return found
        if (found := getattr(sys.modules["__main__"], name, None)) is None:
            raise ValueError(
                f"A formula uses {name!r}, which was not stored with the fit and cannot be "
                "imported. Define it again, under that name, in the main script or notebook."
            )
        return found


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


def _homes(value: Any) -> Iterator[str]:
    """Modules that may hold a value, with a public package before its private parts."""
    parts = str(getattr(value, "__module__", None) or "").split(".")
    yield from (".".join(parts[: i + 1]) for i in range(len(parts)))
    yield from _UFUNC_HOMES if isinstance(value, np.ufunc) else ()


def _address(value: Any) -> tuple[str, str] | None:
    """The module and the path under which a value can be imported."""
    if isinstance(value, types.MethodType):
        owner = _address(value.__self__)
        return owner and (owner[0], f"{owner[1]}.{value.__name__}")
    own = getattr(value, "__qualname__", None) or getattr(value, "__name__", None)
    for home in _homes(value):
        if home in sys.modules and isinstance(own, str) and imported(home, own) is value:
            return home, own
        # A script's variables come and go, so there only a definition's own name will do.
        if home in sys.modules and home != "__main__":
            for name, other in list(vars(sys.modules[home]).items()):
                if other is value:
                    return home, name
    return None


def _reference(value: Any, with_data: bool) -> list[Any]:
    if isinstance(value, Absent):
        return value.reference
    if isinstance(value, types.ModuleType):
        return ["import", value.__name__, "", ""]
    if _is_constant(value, np.inf if with_data else _MOST_WITHOUT_DATA):
        return ["value", value]
    if address := _address(value):
        return ["import", *address, ""]
    token = uuid.uuid4().hex
    try:
        _alive[token] = value
    except TypeError:  # it takes no weak reference
        pass
    return ["import", "", "", token]


def dump_namespace(namespace: Mapping[str, Any], with_data: bool) -> dict[str, list[Any]]:
    """Constants by value, and modules and functions by name. Without data, no large constants."""
    return {name: _reference(value, with_data) for name, value in namespace.items()}


def load_namespace(saved: dict[str, list[Any]]) -> Namespace:
    """The inverse of `dump_namespace`."""
    out = Namespace()
    for name, reference in saved.items():
        if reference[0] == "value":
            out[name] = reference[1] if is_whole(reference[1]) else Absent(reference)
        else:
            _, module, path, token = reference
            found = imported(module, path) if module else _alive.get(token)
            out[name] = Absent(reference) if found is None else found
    return out
