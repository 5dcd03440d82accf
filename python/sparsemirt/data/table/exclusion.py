"""The `exclude=` argument: rows that are left out by their values in some columns."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.data.table import ResponseTable, column_name
from sparsemirt.data.words import Code, as_number, is_no_answer, key
from sparsemirt.errors import DataError, listing
from sparsemirt.messages import arg, row_name, setting

# By column, the values whose rows go. "" stands for a blank.
Exclusion = Mapping[str, list[Code]]


def requested_exclusion(given: Any) -> Exclusion:
    if not isinstance(given, Mapping | None):
        example = setting("exclude", {"Status": ["Spam"]})
        raise DataError(f"{arg('exclude')} must give columns' values, as in {example}.")
    listed = {n: v if pd.api.types.is_list_like(v) else [v] for n, v in (given or {}).items()}
    return {column_name(name): [*map(label, values)] for name, values in listed.items()}


def exclusion_setting(earlier: Exclusion, further: Exclusion) -> str:
    """`exclude=` for both, ready to paste."""
    both = {
        name: [*earlier.get(name, ()), *further.get(name, ())] for name in {**earlier, **further}
    }
    return setting("exclude", both)


def label(value: Any) -> Code:
    """A cell as plain text or a number, and "" if it is blank."""
    value = value.item() if isinstance(value, np.generic) else value
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    value = value if isinstance(value, Code) else str(value)
    return "" if is_no_answer(value) else value if isinstance(value, str) else as_number(value)


def rows_with(values: pd.Series, wanted: list[Code]) -> Array:
    """An exact match comes before another spelling, such as 7 for "007"."""
    cells, distinct = pd.factorize(values.astype(str).mask(values.isna(), ""))
    found = [label(value) for value in distinct]
    loose = {key(code) for code in wanted if code not in found}
    return np.array([code in wanted or key(code) in loose for code in found], bool)[cells]


def exclude_rows(
    table: ResponseTable,
    exclusion: Exclusion,
    frame: pd.DataFrame,
    others: Mapping[str, Any],
    argument: str = "exclude",
) -> None:
    """`others` holds the group and the covariates, with a value for each person."""
    if not exclusion:
        return
    lines, persons = np.zeros(len(frame), bool), np.zeros(len(table.index), bool)
    for name, wanted in exclusion.items():
        if name not in others and name not in frame.columns:
            known = listing([*others, *frame.columns], 20)
            raise DataError(f"{arg('exclude')} must name some of {known}, but has {name!r}.")
        values, marked = (others[name], persons) if name in others else (frame[name], lines)
        marked |= rows_with(values, wanted)
        if absent := [code for code in wanted if not rows_with(values, [code]).any()]:
            table.notes.append(f"{arg('exclude')} has {listing(absent)}, which {name!r} lacks.")
    long = any(column.lines is not None for column in table.columns)
    gone = lines | persons if not long else lines if lines.any() else persons
    if gone.all():
        raise DataError(f"{arg(argument)} must keep some rows, but it leaves out every one.")
    if gone.any():
        empty_rows(table, persons if long else gone, lines if long else None)
        table.notes.append(
            f"{arg(argument)} left out {gone.sum():,} of {len(gone):,} rows by their "
            f"{listing(exclusion)}, the first being {row_name(int(gone.argmax()))}. They keep "
            "their place, and score as missing."
        )


def empty_rows(table: ResponseTable, persons: Array, lines: Array | None = None) -> None:
    """Empty these persons' cells, and these lines of long data. The weights still line up."""
    left = np.zeros(len(persons), bool)
    for j, column in enumerate(table.columns):
        whose = slice(None) if column.persons is None else column.persons
        gone = persons[whose] if lines is None else persons[whose] | lines[column.lines]
        gone = gone if column.emptied is None else gone | column.emptied
        left[whose] |= ~gone
        values = column.values
        if isinstance(values, pd.Categorical) and not values.ordered:
            values = values.remove_categories(list(set(values[gone].dropna()) - set(values[~gone])))
        table.columns[j] = replace(column, values=pd.Series(values).mask(gone).array, emptied=gone)
    table.skipped = tuple(np.flatnonzero(~left).tolist())
