"""Tick boxes: columns with one mark each, whose blanks are answers."""

import numpy as np
import pandas as pd

from sparsemirt.data.codebook import Item
from sparsemirt.data.columns.choosing import item_patterns
from sparsemirt.data.items.orders import ANY_MARK, order_setting
from sparsemirt.data.items.types import CONSTANT
from sparsemirt.data.table import ResponseTable
from sparsemirt.data.words import BLANK, Code
from sparsemirt.messages import item_names, settings


def tick_boxes(table: ResponseTable, items: list[Item]) -> list[Item]:
    """Several such columns, with many more blanks than the items have.

    Neighbours of which nearly everybody ticks just one are a single question, and no items.
    """
    npersons = len(table.index) - len(table.skipped)
    most = max((item.count for item in items if not item.left_out), default=npersons)
    boxes = [i for i in items if i.left_out == CONSTANT and not i.key and i.count < npersons]
    if sum(box.count < 0.8 * most for box in boxes) < 3 or table.columns[0].persons is not None:
        return []
    values = {column.name: pd.Series(column.values[:2000]) for column in table.columns}
    ticks = np.array([values[b.name].astype("string").fillna("") != "" for b in boxes], bool)
    kept, start = [], 0
    while start < len(boxes):
        alone = int(np.sum(ticks[start : start + 60].cumsum(axis=0).max(axis=1) < 2))
        choice = alone > 1 and ticks[start : start + alone].sum() > 0.7 * ticks.any(axis=0).sum()
        kept += [] if choice else [boxes[start]]
        start += alone if choice else 1
    return kept if len(kept) >= 3 else []


def box_notes(table: ResponseTable, items: list[Item], orders: list[list[Code]]) -> list[str]:
    if not (boxes := tick_boxes(table, items)):
        return []
    marks = list(dict.fromkeys(box.codes[0] for box in boxes))
    scales = [*orders, *([BLANK, mark] for mark in (marks if len(marks) < 4 else [ANY_MARK]))]
    call = {"order": order_setting(scales)}
    if sum(item.left_out == CONSTANT for item in items) > len(boxes):
        wanted = [item.name for item in items if item in boxes or not item.left_out]
        call = {"items": item_patterns(wanted, table.choices), **call}
    return [
        f"With one mark and blanks, {item_names(box.name for box in boxes)} look like tick boxes. "
        f"If a blank means that a box was seen and not ticked, use {settings(call)}."
    ]
