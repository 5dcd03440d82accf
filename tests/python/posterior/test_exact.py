"""Exact draws, likelihoods and gradients against quadrature and plain rejection sampling."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import quadrature
from family_codes import LOGIT, NORMAL, POISSON, PROBIT
from sparsemirt.posterior.exact import rejection
from sparsemirt.posterior.exact.posterior import Posterior, random_keys
from sparsemirt.posterior.sample import Sample
from sparsemirt.runtime.runner import Runner

COV = np.array([[1.5, -0.5], [-0.5, 0.8]])
TESTS = {
    "probit": [PROBIT] * 8,
    "mixed": [PROBIT] * 5 + [NORMAL] * 2,
    "logit": [LOGIT] * 8,
    "count": [POISSON, POISSON, PROBIT, PROBIT, NORMAL, POISSON],
}


def posterior_of(responses, model):
    return Posterior.of(Sample.in_order(responses), model, Runner(1))


@pytest.fixture(params=TESTS)
def case(request):
    rng = np.random.default_rng(1)
    model = quadrature.random_model(TESTS[request.param], 2, rng, COV)
    table, responses = quadrature.respond(model, 12, rng, missing=0.15)
    return table, model, posterior_of(responses, model)


def test_moments_match_quadrature(case):
    table, model, posterior = case
    draws = 20_000
    theta = posterior.draw(draws, random_keys(12, 0)).theta
    means, covariances = quadrature.moments(table, model)
    errors = np.sqrt(np.diagonal(covariances, 0, 1, 2) / draws)
    assert np.abs((theta.mean(axis=1) - means) / errors).max() < 4
    away = theta - means[:, None]
    products = away[:, :, :, None] * away[:, :, None, :]
    assert (
        np.abs((products.mean(axis=1) - covariances) / products.std(axis=1)).max() < 4 / draws**0.5
    )


def test_distribution_matches_plain_rejection(case):
    table, model, posterior = case
    rng = np.random.default_rng(2)
    theta = posterior.draw(4000, random_keys(12, 1)).theta
    prior = rng.multivariate_normal([0, 0], COV, 200_000)
    for person, log_p in enumerate(quadrature.log_conditional(table[:4], model, prior)):
        kept = prior[np.log(rng.random(len(prior))) < log_p - log_p.max()]
        for direction in ([1, 0], [0, 1], [1, -1]):
            assert stats.ks_2samp(theta[person] @ direction, kept @ direction).pvalue > 5e-4


def test_draws_are_independent(case):
    theta = case[2].draw(20_000, random_keys(12, 2)).theta[:, :, 0]
    scaled = stats.zscore(theta, axis=1)
    for lag in (1, 32):
        assert np.abs((scaled[:, lag:] * scaled[:, :-lag]).mean(axis=1)).max() < 0.03
    assert np.abs(np.corrcoef(theta) - np.eye(12)).max() < 0.03


def test_likelihood_matches_quadrature_within_its_stated_error(case):
    table, model, posterior = case
    truth = quadrature.marginal(table, model)
    runs = [posterior.log_likelihood(256, random_keys(12, seed)) for seed in range(60)]
    values, variances = np.transpose(runs, (1, 0, 2))
    errors = np.sqrt(variances.mean(axis=0)) + 1e-5
    assert np.abs((values.mean(axis=0) - truth) / errors).max() < 4 / 60**0.5
    assert values.sum(axis=1).std() == pytest.approx(np.linalg.norm(errors), rel=0.3)


def test_gradient_matches_quadrature(case):
    table, model, posterior = case

    def loglik(point):
        return quadrature.marginal(table, posterior.layout.unpack(point, COV), 41).sum()

    truth = quadrature.numeric_gradient(loglik, posterior.layout.pack(model))
    # Few draws, many times over: a bias of the order of 1 / draws would show.
    runs = posterior.gradients(128, random_keys(12, 0), 150)
    np.testing.assert_allclose(runs.mean(axis=0), truth, atol=0.06)


@pytest.mark.parametrize("sharpness", [0.3, 1, 3])
def test_a_long_tests_averages_match_quadrature_also_at_extreme_answers(sharpness):
    rng = np.random.default_rng(3)
    model = quadrature.random_model([PROBIT] * 45, 1, rng)
    model = replace(model, slopes=sharpness * np.abs(model.slopes))
    table, _ = quadrature.respond(model, 12, rng)
    table[0], table[1] = 0, np.isfinite(model.intercepts).sum(axis=1)
    posterior = posterior_of(quadrature.as_responses(table, model), model)
    grid = np.linspace(-9, 9, 3601)

    def logliks(point):
        own = posterior.layout.unpack(point, model.factor_cor)
        joint = quadrature.log_conditional(table, own, grid[:, None]) + stats.norm.logpdf(grid)
        return special.logsumexp(joint, axis=1) + np.log(grid[1] - grid[0])

    point, keys = posterior.layout.pack(model), random_keys(12, 0)
    np.testing.assert_allclose(posterior.log_likelihood(8192, keys)[0], logliks(point), atol=0.02)
    move = 1e-5 * rng.normal(size=point.shape)
    rate = np.sum(logliks(point + move) - logliks(point - move)) / 2
    found = np.vdot(posterior.gradients(128, keys, 100).mean(axis=0), move)
    assert found == pytest.approx(rate, abs=2e-6)


@pytest.mark.parametrize(
    ("nitems", "nfactors", "sharpness"), [(1, 1, 1), (5, 1, 6), (40, 8, 3), (400, 5, 1)]
)
def test_tilting_bound_is_never_exceeded(nitems, nfactors, sharpness):
    rng = np.random.default_rng(nitems)
    model = quadrature.random_model([PROBIT] * nitems, nfactors, rng)
    table, _ = quadrature.respond(model, 30, rng)
    # Random answers, and the most extreme ones, are where a saddle point is hard to find.
    table[:10] = rng.permuted(table, axis=0)[:10]
    table[10], table[11] = 0, np.isfinite(model.intercepts).sum(axis=1)
    sharp = replace(model, slopes=sharpness * model.slopes)
    drawn = posterior_of(quadrature.as_responses(table, model), sharp).draw(300, random_keys(30, 0))
    assert drawn.acceptance.min() > 0
    assert drawn.highest.max() < rejection.SLACK
    # A bound far above every weight would pass that too.
    assert np.median(drawn.acceptance) > 0.03


def test_a_collapsed_acceptance_rate_falls_back_on_chains():
    rng = np.random.default_rng(3)
    model = quadrature.random_model([PROBIT] * 4000, 30, rng)
    binary = replace(model, slopes=model.slopes / 2, intercepts=model.intercepts[:, :1])
    _, responses = quadrature.respond(binary, 1, rng)
    drawn = posterior_of(responses, binary).draw(64, random_keys(1, 0))
    assert drawn.acceptance[0] == 0 and 0 < drawn.effective_share[0] < 1
    assert len(np.unique(drawn.theta[0, :, 0])) == 64


def test_a_person_without_answers_is_drawn_from_the_prior():
    model = quadrature.random_model([PROBIT] * 3, 2, np.random.default_rng(0), COV)
    posterior = posterior_of(quadrature.as_responses(np.full((1, 3), np.nan), model), model)
    theta = posterior.draw(40_000, random_keys(1, 0)).theta[0]
    np.testing.assert_allclose(np.cov(theta.T), COV, atol=0.04)
    assert posterior.log_likelihood(32, random_keys(1, 0))[0][0] == 0
