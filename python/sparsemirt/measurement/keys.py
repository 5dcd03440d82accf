"""Which items make a trait's sum, and which of them are reversed for it."""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.traits import general_factor
from sparsemirt.results.state import FitState
from sparsemirt.results.traits import assigned


def general(state: FitState) -> int | None:
    """The factor that runs through the others, as a general or as the one higher factor."""
    if (higher := np.flatnonzero(state.table.higher)).size:
        return int(higher[0]) if len(higher) == 1 else None
    return None if state.settings.correlated else general_factor(state.parameters.loadings)


def own_items(state: FitState, factor: int) -> Array:
    """The positions of a trait's items, or of all those under a general or higher factor."""
    if factor == general(state) or state.table.higher[factor]:
        return np.flatnonzero(state.items.slopes @ state.table.population.reach[0][:, factor])
    return np.flatnonzero(assigned(state) == factor)


def directions(state: FitState, chosen: Array, factor: int | None) -> Array:
    """1 for an item whose codes rise with what these items share, and -1 for a reversed one.

    That is their first principal component, pointed along the factor, or else along most items.
    """
    items = state.parameters
    root = np.linalg.cholesky(items.factor_cor)
    loadings = items.loadings[chosen] @ root
    fitted = [state.codebook.fitted[j] for j in chosen]
    falling = [bool(item.codes) and item.scores[-1] < item.scores[0] for item in fitted]
    loadings[falling] *= -1
    axis = np.linalg.eigh(loadings.T @ loadings)[1][:, -1]
    along = np.sum(loadings @ axis) if factor is None else root[factor] @ axis
    return np.where(loadings @ axis * np.copysign(1, along) < -1e-12, -1.0, 1.0)
