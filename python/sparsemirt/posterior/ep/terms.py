"""Each item's b'x and b'Vb as flat lists of their non-zero terms, so that a zero costs nothing."""

from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.runtime.jit import inlined, kernel
from sparsemirt.runtime.lanes import Lanes, add_to, load, splat


class Terms(NamedTuple):
    """List 2j is item j's slopes, and list 2j + 1 their products, doubled off the diagonal.

    start: (2J + 1,), list i is start[i]:start[i + 1].
    places: the factor, or the place in a lower triangle packed by rows.
    """

    start: Array
    places: Array
    value: Array

    @classmethod
    def of(cls, slopes: Array) -> "Terms":
        nitems, nfactors = slopes.shape
        most = nitems * nfactors * (nfactors + 3) // 2
        start = np.zeros(2 * nitems + 1, np.uint32)
        terms = cls(start, np.empty(most, np.uint16), np.empty(most, np.float32))
        _fill(slopes, terms)
        return terms


@kernel
def _fill(slopes: Array, terms: Terms) -> None:
    start, places, value = terms
    end = 0
    for j in range(len(slopes)):
        first = end
        for k in range(slopes.shape[1]):
            places[end], value[end] = k, slopes[j, k]
            end += slopes[j, k] != 0
        start[2 * j + 1] = last = end
        for a in range(first, last):
            row = places[a] * (places[a] + 1) // 2
            for b in range(first, a + 1):
                places[end], value[end] = row + places[b], value[a] * value[b] * (1 + (b < a))
                end += 1
        start[2 * j + 2] = end


@inlined
def gather(terms: Terms, which: int, rows: Array) -> Lanes:
    """Σ value × rows[places] over a list, in two chains so that no addition waits for the last."""
    at, end = np.uint64(terms.start[which]), np.uint64(terms.start[which + 1])
    one, even, odd = np.uint64(1), splat(0.0), splat(0.0)
    while at + one < end:
        even += terms.value[at] * load(rows, terms.places[at])
        odd += terms.value[at + one] * load(rows, terms.places[at + one])
        at += one + one
    if at < end:
        even += terms.value[at] * load(rows, terms.places[at])
    return even + odd


@inlined
def scatter(terms: Terms, which: int, rows: Array, weight: Lanes) -> None:
    """rows[places] += value × weight over a list."""
    for at in range(terms.start[which], terms.start[which + 1]):
        add_to(rows, terms.places[at], terms.value[at] * weight)
