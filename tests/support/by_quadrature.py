"""Posteriors on a grid from a fit's public tables alone, in float64 and with none of our code."""

import numpy as np
from scipy import special

from quadrature import grid


def chances(row, eta, link):
    """(..., categories) for a row of `coef(link)`."""
    d = np.array([x for name, x in row.items() if name[0] == "d" and name != "d0" and x == x])
    if row.get("steps", False):
        metric = 1.702 if link == "probit" else 1.0
        return special.softmax(metric * (eta[..., None] * np.arange(len(d) + 1) + np.r_[0, d]), -1)
    guess = np.nan_to_num(row.get("g", 0.0))
    cdf = special.ndtr if link == "probit" else special.expit
    return -np.diff(guess + (1 - guess) * cdf(eta[..., None] + d), prepend=1, append=0)


def item_table(fit, group=None):
    steps = fit.items["type"].isin(["gpcm", "Rasch"]).astype(float)
    return fit.coef(fit.link, group=group).assign(steps=steps)


def posterior(table, link, data, means, cov, points=41):
    """Each person's log-likelihood, nodes and their weights. `means` has one row, or one each."""
    nodes, log_weights = grid(cov, points)
    theta = np.atleast_2d(means)[:, None, :] + nodes
    total = np.tile(log_weights, (len(data), 1))
    for name, values in zip(table.index, table.to_numpy(), strict=True):
        row, eta = (
            dict(zip(table.columns.tolist(), values, strict=True)),
            theta @ values[: len(cov)],
        )
        own, answers = np.log(chances(row, eta, link) + 1e-300), data[name].to_numpy()
        seen = np.flatnonzero(~np.isnan(answers))
        total[seen] += own[seen % len(own), :, answers[seen].astype(int)]
    weights = np.exp(total)
    return np.log(weights.sum(axis=1)), theta, weights / weights.sum(axis=1, keepdims=True)


def covariance(loglik, size, step=1e-3):
    """The inverse of minus the Hessian at zero."""
    steps, hessian = step * np.eye(size), np.zeros((size, size))
    single = [loglik(a) + loglik(-a) for a in steps]
    here = loglik(np.zeros(size))
    for i, j in zip(*np.triu_indices(size), strict=True):
        both = loglik(steps[i] + steps[j]) + loglik(-steps[i] - steps[j])
        hessian[i, j] = hessian[j, i] = (both - single[i] - single[j] + 2 * here) / (2 * step**2)
    return np.linalg.inv(-hessian)
