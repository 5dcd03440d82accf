"""The groups, the regression and the items' differences as tables, and what to warn of in them."""

from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.data.background.coding import position_of
from sparsemirt.errors import DataError, listing
from sparsemirt.messages import arg, shown
from sparsemirt.model.families import FAMILIES
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.point import INTERCEPT, LOCATION, SLOPE
from sparsemirt.model.population import correlations, spreads
from sparsemirt.model.table import ParameterTable
from sparsemirt.results import tables
from sparsemirt.results.state import FitState

# Below this size, a shift of half a standard deviation is missed more often than found.
SMALL_GROUP = 100
_MOST_SHIFTED = 1 / 3
# In standard deviations of a factor.
_FAR_ORIGIN = 3.0
_POINTS = np.linspace(-5, 5, 201)
_DIF_COLUMNS = {"item": object, "group": object, "parameter": object} | dict.fromkeys(
    ("shift", "se", "effect"), float
)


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
    if state.background is None or index.empty:
        return pd.DataFrame(columns=["n", *names], index=index, dtype=float)
    table = pd.DataFrame(distribution_values(state, state.table), index, names)
    sizes = state.background.sizes
    table.insert(0, "n", sizes if (sizes % 1).any() else sizes.astype(int))
    return table


def distribution_values(state: FitState, table: ParameterTable) -> Array:
    population, (a, b) = table.population, _correlated(state)
    cor = correlations(population.covariances)
    return np.hstack([population.means, spreads(population.covariances), cor[:, a, b]])


def distribution_names(state: FitState) -> list[str]:
    names, pairs = state.factor_names, zip(*_correlated(state), strict=True)
    return [
        *(f"{kind}_{name}" for kind in ("mean", "sd") for name in names),
        *(f"cor_{names[a]}_{names[b]}" for a, b in pairs),
    ]


def _correlated(state: FitState) -> tuple[Array, ...]:
    return np.triu_indices(state.nfactors * state.settings.correlated, 1)


def regression(state: FitState) -> pd.DataFrame:
    terms = pd.Index(state.background.terms if state.background else [], name="covariate")
    return pd.DataFrame(state.table.point.regression[0].copy(), terms, state.factor_names)


def dif(state: FitState) -> pd.DataFrame:
    """`Fit.dif`. A slope's shift is that of the item's strongest; the others follow in step."""
    table, names, groups, rows = state.table, state.codebook.names, labels(state), []
    scale = tables.units(state.codebook)[1]
    for j, g, kind in np.argwhere(table.used.shifts[:, :, :LOCATION].transpose(1, 0, 2)):
        slopes = state.items.slopes[j]
        unit = scale[j] * (slopes[np.abs(slopes).argmax()] if kind == SLOPE else 1.0)
        shift, error = table.point.shifts[g, j, kind] * unit, table.errors.shifts[g, j, kind]
        effect = np.sign(shift) * scale[j] * _effect(state, g, j, kind)
        parameter = "slope" if kind == SLOPE else "intercept"
        rows.append((names[j], groups[g], parameter, shift, error * abs(unit), effect))
    return pd.DataFrame(rows, columns=list(_DIF_COLUMNS)).astype(_DIF_COLUMNS)


def expected_scores(state: FitState, parameters: Parameters, j: int, eta: Array) -> Array:
    family, scores = FAMILIES[parameters.families[j]], state.codebook.fitted[j].scores
    return family.expected(eta, np.zeros_like(eta), *parameters.item(j), scores)


def _effect(state: FitState, g: int, j: int, kind: int) -> float:
    """By how much, either way, one shift changes the expected score of the group's persons."""
    population, parameters = state.table.population, state.items
    slopes, shifts = parameters.slopes[j], state.table.point.shifts[g, j, :LOCATION]
    spread = np.sqrt(slopes @ population.covariances[g] @ slopes)
    eta = slopes @ population.means[g] + spread * _POINTS
    with_it, without = (
        expected_scores(state, parameters, j, eta * (1 + own[SLOPE]) + own[INTERCEPT])
        for own in (shifts, shifts * (np.arange(2) != kind))
    )
    return float(np.average(np.abs(with_it - without), weights=np.exp(-(_POINTS**2) / 2)))


def group_notes(state: FitState) -> list[str]:
    table, background, settings = state.table, state.background, state.settings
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
    answered, shifted = background.counts > 0, table.used.shifts[:, :, :LOCATION].any(axis=2)
    common = answered & (answered.sum(axis=0) > 1)
    shares = shifted.sum(axis=1) / np.maximum(common.sum(axis=1), 1)
    if (crowded := names[shares > _MOST_SHIFTED]).size and not settings.anchored:
        notes.append(
            f"Up to {shares.max():.0%} of the items differ from the reference in "
            f"{listing(crowded)}. The groups are put on one scale by taking most items to be "
            "alike, so with this many their means, and which items differ, are in doubt. To name "
            f"anchors instead, list the other items in {arg('dif')}."
        )
    support = table.support
    for k, factor in enumerate(state.factor_names):
        anchors = np.sum(common & ~shifted & support[:, k], axis=1)
        if support[:, k].any() and (loose := names[anchors == 0]).size:
            notes.append(
                f"No item of {listing([factor])} is common to {listing(loose)} and another group, "
                "and alike in both. So the data do not fix that factor's mean and spread there."
            )
    return notes
