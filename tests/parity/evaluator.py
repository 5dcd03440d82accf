"""Scores any logit estimate, ours or a peer's, with NumPy and SciPy and nothing of the package.

An estimate is mirt's table: slopes `a1`, `a2`, … and intercepts `d` or `d1`, `d2`, ….
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit, logsumexp, ndtri, softmax
from scipy.stats import qmc

LOGIT_PER_PROBIT = 1.702
# Proposals wider than the Laplace approximation keep the weights' variance finite in practice.
WIDENING = 1.15


class Evaluation(NamedTuple):
    loglik: float
    error: float
    scores: np.ndarray
    score_errors: np.ndarray


def slopes(table):
    return table.filter(regex=r"^a\d+$").to_numpy(float)


def intercepts(table):
    return table.filter(regex=r"^d\d*$").to_numpy(float)


def loadings(table):
    return standardised(slopes(table))


def standardised(a):
    """Logit slopes as loadings, in mirt's way."""
    return a / np.sqrt(LOGIT_PER_PROBIT**2 + np.sum(a**2, axis=1, keepdims=True))


def correlation_gap(first, second):
    """RMS difference of the correlations between items that two sets of loadings imply."""
    difference = first @ first.T - second @ second.T
    return float(np.sqrt(np.mean(difference[np.triu_indices(len(first), 1)] ** 2)))


def evaluate(responses, table, points=512):
    """The marginal log-likelihood and posterior moments, by importance sampling about the modes.

    Each person has two independently shifted copies of one Sobol set. Their disagreement gives the
    standard error.
    """
    a = slopes(table)
    upper, lower = _bounds(responses, intercepts(table))
    modes, roots = _laplace(a, upper, lower)
    npersons, nfactors = modes.shape
    rng = np.random.default_rng(0)
    grid = qmc.Sobol(nfactors, seed=0).random(points // 2)
    halves, means, spreads = np.empty((npersons, 2)), np.empty_like(modes), np.empty_like(modes)
    for i in range(npersons):
        z = ndtri(np.vstack([(grid + rng.random(nfactors)) % 1 for _ in range(2)]))
        theta = modes[i] + z @ roots[i].T
        log_weights = (
            _log_probability(theta @ a.T, upper[i], lower[i]).sum(axis=1)
            + np.sum(z**2 - theta**2, axis=1) / 2
            + np.log(np.diag(roots[i])).sum()
        )
        top = log_weights.max()
        weights = np.exp(log_weights - top)
        halves[i] = top + np.log(weights.reshape(2, -1).mean(axis=1))
        means[i] = weights @ theta / weights.sum()
        spreads[i] = np.sqrt(weights @ (theta - means[i]) ** 2 / weights.sum())
    loglik = np.sum(logsumexp(halves, axis=1) - np.log(2))
    return Evaluation(float(loglik), float(np.linalg.norm(np.diff(halves)) / 2), means, spreads)


def bifactor_loglik(responses, table, points=81):
    """The log-likelihood of complete binary answers by quadrature. The general factor is first."""
    y, a, d = responses.to_numpy(float), slopes(table), intercepts(table)[:, 0]
    nodes = np.linspace(-6, 6, points)
    weights = softmax(-(nodes**2) / 2)
    specific, groups = a[:, 1:].sum(axis=1), np.abs(a[:, 1:]).argmax(axis=1)
    given_general = np.ones((len(y), points))
    for group in np.unique(groups):
        own = groups == group
        eta = a[own, 0] * nodes[:, None, None] + specific[own] * nodes[:, None] + d[own]
        patterns, persons = np.unique(y[:, own], axis=0, return_inverse=True)
        likelihood = np.exp(eta @ patterns.T + log_expit(-eta).sum(axis=2, keepdims=True))
        given_general *= (weights @ likelihood).T[persons.ravel()]
    return float(np.log(given_general @ weights).sum())


def _bounds(responses, d):
    """(N, J) twice: P(answer) = F(η + upper) - F(η + lower), which is 1 for a missing cell."""
    ranks = responses.rank(method="dense").fillna(1).to_numpy(int) - 1
    edges = np.pad(np.nan_to_num(d, nan=-np.inf), ((0, 0), (1, 1)), constant_values=np.inf)
    edges[:, -1] = -np.inf
    items, missing = np.arange(len(d)), responses.isna().to_numpy()
    return edges[items, ranks], np.where(missing, -np.inf, edges[items, ranks + 1])


def _log_probability(eta, upper, lower):
    # F(u) - F(l) = F(u) F(-l) (1 - exp(l - u)), which does not cancel in the tails.
    odds = np.exp(eta)
    both = (1 + np.exp(-upper) / odds) * (1 + np.exp(lower) * odds)
    return np.log(-np.expm1(lower - upper) / both)


def _laplace(a, upper, lower):
    """Each posterior's mode, and a Cholesky factor of the proposal's covariance."""
    theta, identity = np.zeros((len(upper), a.shape[1])), np.eye(a.shape[1])
    outer = np.einsum("jk,jl->jkl", a, a)
    for _ in range(200):
        above, below = expit(theta @ a.T + upper), expit(theta @ a.T + lower)
        precision = identity + np.tensordot(above * (1 - above) + below * (1 - below), outer, 1)
        gradient = (1 - above - below) @ a - theta
        step = np.linalg.solve(precision, gradient[:, :, None])[:, :, 0]
        # Newton's steps overshoot on steep items unless they are kept short in η.
        theta += step / np.maximum(np.abs(step @ a.T).max(axis=1, keepdims=True), 1)
        if np.abs(step).max() < 1e-6:
            return theta, WIDENING * np.linalg.cholesky(np.linalg.inv(precision))
    raise AssertionError("The posterior modes were not found.")
