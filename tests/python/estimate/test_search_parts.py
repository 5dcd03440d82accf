"""Rotation, the ladder, stepwise moves, expansion and bounds, each on its own."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from made_fits import blocks, fit_of, fit_with_loadings
from sparsemirt import simulate
from sparsemirt.data.coding import code_responses
from sparsemirt.estimate.em.bounds import HIGHEST_COMMUNALITY, Bounds, identified
from sparsemirt.estimate.em.expansion import expand
from sparsemirt.estimate.outcome import Settings
from sparsemirt.estimate.problem import Problem
from sparsemirt.estimate.search.ladder import Search
from sparsemirt.estimate.search.rotation import rotate
from sparsemirt.estimate.search.stepwise import promising_moves
from sparsemirt.estimate.traits.oblique import oblique
from sparsemirt.model.alignment import aligned, match_columns
from sparsemirt.model.cells import Layout
from sparsemirt.posterior.sample import Sample
from sparsemirt.runtime.runner import Runner

SLOPES = blocks([1.2, 0.9, 1.0, -1.1, 0.8], [1.0, 1.3, -0.8, 0.9, 1.1], [1.1, 0.9, 1.0, 1.2, 0.8])
SLOPES[0, 1] = 0.6


@pytest.fixture
def runner():
    with Runner(1, False) as runner:
        yield runner


@pytest.fixture
def search(runner):
    responses = code_responses(simulate(SLOPES, n=1500, ncategories=4)).responses
    return Search(Problem(Sample.patterns(responses), Settings(), runner))


@pytest.mark.parametrize("size", [2, 5, 9])
def test_oblique_rotation_ends_where_a_general_optimiser_does(size):
    rng = np.random.default_rng(size)
    cor = 0.3 + 0.7 * np.eye(size)
    truth = 0.7 * np.eye(size).repeat(4, axis=0) + rng.normal(0, 0.05, (4 * size, size))
    root = np.linalg.cholesky(cor) @ np.linalg.qr(rng.normal(size=cor.shape))[0]

    def criterion(loadings):
        squares, kappa = loadings**2, 1 / len(loadings)
        rows, columns = (
            np.triu(pairs, 1).sum() for pairs in (squares.T @ squares, squares @ squares.T)
        )
        return (1 - kappa) * rows + kappa * columns

    def turned(entries):
        turn = entries.reshape(size, size)
        return truth @ root @ np.linalg.inv(turn / np.linalg.norm(turn, axis=1, keepdims=True))

    best = optimize.minimize(lambda entries: criterion(turned(entries)), root.ravel())
    loadings, found = oblique(truth @ root)
    assert criterion(loadings) == pytest.approx(best.fun, rel=1e-5)
    np.testing.assert_allclose(loadings @ found @ loadings.T, truth @ cor @ truth.T, atol=1e-10)
    np.testing.assert_allclose(found.diagonal(), 1)


@pytest.mark.parametrize("correlation", [0.0, 0.4])
def test_rotation_undoes_a_turn_and_keeps_the_model(runner, correlation):
    cor = np.where(np.eye(3), 1.0, correlation)
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((3, 3)))[0]
    turned = fit_of(SLOPES @ np.linalg.cholesky(cor) @ turn)._state.parameters
    found = rotate(turned, bool(correlation), runner)
    np.testing.assert_allclose(
        found.slopes @ found.factor_cor @ found.slopes.T, SLOPES @ cor @ SLOPES.T, atol=1e-6
    )
    np.testing.assert_allclose(
        aligned(found.slopes, *match_columns(found.slopes, SLOPES)), SLOPES, atol=0.08
    )


def test_the_search_at_one_size_finds_the_support_and_scores_each_once(search):
    search.search_at_size(search.start(3))
    slopes = search.best.parameters.slopes
    np.testing.assert_array_equal(aligned(slopes, *match_columns(slopes, SLOPES)) != 0, SLOPES != 0)
    supports = [(model.parameters.slopes != 0).tobytes() for model in search.path]
    assert len(set(supports)) == len(supports)
    assert search.refit(search.best.parameters) is search.best


def test_stepwise_moves_are_those_that_lower_the_criterion(search):
    problem, wrong = search.problem, SLOPES.copy()
    wrong[0, 1], wrong[7, 2] = 0.0, 0.1
    model = search.refit(problem.starts.given(wrong))
    parameters, price = model.parameters, problem.criterion.slope_price
    quadratic = search.estep.expect(search.estep.layout.pack(parameters), parameters.factor_cor)
    moves = promising_moves(parameters, quadratic, np.ones(wrong.shape, bool), price, 1500)
    assert list(zip(*moves[:2], strict=True))[:2] == [(0, 1), (7, 2)]
    for item, factor, value in zip(*moves, strict=True):
        slopes = parameters.slopes.copy()
        slopes[item, factor] = value
        moved = search.refit(replace(parameters, slopes=slopes))
        assert problem.criterion(moved) < problem.criterion(model)


def test_expansion_moves_the_factors_covariance_into_the_model():
    second = np.array([[1.3, 0.2, 0], [0.2, 0.8, 0.1], [0, 0.1, 1.0]])
    slopes, cor = expand(SLOPES, np.eye(3), second, 0 * SLOPES, True)
    np.testing.assert_allclose(slopes @ cor @ slopes.T, SLOPES @ second @ SLOPES.T)
    slopes, cor = expand(SLOPES, np.eye(3), second, 0 * SLOPES, False)
    assert np.array_equal(cor, np.eye(3)) and np.array_equal(slopes != 0, SLOPES != 0)
    assert np.sign(slopes[[1, 5, 10], [0, 1, 2]] - SLOPES[[1, 5, 10], [0, 1, 2]]).tolist() == [
        1,
        -1,
        0,
    ]


def test_expansion_leaves_a_mode_where_it_is():
    subgradient = 0.01 * np.sign(SLOPES)
    second = np.eye(3) + np.diag(np.diag(SLOPES.T @ subgradient))
    np.testing.assert_allclose(expand(SLOPES, np.eye(3), second, subgradient, False)[0], SLOPES)


def test_bounds_keep_thresholds_ordered_and_slopes_finite():
    start = fit_of([[1.0], [30.0]], [[0.2, -0.2], [1, -1]], types=["graded"] * 2)._state.parameters
    layout = Layout.of(start)
    bounds, point = Bounds(layout, start, balance=False), layout.pack(start)
    crossed = point + np.array([[0, -0.5, 0.5], [0, 0, 0]])
    assert -np.diff(bounds.shorten(point, crossed)[0, 1:]) == pytest.approx(0.2, abs=1e-3)
    held = layout.unpack(bounds.project(point.copy(), np.eye(1)), np.eye(1))
    np.testing.assert_allclose(held.loadings[:, 0] ** 2, [0.5, HIGHEST_COMMUNALITY])


def test_a_two_item_factor_is_balanced_and_a_one_item_factor_folded():
    pair = fit_with_loadings([[0.9], [0.4]])._state.parameters
    layout = Layout.of(pair)
    point = Bounds(layout, pair, balance=True).project(layout.pack(pair), np.eye(1))
    np.testing.assert_allclose(layout.unpack(point, np.eye(1)).loadings, 0.6)
    model = fit_with_loadings([[0.6, 0.5], [0.7, 0], [0.5, 0]])._state.model
    np.testing.assert_allclose(identified(model).parameters.loadings, [[0.6], [0.7], [0.5]])
