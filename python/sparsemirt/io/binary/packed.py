"""Zip and gzip files, unpacked within the limits."""

import gzip
import io
import re
from copy import copy
from pathlib import PurePosixPath
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile

from sparsemirt.errors import DataError, listing
from sparsemirt.io.binary.libraries import damage
from sparsemirt.limits import check_archive, check_unpacked

ZIP, GZIP = b"PK\x03\x04", b"\x1f\x8b"
BLOCK = 1 << 22

_HIDDEN = re.compile(r"(^|/)(\.[^/]*|__MACOSX/.*|)$")
_TABLE = re.compile(r"(?i)\.([ct]sv|xlsx?|ods|z?sav|por|dta|xpt|sas7bdat|parquet)$")
_TEXT = re.compile(r"(?i)\.(txt|dat|tab|jsonl?)$")


def gunzip(data: bytes) -> bytes:
    """Unpacks in blocks, since gzip does not reliably declare its size."""
    text = io.BytesIO()
    with damage("gzip file"), gzip.open(io.BytesIO(data)) as stream:
        while text.write(stream.read(BLOCK)):
            check_unpacked(text.tell(), len(data), "even the start of this one")
    return text.getvalue()


def is_plain_zip(data: bytes) -> bool:
    """Workbooks are zip files too."""
    if not data.startswith(ZIP):
        return False
    with damage("zip file or workbook"), ZipFile(io.BytesIO(data)) as archive:
        return not (is_ods(archive) or any(re.match(r"(?i)xl[/\\]", n) for n in archive.namelist()))


def is_ods(archive: ZipFile) -> bool:
    return {"content.xml", "mimetype"} <= set(archive.namelist())


def unzip(data: bytes, notes: list[str]) -> tuple[bytes, str]:
    """The one table in a zip file, and the suffix of its name."""
    with damage("zip file"), opened(data, "this one") as archive:
        names = [name for name in archive.namelist() if not _HIDDEN.search(name)]
        tables = [*filter(_TABLE.search, names)] or [*filter(_TEXT.search, names)] or names
        if len(tables) != 1:
            raise DataError(
                f"A zip file must hold one table, but this has {listing(tables) or 'no file'}. "
                "Unpack it, and name the file to read."
            )
        if others := [name for name in names if name not in tables]:
            notes.append(f"{tables[0]!r} was read, and not {listing(others)}.")
        content = archive.read(tables[0])
        if content.startswith(GZIP) or is_plain_zip(content):
            raise DataError(f"A zip file must hold a table, but {tables[0]!r} is packed again.")
        if content.startswith(ZIP):
            inner = ZipFile(io.BytesIO(content)).infolist()
            check_unpacked(sum(entry.file_size for entry in inner), len(data), "its workbook")
        return content, PurePosixPath(tables[0]).suffix


def opened(data: bytes, what: str) -> ZipFile:
    """The archive, once it is known to unpack to a size that is stated truly and is in bounds."""
    archive = ZipFile(io.BytesIO(data))
    check_archive(archive, what)
    for entry in archive.infolist():
        if entry.flag_bits & 1 or entry.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
            raise DataError(
                f"{entry.filename!r} in it has a password or a rare compression. Unpack it first."
            )
        longer, size = copy(entry), 0
        longer.file_size += 1  # zipfile stops at the stated size, but calamine would not.
        with archive.open(longer) as stream:
            while block := stream.read(BLOCK):
                size += len(block)
        if size != entry.file_size:
            raise ValueError(f"{entry.filename!r} is not of its stated size")
    return archive
