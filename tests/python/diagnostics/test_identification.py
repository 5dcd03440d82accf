import pickle
from itertools import combinations, permutations

import numpy as np
import pytest
from scipy import linalg, optimize, stats

from family_codes import NORMAL, PROBIT
from sparsemirt import simulate
from sparsemirt.diagnostics.identification import identification
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.rank_conditions import can_turn, pivots, row_deletion, triangular_form

SIMPLE = np.kron(np.eye(2), [[1.0], [0.8], [-1.3]])
CORRELATED = np.array([[1, 0.4], [0.4, 1]])


def check(slopes, factor_cor=None, lambda0=20.0, intercepts=None, families=None):
    slopes = np.array(slopes, dtype=float)
    nitems, nfactors = slopes.shape
    families = np.full(nitems, PROBIT) if families is None else np.array(families)
    parameters = Parameters(
        families,
        slopes,
        np.zeros((nitems, 1)) if intercepts is None else intercepts,
        np.where(families == NORMAL, 1.0, np.nan),
        np.eye(nfactors) if factor_cor is None else factor_cor,
    )
    items, factors = [f"q{j + 1}" for j in range(nitems)], [f"F{k + 1}" for k in range(nfactors)]
    return identification(parameters, items, factors, lambda0, 0.5, 1.0 * (slopes != 0))


def small_matrices(count, most_items, seed=0):
    """Small whole numbers make rows dependent in ways that their zeros do not show."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        nfactors = rng.integers(1, 5)
        shape = (rng.integers(nfactors, most_items + 1), nfactors)
        yield rng.choice([-1.0, 1, 1, 2], shape) * (rng.random(shape) < rng.uniform(0.3, 0.9))


def test_row_deletion_agrees_with_brute_force():
    verdicts = []
    for slopes in small_matrices(600, 11):
        nitems, nfactors = slopes.shape
        subsets = list(combinations(range(nitems), nfactors))
        full = np.abs(np.linalg.det(slopes[np.array(subsets)])) > 0.5
        bases = [set(subset) for subset, ok in zip(subsets, full, strict=True) if ok]
        unions = [a | b for a, b in combinations(bases, 2) if not a & b]
        needed = [all(j in union for union in unions) for j in range(nitems)]
        weak, found = row_deletion(slopes)
        assert weak.any() == any(needed), slopes
        if unions:
            assert list(found) == needed, slopes
        verdicts.append(weak.any())
    assert 0.2 < np.mean(verdicts) < 0.8


def test_pivots_exist_when_some_order_of_items_is_triangular():
    for slopes in small_matrices(150, 5):
        firsts = ((slopes[list(p)] != 0).argmax(axis=0) for p in permutations(range(len(slopes))))
        exists = slopes.any(axis=0).all() and any(len(set(f)) == len(f) for f in firsts)
        assert (pivots(slopes) >= 0).all() == exists, slopes


@pytest.mark.parametrize("oblique", [False, True])
def test_turning_agrees_with_the_jacobian_of_the_zeros(oblique):
    verdicts = []
    for slopes in small_matrices(500, 7, seed=1):
        nfactors = slopes.shape[1]
        if nfactors < 2 or np.linalg.matrix_rank(slopes) < nfactors:
            continue
        unit = np.eye(nfactors)
        moves = np.array([np.outer(unit[a], unit[b]) for a, b in permutations(range(nfactors), 2)])
        moves = moves if oblique else moves - moves.transpose(0, 2, 1)
        jacobian = np.vstack([(slopes @ moves)[:, slopes == 0].T, np.zeros(len(moves))])
        changes = np.tensordot(linalg.null_space(jacobian).T, slopes @ moves, 1)
        expected = (np.abs(changes) > 1e-9).any(axis=(0, 1))
        assert list(can_turn(slopes, oblique)) == list(expected), slopes
        verdicts.append(expected.any())
    assert 0.1 < np.mean(verdicts) < 0.9


def test_the_triangular_form_undoes_any_rotation():
    form = np.array(
        [[0, 0, 0], [2, 0, 0], [-1, 0, 0], [1, 3, 0], [0, 1, 0], [1, -2, 0.5], [0, 0, 1]]
    )
    for seed in range(5):
        found = triangular_form(form @ stats.ortho_group.rvs(3, random_state=seed))
        np.testing.assert_allclose(found, form, atol=1e-12)
        np.testing.assert_array_equal(found[:5] == 0, form[:5] == 0)


@pytest.mark.parametrize("factor_cor", [None, CORRELATED])
def test_simple_structure_is_identified(factor_cor):
    result = check(SIMPLE, factor_cor)
    assert result.identified and result.triangular_as_given
    assert result.problems == ()
    assert list(result.factors["pivot"]) == ["q1", "q4"]
    assert str(pickle.loads(pickle.dumps(result))).startswith("Identified")


def test_a_doublet_is_named_with_its_items():
    result = check(SIMPLE[:5])
    assert not result.identified
    assert list(result.factors["row_deletion"]) == [True, False]
    (problem,) = result.problems
    assert "'F2' has only two items, 'q4', 'q5'" in problem


def test_three_items_each_are_not_enough_when_they_are_shared():
    result = check(linalg.block_diag(np.ones((3, 1)), [[1, 0], [1, 1], [1, 2], [0, 1]]))
    (problem,) = result.problems
    assert "'F2', 'F3' rest on too few distinct items ('q4', 'q5', 'q6', 'q7')" in problem


def test_an_empty_or_repeated_column_fails():
    assert "'F3' has no items" in check(np.column_stack([SIMPLE, np.zeros(6)])).problems[0]
    assert "fewer factors would do" in check(np.ones((9, 2))).problems[0]


def test_dense_slopes_can_be_rotated():
    result = check(np.random.default_rng(0).normal(size=(9, 2)))
    assert result.row_deletion and not result.triangular
    (problem,) = result.problems
    assert "'F1', 'F2' have too few zero slopes" in problem


def test_the_order_of_items_does_not_decide():
    result = check(np.vstack([[1, 1], SIMPLE]))
    assert result.identified and result.triangular and not result.triangular_as_given
    assert "once the items are reordered" in str(result)


def test_a_triangle_holds_only_uncorrelated_factors():
    slopes = np.tril(np.random.default_rng(0).normal(size=(7, 2)))
    assert check(slopes).identified
    assert list(check(slopes, CORRELATED).factors["rotation_fixed"]) == [False, True]


def test_a_bifactor_is_held_by_its_zeros_without_being_triangular():
    truth = simulate("bifactor", n=1, return_truth=True)[1]
    result = check(truth.filter(regex="^F"))
    assert result.identified and not result.triangular
    assert "no pivot for 'F1'" in " ".join(str(result).split())


def test_no_factors():
    result = check(np.zeros((3, 0)))
    assert result.identified and result.effective_nfactors == 0
    np.testing.assert_array_equal(result.tetrachoric, np.eye(3))
    assert result.triangular_loadings.shape == (3, 0)
    assert "no factors" in str(result)


def test_thresholds_and_tetrachorics_give_the_frequencies_of_responses():
    intercepts = np.linspace(-1, 1, 6)[:, None]
    result = check(SIMPLE, CORRELATED, intercepts=intercepts)
    responses = simulate(SIMPLE, intercepts, 200_000, factor_cor=CORRELATED).to_numpy()
    for pair in ([0, 1], [1, 2], [0, 5]):
        law = stats.multivariate_normal(cov=result.tetrachoric.iloc[pair, pair])
        expected = law.cdf(result.thresholds["t"].iloc[pair])
        assert (responses[:, pair] == 0).all(axis=1).mean() == pytest.approx(expected, abs=0.004)
    form = result.triangular_loadings.to_numpy()
    np.testing.assert_allclose(np.triu(form @ form.T, 1), np.triu(result.tetrachoric, 1))


def test_only_ordinal_items_have_thresholds():
    result = check(SIMPLE, families=[NORMAL] + [PROBIT] * 5)
    assert list(result.thresholds["t"].isna()) == [True] + [False] * 5


def test_the_cutoff_is_where_spike_and_slab_cross():
    slopes = np.vstack([SIMPLE * [1, 0.1], np.zeros((4, 2))])
    crossing = optimize.brentq(
        lambda b: 0.3 * stats.laplace.pdf(b, scale=2) - 0.7 * stats.laplace.pdf(b, scale=0.05), 0, 2
    )
    result = check(slopes)
    np.testing.assert_allclose(result.factors["cutoff"], crossing)
    assert result.effective_nfactors == 1
    assert check(slopes, lambda0=np.nan).effective_nfactors == 2
