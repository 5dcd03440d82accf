"""Marginal likelihoods and posteriors on a grid, in float64 and with none of our kernels."""

import itertools

import numpy as np
from scipy import special

from family_codes import LOGIT, NORMAL, POISSON, PROBIT
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.responses import Kind, Responses


def grid(cov, points=81):
    """Nodes and log-weights for N(0, cov)."""
    axis = np.linspace(-6.5, 6.5, points)
    nodes = np.array(list(itertools.product(axis, repeat=len(cov))))
    log_weights = -0.5 * (nodes**2).sum(axis=1)
    return nodes @ np.linalg.cholesky(cov).T, log_weights - special.logsumexp(log_weights)


def log_conditional(table, model, theta):
    """(persons, points) log P(responses | θ)."""
    total = np.zeros((len(table), len(theta)))
    for j, family in enumerate(model.families):
        seen = ~np.isnan(table[:, j])
        y, eta, d = table[seen, j], theta @ model.slopes[j], model.intercepts[j]
        if family == NORMAL:
            total[seen] += -0.5 * ((y[:, None] - eta - d[0]) / model.sigma[j]) ** 2
            total[seen] -= np.log(np.sqrt(2 * np.pi) * model.sigma[j])
        elif family == POISSON:
            total[seen] += y[:, None] * (eta + d[0]) - np.exp(eta + d[0])
            total[seen] -= special.gammaln(y + 1)[:, None]
        else:
            cdf = special.ndtr if family == PROBIT else special.expit
            at_least = cdf(eta + np.r_[np.inf, d[~np.isnan(d)], -np.inf][:, None])
            total[seen] += np.log(np.maximum(-np.diff(at_least, axis=0), 1e-300))[y.astype(int)]
    return total


def marginal(table, model, points=81):
    nodes, log_weights = grid(model.factor_cor, points)
    return special.logsumexp(log_conditional(table, model, nodes) + log_weights, axis=1)


def moments(table, model):
    nodes, log_weights = grid(model.factor_cor)
    weights = special.softmax(log_conditional(table, model, nodes) + log_weights, axis=1)
    means = weights @ nodes
    second = np.einsum("nq,qk,ql->nkl", weights, nodes, nodes)
    return means, second - means[:, :, None] * means[:, None, :]


def numeric_gradient(function, point, step=1e-5):
    gradient = np.zeros(point.shape)
    for index in np.ndindex(point.shape):
        shift = np.zeros(point.shape)
        shift[index] = step
        gradient[index] = (function(point + shift) - function(point - shift)) / (2 * step)
    return gradient


def random_model(families, nfactors, rng, cov=None, zeros=0.3):
    """Ordinal items alternate between two and four categories."""
    families = np.array(families, dtype=np.int8)
    shape = len(families), nfactors
    slopes = rng.uniform(0.4, 1.4, shape) * rng.choice([-1, 1], shape) * (rng.random(shape) > zeros)
    slopes[families == POISSON] *= 0.4
    intercepts = rng.uniform(-0.7, 0.7, (len(families), 1)) + np.array([0.8, 0.1, -0.8])
    intercepts[(families > LOGIT) | (np.arange(len(families)) % 2 == 0), 1:] = np.nan
    sigma = np.where(families == NORMAL, rng.uniform(0.5, 1.2, len(families)), np.nan)
    return Parameters(families, slopes, intercepts, sigma, np.eye(nfactors) if cov is None else cov)


def respond(model, npersons, rng, missing=0.0):
    """A table of responses with NaN for no answer, and the same as `Responses`."""
    eta = (
        rng.multivariate_normal(np.zeros(model.nfactors), model.factor_cor, npersons)
        @ model.slopes.T
    )
    table = np.empty(eta.shape)
    for j, (family, d) in enumerate(zip(model.families, model.intercepts, strict=True)):
        noise = rng.logistic(size=npersons) if family == LOGIT else rng.normal(size=npersons)
        if family == NORMAL:
            table[:, j] = np.float32(eta[:, j] + d[0] + model.sigma[j] * noise)
        elif family == POISSON:
            table[:, j] = rng.poisson(np.exp(eta[:, j] + d[0]))
        else:
            table[:, j] = ((eta[:, j] + noise)[:, None] + d > 0).sum(axis=1)
    table[rng.random(table.shape) < missing] = np.nan
    return table, as_responses(table, model)


def as_responses(table, model):
    ordinal = model.families <= LOGIT
    kinds = np.select(
        [ordinal, model.families == NORMAL], [Kind.ORDINAL, Kind.CONTINUOUS], Kind.COUNT
    )
    return Responses.from_dense(
        table, kinds, ordinal * (np.isfinite(model.intercepts).sum(axis=1) + 1)
    )
