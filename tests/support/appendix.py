"""The Oakes identity as Bartolucci, Farcomeni and Pennoni give it: from the derivatives of both
recursions (their Appendix 2), unscaled and in plain numpy."""

import numpy as np
from scipy.linalg import block_diag


def _laws(theta, k, c):
    """Each law with its design matrix, and with its derivative in every parameter."""
    designs = [np.eye(c)[:, 1:]] * k + [np.eye(k)[:, 1:]]
    designs += [np.delete(np.eye(k), u, axis=1) for u in range(k)]
    start = 0
    for design in designs:
        own = slice(start, start := start + design.shape[1])
        law = np.exp(design @ theta[own])
        law /= law.sum()
        omega = np.diag(law) - np.outer(law, law)
        derivative = np.zeros((len(theta), len(law)))
        derivative[own] = (omega @ design).T
        yield law, derivative, design, omega


def oakes_terms(theta, patterns, frequencies, k, c):
    """Minus the second derivative of Q, and its mixed derivative."""
    laws, derivatives, designs, omegas = zip(*_laws(theta, k, c), strict=True)
    phi, d_phi = np.array(laws[:k]), np.stack(derivatives[:k], axis=1)
    pi, d_pi = np.array(laws[k + 1 :]), np.stack(derivatives[k + 1 :], axis=1)
    s = len(theta)
    a, b, pairs = np.zeros((k, c)), np.zeros(k), np.zeros((k, k))
    d_a, d_b, d_pairs = np.zeros((s, k, c)), np.zeros((s, k)), np.zeros((s, k, k))
    for y, n in zip(patterns, frequencies, strict=True):
        m, d_m = phi[:, y].T, d_phi[:, :, y].transpose(2, 0, 1)
        q, d_q = [m[0] * laws[k]], [d_m[0] * laws[k] + m[0] * derivatives[k]]
        for t in range(1, len(y)):
            d_q.append(d_m[t] * (q[-1] @ pi) + m[t] * (q[-1] @ d_pi + d_q[-1] @ pi))
            q.append(m[t] * (q[-1] @ pi))
        back, d_back = [np.ones(k)], [np.zeros((s, k))]
        for t in range(len(y) - 1, 0, -1):
            ahead, d_ahead = m[t] * back[0], d_m[t] * back[0] + m[t] * d_back[0]
            d_back.insert(0, d_pi @ ahead + d_ahead @ pi.T)
            back.insert(0, pi @ ahead)
        f, d_log_f = q[-1].sum(), d_q[-1].sum(axis=1) / q[-1].sum()
        for t in range(len(y)):
            one = q[t] * back[t] / f
            d_one = (d_q[t] * back[t] + q[t] * d_back[t]) / f - np.outer(d_log_f, one)
            a[:, y[t]] += n * one
            d_a[:, :, y[t]] += n * d_one
            if t == 0:
                b, d_b = b + n * one, d_b + n * d_one
                continue
            ahead, d_ahead = m[t] * back[t], d_m[t] * back[t] + m[t] * d_back[t]
            two = q[t - 1][:, None] * pi * ahead / f
            d_two = d_q[t - 1][:, :, None] * pi * ahead
            d_two += q[t - 1][:, None] * (d_pi * ahead + pi * d_ahead[:, None, :])
            pairs += n * two
            d_pairs += n * (d_two / f - d_log_f[:, None, None] * two)
    counts, d_counts = [*a, b, *pairs], [*d_a.swapaxes(0, 1), d_b, *d_pairs.swapaxes(0, 1)]
    blocks = zip(counts, designs, omegas, strict=True)
    complete = block_diag(*(n.sum() * x.T @ omega @ x for n, x, omega in blocks))
    blocks = zip(d_counts, laws, designs, strict=True)
    return complete, np.hstack([(d - np.outer(d.sum(axis=1), p)) @ x for d, p, x in blocks])
