import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from diagnostics_support import (
    free_parameters,
    likelihoods,
    mixed_fit,
    moved,
    one_factor_fits,
    quiet_fit,
    simple_structure,
)
from sparsemirt import DataError, SparseMirtWarning, load, simulate
from sparsemirt.diagnostics.model_fit import fit_indices
from sparsemirt.diagnostics.model_fit.implied_moments import ImpliedMoments

pytestmark = pytest.mark.filterwarnings("error")

MIRT = {
    "lsat7": (11.938, 5, 0.0373, 0.0320, 0.9369, 0.9685),
    "sat12": (683.987, 464, 0.0281, 0.0452, 0.9497, 0.9529),
    "science": (19.177, 2, 0.1482, 0.0726, 0.7301, 0.9100),
}


@pytest.mark.parametrize("name", MIRT)
def test_equal_to_mirt_at_its_estimates_and_close_at_ours(shared, name):
    fit, same, _ = one_factor_fits(shared, name)
    statistic, df, *indices = MIRT[name]
    for found, relative, absolute in ((same, 1e-3, 2e-4), (fit, 0.06, 0.02)):
        found = found.fit_indices()
        assert (found.M2, found.df) == (pytest.approx(statistic, rel=relative), df)
        np.testing.assert_allclose(found[["RMSEA", "SRMSR", "TLI", "CFI"]], indices, atol=absolute)


@pytest.mark.parametrize("link", ["probit", "logit"])
def test_the_statistic_by_enumerating_every_pattern_of_answers(link):
    slopes, types = simple_structure(6, 2), ["2PL", "graded"] * 3
    data = simulate(slopes + 0.2, n=400, itemtype=types, ncategories=3, link=link, missing=0.2)
    weights = np.random.default_rng(0).uniform(0.5, 2, 400)
    fit = quiet_fit(data, pattern=slopes, correlated=True, link=link, weights=weights)
    free, responses = free_parameters(fit), fit._state.responses
    patterns = np.array(list(itertools.product(*map(range, responses.ncategories))), dtype=float)
    chances = likelihoods(free.parameters, patterns)

    def moments(table):
        centred = table - chances @ patterns
        own = [
            np.where(np.isnan(table[:, j]), np.nan, table[:, j] >= c)
            for j, count in enumerate(responses.ncategories)
            for c in range(1, count)
        ]
        products = [centred[:, j] * centred[:, k] for j, k in itertools.combinations(range(6), 2)]
        return np.column_stack(own + products)

    possible, seen = moments(patterns), moments(responses.dense())
    present = 1.0 * ~np.isnan(seen)
    residuals = weights @ np.nan_to_num(seen - chances @ possible)
    covariance = np.cov(possible.T, aweights=chances, ddof=0) * ((present.T * weights) @ present)
    rates = [
        (likelihoods(moved(free, step), patterns) - chances) @ possible * (weights @ present)
        for step in 1e-7 * np.eye(len(free))
    ]
    unexplained = np.linalg.svd(rates)[2][len(free) :]
    left = unexplained @ residuals
    expected = left @ np.linalg.solve(unexplained @ covariance @ unexplained.T, left)
    answered = weights[data.notna().any(axis=1)]
    expected /= answered @ answered / answered.sum()  # Survey weights are not counts.
    found = fit.fit_indices()
    assert (found.M2, found.df) == (pytest.approx(expected, rel=2e-3), len(left))


def test_the_jacobian_of_every_family_by_differences():
    free = free_parameters(mixed_fit())
    pairs = np.triu_indices(7, 1)

    def moments(step):
        implied = ImpliedMoments(replace(free, parameters=moved(free, step)))
        return np.r_[implied.statistics[free.offsets], implied.covariances[pairs]]

    expected = [(moments(step) - moments(-step)) / 2e-4 for step in 1e-4 * np.eye(len(free))]
    np.testing.assert_allclose(ImpliedMoments(free).jacobian(*pairs).T, expected, atol=1e-5)


def test_calibrated_with_mixed_types_and_missing_cells():
    found = pd.DataFrame(mixed_fit(n=500, missing=0.25, seed=s).fit_indices() for s in range(40))
    assert (found.df == 12).all()
    assert found.M2.mean() == pytest.approx(12, abs=2.5 * np.sqrt(24 / 40))
    assert stats.kstest(found.p, "uniform").pvalue > 0.02


def test_a_missing_factor_shows_and_missing_cells_do_not_hide_it():
    slopes, cor = simple_structure(10, 2), [[1, 0.5], [0.5, 1]]
    whole, holed = (simulate(slopes, n=6000, factor_cor=cor, missing=m) for m in (0, 0.4))
    wrong, right = (quiet_fit(whole, k, correlated=True).fit_indices() for k in (1, 2))
    assert wrong.p < 1e-10 and wrong.RMSEA > 0.08 and wrong.CFI < 0.9
    assert right.p > 0.01 and right.RMSEA_5 == 0 and right.CFI > 0.995
    for end, below in ((wrong.RMSEA_5, 0.95), (wrong.RMSEA_95, 0.05)):
        assert stats.ncx2.cdf(wrong.M2, wrong.df, end**2 * wrong.df * 5999) == pytest.approx(below)
    pd.testing.assert_index_equal(wrong.index, pd.Index(fit_indices.INDICES))
    thinned = quiet_fit(holed, 1).fit_indices()
    # Dividing by all persons, and not by those behind a pair, would give 0.6 times as much.
    assert pytest.approx(1, abs=0.15) == thinned.RMSEA / wrong.RMSEA
    assert thinned.CFI < 0.9


def test_the_rmsea_interval_is_continuous_where_its_formula_changes():
    below, above = (fit_indices._noncentrality(1e6 + d, 500, 0.95) for d in (0, 1e-3))
    assert above == pytest.approx(below, rel=1e-5)


def test_whole_weights_equal_repeated_rows():
    data, weights = simulate(np.ones((6, 1)), n=150, missing=0.1), np.arange(150) % 4
    repeated = quiet_fit(data.loc[data.index.repeat(weights)], 1).fit_indices()
    pd.testing.assert_series_equal(quiet_fit(data, 1, weights=weights).fit_indices(), repeated)


def test_parameters_that_are_not_identified_cost_no_degrees_of_freedom():
    slopes = np.c_[np.ones(8), np.r_[1, 1, np.zeros(6)]]
    assert quiet_fit(simulate(slopes, n=600), pattern=slopes).fit_indices().df == 28 - 9
    rotating = quiet_fit(simulate(simple_structure(8, 2), n=600), pattern=np.ones((8, 2)))
    assert rotating.fit_indices().df == 28 - 15


def test_the_model_without_factors_is_the_baseline():
    found = quiet_fit(simulate(np.ones((6, 1)), n=500), 0, lambda1=1e-6).fit_indices()
    np.testing.assert_allclose(found[["df", "TLI", "CFI"]], [15, 0, 0], atol=1e-3)


def test_pairs_that_nobody_answered_are_left_out():
    data = simulate(np.ones((8, 1)), n=800).astype(float)
    data.iloc[:400, :2] = data.iloc[400:, 6:] = np.nan
    with pytest.warns(SparseMirtWarning, match="4 of the 28 pairs, first for 'item1' and 'item7'"):
        found = quiet_fit(data, 1).fit_indices()
    assert found.df == 24 - 8 and found.p > 0.01 and found.notna().all()


def test_a_saturated_model_says_so():
    with pytest.warns(SparseMirtWarning, match="no degrees of freedom"):
        found = quiet_fit(simulate(np.ones((3, 1)), n=300), 1).fit_indices()
    assert found.dropna().index.tolist() == ["df", "SRMSR"]


def test_independent_items_leave_the_comparative_indices_undefined():
    data = pd.DataFrame(list(itertools.product((0, 1), repeat=5)) * 4)
    with pytest.warns(SparseMirtWarning, match="leaves TLI and CFI undefined"):
        found = quiet_fit(data, 0).fit_indices()
    assert found.index[found.isna()].tolist() == ["TLI", "CFI"]


def test_a_long_test_gets_srmsr_and_a_reason():
    fit = quiet_fit(simulate(np.ones((130, 1)), n=200), 1)
    with pytest.warns(SparseMirtWarning, match=r"limit is 8,000 moments .* these data have 8,515"):
        found = fit.fit_indices()
    assert found.dropna().index.tolist() == ["SRMSR"]
    assert 0.03 < found.SRMSR < 200**-0.5


@pytest.mark.parametrize(("nitems", "known"), [(20, 9), (100, 1)])
def test_the_quick_form_gives_what_is_cheap(nitems, known):
    fit = quiet_fit(simulate(np.ones((nitems, 1)), n=200), 1)
    found, notes = fit_indices.fit_indices_with_notes(fit._state, quick=True)
    assert found.count() == known
    assert ["take a while" in note for note in notes] == [True] * (known < 9)


def test_the_responses_are_needed(tmp_path):
    mixed_fit().save(tmp_path / "fit")
    with pytest.raises(DataError, match="fit indices needs the responses"):
        load(tmp_path / "fit").fit_indices()
