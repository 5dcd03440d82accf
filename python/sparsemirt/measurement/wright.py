"""Persons and items on one scale, as a Wright map shows them."""

from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.errors import DataError
from sparsemirt.measurement.points import population, positions
from sparsemirt.model.families import ORDINAL
from sparsemirt.model.traits import NO_TRAIT
from sparsemirt.results import scoring
from sparsemirt.results.state import FitState
from sparsemirt.results.traits import assigned

_MOST_PERSONS, _BINS = 5_000, 40
# In standard deviations of the factor: the least and the most that the map spans either way.
_LEAST_REACH, _MOST_REACH = 3.0, 5.0


def thresholds(state: FitState, items: Any = None) -> pd.DataFrame:
    """`item`, `factor`, `step` from 1, and the `theta` at which that step is passed by half.

    Each item lies along its trait, with the other factors at their means. For a partial credit
    item the two categories are then equally likely. `reversed` items fall as the factor rises.
    """
    own, homes, centre = state.items, assigned(state), population(state)[0]
    rows = []
    for j in positions(state, items):
        if (k := homes[j]) != NO_TRAIT and ORDINAL[own.families[j]]:
            slope = own.slopes[j, k]
            places = centre[k] + state.origin[k] - (own.item(j)[0] + own.slopes[j] @ centre) / slope
            name = state.codebook.fitted[j].name, state.factor_names[k]
            rows += [(*name, c + 1, place, slope < 0) for c, place in enumerate(places)]
    if not rows:
        raise DataError("A Wright map needs binary or ordinal items that measure a factor.")
    table = pd.DataFrame(rows, columns=["item", "factor", "step", "theta", "reversed"])
    order = table.assign(
        place=table.factor.map(state.factor_names.index),
        mean=table.groupby("item").theta.transform("mean"),
    ).sort_values(["place", "mean", "item", "step"])
    return table.loc[order.index].reset_index(drop=True)


def persons(state: FitState, items: Any = None) -> pd.DataFrame:
    """For each factor of `thresholds`, the `share` of persons from each `lower` to `upper`.

    They are the fitted persons' scores, or the normal population where the fit has no responses.
    """
    from scipy.special import ndtr

    centre, covariance = population(state)
    centre, parts = centre + state.origin, []
    if state.responses is not None:
        part = state.subsample(_MOST_PERSONS)
        scores, weights = scoring.scores(part, None, False), part.fitted_responses("").weights
    for name, own in thresholds(state, items).groupby("factor", sort=False):
        k = state.factor_names.index(name)
        unit = np.sqrt(covariance[k, k])
        reach = np.clip((own.theta - centre[k]).abs().max() / unit + 0.3, _LEAST_REACH, _MOST_REACH)
        steps = np.linspace(-reach, reach, _BINS + 1)
        edges, shares = centre[k] + unit * steps, np.diff(ndtr(steps))
        if state.responses is not None:
            known = scores[name].notna().to_numpy()
            values = scores[name][known].clip(edges[0], edges[-1])
            shares = np.histogram(values, edges, weights=weights[known])[0] / weights[known].sum()
        bins = {"lower": edges[:-1], "upper": edges[1:], "share": shares}
        parts.append(pd.DataFrame({"factor": name, **bins}))
    return pd.concat(parts, ignore_index=True)
