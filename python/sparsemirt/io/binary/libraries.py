"""Calling the libraries that read files: they load when needed, and fail in their own ways."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType

from sparsemirt.errors import DataError
from sparsemirt.limits import check_memory
from sparsemirt.messages import phrase


def optional(module: str, kind: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise DataError(
            f"Reading {kind} files needs the package {module.split('.')[0].replace('_', '-')}. "
            f"Install it with: {phrase('install_files')}"
        ) from error


@contextmanager
def damage(kind: str) -> Iterator[None]:
    """Each library has its own many errors for a broken file."""
    try:
        yield
    except DataError:
        raise
    except BaseException as error:
        # A panic in Rust is no Exception.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise DataError(f"It is damaged, or not a readable {kind}: {error}") from error


def check_cells(nrows: int, ncolumns: int, size: int) -> None:
    check_memory(size * nrows * ncolumns, f"Its table of {nrows:,} rows by {ncolumns:,} columns")
