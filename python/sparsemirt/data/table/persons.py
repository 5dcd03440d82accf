"""What describes the persons, such as their weights and groups, lined up with the rows."""

from collections.abc import Iterable, Sequence
from typing import Any
from unicodedata import is_normalized

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.data.words import tidy
from sparsemirt.errors import DataError, listing
from sparsemirt.messages import arg, row_name


def check_present(names: Sequence[str], frame: pd.DataFrame) -> None:
    if absent := [name for name in names if name not in frame.columns]:
        raise DataError(
            f"The data have no column {listing(absent)}. Theirs are {listing(frame.columns, 20)}."
        )


def one_row_each(lines: pd.DataFrame, persons: Array, labels: pd.Index) -> pd.DataFrame:
    """Long data's columns with a row for each person. `persons` says whose each line is."""
    if lines.shape[1] == 0:
        return pd.DataFrame(index=labels)
    first = np.empty(len(labels), np.intp)
    first[persons[::-1]] = np.arange(len(persons))[::-1]
    for name, values in lines.items():
        codes = pd.factorize(values)[0]
        if len(differing := np.flatnonzero(codes != codes[first][persons])):
            line, who = differing[0], persons[differing[0]]
            one, other = values.iloc[[first[who], line]].tolist()
            raise DataError(
                f"Column {name!r} must have one value for each person, but {str(labels[who])!r} "
                f"has {one!r} in {row_name(first[who])} and {other!r} in {row_name(line)}."
            )
    return lines.iloc[first].set_axis(labels)


def alike_labels(labels: Iterable[Any]) -> str:
    """For a note: the first few sets of labels that differ only in case, spaces or Unicode form."""
    spellings: dict[str, list[str]] = {}
    for text in map(str, labels):
        spellings.setdefault(tidy(text), []).append(text)
    sets = [group for group in spellings.values() if len(group) > 1]
    # Two encodings of an accent would look the same in print.
    return "; ".join(
        ", ".join(repr(text) if is_normalized("NFC", text) else ascii(text) for text in group[:8])
        for group in sets[:8]
    ) + f"; and {len(sets) - 8} more" * (len(sets) > 8)


def weight_column(frame: pd.DataFrame, name: str) -> Array:
    """The weights in a named column, one for each row."""
    if name not in frame.columns:
        raise DataError(
            f"{arg('weights')} must name a column, but {name!r} is not among "
            f"{listing(frame.columns)}."
        )
    return _numbers(frame[name])


def person_weights(weights: Any, *indexes: pd.Index) -> Array:
    """One weight for each person. A Series is matched by label to the first index that it fits."""
    if isinstance(weights, pd.Series) and len(weights) == len(indexes[0]):
        weights = aligned(weights, indexes, "weights")
    numbers = _numbers(weights)
    if len(numbers) != len(indexes[0]):
        raise DataError(
            f"{arg('weights')} must have one number for each of the {len(indexes[0]):,} persons, "
            f"but it has {len(numbers):,}."
        )
    return numbers


def aligned(values: pd.Series, indexes: tuple[pd.Index, ...], argument: str) -> pd.Series:
    """In the order of the first index that its labels fit, or as it is if it has none."""
    for index in indexes:
        if values.index.equals(index):
            return values
        if values.index.is_unique and index.isin(values.index).all():
            return values.reindex(index)
    if values.index.equals(pd.RangeIndex(len(values))):
        return values
    absent = indexes[0][~indexes[0].isin(values.index)]
    found = f"it lacks {listing(absent)}" if len(absent) else "its labels repeat in another order"
    raise DataError(f"A Series in {arg(argument)} must have the rows' labels, but {found}.")


def _numbers(weights: Any) -> Array:
    rule = f"{arg('weights')} must be finite numbers of at least 0, one for each person"
    try:
        given = pd.Series(weights) if np.ndim(weights) == 1 else None
    except ValueError:
        given = None
    if given is None or given.dtype.kind in "cmM":
        raise DataError(f"{rule}, but it is not a plain list of numbers.")
    numbers = pd.to_numeric(given, errors="coerce").to_numpy(float, copy=True, na_value=np.nan)
    bad = np.flatnonzero(~(np.isfinite(numbers) & (numbers >= 0)))
    if len(bad):
        raise DataError(f"{rule}, but {row_name(bad[0])} has {given.iloc[bad[0]]}.")
    if not numbers.any():
        raise DataError(f"{arg('weights')} must give someone a weight above 0, but all are 0.")
    return numbers
