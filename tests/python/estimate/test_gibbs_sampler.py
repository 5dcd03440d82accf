"""The sampler's parts, and its joint distribution with the data, against independent laws."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from sparsemirt.estimate.gibbs.convergence import rhat_and_ess
from sparsemirt.estimate.gibbs.prior import GibbsPrior, inclusion
from sparsemirt.estimate.gibbs.state import new_state
from sparsemirt.estimate.gibbs.sweep import advance
from sparsemirt.estimate.gibbs.variates import polya_gamma
from sparsemirt.runtime.jit import kernel
from sparsemirt.runtime.lanes import WIDTH, load, splat, store

ITEMS, FACTORS = 3, 2


@kernel
def fill_polya_gamma(out, eta, wanted, stream):
    for row in range(len(out)):
        store(out, row, polya_gamma(splat(eta), load(wanted, 0), stream))


def polya_gamma_draws(eta, wanted=1.0, rows=30_000):
    out = np.empty((rows, WIDTH), np.float32)
    fill_polya_gamma(out, eta, np.full(WIDTH, wanted, np.float32), np.array([7], np.uint64))
    return out.astype(float)


@pytest.mark.parametrize("eta", [0.0, 1e-4, -0.7, 2.0, 6.0, 60.0])
def test_polya_gamma_has_its_laplace_transform(eta):
    draws = polya_gamma_draws(eta).ravel()
    for t in (0.1, 1.0, 5.0, 30.0):
        values = np.exp(-t * draws)
        exact = np.cosh(eta / 2) / np.cosh(np.sqrt(eta**2 / 4 + t / 2))
        assert abs(values.mean() - exact) < 4 * stats.sem(values)


def test_polya_gamma_skips_unwanted_lanes_and_survives_nan():
    wanted = np.arange(WIDTH) % 2
    assert ((polya_gamma_draws(1.0, wanted, rows=50) > 0) == wanted).all()
    assert polya_gamma_draws(np.nan, rows=5).shape == (5, WIDTH)


def test_inclusion_integrates_the_variance_out():
    def density(slope, factor):
        variance = stats.invgamma(5, scale=16)
        return integrate.quad(
            lambda v: stats.norm.pdf(slope, scale=np.sqrt(factor * v)) * variance.pdf(v), 0, 200
        )[0]

    for slope in (0.0, -0.4, 0.8):
        slab, spike = 0.3 * density(slope, 1), 0.7 * density(slope, 0.005)
        found = inclusion(GibbsPrior(sparse=True), np.array(slope), np.array(0.3))
        assert found == pytest.approx(slab / (slab + spike), rel=1e-5)


def prior_draws(rng, count, sparse, free):
    """(count, J, K + 1) coefficients, (count, K + 1, persons) factors and (count,) w."""
    shape, shares = (count, ITEMS, FACTORS), rng.random(count)
    variances = 4.0
    if sparse:
        slab = rng.random(shape) < shares[:, None, None]
        variances = np.where(slab, 1, 0.005) * 16 / rng.gamma(5, size=shape)
    coefficients = rng.standard_normal((count, ITEMS, FACTORS + 1)) * free
    coefficients[..., :-1] *= np.sqrt(variances)
    factors = rng.standard_normal((count, FACTORS + 1, WIDTH))
    factors[:, -1] = 1
    return coefficients, factors, shares


def statistics(coefficients, factors, shares, sparse):
    """Bounded or light-tailed functions of the unknowns, as (count, statistics)."""
    slopes, intercepts, factors = coefficients[..., :-1], coefficients[..., -1], factors[:, :-1]
    columns = [
        np.tanh(np.abs(slopes[:, 1:])).mean(axis=1).T,
        np.tanh(np.abs(slopes[:, 1:]) * 5).mean(axis=(1, 2)),
        np.log1p(slopes**2).mean(axis=(1, 2)),
        np.tanh(np.abs(slopes.prod(axis=2))).mean(axis=1),
        (intercepts**2).mean(axis=1),
        (factors**2).mean(axis=2).T,
        (factors.mean(axis=2) ** 2).mean(axis=1),
        factors.prod(axis=1).mean(axis=1) ** 2,
    ]
    if sparse:
        columns += [shares, shares**2, shares * np.tanh(np.abs(slopes)).mean(axis=(1, 2))]
    return np.vstack(columns).T


def largest_geweke_z(sparse, triangular=False, used=None, miscode=None, chains=400, length=100):
    """Alternate a sweep with new responses, from a draw of the prior: a right sampler keeps it."""
    rng = np.random.default_rng(1)
    free = np.ones((ITEMS, FACTORS + 1))
    if triangular:
        free[:, :-1] = np.tri(ITEMS, FACTORS)
    observed = rng.random((ITEMS, WIDTH)) < 0.4
    prior, means = used or GibbsPrior(sparse), []
    for start, theta, share in zip(*prior_draws(rng, chains, sparse, free), strict=True):
        state = new_state(1, start, free, rng)
        state.factors[0], state.share[0] = theta, share
        coefficients, shares = np.empty((length, *start.shape), np.float32), np.empty(length)
        factors, noise = np.empty((length, *theta.shape)), rng.logistic(size=(length, ITEMS, WIDTH))
        for i in range(length):
            eta = state.coefficients[0, :, :ITEMS].T @ state.factors[0]
            kappa = (
                ((eta > noise[i]) - 0.5) * observed
                if miscode is None
                else miscode(eta, noise[i], observed)
            )
            advance(
                state,
                prior,
                kappa.astype(np.float32)[None],
                coefficients[i:][:1],
                shares[i:][:1],
                False,
            )
            factors[i] = state.factors[0]
        means.append(statistics(coefficients, factors, shares, sparse).mean(axis=0))
    direct = statistics(*prior_draws(rng, 40_000, sparse, free), sparse)
    return np.abs(stats.ttest_ind(means, direct, equal_var=False).statistic).max()


@pytest.mark.parametrize("triangular", [False, True])
@pytest.mark.parametrize("sparse", [False, True])
def test_the_sampler_keeps_the_joint_distribution(sparse, triangular):
    assert largest_geweke_z(sparse, triangular) < 3.7


def probit_responses(eta, noise, observed):
    return ((eta > special.ndtri(special.expit(noise))) - 0.5) * observed


def missing_as_wrong(eta, noise, observed):
    return ((eta > noise) & observed) - 0.5


@pytest.mark.parametrize(
    "mistake",
    [
        {"sparse": False, "used": GibbsPrior(False, variance=3.0)},
        {"sparse": True, "used": GibbsPrior(True, spike=0.02)},
        {"sparse": False, "miscode": probit_responses},
        {"sparse": True, "miscode": missing_as_wrong},
    ],
    ids=["variance", "spike", "link", "missing"],
)
def test_the_joint_test_catches_a_wrong_sampler(mistake):
    assert largest_geweke_z(**mistake, chains=200) > 5


@pytest.mark.parametrize("rho", [0.0, 0.9, -0.3])
def test_effective_size_of_an_autoregression(rho):
    from scipy.signal import lfilter

    series = lfilter([1], [1, -rho], np.random.default_rng(0).normal(size=(30, 4, 3001)))
    # Ranks make the heavy tails of the exponential harmless.
    rhat, ess = rhat_and_ess(np.exp(series))
    assert ess.mean() == pytest.approx(12_000 * (1 - rho) / (1 + rho), rel=0.08)
    assert rhat.max() < 1.03


def test_rhat_sees_location_spread_and_drift():
    draws = np.random.default_rng(0).normal(size=(5, 4, 1000))
    draws[0, 0] += 2
    draws[1, 0] *= 6
    draws[2] += np.linspace(0, 4, 1000)
    draws[3] = 0
    rhat, ess = rhat_and_ess(draws)
    assert (rhat[:3] > 1.15).all()
    assert np.isnan([rhat[3], ess[3]]).all()
    assert rhat[4] < 1.01
