"""Correlated residuals, written and learnt, and the score test that finds them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from diagnostics_support import quiet_fit
from sparsemirt import DataError, SparseMirtWarning, load, sparse_mirt

MODEL = "A =~ x0 + x1 + x2 + x3 + x4\nB =~ x5 + x6 + x7 + x8 + x9"
PAIRS = {(0, 1): 0.4, (2, 7): 0.35, (8, 9): -0.35}
NAMED = [[f"x{a}", f"x{b}"] for a, b in PAIRS]


def sample(pairs, cuts=(-1, -0.3, 0.3, 1), n=1500, seed=0):
    rng, residual = np.random.default_rng(seed), np.eye(10)
    for (a, b), cor in pairs.items():
        residual[a, b] = residual[b, a] = cor
    theta = rng.multivariate_normal([0, 0], [[1, 0.3], [0.3, 1]], n)
    latent = np.repeat(theta, 5, axis=1) + rng.multivariate_normal(np.zeros(10), residual, n)
    return pd.DataFrame(np.digitize(latent, cuts) if cuts else latent).add_prefix("x")


@pytest.fixture(scope="module")
def data():
    return sample(PAIRS)


@pytest.fixture(scope="module")
def learnt(data):
    return sparse_mirt(data, model=MODEL, residual_cor=True)


def test_pairs_are_found_and_leave_the_loadings_true(learnt, data):
    table = learnt.residual_cor
    assert table[["item", "other"]].to_numpy().tolist() == NAMED
    assert (np.abs(table.cor - list(PAIRS.values())) < 3 * table.se).all()
    plain = sparse_mirt(data, model=MODEL)
    assert plain.residual_cor.empty and list(plain.residual_cor) == list(table)
    errors = [np.abs(fit.loadings.sum(axis=1) - 0.5**0.5).max() for fit in (learnt, plain)]
    assert errors[0] < 0.05 < errors[1]
    assert learnt.fit_indices().p > 0.01 > plain.fit_indices().p
    assert learnt.nparameters == plain.nparameters + 3


def test_a_doublet_is_neither_a_factor_nor_a_cross_loading(data):
    for retain in ("traits", "all"):
        fit = quiet_fit(data, residual_cor=True, correlated=True, retain=retain)
        assert fit.nfactors == 2 and np.count_nonzero(fit.slopes) == 10
        assert fit.residual_cor[["item", "other"]].to_numpy().tolist() == NAMED


@pytest.mark.parametrize("cuts", [(0,), None])
def test_no_pair_is_found_where_there_is_none(cuts):
    assert sparse_mirt(sample({}, cuts), model=MODEL, residual_cor=True).residual_cor.empty


def test_the_likelihood_and_scores_of_continuous_items_have_their_closed_form():
    data = sample(PAIRS, None, 400)
    fit = sparse_mirt(data, model=MODEL + "\nx0 ~~ x1 + x7")
    slopes, sigma, residual = fit.slopes.to_numpy(), fit.items.sigma.to_numpy(), np.eye(10)
    residual[0, [1, 7]] = residual[[1, 7], 0] = fit.residual_cor.cor
    across = slopes @ fit.factor_cor.to_numpy()
    covariance = across @ slopes.T + residual * np.outer(sigma, sigma)
    centred = data.to_numpy() - fit.intercepts.d.to_numpy()
    density = stats.multivariate_normal(cov=covariance).logpdf(centred)
    assert fit.loglik == pytest.approx(density.sum(), abs=0.02)
    np.testing.assert_allclose(
        fit.scores(), centred @ np.linalg.solve(covariance, across), atol=2e-3
    )
    own = slice(5)
    omega = slopes[own, 0] @ (scale := covariance.diagonal()[own] ** -0.5)
    omega = omega**2 / (scale @ covariance[own, own] @ scale)
    assert fit.reliability().omega["A"] == pytest.approx(omega)


@pytest.mark.parametrize("cuts", [(0,), (-1, 0, 1)])
def test_a_modification_index_foretells_the_refit(cuts):
    # The score test agrees with the other two only where the effect is small.
    data = sample({(0, 1): 0.15}, cuts, 5000)
    fit = sparse_mirt(data, model=MODEL)
    indices = fit.modification_indices()
    assert indices.mi.is_monotonic_decreasing and len(indices) == 45 + 10
    row, freer = indices.iloc[0], sparse_mirt(data, model=MODEL + "\nx0 ~~ x1")
    (cor,), (error,) = freer.residual_cor.cor, freer.residual_cor.se
    assert (row.lhs, row.rhs) == ("x0", "x1") and row.epc == pytest.approx(cor, rel=0.2)
    assert row.mi == pytest.approx((cor / error) ** 2, rel=0.15)
    drawn = 6 * np.hypot(fit.loglik_se, freer.loglik_se)
    assert abs(row.mi - 2 * (freer.loglik - fit.loglik)) < 0.15 * row.mi + drawn
    assert 0.6 < freer.modification_indices().mi.mean() < 1.5


def test_a_saved_fit_keeps_its_pairs_and_their_errors(data, learnt, tmp_path):
    fit = sparse_mirt(data, model=MODEL, residual_cor=True)
    fit.save(tmp_path / "fit")
    again = load(tmp_path / "fit")
    pd.testing.assert_frame_equal(again.residual_cor, learnt.residual_cor)
    pd.testing.assert_frame_equal(again.parameters, learnt.parameters)
    pd.testing.assert_frame_equal(again.scores(data.head()), learnt.scores(data.head()))
    with pytest.raises(DataError, match="saved without"):
        again.modification_indices()


def test_groups_share_their_learnt_pairs_and_a_shifted_couple_is_none(data):
    site = data.index % 2
    shifted = data.assign(site=site, **{x: np.minimum(data[x] + site, 4) for x in ("x3", "x5")})
    fit = quiet_fit(shifted, model=MODEL, group="site", residual_cor=True)
    assert fit.residual_cor[["item", "other"]].to_numpy().tolist() == NAMED
    assert set(fit.modification_indices().group) == {0, 1}


def test_a_duplicated_item_is_held_at_the_bound(data):
    with pytest.warns(SparseMirtWarning, match="residual correlations of 'x0', 'x1' are held"):
        sparse_mirt(data.assign(x1=data.x0.where(data.index > 20, 2)), model=MODEL + "\nx0 ~~ x1")
