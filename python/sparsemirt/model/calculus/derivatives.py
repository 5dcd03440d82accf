"""The derivatives of many answers' log-probabilities, each at several values of η."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.special import logit

from sparsemirt.arrays import Array
from sparsemirt.model.calculus.free_parameters import FreeParameters
from sparsemirt.model.families import FAMILIES, GENERAL, HAS_GUESS, HAS_SIGMA, ORDINAL
from sparsemirt.model.families.family import Derivatives
from sparsemirt.model.responses import Responses


@dataclass(frozen=True, eq=False)
class Cells:
    """Answers of one family, with their derivatives at each of the person's points.

    places: which of the item's coefficients each of the cells' offsets is.
    nintercepts: how many of those, from the first, move with η.
    """

    item: Array
    person: Array
    places: Array
    derivatives: Derivatives
    nintercepts: int

    def in_eta(self) -> tuple[Array, Array, list[Array]]:
        """The slope and the curvature in η, and the curvature between η and each offset."""
        (_, slopes, curvatures), moving = self.derivatives, range(self.nintercepts)
        mixed = [
            reduce(np.add, (curvatures[max(a, b), min(a, b)] for b in moving))
            for a in range(len(slopes))
        ]
        rate, bend = (reduce(np.add, terms[: self.nintercepts]) for terms in (slopes, mixed))
        return rate, bend, mixed


def cells_at(responses: Responses, free: FreeParameters, eta: Array, local: Array) -> list[Cells]:
    """eta: (items, persons, points). local: each cell's item, as a position in `eta`."""
    layout, nfactors = free.layout, free.parameters.nfactors
    persons = np.repeat(np.arange(responses.npersons), responses.lengths)
    family = layout.family[responses.items]
    ordinal = ORDINAL[family]
    kinds = layout.first[responses.items] + np.where(ordinal, responses.values, 0).astype(int)
    values = np.where(ordinal & ~GENERAL[family], layout.side[kinds], responses.values)
    # A cumulative cell has the one or two thresholds that bound it, and any other all offsets.
    bounded = ordinal & ~GENERAL[family]
    firsts = np.where(bounded, layout.upper[kinds], 0)
    counts = np.where(bounded, 1 + layout.lower[kinds] - firsts, layout.noffsets[responses.items])
    offsets = free.coefficients[:, nfactors:]

    found = []
    groups = np.ravel_multi_index((family, counts), (len(FAMILIES), counts.max() + 1))
    for group in np.unique(groups):
        own = np.flatnonzero(groups == group)
        code, items, count = family[own[0]], responses.items[own], counts[own[0]]
        places = firsts[own] + np.arange(count)[:, None]
        given = offsets[items, places].T
        if HAS_GUESS[code] and count == 1:
            given = np.column_stack([given, logit(layout.guess[items])])
        item, person = local[own], persons[own]
        derivatives = FAMILIES[code].derivatives(
            values[own, None].astype(float), eta[item, person], given
        )
        moving = 1 if HAS_SIGMA[code] or HAS_GUESS[code] else count
        found.append(Cells(item, person, nfactors + places, derivatives, moving))
    return found
