"""Writing and reading files."""

import os
import pickle
import shutil
import uuid
from typing import Any

from .sealed import PROTOCOL, seal


class _Sealed:
    """Pickles as some results do, but names none of the user's classes."""

    def __init__(self, results: Any) -> None:
        self._results = results

    def __reduce__(self) -> tuple:
        restore, (state,) = self._results.__reduce__()
        return restore, (seal(state),)


def save(results: Any, target: Any) -> None:
    """Pickle to an open file, or to a path by way of a temporary file beside it."""
    content = pickle.dumps(_Sealed(results), PROTOCOL)
    if hasattr(target, "write"):
        target.write(content)
        return
    path = os.path.realpath(os.fsdecode(target))
    if not os.path.isdir(os.path.dirname(path)):
        raise FileNotFoundError(f"Cannot save to {target}: its folder does not exist.")
    temporary = os.path.join(os.path.dirname(path), f".{uuid.uuid4().hex}.tmp")
    try:
        with open(temporary, "xb") as file:
            if os.path.isfile(path):
                shutil.copymode(path, temporary)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, path)
    finally:
        if os.path.exists(temporary):
            os.remove(temporary)


def load(source: Any, expected: type) -> Any:
    """Unpickle from an open file or a path."""
    if not hasattr(source, "read"):
        with open(source, "rb") as file:
            return load(file, expected)
    name = getattr(source, "name", "The file")
    try:
        results = pickle.load(source)
    except (pickle.UnpicklingError, EOFError) as error:
        raise ValueError(f"{name} is damaged, or is not a saved fit: {error}.") from error
    if not isinstance(results, expected):
        raise ValueError(f"{name} holds a {type(results).__name__}, not the results of a fit.")
    return results
