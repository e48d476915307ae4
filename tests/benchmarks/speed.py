"""E-steps, Hessians and whole fits beside their peers."""

from functools import partial

import numba
import numpy as np
import pandas as pd
from statsmodels.tools.numdiff import approx_fprime, approx_hess

from hmm_oakes import HiddenMarkovCategorical, parallel
from hmm_oakes.kernels.lanes import filled, total

from ..support import reference
from .peers import Dynamax, Hmmlearn
from .timing import best, in_turns, once, row

EIGHT = (0,) * 8


def simulated(n, length, k, c, seed=0):
    """A panel from a persistent chain with distinct states, and its parameters."""
    rng = np.random.default_rng(seed)
    emission = 2.0 * np.eye(k, c) + rng.normal(0, 0.5, (k, c))
    moves = rng.normal(-1.5 - np.log(k - 1), 0.3, k * (k - 1))
    params = np.concatenate([(emission[:, 1:] - emission[:, :1]).ravel(), np.zeros(k - 1), moves])
    template = HiddenMarkovCategorical(np.arange(c), k, categories=range(c))
    return template.simulate(params, n, length, rng).to_numpy().reshape(n, length), params


def build(wide, k):
    return HiddenMarkovCategorical(wide[0] if len(wide) == 1 else wide, k)


@numba.njit(nogil=True)
def _multiply_adds(n):
    a, b, c, d = filled(1.0, EIGHT), filled(2.0, EIGHT), filled(3.0, EIGHT), filled(4.0, EIGHT)
    e, f, g, h = filled(5.0, EIGHT), filled(6.0, EIGHT), filled(7.0, EIGHT), filled(8.0, EIGHT)
    for _ in range(n):
        a, b, c, d = a * 0.9 + 0.1, b * 0.9 + 0.1, c * 0.9 + 0.1, d * 0.9 + 0.1
        e, f, g, h = e * 0.9 + 0.1, f * 0.9 + 0.1, g * 0.9 + 0.1, h * 0.9 + 0.1
    return total(a + b + c + d + e + f + g + h)


def arithmetic_peak():
    """Floating-point operations a second on all threads, in a loop of nothing else."""
    jobs = [10_000_000] * parallel.n_threads()
    return 128 * sum(jobs) / best(lambda: parallel.thread_map(_multiply_adds, jobs))


def _e_step_rows(n, length, k, c, goals, peak):
    wide, params = simulated(n, length, k, c)
    model, work = build(wide, k), f"score, {n:,} x {length:,}, {k} states"
    peers = {"hmmlearn": Hmmlearn(wide, k), "dynamax": Dynamax(wide, k)}
    np.testing.assert_allclose(peers["hmmlearn"].e_step(params)[1], model.loglike(params))
    np.testing.assert_allclose(peers["dynamax"].e_step(params)[0], model.loglike(params))
    for (name, peer), goal in zip(peers.items(), goals, strict=True):
        ours, theirs = in_turns(lambda: model.score(params), partial(peer.e_step, params))
        yield row(work, ours, f"{name} E-step", theirs, goal)
    rate = (6 * k * k + 5 * k) * wide.size / ours
    yield f"{'':38} {rate / 1e9:9.1f} GFLOP/s, {rate / peak:.0%} of a peak of {peak / 1e9:.0f}"


def e_steps():
    peak = arithmetic_peak()
    yield from _e_step_rows(1, 1_000_000, 4, 6, (8, 8), peak)
    yield from _e_step_rows(20_000, 20, 4, 6, (100, 30), peak)
    yield from _e_step_rows(200, 500, 10, 12, (15, 15), peak)


def health():
    return reference.long_frame("health.csv")["srhs"].to_numpy().reshape(-1, 8) - 1


def _hessian_row(n, length):
    wide, params = simulated(n, length, 4, 6)
    model = build(wide, 4)
    ours, theirs = (
        best(lambda: model.hessian(params)),
        once(lambda: approx_hess(params, model.loglike)),
    )
    return row(
        f"hessian, {n:,} x {length:,}, 4 states", ours, "approx_hess of our loglike", theirs, 100
    )


def hessians():
    yield _hessian_row(1, 1_000_000)
    yield _hessian_row(20_000, 20)
    res, peer = reference.fitted("health_3"), Dynamax(health(), 3)
    model, params = res.model, res.params.to_numpy()
    np.testing.assert_allclose(peer.hessian(params), model.hessian(params), atol=1e-6)
    ours, theirs = in_turns(lambda: model.hessian(params), lambda: peer.hessian(params))
    yield row("hessian, health_3", ours, "jax.hessian of dynamax's filter", theirs, 50)
    res = reference.fitted("health_separated")
    model, params = res.model, res.params.to_numpy()
    ours = best(lambda: model.hessian(params))
    theirs = best(lambda: approx_fprime(params, model.score, centered=True))
    yield row("hessian, health_separated", ours, "differences of our score", theirs, 3)


def _whole_fit(name):
    """From the frame to the standard errors."""
    frame, arguments = reference.long_frame("health.csv"), reference.case(name)["model"]
    return best(
        lambda: (
            reference.quiet_fit(HiddenMarkovCategorical.from_formula(data=frame, **arguments)).bse
        )
    )


def _typical_fit(peer):
    """The median time of five single starts."""
    return float(np.median([once(lambda seed=seed: peer.fit(seed)) for seed in range(5)]))


def fits():
    peer, params = Hmmlearn(health(), 3), reference.fitted("health_3").params.to_numpy()
    ours, theirs = (
        _whole_fit("health_3"),
        _typical_fit(peer) + once(lambda: peer.approx_hess(params)),
    )
    yield row("build, fit and errors, health_3", ours, "hmmlearn fit and approx_hess", theirs, 200)
    ours, theirs = _whole_fit("health_separated"), best(lambda: peer.e_step(params))
    yield row(
        "build, fit, errors, health_separated", ours, "one hmmlearn iteration", theirs, most=15
    )
    table = pd.read_csv(reference.path("marijuana.csv")).to_numpy()
    res, peer = (
        reference.marijuana(2).fit(),
        Hmmlearn(np.repeat(table[:, :5] - 1, table[:, 5], 0), 2),
    )
    ours = best(lambda: res.bootstrap(1000))
    yield row(
        "1,000 replicates, the paper's model", ours, "one hmmlearn fit", _typical_fit(peer), most=10
    )
