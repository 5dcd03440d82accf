"""`group=` and `covariates=` in all their forms, as columns with a row for each person."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.data.table import column_name
from sparsemirt.data.table.persons import aligned
from sparsemirt.errors import DataError, listing
from sparsemirt.messages import arg, shown


@dataclass(frozen=True, eq=False)
class Source:
    """One variable. Without `values` it is the data's column of that `name`.

    labelled: whether the values came with labels, by which they are matched to the rows.
    """

    argument: str
    name: str | None
    values: pd.Series | None = None
    labelled: bool = False

    @property
    def label(self) -> str:
        """What `exclude=` calls it."""
        return self.name or self.argument

    def column(self, beside: pd.DataFrame, data: Any) -> pd.Series:
        """Its value for each row of `beside`, which came from `data`."""
        if self.values is None:
            return beside[self.name]
        if len(self.values) != len(beside):
            raise DataError(
                f"{arg(self.argument)} must name a column, or have a value for each of the "
                f"{len(beside):,} persons, but it has {len(self.values):,}."
            )
        if not self.labelled:
            return self.values
        own = [data.index] if isinstance(data, pd.DataFrame) and len(data) == len(beside) else []
        return aligned(self.values, (*own, beside.index), self.argument)


def group_source(group: Any, data: Any) -> Source | None:
    if group is None:
        return None
    if isinstance(group, str):
        return Source("group", column_name(group))
    if isinstance(group, pd.DataFrame) and group.shape[1] == 1:
        group = group.iloc[:, 0]
    return _source("group", getattr(group, "name", None), group, data)


def covariate_sources(covariates: Any, data: Any) -> list[Source]:
    if covariates is None:
        return []
    names = [covariates] if isinstance(covariates, str) else covariates
    if isinstance(names, list | tuple | pd.Index) and all(isinstance(name, str) for name in names):
        sources = [Source("covariates", column_name(name)) for name in names]
    else:
        sources = [_source("covariates", *column, data) for column in _columns(covariates)]
    index = pd.Index([source.name for source in sources])
    if index.has_duplicates:
        repeated = listing(index[index.duplicated()].unique())
        raise DataError(f"{arg('covariates')} must name each one once, but repeats {repeated}.")
    return sources


def column_names(*sources: Source | None) -> list[str]:
    """The columns of the data that these take, which are then no items."""
    return [str(source.name) for source in sources if source and source.values is None]


def _columns(covariates: Any) -> list[tuple[Any, Any]]:
    if isinstance(covariates, pd.DataFrame | Mapping):
        return list(covariates.items())
    if isinstance(covariates, pd.Series | pd.Categorical):
        name = getattr(covariates, "name", None)
        return [("x1" if name is None else name, covariates)]
    try:
        table = pd.DataFrame(covariates)
    except (TypeError, ValueError):
        raise DataError(
            f"{arg('covariates')} must be columns' names or a table, but is {shown(covariates)}."
        ) from None
    if not table.columns.equals(pd.RangeIndex(table.shape[1])):
        return list(table.items())
    return [(f"x{number + 1}", values.array) for number, values in table.items()]


def _source(argument: str, name: Any, values: Any, data: Any) -> Source:
    try:
        series = pd.Series(values) if np.ndim(values) == 1 else None
    except (TypeError, ValueError):
        series = None
    if series is None:
        raise DataError(
            f"{arg(argument)} must name a column, or be a plain list of a value for each person."
        )
    # Whoever passes a column of the data does not mean it to be fitted as an item too.
    if isinstance(data, pd.DataFrame) and len(data) == len(series):
        for label, column in data.items():
            if name in (None, label) and _same(column, series):
                return Source(argument, column_name(label))
    name = None if name is None else column_name(name)
    return Source(argument, name, series, isinstance(values, pd.Series))


def _same(one: pd.Series, other: pd.Series) -> bool:
    def alike(rows: slice) -> bool:
        first, second = (x.iloc[rows].astype(object).reset_index(drop=True) for x in (one, other))
        return bool(first.equals(second))

    return alike(slice(50)) and alike(slice(None))
