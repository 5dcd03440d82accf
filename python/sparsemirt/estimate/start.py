"""Starting values from the correlations of the items' normal scores."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.errors import DataError
from sparsemirt.limits import MAX_CORRELATED_ITEMS
from sparsemirt.messages import arg
from sparsemirt.model.families import FAMILIES, HAS_GUESS
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.responses import Kind, Responses
from sparsemirt.posterior.ep.sweeper import blocks
from sparsemirt.posterior.sample import Sample
from sparsemirt.runtime.jit import kernel

_HIGHEST_COMMUNALITY = 0.8
LARGEST_FULL_EIGENPROBLEM = 400


class Starts:
    """Starting values for one sample, at any number of factors."""

    def __init__(self, sample: Sample, families: Array, guess: Array | None = None) -> None:
        self._sample, self._families = sample, families
        self._guess = np.zeros(len(families)) if guess is None else guess
        self._counts = np.maximum(sample.tallies.sum(axis=1), 1e-9)

    @cached_property
    def independent(self) -> Parameters:
        """The model with no factor."""
        ncategories, nitems = self._sample.responses.ncategories, len(self._families)
        intercepts = np.full((nitems, max(ncategories.max() - 1, 1)), np.nan)
        extra = np.empty(nitems)
        means, spreads = self._moments
        for j, family in enumerate(self._families):
            tally = self._sample.tallies[j, : ncategories[j]]
            own, extra[j] = FAMILIES[family].marginal(tally, means[j], spreads[j], self._guess[j])
            intercepts[j, : len(own)] = own
        guessed = HAS_GUESS[self._families]
        sigma, guess = np.where(guessed, np.nan, extra), np.where(guessed, extra, np.nan)
        return Parameters(
            self._families,
            np.zeros((nitems, 0)),
            intercepts,
            sigma,
            np.eye(0),
            guess if guessed.any() else None,
        )

    def spectral(self, nfactors: int) -> Parameters:
        """From the leading eigenvectors."""
        values, vectors = leading(self._correlations, nfactors)
        return self._with_loadings(vectors * np.sqrt(np.maximum(values, 1e-2)))

    def patterned(self, support: Array) -> Parameters:
        """Each factor from the items that may load on it, once the wider factors are taken out."""
        left, loadings = self._correlations.copy(), np.zeros(support.shape)
        for k in np.argsort(-support.sum(axis=0), kind="stable"):
            items = np.flatnonzero(support[:, k])
            # An eigenvector is zero on a form that is not linked to the rest, and zero would stay.
            while len(items):
                values, vectors = leading(left[np.ix_(items, items)], 1)
                loadings[items, k] = vectors[:, 0] * np.sqrt(max(values[0], 1e-2))
                items = items[np.abs(vectors[:, 0]) < 1e-5]
            left -= np.outer(loadings[:, k], loadings[:, k])
        return self._with_loadings(loadings)

    def given(self, slopes: Array) -> Parameters:
        """These slopes, with the intercepts that keep each item's margin."""
        residual = self.independent.residual_variance
        ordinal = self._sample.responses.kinds == Kind.ORDINAL
        scale = np.sqrt(1 + ordinal * np.sum(slopes**2, axis=1) / residual)
        intercepts = self.independent.intercepts * scale[:, None]
        factor_cor = np.eye(slopes.shape[1])
        return replace(
            self.independent, slopes=slopes, intercepts=intercepts, factor_cor=factor_cor
        )

    def prominent(self, most: int, margin: float = 1.0) -> int:
        """How many eigenvalues pass `margin` times the largest of independent items."""
        nitems, pairs = len(self._counts), np.median(self.pairs)
        edge = margin * (1 + np.sqrt(nitems / max(pairs, 1))) ** 2
        unit = self._correlations.copy()
        np.fill_diagonal(unit, 1.0)
        return int(np.sum(leading(unit, most)[0] > edge))

    @property
    def pairs(self) -> Array:
        """(J, J) the weight of the persons who answered both items."""
        return self._products[1]

    def scored_blocks(self) -> Iterator[tuple[Responses, Array]]:
        """The persons, some at a time, with the standardised normal score of each cell."""
        means, spreads = self._moments
        for block in self._blocks():
            ordinal = block.kinds[block.items] == Kind.ORDINAL
            scores = self.scores[0][block.items, (block.values * ordinal).astype(np.intp)]
            if not ordinal.all():
                measured = (block.values - means[block.items]) / spreads[block.items]
                scores = np.where(ordinal, scores, np.clip(measured, -4, 4))
            yield block, scores

    def _with_loadings(self, loadings: Array) -> Parameters:
        loadings = loadings / self.scores[1][:, None]
        communality = np.sum(loadings**2, axis=1, keepdims=True)
        loadings /= np.sqrt(np.maximum(communality / _HIGHEST_COMMUNALITY, 1))
        slopes = loadings * np.sqrt(self.independent.residual_variance)[:, None]
        start = replace(self.independent, slopes=slopes, factor_cor=np.eye(slopes.shape[1]))
        return start.absorb(-np.sum(slopes**2, axis=1))

    def _blocks(self) -> list[Responses]:
        parts = (self._sample.part(*span) for span in blocks(self._sample))
        return [part.responses.take(part.rows, part.weights) for part in parts]

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        """The mean and standard deviation of each item that is not ordinal."""
        sums = np.zeros((2, len(self._counts)))
        if np.any(self._sample.responses.kinds != Kind.ORDINAL):
            for block in self._blocks():
                weights = np.repeat(block.weights, block.lengths)
                for power, row in enumerate(sums, start=1):
                    row += np.bincount(block.items, weights * block.values**power, len(row))
        mean, square = sums / self._counts
        return mean, np.sqrt(np.maximum(square - mean**2, 1e-9))

    @cached_property
    def scores(self) -> tuple[Array, Array]:
        """Each category's standardised mean under a normal, and the scores' correlation with it."""
        from scipy.special import ndtri

        tallies = self._sample.tallies + 1e-9
        shares = tallies / tallies.sum(axis=1, keepdims=True)
        heights = np.exp(-0.5 * ndtri(np.minimum(np.cumsum(shares, axis=1), 1)) ** 2)
        scores = -np.diff(heights, prepend=0.0) / np.sqrt(2 * np.pi) / shares
        fidelity = np.maximum(np.sqrt(np.sum(shares * scores**2, axis=1)), 0.05)
        ordinal = self._sample.responses.kinds == Kind.ORDINAL
        return scores / fidelity[:, None], np.where(ordinal, fidelity, 1.0)

    @cached_property
    def _products(self) -> tuple[Array, Array]:
        """(J, J) sums of products of scores, and the weight of the persons in each sum."""
        if len(self._counts) > MAX_CORRELATED_ITEMS:
            raise DataError(
                f"The limit is {MAX_CORRELATED_ITEMS:,} items for a given structure or spike, for "
                f"another {arg('method')}, and where a person answers only a few hundred. There "
                f"are {len(self._counts):,}. Fit some of them at a time, with {arg('items')}."
            )
        products = np.zeros((2, *self._counts.shape * 2), np.float32)
        for block, scores in self.scored_blocks():
            roots = np.repeat(np.sqrt(block.weights), block.lengths)
            _add_gram(products[0], block, roots * scores)
            _add_gram(products[1], block, roots)
        return products[0], products[1]

    @cached_property
    def _correlations(self) -> Array:
        """(J, J) with a guess at the communalities on the diagonal."""
        products, pairs = self._products
        # A pair that few persons answered is drawn towards zero.
        correlations = products / (pairs + 0.1 * pairs.mean() + 1e-9)
        correlations *= np.float32(1.1)
        np.fill_diagonal(correlations, 0.0)
        np.fill_diagonal(correlations, np.abs(correlations).max(axis=1))
        return correlations


def _add_gram(sums: Array, block: Responses, cells: Array) -> None:
    """Add X'X, for the matrix with these values in the block's cells."""
    shape, cells = (block.npersons, block.nitems), cells.astype(np.float32)
    if len(cells) < 0.1 * shape[0] * shape[1]:
        _add_outer_products(sums, block.indptr, block.items, cells)
        return
    full = len(cells) == shape[0] * shape[1]
    matrix = cells.reshape(shape) if full else np.nan_to_num(replace(block, values=cells).dense())
    sums += matrix.T @ matrix


@kernel
def _add_outer_products(sums: Array, indptr: Array, items: Array, cells: Array) -> None:
    for row in range(len(indptr) - 1):
        for a in range(indptr[row], indptr[row + 1]):
            for b in range(indptr[row], indptr[row + 1]):
                sums[items[a], items[b]] += cells[a] * cells[b]


def leading(matrix: Array, count: int) -> tuple[Array, Array]:
    """The largest eigenvalues of a symmetric matrix, falling, and their vectors."""
    size = len(matrix)
    if size > LARGEST_FULL_EIGENPROBLEM:
        from scipy.sparse.linalg import eigsh

        values, vectors = eigsh(matrix, count, which="LA", v0=np.cos(np.arange(size)), tol=1e-4)
    else:
        from scipy.linalg import eigh

        values, vectors = eigh(matrix.astype(float), subset_by_index=(size - count, size - 1))
        if len(values) < count:
            # LAPACK can lose some of a cluster of equal eigenvalues when asked for a subset.
            values, vectors = (part[..., -count:] for part in eigh(matrix.astype(float)))
    return values[::-1].astype(float), vectors[:, ::-1].astype(float)
