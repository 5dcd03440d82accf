"""Rows under a spike-and-slab prior, added and dropped on a quadratic model of the log-likelihood.

A row is exactly zero, or else normal. Each move is one step of Goodnight's (1979) sweep operator.
"""

from typing import Protocol

import numpy as np

from sparsemirt.arrays import Array

# The least that a row costs, on the scale of χ², however many there are.
_LEAST_PRICE = 2 * np.log(2)
# Moves that lower the probability, tried in case a better set lies behind them.
_PATIENCE = 5


class Subset:
    """The log-likelihood is linear'x - x'curvature x / 2. ridge: the precisions of the slabs.

    occam_total: what the slabs of the `free` rows cost, on the scale of χ².
    """

    def __init__(self, linear: Array, curvature: Array, ridge: Array, free: Array) -> None:
        self._matrix = np.block([[curvature + np.diag(ridge), linear[:, None]], [linear, 0.0]])
        self.ridge, self.free, self.occam_total = ridge, np.zeros(len(ridge), bool), 0.0
        for row in np.flatnonzero(free).tolist():
            self.toggle(row)

    def toggle(self, row: int) -> None:
        sign, variance = -1 if self.free[row] else 1, self.variances[row]
        column = self._matrix[row].copy()
        pivot = 1 / variance if sign > 0 else -variance
        self._matrix -= np.outer(column, column / pivot)
        self._matrix[row] = self._matrix[:, row] = sign * column / pivot
        self._matrix[row, row], self.free[row] = -1 / pivot, sign > 0
        self.occam_total -= sign * np.log(variance * self.ridge[row])

    @property
    def deviance(self) -> float:
        """-2 log-likelihood with the free rows integrated out, less that with none."""
        return float(self._matrix[-1, -1] + self.occam_total)

    @property
    def values(self) -> Array:
        return self._matrix[-1, :-1] * self.free

    @property
    def variances(self) -> Array:
        """Of each row that is free, or if it were."""
        diagonal = self._matrix.diagonal()[:-1]
        return np.where(self.free, np.abs(diagonal), 1 / np.maximum(diagonal, self.ridge))

    @property
    def chi_squares(self) -> Array:
        """What each row adds, or would add."""
        return self._matrix[-1, :-1] ** 2 * self.variances ** np.where(self.free, -1, 1)

    @property
    def occam(self) -> Array:
        """What each row's slab costs, or would cost."""
        return -np.log(self.variances * self.ridge)


class SetPrior(Protocol):
    def changes(self, free: Array) -> Array:
        """What adding or dropping each row would do to -2 log prior."""

    def allows(self, free: Array) -> bool: ...


def most_probable(subset: Subset, prior: SetPrior, held: Array | bool = False) -> None:
    """Move `subset` to the best set that single moves lead to, but for the rows that are `held`."""
    seen, barred = {subset.free.tobytes()}, np.zeros(len(subset.free), bool) | held
    since_best: list[int] = []
    behind = 0.0
    while len(since_best) <= _PATIENCE:
        free, worth = subset.free, subset.chi_squares - subset.occam
        gains = np.where(free, -worth, worth) - prior.changes(free)
        for row in np.argsort(-gains, kind="stable"):
            moved = free ^ (np.arange(len(free)) == row)
            if not (barred[row] or moved.tobytes() in seen):
                barred[row] = moved[row] and not prior.allows(moved)
                if not barred[row]:
                    break
        else:
            break
        seen.add(moved.tobytes())
        barred &= moved[row] | held
        subset.toggle(row)
        behind -= gains[row]
        behind, since_best = (0.0, []) if behind < -1e-6 else (behind, [*since_best, row])
    for row in reversed(since_best):
        subset.toggle(row)


def count_price(count: int, total: int) -> float:
    """-2 log of the beta-binomial prior of `count` rows out of `total`, beyond that of none."""
    before = np.arange(count)
    odds = np.maximum(total - before, 1) / (before + 1)
    return float(np.maximum(2 * np.log(odds), _LEAST_PRICE).sum())
