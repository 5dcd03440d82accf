"""Each column's item and coded values. A column that fails does not stop the others."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.data.codebook import COUNTS, Item
from sparsemirt.data.items.answers import Answers, read_answers
from sparsemirt.data.items.cells import Cells, observed
from sparsemirt.data.items.keys import options, scored
from sparsemirt.data.items.numbered import as_numbers
from sparsemirt.data.items.orders import Orders
from sparsemirt.data.items.types import Reading, describe, encode, share_scales
from sparsemirt.data.table import Column, ResponseTable
from sparsemirt.data.words import Code, as_number
from sparsemirt.errors import DataError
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
    labels: Mapping[str, Mapping[Code, str]]


@dataclass(frozen=True, eq=False)
class Problem:
    """A column that cannot be coded. `answers` is None if it could not even be read."""

    name: str
    error: DataError
    answers: Answers | None


class Given(NamedTuple):
    """What the notes need of a column's answers, once its cells are gone.

    ends: its levels, or of many numbers the lowest and highest. The rest are as in `Answers`.
    unweighed: whether some category was chosen only by rows of weight 0.
    """

    ends: list[Code]
    blanks: tuple[str, ...]
    labels: tuple[str, ...]
    declared: bool
    unweighed: bool

    @classmethod
    def of(cls, answers: Answers, values: Array | None, weights: Array | None = None) -> "Given":
        used = answers.levels if weights is None else answers.levels[answers.totals(weights) > 0]
        lost = False
        if weights is not None and values is not None:
            lost = np.count_nonzero(observed(values)) < answers.totals().sum()
        ends = outermost(used) if answers.numeric else used.tolist()
        return cls(ends, answers.blanks, answers.labels, answers.declared, bool(lost))


def outermost(values: Array) -> list[Code]:
    """The ten lowest and the ten highest of these numbers, in order."""
    if len(values) > 20:  # The first values show where the ends begin.
        head = np.unique(values[:5000])
        if len(head) > 20:
            values = values[(values <= head[9]) | (values >= head[-10])]
        values = np.delete(np.unique(values), slice(10, -10))
    return [as_number(value) for value in sorted(values.tolist())]


@dataclass(eq=False)
class CodedColumns:
    """cells: those of the fitted items."""

    readings: list[Reading] = field(default_factory=list)
    cells: list[Cells] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    given: dict[str, Given] = field(default_factory=dict)

    @property
    def items(self) -> list[Item]:
        return [reading.item for reading in self.readings]

    @property
    def fitted(self) -> list[Item]:
        return [item for item in self.items if item.left_out is None]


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
    return as_numbers(
        request.orders.applied(answers, request.labels.get(column.name, {})), request.missing
    )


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
    coded.given[name] = Given.of(answers, values, weights)
    if values is not None:
        coded.cells.append(Cells(len(coded.cells), values, answers.column.persons))
