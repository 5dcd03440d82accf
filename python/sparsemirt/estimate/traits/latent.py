"""Factor analysis of the correlations between the items' latent responses.

One fit with factors to spare estimates those correlations from every answer, whatever the item
types and whichever cells are missing. Smaller models are then fitted to that matrix alone, which
costs no pass over the persons.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array

_LEAST_UNIQUENESS = 0.02
_MOST_ITERATIONS, _TOLERANCE = 25, 2e-3


class Confirmed(NamedTuple):
    """A confirmatory solution. `acquiescence` is the variance of a factor that loads on every
    item alike: the random intercept of Maydeu-Olivares and Coffman (2006)."""

    loadings: Array
    factor_cor: Array
    acquiescence: float
    discrepancy: float


@dataclass(frozen=True, eq=False)
class LatentCorrelations:
    """The matrix LL' + diag(uniqueness) - removed, for J × K loadings L. It is never formed.

    A model's discrepancy is -2 log-likelihood for one person, up to a constant.
    """

    loadings: Array
    uniqueness: Array
    removed: float = 0.0

    @classmethod
    def of(cls, loadings: Array) -> "LatentCorrelations":
        return cls(loadings, np.maximum(1 - np.sum(loadings**2, axis=1), _LEAST_UNIQUENESS))

    def __matmul__(self, vectors: Array) -> Array:
        common = self.loadings @ (self.loadings.T @ vectors)
        return common + self.uniqueness[:, None] * vectors - self.removed * vectors.sum(axis=0)

    @cached_property
    def diagonal(self) -> Array:
        return np.sum(self.loadings**2, axis=1) + self.uniqueness - self.removed

    @cached_property
    def eigenvalues(self) -> Array:
        """The largest, falling: Ritz values on a Krylov space that is all of a short test's."""
        powers = [self.loadings * self.uniqueness[:, None] ** power for power in range(4)]
        basis = np.linalg.qr(np.hstack(powers))[0]
        return np.linalg.eigvalsh(basis.T @ (self @ basis))[::-1]

    def among(self, items: Array) -> "LatentCorrelations":
        return replace(self, loadings=self.loadings[items], uniqueness=self.uniqueness[items])

    def without(self, acquiescence: float) -> "LatentCorrelations":
        """Less a factor that loads on every item alike, as far as it stays positive definite."""
        weighted = self.loadings / self.uniqueness[:, None]
        inner, totals = np.eye(weighted.shape[1]) + self.loadings.T @ weighted, weighted.sum(axis=0)
        precision = np.sum(1 / self.uniqueness) - totals @ np.linalg.solve(inner, totals)
        return replace(self, removed=min(acquiescence, 0.9 / precision))

    def explore(self, nfactors: int) -> tuple[Array, float]:
        """Maximum-likelihood loadings of uncorrelated factors, and their discrepancy.

        The loadings are the leading eigenvectors of the matrix scaled by the uniquenesses (Lawley
        and Maxwell, 1971), which move on by a step of subspace iteration as those are updated.
        """
        loadings = np.zeros((len(self.diagonal), 0))
        uniqueness, basis = (self.uniqueness if nfactors else self.diagonal), self.loadings
        for _ in range(_MOST_ITERATIONS if nfactors else 0):
            root = np.sqrt(uniqueness)[:, None]
            scaled = np.linalg.qr(basis / root)[0]
            basis = self @ (scaled / root)
            values, vectors = np.linalg.eigh(scaled.T @ (basis / root))
            values, vectors = values[: -nfactors - 1 : -1], vectors[:, : -nfactors - 1 : -1]
            loadings = root * (scaled @ vectors) * np.sqrt(np.maximum(values - 1, 1e-6))
            before, uniqueness = uniqueness, self._left(np.sum(loadings**2, axis=1))
            if np.abs(uniqueness - before).max() < _TOLERANCE:
                break
        return loadings, self._expect(loadings, np.eye(nfactors), uniqueness)[2]

    def confirm(self, start: Array, factor_cor: Array, acquiescence: bool) -> Confirmed:
        """Fit the non-zero loadings of `start`, by parameter-expanded EM (Rubin and Thayer, 1982).

        The last factor is acquiescence, whose one loading stays at zero unless it is asked for.
        """
        (nitems, size), free = start.shape, start != 0
        # An item has few loadings, so each one's normal equations are gathered into a small block.
        slots = np.argsort(~free, axis=1, kind="stable")[:, : free.sum(axis=1).max()]
        rows = np.arange(nitems)[:, None]
        used = free[rows, slots]
        among = used[:, :, None] & used[:, None, :]

        loadings, cor = np.column_stack([start, np.full(nitems, 0.15 * acquiescence)]), factor_cor
        uniqueness = self._left(np.sum((start @ cor) * start, axis=1)).clip(0.1)
        padded, discrepancy = np.eye(size + 1), np.inf
        for _ in range(_MOST_ITERATIONS):
            padded[:size, :size], before = cor, discrepancy
            cross, second, discrepancy = self._expect(loadings, padded, uniqueness)
            if before - discrepancy < _TOLERANCE / 4:
                break
            blocks = np.where(among, second[slots[:, :, None], slots[:, None]], np.eye(len(used.T)))
            sides = (cross - loadings[0, size] * second[size])[rows, slots] * used
            loadings[rows, slots] = np.linalg.solve(blocks, sides[:, :, None])[:, :, 0]
            if acquiescence:
                left = cross[:, size] - loadings[:, :size] @ second[:size, size]
                loadings[:, size] = np.average(left, weights=1 / uniqueness) / second[size, size]
            uniqueness = self._left(np.sum(loadings * (2 * cross - loadings @ second), axis=1))
            scale = np.sqrt(second.diagonal())
            loadings, cor = loadings * scale, (second / np.outer(scale, scale))[:size, :size]
        return Confirmed(loadings[:, :size], cor, float(loadings[0, size] ** 2), discrepancy)

    def reassign(self, simple: Confirmed) -> Array:
        """(J, K) each item's one loading on the factor that correlates with it most.

        An item counts in its own factor's score, so that correlation is taken without it.
        """
        loadings, cor = simple.loadings, simple.factor_cor
        uniqueness = self._left(np.sum(loadings**2, axis=1))
        weights = loadings / uniqueness[:, None]
        covariances = self @ weights - weights * self.diagonal[:, None]
        others = np.sum(weights * loadings, axis=0) - weights * loadings
        structure = covariances / np.maximum(others, 1e-9)
        best = np.abs(structure).argmax(axis=1)
        return (structure * np.eye(len(cor))[best]).clip(-0.9, 0.9)

    def _left(self, explained: Array) -> Array:
        return np.maximum(self.diagonal - explained, _LEAST_UNIQUENESS)

    def _expect(self, loadings: Array, cor: Array, uniqueness: Array) -> tuple[Array, Array, float]:
        """E zθ' and E θθ' for latent responses z, and the model's discrepancy."""
        weighted = loadings / uniqueness[:, None]
        inner = np.eye(len(cor)) + cor @ (loadings.T @ weighted)
        covariance = np.linalg.solve(inner, cor)
        regression = weighted @ covariance
        cross = self @ regression
        logdet = np.log(uniqueness).sum() + np.linalg.slogdet(inner)[1]
        trace = np.sum(self.diagonal / uniqueness) - np.vdot(weighted, cross)
        return cross, regression.T @ cross + covariance, float(logdet + trace)
