"""The M-step against general optimisers and its optimality conditions."""

import numpy as np
import pytest
from scipy import optimize

import quadrature
from family_codes import LOGIT, NORMAL, POISSON, PROBIT
from sparsemirt.estimate.em.esteps import MonteCarloStep
from sparsemirt.estimate.em.lasso import solve_lasso
from sparsemirt.estimate.em.loop import EMOptions, run_em
from sparsemirt.model.cells import Layout
from sparsemirt.model.prior import Prior
from sparsemirt.posterior.ep.sweeper import Sweeper
from sparsemirt.posterior.exact.posterior import Posterior, random_keys
from sparsemirt.posterior.sample import Sample
from sparsemirt.runtime.runner import Runner


def lasso_by_splitting(loss, penalty, start):
    """Minimise loss(x) + Σ w|x| by SLSQP, with x the difference of two non-negative parts."""
    size = len(penalty)
    found = optimize.minimize(
        lambda parts: loss(parts[:size] - parts[size:]) + np.tile(penalty, 2) @ parts,
        np.r_[np.maximum(start, 0), np.maximum(-start, 0)],
        method="SLSQP",
        bounds=[(0, None)] * (2 * size),
        options={"ftol": 1e-13, "maxiter": 500},
    )
    return found.x[:size] - found.x[size:]


@pytest.mark.parametrize("seed", range(10))
def test_descent_solves_the_lasso(seed):
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(20, 7)) + 2 * rng.normal(size=(20, 1))
    hessian, start = design.T @ design / 20, rng.normal(size=7)
    gradient, penalty = rng.normal(size=7), rng.uniform(0, 1.5, 7)
    x, slope = (
        part[0] for part in solve_lasso(start[None], gradient[None], hessian[None], penalty[None])
    )

    np.testing.assert_allclose(slope, gradient - hessian @ (x - start), atol=1e-10)
    np.testing.assert_allclose(slope[x != 0], (penalty * np.sign(x))[x != 0], atol=1e-7)
    assert np.all(np.abs(slope[x == 0]) <= penalty[x == 0] + 1e-7)
    expected = lasso_by_splitting(
        lambda y: (y - start) @ (hessian @ (y - start) / 2 - gradient), penalty, start
    )
    np.testing.assert_allclose(x, expected, atol=1e-4)


def test_an_infinite_penalty_holds_a_zero():
    x, _ = solve_lasso(np.ones((1, 2)), np.ones((1, 2)), np.eye(2)[None], np.array([[np.inf, 0.5]]))
    assert x.tolist() == [[0.0, 1.5]]


@pytest.mark.parametrize("item", range(6))
def test_the_m_step_is_a_penalised_regression_on_the_draws(item):
    rng = np.random.default_rng(0)
    model = quadrature.random_model([PROBIT, PROBIT, LOGIT, LOGIT, NORMAL, POISSON], 3, rng)
    table, responses = quadrature.respond(model, 150, rng, missing=0.1)
    sample, layout, runner = Sample.in_order(responses), Layout.of(model), Runner(1)
    prior = Prior(np.full((6, 1), 12.0), 0.5, 2.0, np.full((6, 3), np.nan))
    estep = MonteCarloStep(Sweeper(sample, layout, runner), draws=5, seed=0)
    found = layout.pack(run_em(estep, model, prior, EMOptions(1, expansion="none")).parameters)[
        item
    ]

    theta = Posterior.of(sample, model, runner).draw(5, random_keys(150, 0, 1)).theta
    point, size = layout.pack(model), 3 + layout.noffsets[item]
    answers = np.where(np.arange(6) == item, table, np.nan)
    rows = np.arange(150)

    def loss(x):
        trial = point.copy()
        trial[item, :size] = x
        log_p = quadrature.log_conditional(
            answers, layout.unpack(trial, np.eye(3)), theta.reshape(-1, 3)
        )
        return -log_p.reshape(150, 150, 5)[rows, rows].mean(axis=1).sum() / 150

    weights = prior.penalty(prior.inclusion(model.slopes, np.full(3, 0.5)))[item]
    penalty = np.r_[weights, 0.5 * layout.intercept_mask[item]][:size] / 150
    expected = lasso_by_splitting(loss, penalty, point[item, :size])
    np.testing.assert_allclose(found[:size], expected, atol=2e-3)
    np.testing.assert_array_equal(found[:3] == 0, np.abs(expected[:3]) < 1e-6)


@pytest.mark.parametrize("alpha", [0.5, 2.0, 30.0])
def test_the_ordered_shares_match_a_general_optimiser(alpha):
    rng = np.random.default_rng(0)
    inclusion = rng.random((20, 5)) * [0.5, 1.0, 0.3, 0.9, 0.35]
    order = np.argsort(-inclusion.sum(axis=0))
    counts = inclusion.sum(axis=0)[order]
    expected = optimize.minimize(
        lambda c: (
            -(counts @ np.log(c) + (20 - counts) @ np.log1p(-c) + (alpha - 1) * np.log(c[-1]))
        ),
        np.linspace(0.6, 0.2, 5),
        method="SLSQP",
        bounds=[(1e-6, 1 - 1e-6)] * 5,
        constraints={"type": "ineq", "fun": lambda c: -np.diff(c)},
        options={"ftol": 1e-12},
    ).x
    prior = Prior(np.ones((20, 1)), 0.5, alpha, np.full((20, 5), np.nan))
    np.testing.assert_allclose(prior.inclusion_rates(inclusion)[order], expected, atol=1e-4)
