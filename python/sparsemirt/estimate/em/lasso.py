"""Weighted lasso problems, one for each item, by coordinate descent.

This is the M-step of the paper's section 4.3, solved as by Friedman, Hastie and Tibshirani (2010).
"""

import math

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.runtime.jit import inner, kernel
from sparsemirt.runtime.linalg import cholesky, solve

_MOST_CYCLES = 100


def solve_lasso(
    start: Array, gradient: Array, hessian: Array, penalty: Array
) -> tuple[Array, Array]:
    """For each row, the x that maximises g'(x - s) - (x - s)'H(x - s) / 2 - Σ w |x|.

    start, gradient, penalty: (J, P); an infinite penalty holds an entry at zero.
    hessian: (J, P, P). Returns x and the quadratic's gradient there.
    """
    size = start.shape[1]
    solution, slope = start.copy(), gradient.copy()
    work = np.empty((size, size)), np.empty(size), np.empty(size, np.int64)
    _coordinate_descent(solution, slope, hessian, penalty, *work)
    return solution, slope


@kernel
def _coordinate_descent(
    x: Array, slope: Array, hessian: Array, penalty: Array, block: Array, step: Array, active: Array
) -> None:
    for j in range(len(x)):
        for _ in range(_MOST_CYCLES):
            if _cycle(x[j], slope[j], hessian[j], penalty[j]) < 1e-14:
                break
            _solve_active_set(x[j], slope[j], hessian[j], penalty[j], block, step, active)


@inner
def _move(x: Array, slope: Array, hessian: Array, k: int, target: float) -> None:
    change, x[k] = target - x[k], target
    for other in range(len(x)):
        slope[other] -= hessian[k, other] * change


@inner
def _cycle(x: Array, slope: Array, hessian: Array, penalty: Array) -> float:
    """Soft-threshold each coordinate in turn. Returns a measure of how far they moved."""
    moved = 0.0
    for k in range(len(x)):
        partial = slope[k] + hessian[k, k] * x[k]
        excess = abs(partial) - penalty[k]
        target = math.copysign(excess, partial) / hessian[k, k] if excess > 0 else 0.0
        if target != x[k]:
            moved += hessian[k, k] * (target - x[k]) ** 2
            _move(x, slope, hessian, k, target)
    return moved


@inner
def _solve_active_set(
    x: Array, slope: Array, hessian: Array, penalty: Array, block: Array, step: Array, active: Array
) -> None:
    """Solve for the non-zero coordinates at once, stopping where one would change its sign.

    Cycling alone crawls when coordinates are tied together, as neighbouring thresholds are.
    """
    count = 0
    for k in range(len(x)):
        if x[k] != 0:
            active[count] = k
            step[count] = slope[k] - math.copysign(penalty[k], x[k])
            count += 1
            for b in range(count):
                block[count - 1, b] = hessian[k, active[b]]
    cholesky(block, count)
    solve(block, step, count)
    length = 1.0
    for a in range(count):
        if x[active[a]] * step[a] < 0:
            length = min(length, -x[active[a]] / step[a])
    for a in range(count):
        _move(x, slope, hessian, active[a], x[active[a]] + length * step[a])
