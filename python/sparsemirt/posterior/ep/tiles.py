"""Responses laid out for vector arithmetic: a person in each lane."""

from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.cells import Layout
from sparsemirt.model.families import FAMILIES, ORDINAL
from sparsemirt.posterior.sample import Sample
from sparsemirt.runtime.jit import inlined, inner, kernel
from sparsemirt.runtime.lanes import WIDTH, aligned_zeros, vectors_for

MIXED = -1

# A slot of mixed items costs about this many slots of one item.
_COST_OF_MIXING = 3


class Tiles(NamedTuple):
    """Groups of `WIDTH` persons, each with a run of slots that hold one cell for each person.

    Where a group answered much the same items, a slot is one item. Where it did not, as in an item
    bank, a slot mixes items of one family, so that time and memory follow the observed cells.

    start: (groups + 1,), group g has the slots start[g]:start[g + 1].
    item, family: (slots,); item is `MIXED` where it differs between lanes.
    graded: (slots,), whether any of its items has over two categories.
    kinds: (slots, WIDTH), each cell's number in the `Layout`.
    values: (slots, WIDTH) measurements and counts; empty if every item is ordinal.
    weights, rows: (groups, WIDTH), each person's weight and row of the responses. They are 0 in the
        lanes past the last person.
    """

    start: Array
    item: Array
    family: Array
    graded: Array
    kinds: Array
    values: Array
    weights: Array
    rows: Array

    @classmethod
    def of(cls, sample: Sample, layout: Layout) -> "Tiles":
        responses, ngroups = sample.responses, vectors_for(len(sample.rows))
        source = responses.indptr, responses.items, responses.values, sample.rows, layout
        work = np.zeros(responses.nitems, np.int64), np.zeros((2, len(FAMILIES)), np.int64)
        narrowest = np.int16 if len(layout.owner) < 2**15 else np.int32

        def allocate(start: Array) -> Tiles:
            nslots = start[-1]
            return cls(
                start,
                np.zeros(nslots, np.int32),
                np.zeros(nslots, np.int8),
                np.zeros(nslots, bool),
                aligned_zeros(nslots, WIDTH, dtype=narrowest),
                aligned_zeros(0 if ORDINAL[layout.family].all() else nslots, WIDTH),
                aligned_zeros(ngroups, WIDTH),
                np.zeros((ngroups, WIDTH), np.int64),
            )

        counted = allocate(np.zeros(ngroups + 1, np.int64))
        _arrange(*source, *work, counted)
        tiles = allocate(counted.start)
        _arrange(*source, *work, tiles)
        tiles.weights.reshape(-1)[: len(sample.rows)] = sample.weights
        tiles.rows.reshape(-1)[: len(sample.rows)] = sample.rows
        return tiles


@kernel
def _arrange(
    indptr: Array,
    items: Array,
    values: Array,
    rows: Array,
    layout: Layout,
    slot_of: Array,
    counts: Array,
    tiles: Tiles,
) -> None:
    """Set `tiles.start` and, if it has room for them, fill the slots."""
    longest, own = counts[0], counts[1]
    for group in range(len(tiles.start) - 1):
        first, persons = tiles.start[group], rows[group * WIDTH : (group + 1) * WIDTH]
        nshared, nmixed = _survey(indptr, items, persons, layout.family, slot_of, longest, own)
        shared = nshared <= _COST_OF_MIXING * nmixed
        tiles.start[group + 1] = first + (nshared if shared else nmixed)
        if len(tiles.item) == 0:
            continue

        if shared:
            for item in range(len(slot_of)):
                if slot_of[item] == 0:
                    slot_of[item] = first
                    _label(first, item, item, layout, tiles)
                    first += 1
        for lane in range(len(persons)):
            for f in range(len(own)):
                own[f] = first if f == 0 else own[f - 1] + longest[f - 1]
            for cell in range(indptr[persons[lane]], indptr[persons[lane] + 1]):
                item = int(items[cell])
                slot, family = slot_of[item], layout.family[item]
                if not shared:
                    slot = own[family]
                    own[family] += 1
                    _label(slot, MIXED, item, layout, tiles)
                if ORDINAL[family]:
                    tiles.kinds[slot, lane] = layout.first[item] + int(values[cell])
                else:
                    tiles.kinds[slot, lane] = layout.first[item]
                    tiles.values[slot, lane] = values[cell]


@inner
def _survey(
    indptr: Array,
    items: Array,
    persons: Array,
    family: Array,
    slot_of: Array,
    longest: Array,
    own: Array,
) -> tuple[int, int]:
    """The slots that a group needs with one item to a slot, and with items mixed.

    `slot_of` gets 0 for the items that anyone answered, and `longest` each family's mixed slots.
    """
    for item in range(len(slot_of)):
        slot_of[item] = -1
    for f in range(len(own)):
        longest[f] = 0
    nshared = nmixed = 0
    for row in persons:
        for f in range(len(own)):
            own[f] = 0
        for cell in range(indptr[row], indptr[row + 1]):
            nshared += slot_of[items[cell]] < 0
            slot_of[items[cell]] = 0
            own[family[items[cell]]] += 1
        for f in range(len(own)):
            nmixed += max(own[f] - longest[f], 0)
            longest[f] = max(longest[f], own[f])
        if nmixed == len(slot_of):
            break
    return nshared, nmixed


@inlined
def _label(slot: int, name: int, item: int, layout: Layout, tiles: Tiles) -> None:
    tiles.item[slot], tiles.family[slot] = name, layout.family[item]
    tiles.graded[slot] |= layout.first[item + 1] - layout.first[item] > 2
