"""One column's answers as its distinct values and which of them each cell holds."""

from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.data.table import Column, holds_numbers, unwrapped
from sparsemirt.data.words import Code, as_number, is_no_answer, is_number, key
from sparsemirt.errors import DataError
from sparsemirt.messages import arg, item_name, shown

# Below this many cells, the cost of a call matters more than its work.
_LONG = 5000
_MANY_LEVELS = 1000


@dataclass(frozen=True, eq=False)
class Answers:
    """All later work is on the few levels, not on the many cells.

    levels: the distinct answers: float64 if all are numbers, else objects.
    cells: each cell's raw value, as a position in `level_of`.
    level_of: the level of each raw value, or -1 for no answer.
    counts: how many cells hold each raw value.
    declared: whether the levels are a categorical's, and so in its order and perhaps unused.
    ordered: whether that categorical is an ordered one.
    blanks: text such as "N/A" that was taken as no answer.
    labels: text such as "4 - Agree" that was taken as its number.
    """

    column: Column
    levels: Array
    cells: Array
    level_of: Array
    counts: Array
    declared: bool = False
    ordered: bool = False
    blanks: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()

    @property
    def numeric(self) -> bool:
        return self.levels.dtype.kind == "f"

    def codes(self, which: Any = slice(None)) -> list[Code]:
        """Levels as plain Python values."""
        levels = self.levels[which].tolist()
        return list(map(as_number, levels)) if self.numeric else levels

    def totals(self, weights: Array | None = None) -> Array:
        """How many cells hold each level, or their total weight."""
        raw = self.counts if weights is None else np.bincount(self.cells, weights, len(self.counts))
        return np.bincount(self.level_of + 1, raw, len(self.levels) + 1)[1:]

    def spread(self, per_level: Array, absent: float) -> Array:
        """For each cell its level's entry, or `absent`."""
        padded = np.empty(len(per_level) + 1, per_level.dtype)
        padded[:-1], padded[-1] = per_level, absent
        return padded[self.level_of].take(self.cells)

    def first(self, levels: Array) -> tuple[Code, str] | None:
        """The code and the place of the first cell that holds one of the levels in this mask."""
        if not np.count_nonzero(levels) or not (holds := self.spread(levels, False)).any():
            return None
        position = int(holds.argmax())
        level = self.spread(np.arange(len(self.levels)), -1)[position]
        return self.codes([level])[0], self.column.place(position)

    def forbid(self, levels: Array, rule: str, advice: str = "") -> None:
        """Raise if any cell holds one of the levels in this mask."""
        if found := self.first(levels):
            raise DataError(
                f"{rule}, but item {item_name(self.column.name)} has {_short(found[0])} in "
                f"{found[1]}. "
                f"{advice}".strip()
            )


class _Measurements(Answers):
    """A level for every answer, repeated or not, since grouping them would cost more than it saves.

    `cells` is the mask of those that hold one. `level_of` and `counts` are empty.
    """

    def totals(self, weights: Array | None = None) -> Array:
        return np.ones(len(self.levels)) if weights is None else weights[self.cells]

    def spread(self, per_level: Array, absent: float) -> Array:
        if len(per_level) == len(self.cells):
            return per_level
        values = np.full(len(self.cells), absent, per_level.dtype)
        values[self.cells] = per_level
        return values


def read_answers(column: Column, missing: tuple[Code, ...], *, continuous: bool) -> Answers:
    """Find a column's levels, leaving out whatever means no answer.

    With `continuous`, the item may be of that type, and if it clearly is its levels may repeat.
    """
    values = unwrapped(column.values)
    declared = isinstance(values, pd.Categorical)
    ordered = declared and bool(values.ordered)
    answers = _measurements(column, values, missing) if continuous else None
    if answers is None:
        if declared:
            cells, distinct = values.codes.astype(np.intp) + 1, np.asarray(values.categories)
        else:
            cells, distinct = _factorize(values, column.name)
        if distinct.dtype.kind in "iuf":
            answers = _from_numbers(column, cells, distinct, missing, keep_unused=declared)
        else:
            answers = _from_objects(column, cells, distinct, missing, merge=not ordered)
    if answers.numeric:
        answers.forbid(np.isinf(answers.levels), "Answers must be finite")
    return replace(answers, declared=True, ordered=ordered) if declared else answers


def missing_codes(missing: Any) -> tuple[Code, ...]:
    """The `missing=` argument as plain codes."""
    rule = f"{arg('missing')} must be a code or a list of codes (numbers or text)"
    if hasattr(missing, "keys") and not isinstance(missing, pd.Series):
        raise DataError(f"{rule}, but it is a mapping.")
    codes = []
    for value in missing if pd.api.types.is_list_like(missing) else [missing]:
        if pd.api.types.is_scalar(value) and pd.isna(value):
            continue
        code = plain_code(value)
        if code is None or as_number(code) in (np.inf, -np.inf):
            raise DataError(f"{rule}, but it has {value!r}.")
        codes.append(as_number(code))
    return tuple(dict.fromkeys(codes))


def _are_answers(numbers: Array, missing: tuple[Code, ...]) -> Array:
    kept = numbers == numbers
    for code in filter(is_number, missing):
        kept &= numbers != code
    return kept


def _measurements(column: Column, values: Any, missing: tuple[Code, ...]) -> Answers | None:
    """None unless the column is long, and starts with far more values than could be categories."""
    if len(values) < _LONG or not holds_numbers(values.dtype):
        return None
    if len(set(np.nan_to_num(values[:200]).tolist())) < 20:
        return None
    head = values[:_LONG].astype(float)
    if len(np.unique(head[_are_answers(head, missing)])) <= _MANY_LEVELS:
        return None
    numbers = np.ascontiguousarray(values, float)
    kept, nothing = _are_answers(numbers, missing), np.empty(0, np.intp)
    return _Measurements(column, numbers if kept.all() else numbers[kept], kept, nothing, nothing)


def _small_numbers(values: Array) -> tuple[Array, Array] | None:
    """`_factorize` without hashing, for whole numbers of up to four digits."""
    if values.dtype.kind not in "if" or (np.modf(values[:100])[0] > 0).any():
        return None
    values = np.ascontiguousarray(values)
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if not (float(low) > -10_000 and float(high) < 10_000):
        return None
    empty = int(np.floor(low)) - 1
    filled = np.fmax(values, empty) if values.dtype.kind == "f" else values
    whole = filled.astype(np.int16)
    if values.dtype.kind == "f" and (whole != filled).any():
        return None
    return (whole - np.int16(empty)).astype(np.intp), np.arange(empty + 1, int(high) + 1)


def _factorize(values: Any, name: str) -> tuple[Array, Array]:
    """Each cell's position among the distinct values, from 1. An empty cell has 0, or a NaN's."""
    if holds_numbers(values.dtype):
        if len(values) < _LONG:
            ranked = values.copy()
            ranked.sort()
            last = np.empty(len(ranked), bool)
            last[:-1], last[-1] = ranked[:-1] != ranked[1:], True
            distinct = ranked[last]
            return distinct.searchsorted(values, "right"), distinct
        if found := _small_numbers(values):
            return found
    try:
        cells, distinct = pd.factorize(values, size_hint=min(len(values), 50_000))
    except TypeError as error:
        raise DataError(
            f"A cell must hold one number or word, but item {item_name(name)} has lists or the "
            "like."
        ) from error
    return cells + 1, np.asarray(distinct, dtype=object if values.dtype.kind in "mM" else None)


def _from_numbers(
    column: Column, cells: Array, distinct: Array, missing: tuple[Code, ...], keep_unused: bool
) -> Answers:
    levels = distinct.astype(float)
    if distinct.dtype.char == "f" and np.count_nonzero(levels == levels) <= _MANY_LEVELS:
        levels = distinct.astype(str).astype(float)  # So that 0.1 is one code at any precision.
    kept = _are_answers(levels, missing)
    counts = np.bincount(cells, minlength=len(distinct) + 1)
    if not keep_unused:
        np.logical_and(kept, counts[1:], out=kept)
    levels = levels[kept]
    level_of = np.empty(len(counts), np.intp)
    level_of.fill(-1)
    level_of[1:][kept] = np.arange(len(levels))
    return Answers(column, levels, cells, level_of, counts)


def _from_objects(
    column: Column, cells: Array, distinct: Array, missing: tuple[Code, ...], merge: bool
) -> Answers:
    """With `merge`, spellings of one code are one level. Ordered categories stay apart."""
    absent = {key(code) for code in missing}
    positions: dict[Code, int] = {}
    levels: list[Code] = []
    blanks = []
    level_of = np.full(len(distinct) + 1, -1)
    for position, value in enumerate(distinct.tolist(), 1):
        code = plain_code(value)
        if code is None:
            raise DataError(
                f"Answers must be numbers, booleans or text, but item {item_name(column.name)} has "
                f"{_short(value)} in {column.place(int((cells == position).argmax()))}. "
                "Remove the column if it is not an item."
            )
        if key(code) in absent:
            continue
        if is_no_answer(code):
            blanks.append(str(code).strip())
            continue
        code = as_number(code)
        level_of[position] = positions.setdefault(key(code) if merge else code, len(levels))
        if level_of[position] == len(levels):
            levels.append(code.strip() if merge and isinstance(code, str) else code)
    array = np.array(levels, float if all(map(is_number, levels)) else object)
    counts = np.bincount(cells, minlength=len(level_of))
    return Answers(column, array, cells, level_of, counts, blanks=tuple(filter(None, blanks)))


def plain_code(value: Any) -> Code | None:
    """As one of Python's own types, or None for what cannot be an answer."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Decimal) or (isinstance(value, int) and abs(value) > 2**63):
        return float(Decimal(value))
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, pd.Interval):  # What pandas.cut makes.
        return str(value)
    return value if isinstance(value, Code) else None


def _short(value: Any) -> str:
    if isinstance(value, float):
        return shown(value)
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
