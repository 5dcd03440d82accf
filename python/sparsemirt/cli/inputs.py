"""What the flags name, read and put as the Python functions take it."""

import os
from argparse import Namespace
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Any

import pandas as pd

from sparsemirt.cli.arguments import given
from sparsemirt.cli.outputs import SAVED_FIT, as_written
from sparsemirt.data.columns.choosing import matches
from sparsemirt.errors import DataError, listing
from sparsemirt.io.files import as_path
from sparsemirt.io.read import read_responses


def responses(args: Namespace) -> pd.DataFrame:
    if not args.file:
        raise DataError("FILE must name a file of responses, but is empty.")
    return read_responses(args.file, **given(args, "sep", "decimal", "encoding", "header", "sheet"))


def saved_fit(name: str) -> str:
    """The file itself, given it or the folder that holds it."""
    if not name:
        raise DataError("FIT must name a saved fit, but is empty.")
    return str(as_path(name) / SAVED_FIT) if os.path.isdir(as_path(name)) else name


def item_table(path: str, flag: str) -> pd.DataFrame:
    """A table with a row for each item or factor, whose names may be in its first column."""
    try:
        table = read_responses(path, header=1)
    except DataError as error:
        # The flags that such a message may suggest apply to the responses alone.
        if error.message.subjects()["argument"]:
            raise DataError(
                f"{flag} must name a plain CSV file with a header: {path!r}."
            ) from error
        raise DataError(f"{flag}: {error.message.marked}") from error
    table = table.rename(columns=as_written)
    first = table.iloc[:, 0]
    heading = str(first.name).casefold()
    if heading in ("item", "factor", "") or "unnamed" in heading or first.dtype.kind not in "biuf":
        names = [as_written(str(name)) for name in first]
        table = table.iloc[:, 1:].set_axis(pd.Index(names, name="item"))
    return table


def matching(patterns: Sequence[str], names: Sequence[str], flag: str) -> list[str]:
    """The names that are given exactly, or else by wildcards, among which brackets may be."""
    found: list[str] = []
    for pattern in patterns:
        hits = [pattern] if pattern in names else [n for n in names if fnmatchcase(n, pattern)]
        hits = hits or matches(pattern, names)
        if not hits:
            raise DataError(f"{flag} must name some of {listing(names)}, but has {pattern!r}.")
        found += hits
    return found


def by_item(entries: list[str] | None, names: Sequence[str], flag: str = "--itemtype") -> Any:
    """`--itemtype` or `--guess` as one value, one for each item in turn, or a mapping by name."""
    if entries is None or not any("=" in entry for entry in entries):
        return entries[0] if entries and len(entries) == 1 else entries
    if bare := [entry for entry in entries if "=" not in entry]:
        raise DataError(
            f"{flag} must name the items of every entry or of none, but has {bare[0]!r} alone. "
            f"Wildcards name many, as in 'q*={bare[0]}', and later entries override earlier ones."
        )
    pairs = (entry.rpartition("=") for entry in entries)
    return {
        name: kind.strip()
        for pattern, _, kind in pairs
        for name in matching([pattern.strip()], names, flag)
    }


def factor_names(entries: list[str]) -> Any:
    """`--rename` as a name for each factor in turn, or as a mapping from the old ones."""
    if not all("=" in entry for entry in entries):
        return entries
    return {old.strip(): new.strip() for old, _, new in (e.partition("=") for e in entries)}


def keys(entries: list[str] | None, names: Sequence[str], flag: str = "--key") -> Any:
    """`--key` as answers in turn, or by name. An item that is named twice has two right answers."""
    if entries is None or not all("=" in entry for entry in entries):
        return entries
    by_name: dict[str, list[str]] = {}
    for entry in entries:
        # Either side may hold an equals sign of its own.
        name = next((n for n in names if entry.startswith(f"{n}=")), entry.partition("=")[0])
        for item in matching([name.strip()], names, flag):
            by_name.setdefault(item, []).append(entry[len(name) + 1 :].strip())
    return by_name


def excluded(entries: list[str] | None, names: Sequence[str]) -> Any:
    """`--exclude` as the values of each column."""
    if bare := [entry for entry in entries or () if "=" not in entry]:
        raise DataError(f"--exclude must have COLUMN=VALUE in every entry, but has {bare[0]!r}.")
    return keys(entries, names, "--exclude")
