"""Which persons a computation runs over, and in what order."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.responses import Kind, Responses
from sparsemirt.runtime.jit import kernel
from sparsemirt.runtime.vector_math import mix


@dataclass(frozen=True, eq=False)
class Sample:
    """Rows of `responses` with a weight each. The cells are shared, not copied."""

    responses: Responses
    rows: Array
    weights: Array

    @classmethod
    def in_order(cls, responses: Responses) -> "Sample":
        """Every row with weight 1, as they come."""
        return cls(responses, np.arange(responses.npersons), np.ones(responses.npersons))

    @classmethod
    def everyone(cls, responses: Responses) -> "Sample":
        """Every row with weight 1, those with the same items answered side by side."""
        answered, _, _ = _fingerprints(responses)
        rows = np.lexsort((answered, responses.lengths))
        return cls(responses, rows, np.ones(len(rows)))

    @classmethod
    def patterns(cls, responses: Responses) -> "Sample":
        """Each distinct row once with its total weight, in an order that the rows' own cannot move.

        Rows are distinct if their groups or covariates are. Those with no answer or no weight are
        left out.
        """
        answered, shape, identity = _fingerprints(responses)
        counted = np.flatnonzero((responses.lengths > 0) & (responses.weights > 0))
        _, first, copies = np.unique(identity[counted], return_index=True, return_inverse=True)
        rows, weights = counted[first], np.bincount(copies, responses.weights[counted])
        by_group = () if responses.groups is None else (responses.groups[rows],)
        order = np.lexsort((shape[rows], answered[rows], responses.lengths[rows], *by_group))
        return cls(responses, rows[order], weights[order])

    @cached_property
    def size(self) -> float:
        return float(self.weights.sum())

    @cached_property
    def ncells(self) -> int:
        return int(self.responses.lengths[self.rows].sum())

    @cached_property
    def tallies(self) -> Array:
        """(J, most categories) the weight in each category; an item without any has it first."""
        return _tallies(self.responses, self.rows, self.weights)

    @cached_property
    def terms(self) -> Array:
        """(rows, 1 + Q) what θ's mean is regressed on: 1, and any covariates."""
        ones, covariates = np.ones((len(self.rows), 1)), self.responses.covariates
        return ones if covariates is None else np.hstack([ones, covariates[self.rows]])

    @property
    def design(self) -> Array:
        """(1 + Q, 1 + Q) the mean products of the `terms`."""
        design = (self.terms.T * self.weights) @ self.terms / self.size
        design[0, 0] = 1.0
        return design

    def thinned(self, npersons: int) -> "Sample":
        """About `npersons` persons spread evenly over the rows, each still of weight 1."""
        if len(self.rows) <= npersons:
            return self
        marks = np.floor(np.cumsum(self.weights) * (npersons / self.size) + 0.5)
        taken = np.diff(marks, prepend=0.0)
        # Survey weights may sum to fewer persons than there are rows.
        taken *= min(1.0, self.size / npersons)
        return Sample(self.responses, self.rows[taken > 0], taken[taken > 0])

    def repeated(self, copies: Array, most: float = np.inf) -> "Sample":
        """Each row about `copies` times, its weight shared out, in about `most` rows or fewer."""
        copies = np.maximum(np.rint(copies * min(1, most / copies.sum())), 1).astype(int)
        rows, weights = np.repeat(self.rows, copies), np.repeat(self.weights / copies, copies)
        return Sample(self.responses, rows, weights)

    def among(self, chosen: Array) -> "Sample":
        return Sample(self.responses, self.rows[chosen], self.weights[chosen])

    def by_group(self, ngroups: int = 1) -> list["Sample"]:
        """The persons of each group, of which there are at least `ngroups`. One may be empty."""
        groups = self.responses.groups
        if groups is None:
            return [self] + [self.part(0, 0)] * (ngroups - 1)
        own = groups[self.rows]
        return [self.among(own == g) for g in range(max(groups.max(initial=0) + 1, ngroups))]

    def part(self, first: int, last: int) -> "Sample":
        return Sample(self.responses, self.rows[first:last], self.weights[first:last])


def content_keys(responses: Responses) -> Array:
    """(N,) a random key for each row that depends on that row alone."""
    return _fingerprints(responses)[2]


def _tallies(responses: Responses, rows: Array, weights: Array) -> Array:
    tallies = np.zeros((responses.nitems, max(responses.ncategories.max(), 1)))
    _tally(*_cells(responses), rows, weights, tallies)
    return tallies


def _cells(responses: Responses) -> tuple[Array, Array, Array, Array]:
    return responses.indptr, responses.items, responses.values, responses.kinds == Kind.ORDINAL


def _fingerprints(responses: Responses) -> Array:
    """(3, N) hashes of each row: of its items, of its answers' frequencies, of its answers.

    The second is the same whichever way the items are ordered or coded.
    """
    tallies = _tallies(responses, np.arange(responses.npersons), responses.weights)
    frequencies = np.rint(64 * tallies).astype(np.int64)
    hashes = np.zeros((3, responses.npersons), dtype=np.uint64)
    _hash(*_cells(responses), responses.values.view(np.uint32), frequencies, hashes)
    background = [x for x in (responses.groups, responses.covariates) if x is not None]
    for column in np.column_stack(background).astype(float).T if background else ():
        # Multiplying by an odd number and folding the halves together scrambles all 64 bits.
        mixed = (hashes[2] ^ column.view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        hashes[2] = mixed ^ (mixed >> np.uint64(32))
    return hashes


@kernel
def _tally(
    indptr: Array,
    items: Array,
    values: Array,
    ordinal: Array,
    rows: Array,
    weights: Array,
    tallies: Array,
) -> None:
    for i in range(len(rows)):
        for cell in range(indptr[rows[i]], indptr[rows[i] + 1]):
            item = items[cell]
            tallies[item, int(values[cell]) if ordinal[item] else 0] += weights[i]


@kernel
def _hash(
    indptr: Array,
    items: Array,
    values: Array,
    ordinal: Array,
    bits: Array,
    frequencies: Array,
    hashes: Array,
) -> None:
    for i in range(len(indptr) - 1):
        answered = shape = identity = np.uint64(0)
        for cell in range(indptr[i], indptr[i + 1]):
            item = items[cell]
            label = mix(item)
            answered += label
            shape += mix(frequencies[item, int(values[cell]) if ordinal[item] else 0])
            identity += mix(label ^ np.uint64(bits[cell]))
        hashes[0, i], hashes[1, i], hashes[2, i] = answered, shape, identity
