"""The groups' factors and the regression as tables, and what to warn of in them."""

from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.data.background.coding import position_of
from sparsemirt.errors import DataError, listing
from sparsemirt.messages import arg, shown
from sparsemirt.model.population import correlations, spreads
from sparsemirt.model.table import ParameterTable
from sparsemirt.model.waves import with_previous
from sparsemirt.results.state import FitState

# Below this size, a shift of half a standard deviation is missed more often than found.
SMALL_GROUP = 100
# In standard deviations of a factor.
_FAR_ORIGIN = 3.0
# What mirt calls the one group of a fit without groups.
EVERYONE = "all"


def labels(state: FitState) -> pd.Index:
    return pd.Index(list(state.background.groups) if state.background else [], name="group")


def group_number(state: FitState, group: Any) -> int:
    known = state.background.groups if state.background else ()
    if not known:
        raise DataError(f"{arg('group')} was given, but this fit was made without it.")
    if np.ndim(group) or (number := position_of(group, known)) is None:
        raise DataError(
            f"{arg('group')} must be one of {listing(known, 12)}, but is {shown(group)}."
        )
    return number


def distributions(state: FitState) -> pd.DataFrame:
    """`Fit.groups`."""
    index, names = labels(state), distribution_names(state)
    sizes = state.background.sizes if state.background else np.array([state.size.npersons])
    if index.empty and state.settings.fixed is None:
        return pd.DataFrame(columns=["n", *names], index=index, dtype=float)
    index = index if len(index) else pd.Index([EVERYONE], name="group")
    table = pd.DataFrame(distribution_values(state, state.table), index, names)
    table.insert(0, "n", sizes if (sizes % 1).any() else sizes.astype(int))
    return table


def distribution_values(state: FitState, table: ParameterTable) -> Array:
    population, (a, b) = table.population, _correlated(state)
    own = spreads(population.covariances)
    parts = [population.means, own, correlations(population.covariances)[:, a, b]]
    if table.shape.nwaves > 1:
        parts.append(np.diagonal(with_previous(table), 0, 1, 2) / (own * np.roll(own, 1, axis=0)))
    return np.hstack(parts)


def distribution_names(state: FitState) -> list[str]:
    names, pairs = state.factor_names, zip(*_correlated(state), strict=True)
    return [
        *(f"{kind}_{name}" for kind in ("mean", "sd") for name in names),
        *(f"cor_{names[a]}_{names[b]}" for a, b in pairs),
        *(f"stability_{name}" for name in names if state.table.shape.nwaves > 1),
    ]


def _correlated(state: FitState) -> tuple[Array, ...]:
    return np.triu_indices(state.nfactors * state.settings.correlated, 1)


def regression(state: FitState) -> pd.DataFrame:
    terms = pd.Index(state.background.terms if state.background else [], name="covariate")
    return pd.DataFrame(state.table.point.regression[0].copy(), terms, state.factor_names)


def group_notes(state: FitState) -> list[str]:
    background, settings = state.background, state.settings
    if background is None:
        return []
    notes, names = [], labels(state)
    if np.abs(state.origin).max(initial=0) > _FAR_ORIGIN:
        notes.append(
            "The intercepts and scores are measured from a person whose covariates are all zero, "
            "who is far from these persons. Centred covariates would make them easier to read."
        )
    if names.empty:
        return notes
    if (small := names[background.sizes < SMALL_GROUP]).size:
        sought = settings.dif is not None and settings.dif.any()
        notes.append(
            f"With under {SMALL_GROUP} persons in {listing(small)}, the mean and spread there are "
            f"rough{', and only a very large difference in an item could be found' * bool(sought)}."
        )
    return notes
