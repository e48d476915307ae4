"""No result depends on how the work is shared out."""

import _thread
import os
import re
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import joblib
import numba
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_limits

from hmm_oakes import HiddenMarkovCategorical, parallel, select_states
from hmm_oakes.inference import bootstrap

from .support.tools import draw_panel, from_long, long_frame

FRAME = long_frame(draw_panel(250))


def everything(n_jobs):
    def squash(values):
        return np.tanh(values)

    res = from_long(FRAME, transition="~ squash(x)").fit(n_starts=10, n_jobs=n_jobs)
    return [
        res.params,
        res.bootstrap(27, n_jobs=n_jobs).probs,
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


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("n_jobs", [None, 2])
def test_the_bar_counts_starts_and_replicates(n_jobs, capsys):
    def counts():
        """The last that was shown. None may pass its total, or be followed by a lower one."""
        shown = np.array(re.findall(r"(\d+)/(\d+) \[", capsys.readouterr().err), int)
        assert (shown[:, 0] <= shown[:, 1]).all() and (np.diff(shown[:, 0]) >= 0).all()
        return list(shown[-1])

    options = {"disp": True, "n_jobs": n_jobs}
    with joblib.parallel_config(backend="threading"):
        for transition, n_starts in [("~ x", 21), ("~ 1", 1), ("~ 1", 37), ("~ 1", None)]:
            res = from_long(FRAME, transition=transition).fit(n_starts=n_starts, **options)
            assert counts() == [res.mle_retvals["n_starts"]] * 2
        res.bootstrap(53, **options)
        assert counts() == [53, 53]


def test_fits_from_the_users_own_threads(serial):
    model = from_long(FRAME, transition="~ np.tanh(x)")
    with ThreadPoolExecutor(4) as pool:
        fits = list(pool.map(lambda _: model.fit(n_starts=10), range(4)))
    assert_all_equal([res.params for res in fits], serial[:1] * 4)


@pytest.mark.lengthy
def test_a_dask_cluster_that_loses_a_worker(serial, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "dashboard_address": None,
        "host": "127.0.0.1",
    }
    res = from_long(FRAME).fit(n_starts=1)
    expected = res.bootstrap(100).probs
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster):
        with joblib.parallel_config(backend="dask"):
            assert_all_equal(everything(None), serial)
            monkeypatch.setattr(bootstrap, "_figures", dies_once(tmp_path / "died"))
            found = res.bootstrap(100).probs
    assert (tmp_path / "died").exists()
    assert_array_equal(found, expected)


def dies_once(mark):
    """Reports a replicate, except that the first worker to get so far ends in mid-batch."""
    caller = os.getpid()

    def report(*args):
        from hmm_oakes.inference.bootstrap import _figures

        assert os.getpid() != caller
        try:
            mark.touch(exist_ok=False)
        except FileExistsError:
            return _figures(*args)
        os._exit(1)

    return report


def test_ctrl_c_stops_a_fit_and_the_model_still_works(request):
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, handler))
    model = HiddenMarkovCategorical(draw_panel(20_000, 14), 4)
    before = model.loglike(np.zeros(model.k_params))
    stopped = threading.Event()

    def press():  # Python itself drops an interrupt that falls into a finaliser
        for pause in (0.3, 5, 5):
            if not stopped.wait(pause):
                _thread.interrupt_main()

    threading.Thread(target=press).start()
    with pytest.raises(KeyboardInterrupt):
        model.fit(n_starts=500)
    stopped.set()
    assert model.loglike(np.zeros(model.k_params)) == before
