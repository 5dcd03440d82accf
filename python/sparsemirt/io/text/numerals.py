"""Numbers as files spell them: decimal commas and separators of thousands."""

import re
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from sparsemirt.data.words import Code, as_number, is_no_answer, is_number, tidy
from sparsemirt.errors import DataError
from sparsemirt.messages import arg

# By decimal mark. A group of thousands may follow the other mark, a space or an apostrophe.
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}([{other} '’]\d{{3}})+)([{mark}]\d+)?(?<=\d)(e[+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def decimal_mark(cells: Iterable[str], sep: str) -> str | None:
    """The mark that these cells settle on, or None. An error if 1,234 or 1.234 could be either."""
    settled, unsettled = set(), []
    for cell in cells:
        if "," in cell or "." in cell:
            text = tidy(cell)
            marks = [mark for mark, number in _NUMBER.items() if number.fullmatch(text)]
            if len(marks) == 1:
                settled.add(marks[0])
            elif marks and ("," in cell or sep == ";"):
                unsettled.append(cell)
    if len(settled) == 1:
        return settled.pop()
    if unsettled:
        raise DataError(
            f"The decimal mark is ambiguous: {min(unsettled)!r} could be a fraction or in the "
            f"thousands. Set {arg('decimal')} to '.' or ','."
        )
    return None


def convert_text(
    columns: dict[str, pd.Series], labels: Collection[str], mark: str | None, sep: str
) -> dict[str, pd.Series]:
    """Columns that pandas left as text: trimmed, and as numbers where they all are.

    `labels` names the columns to keep as text.
    """
    converted = {name: v.str.strip() for name, v in columns.items() if _are_many_names(v)}
    found = {name: pd.factorize(v) for name, v in columns.items() if name not in converted}
    distinct = {name: np.asarray(found[name][1], dtype=object).tolist() for name in found}
    if mark is None:
        cells = (c for name in distinct if name not in labels for c in distinct[name])
        mark = decimal_mark((cell for cell in cells if isinstance(cell, str)), sep) or "."
    for name, raw in distinct.items():
        values = [_trimmed(value) for value in raw]
        if name not in labels:
            values = [_number(value, mark) for value in values]
        numeric = all(map(is_number, values))
        if numeric or values != raw:
            table = np.array([*values, np.nan], dtype=float if numeric else object)
            converted[name] = pd.Series(table[found[name][0]])
    return converted


def _trimmed(value: Code) -> Code:
    if not isinstance(value, str):
        return value
    value = value.strip()
    return np.nan if len(value) < 8 and is_no_answer(value) else value


def _are_many_names(values: pd.Series) -> bool:
    """Spares a million persons' labels the attempt to read each as a number."""
    head = values.iloc[:500]
    if len(values) < 1000 or not head.is_unique or pd.api.types.infer_dtype(values) != "string":
        return False
    return not any(is_number(_number(cell, mark)) for cell in head for mark in _NUMBER)


def _number(value: Code, mark: str) -> Code:
    if not isinstance(value, str):
        return value
    text = tidy(value).removeprefix("'")  # A spreadsheet's way to keep a number as text.
    if _NUMBER[mark].fullmatch(text):
        text = re.sub(rf"[^\de+\-{mark}]", "", text).replace(",", ".")
    number = as_number(text)
    return number if is_number(number) else value
