"""Where the table is in a text file: its separator, its header and its first row."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import NamedTuple

from sparsemirt.data.table import check_width, numbered_repeats
from sparsemirt.data.table.shapes import refuse_fixed_width
from sparsemirt.errors import DataError
from sparsemirt.io.text.headers import (
    completes,
    is_answer,
    is_numeric,
    is_second_header,
    joined,
    numbers_in,
)
from sparsemirt.messages import arg

_SEPARATORS = "\t;|,"
_SAMPLE_RECORDS = 200
_SAMPLE_CELLS = 20_000


class TextRow(NamedTuple):
    """A row of the file: its first line from 1, the offset of its first byte, and its cells."""

    line: int
    offset: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


@dataclass(frozen=True)
class TextLayout:
    """names: one for each cell of a row, "" where there is none. rows: the first rows of data."""

    sep: str
    names: list[str]
    rows: list[TextRow]
    texts: dict[str, str]


def find_layout(data: bytes, sep: str | None, header: int | None, notes: list[str]) -> TextLayout:
    declared = re.match(rb'"?sep=([ -~\t])"?[,;\t]*\r?\n', data, re.IGNORECASE)  # Excel's hint.
    sep = sep or (declared[1].decode() if declared else _separator(data, header or 1))
    head = _sample(data, sep, header or 1 + bool(declared))
    while head and not head[0].filled and header != 0:
        head.pop(0)
    if not head:
        raise DataError(
            f"{arg('header')} must be a line of the table, but the file ends before line {header}."
            if header
            else "The file must hold a table, but it is empty."
        )
    texts: list[str] = []
    if header is None:
        if sep == " " or _usual_width(head) == 1:
            refuse_fixed_width(
                data[head[0].offset :][:100_000].decode(errors="ignore").splitlines()
            )
        names, texts, rows = _split_at_header(head, notes)
    else:
        names, rows = (head[0].cells, head[1:]) if header else (None, head)
    if not rows:
        raise DataError("The responses must have at least one row, but there are no rows.")
    if names is None:
        width = max(len(row.cells) for row in rows)
        used = [j for j in range(width) if any(row.cells[j:] for row in rows)]
        names = [f"item{j + 1}" for j in used]
    check_width(sum(map(bool, names)))
    distinct, note = numbered_repeats([name or f"\0{j}" for j, name in enumerate(names)])
    names = [name and new for name, new in zip(names, distinct, strict=True)]
    notes += [f"columns {note}"] * bool(note)
    return TextLayout(sep, _fit_to_rows(names, rows), rows, dict(zip(names, texts, strict=False)))


def records(data: bytes, sep: str, *, strict: bool = False) -> Iterator[TextRow]:
    """The file's rows, but for empty lines, with their cells trimmed."""
    stream = io.BytesIO(data)
    lines = (line.decode().strip(" \r\n") + "\n" for line in stream)
    reader = csv.reader(lines, delimiter=sep, skipinitialspace=True, strict=strict)
    line, offset = 1, 0
    try:
        for cells in reader:
            if len(cells) > 1 or any(cell.strip() for cell in cells):
                yield TextRow(line, offset, [cell.strip() for cell in cells])
            line, offset = reader.line_num + 1, stream.tell()
    except csv.Error as error:
        raise DataError(
            f"A quoted cell must end with a quote before the next separator, but one from line "
            f"{line} does not, or is far too long."
        ) from error


def _sample(data: bytes, sep: str, first_line: int) -> list[TextRow]:
    head: list[TextRow] = []
    cells = 0
    for record in islice((r for r in records(data, sep) if r.line >= first_line), _SAMPLE_RECORDS):
        head.append(record)
        cells += len(record.cells)
        if cells > _SAMPLE_CELLS and len(head) >= 20:
            break
    return head


def _usual_width(rows: list[TextRow]) -> int:
    widths = Counter(len(row.cells) for row in rows)
    return max(widths, key=lambda width: (widths[width] * (width > 1), width))


def _separator(data: bytes, first_line: int) -> str:
    """The one that gives most rows the same width, and then leaves least inside the cells."""
    scores = {}
    for sep in _SEPARATORS + " ":
        try:
            head = _sample(data, sep, first_line)[:20] if sep.encode() in data[:1_000_000] else []
        except DataError:
            continue
        if head and (width := _usual_width(head)) > 1:
            even = [row for row in head if len(row.cells) == width]
            cells = [cell for row in even for cell in row.cells]
            clean = sum(is_answer(c) or not set(c) & set(_SEPARATORS) for c in cells) / len(cells)
            if sep != " " or (clean == 1 and len(even) > len(head) / 2):
                scores[sep] = (len(even) / len(head), clean)
    return max(scores, key=scores.__getitem__) if scores else ","


def _split_at_header(
    head: list[TextRow], notes: list[str]
) -> tuple[list[str] | None, list[str], list[TextRow]]:
    """The columns' names and texts, and the rows below them."""
    width = _usual_width(head)
    used = len({j for row in head for j, cell in enumerate(row.cells) if cell})
    start = next((i for i, row in enumerate(head) if not _is_title(row, width, used)), 0)
    if head[start + 1 :] and len(head[start].cells) < width == len(head[start + 1].filled):
        start += not any(map(is_answer, head[start + 1].cells))  # A title with a comma in it.
    two_rows = start > 0 and completes(head[start - 1].cells, head[start].cells)
    start -= two_rows
    first, rows = head[start], head[start + 1 :]
    if start:
        title = " ".join(head[0].filled)[:60]
        notes.append(f"the table starts on line {first.line}; above it {title!r} was skipped.")

    answers = [cell for cell in first.filled if is_answer(cell)]
    if len(answers) > len(first.filled) / 2 and not _are_item_numbers(first, rows):
        if start or len(set(answers)) == len(answers):
            raise DataError(
                f"The header is ambiguous: line {first.line} could be column names or answers "
                f"({', '.join(first.filled[:6])}). Set {arg('header')} to the line of the names, "
                "or to 0 if there is none."
            )
        notes.append("there is no header, so the columns are named item1, item2 and so on.")
        return None, [], head
    for n, row in enumerate(rows[:2]):
        if any(re.match(r"""\{["']ImportId["']""", cell) for cell in row.cells):
            notes.append("the lines of Qualtrics labels under the header were skipped.")
            return first.cells, rows[0].cells if n else [], rows[n + 1 :]
    rows_below = [row.cells for row in rows if row.filled]
    if not (two_rows or (rows and rows[0].filled and is_second_header(rows_below))):
        return first.cells, [], rows
    names, texts = joined(first.cells, rows[0].cells)
    example = next((name for name in reversed(names) if name), "")
    notes.append(
        f"lines {first.line} and {rows[0].line} were read as one header, with names such as "
        f"{example[:80]!r}. If only one holds the names, set {arg('header')} to its number."
    )
    return names, texts, rows[1:]


def _is_title(row: TextRow, width: int, used: int) -> bool:
    """Whether a row at the top is too short or too empty to name the columns."""
    if not row.filled or re.match(r"#+ ", row.cells[0]):
        return True
    if all(map(is_answer, row.filled)) and len(row.cells) == width:
        return False
    return len(row.filled) < used / 2 or (len(row.filled) == 1 < used)


def _are_item_numbers(first: TextRow, rows: list[TextRow]) -> bool:
    """Whether a row of numbers names columns: they rise past the answers, or sit beside a name."""
    numbers = numbers_in(first.cells)
    if len(set(numbers)) < max(len(numbers), 2) or not rows:
        return False
    corner = first.cells[0]
    if corner and not is_answer(corner) and all(is_numeric(row.cells[0]) for row in rows):
        return True
    highest = max(numbers_in({cell for row in rows for cell in row.cells[1:]}), default=0)
    run = len(numbers) > 2 and all(b - a == 1 for a, b in pairwise(numbers))
    return run and numbers[-1] > highest + (len(rows) < 10)


def _fit_to_rows(names: list[str], rows: list[TextRow]) -> list[str]:
    """Allow for a separator that ends the header or the rows alone, and for R's row names."""
    width = _usual_width(rows)
    while len(names) > width and not names[-1]:
        names = names[:-1]
    if width <= len(names):
        return names
    full = [row for row in rows if len(row.cells) == width]
    if not any(cell for row in full for cell in row.cells[len(names) :]):
        return names + [""] * (width - len(names))
    row_names = width == len(names) + 1 and _are_row_names([row.cells[0] for row in full])
    return ["", *names] if row_names and len(full) == len(rows) else names


def _are_row_names(cells: list[str]) -> bool:
    if len(set(cells)) < len(cells) or not all(cells):
        return False
    if all(cell.isdecimal() for cell in cells):
        return len(cells) > 20 or (len(cells) > 2 and cells == sorted(cells, key=float))
    return not any(map(is_answer, cells))
