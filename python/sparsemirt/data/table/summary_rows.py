"""Rows at either end of a table that are not persons: averages, points possible and the key."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.data.table import ResponseTable, holds_numbers
from sparsemirt.data.table.exclusion import empty_rows
from sparsemirt.data.words import Code, as_number, is_no_answer
from sparsemirt.data.words.wordings import is_listed
from sparsemirt.messages import row_name

_END_ROWS = 4
_LABEL_COLUMNS = 4
_FEWEST_PERSONS = 10
_CHECKED_COLUMNS = 12


def summary_rows(columns: Sequence[Any], index: pd.Index | None = None) -> dict[int, str]:
    """By position, each such row's label, or "" if only its numbers give it away."""
    if not columns or len(columns[0]) <= _FEWEST_PERSONS:
        return {}
    numbers = [values for values in columns if holds_numbers(values.dtype)][-_CHECKED_COLUMNS:]
    found = dict.fromkeys(_computed(numbers), "")
    for labels in (index, *columns[:_LABEL_COLUMNS]):
        if labels is not None and labels.dtype.kind == "O":
            found |= _labelled(labels, numbers)
    return dict(sorted(found.items()))


def skipped_note(rows: dict[int, str], key: dict[str, Any]) -> str:
    places = "; ".join(row_name(row) + f", {label!r}" * bool(label) for row, label in rows.items())
    what = "right answers or totals" if key else "averages, totals or points possible"
    return f"{what} are no person's, and were skipped: {places}."


def key_in(rows: dict[int, str], columns: Mapping[str, Any]) -> dict[str, Any]:
    """The right answers by column, if just one of these rows is labelled as the key.

    A cell such as "B,C" has two.
    """
    keys = [row for row, label in rows.items() if is_listed(label, "key rows")]
    cells = {name: pd.Series(v).iloc[keys].tolist()[0] for name, v in columns.items() if keys}
    given = {n: as_number(c) for n, c in cells.items() if isinstance(c, Code) and c == c}
    return {
        name: re.findall(r"\w", str(code)) if re.fullmatch(r"\w([,;/| ]+\w)+", str(code)) else code
        for name, code in given.items()
        if len(keys) == 1 and not is_no_answer(code)
    }


def blank_summary_rows(table: ResponseTable) -> None:
    if rows := summary_rows([column.values for column in table.columns], table.index):
        table.key = key_in(rows, {column.name: column.values for column in table.columns})
        empty_rows(table, np.isin(np.arange(len(table.index)), list(rows)))
        table.notes.append(f"Rows of {skipped_note(rows, table.key)}")


def _labelled(labels: Any, numbers: list[Array]) -> dict[int, str]:
    ends = [*range(_END_ROWS), *range(len(labels) - _END_ROWS, len(labels))]
    named = {
        row: label.strip()
        for row, label in zip(ends, labels.take(ends), strict=True)
        if is_listed(label, "summary rows") or is_listed(label, "key rows")
    }
    if not named:
        return {}
    others = pd.Series(np.delete(np.asarray(labels, dtype=object), list(named))).astype(str)
    # "Average" is an answer too, and Sum and Key are surnames.
    return {
        row: label
        for row, label in named.items()
        if not others.eq(label).any()
        and (
            " " in label or _stands_out(numbers, row) or (row == 0 and is_listed(label, "key rows"))
        )
    }


def _stands_out(numbers: list[Array], row: int) -> bool:
    """Whether a row has a number that no other has, or else every column's highest."""
    given = [values for values in numbers if values[row] == values[row]]
    lone = sum(np.count_nonzero(values == values[row]) == 1 for values in given)
    return lone >= len(given) / 2 or all(values[row] == np.nanmax(values) for values in given)


def _computed(numbers: list[Array]) -> list[int]:
    """Last or first rows of which one is the mean or the sum of the whole numbers in the rest."""
    least = max(len(numbers) / 2, 2)
    for step in (1, -1):
        columns = [values[::step] for values in numbers]
        count = 0
        while count < _END_ROWS and sum(_is_odd(v, -1 - count) for v in columns) >= least:
            count += 1
        if count and sum(_sums_up(v[:-count], v[-count:]) for v in columns) >= least:
            return list(range(len(columns[0]))[::step][-count:])
    return []


def _is_odd(values: Array, row: int) -> bool:
    """A fraction under whole numbers, or far more than all the first persons have."""
    value, first = float(values[row]), values[_END_ROWS : _END_ROWS + _FEWEST_PERSONS].tolist()
    first = [x for x in first if x == x] or [0]
    return (value % 1 > 0 or value > 2 * max(first) + 4) and not any(x % 1 for x in first)


def _sums_up(persons: Array, last: Array) -> bool:
    persons = persons[np.isfinite(persons)].astype(float)
    if len(persons) == 0 or (persons % 1).any():
        return False
    # A platform's average may be over more persons than it lists.
    near = 0.051 + persons.std() / 2
    return any(
        persons.sum() == value or (value % 1 > 0 and abs(persons.mean() - value) < near)
        for value in last.tolist()
    )
