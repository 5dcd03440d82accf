"""The float32 pass against plain float64 EP, and against quadrature."""

import numpy as np
import pytest
from scipy import stats

import quadrature
from family_codes import LOGIT, NORMAL, POISSON, PROBIT
from sparsemirt.estimate.em.quadratic import Quadratic
from sparsemirt.posterior.ep import sweeper as ep
from sparsemirt.posterior.ep.tiles import MIXED, Tiles
from sparsemirt.posterior.sample import Sample
from sparsemirt.runtime.lanes import WIDTH
from sparsemirt.runtime.runner import Runner


def sequential_ep(row, model):
    """One person's mean and covariance, a site at a time, with truncated normals from SciPy."""
    seen = np.flatnonzero(~np.isnan(row))
    slopes, tau, nu = model.slopes[seen], np.zeros(len(seen)), np.zeros(len(seen))

    def posterior():
        cov = np.linalg.inv(np.linalg.inv(model.factor_cor) + slopes.T * tau @ slopes)
        return cov @ slopes.T @ nu, cov

    for _ in range(12):
        for c, j in enumerate(seen):
            (mean, cov), d = posterior(), model.intercepts[j]
            if model.families[j] == NORMAL:
                tau[c], nu[c] = np.array([1, row[j] - d[0]]) / model.sigma[j] ** 2
                continue
            variance = 1 / (1 / (slopes[c] @ cov @ slopes[c]) - tau[c])
            centre = variance * (slopes[c] @ mean / (slopes[c] @ cov @ slopes[c]) - nu[c])
            edges = (-np.r_[np.inf, d[~np.isnan(d)], -np.inf] - centre) / np.sqrt(1 + variance)
            low, high = edges[int(row[j]) : int(row[j]) + 2]
            mass, heights = stats.norm.cdf(high) - stats.norm.cdf(low), stats.norm.pdf([low, high])
            shift = (heights[0] - heights[1]) / mass
            shrink = shift**2 + np.nan_to_num([-low, high]) @ heights / mass
            tilted_mean = centre + variance * shift / np.sqrt(1 + variance)
            tilted_variance = variance - variance**2 * shrink / (1 + variance)
            tau[c] = 1 / tilted_variance - 1 / variance
            nu[c] = tilted_mean / tilted_variance - centre / variance
    return posterior()


def settled(responses, model, threads=1):
    layout, tables = ep.tables_for(model)
    with Runner(threads) as runner:
        sweeper = ep.Sweeper(Sample.in_order(responses), layout, runner)
        sums, loglik = sweeper.sweep(tables, sweeper.new_sites(), tolerance=1e-5)
    return sweeper, Quadratic.of(sums, loglik, layout, layout.pack(model), model.nfactors)


@pytest.mark.parametrize(
    ("nitems", "nfactors", "missing"), [(12, 3, 0.2), (200, 4, 0.95), (20, 34, 0)]
)
def test_moments_match_float64(nitems, nfactors, missing):
    rng = np.random.default_rng(nitems)
    families = np.where(np.arange(nitems) % 5 == 4, NORMAL, PROBIT)
    model = quadrature.random_model(families, nfactors, rng, 0.7 * np.eye(nfactors) + 0.3, zeros=0)
    table, responses = quadrature.respond(model, 40, rng, missing)
    found = ep.moments(Sample.in_order(responses), *ep.tables_for(model))
    for person in (0, 33, 39):
        mean, cov = sequential_ep(table[person], model)
        np.testing.assert_allclose(found.means[person], mean, atol=3e-4)
        np.testing.assert_allclose(found.covariances[person], cov, atol=3e-4)


@pytest.mark.parametrize(
    ("families", "missing", "tolerance"),
    [
        ([NORMAL] * 6, 0.2, 1e-4),
        ([PROBIT] * 14, 0.1, 0.02),
        ([LOGIT, LOGIT, POISSON, NORMAL] * 4, 0.1, 0.02),
        ([PROBIT, PROBIT, NORMAL, POISSON] * 16, 0.85, 0.02),
    ],
)
def test_likelihood_and_gradient_are_close_to_quadrature(families, missing, tolerance):
    rng = np.random.default_rng(0)
    model = quadrature.random_model(families, 1, rng, zeros=0.1)
    table, responses = quadrature.respond(model, 70, rng, missing)
    sweeper, found = settled(responses, model)
    assert np.any(sweeper.tiles.item == MIXED) == (missing > 0.5)

    def loglik(point):
        return quadrature.marginal(table, sweeper.layout.unpack(point, model.factor_cor)).sum()

    point = sweeper.layout.pack(model)
    assert found.loglik == pytest.approx(loglik(point), abs=70 * tolerance)
    truth = quadrature.numeric_gradient(loglik, point)
    np.testing.assert_allclose(found.gradient, truth, atol=10 * tolerance)


def test_more_kinds_of_cell_than_two_bytes_can_number():
    rng = np.random.default_rng(0)
    model = quadrature.random_model([PROBIT] * 14_000, 1, rng, zeros=0)
    table, responses = quadrature.respond(model, 3, rng, 0.999)
    layout, tables = ep.tables_for(model)
    assert layout.first[responses.items].max() > 2**15
    found = ep.moments(Sample.in_order(responses), layout, tables)
    for person, row in enumerate(table):
        np.testing.assert_allclose(found.means[person], sequential_ep(row, model)[0], atol=3e-4)


def test_sums_are_the_same_at_any_thread_count():
    rng = np.random.default_rng(0)
    model = quadrature.random_model([PROBIT] * 30, 3, rng)
    _, responses = quadrature.respond(model, 9000, rng, 0.1)
    (sweeper, one), (_, three) = settled(responses, model, 1), settled(responses, model, 3)
    assert len(sweeper._parts) > 2
    assert one.loglik == three.loglik
    np.testing.assert_array_equal(one.gradient, three.gradient)


@pytest.mark.parametrize("missing", [0.0, 0.05, 0.5, 0.95])
def test_tiles_hold_every_cell_once(missing):
    rng = np.random.default_rng(0)
    model = quadrature.random_model([PROBIT, NORMAL, PROBIT, POISSON] * 20, 2, rng)
    table, responses = quadrature.respond(model, 75, rng, missing)
    layout, _ = ep.tables_for(model)
    tiles = Tiles.of(Sample.in_order(responses), layout)
    slots, lanes = np.nonzero(tiles.kinds)
    kinds = tiles.kinds[slots, lanes]
    items, groups = layout.owner[kinds], np.searchsorted(tiles.start, slots, "right") - 1
    found = np.full(table.shape, np.nan)
    found[groups * WIDTH + lanes, items] = np.where(
        model.families[items] == PROBIT, kinds - layout.first[items], tiles.values[slots, lanes]
    )
    np.testing.assert_allclose(found, table, rtol=1e-6)
    assert len(slots) == len(responses.values)
    assert np.all((tiles.item[slots] == items) | (tiles.item[slots] == MIXED))
    assert np.all(tiles.family[slots] == model.families[items])
    assert (MIXED in tiles.item) == (missing > 0.9)
