"""Ctrl-C, late threads, quotas and numba's cache."""

import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import joblib
import numba
import numpy as np
import pytest
from numba.core.caching import IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock
from threadpoolctl import threadpool_info, threadpool_limits

from hmm_oakes import HiddenMarkovCategorical, blas, parallel
from hmm_oakes.estimation.spares import Spares
from hmm_oakes.inference.bootstrap import replicate
from hmm_oakes.kernels import jit

from .support.tools import draw_panel

ROOT = Path(__file__).parents[1]
LATE_THREAD = """
import sys, threading, hmm_oakes
from hmm_oakes import parallel
from tests.support.tools import draw_panel

def work():
    threading.main_thread().join()
    res = hmm_oakes.HiddenMarkovCategorical(draw_panel()).fit()
    print(res.llf, res.bootstrap(60, n_jobs=2).bse.sum(), parallel._usable_cores())

parallel.thread_map(abs, [1, 2])
assert "joblib" not in sys.modules
threading.Thread(target=work).start()
"""


def blas_threads():
    return {own["num_threads"] for own in threadpool_info() if own["user_api"] == "blas"}


def test_a_thread_that_outlives_the_main_one():
    options = {"cwd": ROOT, "env": os.environ | {"NUMBA_NUM_THREADS": "2"}}
    res = HiddenMarkovCategorical(draw_panel()).fit()
    output = subprocess.check_output([sys.executable, "-c", LATE_THREAD], **options)
    assert list(map(float, output.split()))[:2] == [res.llf, res.bootstrap(60).bse.sum()]


def test_ctrl_c_at_any_call_leaves_blas_as_it_was():
    def interrupted(moment):
        """Ctrl-C where Python looks for it: as a function begins, or as a built-in returns."""
        calls = iter(range(moment, -1, -1))

        def strike(frame, event, argument):
            if event in ("call", "c_return") and next(calls) == 0:
                raise KeyboardInterrupt

        try:
            sys.setprofile(strike)
            with blas.one_blas_thread:
                blas.one_blas_thread(abs)(0)
            sys.setprofile(None)
        except KeyboardInterrupt as error:
            return error  # and with it the frames, as a notebook keeps them
        return None

    with threadpool_limits(2):
        with blas.one_blas_thread:
            assert blas_threads() == {1}
        errors = []
        while error := interrupted(len(errors)):
            errors.append(error)
            assert {own.num_threads for own in blas._libraries()} == {2}
        assert len(errors) > 10 and blas_threads() == {2}


def test_after_ctrl_c_a_worker_leaves_its_batch(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)
    monkeypatch.setattr(parallel, "_usable_cores", lambda: 2)
    begun, struck, calls = threading.Event(), threading.Event(), []

    def one(rng):
        if threading.current_thread() is threading.main_thread():
            assert begun.wait(10)
            raise KeyboardInterrupt
        calls.append(None)
        begun.set()
        return struck.wait(10)

    with pytest.raises(KeyboardInterrupt):
        replicate(one, 50, 1, np.random.default_rng(0), 1, False, threads=True)
    struck.set()
    time.sleep(0.1)
    assert (len(calls), parallel.n_threads()) == (1, 2)


def test_ctrl_c_during_compilation_does_not_lock_out_the_pool(monkeypatch):
    monkeypatch.setattr(parallel, "n_threads", lambda: 2)
    global_compiler_lock.acquire()  # as an interrupt just after this call leaves it
    parallel.thread_map(abs, [1, 2])
    assert not global_compiler_lock.is_locked()


def test_threads_follow_a_quota_unless_their_number_is_chosen(monkeypatch):
    for name in ("NUMBA_NUM_THREADS", "NUMBA_DEFAULT_NUM_THREADS"):
        monkeypatch.setattr(numba.config, name, 64)
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    monkeypatch.setattr(joblib, "cpu_count", lambda: 3)
    monkeypatch.setattr(parallel, "_usable_cores", parallel._usable_cores.__wrapped__)
    assert parallel.n_threads() == 3
    monkeypatch.setenv("NUMBA_NUM_THREADS", "64")
    assert parallel.n_threads() == 64


def width_kernel():
    def width(lanes):
        return len(lanes)

    return jit.kernel(width)


def test_two_processes_that_cache_different_widths_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    with monkeypatch.context() as patch:  # each reads the index before the other has written
        patch.setattr(IndexDataCacheFile, "_load_index", lambda self: {})
        assert [width_kernel()((0,) * n) for n in (4, 8)] == [4, 8]
    later = width_kernel()
    assert [later((0,) * n) for n in (4, 8)] == [4, 8]
    assert (len(later.stats.cache_hits), len(list(tmp_path.rglob("*.nbi")))) == (2, 2)


def test_without_the_compiler_the_error_says_so():
    command, env = [sys.executable, "-m", "hmm_oakes"], os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, cwd=ROOT, env=env, capture_output=True, text=True)
    assert "NUMBA_DISABLE_JIT is set" in done.stderr.splitlines()[-1]


def test_a_spare_array_is_lent_again_only_when_no_view_of_it_is_left():
    spares, shape = Spares(), (1 << 18, 4)
    first = spares.empty(*shape)
    view, place = first[5:, :2].T, first.ctypes.data
    del first
    second = spares.empty(*shape)
    assert not np.shares_memory(second, view)
    del view
    assert spares.empty(*shape).ctypes.data == place
