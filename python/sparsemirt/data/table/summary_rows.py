"""Rows at either end of a table that are not persons: averages, totals and points possible."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.data.table import ResponseTable, holds_numbers
from sparsemirt.data.words.wordings import fold, listed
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


def skipped_note(rows: dict[int, str]) -> str:
    places = "; ".join(row_name(row) + f", {label!r}" * bool(label) for row, label in rows.items())
    return f"averages, totals or points possible are no person's, and were skipped: {places}."


def blank_summary_rows(table: ResponseTable) -> None:
    """Empty such rows of a wide table. They keep their place, so that weights still line up."""
    if rows := summary_rows([column.values for column in table.columns], table.index):
        gone = np.isin(np.arange(len(table.index)), list(rows))
        table.columns = [replace(c, values=_emptied(c.values, gone)) for c in table.columns]
        table.skipped = tuple(rows)
        table.notes.append(f"Rows of {skipped_note(rows)}")


def _labelled(labels: Any, numbers: list[Array]) -> dict[int, str]:
    ends = [*range(_END_ROWS), *range(len(labels) - _END_ROWS, len(labels))]
    named = {
        row: label.strip()
        for row, label in zip(ends, labels.take(ends), strict=True)
        if isinstance(label, str) and len(label) < 40 and fold(label) in _labels()
    }
    if not named:
        return {}
    others = pd.Series(np.delete(np.asarray(labels, dtype=object), list(named))).astype(str)
    # "Average" is an answer too, and Sum is a surname.
    return {
        row: label
        for row, label in named.items()
        if not others.eq(label).any() and (" " in label or _stands_out(numbers, row))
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


def _emptied(values: Any, gone: Array) -> Any:
    if isinstance(values, pd.Categorical) and not values.ordered:
        spare = set(values[gone].dropna()) - set(values[~gone])
        values = values.remove_categories(list(spare))
    return pd.Series(values).mask(gone).array


@cache
def _labels() -> frozenset[str]:
    return frozenset(listed("summary rows"))
