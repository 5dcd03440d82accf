"""Writing tables: whole, never over an input, and safe to open in a spreadsheet."""

import csv
import os
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd

from sparsemirt.cli.interrupts import orderly
from sparsemirt.data.words import as_number, is_number
from sparsemirt.errors import DataError
from sparsemirt.io.files import as_path, replacing

SAVED_FIT = "fit.sparsemirt"

_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")


def check_outputs(flag: str, outputs: Iterable[Path], inputs: Iterable[str | None]) -> None:
    """Refuse before the work is done, and not after."""
    sources = [source for name in inputs if name and os.path.isfile(source := as_path(name))]
    for output in outputs:
        if os.path.exists(output) and any(map(output.samefile, sources)):
            raise DataError(f"{flag} must not overwrite an input, but {str(output)!r} is one.")
        if os.path.isdir(output):
            raise DataError(f"{flag} must write the file {str(output)!r}, but that is a folder.")
        if os.path.exists(output) and not os.path.isfile(output):
            continue
        folder = next(filter(os.path.exists, output.absolute().parents))
        if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
            raise DataError(f"{flag} needs a folder to write in, but {str(folder)!r} is not one.")


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DataError(f"Cannot make the folder {str(folder)!r}: {error.strerror}.") from error


def write_csv(table: pd.DataFrame, path: Path | None) -> None:
    """The table's columns, without its index, in UTF-8. With no `path`, to standard output."""
    header = [as_text(name) for name in table.columns]
    table, texts = table.set_axis(range(len(header)), axis=1), list(header)
    for position, column in table.items():
        if column.dtype.kind not in "biufmM":
            table[position] = column.astype(object).map(as_text)
            texts += table[position].tolist()
    # Left to itself, the writer does not quote a carriage return, and a new row would start there.
    returns = any("\r" in text for text in texts if isinstance(text, str))
    quoting = csv.QUOTE_NONNUMERIC if returns else csv.QUOTE_MINIMAL

    def write(stream: BinaryIO) -> None:
        table.to_csv(stream, header=header, index=False, quoting=quoting, errors="backslashreplace")

    if path is None:
        if sys.stdout:
            write(sys.stdout.buffer)
        return
    make_folder(path.parent)
    with orderly(), replacing(path) as stream:
        write(stream)


def by_row(table: pd.DataFrame) -> pd.DataFrame:
    """With the persons' labels first, or else their row numbers from 1."""
    if table.index.name is None and table.index.equals(pd.RangeIndex(len(table))):
        table = table.set_axis(pd.RangeIndex(1, len(table) + 1))
    return labelled(table, "row")


def labelled(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """With the index as the first column, called `name` if it has no name of its own."""
    names = [name if given is None else given for given in table.index.names]
    return table.rename_axis(names).reset_index(allow_duplicates=True)


def as_text(cell: Any) -> Any:
    """Text that a spreadsheet would run gets the apostrophe that marks it as text there."""
    if isinstance(cell, str) and _FORMULA.match(cell) and not _is_numeral(cell):
        return f"'{cell}"
    return cell


def as_written(cell: Any) -> Any:
    """The reverse of `as_text`."""
    return cell[1:] if isinstance(cell, str) and as_text(cell[1:]) == cell != "" else cell


def _is_numeral(text: str) -> bool:
    return text.isascii() and is_number(as_number(text)) and "inf" not in text.lower()
