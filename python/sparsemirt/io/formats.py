"""Workbooks, statistics packages' files, Parquet and gzip. The libraries load when needed."""

import csv
import gzip
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd

from sparsemirt.data.table import annotated
from sparsemirt.errors import DataError, listing
from sparsemirt.io.formulas import column_number, restore_errors
from sparsemirt.limits import check_archive, check_memory, check_unpacked
from sparsemirt.messages import arg, phrase, shown

_BLOCK = 1 << 22
_CELL_ADDRESS = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{1,7})(\d{1,12})["']""")
_BYTES_PER_SHEET_CELL = 64


def sheet_as_csv(data: bytes, sheet: str | int | None, notes: list[str]) -> bytes:
    """One sheet as text, so that titles, blank rows and "N/A" are handled as in any CSV."""
    calamine = _optional("python_calamine", "Excel")
    with _damage("workbook"):
        if data.startswith(b"PK"):
            _check_workbook(data)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        chosen = _choose_sheet(book, sheet, calamine)
        rows = chosen.to_python(skip_empty_area=False)
        if data.startswith(b"PK"):
            restore_errors(rows, data, chosen.name, notes)
        elif any("" in row for row in rows):
            notes.append(
                "in the old xls format an error such as #DIV/0! cannot be told from an empty "
                "cell, and is read as no answer. Save it as xlsx to have such cells checked."
            )
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell_text, row) for row in rows)
    return text.getvalue().encode()


def read_spss(file: Path, encoding: str | None) -> pd.DataFrame:
    """Codes rather than their labels, with user-missing values as missing."""
    pyreadstat = _optional("pyreadstat", "SPSS")
    with _damage("SPSS file"):
        about = pyreadstat.read_sav(str(file), metadataonly=True, encoding=encoding)[1]
        _check_cells(about.number_rows or 0, about.number_columns, 16)
        frame = pyreadstat.read_sav(str(file), user_missing=False, encoding=encoding)[0]
        return annotated(frame, about.column_names_to_labels, about.variable_value_labels)


def read_stata(data: bytes) -> pd.DataFrame:
    """Codes rather than their labels, with ., .a, .b and so on as missing."""
    with (
        _damage("Stata file"),
        pd.read_stata(io.BytesIO(data), convert_categoricals=False, iterator=True) as reader,
    ):
        return annotated(reader.read(), reader.variable_labels(), {})


def read_parquet(data: bytes) -> pd.DataFrame:
    parquet = _optional("pyarrow.parquet", "Parquet")
    with _damage("Parquet file"):
        file = parquet.ParquetFile(io.BytesIO(data))
        about = file.metadata
        _check_cells(about.num_rows, about.num_columns, 16)
        groups = [about.row_group(i).total_byte_size for i in range(about.num_row_groups)]
        check_unpacked(sum(groups), len(data), "this one")
        return file.read(use_pandas_metadata=True).to_pandas()


def gunzip(data: bytes) -> bytes:
    """Unpacks in blocks, since gzip does not reliably declare its size."""
    text = io.BytesIO()
    with _damage("gzip file"), gzip.open(io.BytesIO(data)) as stream:
        while text.write(stream.read(_BLOCK)):
            check_unpacked(text.tell(), len(data), "even the start of this one")
    return text.getvalue()


def _optional(module: str, kind: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise DataError(
            f"Reading {kind} files needs the package {module.split('.')[0].replace('_', '-')}. "
            f"Install it with: {phrase('install_files')}"
        ) from error


@contextmanager
def _damage(kind: str) -> Iterator[None]:
    """Each library has its own many errors for a broken file."""
    try:
        yield
    except DataError:
        raise
    except Exception as error:
        raise DataError(f"It is damaged, or not a readable {kind}: {error}") from error


def _check_cells(nrows: int, ncolumns: int, size: int) -> None:
    check_memory(size * nrows * ncolumns, f"Its table of {nrows:,} rows by {ncolumns:,} columns")


def _check_workbook(data: bytes) -> None:
    """A sheet is loaded as a full rectangle, which one far-off cell can make enormous."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_archive(archive, "this workbook")
        sheets = [name for name in archive.namelist() if re.search(r"(?i)sheets/.*\.xml$", name)]
        if not sheets:
            raise DataError("A zip file must be an xlsx workbook. Unpack or convert this one.")
        for name in sheets:
            nrows = ncolumns = 0
            with archive.open(name) as stream:
                tail = b""
                while block := stream.read(_BLOCK):
                    # Cells that only have a format end in "/>", and are not loaded.
                    filled = re.sub(rb"<c [^<>]*/>", b"", tail + block)
                    if addresses := _CELL_ADDRESS.findall(filled):
                        letters, numbers = map(set, zip(*addresses, strict=True))
                        nrows = max(nrows, *map(int, numbers))
                        ncolumns = max(ncolumns, *map(column_number, letters))
                    tail = block[-64:]
            _check_cells(nrows, ncolumns, _BYTES_PER_SHEET_CELL)


def _choose_sheet(book: Any, sheet: str | int | None, calamine: ModuleType) -> Any:
    names = book.sheet_names
    if sheet is None:
        filled = [
            about.name
            for about in book.sheets_metadata
            if about.visible == calamine.SheetVisibleEnum.Visible
            and about.typ == calamine.SheetTypeEnum.WorkSheet
            and (len(names) == 1 or book.get_sheet_by_name(about.name).height)
        ]
        if len(filled) > 1:
            raise DataError(
                f"The sheet is ambiguous: {listing(filled)} all hold data. Name one in "
                f"{arg('sheet')}."
            )
        return book.get_sheet_by_name((filled or names)[0])
    by_number = {str(number): name for number, name in enumerate(names, 1)}
    name = sheet if sheet in names else by_number.get(str(sheet))
    if name is None:
        raise DataError(
            f"{arg('sheet')} must be one of {listing(names)} or its number from 1, but it is "
            f"{shown(sheet)}."
        )
    return book.get_sheet_by_name(name)


def _cell_text(value: Any) -> Any:
    if isinstance(value, str):
        return " ".join(value.splitlines())  # Keeps a line of text to a row of the sheet.
    return int(value) if isinstance(value, float) and value.is_integer() else value
