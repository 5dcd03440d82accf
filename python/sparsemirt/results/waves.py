"""A row's posterior where persons have several waves: the person's, cut down to that wave."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.responses import Responses
from sparsemirt.model.table import ParameterTable
from sparsemirt.model.waves import joined
from sparsemirt.posterior.ep.sweeper import Moments


class Unfolded(NamedTuple):
    """table, responses: with a row for each person.

    rows: (persons, waves) each one's row of the data, or -1.
    factors: (waves, ·) the factors that bear on each wave, with its own first.
    """

    table: ParameterTable
    responses: Responses
    rows: Array
    factors: Array

    @classmethod
    def of(cls, table: ParameterTable, responses: Responses) -> "Unfolded | None":
        """None if every row stands alone."""
        if responses.persons is None or responses.groups is None:
            return None
        joint, persons = joined(table, responses)
        nwaves, answered = table.shape.nwaves, np.flatnonzero(responses.lengths > 0)
        rows = np.full((persons.npersons, nwaves), -1)
        rows[responses.persons[answered], responses.groups[answered] % nwaves] = answered
        counts = table.shape.nfactors, len(table.direct), len(table.pairs)
        ends = nwaves * np.cumsum([0, *counts])
        parts = [np.arange(*ends[n : n + 2]).reshape(nwaves, size) for n, size in enumerate(counts)]
        lasting = np.arange(ends[-1], joint.shape.nfactors + joint.nfurther)
        return cls(joint, persons, rows, np.hstack([*parts, np.tile(lasting, (nwaves, 1))]))

    def by_wave(
        self, persons: Array, moments: Moments, items: Parameters
    ) -> Iterator[tuple[Array, Moments, Parameters]]:
        """These persons' rows, posteriors and items at each wave."""
        for wave, (rows, own) in enumerate(zip(self.rows[persons].T, self.factors, strict=True)):
            if (seen := np.flatnonzero(rows >= 0)).size:
                cut = moments.means[np.ix_(seen, own)], moments.covariances[np.ix_(seen, own, own)]
                yield rows[seen], Moments(*cut), self._items(items, wave)

    def _items(self, joint: Parameters, wave: int) -> Parameters:
        """One wave's, on its `factors`."""
        count = len(joint.families) // len(self.factors)
        own, kept = slice(wave * count, (wave + 1) * count), joint.keep(self.factors[wave])
        fields = "families", "slopes", "intercepts", "sigma", *["guess"] * (joint.guess is not None)
        return replace(kept, **{name: getattr(kept, name)[own] for name in fields})

    def by_row(self, theta: Array, nrows: int) -> Array:
        """(rows, draws, ·) from the persons' draws."""
        found = np.full((nrows, theta.shape[1], self.factors.shape[1]), np.nan, theta.dtype)
        for rows, factors in zip(self.rows.T, self.factors, strict=True):
            found[rows[rows >= 0]] = theta[rows >= 0][:, :, factors]
        return found
