"""How the kernels are compiled and cached."""

import functools
import hashlib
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


class _SeparateIndexes:
    """Stands in for a kernel's index in numba's cache, with one index for each signature.

    numba numbers the files of one index without a lock. Two processes that cache different widths
    at once can take the same number, which leaves one width pointing at the other's code.
    """

    def __init__(self, shared: Any) -> None:
        self._kind, self._folder = type(shared), shared._cache_path
        self._stem, self._stamp = shared._index_name.removesuffix(".nbi"), shared._source_stamp

    def _index(self, key: Any) -> Any:
        digest = hashlib.sha256(repr((key, numba.__version__)).encode()).hexdigest()[:16]
        return self._kind(self._folder, f"{self._stem}.{digest}", self._stamp)

    def load(self, key: Any) -> Any:
        return self._index(key).load(key)

    def save(self, key: Any, data: Any) -> None:
        self._index(key).save(key, data)

    def flush(self) -> None:
        for path in Path(self._folder).glob(f"{self._stem}.*.nbi"):
            path.unlink(missing_ok=True)


def _interpreted(func: Callable[..., Any]) -> Any:
    """A kernel under ``NUMBA_DISABLE_JIT``, where only the simplest can run."""

    @functools.wraps(func)
    def run(*args: Any, **kwargs: Any) -> Any:
        try:
            return func(*args, **kwargs)
        except Exception as error:
            raise RuntimeError(
                "NUMBA_DISABLE_JIT is set, but the recursions of hmm_oakes use vector "
                "instructions that exist only in compiled code. Unset it and restart Python."
            ) from error

    return run


def kernel(func: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and cache it on disk where that is possible."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return _interpreted(func)
    func.__qualname__ += f"_{_SOURCES:08x}"
    try:
        compiled: Any = numba.njit(cache=True, **_OPTIONS)(func)
        compiled._cache._cache_file = _SeparateIndexes(compiled._cache._cache_file)
    except (RuntimeError, AttributeError):  # no folder is writable, or numba's cache has changed
        return numba.njit(**_OPTIONS)(func)
    return compiled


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
