import numpy as np
import pandas as pd
import pytest
from scipy import stats

from diagnostics_support import (
    at_parameters,
    free_parameters,
    grid,
    mixed_fit,
    probability,
    quiet_fit,
)
from family_codes import NORMAL, POISSON
from sparsemirt import SparseMirtWarning, simulate
from sparsemirt.diagnostics.model_fit.implied_moments import ImpliedMoments
from sparsemirt.diagnostics.model_fit.observed_moments import PairSums
from sparsemirt.model.responses import Responses
from sparsemirt.runtime.runner import Runner

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("link", ["probit", "logit"])
def test_against_pandas_and_quadrature(link):
    fit = mixed_fit(link)
    parameters, responses = fit._state.parameters, fit._state.responses
    eta, weights = grid(parameters, 41)
    means, squares = np.empty((2, *eta.shape))
    for j, family in enumerate(parameters.families):
        others = {NORMAL: np.linspace(-12, 12, 121), POISSON: np.arange(150.0)}
        values = others.get(family, np.arange(responses.ncategories[j]))
        chances = probability(parameters, j, values, eta[j])
        chances /= np.maximum(chances.sum(axis=0), 1e-300)
        means[j], squares[j] = values @ chances, values**2 @ chances
    covariance = np.cov(means, aweights=weights, ddof=0)
    np.fill_diagonal(covariance, squares @ weights - (means @ weights) ** 2)
    spread = np.sqrt(np.diagonal(covariance))
    expected = pd.DataFrame(responses.dense()).corr() - covariance / np.outer(spread, spread)

    found = fit.residuals()
    np.testing.assert_allclose(found, expected, atol=1e-5)
    assert list(found.index) == list(found.columns) == list(fit.slopes.index)


def test_the_series_holds_for_the_sharpest_items():
    slopes, intercepts = np.array([[9.9], [9.9], [0.0]]), np.array([[2.0], [-1.0], [0.0]])
    fit = quiet_fit(simulate(np.ones((3, 1)), n=50), 1)
    free = free_parameters(at_parameters(fit, slopes=slopes, intercepts=intercepts))
    rho, cuts = 9.9**2 / (1 + 9.9**2), intercepts[:2, 0] / np.hypot(1, 9.9)
    both = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf(cuts)
    expected = [both - stats.norm.cdf(cuts).prod(), 0]
    np.testing.assert_allclose(ImpliedMoments(free).covariances[0, 1:], expected, atol=2e-4)


@pytest.mark.parametrize("answered", [1.0, 0.5, 0.03])
def test_sums_of_complete_dense_and_sparse_tables(answered):
    rng = np.random.default_rng(0)
    seen, weights = rng.random((3000, 30)) < answered, rng.random(3000)
    values = rng.integers(4, size=seen.shape) * seen
    table = np.where(seen, values, np.nan)
    responses = Responses.from_dense(table, np.zeros(30), np.full(30, 4), weights)
    sums = PairSums.of(responses, Runner())
    for found, left, right in (
        (sums.counts, seen, seen),
        (sums.totals, values, seen),
        (sums.squares, values**2, seen),
        (sums.products, values, values),
    ):
        np.testing.assert_allclose(found, np.einsum("i,ij,ik->jk", weights, left, right))


def test_local_dependence_stands_out():
    slopes = np.c_[np.ones(12), 1.2 * np.isin(np.arange(12), (3, 8))]
    found = quiet_fit(simulate(slopes, n=1500), 1).residuals()
    assert found.stack().idxmax() == ("item4", "item9")
    assert found.loc["item9", "item4"] > 0.15 > 0.08 > np.sort(found.abs(), axis=None)[-3]


def test_pairs_without_a_correlation_are_named():
    data = simulate(np.ones((6, 1)), n=400).astype(float)
    data.iloc[:200, 0] = data.iloc[205:, 5] = np.nan
    with pytest.warns(SparseMirtWarning, match="1 of the 15 pairs, first for 'item1' and 'item6'"):
        found = quiet_fit(data, 1).residuals()
    assert np.argwhere(found.isna().to_numpy()).tolist() == [[0, 5], [5, 0]]
