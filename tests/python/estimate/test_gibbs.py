"""The Gibbs estimator, from responses to its outcome."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from sparsemirt import DataError, compare, simulate
from sparsemirt.estimate import gibbs
from sparsemirt.estimate.gibbs import chains as chains_module
from sparsemirt.estimate.gibbs.draws import RawChains, align, find_reference
from sparsemirt.estimate.outcome import Control, Settings
from sparsemirt.model.responses import Responses
from sparsemirt.runtime.runner import Host, Runner

SLOPES = np.zeros((18, 2))
SLOPES[0::2, 0], SLOPES[1::2, 1] = np.linspace(2.2, 1.5, 9), np.linspace(1.2, 1.8, 9)
SLOPES[4, 0], SLOPES[16, 1] = -1.8, 1.2
INTERCEPTS = np.linspace(-1, 1, 18)
SHORT = {"draws": 400, "burn_in": 100, "chains": 2}


def run(values, nfactors=None, max_factors=None, seed=0, threads=1, verbose=False, **control):
    nitems = values.shape[1]
    responses = Responses.from_dense(values, np.zeros(nitems), np.full(nitems, 2))
    settings = Settings(nfactors, max_factors, control=Control(**SHORT | control), seed=seed)
    with Runner(threads, verbose) as runner:
        return gibbs.estimate(responses, settings, runner)


@pytest.fixture(scope="module")
def values():
    # More persons than one block holds, and some who answered nothing.
    values = simulate(SLOPES, INTERCEPTS, 900, link="logit", missing=0.2).to_numpy(float, copy=True)
    values[::100] = np.nan
    return values


@pytest.fixture(scope="module")
def outcome(values):
    return run(values)


def test_factors_and_zeros_are_learnt(outcome):
    found = outcome.model.parameters
    assert outcome.model.converged and outcome.notes == ()
    np.testing.assert_array_equal(np.sign(found.slopes), np.sign(SLOPES))
    np.testing.assert_array_equal(outcome.model.inclusion >= 0.5, SLOPES != 0)
    assert np.mean((found.slopes - SLOPES) ** 2) < 0.04
    assert np.mean((found.intercepts[:, 0] - INTERCEPTS) ** 2) < 0.03


def test_the_estimate_is_the_mean_of_the_aligned_draws(outcome):
    chains, found = outcome.chains, outcome.model.parameters
    assert chains.slopes.shape == (2, 400, 18, 2)
    assert chains.rhat.shape == chains.ess.shape == (18, 3)
    means = chains.slopes.mean(axis=(0, 1), dtype=float)
    np.testing.assert_allclose(means * (SLOPES != 0), found.slopes, atol=1e-6)
    np.testing.assert_allclose(
        chains.intercepts.mean(axis=(0, 1)), found.intercepts[:, 0], atol=1e-4
    )
    low, high = np.quantile(chains.slopes, [0.025, 0.975], axis=(0, 1))
    assert np.mean((low < SLOPES) & (high > SLOPES)) > 0.85


def test_the_posterior_agrees_with_importance_sampling():
    """Three items and one factor, with the factor integrated out by quadrature."""
    values = simulate([1.5, 1, -2], [0.5, 0, -1], 40, link="logit", missing=0.1).to_numpy(float)
    rng, nodes = np.random.default_rng(0), np.linspace(-4.5, 4.5, 31)
    slopes, intercepts = rng.normal(0, 2, (150_000, 3, 1)), rng.normal(0, 1, (150_000, 3, 1))
    patterns, counts = np.unique(np.nan_to_num(2 * values - 1), axis=0, return_counts=True)
    yes, log_weights = special.expit(slopes * nodes + intercepts).astype(np.float32), 0
    for pattern, count in zip(patterns, counts, strict=True):
        cells = [yes[:, j] if sign > 0 else 1 - yes[:, j] for j, sign in enumerate(pattern) if sign]
        log_weights += count * np.log(np.prod(cells, axis=0) @ stats.norm.pdf(nodes))
    weights = special.softmax(log_weights)
    chains = run(values, 1, prior="normal", draws=20_000).chains
    found = np.abs(chains.slopes).mean(axis=(0, 1))[:, 0]
    np.testing.assert_allclose(found, weights @ np.abs(slopes[..., 0]), atol=0.1)
    found = chains.intercepts.mean(axis=(0, 1))
    np.testing.assert_allclose(found, weights @ intercepts[..., 0], atol=0.05)


def test_a_free_rotation_does_not_blur_the_normal_prior(values):
    outcome = run(values, 2, prior="normal", start="random")
    assert outcome.model.converged
    assert compare(outcome.model.parameters.slopes, SLOPES).slope_mse < 0.05
    assert outcome.model.parameters.slopes.all() and (outcome.model.inclusion == 1).all()


@pytest.mark.parametrize("prior", ["normal", "spike-slab"])
def test_triangular_slopes_stay_zero(values, prior):
    outcome = run(values, 2, prior=prior, triangular=True, draws=1000)
    assert outcome.model.converged
    assert not outcome.chains.slopes[:, :, 0, 1].any() and outcome.model.inclusion[0, 1] == 0
    np.testing.assert_array_equal(np.argwhere(np.isnan(outcome.chains.rhat)), [[0, 1]])
    assert compare(outcome.model.parameters.slopes, SLOPES).slope_mse < 0.08


@pytest.mark.parametrize("freedom", ["signs", "order", "rotation"])
def test_alignment_undoes_what_the_posterior_cannot_see(freedom):
    rng = np.random.default_rng(0)
    point, turns = rng.normal(size=(9, 3)), np.eye(3) * rng.choice([-1, 1], (40, 1, 3))
    if freedom == "order":
        turns = np.array([rng.permutation(turn) for turn in turns])
    elif freedom == "rotation":
        turns = stats.ortho_group.rvs(3, size=40, random_state=0)
    coefficients = np.concatenate([point @ turns, np.ones((40, 9, 1))], axis=2)
    draws = RawChains(coefficients.reshape(2, 20, 9, 4), np.ones((2, 20)))
    align(draws, find_reference(draws, freedom), freedom, Runner(1))
    assert np.ptp(draws.coefficients, axis=(0, 1)).max() < 1e-9
    np.testing.assert_allclose(draws.slopes[0, 0] @ draws.slopes[0, 0].T, point @ point.T)


@pytest.mark.parametrize("triangular", [False, True])
def test_noise_has_no_factors(triangular):
    outcome = run(simulate(np.zeros((12, 0)), n=400).to_numpy(float), triangular=triangular)
    assert outcome.model.parameters.slopes.shape == (12, 0)
    assert outcome.chains.slopes.shape == (2, 400, 12, 0)
    assert outcome.model.converged


def test_the_seed_alone_decides_the_draws(values, monkeypatch):
    first = run(values, 2, draws=30).chains.slopes
    monkeypatch.setattr(chains_module, "_CELLS_PER_CALL", 120_000)
    np.testing.assert_array_equal(run(values, 2, draws=30, threads=2).chains.slopes, first)
    assert not np.array_equal(run(values, 2, draws=30, seed=1).chains.slopes, first)


def test_a_given_start_is_used(values):
    near, far = (
        run(values, 2, draws=1, burn_in=0, start=start).chains.slopes[0, 0]
        for start in (SLOPES, "random")
    )
    assert compare(near, SLOPES).slope_mse < 0.2 < compare(far, SLOPES).slope_mse


@pytest.mark.parametrize(
    ("arguments", "note", "converged"),
    [
        ({"nfactors": 2, "draws": 12, "burn_in": 0, "start": "random"}, "chains disagree", False),
        ({"nfactors": 2, "draws": 12, "burn_in": 0, "chains": 1}, "two halves", False),
        ({"nfactors": 2, "draws": 3}, "too few draws", False),
        ({"max_factors": 2}, "Raise `max_factors=`", True),
        ({"max_factors": 2, "prior": "normal"}, "cannot learn the number", True),
    ],
)
def test_trouble_is_reported(values, arguments, note, converged):
    outcome = run(values, **arguments)
    assert note in " ".join(outcome.notes)
    assert outcome.model.converged == converged


def test_a_factor_that_was_asked_for_is_kept_and_reported_when_empty():
    outcome = run(simulate(np.zeros((12, 0)), n=400).to_numpy(float), 1)
    assert outcome.model.parameters.nfactors == 1
    assert "on 1 of the 1 factors" in outcome.notes[-1]


def test_draws_beyond_memory_are_refused(values):
    with pytest.raises(DataError, match="memory"):
        run(values, draws=10**12)


def test_progress_is_reported_and_can_interrupt(values, monkeypatch):
    def interrupt(line):
        if "burn-in" in line:
            raise KeyboardInterrupt

    monkeypatch.setattr(Host, "write", staticmethod(interrupt))
    with pytest.raises(KeyboardInterrupt):
        run(values, 2, burn_in=10**9, threads=2, verbose=True)


def test_the_published_simulation_is_recovered(shared):
    values = pd.read_csv(shared / "data" / "ibp.csv").to_numpy(float)
    slopes = run(values, 5, draws=100).model.parameters.slopes
    result = compare(slopes / 1.702, pd.read_csv(shared / "data" / "ibp_truth.csv"))
    assert result.slope_mse < 0.02 and result.fdr < 0.05 and result.fnr < 0.01


def test_a_general_factor_does_not_swallow_a_specific_one():
    responses, truth = simulate("bifactor", n=2000, link="logit", seed=2, return_truth=True)
    result = compare(run(responses.to_numpy(float), draws=100).model.parameters.slopes, truth)
    assert result.nfactors == 8 and result.fdr < 0.03 and result.fnr < 0.03
