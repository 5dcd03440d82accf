"""Wide format: a row for each person, and columns that are items unless they label or weigh it."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.data.codebook import Codebook
from sparsemirt.data.table import (
    Column,
    ResponseTable,
    check_distinct,
    column_values,
    holds_numbers,
    respelled,
)
from sparsemirt.data.table.persons import person_weights, weight_column
from sparsemirt.data.table.summary_rows import blank_summary_rows
from sparsemirt.data.words import as_number, standard_scale, tidy
from sparsemirt.data.words.wordings import fold, listed
from sparsemirt.errors import DataError, listing

PERSON = (
    "person|subject|subj|respondent|participant|student|examinee|candidate|patient|user|case|"
    "learner|testtaker|worker"
)
# Names that can only mean an identifier, and names that do if no value repeats.
_SURE = re.compile(
    rf"(?i:(.*[\W_])?id|identifier|uuid|({PERSON}|response|record|row)id)|.*[a-z]I[Dd]"
)
_LIKELY = re.compile(
    rf"({PERSON}|row|record|obs|serial)s?(no|nr|num|number|code|names?)?"
    r"|unnamed\d*|x|index|indexlevel0|name|code|no|nr|[psu]id|seqn|email|"
)
# With more rows than this, distinct values are not chance.
_MANY_ROWS = 20
_MOST_STEPS = 11
_PUNCTUATION = re.compile(r"[\W_]")


def squeeze(name: str) -> str:
    """A column name in lower case, without spaces or punctuation."""
    return _PUNCTUATION.sub("", tidy(name))


def may_label_rows(name: str) -> bool:
    """Whether this is a usual name for an identifier."""
    return bool(_SURE.fullmatch(name.strip()) or _LIKELY.fullmatch(squeeze(name)) or name == "...1")


def few_valued(frame: pd.DataFrame, names: Collection[str]) -> set[str]:
    """Those of these columns that are named like identifiers, yet repeat a few values."""
    starts = {name: frame[name].iloc[:5000].astype(str) for name in names if may_label_rows(name)}
    return {name for name, start in starts.items() if start.nunique() <= len(start) / 5}


def wide_table(
    frame: pd.DataFrame,
    weights: Any,
    items: Collection[str],
    chosen: Sequence[str] | None = None,
    beside: Sequence[str] = (),
) -> ResponseTable:
    """The table to fit, of the `chosen` columns or else of all.

    `items` names columns that are items whatever they look like.
    """
    by_name = isinstance(weights, str)
    columns = dict(zip(frame.columns.tolist(), column_values(frame), strict=True))
    for name in [*beside, *([weights] if by_name else [])]:
        columns.pop(name, None)
    free = [name for name in columns if name not in items]
    labels = [name for name in free if named_as_identifier(name, frame)]
    if not any(_start_distinct(frame[name]) for name in labels):
        possible = [name for name in free if not _starts_like_answers(columns[name])]
        labels += [name for name in possible if _made_of_labels(frame[name], name == free[0])][:1]
    labels = sorted(dict.fromkeys(labels), key=lambda name: _label_rank(name, frame[name]))

    names = [n for n in (columns if chosen is None else chosen) if n in columns and n not in labels]
    table = ResponseTable([Column(name, columns[name]) for name in names], frame.index)
    if labels:
        table.identifier, table.index = labels[0], _labels(frame[labels[0]], labels[0])
        table.notes.append(
            f"Column {labels[0]!r} identifies the rows: it gives their labels and is not an item."
        )
    if others := [name for name in labels[1:] if chosen is None or name in chosen]:
        table.notes.append(f"Other identifiers are not items either: {listing(others)}.")
    if names != frame.columns.tolist():
        table.header = tuple(frame.columns)
    table.beside = frame[list(beside)].set_axis(table.index)
    blank_summary_rows(table)
    if by_name:
        table.weights = weight_column(frame, weights)
    elif weights is not None:
        table.weights = person_weights(weights, frame.index, table.index)
    return table


def new_wide_table(
    frame: pd.DataFrame, named: bool, codebook: Codebook, beside: Sequence[str] = ()
) -> ResponseTable:
    """The table to score, with its columns named as in the codebook."""
    items = [item.name for item in codebook.items]
    known = {*items, *codebook.columns, *beside}
    given = frame.columns.tolist()
    if named or (given[:1] == ["0"] and "0" in known):
        names = respelled(given, known)
        _refuse_repeated_items(names, known, codebook)
    else:
        names = _by_position(len(given), items, codebook)
    table = ResponseTable(list(map(Column, names, column_values(frame))), frame.index)
    labels = [name for name in names if name == codebook.identifier]
    labels += [name for name in names if name not in known and named_as_identifier(name, frame)]
    if labels:
        values = frame.iloc[:, names.index(labels[0])]
        table.identifier, table.index = labels[0], _labels(values, labels[0])
    present = [name for name in beside if name in names]
    table.beside = frame.set_axis(names, axis=1)[present].set_axis(table.index)
    table.columns = [column for column in table.columns if column.name not in present]
    blank_summary_rows(table)
    return table


def _refuse_repeated_items(names: list[str], known: set[str], codebook: Codebook) -> None:
    """Repeated names have been numbered, but only one of those columns can be the fit's item."""
    lacking = set(codebook.names).difference(names)
    bare = [name if name in known else re.sub(r" \(\d+\)$", "", name) for name in names]
    check_distinct([own if own in lacking else name for own, name in zip(bare, names, strict=True)])


def _by_position(width: int, items: list[str], codebook: Codebook) -> list[str]:
    for names in (list(codebook.columns), items, codebook.names):
        if len(names) == width:
            return names
    raise DataError(
        f"Responses without column names must have a value for each of the {len(items)} items, "
        f"but these have {width}. Name the columns to give only some items."
    )


def _labels(values: pd.Series, name: str) -> pd.Index:
    return pd.Index(values).rename(None if _is_row_names(name) else name)


def _is_row_names(name: str) -> bool:
    return re.fullmatch(r"unnamed\d*|x|1|", squeeze(name)) is not None


def _label_rank(name: str, values: pd.Series) -> tuple[bool, bool]:
    return not _start_distinct(values), _is_row_names(name)


def _start_distinct(values: pd.Series) -> bool:
    return bool(values.iloc[:5000].is_unique)


def named_as_identifier(name: str, frame: pd.DataFrame) -> bool:
    if _SURE.fullmatch(name.strip()):
        return not _is_question(name, frame)
    if not may_label_rows(name):
        return False
    values = frame[name]
    if values.dtype.kind == "f" and (values % 1 > 0).any():
        return False
    given = values.dropna()
    if values.dtype.kind not in "iuf":
        return len(given) > 0 and _are_distinct_words(given)
    if squeeze(name) == "x":  # R's name for row names, and anyone's for a variable.
        return len(given) > 2 and given.is_unique and given.is_monotonic_increasing
    return len(given) > len(values) / 2 and given.is_unique


def _is_question(name: str, frame: pd.DataFrame) -> bool:
    """Whether a column that ends in "ID" is an item, such as "I always carry my ID".

    It has a few answers, and is either worded as a sentence or goes with a column on its scale.
    """
    words = fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)).split()
    if len(words) < 2 or name not in frame.columns:
        return False
    head = frame.iloc[:1000]
    answers = head[name].dropna().astype(str)
    if not 1 < answers.nunique() <= min(_MOST_STEPS, len(answers) / 3):
        return False
    if len(name.split()) > 3 or standard_scale(answers.unique()):
        return True
    if head[name].dtype.kind not in "iuf" or not set(words).isdisjoint(listed("background")):
        return False
    numbers = head.select_dtypes("number").astype(float)
    own = numbers.pop(name)
    alike = numbers.loc[:, (numbers.min() == own.min()) & (numbers.max() == own.max())]
    with np.errstate(all="ignore"):
        return bool((alike.corrwith(own).abs() > 3.5 / np.sqrt(len(answers))).any())


def _starts_like_answers(values: Any) -> bool:
    """A repeat or a fraction among the first numbers, which spares most columns a closer look."""
    if not holds_numbers(values.dtype):
        return False
    head = values[:_MANY_ROWS].tolist()
    return len(set(head)) < len(head) or head[0] % 1 != 0


def _made_of_labels(values: pd.Series, first: bool) -> bool:
    """Distinct text, a run of whole numbers in any order, or a first column that only rises."""
    head = values.iloc[: 10 * _MANY_ROWS]
    if len(values) <= _MANY_ROWS or values.dtype.kind not in "iufOU":
        return False
    if values.dtype.kind in "OU":
        return _are_distinct_words(head) and not values.hasnans and values.is_unique
    if not head.is_unique or values.hasnans or (head % 1 != 0).any() or not values.is_unique:
        return False
    run = float(values.max()) - float(values.min()) == len(values) - 1
    return run or (first and values.is_monotonic_increasing)


def _are_distinct_words(values: pd.Series) -> bool:
    if isinstance(values.dtype, pd.CategoricalDtype) and values.dtype.ordered:
        return False
    head = np.asarray(values.iloc[: 10 * _MANY_ROWS], dtype=object).tolist()
    if not all(isinstance(value, str) for value in head) or not values.is_unique:
        return False
    numbers = [as_number(value) for value in head]
    measured = any(isinstance(n, float) for n in numbers) or (
        0 < sum(isinstance(n, str) for n in numbers) < len(head) / 2
    )
    return not measured and standard_scale(head) is None
