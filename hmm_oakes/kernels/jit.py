"""How the kernels are compiled and cached."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_INLINED: dict[str, Any] = {"no_cpython_wrapper": True, "forceinline": True, "_nrt": False}
# numba's cache notices a change to a kernel's own file, but not to the files whose code it has
# compiled in. This checksum of them all goes into the name under which it is cached.
_SOURCES = zlib.crc32(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py")))))


def kernel(func: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and cache it on disk where that is possible."""
    func.__qualname__ += f"_{_SOURCES:08x}"
    try:
        return numba.njit(cache=True, **_OPTIONS)(func)
    except RuntimeError:  # neither the package's folder nor the user's cache is writable
        return numba.njit(**_OPTIONS)(func)


def helper(func: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call.

    It borrows its arrays and cannot allocate, which keeps reference counts out of the loops.
    """
    return numba.njit(**_INLINED, **_OPTIONS)(func)
