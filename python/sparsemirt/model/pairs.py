"""Correlated residuals. Each pair of items shares a factor that is taken out of their residuals.

Given those factors too, answers are independent again, so the E-steps serve as they are. The items'
parameters keep the meaning that they have without the pairs. Where the items are those of several
waves in turn, an item that is paired with itself shares one such factor with all its repeats.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.families import HAS_SIGMA
from sparsemirt.model.parameters import Parameters

# The most of an item's residual variance that its pairs may take together.
MOST_SHARED = 0.95
# Several residuals that share one factor cannot correlate negatively.
LEAST_STABILITY = 0.002


class PairFactors(NamedTuple):
    """loadings: (J, R) of the standardised residuals. rates: theirs in the pair's correlation."""

    loadings: Array
    rates: Array

    @classmethod
    def of(cls, nitems: int, pairs: Array, cor: Array, nwaves: int = 1) -> "PairFactors":
        """The first item keeps a small loading, so that a correlation can pass through zero."""
        (first, second), columns = pairs.T, np.arange(len(pairs))
        stable = first == second
        least = ~stable * 0.4 / max(np.bincount(first[~stable]).max(initial=0), 4)
        leading = (cor**2 + least**2) ** 0.25
        loadings, rates = np.zeros((2, nitems, len(pairs)))
        loadings[first, columns], loadings[second, columns] = leading, cor / leading
        rates[first, columns] = cor / (2 * leading**3)
        rates[second, columns] = (1 - cor**2 / (2 * leading**4)) / leading
        for wave in range(1, nwaves):
            repeats = first[stable] + wave * (nitems // nwaves), columns[stable]
            loadings[repeats], rates[repeats] = leading[stable], 0.5 / leading[stable]
        return cls(loadings, rates)

    @property
    def shared(self) -> Array:
        """(J,) the share of each residual's variance that the pairs take."""
        return np.sum(self.loadings**2, axis=1)

    def stretch(self, families: Array) -> Array:
        """(J,) an ordinal item's residual has no variance to give up, so its η grows instead."""
        return np.where(HAS_SIGMA[families], 1.0, (1 - self.shared) ** -0.5)

    def added_to(self, items: Parameters) -> Parameters:
        nfactors, stretch = items.nfactors, self.stretch(items.families)[:, None]
        covariance = np.eye(nfactors + self.loadings.shape[1])
        covariance[:nfactors, :nfactors] = items.factor_cor
        further = self.loadings * np.sqrt(items.residual_variance)[:, None]
        return replace(
            items,
            slopes=np.hstack([items.slopes, further]) * stretch,
            intercepts=items.intercepts * stretch,
            sigma=items.sigma * np.sqrt(1 - self.shared),
            factor_cor=covariance,
        )


def within_reach(nitems: int, pairs: Array, cor: Array, nwaves: int = 1) -> Array:
    """(G, R) `cor`, shrunk where an item's pairs would take more than `MOST_SHARED`."""
    cor = np.where(pairs[:, 0] == pairs[:, 1], np.maximum(cor, LEAST_STABILITY), cor)
    for _ in range(20):
        shared = np.array([PairFactors.of(nitems, pairs, row, nwaves).shared for row in cor])
        excess = np.maximum(shared[:, pairs].max(axis=(0, 2), initial=0) / MOST_SHARED, 1)
        if excess.max(initial=1) < 1 + 1e-6:
            break
        cor = cor / excess
    return cor
