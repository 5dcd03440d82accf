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
