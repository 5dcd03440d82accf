"""Oblique geomin rotation (Yates, 1987), by gradient projection (Jennrich, 2002).

It is smooth where the search's own criterion is sharp, so it finds clusters of items, and does
not nest one factor inside another to gain a few zeros.
"""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.search.rotation import varimax

# Browne's (2001) constant, which keeps a zero loading from making its item's term flat.
_EPSILON = 0.01
_MOST_STEPS, _TOLERANCE = 150, 1e-3


def geomin(axes: Array, smaller: Array | None = None) -> tuple[Array, Array]:
    """Rotated loadings and factor correlations, from the loadings of uncorrelated factors.

    The starts are varimax and, if given, the rotated loadings of a model with a factor fewer.
    """
    if axes.shape[1] == 1:
        return axes, np.eye(1)
    starts = [varimax(axes)]
    if smaller is not None:
        known = np.linalg.lstsq(axes, smaller, rcond=None)[0]
        turn = np.column_stack([known, np.linalg.svd(known)[0][:, -1]])
        if np.linalg.cond(turn) < 1e3:
            starts.append(np.linalg.inv(turn).T)
    _, turn = min((_minimise(axes, start) for start in starts), key=lambda found: found[0])
    return axes @ np.linalg.inv(turn).T, turn.T @ turn


def _minimise(axes: Array, turn: Array) -> tuple[float, Array]:
    turn = turn / np.linalg.norm(turn, axis=0)
    (value, gradient), step = _criterion(axes, turn), 1 / len(axes)
    for _ in range(_MOST_STEPS):
        steepness = np.vdot(gradient, gradient)
        if steepness < (_TOLERANCE * value) ** 2:
            break
        for _ in range(12):
            moved = turn - step * gradient
            moved /= np.linalg.norm(moved, axis=0)
            lower, next_gradient = _criterion(axes, moved)
            if value - lower > 1e-4 * step * steepness:
                break
            step /= 3
        # Barzilai and Borwein's step, which needs a fraction of the iterations.
        bend = np.vdot(moved - turn, next_gradient - gradient)
        step = np.vdot(moved - turn, moved - turn) / bend if bend > 0 else 3 * step
        turn, value, gradient = moved, lower, next_gradient
    return value, turn


def _criterion(axes: Array, turn: Array) -> tuple[float, Array]:
    """The sum of the items' geometric mean squares, and its gradient along unit columns."""
    inverse = np.linalg.inv(turn)
    loadings = axes @ inverse.T
    squares = loadings * loadings + _EPSILON
    means = np.exp(np.log(squares).sum(axis=1, keepdims=True) / len(turn))
    gradient = (loadings.T @ (loadings / squares * means) @ inverse).T * (-2 / len(turn))
    return float(means.sum()), gradient - turn * (turn * gradient).sum(axis=0)
