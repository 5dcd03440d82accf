"""The `key=` argument: multiple-choice answers scored as right or wrong."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.data.codebook import Item
from sparsemirt.data.items.answers import Answers, plain_code
from sparsemirt.data.items.types import is_by_name
from sparsemirt.data.table import column_name
from sparsemirt.data.words import Code, as_number, is_number, key
from sparsemirt.errors import DataError, listing
from sparsemirt.messages import arg, item_names

# More distinct answers than letters are written ones, which a shared fit must not hold.
_MOST_OPTIONS = 26


def requested_keys(given: Any, names: list[str]) -> list[tuple[Code, ...]]:
    """Each item's right answers, and () for an item without a key."""
    if given is None:
        return [()] * len(names)
    if is_by_name(given):
        by_name = {column_name(name): value for name, value in given.items()}
        if unknown := sorted(by_name.keys() - set(names)):
            raise DataError(f"{arg('key')} must name items, but the data lack {listing(unknown)}.")
        return [_right_answers(by_name.get(name)) for name in names]
    if isinstance(given, pd.DataFrame) or not (
        isinstance(given, str) or pd.api.types.is_list_like(given)
    ):
        raise DataError(
            f"{arg('key')} must list each item's right answer, in order or by name, but it is a "
            f"{type(given).__name__}."
        )
    entries = list(given)
    if len(entries) == 1 and isinstance(entries[0], str):  # One letter for each item.
        entries = list(entries[0])
    if len(entries) != len(names):
        raise DataError(
            f"{arg('key')} must have an answer for each of the {len(names)} items "
            f"({listing(names)}), but it has {len(entries)}. Give it by name, or choose the items "
            f"with {arg('items')}."
        )
    return [_right_answers(entry) for entry in entries]


def scored(answers: Answers, right: tuple[Code, ...]) -> Answers:
    """1 for a right answer and 0 for any other. No answer stays none."""
    wanted = set(map(key, right))
    marks = np.array([*(key(code) in wanted for code in answers.codes()), -1], dtype=np.intp)
    return replace(
        answers,
        levels=np.array([0.0, 1.0]),
        level_of=marks[answers.level_of],
        declared=False,
        ordered=False,
    )


def options(answers: Answers) -> tuple[Code, ...]:
    """The answers to choose from, as far as these show them."""
    return tuple(answers.codes()) if len(answers.levels) <= _MOST_OPTIONS else ()


def unseen_options(answers: Answers, item: Item) -> list[Code]:
    """New answers that were not among the item's. A number among letters was scored already."""
    if not item.options:
        return []
    known = set(map(key, (*item.options, *item.key)))
    unseen = np.array([key(code) not in known for code in answers.codes()], dtype=bool)
    if not any(map(is_number, known)):
        answers.forbid(
            unseen & np.array([is_number(code) for code in answers.codes()], dtype=bool),
            "The fit has a key, so new data must hold the answers as they were given",
            f"Its answers were {listing(item.options, 12)}.",
        )
    return answers.codes(unseen & (answers.totals() > 0))


def key_notes(items: list[Item]) -> list[str]:
    never = [i.name for i in items if i.key and i.left_out and i.codes == (0,)]
    note = f"Nobody gave the answer that {arg('key')} has for {item_names(never)}. Check the key."
    return [note] * bool(never)


def _right_answers(entry: Any) -> tuple[Code, ...]:
    codes = []
    for value in entry if pd.api.types.is_list_like(entry) else [entry]:
        if pd.api.types.is_scalar(value) and (pd.isna(value) or value == ""):
            continue
        code = plain_code(value)
        if code is None or as_number(code) in (np.inf, -np.inf):
            raise DataError(f"{arg('key')} must hold numbers or text, but it has {value!r:.60}.")
        codes.append(as_number(code))
    return tuple(dict.fromkeys(codes))
