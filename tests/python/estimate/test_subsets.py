"""The search over sets of rows, against enumeration."""

from itertools import product

import numpy as np
import pytest

from sparsemirt.estimate.search.subsets import Subset, most_probable


class Flat:
    """Every row costs 4, and at most so many may be free."""

    def __init__(self, most):
        self.most = most

    def changes(self, free):
        return np.where(free, -4.0, 4.0)

    def allows(self, free):
        return free.sum() <= self.most


def problem(seed):
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(60, 7))
    outcome = design[:, :4] @ [1, -1, 0.6, 0.3] + rng.normal(size=60)
    return design.T @ outcome, design.T @ design, rng.uniform(1, 3, 7)


def deviance(linear, curvature, ridge, free):
    """-2 log of the likelihood, with the free rows integrated over their slabs."""
    precision = (curvature + np.diag(ridge))[np.ix_(free, free)]
    gain = linear[free] @ np.linalg.solve(precision, linear[free])
    return np.linalg.slogdet(precision)[1] - np.log(ridge[free]).sum() - gain


def test_each_move_is_the_change_in_the_marginal_likelihood():
    given = problem(0)
    subset = Subset(*given, np.arange(7) < 3)
    for row in (5, 1, 1, 0, 6, 5):
        before, worth = deviance(*given, subset.free), (subset.chi_squares - subset.occam)[row]
        subset.toggle(row)
        change = before - deviance(*given, subset.free)
        assert subset.deviance == pytest.approx(deviance(*given, subset.free))
        assert change == pytest.approx(worth if subset.free[row] else -worth)


@pytest.mark.parametrize("seed", range(5))
def test_it_ends_on_the_best_set_and_keeps_to_what_is_allowed(seed):
    given = problem(seed)
    subset, barred = (Subset(*given, np.zeros(7, bool)) for _ in range(2))
    most_probable(subset, Flat(7))
    most_probable(barred, Flat(1))
    sets = map(np.array, product([False, True], repeat=7))
    best = min(sets, key=lambda own: deviance(*given, own) + 4 * own.sum())
    np.testing.assert_array_equal(subset.free, best)
    assert barred.free.sum() == 1 < best.sum()
