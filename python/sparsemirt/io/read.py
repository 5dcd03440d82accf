"""Reading responses from a file, whose kind is told by its content."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from sparsemirt.errors import DataError
from sparsemirt.io.binary import formats, packed
from sparsemirt.io.binary.workbooks import sheet_as_csv
from sparsemirt.io.text.decoding import as_utf8
from sparsemirt.io.text.delimited import read_delimited
from sparsemirt.io.text.records import is_json, records_as_csv
from sparsemirt.limits import check_memory
from sparsemirt.messages import arg, shown

_WORKBOOKS = (packed.ZIP, b"\xd0\xcf\x11\xe0")


def read_responses(
    path: str | os.PathLike[str],
    *,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """Read a file of responses into a table for `sparse_mirt` or for scoring.

    Takes CSV and TSV (also gzipped), JSON, Excel, OpenDocument, SPSS, SAS, Stata and Parquet, or a
    zip file with one of them, in wide or long format. The options are for files that are ambiguous,
    and the error then names the one to set. Whatever is skipped or assumed, such as a title above
    the header, gives a `SparseMirtWarning`.

    Parameters
    ----------
    path
        The file.
    sep
        The character between cells in a text file.
    decimal
        The decimal mark, "." or ",".
    encoding
        The encoding of a text, SPSS or SAS file, such as "cp1251".
    header
        The line that holds the column names, counting from 1, or 0 if none does.
    sheet
        A workbook's sheet, by name or by number from 1.
    """
    _check_options(path, sep, decimal, header)
    file, notes = Path(path).expanduser(), list[str]()
    try:
        frame = _read(file, notes, sep, decimal, encoding, header, sheet)
    except OSError as error:
        raise DataError(f"Cannot read {str(file)!r}: {error.strerror or error}.") from error
    except DataError as error:
        raise DataError(f"Cannot read {file.name!r}. {error.message.marked}") from error.__cause__
    if notes:
        from sparsemirt.results.notes import warn  # Its module loads numba.

        warn(f"In {file.name!r}: {note}" for note in notes)
    return frame


def as_table(responses: Any) -> Any:
    """What the file holds, given a path. Anything else as it is."""
    return read_responses(responses) if isinstance(responses, str | os.PathLike) else responses


def _read(
    file: Path,
    notes: list[str],
    sep: str | None,
    decimal: str | None,
    encoding: str | None,
    header: int | None,
    sheet: str | int | None,
) -> pd.DataFrame:
    check_memory(3 * file.stat().st_size, "Reading it")
    data, suffix = file.read_bytes(), file.suffix
    if zipped := packed.is_plain_zip(data):
        data, suffix = packed.unzip(data, notes)
    if data.startswith(_WORKBOOKS):
        _refuse_unused("a workbook", sep=sep, encoding=encoding)
        return read_delimited(sheet_as_csv(data, sheet, notes), ",", decimal, header, notes)
    _refuse_unused("this file, which is not a workbook", sheet=sheet)
    if kind := formats.kind_of(data, suffix):
        _refuse_unused(f"{kind} files", sep=sep, decimal=decimal, header=header)
        if kind in (formats.PARQUET, formats.STATA, formats.PORTABLE):
            _refuse_unused(f"{kind} files", encoding=encoding)
        if kind in (formats.PARQUET, formats.STATA):
            return formats.read_stata(data) if kind == formats.STATA else formats.read_parquet(data)
        return formats.read_spss_or_sas(data, kind, None if zipped else file, encoding)
    if data.startswith(packed.GZIP):
        data = packed.gunzip(data)
    data = as_utf8(data, encoding, notes)
    if is_json(data) and sep is None:
        _refuse_unused("JSON", decimal=decimal, header=header)
        return read_delimited(records_as_csv(data, notes), ",", ".", 1, notes)
    return read_delimited(data, "\t" if sep == r"\t" else sep, decimal, header, notes)


def _check_options(path: object, sep: object, decimal: object, header: object) -> None:
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"The file must be given by its path, but this is a {type(path).__name__}.")
    single = isinstance(sep, str) and len(sep) == 1 and sep.isascii() and sep not in '"\r\n\0'
    if not (single or sep in (None, r"\t")):
        raise DataError(
            f"{arg('sep')} must be one character, such as ',' or ';', but it is {shown(sep)}."
        )
    if decimal not in (None, ".", ","):
        raise DataError(f"{arg('decimal')} must be '.' or ',', but it is {shown(decimal)}.")
    if header is not None and not (isinstance(header, int) and header >= 0):
        raise DataError(
            f"{arg('header')} must be a line number from 1, or 0 for no header, but it is "
            f"{shown(header)}."
        )


def _refuse_unused(kind: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise DataError(f"{arg(name)} does not apply to {kind}.")
