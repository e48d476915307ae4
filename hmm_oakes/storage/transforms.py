"""Stateful transforms, such as ``center`` or the user's own, as what they learnt."""

import functools
import types
from typing import Any

import patsy

from .names import Absent, Namespace, imported, transform_class
from .plain import is_whole


def transform_name(key: str) -> str:
    """The name by which a formula calls the transform that patsy keeps under a key."""
    return key.removeprefix("_patsy_stobj").partition("__")[2].removesuffix("__")


class NoLearning(Namespace):
    """Names for a loaded design, in which a transform must never learn from new rows."""

    def __getitem__(self, name: str) -> Any:
        if transform_class(found := super().__getitem__(name)):
            raise ValueError(
                f"{name!r} learns from its rows, but the saved fit holds nothing that it learnt. "
                "Fit the model again."
            )
        return found


class Learnt:
    """A saved transform. Its class is sought only when new values need it."""

    def __init__(self, name: str, saved: dict[str, Any], namespace: Namespace) -> None:
        self.name, self.saved, self._namespace = name, saved, namespace

    def _class(self) -> Any:
        name, address = self.name, self.saved["class"]
        if name not in self._namespace:
            return transform_class(getattr(patsy.builtins, name))
        if address and isinstance(self._namespace.get(name), Absent):
            if isinstance(found := imported(*address), type) or (found := transform_class(found)):
                return found
        found = transform_class(self._namespace[name])
        if found is None or (address and found.__name__ != address[1].rpartition(".")[2]):
            raise ValueError(
                f"{name!r} is not the stateful transform that it was when the fit was saved. "
                "Define it as it was then."
            )
        return found

    @functools.cached_property
    def transform(self) -> Any:
        """The method that patsy calls."""
        if not is_whole(self.saved["state"]):
            raise ValueError(
                f"What {self.name!r} learnt holds an object that could not be saved, or whose "
                "class was not defined at loading. Define it first, or fit the model again."
            )
        transform = self._class()()
        getattr(transform, "__dict__", {}).clear()
        for attribute, value in self.saved["state"].items():
            object.__setattr__(transform, attribute, value)
        return transform.transform


def dump_transform(transform: Any) -> dict[str, Any]:
    """A transform's class by name, and its attributes."""
    if isinstance(transform, Learnt):
        return transform.saved
    kind, state = type(transform), dict(getattr(transform, "__dict__", {}))
    for base in kind.__mro__:
        for name, member in vars(base).items():
            if isinstance(member, types.MemberDescriptorType) and hasattr(transform, name):
                state[name] = getattr(transform, name)  # a slot
    return {"class": [kind.__module__, kind.__qualname__], "state": state}
