"""Threads for the kernels, joblib for whole fits, and progress bars.

Work is always cut up by the data alone and added in a fixed order, so that no result depends on
the number of threads or workers.
"""

import functools
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ContextDecorator, contextmanager
from typing import Any, TypeVar

import numba
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

_local = threading.local()


def n_threads() -> int:
    """Threads that the calling thread may use: one inside a job, else ``NUMBA_NUM_THREADS``."""
    return 1 if getattr(_local, "alone", False) else int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


@contextmanager
def alone() -> Iterator[None]:
    """Keep the calling thread's work on that thread."""
    before = getattr(_local, "alone", False)
    _local.alone = True
    try:
        yield
    finally:
        _local.alone = before


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(n_threads() - 1, 1), thread_name_prefix="hmm_oakes")


def thread_map(func: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """``[func(item) for item in items]``, shared between this thread and the pool."""
    helpers = min(n_threads(), len(items)) - 1
    if helpers <= 0:
        return [func(item) for item in items]
    results: list[Any] = [None] * len(items)
    waiting = list(range(len(items) - 1, -1, -1))

    def work() -> None:
        with alone():
            while True:
                try:
                    i = waiting.pop()
                except IndexError:
                    return
                results[i] = func(items[i])

    futures = [_pool().submit(work) for _ in range(helpers)]
    try:
        work()
    finally:
        waiting.clear()  # after an error or Ctrl-C, helpers stop at the end of their item
    for future in futures:
        if not future.cancel():
            future.result()
    return results


def thread_imap(
    func: Callable[[Item], Result], items: Sequence[Item], per_thread: int
) -> Iterator[Result]:
    """Like `thread_map`, but holding only ``per_thread`` results for each thread at a time."""
    wave = n_threads() * per_thread
    for start in range(0, len(items), wave):
        yield from thread_map(func, items[start : start + wave])


class _OneBlasThread(ContextDecorator):
    """Holds BLAS to one thread for as long as any caller is inside.

    Its sums would otherwise depend on the thread count, and its idle threads spin on the cores
    that the kernels need.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._callers = 0
        self._controller: Any = None
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if self._callers == 0:
                self._controller = self._controller or ThreadpoolController().select(
                    user_api="blas"
                )
                self._limit = self._controller.limit(limits=1)
            self._callers += 1

    def __exit__(self, *error: Any) -> None:
        with self._lock:
            self._callers -= 1
            if self._callers == 0:
                self._limit.restore_original_limits()


one_blas_thread = _OneBlasThread()


def _after_fork() -> None:
    _pool.cache_clear()
    one_blas_thread._lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def _job(func: Callable[[Item], Result], item: Item) -> Result:
    with alone(), one_blas_thread:
        return func(item)


def _wants_joblib(n_jobs: int | None) -> bool:
    if getattr(_local, "alone", False) or (n_jobs is None and "joblib" not in sys.modules):
        return False
    import joblib

    return bool(joblib.effective_n_jobs(n_jobs) > 1)


def job_map(
    func: Callable[[Item], Result],
    items: Sequence[Item],
    n_jobs: int | None,
    bar: Any,
    threads: bool = False,
) -> list[Result]:
    """``[func(item) for item in items]``, through joblib if it is to use several workers.

    Otherwise the items run here: on several threads if ``threads``, which pays where nearly all
    of the time is spent in kernels.
    """
    bar.total = (bar.total or 0) + len(items)
    if len(items) > 1 and _wants_joblib(n_jobs):
        import joblib

        calls = (joblib.delayed(_job)(func, item) for item in items)
        try:
            workers = joblib.Parallel(n_jobs, return_as="generator")
        except ValueError:  # a backend that returns all results at once
            workers = joblib.Parallel(n_jobs)
        results = []
        for result in workers(calls):
            results.append(result)
            bar.update()
        return results

    def counted(item: Item) -> Result:
        result = func(item)
        bar.update()
        return result

    with one_blas_thread:
        return thread_map(counted, items) if threads else [counted(item) for item in items]


class NoBar:
    """Stands in for a progress bar where none is shown."""

    total = 0

    def update(self, n: int = 1) -> None:
        """Do nothing."""

    def set_postfix_str(self, text: str, refresh: bool = True) -> None:
        """Do nothing."""


@contextmanager
def progress(title: str, disp: bool | None) -> Iterator[Any]:
    """A progress bar. By default it appears in a terminal or notebook once work proves long."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not (watched if disp is None else disp) or getattr(_local, "alone", False):
        yield NoBar()
        return
    with warnings.catch_warnings():  # without ipywidgets it warns, and then falls back to text
        warnings.filterwarnings("ignore", "IProgress")
        from tqdm.auto import tqdm

    with tqdm(desc=title, delay=0 if disp else 1, leave=bool(disp), miniters=0) as bar:
        yield bar
