"""One column's answers as its distinct values and which of them each cell holds."""

from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.data.table import Column
from sparsemirt.data.words import Code, as_number, is_no_answer, is_number, key
from sparsemirt.errors import DataError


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
    """

    column: Column
    levels: Array
    cells: Array
    level_of: Array
    counts: Array
    declared: bool = False
    ordered: bool = False
    blanks: tuple[str, ...] = ()

    @property
    def numeric(self) -> bool:
        return self.levels.dtype.kind == "f"

    def codes(self, which: Any = slice(None)) -> list[Code]:
        """Levels as plain Python values."""
        return [as_number(v) if self.numeric else v for v in self.levels[which].tolist()]

    def totals(self, weights: Array | None = None) -> Array:
        """How many cells hold each level, or their total weight."""
        raw = self.counts if weights is None else np.bincount(self.cells, weights, len(self.counts))
        return np.bincount(self.level_of + 1, raw, len(self.levels) + 1)[1:]

    def spread(self, per_level: Array, absent: float) -> Array:
        """For each cell its level's entry, or `absent`."""
        padded = np.append(per_level, np.array(absent, per_level.dtype))
        return padded[self.level_of].take(self.cells)

    def first(self, levels: Array) -> tuple[Code, str] | None:
        """The code and the place of the first cell that holds one of the levels in this mask."""
        if not levels.any() or not (holds := self.spread(levels, False)).any():
            return None
        position = int(holds.argmax())
        return self.codes([self.level_of[self.cells[position]]])[0], self.column.place(position)

    def forbid(self, levels: Array, rule: str, advice: str = "") -> None:
        """Raise if any cell holds one of the levels in this mask."""
        if found := self.first(levels):
            raise DataError(
                f"{rule}, but item {self.column.name!r} has {_short(found[0])} in {found[1]}. "
                f"{advice}".strip()
            )


def read_answers(column: Column, missing: tuple[Code, ...]) -> Answers:
    """Find a column's levels, leaving out whatever means no answer."""
    values = column.values
    declared = isinstance(values.dtype, pd.CategoricalDtype)
    ordered = declared and bool(values.ordered)
    if declared:
        cells, distinct = values.codes.astype(np.intp) + 1, np.asarray(values.categories)
    else:
        cells, distinct = _small_numbers(values) or _factorize(column)
    if distinct.dtype.kind in "iuf":
        answers = _from_numbers(column, cells, distinct, missing)
    else:
        answers = _from_objects(column, cells, distinct, missing, merge=not ordered)
    if answers.numeric:
        answers.forbid(np.isinf(answers.levels), "Answers must be finite")
    return replace(answers, declared=declared, ordered=ordered)


def missing_codes(missing: Any) -> tuple[Code, ...]:
    """The `missing=` argument as plain codes."""
    rule = "`missing=` must be a code or a list of codes (numbers or text)"
    if hasattr(missing, "keys") and not isinstance(missing, pd.Series):
        raise DataError(f"{rule}, but it is a mapping.")
    codes = []
    for value in missing if pd.api.types.is_list_like(missing) else [missing]:
        if pd.api.types.is_scalar(value) and pd.isna(value):
            continue
        code = _plain(value)
        if code is None or as_number(code) in (np.inf, -np.inf):
            raise DataError(f"{rule}, but it has {value!r}.")
        codes.append(as_number(code))
    return tuple(dict.fromkeys(codes))


def _small_numbers(values: Any) -> tuple[Array, Array] | None:
    """`_factorize` without hashing, for a long column of whole numbers of up to four digits."""
    if len(values) < 5000 or not isinstance(values, pd.arrays.NumpyExtensionArray):
        return None
    values = np.ascontiguousarray(values)
    if values.dtype.kind not in "if" or (np.modf(values[:100])[0] > 0).any():
        return None
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if not (float(low) > -10_000 and float(high) < 10_000):
        return None
    empty = int(np.floor(low)) - 1
    filled = np.fmax(values, empty) if values.dtype.kind == "f" else values
    whole = filled.astype(np.int16)
    if values.dtype.kind == "f" and (whole != filled).any():
        return None
    return (whole - np.int16(empty)).astype(np.intp), np.arange(empty + 1, int(high) + 1)


def _factorize(column: Column) -> tuple[Array, Array]:
    """Each cell's position among the distinct values, from 1, with 0 for an empty cell."""
    values = column.values
    if isinstance(values, pd.arrays.NumpyExtensionArray):
        values = np.asarray(values)
    try:
        cells, distinct = pd.factorize(values, size_hint=min(len(values), 50_000))
    except TypeError as error:
        raise DataError(
            f"A cell must hold one number or word, but item {column.name!r} has lists or the like."
        ) from error
    return cells + 1, np.asarray(distinct, dtype=object if values.dtype.kind in "mM" else None)


def _from_numbers(
    column: Column, cells: Array, distinct: Array, missing: tuple[Code, ...]
) -> Answers:
    levels = distinct.astype(float)
    if distinct.dtype == np.float32 and len(distinct) <= 1000:
        levels = distinct.astype(str).astype(float)  # So that 0.1 is one code at any precision.
    kept = ~(np.isnan(levels) | np.isin(levels, [code for code in missing if is_number(code)]))
    counts = np.bincount(cells, minlength=len(distinct) + 1)
    if not isinstance(column.values.dtype, pd.CategoricalDtype):
        kept &= counts[1:] > 0
    level_of = np.append(-1, np.where(kept, np.cumsum(kept) - 1, -1))
    return Answers(column, levels[kept], cells, level_of, counts)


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
        code = _plain(value)
        if code is None:
            raise DataError(
                f"Answers must be numbers, booleans or text, but item {column.name!r} has "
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


def _plain(value: Any) -> Code | None:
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
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
