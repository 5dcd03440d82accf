"""Each column's item and coded values. A column that fails does not stop the others."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.data.codebook import COUNTS, Item
from sparsemirt.data.items.answers import Answers, read_answers
from sparsemirt.data.items.cells import Cells, observed
from sparsemirt.data.items.keys import key_notes, options, scored
from sparsemirt.data.items.numbered import as_numbers
from sparsemirt.data.items.orders import Orders
from sparsemirt.data.items.types import Reading, describe, encode, share_scales
from sparsemirt.data.screening import notes
from sparsemirt.data.screening.codes import labelled_refusals, refusal_notes
from sparsemirt.data.table import Column, ResponseTable
from sparsemirt.data.words import Code
from sparsemirt.errors import DataError, listing
from sparsemirt.messages import arg, item_name


@dataclass(frozen=True, eq=False)
class Request:
    """What the user said of the columns, by their names.

    confirmed: those that are items on the user's word.
    texts, labels: their questions, and the labels of their codes.
    """

    types: Mapping[str, str | None]
    keys: Mapping[str, tuple[Code, ...]]
    orders: Orders
    missing: tuple[Code, ...]
    confirmed: frozenset[str]
    texts: Mapping[str, str]
    labels: Mapping[str, Mapping[Any, Any]]


@dataclass(frozen=True, eq=False)
class Problem:
    """A column that cannot be coded. `answers` is None if it could not even be read."""

    name: str
    error: DataError
    answers: Answers | None


@dataclass(eq=False)
class CodedColumns:
    """cells: those of the fitted items. The mappings hold what the notes need, by item."""

    readings: list[Reading] = field(default_factory=list)
    cells: list[Cells] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    blanks: dict[str, tuple[str, ...]] = field(default_factory=dict)
    numbered: dict[str, tuple[str, ...]] = field(default_factory=dict)
    strays: dict[str, list[int]] = field(default_factory=dict)
    refusals: dict[str, dict[Code, str]] = field(default_factory=dict)
    unweighed: list[str] = field(default_factory=list)

    @property
    def items(self) -> list[Item]:
        return [reading.item for reading in self.readings]

    @property
    def fitted(self) -> list[Item]:
        return [item for item in self.items if item.left_out is None]

    @property
    def doubtful_codes(self) -> dict[str, list[Code]]:
        return {name: [*self.strays.get(name, ()), *own] for name, own in self.refusals.items()}

    def notes(self, missing: tuple[Code, ...]) -> list[str]:
        items = self.items
        said = notes.item_notes(self.readings) + notes.stray_notes(self.strays, items)
        said += refusal_notes(self.refusals, items, missing)
        said += notes.blank_notes(self.blanks) + notes.label_notes(self.numbered) + key_notes(items)
        if self.unweighed:
            said.append(
                "Categories chosen only by rows of weight 0 count as no answer: "
                f"{listing(self.unweighed)}."
            )
        return said


def code_columns(table: ResponseTable, request: Request) -> CodedColumns:
    """One raw column is held at once, unless it is a problem."""
    coded = CodedColumns()
    for column in table.columns:
        weights, answers = table.weights, None
        if weights is not None and column.persons is not None:
            weights = weights[column.persons]
        if request.keys[column.name] and request.types[column.name] in ("continuous", *COUNTS):
            raise DataError(
                f"An item with a key is right or wrong, but {arg('itemtype')} makes "
                f"{item_name(column.name)} {request.types[column.name]}."
            )
        try:
            answers = _read(column, request, weights)
            _add(coded, answers, request, weights)
        except DataError as error:
            cause = request.orders.near_miss(column.name) or error
            coded.problems.append(Problem(column.name, cause, answers))
    coded.readings = share_scales(coded.readings)
    return coded


def _read(column: Column, request: Request, weights: Array | None) -> Answers:
    if request.keys[column.name]:
        return read_answers(column, request.missing, continuous=False)
    # Rows of weight 0 could hold all the values that make a column look continuous.
    weighed = weights is None or bool(weights.all())
    continuous = weighed and request.types[column.name] in (None, "continuous")
    answers = read_answers(column, request.missing, continuous=continuous)
    return as_numbers(request.orders.applied(answers), request.missing)


def _add(coded: CodedColumns, given: Answers, request: Request, weights: Array | None) -> None:
    name = given.column.name
    right = request.keys[name]
    answers = scored(given, right) if right else given
    reading = describe(answers, request.types[name], weights)
    if right:
        reading = Reading(replace(reading.item, key=right, options=options(given)))
    if name in request.texts:
        reading = replace(reading, item=replace(reading.item, text=request.texts[name]))
    item = reading.item
    values = None if item.left_out else encode(answers, item, rule=None)
    coded.readings.append(reading)
    coded.blanks[name], coded.numbered[name] = answers.blanks, answers.labels
    if values is None:
        return
    coded.cells.append(Cells(len(coded.cells), values, answers.column.persons))
    refusals = coded.refusals[name] = labelled_refusals(item, answers, request.labels.get(name))
    if answers.numeric and not answers.declared:
        used = answers.levels if weights is None else answers.levels[answers.totals(weights) > 0]
        strays = notes.stray_codes(used, counts=item.type in COUNTS)
        coded.strays[name] = [code for code in strays if code not in refusals]
    if weights is not None and np.count_nonzero(observed(values)) < answers.totals().sum():
        coded.unweighed.append(name)
