"""A text file's bytes, in whatever encoding, as UTF-8."""

import codecs
import re

from sparsemirt.errors import DataError
from sparsemirt.messages import arg, shown

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # Before UTF-16, whose mark it starts with.
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Western words have an accent here and there. Other alphabets come as runs of high bytes, and
# other Latin code pages put letters where Windows-1252 has symbols or nothing.
_NOT_WESTERN = re.compile(
    rb"[\xa1-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|[A-Za-z][\x82-\x89\xa3-\xa9\xb3\xb9\xbc-\xbf][a-z]"
)


def as_utf8(data: bytes, encoding: str | None, notes: list[str]) -> bytes:
    """The text with no byte-order mark, and with line feeds at the ends of its lines."""
    encoding = encoding or _marked(data)
    if encoding is None and b"\0" in data:
        raise _not_text()
    if encoding is not None:
        data = _recode(data, encoding)
    elif not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError as error:
            data = _recode_western(data, error.start, notes)
    if encoding is not None and b"\0" in data:
        raise _not_text()
    while data.startswith(codecs.BOM_UTF8):
        data = data.removeprefix(codecs.BOM_UTF8)
    if b"\r" in data and data.count(b"\r") != data.count(b"\r\n"):
        data = re.sub(rb"\r+\n|\r", b"\n", data)
    return data.removesuffix(b"\x1a")  # The end-of-file mark of DOS.


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[:4096:2], data[1:4096:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 20:
            return encoding
    return None


def _recode(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except (LookupError, TypeError) as error:
        raise DataError(
            f"{arg('encoding')} must name an encoding, but it is {shown(encoding)}."
        ) from error
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise DataError(
            f"The text must be valid {encoding}, but line {line} is not. "
            f"Give the right {arg('encoding')}, or save the file as UTF-8."
        ) from error


def _recode_western(data: bytes, first: int, notes: list[str]) -> bytes:
    foreign = _NOT_WESTERN.search(data)
    mixed = not data.decode(errors="ignore").isascii()
    position = foreign.start() if foreign else first
    line = data.count(b"\n", 0, position) + 1
    if foreign or mixed:
        raise DataError(
            f"The encoding is ambiguous: line {line} is not UTF-8, and the file does not look like "
            f"Windows-1252. Give {arg('encoding')} (such as 'cp1250' or 'cp1251'), or save it as "
            "UTF-8."
        )
    start = max(data.rfind(b"\n", 0, first) + 1, first - 12)
    sample = data[start : first + 12].decode("cp1252").splitlines()[0]
    notes.append(
        f"the text is not UTF-8 and was read as Windows-1252, so line {line} has {sample!r}. "
        f"If that is wrong, give {arg('encoding')}."
    )
    return _recode(data, "cp1252")


def _not_text() -> DataError:
    return DataError(
        "The file must be CSV, TSV, Excel, OpenDocument, SPSS, SAS, Stata or Parquet, but it holds "
        "other binary data."
    )
