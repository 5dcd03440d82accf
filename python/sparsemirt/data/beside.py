"""Columns that describe the persons, such as a group, and are never items."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.errors import DataError, listing
from sparsemirt.messages import row_name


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
