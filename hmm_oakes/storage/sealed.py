"""Objects of the user's own classes, pickled apart so that a file opens without those classes."""

import pickle
from dataclasses import dataclass
from typing import Any

PROTOCOL = 4
_ALWAYS_THERE = ("datetime", "decimal")


@dataclass(frozen=True, repr=False)
class Unread:
    """Stands for an object that could not be pickled, or whose class is not defined."""

    content: bytes
    text: str

    def __repr__(self) -> str:
        return self.text


def seal(plain: Any) -> Any:
    """An encoded value, with each object that was left to pickle as bytes and text."""
    if type(plain) is list:
        return [seal(own) for own in plain]
    if type(plain) is dict:
        return {key: seal(own) for key, own in plain.items()}
    if type(plain) is not tuple:
        return plain
    if plain[:1] != ("object",):
        return tuple(map(seal, plain))
    if type(value := plain[1]).__module__ in _ALWAYS_THERE:
        return plain
    try:
        return "sealed", pickle.dumps(value, PROTOCOL), str(value)
    except (pickle.PicklingError, AttributeError, TypeError):
        return "sealed", b"", str(value)


def unseal(content: bytes, text: str) -> Any:
    """The object, or its stand-in."""
    try:
        return pickle.loads(content)
    except Exception:  # unpickling runs the user's own code
        return Unread(content, text)
