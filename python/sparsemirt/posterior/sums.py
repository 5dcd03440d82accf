"""The sums over persons that an M-step needs, gathered a group of persons at a time.

A person's *features* are 1, m and the packed V + mm'. With a the slope of a cell's log-probability
in its predictor and τ its precision, each sum is of a weight of the cell times some features.
"""

from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.cells import Layout
from sparsemirt.runtime.jit import inlined, inner
from sparsemirt.runtime.lanes import (
    WIDTH,
    Lanes,
    add_to,
    aligned_zeros,
    load,
    splat,
    store,
    vectors_for,
)


class Sums(NamedTuple):
    """Weighted by person.

    curvature: (J + 1, ·) τ × features for each item, and the features alone in the last row.
    pull: (J, ·) (a + τ b'm) × (1, m).
    by_kind: (kinds, ·) τ × (1, m), for graded items.
    widths: (kinds, 3) a and the slope and curvature in the width, for graded and continuous items.
    """

    curvature: Array
    pull: Array
    by_kind: Array
    widths: Array

    @staticmethod
    def shapes(layout: Layout, nfactors: int) -> list[tuple[int, int]]:
        nitems, nkinds = len(layout.family), len(layout.owner)
        short, long = WIDTH * vectors_for(1 + nfactors), WIDTH * _feature_blocks(nfactors)
        return [(nitems + 1, long), (nitems, short), (nkinds, short), (nkinds, 3)]


class Pending(NamedTuple):
    """A group's terms that wait to be summed.

    features: (blocks, WIDTH, WIDTH), a person to a row in each block of features.
    rows, precisions, pulls: for each slot, its row of `Sums` and its cells' weights there.
    """

    features: Array
    rows: Array
    precisions: Array
    pulls: Array
    scratch: Array

    @classmethod
    def of(cls, nfactors: int, nitems: int) -> "Pending":
        # `_multiply` reads slots four at a time, and one more holds the persons' own weights.
        return cls(
            aligned_zeros(_feature_blocks(nfactors), WIDTH, WIDTH),
            np.zeros(nitems + 1, np.int64),
            aligned_zeros(nitems + 4, WIDTH),
            aligned_zeros(nitems + 4, WIDTH),
            aligned_zeros(3, WIDTH),
        )


def _feature_blocks(nfactors: int) -> int:
    return vectors_for((nfactors + 1) * (nfactors + 2) // 2)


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
    block, column = pending.features[np.uint32(index) // WIDTH], np.uint32(index) % WIDTH
    store(pending.scratch, 0, values)
    for lane in range(WIDTH):
        block[lane, column] = pending.scratch[0, lane]


@inlined
def add_mixed(kinds: Array, layout: Layout, pending: Pending, sums: Sums) -> None:
    """Add the first pending slot, whose cells are of different items."""
    for lane in range(WIDTH):
        if kinds[lane]:
            owner = layout.owner[kinds[lane]]
            _add_row(sums.curvature, owner, pending.precisions[0, lane], pending.features, lane)
            _add_row(sums.pull, owner, pending.pulls[0, lane], pending.features, lane)


@inlined
def add_by_kind(
    kinds: Array, place: int, slopes: tuple[Lanes, Lanes, Lanes], pending: Pending, sums: Sums
) -> None:
    """Add the pending slot at `place` to the sums by kind. `slopes` is as `Sums.widths`."""
    scratch = pending.scratch
    store(scratch, 0, slopes[0])
    store(scratch, 1, slopes[1])
    store(scratch, 2, slopes[2])
    for lane in range(WIDTH):
        kind = np.uint32(kinds[lane])
        _add_row(sums.by_kind, kind, pending.precisions[place, lane], pending.features, lane)
        for i in range(3):
            sums.widths[kind, i] += scratch[i, lane]


@inner
def end(nslots: int, weight: Lanes, pending: Pending, sums: Sums) -> None:
    """Add the pending slots, each of one item, and the persons' own features."""
    pending.rows[nslots] = len(sums.pull)
    store(pending.precisions, nslots, weight)
    _multiply(sums.curvature, nslots + 1, pending.precisions, pending)
    _multiply(sums.pull, nslots, pending.pulls, pending)


@inlined
def _add_row(sums: Array, row: int, weight: float, features: Array, lane: int) -> None:
    count = sums.shape[1] // WIDTH
    for block in range(count):
        add_to(sums, row * count + block, weight * load(features, block * WIDTH + lane))


@inner
def _multiply(sums: Array, nslots: int, weights: Array, pending: Pending) -> None:
    """sums[rows] += weights @ features. A block stays in cache, and a load serves four slots."""
    count, rows = sums.shape[1] // WIDTH, pending.rows
    for block in range(count):
        for slot in range(0, nslots, 4):
            own = weights[slot:]
            one = two = three = four = splat(0.0)
            for lane in range(WIDTH):
                features = load(pending.features, block * WIDTH + lane)
                one += own[0, lane] * features
                two += own[1, lane] * features
                three += own[2, lane] * features
                four += own[3, lane] * features
            add_to(sums, rows[slot] * count + block, one)
            if slot + 1 < nslots:
                add_to(sums, rows[slot + 1] * count + block, two)
            if slot + 2 < nslots:
                add_to(sums, rows[slot + 2] * count + block, three)
            if slot + 3 < nslots:
                add_to(sums, rows[slot + 3] * count + block, four)
