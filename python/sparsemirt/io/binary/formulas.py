"""What a workbook's formulas left in place of a value. Calamine gives such cells as empty."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from sparsemirt.errors import listing

# An error, or a formula with no value after it. Most sheets have neither, and are not parsed.
_SUSPECT = re.compile(
    rb"""t\s*=\s*["']e["']|<(/(\w+:)?f|(\w+:)?f\b[^<>]*/)>(?!\s*<(\w+:)?v>[^<])"""
)
_ADDRESS = re.compile(r"([A-Za-z]+)(\d+)")


def restore_errors(rows: list[list[Any]], data: bytes, sheet: str, notes: list[str]) -> None:
    """Write errors such as #DIV/0! into an xlsx sheet's rows, as its CSV would have them."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        xml = archive.read(_sheet_path(archive, sheet))
    if not _SUSPECT.search(xml):
        return
    uncalculated = []
    for i, j, cell in _cells(xml):
        value = cell.findtext("{*}v")
        if cell.get("t") == "e" and value:
            rows[i][j] = value
        elif not value and cell.get("t") != "str" and cell.find("{*}f") is not None:
            uncalculated.append(cell.get("r") or f"R{i + 1}C{j + 1}")
    if uncalculated:
        notes.append(
            f"formulas that were never calculated were read as empty: {listing(uncalculated)}. "
            "Open and save the workbook to calculate them."
        )


def column_number(letters: bytes) -> int:
    """1 for A, 27 for AA."""
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters.upper()[::-1]))


def _sheet_path(archive: zipfile.ZipFile, sheet: str) -> str:
    paths = {name.replace("\\", "/").casefold(): name for name in archive.namelist()}
    book, links = (
        ElementTree.fromstring(archive.read(paths[name]))
        for name in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    )
    entry = next(e for e in book.iterfind("{*}sheets/{*}sheet") if e.get("name") == sheet)
    link = next(value for name, value in entry.items() if name.endswith("}id"))
    target = next(e.attrib["Target"] for e in links if e.get("Id") == link).casefold()
    return paths.get(posixpath.normpath(f"xl/{target}")) or paths[target.lstrip("/")]


def _cells(xml: bytes) -> Iterator[tuple[int, int, ElementTree.Element]]:
    """Each cell after its row and column from 0. One without an address follows the last."""
    i = -1
    for _, row in ElementTree.iterparse(io.BytesIO(xml)):
        if row.tag.rpartition("}")[2] != "row":
            continue
        i, j = int(row.get("r", i + 2)) - 1, -1
        for cell in row.iterfind("{*}c"):
            j += 1
            if address := _ADDRESS.fullmatch(cell.get("r", "")):
                i, j = int(address[2]) - 1, column_number(address[1].encode()) - 1
            yield i, j, cell
        row.clear()
