import dataclasses
from itertools import permutations
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from sparsemirt import DataError, compare, simulate, sparse_mirt
from sparsemirt.model.alignment import match_columns

NAMES = list("abcd")
SLOPES = np.array([[1.0, 0], [2, 0], [0, 1], [0, 2]])
TRUTH = pd.DataFrame(SLOPES, index=NAMES, columns=["x", "y"]).assign(d=[0.0, 1, 2, 3])


def as_fit(table, link):
    return SimpleNamespace(slopes=table[["x", "y"]], intercepts=table[["d"]], link=link)


@pytest.mark.parametrize("seed", range(5))
def test_matching_is_the_best_of_all_assignments(seed):
    rng = np.random.default_rng(seed)
    slopes, target = rng.normal(size=(6, 5)) * [1, 9, 1, 0.1, 1], rng.normal(size=(6, 3))
    cosines = (target / np.linalg.norm(target, axis=0)).T @ (
        slopes / np.linalg.norm(slopes, axis=0)
    )
    best = max(permutations(range(5), 3), key=lambda p: np.abs(cosines[range(3), p]).sum())
    columns, signs = match_columns(slopes, target)
    assert tuple(columns) == best
    np.testing.assert_array_equal(signs, np.sign(cosines[range(3), best]))


def test_measures_on_a_case_worked_by_hand():
    # A spare factor, then y reversed with one slope lost, an empty column, and x with one too many.
    estimate = np.array([[0.3, 0, 0, 1], [0, 0, 0, 2], [0.3, 0, 0, 0.5], [0, -2, 0, 0]])
    result = compare(estimate, TRUTH)
    assert result.slope_mse == pytest.approx((0.5**2 + 1) / 8)
    assert (result.fdr, result.fnr) == (3 / 6, 1 / 4)
    assert (result.nfactors, result.true_nfactors) == (3, 2)
    assert np.isnan(result.intercept_mse)
    assert result.slopes.loc["d"].to_dict() == {"x": 0, "y": 2}
    assert result.factors["match"].to_dict() == {"x": "F4", "y": "F2"}
    assert list(result.factors["sign"]) == [1, -1]
    np.testing.assert_allclose(result.factors["congruence"], np.sqrt([5 / 5.25, 4 / 5]))
    assert "3 estimated, 2 true" in str(result)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.fdr = 0


def test_a_lost_factor_counts_as_zeros():
    result = compare(SLOPES[:, 1:], SLOPES)
    assert (result.slope_mse, result.fdr, result.fnr) == (5 / 8, 0, 0.5)
    assert list(result.factors["congruence"]) == pytest.approx([0, 1])


def test_either_side_may_have_no_factors():
    assert compare(np.zeros((4, 0)), SLOPES).fnr == 1
    assert compare(SLOPES, np.zeros((4, 0))).fdr == 1


def test_rows_are_matched_by_name():
    result = compare(TRUTH.iloc[::-1].assign(d=TRUTH["d"] + 0.5), TRUTH)
    assert (result.slope_mse, result.intercept_mse) == (0, 0.25)


def test_links_are_converted_only_when_both_are_known():
    fit = as_fit(TRUTH * 1.702, "logit")
    for result in (
        compare(fit, as_fit(TRUTH, "probit")),
        compare(fit, TRUTH.assign(link="probit")),
        compare(fit, TRUTH, link="probit"),
        compare(TRUTH, fit, link="probit"),
        compare(fit, TRUTH * 1.702),
    ):
        assert (result.slope_mse, result.intercept_mse) == pytest.approx((0, 0))


def test_continuous_items_have_no_link():
    truth = TRUTH.assign(link="probit", itemtype=["2PL", "2PL", "continuous", "count"])
    fit = as_fit(TRUTH.mul([1.702, 1.702, 1, 1], axis=0), "logit")
    assert compare(fit, truth).slope_mse == pytest.approx(0)


def test_an_item_left_out_of_the_fit_loads_on_nothing():
    fit = as_fit(TRUTH.iloc[1:], "probit")
    fit.items = pd.DataFrame(index=NAMES)
    result = compare(fit, TRUTH)
    assert (result.fnr, result.intercept_mse) == (0.25, 0)


def test_intercepts_are_compared_where_the_categories_agree():
    truth = pd.DataFrame({"F1": [1.0, 1], "d1": [2.0, 2], "d2": [0.0, 0]})
    estimate = truth.assign(d1=[1.0, 0], d2=[0, np.nan])
    assert compare(estimate, truth).intercept_mse == 0.5


def test_mirts_table_is_understood():
    table = TRUTH.assign(g=[0, 0, np.nan, np.nan], u=[1, 1, np.nan, np.nan])
    table = table.assign(d=[0, 1, np.nan, np.nan], d1=[np.nan, np.nan, 2, 4])
    result = compare(table, TRUTH)
    assert (result.nfactors, result.intercept_mse) == (2, 0.25)


@pytest.mark.parametrize(
    ("estimate", "message"),
    [
        (SLOPES[:3], "3 and 4 rows"),
        (TRUTH.rename({"a": "z"}), "`estimate=` lacks 'a'"),
        (TRUTH.assign(note="text"), "table of numbers"),
        (TRUTH.assign(link=["probit", "logit"] * 2), "one link"),
        (SLOPES * np.nan, "finite"),
        (None, "row for each item"),
    ],
)
def test_bad_arguments_are_refused(estimate, message):
    with pytest.raises(DataError, match=message):
        compare(estimate, TRUTH)


def test_real_fits_are_compared_in_the_users_units_and_across_links():
    _, truth = simulate("mixed", nitems=12, nfactors=1, return_truth=True)
    measured = truth.itemtype == "continuous"
    truth.loc[measured, ["F1", "d1", "sigma"]] *= 3
    responses = simulate(truth, n=2000)
    probit, logit = (sparse_mirt(responses, 1, link=link) for link in ("probit", "logit"))
    for pair in ((probit, truth), (logit, truth), (logit, probit), (probit, logit)):
        result = compare(*pair)
        assert (result.fdr, result.fnr, result.nfactors) == (0, 0, 1)
        assert result.slope_mse < 0.03 and result.intercept_mse < 0.03
