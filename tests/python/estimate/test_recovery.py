"""The search finds what was simulated."""

import numpy as np
import pandas as pd
import pytest

from sparsemirt import compare, simulate, sparse_mirt
from sparsemirt.estimate import estimators


def simple_structure(nfactors, each, rng, low=0.7, high=1.5):
    nitems = nfactors * each
    strengths = rng.uniform(low, high, (nitems, 1)) * rng.choice([-1, 1, 1], (nitems, 1))
    return np.repeat(np.eye(nfactors), each, axis=0) * strengths


def random_test(seed):
    rng = np.random.default_rng(seed)
    nfactors = 1 + seed % 8
    slopes = simple_structure(
        nfactors, rng.integers(max(20 // nfactors, 5), 100 // nfactors + 1), rng
    )
    for j in np.flatnonzero(rng.random(len(slopes)) < 0.15):
        k = rng.integers(nfactors)
        slopes[j, k] = slopes[j, k] or rng.uniform(0.5, 1)
    ncategories = int(rng.integers(2, 6))
    types = np.where(rng.random(len(slopes)) < 0.3 * (seed % 3 == 0), "continuous", "graded")
    data = simulate(
        slopes,
        n=int(rng.integers(300, 2001)),
        itemtype=types,
        ncategories=ncategories,
        missing=rng.choice([0, 0.2, 0.5]),
        seed=seed,
    )
    return data, slopes


@pytest.mark.filterwarnings("ignore::sparsemirt.SparseMirtWarning")
def test_random_tests():
    results = []
    for data, slopes in map(random_test, range(16)):
        fit = sparse_mirt(data)
        assert fit.converged
        found = compare(fit.slopes.to_numpy(), slopes)
        results.append((fit.nfactors == slopes.shape[1], found.fdr, found.fnr))
    right, fdr, fnr = np.mean(results, axis=0)
    assert right >= 0.95 and fdr <= 0.02 and fnr <= 0.03


@pytest.mark.parametrize("seed", range(3))
def test_traits_that_share_half_their_items_are_all_found(seed):
    assert sparse_mirt(simulate("overlap", n=400, nitems=40, nfactors=3, seed=seed)).ntraits == 3


def test_independent_items_have_no_factor():
    tables = (
        simulate(np.zeros((20 + seed, 1)), n=500, ncategories=2 + seed % 4, seed=seed)
        for seed in range(20)
    )
    fits = [sparse_mirt(data) for data in tables]
    assert np.mean([fit.nfactors == 0 for fit in fits]) >= 0.95
    assert not any(fit.notes for fit in fits)
    assert fits[0].scores().shape == (500, 0)
    assert fits[0].sample_scores(draws=3).shape == (500, 3, 0)
    assert fits[0].log_likelihood().sum() == pytest.approx(fits[0].loglik)
    assert fits[0].predict().std().max() < 1e-9


def test_structure_too_faint_to_select_is_reported():
    with pytest.warns(UserWarning, match="correlate more than chance"):
        assert sparse_mirt(simulate(np.full((400, 1), 0.2), n=80)).nfactors == 0


def test_fourteen_factors_are_found_and_a_cap_is_reported():
    data = simulate(simple_structure(14, 5, np.random.default_rng(0)), n=1000)
    assert sparse_mirt(data).nfactors == 14
    with pytest.warns(UserWarning, match="cap of 6 factors"):
        assert sparse_mirt(data, max_factors=6).nfactors == 6


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("n", "nitems", "nfactors"), [(586, 35, 8), (3000, 24, 4)])
def test_a_general_factor_does_not_swallow_a_specific_one(n, nitems, nfactors, seed):
    sizes = {"n": n, "nitems": nitems, "nfactors": nfactors}
    data, truth = simulate("bifactor", **sizes, seed=seed, return_truth=True)
    found = compare(sparse_mirt(data), truth)
    assert found.nfactors == nfactors and found.fdr <= 0.02 and found.fnr == 0


@pytest.mark.parametrize("nfactors", [3, 6])
def test_correlated_factors(nfactors):
    rng = np.random.default_rng(nfactors)
    slopes, upper = (
        simple_structure(nfactors, 6, rng),
        np.triu(rng.uniform(0.3, 0.6, (nfactors,) * 2), 1),
    )
    cor = upper + upper.T + np.eye(nfactors)
    fit = sparse_mirt(simulate(slopes, n=1000, factor_cor=cor, ncategories=4), correlated=True)
    assert fit.nfactors == nfactors and compare(fit, slopes).fdr <= 0.03
    turn = np.rint(np.linalg.lstsq(slopes, fit.slopes.to_numpy(), rcond=None)[0])
    errors = (turn @ fit.factor_cor.to_numpy() @ turn.T - cor)[np.triu_indices(nfactors, 1)]
    assert np.sqrt(np.mean(errors**2)) < 0.05


@pytest.mark.parametrize("types", [["count"], ["count", "2PL", "continuous"]])
def test_counts(types):
    rng = np.random.default_rng(0)
    slopes, types = simple_structure(3, 9, rng, 0.5, 0.9), np.resize(types, 27)
    data = simulate(
        slopes, rng.uniform(-0.5, 1, 27) * np.where(types == "count", 3, 1), 1000, itemtype=types
    )
    found = compare(sparse_mirt(data, itemtype=types), slopes)
    assert found.fdr <= 0.04 and found.fnr == 0 and found.slope_mse < 0.003


def test_an_item_bank_in_long_format():
    rng = np.random.default_rng(0)
    slopes = simple_structure(2, 100, rng)
    wide = simulate(slopes, n=4000, missing=0.9).rename_axis(index="person", columns="item")
    with pytest.warns(UserWarning, match="long format"):
        fit = sparse_mirt(wide.stack().dropna().rename("response").reset_index())
    found = compare(fit, pd.DataFrame(slopes, wide.columns))
    assert fit.nfactors == 2 and found.fdr <= 0.02 and found.fnr == 0


def test_searching_on_a_subsample_gives_the_same_fit(monkeypatch):
    slopes = simple_structure(3, 7, np.random.default_rng(0))
    slopes[0, 1] = 0.15
    data = simulate(slopes, n=8000, ncategories=3)
    whole = sparse_mirt(data)
    monkeypatch.setattr(estimators, "SEARCH_ANSWERS", 500)
    scouted = sparse_mirt(data)
    assert not scouted.path.equals(whole.path)
    assert compare(whole, slopes).fnr == 0
    pd.testing.assert_frame_equal(scouted.slopes, whole.slopes, atol=0.01)


@pytest.mark.parametrize("options", [{}, {"lambda0": [0.5, 5, 20, 50], "max_factors": 4}])
def test_pxl_em_on_exact_draws(options):
    slopes = simple_structure(2, 9, np.random.default_rng(0))
    data = simulate(slopes, n=500, itemtype=["2PL", "graded", "continuous"] * 6, missing=0.1)
    fit = sparse_mirt(data, method="sun", **options)
    found = compare(fit, slopes)
    assert fit.converged and fit.nfactors == 2 and found.fnr == 0 and found.slope_mse < 0.01
    if options:
        assert fit.path.lambda0.tolist() == options["lambda0"] and fit.path.chosen.iloc[-1]


def test_a_partly_confirmatory_pattern_is_kept_and_completed():
    slopes = np.abs(simple_structure(3, 5, np.random.default_rng(0)))
    pattern = pd.DataFrame(np.where(slopes != 0, 1, np.nan), columns=["c", "a", "b"])
    slopes[0, 1] = 0.7
    pattern.iloc[14, 0] = 1
    data = simulate(slopes, n=1500, ncategories=4)
    fit = sparse_mirt(data, pattern=pattern)
    assert list(fit.slopes.columns) == ["c", "a", "b"]
    np.testing.assert_array_equal(fit.slopes != 0, (slopes != 0) | (pattern == 1))
    pattern.iloc[0, 1] = 0
    assert sparse_mirt(data, pattern=pattern).slopes.iloc[0, 1] == 0
