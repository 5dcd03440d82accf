"""Oblique rotation by Crawford and Ferguson's (1970) criterion with κ = 1/J, which is varimax's.

It is smooth where the search's own criterion is sharp, so it finds clusters of items, and does
not nest one factor inside another to gain a few zeros. The method is gradient projection
(Jennrich, 2002).
"""

import math
from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.search.rotation import varimax
from sparsemirt.runtime.jit import inner, kernel
from sparsemirt.runtime.linalg import dot, invert, multiply

_MOST_STEPS, _TOLERANCE = 2000, 1e-5
# A step is judged against the criterion's running mean, of this memory (Zhang and Hager, 2004).
_MEMORY = 0.85


def oblique(axes: Array) -> tuple[Array, Array]:
    """Rotated loadings and factor correlations, from the loadings of uncorrelated factors."""
    size = axes.shape[1]
    if size == 1:
        return axes, np.eye(1)
    room = _Room(np.empty(axes.shape[::-1]), np.empty(axes.shape), *np.empty((2, size, size)))
    point, trial = np.zeros((2, 2, size, size))
    point[0] = varimax(axes).T
    _descend(np.array(axes.T, order="C"), point, trial, room)
    return axes @ np.linalg.inv(point[0]), point[0] @ point[0].T


class _Room(NamedTuple):
    """The criterion's work space: the loadings (K, J), its rates in them (J, K), and K × K ones."""

    loadings: Array
    rates: Array
    inverse: Array
    square: Array


@kernel
def _descend(axes: Array, point: Array, trial: Array, room: _Room) -> None:
    """Move `point`, which holds the turn's transpose and the gradient there, to a minimum."""
    size, step = len(axes), 1 / axes.shape[1]
    value = usual = _criterion(axes, point[0], point[1], room)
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
            if usual - lower > 1e-4 * step * steepness:
                break
            step /= 3
        for k in range(size):
            for m in range(size):
                length += (trial[0, k, m] - point[0, k, m]) ** 2
                bend += (trial[0, k, m] - point[0, k, m]) * (trial[1, k, m] - point[1, k, m])
                point[0, k, m], point[1, k, m] = trial[0, k, m], trial[1, k, m]
        # Barzilai and Borwein's step, which needs a fraction of the iterations.
        value, step = lower, length / bend if bend > 0 else 3 * step
        usual = _MEMORY * usual + (1 - _MEMORY) * value


@inner
def _criterion(axes: Array, turn: Array, gradient: Array, room: _Room) -> float:
    """The criterion, and its gradient along the turn's unit rows."""
    size, value = len(turn), 0.0
    for k in range(size):
        norm = math.sqrt(dot(turn[k], turn[k]))
        for m in range(size):
            turn[k, m] /= norm
            room.square[m, k] = turn[k, m]
    invert(room.square, room.inverse)
    multiply(room.inverse, axes, room.loadings)
    nitems = len(room.rates)
    for k in range(size):
        room.square[0, k] = dot(room.loadings[k], room.loadings[k])
    for j in range(nitems):
        row = 0.0
        for k in range(size):
            row += room.loadings[k, j] * room.loadings[k, j]
        for k in range(size):
            loading = room.loadings[k, j]
            others = row - loading * loading + (room.square[0, k] - row) / nitems
            room.rates[j, k] = loading * others
            value += loading * loading * others / 4
    multiply(room.loadings, room.rates, room.square)
    multiply(room.square, room.inverse, gradient)
    for k in range(size):
        along = dot(turn[k], gradient[k])
        for m in range(size):
            gradient[k, m] = along * turn[k, m] - gradient[k, m]
    return value
