import numpy as np
import pandas as pd
import pytest

from diagnostics_support import at_parameters, one_factor_fits, quiet_fit, simple_structure
from sparsemirt import SparseMirtWarning, load, simulate

pytestmark = pytest.mark.filterwarnings("error")

LOADINGS = np.c_[np.linspace(0.4, 0.7, 12), simple_structure(12, 3) * [0.5, 0.4, 0.3]]
SLOPES = LOADINGS / np.sqrt(1 - (LOADINGS**2).sum(axis=1, keepdims=True))


@pytest.fixture(scope="module")
def bifactor():
    fit = quiet_fit(simulate(SLOPES, n=500), pattern=SLOPES != 0)
    return at_parameters(fit, slopes=SLOPES)


def test_omegas_follow_from_the_correlation_matrix(bifactor):
    correlations = LOADINGS @ LOADINGS.T
    unique = 1 - np.diagonal(correlations)
    correlations += np.diag(unique)
    found = bifactor.reliability()
    for (_, row), column in zip(found.iterrows(), LOADINGS.T, strict=True):
        own = column != 0
        total = correlations[np.ix_(own, own)].sum()
        expected = 1 - unique[own].sum() / total, column.sum() ** 2 / total
        assert (row.omega, row.omega_h) == pytest.approx(expected)
        assert row.ecv == pytest.approx(np.sum(column**2) / np.sum(LOADINGS**2))
    assert found.nitems.tolist() == [12, 4, 4, 4]


def test_reversed_items_are_turned_round(bifactor):
    signs = np.where(np.arange(12) % 3 == 0, -1.0, 1.0)[:, None]
    columns = ["omega", "omega_h", "ecv"]
    reversed_ = at_parameters(bifactor, slopes=SLOPES * signs).reliability()
    pd.testing.assert_frame_equal(reversed_[columns], bifactor.reliability()[columns])


def test_equal_continuous_items_give_spearman_brown_and_no_general_factor():
    slopes = simple_structure(8, 2) * np.tile([1, -1], 4)[:, None]
    data = simulate(slopes, n=5000, itemtype="continuous")
    found = quiet_fit(data, pattern=slopes != 0).reliability()
    assert list(found.columns) == ["nitems", "empirical", "omega"]
    np.testing.assert_allclose(found[["empirical", "omega"]], 4 * 0.5 / (1 + 3 * 0.5), atol=0.01)


def test_omega_counts_what_correlated_factors_share():
    slopes, cor = simple_structure(8, 2), np.array([[1, 0.5], [0.5, 1]])
    slopes[0, 1] = 0.5
    fit = quiet_fit(simulate(slopes, n=300), pattern=slopes != 0, correlated=True)
    covariance = slopes[:4] @ cor @ slopes[:4].T + np.eye(4)
    weights = np.diagonal(covariance) ** -0.5
    expected = 1 - weights @ weights / (weights @ covariance @ weights)
    found = at_parameters(fit, slopes=slopes, factor_cor=cor).reliability()
    assert found.omega["F1"] == pytest.approx(expected)


@pytest.mark.parametrize("name", ["lsat7", "sat12", "science"])
def test_empirical_is_that_of_mirts_scores(shared, name):
    fit, same, _ = one_factor_fits(shared, name)
    scores = pd.read_csv(shared / "reference" / f"{name}_em_scores.csv")
    expected = scores.F1.var() / (scores.F1.var() + np.mean(scores.SE_F1**2))
    assert same.reliability().empirical["F1"] == pytest.approx(expected, abs=0.003)
    assert fit.reliability().empirical["F1"] == pytest.approx(expected, abs=0.025)


def test_weights_repeat_rows_and_empty_rows_do_not_count():
    data, weights = simulate(np.ones((6, 1)), n=150).astype(float), np.arange(150) % 4
    repeated = quiet_fit(data.loc[data.index.repeat(weights)], 1).reliability()
    data.loc[150] = np.nan
    weighted = quiet_fit(data, 1, weights=[*weights, 50]).reliability()
    pd.testing.assert_frame_equal(weighted, repeated, rtol=1e-4)


def test_without_the_responses_the_omegas_remain(bifactor, tmp_path):
    bifactor.save(tmp_path / "fit")
    with pytest.warns(SparseMirtWarning, match="Empirical reliability needs the responses"):
        found = load(tmp_path / "fit").reliability()
    pd.testing.assert_frame_equal(found, bifactor.reliability().assign(empirical=np.nan))


def test_no_factors_no_rows():
    assert quiet_fit(simulate(np.ones((6, 1)), n=100), 0).reliability().shape == (0, 3)
