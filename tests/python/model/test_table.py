"""The table of parameters: what it counts, what it refuses, and the derivatives read off it."""

from dataclasses import replace

import numpy as np
import pytest

from family_codes import NORMAL, PROBIT
from sparsemirt.model.calculus.jacobians import jacobians
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.population import no_covariates
from sparsemirt.model.restrictions.constrain import constrained
from sparsemirt.model.restrictions.constraints import Constraints, Inestimable, Row
from sparsemirt.model.table import ParameterTable

SUPPORT = np.repeat(np.eye(3, dtype=bool), 3, axis=0)
# Six graded items of three categories, and three continuous ones.
ITEMS = Parameters(
    np.repeat([PROBIT, NORMAL], [6, 3]).astype(np.int8),
    SUPPORT * np.linspace(0.5, 1.3, 9)[:, None],
    np.repeat([[0.5, -0.5], [0.1, np.nan]], [6, 3], axis=0),
    np.repeat([np.nan, 0.6], [6, 3]),
    0.3 + 0.7 * np.eye(3),
)
OF_ITEMS = 9 + 12 + 3 + 3


def usual(ngroups=1, nterms=0, correlated=True):
    design = no_covariates(ngroups, nterms) + np.diag([0.0] + [1.0] * nterms)
    items = ITEMS if correlated else replace(ITEMS, factor_cor=np.eye(3))
    return ParameterTable.usual(items, SUPPORT, correlated, design)


def test_one_group_is_a_grouping_with_one_level():
    assert usual(correlated=False).nfree == OF_ITEMS
    assert usual().nfree == OF_ITEMS + 3
    assert usual(3, 2).nfree == OF_ITEMS + 3 + 2 * (3 + 6) + 2 * 3
    np.testing.assert_array_equal(usual(3).items(2).slopes, usual().items().slopes)


def test_parameters_with_equal_values_are_still_two():
    table = ParameterTable.usual(replace(ITEMS, slopes=1.0 * SUPPORT), SUPPORT, True)
    assert len(set(table.numbers.slopes[0][SUPPORT])) == 9


def test_ties_hold_in_the_users_units_after_any_step():
    units = ((0.0, 1.0),) * 6 + ((10.0, 2.0), (20.0, 5.0), (0.0, 1.0))
    ties = (Row("slope", 6, 2), Row("slope", 7, 2)), (Row("intercept", 6), Row("intercept", 7))
    fixed = ((Row("sigma", 7), 4.0),)
    table = constrained(usual(2), Constraints(ties=ties, fixed=fixed, units=units))
    assert table.nfree == usual(2).nfree - 2
    items = table.at(table.moved(np.random.default_rng(0).normal(size=table.nfree) / 10)).items()
    assert 2 * items.slopes[6, 2] == pytest.approx(5 * items.slopes[7, 2])
    assert 10 + 2 * items.intercepts[6, 0] == pytest.approx(20 + 5 * items.intercepts[7, 0])
    assert 5 * items.sigma[7] == pytest.approx(4)


def covariance(a, b):
    return Row("covariance", a, b)


SLOPES = Row("slope", 0, 0), Row("slope", 1, 0)
TRIANGLE = covariance(0, 1), covariance(0, 2), covariance(1, 2)
CUTS = Row("intercept", 0, 0), Row("intercept", 0, 1)
PAIRS = Row("residual", 0, 1), Row("residual", 0, 2)
CIRCLE = Row("path", 0, 1), Row("path", 1, 0)


@pytest.mark.parametrize(
    ("rows", "values", "others", "words"),
    [
        (SLOPES, (1.0, 2.0), {"ties": (SLOPES,)}, "fixed at different values"),
        (TRIANGLE, (0.9, 0.9, -0.9), {}, "not positive definite"),
        ((covariance(1, 1),), (-1.0,), {}, "above 0"),
        (CUTS, (-1.0, 1.0), {}, "out of order"),
        (PAIRS, (0.7, 0.7), {"freed": PAIRS}, "add up to more than"),
        (CIRCLE, (), {"freed": CIRCLE}, "a circle"),
        ((SLOPES[0], TRIANGLE[0]), (), {"ties": ((SLOPES[0], TRIANGLE[0]),)}, "different kinds"),
    ],
)
def test_a_table_that_cannot_be_estimated_names_its_rows(rows, values, others, words):
    with pytest.raises(Inestimable) as caught:
        constrained(usual(), Constraints(fixed=tuple(zip(rows, values, strict=False)), **others))
    assert words in caught.value.rule and set(caught.value.rows) == set(rows)


def test_the_start_gives_way_to_a_fixed_covariance():
    fixed = (TRIANGLE[0], 0.9), (TRIANGLE[1], -0.9)
    matrix = constrained(usual(), Constraints(fixed=fixed)).population.covariances[0]
    assert np.linalg.eigvalsh(matrix)[0] > 0 and matrix[0].tolist() == [1, 0.9, -0.9]


def test_jacobians_agree_with_one_step_in_each_parameter():
    freed = Row("residual", 0, 4), Row("residual", 6, 7, 1), Row("slope", 2, 0, 1)
    freed += Row("shift", 3, 0, 1), Row("path", 0, 2)
    table = constrained(usual(2, 1), Constraints(freed=freed, ties=(SLOPES,)))
    table = table.at(table.moved(np.random.default_rng(0).uniform(0, 0.1, table.nfree)))

    def function(at):
        models = [at.independent(at.standardised(g), g) for g in range(2)]
        return {
            "loadings": np.array([model.loadings for model in models]),
            "covariances": at.population.marginal(at.design)[1],
        }

    found = jacobians(table, function)
    for number, step in enumerate(1e-6 * np.eye(table.nfree)):
        ahead, behind = (function(table.at(table.moved(sign * step))) for sign in (1, -1))
        for name, rates in found.items():
            expected = (ahead[name] - behind[name]).ravel() / 2e-6
            np.testing.assert_allclose(rates.toarray()[:, number], expected, atol=1e-6)


def test_a_pair_correlates_its_residuals_and_leaves_the_margins():
    table = usual().with_pairs(np.zeros(0, int), np.array([[0, 4], [0, 7]]), [0.4, -0.3])
    wider = table.independent(ITEMS, 0)
    own = np.sqrt(ITEMS.residual_variance) / ITEMS.scale
    expected = ITEMS.loadings @ ITEMS.factor_cor @ ITEMS.loadings.T
    expected[0, [4, 7]] += own[0] * own[[4, 7]] * [0.4, -0.3]
    implied = wider.loadings @ wider.factor_cor @ wider.loadings.T
    np.testing.assert_allclose(np.triu(implied, 1), np.triu(expected, 1), atol=1e-12)
    thresholds = [items.intercepts / items.scale[:, None] for items in (wider, ITEMS)]
    np.testing.assert_allclose(*thresholds)
