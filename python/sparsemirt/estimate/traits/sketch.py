"""Sparse factor models of a correlation matrix, which cost no pass over the persons.

A sketch stands for the model of the responses while forms are compared. It is chosen by the same
criterion, on the normal likelihood of the correlations.
"""

from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.criterion import Criterion
from sparsemirt.estimate.traits.correlations import LEAST_UNIQUENESS, Correlations

# Loadings are dropped at these rising shares of their price, so that the others can make up for
# the small ones before the larger ones are judged. The last share holds until nothing moves.
_SHARES, _MOST_ROUNDS = (0.1, 0.25, 0.5, 0.75, 1.0), 14
# Small loadings can hold each other up by turning a factor. So a second search drops them together.
_HARSH_SHARES = (4.0, 4.0, 1.0)
# Steps of EM between rounds and at the end, and the gain in χ² that ends them sooner.
_BETWEEN, _AT_THE_END, _LEAST_GAIN = 4, 40, 0.2
# No sum of squares is taken to be smaller, so that a factor without items can still be solved for.
_TINY = 1e-9


class Sketch(NamedTuple):
    """loadings: of the latent responses. deviance: -2 log-likelihood, up to a constant."""

    loadings: Array
    factor_cor: Array
    deviance: float


class _Moments(NamedTuple):
    """E zθ', E θθ' and θ's posterior covariance, for standardised scores z."""

    cross: Array
    second: Array
    covariance: Array
    left: Array
    deviance: float


class Sketcher:
    def __init__(self, correlations: Correlations, criterion: Criterion, persons: float) -> None:
        self._matrix, self._fidelity = correlations.matrix, correlations.fidelity[:, None]
        self._criterion, self._persons = criterion, persons

    def refit(self, loadings: Array, cor: Array, oblique: bool, rough: bool = False) -> Sketch:
        """With the same zeros."""
        steps = _BETWEEN if rough else _AT_THE_END
        own, cor, found = self._ascend(loadings * self._fidelity, cor, oblique, steps)
        return Sketch(own / self._fidelity, cor, found.deviance)

    def select(self, loadings: Array, cor: Array, oblique: bool, pattern: Array) -> Sketch:
        """With the zeros learnt wherever `pattern` is NaN, by adding and dropping single ones."""
        own, price, learnt = (
            loadings * self._fidelity,
            self._criterion.cross_price,
            np.isnan(pattern),
        )
        visible = self._persons * own**2 >= _SHARES[1] * price
        largest = np.abs(own) == np.abs(own).max(axis=1, keepdims=True)
        own = np.where(pattern == 1, own + _TINY, own * (learnt & (visible | largest)))
        first = self._stepwise(own, cor, oblique, learnt, _SHARES)
        own, cor = first.loadings * self._fidelity, first.factor_cor
        second = self._stepwise(own, cor, oblique, learnt, _HARSH_SHARES)
        return min(first, second, key=lambda s: s.deviance + self._criterion.price(s.loadings))

    def _stepwise(
        self, own: Array, cor: Array, oblique: bool, learnt: Array, shares: tuple[float, ...]
    ) -> Sketch:
        items, price, seen = np.arange(len(own)), self._criterion.cross_price, set()
        for turn in range(_MOST_ROUNDS):
            own, cor, found = self._ascend(own, cor, oblique, _BETWEEN)
            share, active = shares[min(turn, len(shares) - 1)], own != 0
            worth, values = self._worth(own, found)
            gains = np.where(active, share * price - worth, worth - max(share, 1) * price)
            # An item's only loading is not a cross-loading, and is not priced as one.
            gains[~learnt | (active & (active.sum(axis=1, keepdims=True) == 1))] = 0.0
            moved = items[gains.max(axis=1) > 0]
            if share == 1 and (not len(moved) or active.tobytes() in seen):
                break
            seen |= {active.tobytes()} if share == 1 else set()
            where = moved, gains.argmax(axis=1)[moved]
            own[where] = np.where(active, 0.0, values)[where]
        # An item that plainly measures nothing. The fit to the responses judges the doubtful ones.
        idle = self._persons * np.sum((own @ cor) * own, axis=1) < self._criterion.slope_price / 2
        if np.count_nonzero(own[~idle], axis=0).min() > 1:
            own[idle] = 0.0
        return self.refit(own / self._fidelity, cor, oblique)

    def _ascend(
        self, own: Array, cor: Array, oblique: bool, steps: int
    ) -> tuple[Array, Array, _Moments]:
        """Parameter-expanded EM (Rubin and Thayer, 1982) for the loadings that are not zero."""
        rows, slots, used = _slots(own)
        among, unit = used[:, :, None] & used[:, None], np.eye(len(used.T))
        left = np.maximum(1 - np.sum((own @ cor) * own, axis=1), 5 * LEAST_UNIQUENESS)
        found, own = self._expect(own, cor, left), own.copy()
        for _ in range(steps):
            cross, second, before = found.cross, found.second, found.deviance
            blocks = np.where(among, second[slots[:, :, None], slots[:, None]], unit)
            own[rows, slots] = np.linalg.solve(blocks, (cross[rows, slots] * used)[..., None])[
                ..., 0
            ]
            left = np.maximum(1 - np.sum(own * cross, axis=1), LEAST_UNIQUENESS)
            scale = np.sqrt(second.diagonal())
            own, cor = own * scale, second / np.outer(scale, scale) if oblique else cor
            found = self._expect(own, cor, left)
            if abs(before - found.deviance) < _LEAST_GAIN:
                break
        return own, cor, found

    def _expect(self, own: Array, cor: Array, left: Array) -> _Moments:
        weighted = own / left[:, None]
        inner = np.eye(len(cor)) + cor @ (own.T @ weighted)
        covariance = np.linalg.solve(inner, cor)
        regression = weighted @ covariance
        cross = self._matrix @ regression
        logdet = np.log(left).sum() + np.linalg.slogdet(inner)[1]
        deviance = self._persons * (logdet + np.sum(1 / left) - np.vdot(weighted, cross))
        return _Moments(cross, regression.T @ cross + covariance, covariance, left, float(deviance))

    def _worth(self, own: Array, found: _Moments) -> tuple[Array, Array]:
        """(J, K) Wald's χ² of each loading, the score χ² of each zero, and the zeros' estimates."""
        (rows, slots, used), second = _slots(own), found.second
        among = used[:, :, None] & used[:, None]
        blocks = np.where(among, second[slots[:, :, None], slots[:, None]], np.eye(len(used.T)))
        inverse, beside = np.linalg.inv(blocks) * among, second[slots]
        # A loading's curvature once the item's others have adjusted.
        curvature = second.diagonal() - np.sum(beside * (inverse @ beside), axis=1)
        kept = 1 / np.maximum(inverse.diagonal(0, 1, 2), _TINY)
        curvature[rows, slots] = np.where(used, kept, curvature[rows, slots])
        # As in `observed_share`: what is left of it when θ is not seen.
        reach = own @ found.covariance
        alone = np.maximum(1 - np.sum(reach * own, axis=1) / found.left, _TINY)[:, None]
        unknown = found.covariance.diagonal() + reach**2 / (found.left[:, None] * alone)
        curvature = np.maximum(curvature * (1 - unknown) * alone, _TINY)
        estimates = np.where(own != 0, own, (found.cross - own @ second) / curvature)
        worth = self._persons * curvature * estimates**2 / found.left[:, None]
        return worth, estimates.clip(-0.3, 0.3)


def _slots(own: Array) -> tuple[Array, Array, Array]:
    """An item has few loadings, so they are gathered: rows, columns, and which are in use."""
    free, rows = own != 0, np.arange(len(own))[:, None]
    slots = np.argsort(~free, axis=1, kind="stable")[:, : max(free.sum(axis=1).max(), 1)]
    return rows, slots, free[rows, slots]
