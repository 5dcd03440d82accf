"""Newton steps in parameters that several blocks of rows share."""

from functools import cached_property

import numpy as np

from sparsemirt.arrays import Array

# Relative to the diagonal. It lets a model that is not identified stay where it is.
_RIDGE = 1e-8
_MOST_DENSE = 200


class Ties:
    """numbers, factors: (blocks, rows), as the table has them."""

    def __init__(self, numbers: Array, factors: Array) -> None:
        self._free = numbers > 0
        self._factors = factors * self._free
        distinct, own = np.unique(numbers[self._free], return_inverse=True)
        self._size, self._own = len(distinct), np.zeros(numbers.shape, int)
        self._own[self._free] = own
        self._among = self._free[:, :, None] & self._free[:, None, :]
        cells = (self._own[:, :, None] * self._size + self._own[:, None, :])[self._among]
        self._cells, self._into = np.unique(cells, return_inverse=True)

    def solve(self, gradient: Array, hessian: Array) -> Array:
        """The rows' steps to the peak of the sum of the blocks' quadratic models."""
        size, factors = self._size, self._factors
        if not size:
            return np.zeros(gradient.shape)
        side = np.bincount(self._own.ravel(), (gradient * factors).ravel(), size)
        weighted = hessian * factors[:, :, None] * factors[:, None, :]
        entries = np.bincount(self._into, weighted[self._among])
        rows, columns = np.divmod(self._cells, size)
        scale = np.maximum(entries[rows == columns], 1e-300) ** -0.5
        entries = np.where(rows == columns, 1 + _RIDGE, entries * scale[rows] * scale[columns])
        if size <= _MOST_DENSE:
            matrix = np.zeros((size, size))
            matrix[rows, columns] = entries
            step = np.linalg.solve(matrix, side * scale)
        else:
            from scipy.sparse import csc_array
            from scipy.sparse.linalg import spsolve

            step = spsolve(csc_array((entries, (rows, columns))), side * scale)
        return (step * scale)[self._own] * factors

    @cached_property
    def components(self) -> Array:
        """(blocks,) a label for each set of blocks that a chain of shared parameters joins."""
        labels, block = np.arange(len(self._own)), np.nonzero(self._free)[0]
        while True:
            lowest, joined = np.full(self._size, len(labels)), labels.copy()
            np.minimum.at(lowest, self._own[self._free], labels[block])
            np.minimum.at(joined, block, lowest[self._own[self._free]])
            if np.array_equal(joined, labels):
                return labels
            labels = joined[joined]
