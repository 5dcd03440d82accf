"""Writing a file whole or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from secrets import token_hex
from typing import BinaryIO

from sparsemirt.errors import DataError
from sparsemirt.messages import arg


def as_path(path: str | PathLike[str]) -> Path:
    """The `path` argument, with `~` expanded."""
    if not isinstance(path, str | PathLike) or "\0" in str(path) or not str(path):
        raise DataError(f"{arg('path')} must name a file, but is {path!r:.60}.")
    return Path(os.path.expanduser(path))


@contextmanager
def replacing(path: str | PathLike[str]) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is complete, and vanishes on any error."""
    given = as_path(path)
    try:
        if given.exists() and not given.is_file():  # A pipe or a device must not be replaced.
            with given.open("wb") as stream:
                yield stream
            return
        target = Path(os.path.realpath(given))
        draft = target.with_name(f".sparsemirt-{token_hex(6)}.tmp")
        try:
            with draft.open("xb") as stream:
                with suppress(OSError):  # A private file stays private.
                    shutil.copymode(target, draft)
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise DataError(f"Cannot write {str(given)!r}: {error.strerror or error}.") from error
