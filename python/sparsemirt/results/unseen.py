"""New answers in categories that calibration did not see."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.data.codebook import Codebook, Item
from sparsemirt.data.coding import Coded
from sparsemirt.data.words import Code, as_number, is_number
from sparsemirt.errors import listing
from sparsemirt.messages import item_name, messages

TREATMENTS = ("error", "nearest", "missing")
_MOST_LISTED = 6


def code_leniently(code: Callable[[Codebook], Coded], codebook: Codebook, unseen: str) -> Coded:
    """What `code` gives, with such answers moved to the "nearest" category or left "missing".

    The data are coded for items that take more answers, and then moved to the real categories.
    """
    orders = {item.order or item.codes for item in codebook.fitted}
    wider = {item.name: _widened(item, orders) for item in codebook.fitted}
    coded = code(replace(codebook, items=tuple(wider.get(i.name, i) for i in codebook.items)))
    old, fitted = coded.responses, codebook.fitted
    values, found, count = old.values.copy(), [], 0
    by_item = np.argsort(old.items, kind="stable")
    ends = np.cumsum(np.bincount(old.items, minlength=len(fitted)))
    for item, cells in zip(fitted, np.split(by_item, ends[:-1]), strict=True):
        if (wide := wider[item.name]) is item or not len(cells):
            continue
        places = [wide.codes.index(c) for c in item.codes] if wide.codes else item.codes
        levels, which = np.unique(values[cells], return_inverse=True)
        categories, seen = _nearest(levels, np.array(places, np.float32))
        values[cells] = np.where(seen | (unseen == "nearest"), categories, np.nan)[which]
        if not seen.all():
            codes = [wide.codes[int(x)] if wide.codes else as_number(str(x)) for x in levels[~seen]]
            found.append(f"{listing(codes, 4)} in {item_name(item.name)}")
            count += int(np.count_nonzero(~seen[which]))
    kept = ~np.isnan(values)
    ncategories = np.array([len(item.codes) for item in fitted], np.int32)
    responses = replace(
        old,
        indptr=np.r_[0, np.cumsum(kept)][old.indptr],
        items=old.items[kept],
        values=values[kept],
        kinds=np.where(ncategories > 0, 0, old.kinds).astype(np.int8),
        ncategories=ncategories,
    )
    fate = "count as the nearest one" if unseen == "nearest" else "count as no answer"
    rest = f"; and {len(found) - _MOST_LISTED} more items" * (len(found) > _MOST_LISTED)
    note = (
        f"Answers in categories that the items lack {fate}, {count:,} in all: "
        f"{'; '.join(found[:_MOST_LISTED])}{rest}."
    )
    notes = messages([*coded.notes, *[note] * bool(found)])
    return replace(coded, responses=responses, codebook=codebook, notes=notes)


def _widened(item: Item, orders: set[tuple[Code, ...]]) -> Item:
    """It takes any number, or the words of the longest scale that has its own in their order."""
    if not item.codes or item.key:
        return item
    if all(map(is_number, item.codes)):
        return replace(item, type="continuous", codes=(), unused=(), order=())
    own = item.order or item.codes
    holding = [order for order in orders if tuple(code for code in order if code in own) == own]
    longest = max(holding, key=lambda order: (len(order), repr(order)))
    return replace(item, type="graded", codes=longest, unused=(), order=())


def _nearest(levels: Array, places: Array) -> tuple[Array, Array]:
    """Each level's category, and whether it is just that. A tie goes to the middle of the scale."""
    distances = np.abs(levels[:, None].astype(float) - places)
    outward = np.abs(np.arange(len(places)) - (len(places) - 1) / 2)
    tied = distances == distances.min(axis=1, keepdims=True)
    return np.where(tied, outward, np.inf).argmin(axis=1), distances.min(axis=1) == 0
