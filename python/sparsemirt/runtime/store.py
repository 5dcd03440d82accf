"""Compiled code on disk: one checked file for each key, in the user's cache folder."""

import hashlib
import os
import re
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

MAX_BYTES = 200 * 10**6

# The folder may be the user's own choice, so nothing else in it is ever removed.
_OURS = re.compile(r"[0-9a-f]{32}\.(kernel|partial)")


def folder() -> Path:
    """Where compiled code is kept. Raises RuntimeError for a user who has no home."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen, "sparsemirt")
    variable, usual = {
        "win32": ("LOCALAPPDATA", "AppData/Local"),
        "darwin": ("XDG_CACHE_HOME", "Library/Caches"),
    }.get(sys.platform, ("XDG_CACHE_HOME", ".cache"))
    given = Path(os.environ.get(variable, ""))
    return (given if given.is_absolute() else Path.home() / usual) / "sparsemirt"


def read(key: str) -> bytes | None:
    """What was written under `key`, or None if it is absent or has changed in any way."""
    try:
        path = _path(key)
        stored = path.read_bytes()
    except (OSError, RuntimeError):
        return None
    checksum, content = stored[:32], stored[32:]
    if checksum != _checksum(key, content):
        return None
    with suppress(OSError):
        os.utime(path)  # Marks it as in use, for `_trim`.
    return content


def write(key: str, content: bytes) -> None:
    """Keep `content`. A reader in another process sees all of it or none."""
    path = _path(key)
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    # Not `tempfile`, which on Windows retries an unwritable folder almost for ever.
    partial = path.with_name(f"{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(_checksum(key, content) + content)
        partial.replace(path)
    except OSError:
        # Windows cannot replace a file that another process has just written and is reading.
        if read(key) is None:
            raise
    finally:
        with suppress(OSError):
            partial.unlink()
    _trim(path.parent)


def remembered(key: str, make: Callable[[], bytes]) -> bytes:
    """What `make` returns, which `key` must determine. It is kept if it can be."""
    content = read(key)
    if content is None:
        content = make()
        with suppress(OSError, RuntimeError):
            write(key, content)
    return content


def _path(key: str) -> Path:
    return folder() / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.kernel"


def _checksum(key: str, content: bytes) -> bytes:
    # With the key in it, a sound file under another's name is refused too.
    return hashlib.sha256(key.encode() + content).digest()


def _trim(place: Path) -> None:
    """Remove the files that have gone unused for longest, down to `MAX_BYTES`."""
    files = []
    for path in place.iterdir():
        if _OURS.fullmatch(path.name):
            with suppress(OSError):  # Another process may be trimming too.
                status = path.stat()
                files.append((status.st_mtime, status.st_size, path))
    total = 0
    for _, size, path in sorted(files, reverse=True):
        total += size
        if total > MAX_BYTES:
            with suppress(OSError):
                path.unlink()
