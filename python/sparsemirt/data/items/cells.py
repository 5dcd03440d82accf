"""Coded columns, and their gathering into rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.data.codebook import KINDS, Item
from sparsemirt.limits import FIT_BYTES_PER_CELL, check_memory
from sparsemirt.model.responses import Responses

_BLOCK_CELLS = 1 << 18


@dataclass(frozen=True, eq=False)
class Cells:
    """One item's coded values: int8 with -1 for no answer, or float32 with NaN.

    item: its position among the fitted items.
    persons: whose each value is, or None if there is one for everybody.
    """

    item: int
    values: Array
    persons: Array | None


def observed(values: Array) -> Array:
    return values >= 0 if values.dtype.kind == "i" else ~np.isnan(values)


def gather(
    columns: list[Cells], items: Sequence[Item], npersons: int, weights: Array | None
) -> Responses:
    """The columns' observed cells, person by person. Columns come in their items' order."""
    lengths = np.zeros(npersons, np.uint16)
    for column in columns:
        lengths[slice(None) if column.persons is None else column.persons] += observed(
            column.values
        )
    indptr = np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])
    ncells = int(indptr[-1])
    check_memory(FIT_BYTES_PER_CELL * ncells, f"Working with {ncells:,} responses")
    responses = Responses(
        indptr=indptr,
        items=np.empty(ncells, np.uint16),
        values=np.empty(ncells, np.float32),
        kinds=np.array([KINDS[str(item.type)] for item in items], dtype=np.int8),
        ncategories=np.array([len(item.codes) for item in items], dtype=np.int32),
        weights=np.ones(npersons) if weights is None else weights,
    )
    (_fill_wide if columns[0].persons is None else _fill_long)(responses, columns)
    return responses


def _fill_wide(responses: Responses, columns: list[Cells]) -> None:
    """Transposes a block of rows at a time, which stays in the cache."""
    step = max(_BLOCK_CELLS // len(columns), 512)
    numbers = np.tile(np.array([column.item for column in columns], np.uint16), step)
    ordinal = np.array([column.values.dtype.kind == "i" for column in columns])
    for first in range(0, responses.npersons, step):
        last = min(first + step, responses.npersons)
        block = np.array([column.values[first:last] for column in columns])
        if block.dtype.kind == "f" and ordinal.any():
            block[ordinal[:, None] & (block < 0)] = np.nan
        values = block.T.ravel()
        cells = slice(responses.indptr[first], responses.indptr[last])
        if cells.stop - cells.start == len(values):
            responses.values[cells], responses.items[cells] = values, numbers[: len(values)]
        else:
            kept = np.flatnonzero(observed(values))  # Several times faster than the mask itself.
            responses.values[cells], responses.items[cells] = values.take(kept), numbers.take(kept)


def _fill_long(responses: Responses, columns: list[Cells]) -> None:
    free = responses.indptr[:-1].copy()
    for column in columns:
        kept = observed(column.values)
        persons = np.asarray(column.persons)[kept]
        cells = free[persons]
        responses.values[cells] = column.values[kept]
        responses.items[cells] = column.item
        free[persons] = cells + 1
