"""What the flags name, read and put as the Python functions take it."""

import os
from argparse import Namespace
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.cli.arguments import given
from sparsemirt.cli.outputs import SAVED_FIT, as_written
from sparsemirt.data.words import is_no_answer, key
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
    """The names that are given exactly, or else by wildcards."""
    found: list[str] = []
    for pattern in patterns:
        hits = [pattern] if pattern in names else [n for n in names if fnmatchcase(n, pattern)]
        if not hits:
            raise DataError(f"{flag} must name some of {listing(names)}, but has {pattern!r}.")
        found += hits
    return found


def itemtypes(entries: list[str] | None, names: Sequence[str]) -> Any:
    """`--itemtype` as one type, a type for each item in turn, or a mapping by name."""
    if entries is None or not any("=" in entry for entry in entries):
        return entries[0] if entries and len(entries) == 1 else entries
    if bare := [entry for entry in entries if "=" not in entry]:
        raise DataError(
            f"--itemtype must name the items of every type or of none, but has {bare[0]!r} alone. "
            "Wildcards name many, as in 'q*=graded', and a later entry overrides an earlier one."
        )
    pairs = (entry.rpartition("=") for entry in entries)
    return {
        name: kind.strip()
        for pattern, _, kind in pairs
        for name in matching([pattern.strip()], names, "--itemtype")
    }


def ordered(frame: pd.DataFrame, orders: list[list[str]], missing: list[str]) -> pd.DataFrame:
    """Each column whose answers are all in one of the `orders` becomes an ordered categorical."""
    absent, frame = set(map(key, missing)), frame.copy(deep=False)
    answers = {
        position: [a for a in column.dropna().unique().tolist() if not is_no_answer(a)]
        for position, (_, column) in enumerate(frame.items())
        if column.dtype.kind in "OU"
    }
    for order in orders:
        ranks = {key(step): rank for rank, step in enumerate(order)}
        if not 1 < len(order) == len(ranks):
            raise DataError(
                f"--order must list two or more distinct answers, but has {listing(order)}."
            )
        words = {position: set(map(key, found)) - absent for position, found in answers.items()}
        suited = [position for position, found in words.items() if found and found <= set(ranks)]
        for position in suited:
            codes = {answer: ranks.get(key(answer), -1) for answer in answers.pop(position)}
            cells = frame.iloc[:, position].astype(object).map(codes).to_numpy(float)
            steps = np.nan_to_num(cells, nan=-1).astype(int)
            frame.isetitem(position, pd.Categorical.from_codes(steps, order, ordered=True))
        if not suited:
            nearest = max(words, key=lambda p: len(words[p] & set(ranks)), default=None)
            found = "no column of text is left for it"
            if nearest is not None:
                others = [a for a in answers[nearest] if key(a) in words[nearest] - set(ranks)]
                found = f"{frame.columns[nearest]!r} also has {listing(others)}"
            raise DataError(f"--order must list all the answers of some column, but {found}.")
    return frame
