"""From whatever the user has to coded responses and a codebook. Nothing later sees raw input."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.data.answers import missing_codes, read_answers
from sparsemirt.data.cells import Cells, gather, observed
from sparsemirt.data.codebook import Codebook, Item
from sparsemirt.data.items import describe, encode, is_by_name, requested_types, share_scales
from sparsemirt.data.long import long_roles, long_table, with_index_as_columns
from sparsemirt.data.screening import notes
from sparsemirt.data.screening.pairs import pair_notes
from sparsemirt.data.table import ResponseTable, as_frame, column_name, respelled
from sparsemirt.data.wide import new_wide_table, wide_table
from sparsemirt.data.words import Code
from sparsemirt.errors import DataError, listing
from sparsemirt.limits import check_items
from sparsemirt.messages import messages
from sparsemirt.model.responses import Responses


@dataclass(frozen=True, eq=False)
class Coded:
    """Responses to the fitted items with a row for every person, and what to warn of."""

    responses: Responses
    codebook: Codebook
    index: pd.Index
    notes: tuple[str, ...]


def code_responses(
    data: Any, *, itemtype: Any = None, missing: Any = None, weights: Any = None
) -> Coded:
    """Code data for fitting, and make their codebook."""
    absent = missing_codes(missing)
    table = _fitting_table(data, itemtype, weights)
    types = requested_types(itemtype, [column.name for column in table.columns])
    items, columns, said = _code_items(table, types, absent)
    codebook = Codebook(tuple(items), absent, table.identifier, table.header)
    if len(columns) < 2:
        raise DataError(
            f"A fit needs at least two items whose answers vary, but the data have {len(columns)}. "
            f"Constant or unanswered: {listing(i.name for i in items if i.left_out)}."
        )
    responses = gather(columns, codebook.fitted, len(table.index), table.weights)
    said += notes.row_notes(responses) + notes.weight_notes(responses)
    said += pair_notes(responses, columns, codebook.names)
    return Coded(responses, codebook, table.index, messages([*table.notes, *said]))


def code_new(
    data: Any,
    codebook: Codebook,
    rule: str = "New data may only use codes that were seen in fitting",
) -> Coded:
    """Code data for scoring, as the fitted data were. No row's coding depends on another."""
    table = _scoring_table(data, codebook)
    given = {column.name: column for column in table.columns}
    columns, blanks = [], {}
    for position, item in enumerate(codebook.fitted):
        if column := given.get(item.name):
            answers = read_answers(column, codebook.missing, continuous=item.type == "continuous")
            columns.append(Cells(position, encode(answers, item, rule=rule), column.persons))
            blanks[item.name] = answers.blanks
    if not columns:
        raise DataError(
            f"New data must have some of the fitted items ({listing(codebook.names)}), "
            f"but they have only {listing(given)}."
        )
    responses = gather(columns, codebook.fitted, len(table.index), None)

    said = table.notes + notes.blank_notes(blanks)
    known = {table.identifier, *codebook.columns, *(item.name for item in codebook.items)}
    if extra := [name for name in given if name not in known]:
        said.append(f"Not items of the fit, and so ignored: {listing(extra)}.")
    if lacking := [name for name in codebook.names if name not in given]:
        said.append(f"Items that the new data lack count as unanswered: {listing(lacking)}.")
    return Coded(responses, codebook, table.index, messages([*said, *notes.row_notes(responses)]))


def _fitting_table(data: Any, itemtype: Any, weights: Any) -> ResponseTable:
    frame = with_index_as_columns(as_frame(data)[0])
    named = {column_name(name) for name in dict(itemtype)} if is_by_name(itemtype) else set()
    roles = None if named.issuperset(frame.columns) else long_roles(frame)
    table = long_table(frame, roles, weights) if roles else wide_table(frame, weights, named)
    names = [column.name for column in table.columns]
    check_items(len(names))
    if len(names) < 2:
        found = f"only one column of answers, {names[0]!r}" if names else "no column of answers"
        raise DataError(
            " ".join([f"A fit needs at least two items, but the data have {found}.", *table.notes])
        )
    return table


def _scoring_table(data: Any, codebook: Codebook) -> ResponseTable:
    frame, named = as_frame(data, single=True)
    if named and set(codebook.names).isdisjoint(frame.columns.tolist()):
        frame = with_index_as_columns(frame)
        if roles := long_roles(frame, by_names=True):
            table = long_table(frame, roles)
            known = {item.name for item in codebook.items}
            names = respelled([column.name for column in table.columns], known)
            table.columns = [replace(c, name=n) for c, n in zip(table.columns, names, strict=True)]
            return table
    return new_wide_table(frame, named, codebook)


def _code_items(
    table: ResponseTable, types: list[str | None], missing: tuple[Code, ...]
) -> tuple[list[Item], list[Cells], list[str]]:
    """Every item, the coded columns of those to fit, and notes. One raw column is held at once."""
    readings, unweighed = [], []
    columns: list[Cells] = []
    blanks, strays = {}, {}
    for column, itemtype in zip(table.columns, types, strict=True):
        weights = table.weights
        if weights is not None and column.persons is not None:
            weights = weights[column.persons]
        # Rows of weight 0 could hold all the values that make a column look continuous.
        continuous = itemtype in (None, "continuous") and (weights is None or bool(weights.all()))
        answers = read_answers(column, missing, continuous=continuous)
        readings.append(describe(answers, itemtype, weights))
        item = readings[-1].item
        blanks[item.name] = answers.blanks
        if item.left_out:
            continue
        values = encode(answers, item, rule=None)
        columns.append(Cells(len(columns), values, column.persons))
        if answers.numeric and not answers.declared:
            used = (
                answers.levels if weights is None else answers.levels[answers.totals(weights) > 0]
            )
            strays[item.name] = notes.stray_codes(used, counts=item.type == "count")
        if weights is not None and np.count_nonzero(observed(values)) < answers.totals().sum():
            unweighed.append(item.name)

    readings = share_scales(readings)
    items = [reading.item for reading in readings]
    said = notes.item_notes(readings) + notes.stray_notes(strays, items) + notes.blank_notes(blanks)
    if unweighed:
        said.append(
            f"Categories chosen only by rows of weight 0 count as no answer: {listing(unweighed)}."
        )
    return items, columns, said
