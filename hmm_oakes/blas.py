"""Holding BLAS to one thread, and letting it go whatever happens."""

import functools
import os
import threading
import weakref
from collections.abc import Callable
from contextlib import ContextDecorator
from typing import Any

from threadpoolctl import ThreadpoolController


@functools.cache
def _libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


class _OneBlasThread(ContextDecorator):
    """Holds BLAS to one thread for as long as any caller is inside.

    Its sums would otherwise depend on the thread count, and its idle threads spin on the cores
    that the kernels need.

    Ctrl-C can strike anywhere, even before the first line of an ``__exit__``. So each ``with``
    statement gets an exit of its own, which also runs when the statement drops it, and every step
    can safely be repeated.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._inside: dict[object, None] = {}
        self._watchers: dict[object, Any] = {}
        self._original: list[int] | None = None
        self._held = False

    def __enter__(self) -> None:
        self._settle()

    @property
    def __exit__(self) -> Callable[..., None]:  # which Python looks up before it calls __enter__
        key = object()
        leave = functools.partial(self._leave, key)
        self._watchers[key] = weakref.ref(leave, functools.partial(self._leave, key))
        self._inside[key] = None
        return leave

    def _leave(self, key: object, *ignored: Any) -> None:
        self._inside.pop(key, None)
        self._settle()
        self._watchers.pop(key, None)

    def _settle(self) -> None:
        with self._lock:
            if self._inside and not self._held:
                if self._original is None:
                    self._original = [library.num_threads for library in _libraries()]
                for library in _libraries():
                    library.set_num_threads(1)
                self._held = True
            elif not self._inside and self._original is not None:
                self._held = False
                for library, count in zip(_libraries(), self._original, strict=True):
                    library.set_num_threads(count)
                self._original = None

    def _after_fork(self) -> None:
        self._lock = threading.RLock()


one_blas_thread = _OneBlasThread()

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=one_blas_thread._after_fork)
