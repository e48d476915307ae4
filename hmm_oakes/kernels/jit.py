"""How the kernels are compiled and cached."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

# Without numba's runtime, compiled code borrows its arrays and cannot allocate. That keeps
# reference counts out of the loops and the calls.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
_INLINED: dict[str, Any] = {"no_cpython_wrapper": True, "forceinline": True}
# numba's cache notices a change to a kernel's own file, but not to the files whose code it has
# compiled in. This checksum of them all goes into the name under which it is cached.
_FILES = [
    path
    for folder in ("kernels", "families")
    for path in sorted((Path(__file__).parents[1] / folder).glob("*.py"))
]
_SOURCES = zlib.crc32(b"".join(map(Path.read_bytes, _FILES)))


def kernel(func: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and cache it on disk where that is possible."""
    func.__qualname__ += f"_{_SOURCES:08x}"
    try:
        return numba.njit(cache=True, **_OPTIONS)(func)
    except RuntimeError:  # neither the package's folder nor the user's cache is writable
        return numba.njit(**_OPTIONS)(func)


def helper(func: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    return numba.njit(**_INLINED, **_OPTIONS)(func)


def dispatched(name: str, choose: Callable[[type], Callable[..., Any]]) -> Callable[..., Any]:
    """A helper that stands for ``choose(cls)``, where its first argument is a named tuple."""

    def generic(*arguments: Any) -> Any:
        raise TypeError(f"{name} runs only inside kernels.")

    options: Any = _INLINED | _OPTIONS

    @numba.extending.overload(generic, jit_options=options, strict=False)
    def resolve(*arguments: Any) -> Callable[..., Any]:
        return choose(arguments[0].instance_class)

    return generic
