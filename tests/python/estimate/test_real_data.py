"""Default fits of real data, and of the paper's own simulations."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment

from sparsemirt import compare, sparse_mirt

pytestmark = pytest.mark.filterwarnings("ignore::sparsemirt.SparseMirtWarning")


@pytest.fixture
def fit_of(shared):
    return lambda name, **options: sparse_mirt(
        pd.read_csv(shared / "data" / f"{name}.csv"), **options
    )


def scales(fit):
    return fit.slopes.index.str.rstrip("0123456789")


def general_factors(fit):
    return fit.loadings.columns[(fit.loadings != 0).mean() > 0.9]


def scales_with_a_factor(fit):
    """The scales that hold most of some group factor's variance."""
    squares = fit.loadings.drop(columns=general_factors(fit)) ** 2
    shares = squares.groupby(scales(fit)).sum() / squares.sum()
    return set(shares.index[shares.max(axis=1) > 0.6]) - {"global"}


@pytest.mark.parametrize(("name", "nfactors", "mse"), [("ibp", 5, 0.0095), ("overlap", 4, 0.0125)])
def test_the_papers_simulations(fit_of, shared, name, nfactors, mse):
    fit = fit_of(name)
    found = compare(fit, pd.read_csv(shared / "data" / f"{name}_truth.csv", index_col=0))
    assert fit.converged and fit.nfactors == nfactors
    assert found.slope_mse <= mse and found.fdr <= 0.01 and found.fnr == 0
    assert name != "ibp" or found.intercept_mse <= 0.025


def test_intercepts_that_swing_together_soon_settle(fit_of):
    # On ibp each step that recentres θ overshoots, by almost as much as the step before.
    assert fit_of("ibp", nfactors=5, control={"max_iter": 60}).converged


def test_qol_binary(fit_of):
    fit = fit_of("qol_binary")
    key = pd.get_dummies(scales(fit)).assign(**{"global": True}).to_numpy(dtype=float)
    found = compare(fit.slopes.to_numpy(), key)
    assert len(general_factors(fit)) == 1 and len(scales_with_a_factor(fit)) >= 6
    assert found.fdr <= 0.092 and found.fnr <= 0.157


def test_qol(fit_of):
    fit = fit_of("qol")
    assert len(general_factors(fit)) == 1 and len(scales_with_a_factor(fit)) == 7


def test_dese(fit_of):
    fit = fit_of("dese_grade10")
    on_subject = (fit.loadings != 0).groupby(scales(fit)).mean()
    assert len(general_factors(fit)) == 1
    assert on_subject.diff().abs().max().max() > 0.9


@pytest.mark.parametrize("correlated", [False, True])
def test_bfi(fit_of, correlated):
    fit = fit_of("bfi", nfactors=5, correlated=correlated)
    counts = pd.crosstab(
        np.array(scales(fit)), fit.loadings.abs().idxmax(axis=1).to_numpy()
    ).to_numpy()
    assert counts[linear_sum_assignment(-counts)].sum() >= 24
    # Factors that turn towards each other can mimic acquiescence, with loadings over 1.
    assert np.abs(np.tril(fit.factor_cor, -1)).max() < 0.6 and fit.loadings.abs().max().max() < 1
