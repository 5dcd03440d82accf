"""Item curves and information along one factor at a time, with the other factors at zero.

With groups they are the reference group's.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.errors import DataError, listing
from sparsemirt.messages import arg
from sparsemirt.model.families import FAMILIES
from sparsemirt.model.families.family import Categorical
from sparsemirt.results.state import FitState
from sparsemirt.results.structure import groups

THETA = np.linspace(-4.0, 4.0, 81)


def item_curves(state: FitState, items: Any = None) -> pd.DataFrame:
    """A long table of `item`, `factor`, `category`, `theta` and `value`, along each item's factor.

    For a binary or graded item `value` is the probability of the category, which is the user's code
    as text. For the others it is the expected response, and `category` is missing.
    """
    parameters, parts = state.items.measured_from(state.origin), []
    for j, factor, slope in _own_slopes(state, items):
        item, family = state.codebook.fitted[j], FAMILIES[parameters.families[j]]
        eta, given = slope * THETA, parameters.item(j)
        curves: Iterable[tuple[str | None, Array]]
        if isinstance(family, Categorical):
            curves = zip(map(str, item.codes), family.probabilities(eta, *given).T, strict=True)
        else:
            expected = family.expected(eta, np.zeros_like(eta), *given, item.scores)
            curves = [(None, item.center + item.scale * expected)]
        parts += [(item.name, factor, category, values) for category, values in curves]
    return _long(parts, ["item", "factor", "category"], "value")


def item_information(state: FitState, items: Any = None) -> pd.DataFrame:
    """A long table of `item`, `factor`, `theta` and `information`, about each item's factor."""
    parts = [
        (state.codebook.fitted[j].name, factor, _information(state, j, slope))
        for j, factor, slope in _own_slopes(state, items)
    ]
    return _long(parts, ["item", "factor"], "information")


def information(state: FitState) -> pd.DataFrame:
    """A long table of `factor`, `theta`, all the items' `information`, and `se`.

    `se` counts the prior too: 1 / sqrt(information + the prior's precision).
    """
    parameters = state.items
    totals = np.zeros((parameters.nfactors, len(THETA)))
    for j, k in np.argwhere(parameters.slopes):
        totals[k] += _information(state, j, parameters.slopes[j, k])
    precision = np.diag(np.linalg.inv(parameters.factor_cor))
    table = _long(list(zip(state.factor_names, totals, strict=True)), ["factor"], "information")
    return table.assign(se=(totals + precision[:, None]).ravel() ** -0.5)


def item_names(state: FitState, items: Any) -> list[str]:
    """The checked names in `items`, one or several. None is every fitted item."""
    known = state.codebook.names
    if items is None:
        return known
    several = np.iterable(items) and not isinstance(items, str)
    names = list(dict.fromkeys(map(str, items if several else [items])))
    if not names:
        raise DataError(f"{arg('items')} must name at least one item, but is empty.")
    if unknown := sorted(set(names) - set(known), key=names.index):
        raise DataError(
            f"{arg('items')} must name fitted items, such as {listing(known[:3])}, but has "
            f"{listing(unknown)}."
        )
    return names


def _own_slopes(state: FitState, items: Any) -> Iterator[tuple[int, str | None, float]]:
    """Each item's position, its factor, and its slope on that factor."""
    homes, factors = groups(state).factor, state.factor_names
    names = item_names(state, items)
    for j, home in zip(state.item_names.get_indexer(names), homes[names], strict=True):
        if pd.isna(home):
            yield j, None, 0.0
        else:
            yield j, home, state.items.slopes[j, factors.index(home)]


def _information(state: FitState, j: int, slope: float) -> Array:
    parameters = state.items
    eta = slope * THETA - parameters.slopes[j] @ state.origin
    return slope**2 * FAMILIES[parameters.families[j]].information(eta, *parameters.item(j))


def _long(parts: list[tuple[Any, ...]], labels: list[str], value: str) -> pd.DataFrame:
    """From a tuple for each curve: its labels, and then its values along `THETA`."""
    table = pd.DataFrame([part[:-1] for part in parts], columns=labels)
    table = table.loc[table.index.repeat(len(THETA))].reset_index(drop=True)
    values = np.array([part[-1] for part in parts], dtype=float).ravel()
    return table.assign(theta=np.tile(THETA, len(parts)), **{value: values})
