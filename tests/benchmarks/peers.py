"""The same work in hmmlearn and dynamax."""

import logging

import numpy as np
from hmmlearn.hmm import CategoricalHMM
from scipy.special import softmax
from statsmodels.tools.numdiff import approx_hess

logging.getLogger("hmmlearn").setLevel(logging.ERROR)


def laws(params, k, c, xp=np, normalise=softmax):
    """The initial, transition and emission probabilities at the paper's logits."""
    emission, initial, moves = xp.split(params, np.cumsum([k * (c - 1), k - 1]))
    moves = moves.reshape(k, k - 1)
    transition = xp.stack([xp.insert(moves[u], u, 0.0) for u in range(k)])
    emission = xp.insert(emission.reshape(k, c - 1), 0, 0.0, axis=1)
    return tuple(
        normalise(own, axis=-1) for own in (xp.insert(initial, 0, 0.0), transition, emission)
    )


class Hmmlearn:
    def __init__(self, wide, k):
        self.k, self.c = k, int(wide.max()) + 1
        self.data = wide.reshape(-1, 1), [wide.shape[1]] * len(wide)

    def model(self, params=None, **options):
        model = CategoricalHMM(self.k, n_features=self.c, implementation="scaling", **options)
        if params is not None:
            model.init_params = ""
            model.startprob_, model.transmat_, model.emissionprob_ = laws(params, self.k, self.c)
        return model

    def e_step(self, params):
        return self.model(params)._do_estep(*self.data)

    def fit(self, seed=0):
        """One random start, run until it gains under hmmlearn's default of 0.01."""
        return self.model(n_iter=1000, random_state=seed).fit(*self.data)

    def approx_hess(self, params):
        return approx_hess(params, lambda own: self.model(own).score(*self.data))


class Dynamax:
    def __init__(self, wide, k):
        import jax

        jax.config.update("jax_enable_x64", True)
        from dynamax.hidden_markov_model import hmm_filter, hmm_smoother

        c, xp = int(wide.max()) + 1, jax.numpy

        def one_e_step(params, y):
            initial, transition, emission = laws(params, k, c, xp, jax.nn.softmax)
            found = hmm_smoother(initial, transition, xp.log(emission.T)[y])
            counts = found.smoothed_probs.T @ jax.nn.one_hot(y, c)
            return found.marginal_loglik, found.initial_probs, found.trans_probs, counts

        def loglike(params, data):
            initial, transition, emission = laws(params, k, c, xp, jax.nn.softmax)
            each = jax.vmap(lambda y: hmm_filter(initial, transition, xp.log(emission.T)[y]))
            return each(data).marginal_loglik.sum()

        def e_step(params, data):
            return [own.sum(axis=0) for own in jax.vmap(one_e_step, (None, 0))(params, data)]

        data, e_step, hessian = xp.asarray(wide), jax.jit(e_step), jax.jit(jax.hessian(loglike))
        self.e_step = lambda params: jax.block_until_ready(e_step(params, data))
        self.hessian = lambda params: jax.block_until_ready(hessian(params, data))
