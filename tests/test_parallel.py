"""No result depends on how the work is shared out."""

import _thread
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import joblib
import numba
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_limits

from hmm_oakes import HiddenMarkovCategorical, parallel, select_states

from .support.tools import draw_panel, from_long, long_frame

FRAME = long_frame(draw_panel(250))


def everything(n_jobs):
    def squash(values):
        return np.tanh(values)

    res = from_long(FRAME, transition="~ squash(x)").fit(n_starts=10, n_jobs=n_jobs)
    return [
        res.params,
        res.bootstrap(40, n_jobs=n_jobs).probs,
        res.profile_conf_int("init[1]", n_jobs=n_jobs),
        select_states(res.model, [1, 2], n_starts=2, n_jobs=n_jobs)["llf"],
    ]


@pytest.fixture(scope="module")
def serial():
    return everything(None)


def assert_all_equal(found, expected):
    for one, two in zip(found, expected, strict=True):
        assert_array_equal(one, two)


@pytest.mark.parametrize("shape", [(8000, 15), (1, 70_000)])
def test_threads_change_no_digit(shape, monkeypatch):
    wide, found = draw_panel(*shape), []
    for threads in (1, 2, 5):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        model = HiddenMarkovCategorical(wide)
        res = model.fit(n_starts=3)
        found.append([res.params, res.bse, model.loglike(res.params), model.score(res.params)])
    assert_all_equal(found[1], found[0])
    assert_all_equal(found[2], found[0])


@pytest.mark.filterwarnings("ignore")
def test_blas_threads_change_no_digit():
    frame, found = long_frame(draw_panel(4000)), []
    frame["x"] = np.random.default_rng(0).normal(size=len(frame))
    for threads in (1, 2):
        with threadpool_limits(threads):
            res = from_long(frame, "y + g ~ x").fit(n_starts=1, maxiter=3)
            found.append([res.params, res.emission_probs_se, res.model.loglike(res.params)])
    assert_all_equal(*found)


def test_joblib_workers_change_no_digit(serial):
    assert_all_equal(everything(2), serial)
    inner = parallel.job_map(lambda _: parallel.n_threads(), [0, 1], 2, parallel.NoBar())
    assert inner == [1, 1]


def test_fits_from_the_users_own_threads(serial):
    model = from_long(FRAME, transition="~ np.tanh(x)")
    with ThreadPoolExecutor(4) as pool:
        fits = list(pool.map(lambda _: model.fit(n_starts=10), range(4)))
    assert_all_equal([res.params for res in fits], serial[:1] * 4)


def test_a_dask_cluster_that_loses_a_worker(serial):
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "dashboard_address": None,
        "host": "127.0.0.1",
    }
    res = from_long(FRAME, transition="~ np.tanh(x)").fit(n_starts=10)
    expected = res.bootstrap(300).probs
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        with joblib.parallel_config(backend="dask"):
            assert_all_equal(everything(None), serial)
            victim = next(iter(client.run(os.getpid).values()))
            with ThreadPoolExecutor(1) as pool:
                killed = pool.submit(kill_when_busy, client, victim)
                found = res.bootstrap(300).probs
            assert killed.result()
    assert_array_equal(found, expected)


def kill_when_busy(client, pid):
    for _ in range(2000):
        if all(client.processing().values()):
            os.kill(pid, 9)
            return True
        time.sleep(0.005)
    return False


def test_ctrl_c_stops_a_fit_and_the_model_still_works():
    model = HiddenMarkovCategorical(draw_panel(20_000, 14), 4)
    before = model.loglike(np.zeros(model.k_params))
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        model.fit(n_starts=500)
    assert model.loglike(np.zeros(model.k_params)) == before
