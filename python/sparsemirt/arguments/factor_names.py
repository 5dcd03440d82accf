"""The argument of `Fit.rename`."""

from collections import Counter
from typing import Any

import numpy as np

from sparsemirt.data.items.types import is_by_name
from sparsemirt.errors import DataError, listing
from sparsemirt.messages import arg, item_names, shown


def new_names(names: Any, factors: list[str], items: list[str]) -> tuple[str, ...]:
    """From a mapping of some of the old names to new ones, or from a name for each factor."""
    if is_by_name(names):
        given = dict(names.items())
        if unknown := [name for name in given if name not in factors]:
            turned = " The old name comes first." * any(new in factors for new in given.values())
            raise DataError(
                f"{arg('names')} must rename some of {listing(factors)}, but has "
                f"{listing(unknown)}.{turned}"
            )
        names = [given.get(name, name) for name in factors]
    listed = np.iterable(names) and not isinstance(names, str | set)
    names = list(names) if listed else [names]
    for name in names:
        if not (isinstance(name, str) and name.strip()):
            raise DataError(f"{arg('names')} must hold text, but has {shown(name)}.")
    if len(names) != len(factors):
        raise DataError(
            f"{arg('names')} must have a name for each of {listing(factors)}, or map old names to "
            f"new ones, but it has {len(names)}."
        )
    # Tables of scores have a factor's standard error beside it.
    columns = Counter([*names, *(f"SE_{name}" for name in set(names))])
    if repeated := [name for name, count in columns.items() if count > 1]:
        raise DataError(f"{arg('names')} must differ, but {listing(repeated)} would be used twice.")
    if taken := [name for name in names if name in items and name not in factors]:
        raise DataError(f"{arg('names')} must differ from the items', but has {item_names(taken)}.")
    return tuple(map(str, names))
