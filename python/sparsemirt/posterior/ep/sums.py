"""The sums over persons that an M-step needs, gathered a group of persons at a time.

A person's *features* are 1, m and the packed V + mm'. With a the slope of a cell's log-probability
in its predictor and τ its precision, each sum is of a weight of the cell times some features.
"""

from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.cells import Layout
from sparsemirt.model.families.family import Offsets
from sparsemirt.runtime.jit import inlined, inner
from sparsemirt.runtime.lanes import (
    HALF,
    WIDTH,
    Lanes,
    add_to,
    aligned_zeros,
    load,
    load_half,
    splat,
    splat_half,
    store,
    vectors_for,
)

# The slots that `_multiply` takes at a time: as many as leave their sums in AVX2's registers.
_TOGETHER = 6


class Sums(NamedTuple):
    """Weighted by person.

    curvature: (J + 1, ·) τ × features for each item, and the features alone in the last row.
    linear: (J + 1, ·) (a + τ b'm) × (1, m); the last row stays zero.
    by_kind: (kinds, ·) τ × (1, m), for graded items.
    widths: (kinds, 3) a and the slope and curvature in the width, for graded and continuous items.
    For an item of a general family, the last two have a row for each offset in place of each kind:
    `Offsets.with_eta` × (1, m), and `Offsets.slopes` followed by the row of `Offsets.among`.
    """

    curvature: Array
    linear: Array
    by_kind: Array
    widths: Array

    @staticmethod
    def shapes(layout: Layout, nfactors: int) -> list[tuple[int, int]]:
        nitems, nkinds = len(layout.family), len(layout.owner)
        short, long = HALF * vectors_for(1 + nfactors, HALF), HALF * _feature_blocks(nfactors)
        narrow = max(3, 1 + layout.ngeneral)
        return [(nitems + 1, long), (nitems + 1, short), (nkinds, short), (nkinds, narrow)]


class Pending(NamedTuple):
    """A group's terms that wait to be summed.

    features: (blocks, WIDTH, HALF), a person to a row in each block of features.
    rows, precisions, pulls: for each slot, its row of `Sums` and its cells' weights there.
    owners: the item of each cell of a mixed slot.
    """

    features: Array
    rows: Array
    precisions: Array
    linears: Array
    owners: Array
    scratch: Array

    @classmethod
    def of(cls, nfactors: int, nitems: int) -> "Pending":
        return cls(
            aligned_zeros(_feature_blocks(nfactors), WIDTH, HALF),
            np.zeros(nitems + _TOGETHER, np.int64),
            aligned_zeros(nitems + _TOGETHER, WIDTH),
            aligned_zeros(nitems + _TOGETHER, WIDTH),
            np.zeros(WIDTH, np.int32),
            aligned_zeros(3, WIDTH),
        )


def _feature_blocks(nfactors: int) -> int:
    return vectors_for((nfactors + 1) * (nfactors + 2) // 2, HALF)


@inner
def begin(mean: Array, covariance: Array, drawn: bool, pending: Pending) -> None:
    """Lay out a group's features. A draw has no V."""
    _put_feature(0, splat(1.0), pending)
    pair = 0
    for k in range(len(mean)):
        _put_feature(1 + k, load(mean, k), pending)
        for other in range(k + 1):
            spread = splat(0.0) if drawn else load(covariance, pair)
            _put_feature(1 + len(mean) + pair, spread + load(mean, k) * load(mean, other), pending)
            pair += 1


@inlined
def _put_feature(index: int, values: Lanes, pending: Pending) -> None:
    block, column = pending.features[np.uint32(index) // HALF], np.uint32(index) % HALF
    store(pending.scratch, 0, values)
    for lane in range(WIDTH):
        block[lane, column] = pending.scratch[0, lane]


@inlined
def add_mixed(kinds: Array, layout: Layout, pending: Pending, sums: Sums) -> None:
    """Add the first pending slot, whose cells are of different items."""
    for lane in range(WIDTH):
        pending.owners[lane] = layout.owner[np.uint32(kinds[lane])]
    _add_rows(sums.curvature, pending.owners, pending.precisions[0], pending.features)
    _add_rows(sums.linear, pending.owners, pending.linears[0], pending.features)


@inlined
def add_by_kind(
    kinds: Array, place: int, slopes: tuple[Lanes, Lanes, Lanes], pending: Pending, sums: Sums
) -> None:
    """Add the pending slot at `place` to the sums by kind. `slopes` is as `Sums.widths`."""
    scratch = pending.scratch
    store(scratch, 0, slopes[0])
    store(scratch, 1, slopes[1])
    store(scratch, 2, slopes[2])
    _add_rows(sums.by_kind, kinds, pending.precisions[place], pending.features)
    for lane in range(WIDTH):
        for i in range(3):
            sums.widths[np.uint32(kinds[lane]), i] += scratch[i, lane]


@inner
def add_by_offset(
    kinds: Array,
    weight: Lanes,
    count: int,
    offsets: Offsets,
    layout: Layout,
    pending: Pending,
    sums: Sums,
) -> None:
    """Add a slot of a general family. What belongs to no offset goes to the row of no answer."""
    rows, scratch, pair = pending.owners, pending.scratch, 0
    for offset in range(count):
        for lane in range(WIDTH):
            item = layout.owner[np.uint32(kinds[lane])]
            used = kinds[lane] > 0 and offset < layout.noffsets[item]
            rows[lane] = layout.first[item] + offset if used else 0
        store(scratch, 0, weight * load(offsets.with_eta, offset))
        _add_rows(sums.by_kind, rows, scratch[0], pending.features)
        for column in range(offset + 2):
            term = load(offsets.among, pair) if column else load(offsets.slopes, offset)
            store(scratch, 0, weight * term)
            pair += column > 0
            for lane in range(WIDTH):
                sums.widths[np.uint32(rows[lane]), column] += scratch[0, lane]


@inner
def end(nslots: int, weight: Lanes, pending: Pending, sums: Sums) -> None:
    """Add the pending slots, each of one item, and the persons' own features."""
    for slot in range(nslots, nslots + _TOGETHER):
        pending.rows[slot] = len(sums.linear) - 1
        store(pending.precisions, slot, 0.0)
        store(pending.linears, slot, 0.0)
    store(pending.precisions, nslots, weight)
    _multiply(sums.curvature, nslots + 1, pending.precisions, pending)
    _multiply(sums.linear, nslots, pending.linears, pending)


@inlined
def _add_rows(sums: Array, rows: Array, weights: Array, features: Array) -> None:
    """sums[rows] += weights × features, with a row and a weight for each person."""
    count = np.uint32(sums.shape[1]) // HALF
    for block in range(count):
        for lane in range(WIDTH):
            term = weights[lane] * load_half(features, block * WIDTH + lane)
            add_to(sums, rows[lane] * count + block, term)


@inner
def _multiply(sums: Array, nslots: int, weights: Array, pending: Pending) -> None:
    """sums[rows] += weights @ features. A block stays in cache, and a load serves six slots."""
    count = sums.shape[1] // HALF
    for block in range(count):
        for slot in range(0, nslots, _TOGETHER):
            own, rows = weights[slot:], pending.rows[slot:]
            one = two = three = four = five = six = splat_half(0.0)
            for lane in range(WIDTH):
                features = load_half(pending.features, block * WIDTH + lane)
                one += own[0, lane] * features
                two += own[1, lane] * features
                three += own[2, lane] * features
                four += own[3, lane] * features
                five += own[4, lane] * features
                six += own[5, lane] * features
            add_to(sums, rows[0] * count + block, one)
            add_to(sums, rows[1] * count + block, two)
            add_to(sums, rows[2] * count + block, three)
            add_to(sums, rows[3] * count + block, four)
            add_to(sums, rows[4] * count + block, five)
            add_to(sums, rows[5] * count + block, six)
