"""A table of item parameters as a user gives it: slopes, perhaps with intercepts beside them."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.arguments.values import choice
from sparsemirt.arrays import Array
from sparsemirt.errors import DataError, listing
from sparsemirt.messages import arg, phrase, shown

LINKS = ("probit", "logit")

_INTERCEPT = re.compile(r"d\d*")
_SCORING = re.compile(r"ak\d+")
_DESCRIPTIONS = ("itemtype", "link", "sigma", "h2")


@dataclass(frozen=True, eq=False)
class ItemTable:
    """What one table says. Whatever it does not say is None.

    slopes: (J, K), finite. intercepts: (J, most thresholds), padded with NaN.
    """

    slopes: Array
    items: pd.Index | None = None
    factors: list[Any] | None = None
    intercepts: Array | None = None
    itemtypes: list[Any] | None = None
    sigma: Array | None = None
    link: str | None = None
    guess: Array | None = None


def read_item_table(table: Any, argument: str) -> ItemTable:
    """Split a DataFrame into its parts by column name. An array holds only slopes."""
    if isinstance(table, pd.Series):
        table = table.to_frame("F1" if table.name is None else table.name)
    if not isinstance(table, pd.DataFrame):
        return ItemTable(_slopes(table, argument))
    if "item" in table.columns:
        table = table.set_index("item")
    for labels, what in ((table.index, "item"), (table.columns, "column")):
        if labels.has_duplicates:
            repeated = listing(labels[labels.duplicated()].unique())
            raise DataError(f"{arg(argument)} must name each {what} once, but repeats {repeated}.")
    thresholds = [name for name in table.columns if _INTERCEPT.fullmatch(str(name))]
    scoring = [name for name in table.columns if _SCORING.fullmatch(str(name))] * ("d0" in table)
    asymptotes = _asymptotes(table, argument)
    others = [*thresholds, *_DESCRIPTIONS, *scoring, *asymptotes]
    factors = [name for name in table.columns if name not in others]
    if scoring:
        thresholds.remove("d0")
    intercepts = _intercepts(table[thresholds], argument) if thresholds else None
    itemtypes = table["itemtype"].tolist() if "itemtype" in table else None
    if scoring and intercepts is not None and itemtypes is None:
        itemtypes = scored_types(numbers(table[scoring], argument), intercepts, argument)
    return ItemTable(
        slopes=_slopes(table[factors], argument),
        items=None if is_unnamed(table.index) else table.index,
        factors=None if is_unnamed(pd.Index(factors)) else factors,
        intercepts=intercepts,
        itemtypes=itemtypes,
        guess=numbers(table["g"], argument)[:, 0] if asymptotes else None,
        sigma=numbers(table["sigma"], argument)[:, 0] if "sigma" in table else None,
        link=one_link(table["link"], argument) if "link" in table else None,
    )


def numbers(values: Any, argument: str) -> Array:
    """`values` as a matrix of floats with a row for each item. A vector is one column."""
    try:
        if isinstance(values, pd.DataFrame | pd.Series):
            values = values.to_numpy(dtype=float, na_value=np.nan)
        matrix = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(
            f"{arg(argument)} must be a rectangular table of numbers, but reading it gave: {error}"
        ) from None
    if matrix.ndim not in (1, 2) or len(matrix) == 0:
        raise DataError(
            f"{arg(argument)} must have a row for each item, but has the shape {matrix.shape}."
        )
    return matrix[:, None] if matrix.ndim == 1 else matrix


def is_unnamed(labels: pd.Index) -> bool:
    """Whether these are pandas' default labels, which name nothing."""
    return labels.equals(pd.RangeIndex(len(labels)))


def _slopes(values: Any, argument: str) -> Array:
    slopes = numbers(values, argument)
    if not np.isfinite(slopes).all():
        row, column = np.argwhere(~np.isfinite(slopes))[0]
        raise DataError(
            f"{arg(argument)} must hold finite slopes, but has {shown(float(slopes[row, column]))} "
            f"for item {row + 1} on factor {column + 1}{phrase('from_one')}."
        )
    return slopes


def _intercepts(columns: pd.DataFrame, argument: str) -> Array:
    """In the order of their numbers. mirt puts binary items under `d` and the rest under `d1`."""
    names = sorted(columns.columns, key=lambda name: int(name[1:] or 0))
    intercepts = numbers(columns[names], argument)
    if names[:2] == ["d", "d1"] and np.isnan(intercepts[:, :2]).any(axis=1).all():
        return np.column_stack([np.fmax(intercepts[:, 0], intercepts[:, 1]), intercepts[:, 2:]])
    return intercepts


def _asymptotes(table: pd.DataFrame, argument: str) -> tuple[str, ...]:
    """mirt's columns `g` and `u`. Either alone is the name of a factor."""
    if not ("g" in table and "u" in table):
        return ()
    if table["u"].dropna().eq(1).all():
        return "g", "u"
    if "a1" in table:
        raise DataError(f"{arg(argument)} has upper asymptotes in `u`, which are not available.")
    return ()


def scored_types(scoring: Array, intercepts: Array, argument: str) -> list[str]:
    """The items' types, where mirt's columns `ak0`, `ak1`, … mark the partial credit ones."""
    if not (np.isnan(scoring) | np.isclose(scoring, np.arange(scoring.shape[1]))).all():
        raise DataError(f"{arg(argument)} has nominal items, which are not available.")
    usual = np.where(np.isfinite(intercepts).sum(axis=1) > 1, "graded", "2PL")
    return list(np.where(np.isfinite(scoring).any(axis=1), "gpcm", usual))


def one_link(column: pd.Series, argument: str) -> str | None:
    links = column.dropna().unique()
    if len(links) > 1:
        raise DataError(f"{arg(argument)} must use one link, but has {listing(links)}.")
    return choice(links[0], "link", LINKS) if len(links) else None
