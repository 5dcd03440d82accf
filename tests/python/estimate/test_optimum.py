"""A fit is the optimum of the stated objective, as quadrature computes it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

import quadrature
from family_codes import LOGIT, NORMAL, POISSON, PROBIT
from sparsemirt import simulate, sparse_mirt
from sparsemirt.model.cells import Layout


def objective(fit, points):
    """The log-likelihood by quadrature as a function of the coefficients, and those of the fit."""
    model, layout = fit._state.parameters, Layout.of(fit._state.parameters)
    table = np.nan_to_num(fit._state.responses.dense().astype(float), nan=-99)
    table, counts = np.unique(table, axis=0, return_counts=True)
    table[table == -99] = np.nan

    def loglik(point, factor_cor=model.factor_cor):
        return counts @ quadrature.marginal(table, layout.unpack(point, factor_cor), points)

    return loglik, layout.pack(model), layout


@pytest.mark.parametrize("seed", range(3))
def test_five_sharp_items(seed):
    fit = sparse_mirt(
        simulate(np.full((5, 1), 2.0), np.linspace(-1, 1, 5), 2000, seed=seed), seed=seed
    )
    loglik, point, _ = objective(fit, 201)
    best = optimize.minimize(
        lambda x: 0.5 * np.abs(x).sum() - loglik(x.reshape(5, 2)),
        point.ravel() + 0.1,
        method="BFGS",
    )
    np.testing.assert_allclose(point.ravel(), best.x, atol=0.05)
    assert abs(fit.loglik - loglik(point)) < 3 * fit.loglik_se < 1


@pytest.mark.parametrize(
    ("families", "options"),
    [
        ([PROBIT] * 8, {}),
        ([LOGIT] * 8, {"link": "logit", "correlated": True}),
        ([PROBIT, NORMAL, POISSON, PROBIT] * 2, {"correlated": True, "lambda1": 3.0}),
        ([PROBIT] * 8, {"lambda0": [5, 20]}),
        ([PROBIT] * 8, {"control": {"expand": False}}),
    ],
)
def test_optimality_conditions(families, options):
    rng = np.random.default_rng(0)
    cov = np.eye(2) + 0.4 * options.get("correlated", False) * (1 - np.eye(2))
    model = quadrature.random_model(families, 2, rng, cov, zeros=0)
    model = replace(model, slopes=1.5 * model.slopes * np.repeat(np.eye(2), 4, axis=0))
    table, _ = quadrature.respond(model, 500, rng, missing=0.05)
    types = {f"item{j + 1}": "count" for j in np.flatnonzero(model.families == POISSON)}
    fit = sparse_mirt(table, 2, itemtype=types or None, **options)
    assert fit.converged

    loglik, point, layout = objective(fit, 31)
    slab, spike = options.get("lambda1", 0.5), options.get("lambda0", [np.inf])[-1]
    weights = np.where(point[:, :2] != 0, slab, np.inf)
    if np.isfinite(spike):
        weights = spike + (slab - spike) * fit.inclusion.to_numpy()
    weights = np.hstack([weights, slab * layout.intercept_mask])
    gradient, free = quadrature.numeric_gradient(loglik, point), point != 0
    # A gradient's standard error is about 10 here.
    np.testing.assert_allclose(gradient[free], weights[free] * np.sign(point[free]), atol=0.3)
    assert np.all(np.abs(gradient[~free]) <= weights[~free] + 0.3)
    assert abs(fit.loglik - fit._state.size.log_jacobian - loglik(point)) < 4 * fit.loglik_se
    if options.get("correlated"):
        cor, step = fit.factor_cor.to_numpy(), 1e-4 * (1 - np.eye(2))
        assert abs(loglik(point, cor + step) - loglik(point, cor - step)) / 2e-4 < 0.5


def test_continuous_items_are_reported_in_their_own_units():
    from scipy.stats import multivariate_normal

    data = simulate(np.full((6, 1), 0.8), np.zeros(6), 400, itemtype="continuous")
    data = data * np.arange(1, 7) * 10 + 100
    fit = sparse_mirt(data)
    slopes, sigma = fit.slopes.to_numpy(), fit.items.sigma.to_numpy()
    implied = multivariate_normal(fit.intercepts.d, slopes @ slopes.T + np.diag(sigma**2))
    assert fit.loglik == pytest.approx(implied.logpdf(data).sum(), abs=0.01)
    np.testing.assert_allclose(fit.log_likelihood(data), implied.logpdf(data), atol=1e-3)
    expected = (data - implied.mean).to_numpy() @ np.linalg.solve(implied.cov, slopes)
    np.testing.assert_allclose(fit.scores(), expected, atol=1e-4)
    np.testing.assert_allclose(fit.predict(), implied.mean + expected @ slopes.T, atol=1e-2)
