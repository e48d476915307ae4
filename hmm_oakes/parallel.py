"""Threads for the kernels, joblib for whole fits, and progress bars.

Work is always cut up by the data alone and added in a fixed order, so that no result depends on
the number of threads or workers.
"""

import contextvars
import functools
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

import numba
from numba.core.compiler_lock import global_compiler_lock

from .blas import one_blas_thread as one_blas_thread

Item = TypeVar("Item")
Result = TypeVar("Result")

# Set inside a job, which keeps its work on its own thread. The event says that it is abandoned.
_job = contextvars.ContextVar[threading.Event | None]("job", default=None)


def _as_job(abandoned: threading.Event, func: Callable[..., Result], *args: Any) -> Result:
    """Call a function in a context of its own, so that Ctrl-C can leave nothing to undo."""
    context = contextvars.copy_context()
    context.run(_job.set, abandoned)
    return context.run(func, *args)


def stop_if_abandoned() -> None:
    """End a thread's job if Ctrl-C or an error has ended its caller. For long loops to call."""
    if (abandoned := _job.get()) is not None and abandoned.is_set():
        raise CancelledError


def _main_has_ended() -> bool:
    """Whether Python only waits for the last threads, and so lets no pool take new work."""
    return getattr(threading, "_SHUTTING_DOWN", False) or not threading.main_thread().is_alive()


@functools.cache
def _usable_cores() -> int:
    """Unlike numba's count, this follows a container's quota."""
    try:
        import joblib
    except RuntimeError:  # it cannot be imported once the main thread has ended
        return 1
    return int(joblib.cpu_count())


def n_threads() -> int:
    """Threads for the caller: one inside a job, else ``NUMBA_NUM_THREADS`` or the usable cores."""
    if _job.get() is not None:
        return 1
    config: Any = numba.config
    count = int(config.NUMBA_NUM_THREADS)
    chosen = "NUMBA_NUM_THREADS" in os.environ or count != config.NUMBA_DEFAULT_NUM_THREADS
    return count if chosen else min(count, _usable_cores())


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(n_threads() - 1, 1), thread_name_prefix="hmm_oakes")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def _free_compiler() -> None:
    """Ctrl-C can leave this thread holding numba's lock, for which the pool would wait for ever."""
    lock: Any = global_compiler_lock
    while lock.is_locked():
        lock.release()


def thread_map(func: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """``[func(item) for item in items]``, shared between this thread and the pool."""
    results: list[Any] = [None] * len(items)
    waiting = list(range(len(items) - 1, -1, -1))

    def work() -> None:
        while True:
            stop_if_abandoned()
            try:
                i = waiting.pop()
            except IndexError:
                return
            results[i] = func(items[i])

    if len(items) < 2 or n_threads() < 2:
        work()
        return results
    _free_compiler()
    abandoned, futures = threading.Event(), []
    try:
        try:
            for _ in range(min(n_threads(), len(items)) - 1):
                futures.append(_pool().submit(_as_job, abandoned, work))
        except RuntimeError:
            if not _main_has_ended():
                raise
        _as_job(abandoned, work)
        for future in futures:
            if not future.cancel():
                future.result()
    except BaseException:
        abandoned.set()
        raise
    return results


def thread_imap(
    func: Callable[[Item], Result], items: Sequence[Item], per_thread: int
) -> Iterator[Result]:
    """Like `thread_map`, but holding only ``per_thread`` results for each thread at a time."""
    wave = per_thread if len(items) <= per_thread else n_threads() * per_thread
    for start in range(0, len(items), wave):
        yield from thread_map(func, items[start : start + wave])


def _in_worker(func: Callable[[Item], Result], item: Item) -> Result:
    with one_blas_thread:
        return _as_job(threading.Event(), func, item)


def _through_joblib(
    func: Callable[[Item], Result], items: Sequence[Item], n_jobs: int | None
) -> Iterator[Result]:
    """The results from joblib's workers, if it is to use several, for as long as it can."""
    unasked = n_jobs is None and "joblib" not in sys.modules
    if unasked or len(items) < 2 or _job.get() is not None or _main_has_ended():
        return
    try:
        import joblib

        if joblib.effective_n_jobs(n_jobs) > 1:
            try:
                workers = joblib.Parallel(n_jobs, return_as="generator")
            except ValueError:  # a backend that returns all results at once
                workers = joblib.Parallel(n_jobs)
            yield from workers(joblib.delayed(_in_worker)(func, item) for item in items)
    except RuntimeError:
        if not _main_has_ended():
            raise


def job_map(
    func: Callable[[Item], Result],
    items: Sequence[Item],
    n_jobs: int | None,
    bar: Any,
    threads: bool = False,
    counts: Sequence[int] | None = None,
) -> list[Result]:
    """``[func(item) for item in items]``, through joblib if it is to use several workers.

    Otherwise the items run here: on several threads if ``threads``, which pays where nearly all
    of the time is spent in kernels. Each item moves the bar on by one, or by its ``counts``.
    """
    steps, lock = [1] * len(items) if counts is None else counts, threading.Lock()
    bar.total = max(bar.total or 0, bar.n + sum(steps))
    results: list[Result] = []
    for result in _through_joblib(func, items, n_jobs):
        bar.update(steps[len(results)])
        results.append(result)

    def counted(i: int) -> Result:
        result = func(items[i])
        with lock:
            bar.update(steps[i])
        return result

    rest = range(len(results), len(items))
    with one_blas_thread:
        return results + (thread_map(counted, rest) if threads else list(map(counted, rest)))


class NoBar:
    """Stands in for a progress bar where none is shown."""

    total, n, unit = 0, 0, ""

    def update(self, n: int = 1) -> None:
        """Do nothing."""

    def set_postfix_str(self, text: str, refresh: bool = True) -> None:
        """Do nothing."""


@contextmanager
def progress(title: str, disp: bool | None, unit: str = "it") -> Iterator[Any]:
    """A progress bar. By default it appears in a terminal or notebook once work proves long."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not (watched if disp is None else disp) or _job.get() is not None:
        yield NoBar()
        return
    with warnings.catch_warnings():  # without ipywidgets it warns, and then falls back to text
        warnings.filterwarnings("ignore", "IProgress")
        from tqdm.auto import tqdm

    with tqdm(desc=title, unit=unit, delay=0 if disp else 1, leave=bool(disp), miniters=0) as bar:
        yield bar
        bar.update(max((bar.total or 0) - bar.n, 0))  # what was done without being counted
