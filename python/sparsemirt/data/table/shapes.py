"""Tables that do not hold one answer in each cell, and are refused."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from sparsemirt.data.table import Column, holds_numbers
from sparsemirt.errors import DataError, listing
from sparsemirt.messages import arg

# Such a matrix may come with rows for the means, the deviations and the sample size.
_EXTRA_ROWS = 4
_RUN_TOGETHER = (
    "Each answer needs a cell of its own, but the answers seem to run together in fixed-width "
    "blocks"
)


def refuse_matrix(frame: pd.DataFrame) -> None:
    """Raise if this is a correlation or covariance matrix, whole or as one triangle."""
    if not 3 <= len(frame) <= frame.shape[1] + _EXTRA_ROWS:
        return
    columns = [j for j, dtype in enumerate(frame.dtypes) if dtype.kind in "iuf"]
    # The first may number the rows.
    for kept in (columns, columns[1:]):
        if 3 <= len(kept) <= len(frame) <= len(kept) + _EXTRA_ROWS:
            values = frame.iloc[:, kept].to_numpy(float, na_value=np.nan)
            if _is_covariance(values[: len(kept)]) or _is_covariance(values[-len(kept) :]):
                raise DataError(
                    "The responses must be each person's answers, but this is a correlation or "
                    "covariance matrix. The model needs the answers themselves."
                )


def refuse_blocks(columns: Sequence[Column]) -> None:
    """Raise if most columns are strings of answers, read as one large number each."""
    blocks = [
        column.name
        for column in columns
        if holds_numbers(column.values.dtype)
        and max(column.values[:8].tolist()) > 100
        and _is_block(
            [f"{x:.0f}" if x % 1 == 0 else "." for x in column.values[:200].tolist() if x == x]
        )
    ]
    if blocks and len(blocks) >= len(columns) / 2:
        raise DataError(
            f"{_RUN_TOGETHER}, in {listing(blocks)}. Split them into a column for each item. If "
            f"they are measurements, name them in {arg('itemtype')}."
        )


def refuse_one_block(columns: Sequence[Column]) -> None:
    """Raise if the only column has a long run of digits or letters for each person."""
    if len(columns) == 1:
        given = pd.Series(columns[0].values[:200]).dropna().tolist()
        cells = {f"{x:.0f}" if isinstance(x, float) and x % 1 == 0 else str(x) for x in given}
        if sum(len(cell) >= 5 and cell.isalnum() for cell in cells) > max(len(cells) / 2, 10):
            raise DataError(
                f"{_RUN_TOGETHER}, in {columns[0].name!r}. Split them into a column for each item."
            )


def refuse_fixed_width(lines: Sequence[str]) -> None:
    """Raise if the lines are of one length, and mostly hold one answer in each character."""
    lines = [line for line in lines[1:200] if line.strip()]
    width = Counter(map(len, lines)).most_common(1)[0][0] if lines else 0
    even = [line for line in lines if len(line) == width]
    if len(even) < max(10, len(lines) / 2):
        return
    # A letter for each place in the line: an answer, a space, or something else such as a label.
    places = "".join(
        " " if place.count(" ") > len(even) / 4 else "a" if 1 < len(set(place)) <= 8 else "x"
        for place in zip(*even, strict=True)
    )
    blocks = sum(map(len, re.findall("a{4,}", places)))
    aligned = all(len({line[j] for line in even}) == 1 for j, p in enumerate(places) if p == " ")
    if blocks > len(places.replace(" ", "")) / 2 and (aligned or len(even) == len(lines)):
        raise DataError(
            f"{_RUN_TOGETHER}, as in {even[0][:40]!r}. Split them into a column for each item."
        )


def _is_block(cells: list[str]) -> bool:
    """Whether these are many different strings of a few digits, each of which varies."""
    distinct = set(cells)
    if len(distinct) < 16 or not all(map(str.isdecimal, distinct)):
        return False
    width = max(map(len, distinct))
    # As numbers they have lost their leading zeros.
    places = [set(digits) for digits in zip(*(c.zfill(width) for c in distinct), strict=True)]
    few = len(set().union(*places)) <= 7 and not places[-1] <= set("05")
    return width >= 3 and few and sum(len(digits) > 1 for digits in places) > 0.8 * width


def _is_covariance(values: np.ndarray) -> bool:
    diagonal = values.diagonal()
    if not np.isfinite(diagonal).all() or (diagonal <= 0).any() or np.isinf(values).any():
        return False
    lower, upper = (m[np.tril_indices(len(values), -1)] for m in (values, values.T))
    either = np.where(np.isnan(lower), upper, lower)
    one_triangle = np.isnan(lower).all() or np.isnan(upper).all()
    if not (one_triangle or np.allclose(lower, upper, rtol=1e-3, atol=1e-9)):
        return False
    bound = np.outer(np.sqrt(diagonal), np.sqrt(diagonal))[np.tril_indices(len(values), -1)]
    # A few persons' whole answers could be symmetric by chance.
    telling = (either % 1 > 0).any() or len(np.unique(either)) > 5
    return bool(telling and (np.abs(either) <= 1.001 * bound).all())
