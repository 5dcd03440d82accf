"""What must not change a fit."""

import numpy as np
import pandas as pd
import pytest
from test_recovery import random_test

from sparsemirt import compare, sparse_mirt

pytestmark = pytest.mark.filterwarnings("ignore::sparsemirt.SparseMirtWarning")


@pytest.fixture(scope="module", params=[2, 3, 13])
def case(request):
    data, _ = random_test(request.param)
    return data, sparse_mirt(data), np.random.default_rng(request.param)


def assert_same_model(loadings, fit):
    found = compare(loadings, fit.loadings)
    assert loadings.shape == fit.loadings.shape and found.fdr == found.fnr == 0
    assert found.slope_mse < 0.003**2


def test_seed(case):
    data, fit, _ = case
    assert_same_model(sparse_mirt(data, seed=99).loadings, fit)


def test_order_of_rows(case):
    data, fit, rng = case
    shuffled = sparse_mirt(data.iloc[rng.permutation(len(data))])
    assert_same_model(shuffled.loadings, fit)
    pd.testing.assert_frame_equal(shuffled.scores().loc[data.index], fit.scores(), atol=0.01)


def test_order_of_columns(case):
    data, fit, rng = case
    assert_same_model(sparse_mirt(data[rng.permutation(data.columns)]).loadings, fit)


def test_reversing_items(case):
    data, fit, rng = case
    signs = rng.choice([-1, 1], data.shape[1])
    assert_same_model(sparse_mirt(data * signs).loadings.mul(signs, axis=0), fit)


def test_threads(case):
    data, fit, _ = case
    for threads in (1, 3):
        other = sparse_mirt(data, threads=threads)
        assert other.loglik == fit.loglik and other.slopes.equals(fit.slopes)
        np.testing.assert_array_equal(other.sample_scores(draws=2), fit.sample_scores(draws=2))


def test_whole_weights_equal_repeated_rows(case):
    data, _, rng = case
    weights = rng.integers(0, 4, len(data))
    weighted, repeated = (
        sparse_mirt(data, weights=weights),
        sparse_mirt(data.loc[data.index.repeat(weights)]),
    )
    pd.testing.assert_frame_equal(weighted.slopes, repeated.slopes, atol=0.005)
    assert weighted.nobs == repeated.nobs
    assert weighted.bic == pytest.approx(repeated.bic, abs=10 * weighted.loglik_se)


def test_a_score_does_not_depend_on_the_other_rows(case):
    data, fit, _ = case
    alone = data.iloc[[17]]
    pd.testing.assert_frame_equal(
        fit.scores(alone, se=True), fit.scores(se=True).iloc[[17]], atol=1e-6
    )
    assert fit.log_likelihood(alone).iloc[0] == pytest.approx(
        fit.log_likelihood().iloc[17], abs=1e-4
    )
