"""Small dense systems inside kernels, where LAPACK would allocate."""

import math

from sparsemirt.arrays import Array
from sparsemirt.runtime.jit import inner


@inner
def cholesky(matrix: Array, size: int) -> None:
    """Replace the lower triangle of matrix[:size, :size] by its Cholesky factor."""
    for a in range(size):
        for b in range(a + 1):
            rest = matrix[a, b]
            for c in range(b):
                rest -= matrix[a, c] * matrix[b, c]
            # Rounding must not turn a nearly singular matrix into NaN.
            floor = 1e-12 * matrix[a, a] + 1e-300
            matrix[a, b] = rest / matrix[b, b] if b < a else math.sqrt(max(rest, floor))


@inner
def solve(factor: Array, vector: Array, size: int) -> None:
    """Replace vector[:size] by (LL')⁻¹ times it, with L from `cholesky`."""
    for a in range(size):
        for b in range(a):
            vector[a] -= factor[a, b] * vector[b]
        vector[a] /= factor[a, a]
    for a in range(size - 1, -1, -1):
        vector[a] /= factor[a, a]
        for b in range(a):
            vector[b] -= factor[a, b] * vector[a]


@inner
def dot(first: Array, second: Array) -> float:
    total = 0.0
    for a in range(len(first)):
        total += first[a] * second[a]
    return total


@inner
def multiply(left: Array, right: Array, product: Array) -> None:
    for a in range(len(left)):
        for c in range(right.shape[1]):
            product[a, c] = 0.0
        # Four rows at a time, since short loops spend most of their time starting.
        for b in range(0, len(right) - 3, 4):
            w, x, y, z = left[a, b], left[a, b + 1], left[a, b + 2], left[a, b + 3]
            out, p, q, r, s = product[a], right[b], right[b + 1], right[b + 2], right[b + 3]
            for c in range(len(out)):
                out[c] += (w * p[c] + x * q[c]) + (y * r[c] + z * s[c])
        for b in range(len(right) // 4 * 4, len(right)):
            _add(product[a], left[a, b], right[b])


@inner
def invert(matrix: Array, inverse: Array) -> None:
    """By Gauss and Jordan's elimination, which uses `matrix` up."""
    size = len(matrix)
    for a in range(size):
        for b in range(size):
            inverse[a, b] = a == b
    for a in range(size):
        pivot = a
        for b in range(a + 1, size):
            pivot = b if abs(matrix[b, a]) > abs(matrix[pivot, a]) else pivot
        scale = 1 / matrix[pivot, a]
        for b in range(size):
            matrix[pivot, b], matrix[a, b] = matrix[a, b], matrix[pivot, b] * scale
            inverse[pivot, b], inverse[a, b] = inverse[a, b], inverse[pivot, b] * scale
        for b in range(size):
            if b != a:
                _add(inverse[b], -matrix[b, a], inverse[a])
                _add(matrix[b], -matrix[b, a], matrix[a])


@inner
def _add(target: Array, weight: float, source: Array) -> None:
    for a in range(len(target)):
        target[a] += weight * source[a]
