"""A sheet of an Excel or OpenDocument workbook, as the text of a CSV file."""

import csv
import io
import re
from types import ModuleType
from typing import Any
from zipfile import ZipFile

from sparsemirt.data.words.wordings import is_listed
from sparsemirt.errors import DataError, listing
from sparsemirt.io.binary.formulas import column_number, restore_errors
from sparsemirt.io.binary.libraries import check_cells, damage, optional
from sparsemirt.io.binary.ods import Outline
from sparsemirt.io.binary.packed import BLOCK, is_ods, opened
from sparsemirt.limits import check_unpacked
from sparsemirt.messages import arg, shown

_CELL_ADDRESS = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{1,7})(\d{1,12})["']""")
_BYTES_PER_SHEET_CELL = 64


def sheet_as_csv(data: bytes, sheet: str | int | None, notes: list[str]) -> bytes:
    """One sheet as text, so that titles, blank rows and "N/A" are handled as in any CSV."""
    calamine = optional("python_calamine", "Excel and OpenDocument")
    with damage("workbook"):
        outline = _check_size(data) if data.startswith(b"PK") else None
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        chosen = _choose_sheet(book, sheet, calamine, notes)
        rows = chosen.to_python(skip_empty_area=False)
        if outline:
            for lines, columns, error in outline.errors[chosen.name]:
                for row in rows[lines.start : lines.stop]:
                    row[columns.start : columns.stop] = ["".join(error)] * len(columns)
        elif data.startswith(b"PK"):
            restore_errors(rows, data, chosen.name, notes)
        elif any("" in row for row in rows):
            notes.append(
                "in the old xls format an error such as #DIV/0! cannot be told from an empty "
                "cell, and is read as no answer. Save it as xlsx to have such cells checked."
            )
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell_text, row) for row in rows)
    return text.getvalue().encode(errors="replace")


def _check_size(data: bytes) -> Outline | None:
    """A sheet is loaded as a full rectangle, which one far-off cell can make enormous."""
    with opened(data, "this workbook") as archive:
        if not is_ods(archive):
            _check_xlsx(archive)
            return None
        with archive.open("content.xml") as content:
            outline = Outline(content)
    for nrows, ncolumns in outline.extents.values():
        check_cells(nrows, ncolumns, _BYTES_PER_SHEET_CELL)
    cells = sum(nrows * ncolumns for nrows, ncolumns in outline.extents.values())
    check_unpacked(8 * cells + outline.characters, len(data), "this workbook's repeated cells")
    return outline


def _check_xlsx(archive: ZipFile) -> None:
    sheets = [name for name in archive.namelist() if re.search(r"(?i)sheets/.*\.xml$", name)]
    if not sheets:
        raise DataError("A workbook must be xlsx, xls or ods. Save this one as one of those.")
    for name in sheets:
        nrows = ncolumns = 0
        with archive.open(name) as stream:
            tail = b""
            while block := stream.read(BLOCK):
                # Cells that only have a format end in "/>", and are not loaded.
                filled = re.sub(rb"<c [^<>]*/>", b"", tail + block)
                if addresses := _CELL_ADDRESS.findall(filled):
                    letters, numbers = map(set, zip(*addresses, strict=True))
                    nrows = max(nrows, *map(int, numbers))
                    ncolumns = max(ncolumns, *map(column_number, letters))
                tail = block[-64:]
        check_cells(nrows, ncolumns, _BYTES_PER_SHEET_CELL)


def _choose_sheet(
    book: Any, sheet: str | int | None, calamine: ModuleType, notes: list[str]
) -> Any:
    names = book.sheet_names
    if sheet is None:
        filled = [
            about.name
            for about in book.sheets_metadata
            if about.visible == calamine.SheetVisibleEnum.Visible
            and about.typ == calamine.SheetTypeEnum.WorkSheet
            and (len(names) == 1 or book.get_sheet_by_name(about.name).height)
        ]
        tables = [name for name in filled if not is_listed(name, "explanations")]
        if len(tables) == 1 < len(filled):
            notes.append(f"the sheet {tables[0]!r} was read, of {listing(filled)}.")
            filled = tables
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
