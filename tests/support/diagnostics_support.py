"""Fits at given parameters, and a brute-force model to check the diagnostics against."""

import itertools
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special, stats

from family_codes import LOGIT, NORMAL, POISSON
from sparsemirt import Fit, simulate, sparse_mirt
from sparsemirt.model.calculus.free_parameters import conditional

MIXED_TYPES = ["2PL", "graded", "continuous", "count", "2PL", "graded", "continuous"]
MIXED_SLOPES = np.array(
    [[1.0, 0], [0.9, 0], [0.7, 0], [0.4, 0.2], [0, 1.1], [0, -0.8], [0, 0.6]], dtype=float
)


def quiet_fit(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return sparse_mirt(*arguments, **options)


def simple_structure(nitems, nfactors, slope=1.0):
    return slope * np.eye(nfactors)[np.arange(nitems) * nfactors // nitems]


def mixed_fit(link="probit", n=300, missing=0.15, seed=0, **options):
    """Every family on two correlated factors, with missing cells."""
    given = {"itemtype": MIXED_TYPES, "link": link}
    cor = [[1, 0.4], [0.4, 1]]
    data = simulate(
        MIXED_SLOPES, n=n, ncategories=3, factor_cor=cor, missing=missing, seed=seed, **given
    )
    return quiet_fit(data, pattern=1 * (MIXED_SLOPES != 0), correlated=True, **given, **options)


def at_parameters(fit, **changes):
    """The same data and settings with some parameters replaced."""
    state = fit._state
    model = replace(state.model, parameters=replace(state.parameters, **changes), table=None)
    return Fit(replace(state, outcome=replace(state.outcome, final=model)))


def free_parameters(fit):
    """The vector of a fit without groups or ties."""
    ((free, _),) = conditional(fit._state.table)
    return free


def one_factor_fits(shared, name):
    """Our fit of mirt's one-factor model, the same at mirt's estimates, and mirt's table."""
    data = pd.read_csv(shared / "data" / f"{name}.csv")
    fit = quiet_fit(data, pattern=np.ones((data.shape[1], 1)), link="logit")
    table = pd.read_csv(shared / "reference" / f"{name}_em.csv")
    slopes, intercepts = table[["a1"]].to_numpy(), table.filter(regex="^d").to_numpy()
    return fit, at_parameters(fit, slopes=slopes, intercepts=intercepts), table


def moved(free, step):
    """The parameters after a step in the free ones."""
    change = np.zeros(free.parameters.factor_cor.shape)
    change[free.correlations] = step[free.ncoefficients :]
    coefficients = free.coefficients + np.where(free.position >= 0, step[free.position], 0)
    return free.layout.unpack(coefficients, free.parameters.factor_cor + change + change.T)


def grid(parameters, count=31):
    """Each item's η (J, points) on a Gauss-Hermite product rule, and the points' weights."""
    nodes, weights = special.roots_hermitenorm(count)
    index = np.array(list(itertools.product(range(count), repeat=parameters.nfactors)))
    theta = nodes[index] @ np.linalg.cholesky(parameters.factor_cor).T
    return parameters.slopes @ theta.T, (weights[index] / weights.sum()).prod(axis=1)


def probability(parameters, item, values, eta):
    """(values, points) from SciPy's distributions."""
    family, intercepts = parameters.families[item], parameters.intercepts[item]
    if family == NORMAL:
        return stats.norm.pdf(values[:, None], eta + intercepts[0], parameters.sigma[item])
    if family == POISSON:
        return stats.poisson.pmf(np.arange(values.max() + 1)[:, None], np.exp(eta + intercepts[0]))[
            values.astype(int)
        ]
    cuts = np.r_[np.inf, intercepts[~np.isnan(intercepts)], -np.inf]
    at_least = (special.expit if family == LOGIT else special.ndtr)(cuts[:, None] + eta)
    return -np.diff(at_least, axis=0)[values.astype(int)]


def likelihoods(parameters, table, count=31):
    """Of each row of coded responses."""
    eta, weights = grid(parameters, count)
    joint = np.ones((len(table), len(weights)))
    for item, column in enumerate(table.T.astype(float)):
        seen = ~np.isnan(column)
        joint[seen] *= probability(parameters, item, column[seen], eta[item])
    return joint @ weights
