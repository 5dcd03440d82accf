"""Pooling the sparse cells of S-X²'s table, by mirt's conventions so that the two agree.

A table here is (2, sum scores, categories): the observed counts, and then the expected.
"""

import math

import numpy as np

from sparsemirt.arrays import Array

_LEAST_EXPECTED = 1.0


def pooled(observed: Array, expected: Array) -> Array:
    """The table once no expected count is under 1. An expected 0 marks a cell that is gone."""
    # The lowest and highest scores say nothing. Near them, some categories are impossible.
    table, ncategories = np.array([observed, expected])[:, 1:-1], observed.shape[1]
    if table.shape[1] <= 2 * (ncategories - 2):
        return table[:, :0]
    starts = np.r_[0, ncategories - 1 : table.shape[1] - ncategories + 2]
    table = np.add.reduceat(table, starts, axis=1)
    table = table[:, table[0].any(axis=1)]

    # mirt marks the sparse rows by position, before it pools the scores of one person each.
    sparse = (table[1] < _LEAST_EXPECTED).any(axis=1)
    row = 0
    while row < table.shape[1] > 1:
        if table[0, row].sum() == 1:
            table = _merged(table, row, row + 1 if row + 1 < table.shape[1] else row - 1)
        else:
            row += 1
    if ncategories > 2 and table.size:
        for row in np.flatnonzero(sparse[: table.shape[1]]).tolist():
            table[:, row] = _pool_categories(table[:, row])
        table = _pool_columns(table)

    while table.shape[1] > 1:
        small = ((table[1] < _LEAST_EXPECTED) & (table[1] > 0)).any(axis=1)
        if not small.any():
            break
        row = int(small.argmax())
        table = _merged(table, row, _smaller_neighbour(table[0].sum(axis=1), row))
    return table


def _pool_categories(row: Array) -> Array:
    """One sum score's counts, packed to the left."""
    width = row.shape[1]
    while row.shape[1] > 2:
        least = row.shape[1] - 1 - int(row[1, ::-1].argmin())
        row = _merged(row, least, _smaller_neighbour(row[1], least))
        if row[1].min() >= _LEAST_EXPECTED:
            break
    return np.pad(row, ((0, 0), (0, width - row.shape[1])))


def _pool_columns(table: Array) -> Array:
    """The last columns, which that packing leaves all but empty, join the one before."""
    nrows, columns = table.shape[1], table.swapaxes(1, 2)
    while (last := columns.shape[1] - 1) > 1 and columns[1, last].sum() < math.ceil(0.1 * nrows):
        columns = _merged(columns, last, last - 1)
    for column in range(last, 0, -1):
        if np.mean(columns[1, column] > 0) < 0.05:
            columns = _merged(columns, column, column - 1)
    return columns.swapaxes(1, 2)


def _smaller_neighbour(sizes: Array, place: int) -> int:
    return min((n for n in (place - 1, place + 1) if 0 <= n < len(sizes)), key=lambda n: sizes[n])


def _merged(table: Array, place: int, into: int) -> Array:
    table[:, into] += table[:, place]
    return np.delete(table, place, axis=1)
