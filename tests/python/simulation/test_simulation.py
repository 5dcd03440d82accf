import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

from sparsemirt import DataError, simulate

SLOPES = np.array([[1.2, 0.0], [0.0, -0.8], [0.7, 0.9]])
DESIGNS = ["overlap", "ibp", "bifactor", "mixed", "questionnaire"]


def slopes_of(truth):
    return truth.filter(regex="^[A-Z]").to_numpy()


@pytest.mark.parametrize(("link", "curve"), [("probit", special.ndtr), ("logit", special.expit)])
def test_categories_have_the_models_frequencies(link, curve):
    intercepts = np.array([[0.4, np.nan, np.nan], [1.5, 0.2, -1.0], [0.5, -0.5, np.nan]])
    responses = simulate(SLOPES, intercepts, 100_000, link=link)
    for j, length in enumerate(np.linalg.norm(SLOPES, axis=1)):
        own = intercepts[j][~np.isnan(intercepts[j])]
        expected, _ = integrate.quad_vec(
            lambda x, b=length, d=own: curve(b * x + d) * stats.norm.pdf(x), -8, 8
        )
        column = responses.iloc[:, j]
        assert [(column > c).mean() for c in range(len(own))] == pytest.approx(expected, abs=0.006)
        assert sorted(column.unique()) == list(range(len(own) + 1))


def test_continuous_items_have_the_models_moments():
    cor, sigma = np.array([[1, 0.5], [0.5, 1]]), np.array([0.5, 1.0, 2.0])
    responses = simulate(
        SLOPES, [1, 2, 3], 200_000, itemtype="continuous", factor_cor=cor, sigma=sigma
    )
    np.testing.assert_allclose(responses.mean(), [1, 2, 3], atol=0.02)
    expected = SLOPES @ cor @ SLOPES.T + np.diag(sigma**2)
    np.testing.assert_allclose(responses.cov(), expected, atol=0.05)


def test_counts_have_a_lognormal_rate():
    counts = simulate([0.5], [1.0], 100_000, itemtype="count")["item1"]
    assert counts.mean() == pytest.approx(np.exp(1 + 0.5**2 / 2), rel=0.01)


def test_default_intercepts_make_categories_equally_likely():
    responses = simulate(SLOPES, n=50_000, ncategories=4)
    for name in responses:
        np.testing.assert_allclose(responses[name].value_counts(normalize=True), 0.25, atol=0.01)


def test_missing_only_hides_cells():
    whole, holed = simulate(SLOPES, n=20_000), simulate(SLOPES, n=20_000, missing=0.3)
    np.testing.assert_allclose(holed.isna().mean(), 0.3, atol=0.01)
    assert (holed.eq(whole) | holed.isna()).all(axis=None)


def test_tables_are_matched_by_name():
    slopes = pd.DataFrame(SLOPES, index=["a", "b", "c"], columns=["x", "y"])
    intercepts = pd.Series({"c": 9.0, "a": -9.0, "b": 50.0})
    responses = simulate(slopes, intercepts, 100, itemtype={"b": "continuous"})
    assert responses.mean().to_dict() == pytest.approx({"a": 0, "b": 50, "c": 1}, abs=0.5)


def test_no_factors_give_independent_items():
    responses = simulate(np.zeros((3, 0)), n=20_000)
    np.testing.assert_allclose(responses.corr(), np.eye(3), atol=0.03)


@pytest.mark.parametrize("link", ["probit", "logit"])
@pytest.mark.parametrize("design", DESIGNS)
def test_the_truth_is_what_made_the_responses(design, link, tmp_path):
    responses, truth = simulate(design, n=40, link=link, missing=0, seed=3, return_truth=True)
    truth.to_csv(tmp_path / "truth.csv")
    again = simulate(pd.read_csv(tmp_path / "truth.csv"), n=40, seed=3)
    pd.testing.assert_frame_equal(again, responses)
    assert not responses.equals(simulate(truth, n=40, seed=4))
    pd.testing.assert_frame_equal(
        simulate(design, n=7, link=link, seed=3, return_truth=True)[1], truth
    )


def test_overlap_matches_the_published_slopes(shared):
    published = pd.read_csv(shared / "data" / "overlap_truth.csv", index_col=0)
    responses, truth = simulate("overlap", return_truth=True)
    assert responses.shape == (250, 300)
    np.testing.assert_array_equal(slopes_of(truth), slopes_of(published))


def test_ibp_columns_thin_out_as_the_sticks_do():
    draws = [simulate("ibp", n=1, nitems=60, seed=s, return_truth=True)[1] for s in range(100)]
    counts = np.array([slopes_of(truth).sum(axis=0) for truth in draws])
    np.testing.assert_allclose(counts.mean(axis=0) / 60, (2 / 3) ** np.arange(1, 6), atol=0.06)
    assert counts.min() == 3


def test_bifactor_has_a_general_and_one_specific_factor_for_each_item():
    responses, truth = simulate("bifactor", nitems=12, nfactors=4, ncategories=3, return_truth=True)
    assert list((slopes_of(truth) != 0).sum(axis=0)) == [12, 4, 4, 4]
    assert set((slopes_of(truth) != 0).sum(axis=1)) == {2}
    assert set(responses.nunique()) == {3}


def test_mixed_has_three_kinds_of_item():
    assert set(simulate("mixed").nunique()) == {2, 5, 500}


def test_the_questionnaire_is_an_ordinary_table():
    responses = simulate("questionnaire")
    assert set(responses.nunique()) == {5}
    assert 0 < responses.isna().mean(axis=None) < 0.02
    assert responses["enjoys_parties"].corr(responses["prefers_evenings_alone"]) < -0.3
    assert responses.attrs == {}


def test_memory_stays_near_the_size_of_the_result():
    tracemalloc.start()
    responses = simulate(np.ones((50, 3)), n=50_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * responses.size


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"slopes": "ipb"}, "one of 'overlap'.*'ipb'"),
        ({"slopes": "ibp", "intercepts": 250}, "persons as `n=`"),
        ({"slopes": "ibp", "nitems": 10}, "3 items for each factor"),
        ({"slopes": "questionnaire", "nitems": 10}, "fixed items"),
        ({"slopes": [[1, np.nan]]}, "item 1 on factor 2"),
        ({"slopes": [[1, 2], [1]]}, "rectangular"),
        ({"slopes": []}, "row for each item"),
        ({"slopes": pd.DataFrame(SLOPES, index=list("aab"))}, "repeats 'a'"),
        ({"nitems": 3}, "named design"),
        ({"intercepts": [0, 1]}, "each of 3 items, but has 2"),
        ({"intercepts": [0, np.inf, 0]}, "finite.*'item2'"),
        ({"intercepts": [[1, 0], [0, 1], [1, 0]]}, "fall.*'item2'"),
        ({"intercepts": [[1, 0], [1, 0], [np.nan, 0]]}, "end of a row.*'item3'"),
        ({"intercepts": [[1, 0]] * 3, "itemtype": "2PL"}, "not graded"),
        ({"intercepts": pd.Series({"item1": 0.0})}, "lacks 'item2', 'item3'"),
        ({"intercepts": [0, 0, 0], "ncategories": 3}, "only one"),
        ({"intercepts": [0, 0, 50], "itemtype": "count"}, "log rate.*'item3'"),
        ({"n": 0}, "`n=`"),
        ({"n": 2.5}, "`n=`"),
        ({"n": 10**13}, "memory"),
        ({"seed": -1}, "`seed=`"),
        ({"missing": 1}, "`missing=`"),
        ({"link": "cloglog"}, "`link=`"),
        ({"itemtype": "4PL"}, "'4PL'"),
        ({"itemtype": ["2PL"] * 2}, "but has 2"),
        ({"itemtype": {"z": "graded"}}, "'z'"),
        ({"itemtype": "continuous", "sigma": [1, 0, 1]}, "positive.*'item2'"),
        ({"factor_cor": np.eye(3)}, "3 by 3"),
        ({"factor_cor": [[1, 0.2], [0.3, 1]]}, "symmetric"),
        ({"factor_cor": [[1, 1.2], [1.2, 1]]}, "positive definite"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(DataError, match=message):
        simulate(**{"slopes": SLOPES, **arguments})
