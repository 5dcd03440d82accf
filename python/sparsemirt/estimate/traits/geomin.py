"""Oblique geomin rotation (Yates, 1987), by gradient projection (Jennrich, 2002).

It is smooth where the search's own criterion is sharp, so it finds clusters of items, and does
not nest one factor inside another to gain a few zeros.
"""

import math
from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.search.rotation import varimax
from sparsemirt.runtime.jit import inner, kernel
from sparsemirt.runtime.linalg import dot, invert, multiply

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


class _Room(NamedTuple):
    """The criterion's work space: the loadings (K, J), its rates in them (J, K), and K × K ones."""

    loadings: Array
    rates: Array
    inverse: Array
    square: Array


def _minimise(axes: Array, start: Array) -> tuple[float, Array]:
    size = len(start)
    room = _Room(np.empty(axes.shape[::-1]), np.empty(axes.shape), *np.empty((2, size, size)))
    point, trial = np.zeros((2, 2, size, size))
    point[0] = start.T
    value = _descend(np.array(axes.T, order="C"), point, trial, room)
    return value, point[0].T


@kernel
def _descend(axes: Array, point: Array, trial: Array, room: _Room) -> float:
    """Move `point`, which holds the turn's transpose and the gradient there, to a minimum."""
    size, step = len(axes), 1 / axes.shape[1]
    value = _criterion(axes, point[0], point[1], room)
    for _ in range(_MOST_STEPS):
        steepness = length = bend = lower = 0.0
        for k in range(size):
            steepness += dot(point[1, k], point[1, k])
        if steepness < (_TOLERANCE * value) ** 2:
            break
        for _ in range(12):
            for k in range(size):
                for m in range(size):
                    trial[0, k, m] = point[0, k, m] - step * point[1, k, m]
            lower = _criterion(axes, trial[0], trial[1], room)
            if value - lower > 1e-4 * step * steepness:
                break
            step /= 3
        for k in range(size):
            for m in range(size):
                length += (trial[0, k, m] - point[0, k, m]) ** 2
                bend += (trial[0, k, m] - point[0, k, m]) * (trial[1, k, m] - point[1, k, m])
                point[0, k, m], point[1, k, m] = trial[0, k, m], trial[1, k, m]
        # Barzilai and Borwein's step, which needs a fraction of the iterations.
        value, step = lower, length / bend if bend > 0 else 3 * step
    return value


@inner
def _criterion(axes: Array, turn: Array, gradient: Array, room: _Room) -> float:
    """The sum of the items' geometric mean squares, and its gradient along the turn's unit rows."""
    size, value = len(turn), 0.0
    for k in range(size):
        norm = math.sqrt(dot(turn[k], turn[k]))
        for m in range(size):
            turn[k, m] /= norm
            room.square[m, k] = turn[k, m]
    invert(room.square, room.inverse)
    multiply(room.inverse, axes, room.loadings)
    for j in range(len(room.rates)):
        product = 1.0
        for k in range(size):
            square = room.loadings[k, j] * room.loadings[k, j] + _EPSILON
            room.rates[j, k], product = room.loadings[k, j] / square, product * square
        mean = product ** (1 / size)
        value += mean
        for k in range(size):
            room.rates[j, k] *= mean
    multiply(room.loadings, room.rates, room.square)
    multiply(room.square, room.inverse, gradient)
    for k in range(size):
        along = dot(turn[k], gradient[k])
        for m in range(size):
            gradient[k, m] = (along * turn[k, m] - gradient[k, m]) * 2 / size
    return value
