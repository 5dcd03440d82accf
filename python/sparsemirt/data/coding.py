"""From whatever the user has to coded responses and a codebook. Nothing later sees raw input."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.data.answers import missing_codes, read_answers
from sparsemirt.data.beside import check_present
from sparsemirt.data.cells import Cells, gather, observed
from sparsemirt.data.choosing import chosen, matches, requested_items
from sparsemirt.data.codebook import Codebook, Item
from sparsemirt.data.items import (
    Reading,
    describe,
    encode,
    is_by_name,
    requested_types,
    share_scales,
)
from sparsemirt.data.keys import key_notes, options, requested_keys, scored, unseen_options
from sparsemirt.data.long import long_items, long_roles, long_table, with_index_as_columns
from sparsemirt.data.orders import Orders
from sparsemirt.data.screening import notes
from sparsemirt.data.screening.pairs import pair_notes
from sparsemirt.data.table import TEXTS, ResponseTable, as_frame, attribute, column_name, respelled
from sparsemirt.data.wide import few_valued, new_wide_table, wide_table
from sparsemirt.data.words import Code
from sparsemirt.errors import DataError, listing
from sparsemirt.limits import check_items
from sparsemirt.messages import arg, item_name, messages
from sparsemirt.model.responses import Responses


@dataclass(frozen=True, eq=False)
class Coded:
    """Responses to the fitted items with a row for every person, and what to warn of.

    beside: the raw values of the columns that were asked for by that name, under the same index.
    """

    responses: Responses
    codebook: Codebook
    index: pd.Index
    notes: tuple[str, ...]
    beside: pd.DataFrame


def code_responses(
    data: Any,
    *,
    items: Any = None,
    key: Any = None,
    order: Any = None,
    itemtype: Any = None,
    missing: Any = None,
    weights: Any = None,
    beside: Sequence[str] = (),
) -> Coded:
    """Code data for fitting, and make their codebook.

    `beside` names columns that describe the persons. They are neither items nor screened.
    """
    absent, orders = missing_codes(missing), Orders(order)
    named = {column_name(n) for given in (itemtype, key) if is_by_name(given) for n in dict(given)}
    table = _fitting_table(data, requested_items(items), named, weights, _names(beside))
    names = [column.name for column in table.columns]
    types, keys = requested_types(itemtype, names), requested_keys(key, names)
    entries, columns, said = _code_items(table, types, keys, orders, absent)
    texts = attribute(data, TEXTS, str)
    entries = [replace(i, text=texts[i.name]) if i.name in texts else i for i in entries]
    codebook = Codebook(tuple(entries), absent, table.identifier, table.header)
    if len(columns) < 2:
        raise DataError(
            f"A fit needs at least two items whose answers vary, but the data have {len(columns)}. "
            f"Constant or unanswered: {listing(i.name for i in entries if i.left_out)}."
            + "".join(f" {note}" for note in key_notes(entries))
        )
    responses = gather(columns, codebook.fitted, len(table.index), table.weights)
    said += notes.row_notes(responses) + notes.weight_notes(responses)
    said += pair_notes(responses, columns, codebook.names)
    return Coded(responses, codebook, table.index, messages([*table.notes, *said]), table.beside)


def code_new(
    data: Any,
    codebook: Codebook,
    rule: str = "New data may only use codes that were seen in fitting",
    *,
    beside: Sequence[str] = (),
) -> Coded:
    """Code data for scoring, as the fitted data were. No row's coding depends on another.

    Those of the columns `beside` that the data lack are absent from the result's.
    """
    table = _scoring_table(data, codebook, _names(beside))
    given = {column.name: column for column in table.columns}
    columns, blanks, unseen = [], {}, []
    for position, item in enumerate(codebook.fitted):
        if column := given.get(item.name):
            answers = read_answers(column, codebook.missing, continuous=item.type == "continuous")
            if item.key:
                if codes := unseen_options(answers, item):
                    unseen.append(f"{listing(codes)} in {item.name!r}")
                answers = scored(answers, item.key)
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
    if unseen:
        said.append(f"Answers that nobody gave in fitting count as wrong: {notes.some(unseen)}.")
    said += notes.row_notes(responses)
    return Coded(responses, codebook, table.index, messages(said), table.beside)


def _names(columns: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(map(column_name, columns)))


def _fitting_table(
    data: Any, patterns: list[str] | None, named: set[str], weights: Any, beside: list[str]
) -> ResponseTable:
    """`named` holds the columns that other arguments call items."""
    frame = with_index_as_columns(as_frame(data)[0])
    check_present(beside, frame)
    rest = frame.drop(columns=beside) if beside else frame
    header = frame.columns.tolist()
    if patterns and _all_match(patterns, header) and not _all_match(patterns, long_items(rest)):
        wanted = chosen(patterns, header)
        if roles := long_roles(rest[[name for name in wanted if name not in beside]], sure=True):
            table = long_table(frame, roles, weights, beside)
        else:
            named = named | few_valued(frame, set(patterns).intersection(wanted))
            table = wide_table(frame, weights, named, wanted, beside)
    elif roles := None if named.issuperset(rest.columns) else long_roles(rest):
        table = long_table(frame, roles, weights, beside)
        if patterns:
            columns = {column.name: column for column in table.columns}
            table.columns = [columns[name] for name in chosen(patterns, list(columns), "items")]
            table.header = tuple(columns)
    else:
        table = wide_table(frame, weights, named, patterns and chosen(patterns, header), beside)
    names = [column.name for column in table.columns]
    check_items(len(names))
    if len(names) < 2:
        found = f"only one column of answers, {names[0]!r}" if names else "no column of answers"
        raise DataError(
            " ".join([f"A fit needs at least two items, but the data have {found}.", *table.notes])
        )
    return table


def _all_match(patterns: list[str], names: list[str]) -> bool:
    return all(matches(pattern, names) for pattern in patterns)


def _scoring_table(data: Any, codebook: Codebook, beside: list[str]) -> ResponseTable:
    frame, named = as_frame(data, single=True)
    if named and set(codebook.names).isdisjoint(frame.columns.tolist()):
        frame = with_index_as_columns(frame)
        present = [name for name in beside if name in frame.columns]
        if roles := long_roles(frame.drop(columns=present), by_names=True):
            table = long_table(frame, roles, beside=present)
            known = {item.name for item in codebook.items}
            names = respelled([column.name for column in table.columns], known)
            table.columns = [replace(c, name=n) for c, n in zip(table.columns, names, strict=True)]
            return table
    return new_wide_table(frame, named, codebook, beside)


def _code_items(
    table: ResponseTable,
    types: list[str | None],
    keys: list[tuple[Code, ...]],
    orders: Orders,
    missing: tuple[Code, ...],
) -> tuple[list[Item], list[Cells], list[str]]:
    """Every item, the coded columns of those to fit, and notes. One raw column is held at once."""
    readings, unweighed = [], []
    columns: list[Cells] = []
    blanks, strays = {}, {}
    for column, itemtype, right in zip(table.columns, types, keys, strict=True):
        weights = table.weights
        if weights is not None and column.persons is not None:
            weights = weights[column.persons]
        # Rows of weight 0 could hold all the values that make a column look continuous.
        continuous = itemtype in (None, "continuous") and (weights is None or bool(weights.all()))
        given = read_answers(column, missing, continuous=continuous and not right)
        answers = scored(given, right) if right else orders.applied(given)
        if right and itemtype in ("continuous", "count"):
            raise DataError(
                f"An item with a key is right or wrong, but {arg('itemtype')} makes "
                f"{item_name(column.name)} {itemtype}."
            )
        try:
            reading = describe(answers, itemtype, weights)
        except DataError:
            orders.check_near(column.name)
            raise
        if right:
            reading = Reading(replace(reading.item, key=right, options=options(given)))
        readings.append(reading)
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

    orders.check_used()
    readings = share_scales(readings)
    items = [reading.item for reading in readings]
    said = notes.item_notes(readings) + notes.stray_notes(strays, items) + notes.blank_notes(blanks)
    said += key_notes(items)
    if unweighed:
        said.append(
            f"Categories chosen only by rows of weight 0 count as no answer: {listing(unweighed)}."
        )
    return items, columns, said
