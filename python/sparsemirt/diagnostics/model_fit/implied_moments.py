"""The means and covariances of the responses under a model, and their derivatives.

Two items depend on the factors only through their two linear predictors, which are jointly normal
with some correlation ρ. By Mehler's formula their covariance is Σ ρⁿ a_jn a_kn over n ≥ 1, where
a_j are the Hermite coefficients of item j's expected response. So one-dimensional integrals are
enough at any number of factors.
"""

from collections.abc import Iterator
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.calculus.free_parameters import FreeParameters
from sparsemirt.model.families import ESTIMATES_GUESS, FAMILIES, HAS_SIGMA

_MOST_TERMS = 256
_GRID = np.linspace(-14, 14, 701)
# Terms are dropped once they can move no correlation by this much.
_NEGLIGIBLE = 1e-7
_STEP = 1e-5


class _Margins(NamedTuple):
    """Each item's Hermite coefficients (J, terms), variance, and means of its statistics."""

    series: Array
    variances: Array
    statistics: Array


class ImpliedMoments:
    """Responses are as they are coded: categories count as 0, 1, 2, …

    counts: (J,) each item's statistics. own: each statistic's item, and its place there.
    """

    def __init__(self, free: FreeParameters) -> None:
        parameters = free.parameters
        self.free = free
        self.counts = free.layout.noffsets - ESTIMATES_GUESS[parameters.families]
        self.own = tuple(column[~free.asymptotes] for column in free.offsets)
        # The floor lets an item without slopes go through the same formulas.
        self._spread = np.sqrt(np.maximum(parameters.common_variance, 1e-6))
        self._offsets = free.coefficients[:, parameters.nfactors :]
        self._units = parameters.slopes / self._spread[:, None]
        self._rho = self._units @ parameters.factor_cor @ self._units.T
        series, self.variances, self.statistics = self._margins(self._spread, self._offsets)
        self.means = series[:, 0]
        tails = np.cumsum(series[:, :0:-1] ** 2, axis=1) / self.variances[:, None]
        self._nterms = max(int(np.sum(tails.max(axis=0) > _NEGLIGIBLE)), 1)
        self._series = series[:, 1 : self._nterms + 1]

    @cached_property
    def covariances(self) -> Array:
        """(J, J)"""
        covariances = self._rho * self._power_series(self._series, self._series)
        np.fill_diagonal(covariances, self.variances)
        return covariances

    @property
    def correlations(self) -> Array:
        """(J, J)"""
        return self.covariances / np.sqrt(np.outer(self.variances, self.variances))

    def outcomes(self, eta: Array) -> Iterator[tuple[Array, Array, Array]]:
        """For each item and its row of `eta`: responses, their probabilities, their statistics."""
        return self._outcomes(eta, self._offsets)

    def jacobian(self, first: Array, second: Array) -> Array:
        """The derivatives, in the free parameters, of the means of every item's statistics and
        then of the covariances of the pairs of items `first` and `second`."""
        free, cor = self.free, self.free.parameters.factor_cor
        (owner, place), nfactors = self.own, len(cor)
        orders = np.arange(1, self._nterms + 1)
        by_rho = self._power_series(self._series * orders, self._series)
        own, pairs = np.arange(len(owner)), len(owner) + np.arange(len(first))
        # A last column takes the derivatives in whatever is not free.
        jacobian = np.zeros((len(own) + len(pairs), len(free) + 1))

        for offset, step in enumerate(np.eye(self._offsets.shape[1])):
            of_statistics, of_covariances = self._rates(0.0, step)
            column = free.position[:, nfactors + offset]
            jacobian[own, column[owner]] = of_statistics[owner, place]
            for j, k in ((first, second), (second, first)):
                jacobian[pairs, column[j]] = of_covariances[j, k]

        # A slope or a correlation acts through log √var(η), and through cov(η_j, η_k).
        of_statistics, of_covariances = self._rates(1.0, 0.0)
        of_statistics = of_statistics[owner, place, None]
        of_covariances = of_covariances - self._rho * by_rho
        a, b = free.correlations
        structure, shared = self._units @ cor, self._units[:, a] * self._units[:, b]
        columns, among = free.position[:, :nfactors], slice(free.ncoefficients, -1)
        jacobian[own[:, None], columns[owner]] = (
            of_statistics * structure[owner] / self._spread[owner, None]
        )
        jacobian[own, among] = of_statistics * shared[owner]
        for j, k in ((first, second), (second, first)):
            stretch, turn = of_covariances[j, k, None], by_rho[j, k, None]
            rates = (stretch * structure[j] + turn * structure[k]) / self._spread[j, None]
            jacobian[pairs[:, None], columns[j]] = rates
            crossed = self._units[j][:, a] * self._units[k][:, b]
            jacobian[pairs, among] += stretch * shared[j] + turn * crossed
        return jacobian[:, :-1]

    def _rates(self, stretch: float, shift: Array | float) -> tuple[Array, Array]:
        """How item j's statistics, and its covariance with item k, follow a move of item j alone
        in the logarithm of its spread and in its offsets."""
        ahead, behind = (
            self._margins(self._spread * np.exp(step * stretch), self._offsets + step * shift)
            for step in (_STEP, -_STEP)
        )
        series = (ahead.series - behind.series)[:, 1 : self._nterms + 1] / (2 * _STEP)
        statistics = (ahead.statistics - behind.statistics) / (2 * _STEP)
        return statistics, self._rho * self._power_series(series, self._series)

    def _power_series(self, left: Array, right: Array) -> Array:
        """(J, J) Σ ρⁿ left_jn right_kn over n ≥ 0, by Horner's rule on a few rows at a time."""
        total, columns = np.zeros(self._rho.shape), np.ascontiguousarray(right.T)
        size = max(2**15 // len(total), 1)
        for rows in (slice(start, start + size) for start in range(0, len(total), size)):
            for n in reversed(range(self._nterms)):
                total[rows] *= self._rho[rows]
                total[rows] += left[rows, n, None] * columns[n]
        return total

    def _margins(self, spread: Array, offsets: Array) -> _Margins:
        basis, expected = _hermite_basis(), np.empty((len(spread), len(_GRID)))
        weights, variances, means = basis[:, 0], np.empty(len(spread)), np.zeros(offsets.shape)
        outcomes = self._outcomes(np.outer(spread, _GRID), offsets)
        for j, (values, chances, statistics) in enumerate(outcomes):
            expected[j] = (chances * values).sum(axis=1)
            joint = weights[:, None] * chances
            variances[j] = np.sum(joint * (values - weights @ expected[j]) ** 2)
            means[j, : statistics.shape[2]] = np.einsum("qc,qcs->s", joint, statistics)
        return _Margins(expected @ basis, variances, means)

    def _outcomes(self, eta: Array, offsets: Array) -> Iterator[tuple[Array, Array, Array]]:
        layout = self.free.layout
        items = zip(layout.family, self.counts, eta, offsets, layout.guesses(offsets), strict=True)
        for code, count, row, own, guess in items:
            given = (own[:1], np.exp(own[1])) if HAS_SIGMA[code] else (own[:count], guess)
            values, chances = FAMILIES[code].outcomes(row, *given)
            statistics = FAMILIES[code].statistics(values, count)
            yield values, chances, np.broadcast_to(statistics, (*chances.shape, count))


@cache
def _hermite_basis() -> Array:
    """(grid, terms) the orthonormal Hermite polynomials, times each point's normal weight."""
    density = np.exp(-(_GRID**2) / 2)
    basis = [np.zeros(len(_GRID)), density / density.sum()]
    for n in range(_MOST_TERMS):
        basis.append((_GRID * basis[-1] - np.sqrt(n) * basis[-2]) / np.sqrt(n + 1))
    return np.column_stack(basis[1:])
