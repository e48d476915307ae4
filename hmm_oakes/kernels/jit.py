"""How the kernels are compiled and cached."""

from collections.abc import Callable
from typing import Any

import numba

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(func: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and cache it on disk where that is possible."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(func)
    except RuntimeError:  # neither the package's folder nor the user's cache is writable
        return numba.njit(**_OPTIONS)(func)


def helper(func: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call.

    It borrows its arrays and cannot allocate, which keeps reference counts out of the loops.
    """
    return numba.njit(no_cpython_wrapper=True, forceinline=True, _nrt=False, **_OPTIONS)(func)
