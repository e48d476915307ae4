"""Gaussian series, beside hmmlearn and statsmodels' Markov switching regression."""

import numpy as np
from hmmlearn.hmm import GaussianHMM
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

from hmm_oakes import HiddenMarkovGLM

from .timing import best, in_turns, once, row

STAY = 0.95


def chain(length, k, rng):
    """States that stay with the probability STAY, and move to any other alike."""
    return np.cumsum((rng.random(length) > STAY) * rng.integers(1, k, length)) % k


def _score(length=1_000_000, k=4):
    rng = np.random.default_rng(0)
    means, spreads, leave = 1.5 * np.arange(k), 1 + 0.2 * np.arange(k), (1 - STAY) / (k - 1)
    states = chain(length, k, rng)
    y = rng.normal(means[states], spreads[states])
    model = HiddenMarkovGLM(y, k)
    params = np.r_[means, np.log(spreads), np.zeros(k - 1), [np.log(leave / STAY)] * (k * k - k)]
    peer = GaussianHMM(k, implementation="scaling", init_params="", n_iter=1)

    def iterate():
        peer.startprob_, peer.means_ = np.full(k, 1 / k), means[:, None]
        peer.transmat_ = np.where(np.eye(k), STAY, leave)
        peer.covars_ = spreads[:, None] ** 2
        return peer.fit(y[:, None]).monitor_.history[-1]

    np.testing.assert_allclose(iterate(), model.loglike(params))
    ours, theirs = in_turns(lambda: model.score(params), iterate)
    return row(f"Gaussian score, {length:,}, {k} states", ours, "GaussianHMM iteration", theirs, 5)


def _regression(length=10_000, k=3):
    rng = np.random.default_rng(1)
    states, x, found = chain(length, k, rng), rng.normal(size=length), {}
    y = rng.normal(1.5 * states + (1 - 0.7 * states) * x, 1 + 0.3 * states)

    def ours():
        res = HiddenMarkovGLM(y, k, x, initial="stationary").fit()
        found["ours"] = res.llf, res.bse

    def theirs():
        np.random.seed(0)  # noqa: NPY002 - its search draws from numpy's global generator
        res = MarkovRegression(y, k, exog=x, switching_variance=True).fit(search_reps=20)
        found["theirs"] = res.llf, res.bse

    line = row(
        f"regression, {length:,}, {k} states", best(ours), "MarkovRegression", once(theirs), 20
    )
    lead = found["ours"][0] - found["theirs"][0]
    return f"{line}; higher by {lead:.1e}{'' if lead > -1e-6 else ' MISSED'}"


def rows():
    yield _score()
    yield _regression()
