"""The persons' groups and covariates, as R gives them."""

from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.data.background.arguments import column_names, covariate_sources, group_source
from sparsemirt.errors import DataError
from sparsemirt.messages import arg, shown


def plain_columns(arguments: dict[str, Any]) -> dict[str, Any]:
    """R sends a bare vector as a table with one unnamed column, which keeps a factor's levels."""
    bare = {
        name: given.iloc[:, 0].array
        for name in ("group", "covariates")
        if isinstance(given := arguments.get(name), pd.DataFrame) and list(given) == [""]
    }
    return arguments | bare


def taken_columns(table: Any, options: dict[str, Any]) -> list[str]:
    """The columns of the data that hold the group, the covariates, the person and the wave."""
    group = group_source(options["group"], table)
    named = column_names(group, *covariate_sources(options["covariates"], table))
    return named + [options[role] for role in ("person", "wave") if isinstance(options[role], str)]


def is_numbered(dif: Any) -> bool:
    return any(type(entry) in (int, float) for entry in np.array(dif, object).flat)


def numbered_items(dif: Any, items: list[str]) -> list[str]:
    numbers = dif if isinstance(dif, list) else [dif]
    if not all(type(number) is int and 1 <= number <= len(items) for number in numbers):
        raise DataError(
            f"{arg('dif')} must give items by name or by number from 1 to {len(items)}, but is "
            f"{shown(dif)}."
        )
    return [items[number - 1] for number in numbers]
