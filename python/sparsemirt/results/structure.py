"""The shape of a solution: which factors matter, where each item belongs, and the other sizes."""

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.traits import LEAST_ITEMS, SALIENT, general_factor
from sparsemirt.results import tables, traits
from sparsemirt.results.state import FitState

_BROAD_SHARE = 2 / 3


def factors(state: FitState) -> pd.DataFrame:
    """A row for each factor.

    nitems, salient: its non-zero loadings, and those of at least `SALIENT` in size.
    variance, share: the variance that it explains, counted in items and as a share of them all.
    major: it is one of a level's traits, or else explains at least one item's variance and has
        three salient loadings.
    general: it runs through the items of every other factor, as `general_factor` defines it.
    """
    parameters = state.parameters
    general = general_factor(parameters.loadings)
    return pd.DataFrame(
        {
            "nitems": np.count_nonzero(parameters.slopes, axis=0),
            "salient": _salient(parameters).sum(axis=0),
            "variance": parameters.explained,
            "share": parameters.explained / len(parameters.slopes),
            "major": _major(parameters) | (traits.own_level(state) is not None),
            "general": np.arange(parameters.nfactors) == general,
        },
        pd.Index(state.factor_names, name="factor"),
    )


def broad_factor(state: FitState) -> str | None:
    """The largest factor that loads on two thirds of the items and on most of each other factor's.

    Correlated traits leave one when the factors must be uncorrelated.
    """
    broad = _broad(state.parameters)
    return state.factor_names[broad.argmax()] if broad.any() else None


def groups(state: FitState) -> pd.DataFrame:
    """Each item's `factor`, `loading` on it and `h2`: factor by factor, the strongest items first.

    The factor is the item's trait. Items that load on nothing come last, with a missing one.
    """
    parameters, own = state.parameters, traits.assigned(state)
    # The last place is that of the items with no loading.
    loadings = np.column_stack([parameters.loadings, np.zeros(len(own))])[np.arange(len(own)), own]
    places = np.r_[np.argsort(factor_order(state)), parameters.nfactors]
    table = pd.DataFrame(
        {
            "factor": traits.item_traits(state),
            "loading": loadings,
            "h2": parameters.common_variance / parameters.scale**2,
        },
        state.item_names,
    )
    return table.iloc[np.lexsort((-np.abs(loadings), places[own]))]


def factor_order(state: FitState) -> Array:
    """(K,) positions, major factors first. A pattern's factors keep the order they were given."""
    if state.settings.pattern is not None:
        return np.arange(state.parameters.nfactors)
    return np.argsort(~factors(state).major.to_numpy(), kind="stable")


def sizes(state: FitState) -> pd.DataFrame:
    """The row of `path` with the lowest criterion at each number of factors, and:

    step: its place in `path`.
    major: how many of its factors are major.
    gain: the share of variance that each factor adds to the next smaller model.
    excess: its criterion less the lowest.
    """
    path = tables.path(state)
    # The traits' model is not chosen by the criterion, and still stands for its size.
    own = path.chosen & (state.settings.retain == "traits")
    steps = path.criterion.mask(own, -np.inf).groupby(path.nfactors).idxmin()
    best = path.loc[steps].reset_index().set_index("nfactors")
    models = (state.outcome.path[step - 1] for step in best.step)
    added = np.diff(best.index, prepend=0)
    return best.assign(
        major=[int(_major(model.parameters).sum()) for model in models],
        gain=np.diff(best.explained, prepend=0.0) / np.where(added, added, np.nan),
        excess=best.criterion - best.criterion.min(),
    )


def _salient(parameters: Parameters) -> Array:
    return np.abs(parameters.loadings) >= SALIENT


def _major(parameters: Parameters) -> Array:
    return (parameters.explained >= 1) & (_salient(parameters).sum(axis=0) >= LEAST_ITEMS)


def _broad(parameters: Parameters) -> Array:
    used = (parameters.slopes != 0).astype(float)
    counts = used.sum(axis=0)
    reaches = (used.T @ used > counts / 2) | (counts == 0)
    spans = reaches.all(axis=1) & (used.mean(axis=0) >= _BROAD_SHARE)
    if np.count_nonzero(counts) < 2 or not spans.any():
        return np.zeros(len(counts), dtype=bool)
    return np.arange(len(counts)) == np.argmax(np.where(spans, parameters.explained, -np.inf))
