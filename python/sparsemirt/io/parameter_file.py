"""A file of item parameters, whose table is found by its headings."""

import csv
import io
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.arguments.parameter_columns import is_blank, role, value_of
from sparsemirt.errors import DataError
from sparsemirt.io.binary import formats, packed
from sparsemirt.io.binary.workbooks import sheet_as_csv
from sparsemirt.io.files import as_path
from sparsemirt.io.read import read_responses
from sparsemirt.io.saved.archive import looks_saved
from sparsemirt.io.text.decoding import as_utf8
from sparsemirt.limits import check_memory

_SEPARATORS = ",;\t| "
_WORKBOOKS = (packed.ZIP, b"\xd0\xcf\x11\xe0")
# A title and its remarks take fewer lines than this.
_MOST_ABOVE = 50
_SUMMARY = re.compile(r"(?i)((grand )?totals?|sum|mean|average|median|sd|min(imum)?|max(imum)?):?")

# A row's line, from 1, and its cells.
_Row = tuple[int, list[str]]


def as_parameter_table(table: Any, notes: list[str]) -> Any:
    """What the file holds, as text, given a path. Anything else as it is."""
    if not isinstance(table, str | os.PathLike):
        return table
    file, said = as_path(table), list[str]()
    try:
        frame = _read(file, said)
    except OSError as error:
        raise DataError(f"Cannot read {str(file)!r}: {error.strerror or error}.") from error
    except DataError as error:
        raise DataError(f"Cannot read {file.name!r}. {error.message.marked}") from error.__cause__
    notes += [f"In {file.name!r}: {note}" for note in said]
    return frame


def is_parameter_file(path: str) -> bool:
    """Whether it has a table's headings. A saved fit, even a damaged one, has not."""
    file = as_path(path)
    if not file.is_file() or file.suffix == ".sparsemirt":
        return False
    try:
        if looks_saved(file):
            return False
        _read(file, [])
    except _BadTable:
        return True
    except (OSError, DataError):
        return False
    return True


class _BadTable(DataError):
    """The headings were found, and the rows under them are wrong."""


def _read(file: Path, notes: list[str]) -> pd.DataFrame:
    check_memory(50 * file.stat().st_size, "Reading it")
    data, suffix = file.read_bytes(), file.suffix
    if packed.is_plain_zip(data):
        data, suffix = packed.unzip(data, notes)
    if data.startswith(_WORKBOOKS):
        data = sheet_as_csv(data, None, notes)
    elif formats.kind_of(data, suffix):
        return read_responses(file)
    elif data.startswith(packed.GZIP):
        data = packed.gunzip(data)
    text = as_utf8(data, None, notes).decode()
    readings = [_rows(text, sep) for sep in _SEPARATORS]
    found = [
        (_recognised(cells), -line, n, at)
        for n, rows in enumerate(readings)
        for at, (line, cells) in enumerate(rows[:_MOST_ABOVE])
    ]
    # Spaces separate only where nothing else does, and the comma comes first among equals.
    firm = [own for own in found if own[0] > 1 and _SEPARATORS[own[2]] != " "]
    score, _, n, at = max(firm or found, key=lambda own: own[:2], default=(0, 0, 0, 0))
    if not score:
        raise DataError(
            "A table of parameters must have a line of headings, with `b`, `b1`, `d` or `d1` among "
            "them, but this file has none."
        )
    if above := [cells for _, cells in readings[n][:at] if not cells[0].startswith(("sep=", "$"))]:
        notes.append(f"above the table, {_words(above[0])} was skipped.")
    return _table(readings[n][at][1], readings[n][at + 1 :], _SEPARATORS[n] == " ", notes)


def _rows(text: str, sep: str) -> list[_Row]:
    if sep == " ":
        text = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text).replace("\t", " ")
    reader = csv.reader(io.StringIO(text), delimiter=sep, skipinitialspace=sep != "\t")
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error:
        return []
    return [(line, cells) for line, cells in rows if any(cells)]


def _recognised(cells: list[str]) -> int:
    """How many headings a line has, if it has those that every table needs."""
    kinds = [own[0] for own in map(role, filter(None, cells)) if own]
    return len(kinds) * bool({"b", "d", "c"} & set(kinds))


def _table(header: list[str], rows: list[_Row], spaced: bool, notes: list[str]) -> pd.DataFrame:
    # What R prints of mirt's list goes on with `$means` and `$cov`.
    end = next((n for n, (_, cells) in enumerate(rows) if cells[0] == "$means"), len(rows))
    if end < len(rows):
        notes.append("`$means` and what follows it were skipped.")
    body, skipped = [], []
    for line, cells in rows[:end]:
        values = [value_of(cell) for cell in cells]
        if any(value is not None and not np.isnan(value) for value in values):
            body.append((line, cells))
        elif cells != header and not all(is_blank(cell.strip(":")) for cell in cells):
            skipped.append(f"{_words(cells)} on line {line}")
    if skipped:
        more = f", and {len(skipped) - 3} more" * (len(skipped) > 3)
        notes.append(f"lines without a number were skipped: {', '.join(skipped[:3])}{more}.")
    totals: list[str] = []
    while body and _SUMMARY.fullmatch(next(filter(None, body[-1][1]))):
        totals.insert(0, next(filter(None, body.pop()[1])))
    if totals:
        notes.append(f"the rows of {', '.join(map(repr, totals))} under the items were skipped.")
    if not body:
        raise _BadTable("A table of parameters must have a row for each item, but it has no rows.")
    # R writes no heading over its rows' names.
    longest = max(body, key=lambda row: len(row[1]))[1]
    over_names = (role(header[0]) or ("item",))[0] in ("a", "b", "d")
    if over_names and len(longest) == len(header) + 1:
        numbered = [cells[0] for _, cells in body] == [str(n + 1) for n in range(len(body))]
        header = [""] * (numbered or value_of(longest[0]) is None) + header
    elif len(longest) == len(header) + 1 and all(cells[0].isdecimal() for _, cells in body):
        header = [""] * bool(longest[-1] and value_of(longest[1]) is None) + header
    for line, cells in body:
        if any(cells[len(header) :]):
            raise _BadTable(
                f"Every row must fit under the {len(header)} headings, but line {line} has "
                f"{len(cells)} cells. A decimal comma needs another separator, or quotes."
            )
        # Between spaces a blank cell leaves no trace, and only the last thresholds may be blank.
        lacking = (role(name) for name in header[len(cells) :])
        if spaced and not all(own and own[0] in ("b", "d") and own[1] for own in lacking):
            raise _BadTable(
                f"Line {line} has {len(cells)} cells for {len(header)} headings, so it could be "
                "read two ways. Write NA in the empty cells, or separate them with commas."
            )
    filled = [(cells + [""] * len(header))[: len(header)] for _, cells in body]
    frame = pd.DataFrame(filled, columns=header, dtype=object)
    return frame.loc[
        :, [bool(name) or any(row[j] for row in filled) for j, name in enumerate(header)]
    ]


def _words(cells: list[str]) -> str:
    return repr(" ".join(filter(None, cells))[:60])
