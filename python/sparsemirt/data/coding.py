"""From whatever the user has to coded responses and a codebook. Nothing later sees raw input."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.data.codebook import Codebook
from sparsemirt.data.columns.choosing import chosen, matches, requested_items
from sparsemirt.data.columns.non_items import set_aside
from sparsemirt.data.items.answers import missing_codes, read_answers
from sparsemirt.data.items.cells import Cells, gather
from sparsemirt.data.items.columns import Given, Request, code_columns
from sparsemirt.data.items.keys import requested_keys, scored, unseen_options
from sparsemirt.data.items.numbered import as_numbers
from sparsemirt.data.items.orders import Orders
from sparsemirt.data.items.types import encode, is_by_name, requested_types
from sparsemirt.data.screening import notes
from sparsemirt.data.screening.checks import column_notes, screen
from sparsemirt.data.screening.codes import declared_absent, labelled_refusals, refusal_notes
from sparsemirt.data.screening.persons import repeat_notes, trial_notes
from sparsemirt.data.screening.refusal import refusal
from sparsemirt.data.table import (
    KEY_ROW,
    TEXTS,
    ResponseTable,
    as_frame,
    attribute,
    column_name,
    respelled,
    value_labels,
)
from sparsemirt.data.table.exclusion import Exclusion, exclude_rows, requested_exclusion
from sparsemirt.data.table.long import (
    long_items,
    long_roles,
    long_table,
    with_index_as_columns,
)
from sparsemirt.data.table.persons import check_present
from sparsemirt.data.table.shapes import refuse_blocks, refuse_matrix, refuse_one_block
from sparsemirt.data.table.wide import few_valued, new_wide_table, wide_table
from sparsemirt.data.words import Code, is_number
from sparsemirt.errors import DataError, listing, some
from sparsemirt.limits import check_items
from sparsemirt.messages import messages
from sparsemirt.model.responses import Responses
from sparsemirt.runtime.blas import one_blas_thread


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
    exclusion: Exclusion = field(default_factory=dict)


def code_responses(
    data: Any,
    *,
    items: Any = None,
    key: Any = None,
    order: Any = None,
    itemtype: Any = None,
    missing: Any = None,
    exclude: Any = None,
    weights: Any = None,
    beside: Sequence[str] = (),
    sources: Sequence[Any] = (),
) -> Coded:
    """Code data for fitting, and make their codebook.

    `beside` names columns that describe the persons. They are neither items nor screened.
    `exclude` may name any column, or one of the `sources` of the group and the covariates.
    """
    absent, orders, patterns = missing_codes(missing), Orders(order), requested_items(items)
    named = {column_name(n) for given in (itemtype, key) if is_by_name(given) for n in dict(given)}
    beside, exclusion, said = _names(beside), requested_exclusion(exclude), list[str]()
    frame = with_index_as_columns(as_frame(data, notes=said)[0], [*beside, *exclusion])
    table = _fitting_table(frame, patterns, named, weights, beside)
    table.notes[:0], table.key = said, table.key or attribute(data, KEY_ROW, Code | list)
    header = table.choices if patterns is None else [column.name for column in table.columns]
    variables = {own.label: own.column(table.beside, data) for own in filter(None, sources)}
    unknown = {name: declared_absent(values, absent) for name, values in variables.items()}
    exclude_rows(table, exclusion, frame, variables)
    exclude_rows(
        table, {n: codes for n, codes in unknown.items() if codes}, frame, variables, "missing"
    )
    if markers := exclusion.keys() - named.union(patterns or (), variables):
        table.drop(markers)
    if any(_has_one_each(given, len(table.columns)) for given in (itemtype, key)):
        named.update(column.name for column in table.columns)
    confirmed = frozenset(named.union(patterns or ()))
    refuse_one_block(table.columns)
    set_aside(table, confirmed, absent, orders.suit, header)
    names = _item_names(table)
    types = dict(zip(names, requested_types(itemtype, names), strict=True))
    keys = dict(zip(names, requested_keys(key, names), strict=True))
    refuse_blocks([column for column in table.columns if not types[column.name]])
    texts, labels = attribute(data, TEXTS, str), value_labels(data)
    request = Request(types, keys, orders, absent, confirmed, texts, labels)

    coded = code_columns(table, request)
    if coded.problems:
        raise refusal(table, request, coded.problems)
    orders.check_used()
    codebook = Codebook(tuple(coded.items), absent, table.identifier, table.header)
    if len(coded.cells) < 2:
        raise DataError(
            "A fit needs at least two items whose answers vary, but the data have "
            f"{len(coded.cells)}. Constant or unanswered: "
            f"{listing(item.name for item in coded.items if item.left_out)}."
            + "".join(f" {note}" for note in column_notes(table, request, coded))
        )
    responses = gather(coded.cells, codebook.fitted, len(table.index), table.weights)
    said, used = table.notes, (responses.lengths > 0) & (responses.weights > 0)
    if table.columns[0].lines is None:
        said += trial_notes(frame, used, exclusion) + repeat_notes(frame, used, table, beside)
    else:
        lines = np.zeros(len(frame), bool)
        for column in table.columns:
            lines[column.lines] = used[column.persons] & pd.notna(column.values)
        said += trial_notes(frame, lines, exclusion)
    with one_blas_thread():
        said += screen(table, request, coded, responses)
    return Coded(responses, codebook, table.index, messages(said), table.beside, exclusion)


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
    columns, read, unseen = [], {}, []
    for position, item in enumerate(codebook.fitted):
        if column := given.get(item.name):
            answers = read_answers(column, codebook.missing, continuous=item.type == "continuous")
            if item.key:
                if codes := unseen_options(answers, item):
                    unseen.append(f"{listing(codes)} in {item.name!r}")
                answers = scored(answers, item.key)
            elif all(map(is_number, item.codes)):
                answers = as_numbers(answers, codebook.missing, sure=True)
            columns.append(Cells(position, encode(answers, item, rule=rule), column.persons))
            read[item.name] = Given.of(answers, None)
    if not columns:
        raise DataError(
            f"New data must have some of the fitted items ({listing(codebook.names)}), "
            f"but they have only {listing(given)}."
        )
    responses = gather(columns, codebook.fitted, len(table.index), None)

    refusals = labelled_refusals(codebook.fitted, read, value_labels(data))
    said = table.notes + notes.text_notes(read)
    said += refusal_notes(refusals, codebook.fitted, codebook.missing)
    known = {table.identifier, *codebook.columns, *(item.name for item in codebook.items)}
    if extra := [name for name in given if name not in known]:
        said.append(f"Not items of the fit, and so ignored: {listing(extra)}.")
    if lacking := [name for name in codebook.names if name not in given]:
        said.append(f"Items that the new data lack count as unanswered: {listing(lacking)}.")
    if unseen:
        said.append(f"Answers that nobody gave in fitting count as wrong: {some(unseen)}.")
    said += notes.row_notes(responses, table.skipped)
    return Coded(responses, codebook, table.index, messages(said), table.beside)


def _names(columns: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(map(column_name, columns)))


def _fitting_table(
    frame: pd.DataFrame,
    patterns: list[str] | None,
    named: set[str],
    weights: Any,
    beside: list[str],
) -> ResponseTable:
    """`named` holds the columns that other arguments call items."""
    refuse_matrix(frame)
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
    return table


def _has_one_each(given: Any, count: int) -> bool:
    """Whether an argument lists something for each of so many columns."""
    listed = pd.api.types.is_list_like(given) and hasattr(given, "__len__")
    return listed and not is_by_name(given) and len(given) == count > 1


def _item_names(table: ResponseTable) -> list[str]:
    names = [column.name for column in table.columns]
    check_items(len(names))
    if len(names) < 2:
        found = f"only one column of answers, {names[0]!r}" if names else "no column of answers"
        raise DataError(
            " ".join([f"A fit needs at least two items, but the data have {found}.", *table.notes])
        )
    return names


def _all_match(patterns: list[str], names: list[str]) -> bool:
    return all(matches(pattern, names) for pattern in patterns)


def _scoring_table(data: Any, codebook: Codebook, beside: list[str]) -> ResponseTable:
    said: list[str] = []
    frame, named = as_frame(data, single=True, notes=said)
    refuse_matrix(frame)
    if named and set(codebook.names).isdisjoint(frame.columns.tolist()):
        frame = with_index_as_columns(frame)
        present = [name for name in beside if name in frame.columns]
        if roles := long_roles(frame.drop(columns=present), by_names=True):
            table = long_table(frame, roles, beside=present)
            known = {item.name for item in codebook.items}
            names = respelled([column.name for column in table.columns], known)
            table.columns = [replace(c, name=n) for c, n in zip(table.columns, names, strict=True)]
            return table
    table = new_wide_table(frame, named, codebook, beside)
    table.notes[:0] = said
    return table
