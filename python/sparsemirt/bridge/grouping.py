"""A table that dplyr has grouped, whose grouping columns are never items."""

from typing import Any

import pandas as pd

from sparsemirt.bridge.background import taken_columns
from sparsemirt.data.table.long import long_items
from sparsemirt.data.table.wide import named_as_identifier
from sparsemirt.messages import arg, item_names


def ungrouped(
    frame: pd.DataFrame, grouping: list[str], options: dict[str, Any]
) -> tuple[pd.DataFrame, list[str]]:
    """Without the grouping columns that have no other job, and a note. It amends `options`."""
    if not frame.columns.is_unique or long_items(frame):
        return frame, []
    used = {options["weights"]} if isinstance(options["weights"], str) else set()
    used.update(taken_columns(frame, options), options["exclude"] or ())
    idle = [n for n in grouping if n in frame and not (n in used or named_as_identifier(n, frame))]
    if options["items"] is not None:
        options["items"] = [name for name in options["items"] if name not in grouping]
    note = (
        f"The table is grouped by {item_names(idle)}, and a grouping column is not an item. "
        "To fit it as one, call `dplyr::ungroup()` first."
        + f" To compare the groups, name it in {arg('group')}."
        * (options["group"] is None)
    )
    return frame.drop(columns=idle), [note] * bool(idle)
