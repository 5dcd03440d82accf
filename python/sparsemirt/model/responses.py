"""Coded responses: the only form of the data that estimators see."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from sparsemirt.arrays import Array


class Kind(IntEnum):
    """What an item's values are. A binary item is an ordinal one with two categories."""

    ORDINAL = 0
    CONTINUOUS = 1
    COUNT = 2


@dataclass(frozen=True, eq=False)
class Responses:
    """The observed cells, person by person, as in a compressed sparse row matrix.

    indptr: (N + 1,) int64. Person i owns the cells indptr[i]:indptr[i + 1], which may be none.
    items: (cells,) uint16, rising within a person.
    values: (cells,) float32. A category from 0, a standardised measurement, or a count.
    kinds: (J,) int8, a `Kind` each.
    ncategories: (J,) int32, and 0 for an item that is not ordinal.
    weights: (N,) float64, how many persons a row stands for.
    groups: (N,) int32, each person's group from 0, which is the reference; or None.
    covariates: (N, Q) float64, the centred columns of the latent regression; or None.
    persons: (N,) int32 with waves, whose each row is, from 0. A row is then a person at a wave, and
        its group is the user's times `nwaves`, plus the wave.
    """

    indptr: Array
    items: Array
    values: Array
    kinds: Array
    ncategories: Array
    weights: Array
    groups: Array | None = None
    covariates: Array | None = None
    persons: Array | None = None
    nwaves: int = 1

    @classmethod
    def from_dense(
        cls, values: Array, kinds: Array, ncategories: Array, weights: Array | None = None
    ) -> "Responses":
        """From an (N, J) array of coded values with NaN for no answer."""
        observed = ~np.isnan(values)
        columns = np.broadcast_to(np.arange(values.shape[1], dtype=np.uint16), values.shape)
        return cls(
            indptr=np.concatenate([[0], np.cumsum(observed.sum(axis=1))]).astype(np.int64),
            items=columns[observed],
            values=values[observed].astype(np.float32, copy=False),
            kinds=np.array(kinds, dtype=np.int8),
            ncategories=np.array(ncategories, dtype=np.int32),
            weights=np.ones(len(values)) if weights is None else np.array(weights, dtype=float),
        )

    @property
    def npersons(self) -> int:
        return len(self.weights)

    @property
    def nitems(self) -> int:
        return len(self.kinds)

    @property
    def has_background(self) -> bool:
        """Whether θ's prior differs from person to person."""
        return self.groups is not None or self.covariates is not None

    @cached_property
    def lengths(self) -> Array:
        """(N,) how many items each person answered."""
        return np.diff(self.indptr)

    @cached_property
    def sample_size(self) -> float:
        """The total weight of the persons who answered anything."""
        return float(self.weights[self.lengths > 0].sum())

    @property
    def total_persons(self) -> float:
        """The same with each person counted once, at however many waves."""
        if self.persons is None:
            return self.sample_size
        rows = np.flatnonzero(self.lengths > 0)
        return float(self.weights[rows[np.unique(self.persons[rows], return_index=True)[1]]].sum())

    @cached_property
    def design_effects(self) -> Array:
        """(G,) Kish's ratio of a mean's variance to what it would be if the weights were counts.

        Whole numbers are taken to be counts, and no weights to say more than that many persons.
        """
        weights = self.weights * (self.lengths > 0)
        groups = np.zeros(self.npersons, int) if self.groups is None else self.groups
        squares = np.bincount(groups, weights**2 if (weights % 1).any() else weights)
        return np.maximum(squares / np.bincount(groups, weights).clip(1e-300), 1.0)

    @property
    def design_effect(self) -> float:
        """The same for a comparison of the groups, in which the small ones weigh most."""
        groups = np.zeros(self.npersons, int) if self.groups is None else self.groups
        sizes = np.bincount(groups, self.weights * (self.lengths > 0))
        return float(np.average(self.design_effects, weights=1 / sizes))

    def dense(self) -> Array:
        """(N, J) float32 with NaN for no answer. For an item bank, `take` a block of rows first."""
        table = np.full((self.npersons, self.nitems), np.nan, dtype=np.float32)
        table[np.repeat(np.arange(self.npersons), self.lengths), self.items] = self.values
        return table

    def by_group(self) -> list["Responses"]:
        if self.groups is None:
            return [self]
        return [self.take(np.flatnonzero(self.groups == g)) for g in range(self.groups.max() + 1)]

    def keeping(self, cells: Array) -> "Responses":
        """With the cells of this mask alone."""
        indptr = np.r_[0, np.cumsum(cells)][self.indptr]
        return replace(self, indptr=indptr, items=self.items[cells], values=self.values[cells])

    def of_items(self, items: Array) -> "Responses":
        """items: positions, in order."""
        chosen = np.isin(np.arange(self.nitems), items)
        kept, places = self.keeping(chosen[self.items]), (np.cumsum(chosen) - 1).astype(np.uint16)
        kinds, ncategories = self.kinds[items], self.ncategories[items]
        return replace(kept, items=places[kept.items], kinds=kinds, ncategories=ncategories)

    def take(self, rows: Array, weights: Array | None = None) -> "Responses":
        """The persons at these positions, with their own weights or new ones."""
        lengths = self.lengths[rows]
        indptr = np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)
        items, values = np.empty(indptr[-1], np.uint16), np.empty(indptr[-1], np.float32)
        # In blocks, since an index of every cell would outweigh the cells themselves.
        for first in range(0, len(rows), 16384):
            last = min(first + 16384, len(rows))
            shift = self.indptr[rows[first:last]] - indptr[first:last]
            cells = np.repeat(shift, lengths[first:last]) + np.arange(indptr[first], indptr[last])
            items[indptr[first] : indptr[last]] = self.items[cells]
            values[indptr[first] : indptr[last]] = self.values[cells]
        kept = self.weights[rows] if weights is None else np.array(weights, dtype=float)
        groups, covariates, persons = (
            None if x is None else x[rows] for x in (self.groups, self.covariates, self.persons)
        )
        kinds = self.kinds, self.ncategories
        return Responses(
            indptr, items, values, *kinds, kept, groups, covariates, persons, self.nwaves
        )
