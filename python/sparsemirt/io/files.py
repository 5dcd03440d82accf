"""Writing files whole or not at all."""

import os
import shutil
from collections.abc import Callable, Iterator, Mapping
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
        _check_writable(given, target)
        draft = _spare_name(target)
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
        raise _cannot_write(given, error) from error


def write_together(writers: Mapping[Path, Callable[[Path], object]]) -> None:
    """Have each function write its file. After any error, all the files are as they were."""
    drafts: dict[Path, Path] = {}
    try:
        for path, write in writers.items():
            if path.exists() and not path.is_file():
                write(path)
                continue
            target = Path(os.path.realpath(path))
            _check_writable(path, target)
            draft = drafts.setdefault(target, _spare_name(target))
            try:
                with suppress(FileNotFoundError):  # A private file stays private.
                    draft.touch(target.stat().st_mode & 0o777 | 0o200)
                write(draft)
            except (DataError, OSError) as error:
                cause = error if isinstance(error, OSError) else error.__cause__
                if not isinstance(cause, OSError):
                    raise
                raise _cannot_write(path, cause) from cause
        _swap_in({target: draft for target, draft in drafts.items() if draft.exists()})
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def _swap_in(drafts: dict[Path, Path]) -> None:
    """All old files go before a new one comes, so that not even a crash leaves some of each."""
    old = {target: _spare_name(target) for target in drafts if target.exists()}
    moves = [*old.items(), *((draft, target) for target, draft in drafts.items())]
    try:
        for source, destination in moves:
            # Windows refuses to move a file that a spreadsheet has open.
            source.replace(destination)
    except BaseException as error:
        for target, draft in drafts.items():
            if not draft.exists():
                target.unlink(missing_ok=True)
        for target, kept in old.items():
            if kept.exists():
                kept.replace(target)
        if isinstance(error, OSError):
            raise _cannot_write(source if source in drafts else destination, error) from error
        raise
    for target, kept in old.items():
        with suppress(OSError):
            shutil.copymode(kept, target)
            kept.unlink()


def _check_writable(path: Path, target: Path) -> None:
    """Renaming would replace a file that its owner has protected. For root, only its mode tells."""
    if target.exists() and not (target.stat().st_mode & 0o222 and os.access(target, os.W_OK)):
        raise DataError(
            f"Cannot write {str(path)!r}: it is read-only. Make it writable, or choose another."
        )


def _spare_name(target: Path) -> Path:
    return target.with_name(f".sparsemirt-{token_hex(6)}.tmp")


def _cannot_write(path: Path, error: OSError) -> DataError:
    return DataError(f"Cannot write {str(path)!r}: {error.strerror or error}.")
