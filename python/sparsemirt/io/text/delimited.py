"""CSV and TSV: pandas parses, and whatever it would let pass in silence is checked here."""

import csv
import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.data.table import KEY_ROW, annotated, unwrapped
from sparsemirt.data.table.long import is_key_name
from sparsemirt.data.table.summary_rows import key_in, skipped_note, summary_rows
from sparsemirt.data.words import NO_ANSWER, as_number, is_no_answer, tidy
from sparsemirt.errors import DataError
from sparsemirt.io.text.layout import TextLayout, TextRow, find_layout, records
from sparsemirt.io.text.numerals import convert_text, decimal_mark
from sparsemirt.messages import arg

_LARGE_BYTES = 5_000_000
_CHUNK_CELLS = 1_000_000
_TOTALS = {"total", "totals", "grand total", "sum", "mean", "average"}


def read_delimited(
    data: bytes, sep: str | None, decimal: str | None, header: int | None, notes: list[str]
) -> pd.DataFrame:
    """The table in UTF-8 text."""
    layout = find_layout(data, sep, header, notes)
    verbatim = [j for j in range(len(layout.names)) if _holds_labels(layout, j)]
    sample = {c for row in layout.rows for j, c in enumerate(row.cells) if j not in verbatim}
    # The rows are read from `start` on, since cutting off the header would copy the whole file.
    data, start = data[: _end_of_table(data, layout, notes)], layout.rows[0].offset
    mark = decimal or decimal_mark(sample, layout.sep)
    if mark is None and layout.sep == ";" and not verbatim:
        # pandas would take a later 1.234 for a fraction without asking.
        mark = decimal_mark(_dotted_cells(data[start:]), layout.sep)

    large = len(data) - start > _LARGE_BYTES
    point = "," if mark == "," != layout.sep else "."
    parse = partial(_parse, sep=layout.sep, point=point, narrow=large)
    width = len(layout.names)
    frame = parse(data, width, verbatim, start=start)
    if frame is None or not _is_rectangular(memoryview(data)[start:], layout.sep, frame):
        frame = parse(_checked_rows(data, layout), width, verbatim)
    if frame is None:
        raise DataError("The file must hold a table, but its rows cannot be told apart.")

    names = [name or _spare_name(j, layout.names) for j, name in enumerate(layout.names)]
    columns = {n: frame[j] for j, n in enumerate(names) if layout.names[j] or frame[j].count()}
    text = [name for name, values in columns.items() if values.dtype.kind == "O"]
    labels = {names[j] for j in verbatim}
    columns |= convert_text({name: columns[name] for name in text}, labels, mark, layout.sep)
    frame = _without_spare_rows(pd.DataFrame(columns, copy=False))
    if rows := summary_rows([unwrapped(values.array) for _, values in frame.items()]):
        key = key_in(rows, frame)
        notes.append(f"rows of {skipped_note(rows, key)}")
        frame = _kept(frame, ~np.isin(np.arange(len(frame)), list(rows)))
        # Words in those rows may have been all that kept a column from being numbers.
        rest = {name: frame[name] for name in text if frame[name].dtype.kind == "O"}
        for name, values in convert_text(rest, labels, mark or ".", layout.sep).items():
            frame[name] = values
        frame.attrs |= {KEY_ROW: key} if key else {}
    return annotated(frame, layout.texts, {})


def _spare_name(j: int, taken: list[str]) -> str:
    name = f"Unnamed: {j}"
    while name in taken:
        name += ".1"
    return name


def _dotted_cells(body: bytes) -> Iterator[str]:
    for dot in islice(re.finditer(rb"\.\d[^;\n]*", body), 1000):
        before = re.split(rb"[;\n]", body[max(dot.start() - 40, 0) : dot.start()])[-1]
        yield (before + dot[0]).decode(errors="replace").strip('" \r')


def _holds_labels(layout: TextLayout, j: int) -> bool:
    """Whether a column holds labels, such as 007 or 1.10, that a number would not keep."""
    if not is_key_name(layout.names[j]) or layout.names[j].casefold() == "x":
        return False
    cells = [row.cells[j] for row in layout.rows if row.cells[j:]]
    if not layout.names[j] and j > 0:
        return False
    return any(re.fullmatch(r"0\d+|\d{16,}|\d+[.eE]\d+", cell) for cell in cells)


def _end_of_table(data: bytes, layout: TextLayout, notes: list[str]) -> int:
    """Where the rows end and a footer of totals or lone phrases begins."""
    start = max(data.find(b"\n", max(len(data) - 4096, 0)) + 1, layout.rows[0].offset)
    start = start if len(data) > 4096 else layout.rows[0].offset
    end, footer, phrase = len(data), len(data), ""
    for line in reversed(data[start:].splitlines(keepends=True)):
        end -= len(line)
        row = next(records(line, layout.sep), None)
        if row is None or not row.filled:
            continue
        if end == layout.rows[0].offset or line.count(b'"') % 2 or not _is_footer(row, layout):
            break
        footer, phrase = end, " ".join(row.filled)
    if phrase:
        notes.append(f"the text under the table, from {phrase[:60]!r}, was skipped.")
    return footer


def _is_footer(row: TextRow, layout: TextLayout) -> bool:
    text = row.cells[0]
    if tidy(text).rstrip(":") in _TOTALS:  # Unless it is one of the labels of long format.
        labels = [other.cells[0] for other in layout.rows if other.cells[0]]
        return _over_numbers(layout) or len(set(labels)) == len(labels)
    if len(row.filled) > 1 or isinstance(as_number(text), int | float) or is_no_answer(text):
        return False
    if len(row.cells) == 1 < len(layout.names):
        return " " in text or _over_numbers(layout)
    return len(layout.names) > 1 and " " in text and _over_numbers(layout)


def _over_numbers(layout: TextLayout) -> bool:
    """Whether the first column holds numbers, so that a phrase cannot be one of its values."""
    above = [row.cells[0] for row in layout.rows if len(row.filled) > 1]
    words = {tidy(c).rstrip(":") for c in above if isinstance(as_number(c), str)} - _TOTALS
    return all(map(is_no_answer, words))


def _parse(
    data: bytes,
    width: int,
    text: list[int],
    *,
    sep: str,
    point: str,
    narrow: bool,
    start: int = 0,
) -> pd.DataFrame | None:
    """None if pandas does not find rows of this width. `text` holds the columns to keep as text."""
    stream = io.BytesIO(data)
    stream.seek(start)
    # Filled in place, since joining the chunks would hold the table twice.
    capacity = data.count(b"\n", start) + 1
    columns: dict[int, Array] = {}
    nrows = 0
    try:
        for chunk in pd.read_csv(
            stream,
            sep=sep,
            decimal=point,
            header=None,
            dtype=dict.fromkeys(text, object) or None,
            na_values=list(NO_ANSWER),
            keep_default_na=False,  # "None" is an answer.
            skipinitialspace=sep != "\t",
            low_memory=False,
            chunksize=max(_CHUNK_CELLS // width, 2000),
        ):
            if chunk.shape[1] != width:
                return None
            for j, series in chunk.items():
                values = _narrowed(series.to_numpy()) if narrow else series.to_numpy()
                columns[j] = _with_room(columns.get(j), nrows, values.dtype, capacity)
                columns[j][nrows : nrows + len(chunk)] = values
            nrows += len(chunk)
    except (pd.errors.ParserError, pd.errors.EmptyDataError):
        return None
    return pd.DataFrame({j: values[:nrows] for j, values in columns.items()}, copy=False)


def _narrowed(values: Array) -> Array:
    """Small whole numbers in a quarter or half of the memory, with no value changed."""
    if values.dtype.kind not in "if":
        return values
    if len(values) > 100 and _narrowed(values[:100]).dtype == values.dtype:
        return values
    with np.errstate(over="ignore"):
        narrow = values.astype(np.int16 if values.dtype.kind == "i" else np.float32)
    return values if ((narrow != values) & (values == values)).any() else narrow


def _with_room(column: Array | None, filled: int, dtype: np.dtype, capacity: int) -> Array:
    """The column so far, in a type that holds this one too."""
    if column is None:
        return np.empty(capacity, dtype)
    mixed = (column.dtype.kind == "b") != (dtype.kind == "b")
    common = np.dtype(object) if mixed else np.promote_types(column.dtype, dtype)
    if common == column.dtype:
        return column
    wider = np.empty(capacity, common)
    wider[:filled] = column[:filled]
    return wider


def _is_rectangular(body: bytes | memoryview, sep: str, frame: pd.DataFrame) -> bool:
    """A quick proof that no row was padded, cut or swallowed by a stray quote."""
    separators, in_quotes = 0, False
    for start in range(0, len(body), _CHUNK_CELLS):
        text = np.frombuffer(body, np.uint8)[start : start + _CHUNK_CELLS]
        found, quotes = text == ord(sep), text == ord('"')
        if in_quotes or quotes.any():
            quoted = np.logical_xor.accumulate(quotes) ^ in_quotes
            if (quoted & (text == ord("\n"))).any():
                return False
            found, in_quotes = found & ~quoted, bool(quoted[-1])
        separators += int(np.count_nonzero(found))
    return separators == len(frame) * (frame.shape[1] - 1)


def _checked_rows(data: bytes, layout: TextLayout) -> bytes:
    """The rows written out again at the layout's width, or an error that names the line."""
    width, first = len(layout.names), layout.rows[0]
    named = max((j + 1 for j, name in enumerate(layout.names) if name), default=width)
    text = io.StringIO()
    writer = csv.writer(text, delimiter=layout.sep, lineterminator="\n")
    # Empty lines stand in for the header, and keep the line numbers true.
    for row in records(b"\n" * (first.line - 1) + data[first.offset :], layout.sep, strict=True):
        if row.filled and (len(row.cells) < named or any(row.cells[width:])):
            raise DataError(
                f"Every row must have a cell for each of the {named} columns, but line {row.line} "
                f"has {len(row.cells)} when split at {layout.sep!r}. Mend that line (an empty cell "
                f"still needs its separator), or give the right {arg('sep')} or {arg('header')}."
            )
        if row.filled or len(row.cells) >= named:
            writer.writerow((row.cells + [""] * width)[:width])
    return text.getvalue().encode()


def _without_spare_rows(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop empty rows that lack even the label that others have.

    In a table without labels an empty row is a person who did not answer, and keeps its place.
    """
    keys = [name for name in frame.columns if is_key_name(name)]
    if frame.shape[1] == 0 or (not keys and frame.iloc[:, 0].dtype.kind != "O"):
        return frame
    first = frame.iloc[:, 0]
    keep = np.ones(len(frame), bool)
    unlabelled = frame[keys or [frame.columns[0]]].isna().any(axis=1).to_numpy()
    if unlabelled.any() and (keys or first.dropna().is_unique):
        keep[unlabelled] &= frame[unlabelled].notna().any(axis=1).to_numpy()
    return frame if keep.all() or not keep.any() else _kept(frame, keep)


def _kept(frame: pd.DataFrame, keep: Array) -> pd.DataFrame:
    frame = frame[keep].reset_index(drop=True)
    for name in filter(is_key_name, frame.columns):  # The other rows alone made floats of these.
        values = frame[name]
        if values.dtype.kind == "f" and (values % 1 == 0).all() and values.abs().max() < 2**53:
            frame[name] = values.astype(np.int64)
    return frame
