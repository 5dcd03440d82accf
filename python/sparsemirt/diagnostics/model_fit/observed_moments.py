"""Weighted sums of the responses over the persons who answered each pair of items."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from sparsemirt.arrays import Array
from sparsemirt.limits import check_memory
from sparsemirt.model.responses import Responses
from sparsemirt.runtime.runner import Runner

# A correlation from fewer persons says nothing.
FEWEST_PERSONS = 10

_BLOCK_CELLS = 2**21
# Below this share of answered cells, sparse products are the faster.
_SPARSE = 0.04


@dataclass(frozen=True, eq=False)
class PairSums:
    """(J, J) each. Over those who answered items j and k: Σ 1, Σ y_j, Σ y_j² and Σ y_j y_k."""

    counts: Array
    totals: Array
    squares: Array
    products: Array

    @classmethod
    def of(cls, responses: Responses, runner: Runner) -> "PairSums":
        nitems, npersons = responses.nitems, responses.npersons
        check_memory(12 * 8 * nitems**2, f"Comparing every pair of {nitems:,} items")
        density = len(responses.values) / (npersons * nitems)
        size = max(int(_BLOCK_CELLS / nitems / (density if density < _SPARSE else 1)), 1024)
        sums = np.zeros((4, nitems, nitems))
        for first in range(0, npersons, size):
            block = responses.take(np.arange(first, min(first + size, npersons)))
            _add_block(block, density < _SPARSE, sums)
            runner.report(f"Comparing pairs of items: {first / npersons:.0%}")
        return cls(*sums)

    def around(self, centres: Array) -> Array:
        """(J, J) Σ (y_j - centre_j)(y_k - centre_k)."""
        shift = self.totals * centres
        return self.products - shift - shift.T + self.counts * np.outer(centres, centres)

    @cached_property
    def correlations(self) -> Array:
        """(J, J) Pearson's, and NaN where few answered both items or one of them did not vary."""
        spread = self.counts * self.squares - self.totals**2
        varied = spread > 1e-12 * self.counts * self.squares
        known = varied & varied.T & (self.counts >= FEWEST_PERSONS)
        covariance = self.counts * self.products - self.totals * self.totals.T
        return covariance / np.sqrt(np.where(known, spread * spread.T, np.nan))


def work(responses: Responses, ngroups: int = 1) -> float:
    """About how many multiplications `PairSums.of` takes, or their worth in time."""
    dense = float(responses.npersons) * responses.nitems**2
    sparse = float(np.sum(responses.lengths.astype(float) ** 2)) / _SPARSE**2
    each = 3000.0 * responses.nitems**2 + 3e8 * (ngroups > 1)
    return min(dense, sparse) + 400.0 * len(responses.values) + ngroups * each


def _add_block(block: Responses, sparse: bool, sums: Array) -> None:
    def table(cells: Array) -> Any:
        matrix = csr_array((cells, block.items, block.indptr), (block.npersons, block.nitems))
        return matrix if sparse else matrix.toarray()

    values, root = block.values.astype(float), np.repeat(np.sqrt(block.weights), block.lengths)
    answered, scores = table(root), table(root * values)
    complete = len(values) == block.npersons * block.nitems
    # With every cell answered, one column stands for all the partners.
    partners = answered[:, :1] if complete and not sparse else answered
    terms = answered, scores, table(root * values**2), scores
    for total, left, right in zip(sums, terms, (partners, partners, partners, scores), strict=True):
        product = left.T @ right
        total += product.toarray() if sparse else product
