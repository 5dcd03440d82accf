from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from made_fits import blocks, fit_of, fit_with_loadings
from sparsemirt import DataError, simulate, sparse_mirt
from sparsemirt.results import curves, structure


def test_a_major_factor_needs_both_an_items_variance_and_three_salient_loadings():
    loadings = blocks([0.6, -0.6, 0.6], [0.9, 0.9, 0.2], [0.5, 0.5, 0.5], [0.25] * 20)
    table = structure.factors(fit_with_loadings(loadings)._state)
    assert table.major.tolist() == [True, False, False, False]
    assert table.nitems.tolist() == [3, 3, 3, 20]
    assert table.salient.tolist() == [3, 2, 3, 0]
    np.testing.assert_allclose(table.variance, [1.08, 1.66, 0.75, 1.25])
    np.testing.assert_allclose(table.share, table.variance / 29)


def test_correlated_factors_shares_add_up_to_the_mean_communality():
    fit = fit_of([[1, 0], [1, 0.5], [0.4, 1], [0, 1]], factor_cor=[[1, 0.5], [0.5, 1]])
    common = np.array([1, 1.75, 1.56, 1])
    assert structure.factors(fit._state).share.sum() == pytest.approx(
        np.mean(common / (1 + common))
    )


def test_a_general_factor_reaches_into_the_other_factors():
    specific = blocks([0.5] * 4, [0.5] * 4)
    bifactor = fit_with_loadings(np.column_stack([np.full(8, 0.6), specific]))
    lopsided = fit_with_loadings(blocks([0.6] * 17, [0.6] * 3))
    crossed = fit_with_loadings([[0.7, 0]] * 3 + [[0.7, 0.1]] * 3 + [[0, 0.7]] * 6)
    single = fit_with_loadings(blocks([0.6] * 8))
    assert structure.factors(bifactor._state).general.tolist() == [True, False, False]
    for fit in (lopsided, crossed, single):
        assert structure.broad_factor(fit._state) is None
    assert structure.groups(bifactor._state).factor.tolist() == ["F2"] * 4 + ["F3"] * 4


def test_items_go_with_major_factors_first_and_strongest_first():
    loadings = [[0, 0], [0.7, 0.4], [0, -0.8], [0.6, 0], [0, 0.7], [0, 0.6], [0, 0]]
    groups = structure.groups(fit_with_loadings(loadings)._state)
    assert groups.index.tolist() == ["i3", "i5", "i6", "i2", "i4", "i1", "i7"]
    assert groups.factor.fillna("none").tolist() == ["F2"] * 4 + ["F1", "none", "none"]
    np.testing.assert_allclose(groups.loading, [-0.8, 0.7, 0.6, 0.4, 0.6, 0, 0])
    np.testing.assert_allclose(groups.h2, [0.64, 0.49, 0.36, 0.65, 0.36, 0, 0])


def test_sizes_hold_the_lowest_criterion_at_each_number_of_factors():
    state = fit_with_loadings(blocks([0.7] * 4, [0.7] * 4, [0.5] * 3))._state
    three = state.model

    def model(nfactors, loglik):
        parameters = three.parameters.keep(np.arange(nfactors))
        return replace(three, parameters=parameters, loglik=loglik)

    path = (model(3, -1000), model(1, -1500), model(3, -990), model(0, -2000))
    sizes = structure.sizes(replace(state, outcome=replace(state.outcome, path=path)))
    assert sizes.step.to_dict() == {0: 4, 1: 2, 3: 3}
    assert sizes.major.tolist() == [0, 1, 2]
    np.testing.assert_allclose(sizes.gain, [np.nan, 4 * 0.49 / 11, (4 * 0.49 + 3 * 0.25) / 11 / 2])
    price = np.log(state.size.ncells)
    np.testing.assert_allclose(sizes.excess, [2020 - 11 * price, 1020 - 7 * price, 0])


def test_curves_and_information_match_their_formulas():
    state = fit_of(
        [[1.2], [-0.8], [0.6], [0.4]],
        intercepts=[[0.3, np.nan], [1.0, -0.5], [0.1, np.nan], [0.7, np.nan]],
        types=["2PL", "graded", "continuous", "count"],
    )._state
    theta, normal = curves.THETA, stats.norm

    def graded(at):
        above = normal.cdf(-0.8 * at + np.array([[np.inf], [1.0], [-0.5], [-np.inf]]))
        return above[:-1] - above[1:]

    p = normal.cdf(1.2 * theta + 0.3)
    # The continuous item has centre 10 and scale 2, and a residual standard deviation of 0.5.
    expected = [1 - p, p, *graded(theta), 10 + 2 * (0.6 * theta + 0.1), np.exp(0.4 * theta + 0.7)]
    table = curves.item_curves(state)
    np.testing.assert_allclose(table.value, np.ravel(expected), atol=1e-12)
    assert table.category[:: len(theta)].fillna("").tolist() == ["1", "2", "1", "2", "3", "", ""]

    rates = (graded(theta + 1e-5) - graded(theta - 1e-5)) / 2e-5
    information = [
        (1.2 * normal.pdf(1.2 * theta + 0.3)) ** 2 / (p * (1 - p)),
        (rates**2 / graded(theta)).sum(axis=0),
        np.full(len(theta), 0.6**2 / 0.5**2),
        0.4**2 * expected[-1],
    ]
    found = curves.item_information(state).information
    np.testing.assert_allclose(found, np.ravel(information), rtol=1e-5)
    total = curves.information(state)
    np.testing.assert_allclose(total.information, np.sum(information, axis=0), rtol=1e-5)
    np.testing.assert_allclose(total.se, (1 + np.sum(information, axis=0)) ** -0.5, rtol=1e-5)


def test_information_counts_cross_loadings_and_the_correlated_prior():
    fit = fit_of([[1, 0], [1, 0.5], [0, 2]], factor_cor=[[1, 0.6], [0.6, 1]])
    middle = curves.information(fit._state).query("abs(theta) < 1e-9")
    information = np.array([2, 4.25]) * 2 / np.pi
    np.testing.assert_allclose(middle.information, information)
    np.testing.assert_allclose(middle.se, (information + 1 / 0.64) ** -0.5)


def test_items_are_named_once_in_the_order_given():
    state = fit_of(np.ones((4, 1)))._state
    assert curves.item_curves(state, ["i3", "i1", "i3"])["item"].unique().tolist() == [
        "i3",
        "i1",
    ]
    assert set(curves.item_information(state, "i2")["item"]) == {"i2"}
    with pytest.raises(DataError, match=r"must name fitted items, such as 'i1'.* but has 'i9'"):
        curves.item_curves(state, ["i1", "i9"])
    with pytest.raises(DataError, match="is empty"):
        curves.item_curves(state, [])


def test_a_subsample_keeps_each_persons_label_with_their_answers():
    data = simulate(np.ones((6, 1)), n=200)
    state = sparse_mirt(data.set_axis(range(1000, 1200)), 1)._state
    part = state.subsample(50)
    assert part.index.nunique() == 50
    np.testing.assert_array_equal(part.responses.dense(), data.iloc[part.index - 1000])
    assert state.subsample(200) is state
