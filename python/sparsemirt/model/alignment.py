"""Matching factors, whose order and signs are arbitrary, between two sets of slopes."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from sparsemirt.arrays import Array


def congruence(slopes: Array, target: Array) -> Array:
    """(target's K, slopes' K) Tucker's coefficients: cosines, and 0 with an empty column."""
    lengths = np.outer(np.linalg.norm(target, axis=0), np.linalg.norm(slopes, axis=0))
    return (target.T @ slopes) / np.where(lengths > 0, lengths, 1.0)


def match_columns(slopes: Array, target: Array) -> tuple[Array, Array]:
    """For each column of `target`, the column of `slopes` that stands for it, and its sign.

    The assignment has the largest sum of absolute congruences, so it does not depend on the scale
    of either side, and a key of zeros and ones is a fair target. Where `slopes` has too few
    columns, those of `target` that are left over get the position -1 and the sign 0.
    """
    cosines = congruence(slopes, target)
    rows, chosen = linear_sum_assignment(np.abs(cosines), maximize=True)
    columns, signs = np.full(target.shape[1], -1), np.zeros(target.shape[1])
    columns[rows] = chosen
    signs[rows] = np.where(cosines[rows, chosen] < 0, -1.0, 1.0)
    return columns, signs


def aligned(slopes: Array, columns: Array, signs: Array) -> Array:
    """`slopes` in the shape of the target of `match_columns`, with zeros where nothing matched."""
    result = np.zeros((len(slopes), len(columns)))
    found = columns >= 0
    # Adding zero turns -0.0 into 0.0.
    result[:, found] = slopes[:, columns[found]] * signs[found] + 0.0
    return result
