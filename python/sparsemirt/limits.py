"""How much the package takes on, and quick refusals beyond that."""

from typing import TYPE_CHECKING

from sparsemirt.errors import DataError
from sparsemirt.messages import arg
from sparsemirt.runtime.machine import memory_limit

if TYPE_CHECKING:
    from zipfile import ZipFile

MAX_ITEMS = 50_000
# Where the correlations of all the items are needed, which take 400 MB at this size.
MAX_CORRELATED_ITEMS = 10_000
MAX_CATEGORIES = 100
# Of an information matrix, for which each person's work grows with the square of their number.
MAX_PARAMETERS = 3_500
MAX_FACTORS = 50
MAX_GROUPS = 100
MAX_TERMS = 200
# DIF is sought along so many terms, each of which is a further factor meanwhile.
MAX_SOUGHT_TERMS = 30
# With waves, each item is a factor too, and a pass takes the cube of their number.
MAX_JOINT_FACTORS = 160
MAX_WAVES = 20
MAX_COUNT = 100_000
MAX_MODEL_CHARACTERS = 1_000_000
# Ranges and sums let a short text name many parameters. Each counts once in each group.
MAX_MODEL_PARAMETERS = 500_000
MAX_UNPACKED_BYTES = 4 * 10**9
# Real tables shrink up to some fifty times in an archive. A small one may shrink by any ratio.
MAX_PACKING_RATIO = 200
SMALL_ARCHIVE_BYTES = 100 * 10**6
FIT_BYTES_PER_CELL = 24


def check_items(nitems: int) -> None:
    """Refuse more items than `MAX_ITEMS`."""
    if nitems > MAX_ITEMS:
        raise DataError(
            f"The limit is {MAX_ITEMS:,} items, but the data have {nitems:,}. "
            "Persons belong in rows and items in columns."
        )


def check_model_text(length: int) -> None:
    if length > MAX_MODEL_CHARACTERS:
        raise DataError(
            f"The limit for {arg('model')} is {MAX_MODEL_CHARACTERS:,} characters, but it has "
            f"{length:,}."
        )


def check_model_size(nparameters: int) -> None:
    if nparameters > MAX_MODEL_PARAMETERS:
        raise DataError(
            f"The limit for {arg('model')} is {MAX_MODEL_PARAMETERS:,} mentions of a parameter, "
            "counted in each group, but it has more."
        )


def check_memory(nbytes: float, what: str) -> None:
    """Refuse a job that cannot fit in memory. `what` starts the message: "Drawing 500 scores"."""
    limit = memory_limit()
    if nbytes > limit:
        raise DataError(
            f"{what} needs about {_size(nbytes)} of memory, but the limit is this machine's "
            f"{_size(limit)}."
        )


def check_unpacked(unpacked: int, packed: int, what: str) -> None:
    """Refuse a file of `packed` bytes that stands for absurdly many. `what` names the file."""
    limit = min(MAX_UNPACKED_BYTES, max(SMALL_ARCHIVE_BYTES, MAX_PACKING_RATIO * packed))
    if unpacked > limit:
        raise DataError(
            f"The limit for a file of {_size(packed)} is {_size(limit)} once unpacked, "
            f"but {what} would take {_size(unpacked)}."
        )
    check_memory(unpacked, f"Unpacking {what}")


def check_archive(archive: "ZipFile", what: str) -> None:
    """`check_unpacked` on a zip file's directory, past whose sizes `zipfile` never reads."""
    members = archive.infolist()
    check_unpacked(sum(m.file_size for m in members), sum(m.compress_size for m in members), what)


def _size(nbytes: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if nbytes >= size:
            return f"{nbytes / size:,.1f} {unit}"
    return f"{nbytes:.0f} bytes"
