"""The container: a zip file of one JSON document and the raw arrays that it points to."""

import json
import math
import sys
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

import numpy as np

from sparsemirt import __version__
from sparsemirt.arrays import Array
from sparsemirt.errors import DataError, listing
from sparsemirt.limits import check_archive, check_memory, check_unpacked
from sparsemirt.messages import Message, messages

FORMAT = "sparsemirt fit"
# The newest that can be read. A document says so if it needs more than 1.
VERSION = 3

FLOATS = ("float64", "float32")
INTEGERS = ("uint8", "uint16", "uint32", "uint64", "int8", "int16", "int32", "int64")

_DOCUMENT = "fit.json"
# Parsed JSON can take this many times its own size.
_JSON_GROWTH = 30
_ZIP_ERRORS = (BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError, OverflowError)


def pack(document: dict[str, Any], stream: BinaryIO, *, compress: bool) -> None:
    """Write `document`, whose arrays become members. Equal documents give equal bytes."""
    arrays: dict[str, Array] = {}

    def plain(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        member = f"arrays/{len(arrays)}"
        arrays[member] = np.ascontiguousarray(value, value.dtype.newbyteorder("<"))
        return {"member": member, "type": value.dtype.name, "shape": value.shape}

    whole = {"format": FORMAT, "version": 1, **document}
    text = json.dumps(whole, default=plain, allow_nan=False).encode()
    members = {_DOCUMENT: np.frombuffer(text, np.uint8), **arrays}
    size = sum(array.nbytes for array in members.values())
    check_unpacked(size, size, "this fit")  # Write nothing that could not be opened.
    with ZipFile(stream, "w") as archive:
        for member, array in members.items():
            content = array.reshape(-1).view(np.uint8).data
            archive.writestr(ZipInfo(member), content, ZIP_DEFLATED if compress else ZIP_STORED, 1)


def looks_saved(file: Path) -> bool:
    """Whether it starts like a fit: the first member's name follows 30 bytes of header."""
    with file.open("rb") as stream:
        return stream.read(30 + len(_DOCUMENT))[30:] == _DOCUMENT.encode()


@contextmanager
def unpack(stream: BinaryIO, name: str) -> Iterator["Record"]:
    """The document of a file that `name` stands for in messages."""
    foreign = f"A fit must be a file that sparsemirt saved, but {name} is something else"
    try:
        archive = ZipFile(stream)
    except _ZIP_ERRORS as error:
        raise DataError(f"{foreign}, or is damaged or cut short.") from error
    with archive:
        check_archive(archive, name)
        if _DOCUMENT not in archive.namelist():
            raise DataError(f"{foreign}, or is damaged.")
        source = _Source(archive, name, set(archive.namelist()))
        check_memory(_JSON_GROWTH * archive.getinfo(_DOCUMENT).file_size, f"Opening {name}")
        text = source.take(_DOCUMENT)
        try:
            fields = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise source.damaged(f"{_DOCUMENT} must be JSON") from error
        if not isinstance(fields, dict) or fields.get("format") != FORMAT:
            raise DataError(f"{foreign}.")
        document = Record(fields, "", source)
        if (version := document.whole("version", 1)) > VERSION:
            raise DataError(
                f"sparsemirt {__version__} opens fits up to format {VERSION}, but {name} is in the "
                f"newer format {version}. Upgrade sparsemirt to open it."
            )
        yield document


@dataclass(frozen=True)
class _Source:
    """unread: each member is given out once, so the archive's size bounds the memory taken."""

    archive: ZipFile
    name: str
    unread: set[str]

    def take(self, member: str) -> bytes:
        if member not in self.unread:
            raise self.damaged(f"{member!r:.40} must be a member of the archive that is used once")
        self.unread.remove(member)
        entry = self.archive.getinfo(member)
        if entry.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
            raise self.damaged(f"{member!r:.40} must be stored or deflated")
        try:
            with self.archive.open(entry) as content:
                # With no size, zipfile inflates everything before it looks at the stated one.
                return content.read(entry.file_size + 1)
        except _ZIP_ERRORS as error:
            raise self.damaged(f"{member!r:.40} cannot be unpacked") from error

    def damaged(self, rule: str) -> DataError:
        return DataError(f"Cannot open {self.name}, which is damaged: {rule}.")


@dataclass(frozen=True)
class Record:
    """A JSON object that hands out a field only once it is of the kind that was asked for."""

    fields: dict[str, Any]
    place: str
    source: _Source

    def require(self, holds: Any, key: str, rule: str) -> None:
        if not holds:
            raise self.source.damaged(f"{self.place}{key} must {rule}")

    def has(self, key: str) -> bool:
        """Whether a field that may be null is not."""
        return self.get(key, object) is not None

    def offers(self, key: str) -> bool:
        """The same for a field that early releases did not write."""
        return self.fields.get(key) is not None

    def get(self, key: str, *kinds: type) -> Any:
        self.require(key in self.fields, key, "be present")
        value = self.fields[key]
        holds = object in kinds or type(value) in kinds
        self.require(holds, key, "be of type " + " or ".join(kind.__name__ for kind in kinds))
        return value

    def values(self, key: str, *kinds: type) -> tuple[Any, ...]:
        values = tuple(self.get(key, list))
        self.require(set(map(type, values)) <= set(kinds), key, "list values of its own type")
        return values

    def record(self, key: str) -> "Record":
        return Record(self.get(key, dict), f"{self.place}{key}.", self.source)

    def records(self, key: str) -> list["Record"]:
        entries = enumerate(self.values(key, dict))
        return [Record(entry, f"{self.place}{key}[{n}].", self.source) for n, entry in entries]

    def choice(self, key: str, allowed: Collection[str]) -> str:
        self.require(self.get(key, str) in allowed, key, f"be one of {listing(allowed)}")
        return str(self.fields[key])

    def whole(self, key: str, least: int, most: float = math.inf) -> int:
        self.require(least <= self.get(key, int) <= most, key, f"be from {least} to {most}")
        return int(self.fields[key])

    def number(self, key: str) -> float:
        self.require(abs(self.get(key, float, int)) <= sys.float_info.max, key, "be finite")
        return float(self.fields[key])

    def positive(self, key: str) -> float:
        self.require(self.number(key) > 0, key, "be positive")
        return self.number(key)

    def correlations(self, key: str, size: int) -> Array:
        cor = self.array(key, ["float64"], size, size)
        self.require(
            (np.abs(cor) < 2).all()
            and (np.abs(cor - cor.T) < 1e-6).all()
            and (np.abs(np.diag(cor) - 1) < 1e-6).all()
            and (np.linalg.eigvalsh(cor) > 1e-10).all(),
            key,
            "be a positive definite correlation matrix",
        )
        return cor

    def array(self, key: str, types: Collection[str], *shape: int | None) -> Array:
        """A fresh array in this machine's byte order. None in `shape` allows any length."""
        entry = self.record(key)
        dtype, found = np.dtype(entry.choice("type", types)), entry.values("shape", int)
        fits = len(found) == len(shape) and all(
            0 <= n < 2**40 and wanted in (n, None) for n, wanted in zip(found, shape, strict=True)
        )
        self.require(fits, key, f"have the shape {str(shape).replace('None', 'any')}")
        content = self.source.take(entry.get("member", str))
        self.require(len(content) == math.prod(found) * dtype.itemsize, key, "fill its shape")
        return np.frombuffer(content, dtype.newbyteorder("<")).reshape(found).astype(dtype)


def dump_notes(key: str, notes: tuple[str, ...]) -> dict[str, Any]:
    """In Python's wording for any reader, and with their parts for R and the shell."""
    return {key: messages(notes), f"{key}_marked": [note.marked for note in messages(notes)]}


def load_notes(record: Record, key: str) -> tuple[Message, ...]:
    plain = record.values(key, str)
    return messages(
        record.values(f"{key}_marked", str) if record.offers(f"{key}_marked") else plain
    )
