"""Responses as named columns, before their values are looked at."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.data.words import Code, as_number, tidy
from sparsemirt.errors import DataError, listing
from sparsemirt.limits import MAX_ITEMS, check_items, check_memory
from sparsemirt.messages import phrase, row_name

_SHAPE = "The responses must be a table with persons in rows and items in columns"
_SMALL_CELLS = 500_000
# Keys of a frame's `attrs`, named as pyreadstat and pandas.read_spss name them.
TEXTS, VALUE_LABELS = "column_names_to_labels", "variable_value_labels"
KEY_ROW = "answer_key"


@dataclass(frozen=True, eq=False)
class Column:
    """One item's raw answers.

    In long format `persons` says whose each is, and `lines` which row of the input it came from.
    Otherwise there is one for every person. `emptied` marks the cells of rows that were left out.
    """

    name: str
    values: Any
    persons: Array | None = None
    lines: Array | None = None
    emptied: Array | None = None

    def place(self, position: int) -> str:
        return row_name(int(position if self.lines is None else self.lines[position]))


@dataclass(eq=False)
class ResponseTable:
    """The items' columns, the persons' labels and weights, and what was said on the way.

    skipped: the rows that were emptied. key: by column, what a row of right answers held.
    """

    columns: list[Column]
    index: pd.Index
    weights: Array | None = None
    identifier: str | None = None
    header: tuple[str, ...] = ()
    notes: list[str] = field(default_factory=list)
    beside: pd.DataFrame = field(default_factory=pd.DataFrame)
    skipped: tuple[int, ...] = ()
    key: dict[str, Any] = field(default_factory=dict)

    @property
    def choices(self) -> Sequence[str]:
        """The names that `items=` chooses among."""
        return self.header or [column.name for column in self.columns]

    def drop(self, names: Collection[str]) -> None:
        """Take out columns that are no items."""
        self.header = tuple(self.choices)
        self.columns = [column for column in self.columns if column.name not in names]


def annotated(
    frame: pd.DataFrame, texts: Mapping[str, Any], labels: Mapping[str, Any]
) -> pd.DataFrame:
    """The frame, with its columns' questions and the labels of their codes in its `attrs`."""
    texts = {name: text for name, text in texts.items() if text and text != name}
    for kind, given in ((TEXTS, texts), (VALUE_LABELS, labels)):
        if kept := {name: v for name, v in given.items() if v and name in frame.columns}:
            frame.attrs[kind] = kept
    return frame


def attribute(data: Any, name: str, kind: Any) -> dict[str, Any]:
    """By column, what a frame's `attrs` hold under this name, where that is of this kind."""
    found = data.attrs.get(name) if isinstance(data, pd.DataFrame) else None
    pairs = found.items() if isinstance(found, Mapping) else ()
    return {column_name(column): v for column, v in pairs if isinstance(v, kind) and v != ""}


def value_labels(data: Any) -> dict[str, dict[Code, str]]:
    """By column, the label of each code."""
    return {
        name: {as_number(code): str(text) for code, text in own.items() if isinstance(code, Code)}
        for name, own in attribute(data, VALUE_LABELS, Mapping).items()
    }


def as_frame(
    data: Any, *, single: bool = False, notes: list[str] | None = None
) -> tuple[pd.DataFrame, bool]:
    """Any table as a frame with distinct text names, and whether those were the user's own.

    With `single`, a vector is taken as one person's row. The frame may be the user's own, and
    must not be changed. A repeated name is numbered, and `notes` is told.
    """
    frame, named = _convert(data, single)
    check_width(frame.shape[1])
    if len(frame) == 0:
        raise DataError("The responses must have at least one row, but there are no rows.")
    given = frame.columns.tolist()
    if named:
        names = [column_name(name) for name in given]
        named = not isinstance(frame.columns, pd.RangeIndex)
    else:
        names = [f"item{j + 1}" for j in range(frame.shape[1])]
    names, note = numbered_repeats(names)
    if note and notes is not None:
        notes.append(f"Columns {note}")
    plain = frame.columns.inferred_type == "string" and all(type(name) is str for name in given)
    if not plain or names != given or frame.attrs:
        frame = frame.copy(deep=False)
        frame.attrs = {}  # pandas would copy them all with every column that is taken.
        frame.columns = pd.Index(names, dtype=object)
    # pandas can hash neither half floats nor bytes in the other order.
    odd = [n for n, dtype in zip(names, frame.dtypes, strict=True) if _is_unhashable(dtype)]
    return frame.astype(dict.fromkeys(odd, float)) if odd else frame, named


def column_values(frame: pd.DataFrame) -> list[Any]:
    """Each column's array. Copying a small table of numbers is quicker than a Series for each."""
    dtypes = set(frame.dtypes) if frame.size <= _SMALL_CELLS else set()
    if len(dtypes) == 1 and holds_numbers(dtypes.pop()):
        return list(np.ascontiguousarray(frame.to_numpy().T))
    return [unwrapped(series.array) for _, series in frame.items()]


def unwrapped(values: Any) -> Any:
    """The NumPy array inside pandas' wrapper. Any other array as it is."""
    return np.asarray(values) if isinstance(values, pd.arrays.NumpyExtensionArray) else values


def holds_numbers(dtype: Any) -> bool:
    """Whether this is one of NumPy's own integers or floats."""
    return isinstance(dtype, np.dtype) and dtype.kind in "iuf"


def respelled(names: list[str], known: set[str]) -> list[str]:
    """Names that differ from a known one only in case, spaces or accents' encoding, as that one."""
    absent: dict[str, list[str]] = {}
    for name in known.difference(names):
        absent.setdefault(tidy(name), []).append(name)
    matches = [[] if name in known else absent.pop(tidy(name), []) for name in names]
    return [
        match[0] if len(match) == 1 else name for name, match in zip(names, matches, strict=True)
    ]


def column_name(name: Any) -> str:
    if isinstance(name, tuple):
        return "_".join(filter(None, map(column_name, name)))
    return str(int(name) if isinstance(name, float) and name.is_integer() else name)


def check_width(ncolumns: int) -> None:
    """An early refusal. The exact check comes once identifiers are set aside."""
    if ncolumns > MAX_ITEMS + 20:
        check_items(ncolumns)


def numbered_repeats(names: list[str]) -> tuple[list[str], str]:
    """With "a (1)" and "a (2)" for two named "a", and the end of a note if there are any."""
    repeated = {name: 0 for name, times in Counter(names).items() if times > 1}
    if not repeated:
        return names, ""
    taken, distinct = set(names), []
    for name in names:
        new = name
        while name in repeated and new in taken:
            repeated[name] += 1
            new = f"{name} ({repeated[name]})"
        taken.add(new)
        distinct.append(new)
    example = distinct[names.index(next(iter(repeated)))]
    note = f"with a repeated name were numbered from the left, as in {example!r}"
    return distinct, f"{note}: {listing(repeated)}."


def check_distinct(names: list[str]) -> None:
    for name, times in Counter(names).items():
        if times > 1:
            places = [str(j + 1) for j, other in enumerate(names) if other == name]
            raise DataError(
                f"Column names must be distinct, but {name!r} is repeated: it names columns "
                f"{' and '.join(places[:4])}{phrase('from_one')}."
            )


def _is_unhashable(dtype: Any) -> bool:
    return holds_numbers(dtype) and (not dtype.isnative or dtype.char in "eg")


def _convert(data: Any, single: bool) -> tuple[pd.DataFrame, bool]:
    if isinstance(data, str | bytes | PathLike):
        raise DataError(f"{_SHAPE}, but this is text or a path. Read files with read_responses().")
    if hasattr(data, "to_pandas") and not isinstance(data, pd.DataFrame | pd.Series):
        data = data.to_pandas()
    if isinstance(data, pd.Series):
        if data.index.nlevels == 2:
            return data.to_frame("response" if data.name is None else data.name), True
        if single and pd.api.types.is_integer_dtype(data.index):
            return pd.DataFrame([data.tolist()], [data.name or 0], _numbered(data.index)), True
        return (data.to_frame().T if single else data.to_frame()), True
    if isinstance(data, pd.DataFrame):
        return data, True
    if isinstance(data, Mapping):
        return _from_mapping(data, single), True
    if isinstance(data, list | tuple):
        return _from_rows(data, single)
    return _from_array(data, single)


def _numbered(index: pd.Index) -> pd.Index:
    return pd.RangeIndex(len(index)) if index.equals(pd.RangeIndex(len(index))) else index


def _from_mapping(data: Mapping[Any, Any], single: bool) -> pd.DataFrame:
    lengths = {name: len(v) if pd.api.types.is_list_like(v) else None for name, v in data.items()}
    if single and set(lengths.values()) == {None}:
        return pd.DataFrame([dict(data)])
    for name, length in lengths.items():
        if length is None or getattr(data[name], "ndim", 1) != 1:
            raise DataError(f"Each column must be a list of answers, but {name!r} is not.")
        if length != next(iter(lengths.values())):
            first = next(iter(lengths))
            raise DataError(
                f"Columns must have one length, but {first!r} has {lengths[first]} values "
                f"and {name!r} has {length}."
            )
    return pd.DataFrame(dict(data))


def _from_rows(rows: Any, single: bool) -> tuple[pd.DataFrame, bool]:
    if rows and all(isinstance(row, Mapping | pd.Series) for row in rows):
        return pd.DataFrame([dict(row) for row in rows]), True
    if rows and not any(pd.api.types.is_list_like(row) for row in rows):
        return _from_array(np.array(rows, dtype=object), single)
    lengths = [len(row) if pd.api.types.is_list_like(row) else 1 for row in rows]
    for i, length in enumerate(lengths):
        if length != lengths[0] or not pd.api.types.is_list_like(rows[i]):
            raise DataError(
                f"Rows must be lists of one length, but the first has {lengths[0]} values "
                f"and {row_name(i)} has {length}."
            )
    return pd.DataFrame([list(row) for row in rows]), False


def _from_array(data: Any, single: bool) -> tuple[pd.DataFrame, bool]:
    if hasattr(data, "toarray"):
        raise DataError(
            f"{_SHAPE}, but a sparse matrix does not tell a zero from no answer. Give a dense "
            f"array, or long format with the columns {listing(('person', 'item', 'response'))}."
        )
    if not hasattr(data, "__array__"):
        raise DataError(f"{_SHAPE}, but this is of type {type(data).__name__}.")
    array = data if isinstance(data, np.ma.MaskedArray) else np.asarray(data)
    if array.dtype.names:
        return _from_records(array), True
    if single and array.ndim == 1:
        array = array[None, :]
    if array.ndim != 2:
        raise DataError(f"{_SHAPE}, but this array has the shape {array.shape}.")
    check_memory(array.size, f"Coding {array.shape[0]:,} × {array.shape[1]:,} responses")
    return pd.DataFrame(array, copy=False), False


def _from_records(array: Array) -> pd.DataFrame:
    """Field by field, since pandas cannot take a masked array of records."""
    names = array.dtype.names or ()
    if array.ndim > 1 or any(array.dtype[name].shape or array.dtype[name].names for name in names):
        raise DataError(f"{_SHAPE}, but these records are nested, or have several dimensions.")
    fields = {name: np.ma.atleast_1d(array[name]) for name in names}
    return pd.DataFrame(
        {
            name: pd.Series(np.ma.getdata(values)).mask(np.ma.getmaskarray(values))
            for name, values in fields.items()
        }
    )
