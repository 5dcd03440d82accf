"""How precisely each factor is measured, by its scores and by the sum of its items."""

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.results import scoring, structure
from sparsemirt.results.notes import warn
from sparsemirt.results.state import FitState


def reliability(state: FitState) -> pd.DataFrame:
    """A row for each factor, with a warning for whatever is NaN.

    nitems: the items that load on it, however weakly. `scales` takes a trait's own items alone.
    empirical: the share of its variance that the scores of the persons fitted carry.
    omega: the share of common variance in the sum of its items' latent responses.
    Where there is a general factor, whose sum takes every item, there are also:
    omega_h: the share of that sum's variance that is due to this factor alone.
    ecv: its share of all the items' common variance.
    """
    table, notes = reliability_with_notes(state)
    warn(notes)
    return table


def reliability_with_notes(state: FitState) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """`reliability`, and what it would warn of."""
    parameters, factors = state.parameters, structure.factors(state)
    loadings, general = parameters.loadings, factors.general.to_numpy()
    keys = _keys(loadings, general)
    # A higher factor's items are those of the factors under it.
    higher = state.table.higher
    keys[:, higher] = np.sign(loadings @ state.table.population.reach[0])[:, higher]
    sums = keys.T @ loadings
    common = ((sums @ parameters.factor_cor) * sums).sum(axis=1)
    total = common + np.abs(keys).T @ (parameters.residual_variance / parameters.scale**2)
    own = np.sqrt(parameters.residual_variance) / parameters.scale
    shared = (keys * own[:, None])[state.table.pairs].prod(axis=1)
    total += 2 * state.table.point.residuals[0] @ shared
    # A factor without items measures nothing.
    total[total == 0] = np.inf

    table = factors[["nitems"]].assign(empirical=_empirical(state), omega=common / total)
    if general.any():
        shares = parameters.explained / parameters.explained.sum()
        table = table.assign(omega_h=np.diagonal(sums) ** 2 / total, ecv=shares)
    if state.responses is None and len(table):
        return table, (state.lack("Empirical reliability"),)
    return table, ()


def _keys(loadings: Array, general: Array) -> Array:
    """(J, K) each item's sign in each factor's sum: reversed items are turned round."""
    keys = np.sign(loadings)
    if not general.any():
        return keys
    strongest = keys[np.arange(len(keys)), np.abs(loadings).argmax(axis=1)]
    on_general = keys[:, general.argmax()]
    direction = np.where(on_general != 0, on_general, np.where(strongest < 0, -1.0, 1.0))
    return direction[:, None] * ((keys != 0) | general)


def _empirical(state: FitState) -> Array:
    """(K,) the variance of the scores, over that plus their mean squared standard error."""
    responses, nfactors = state.responses, state.parameters.nfactors
    if responses is None or nfactors == 0:
        return np.full(nfactors, np.nan)
    answered = responses.lengths > 0
    scores, errors = np.hsplit(scoring.scores(state, None, se=True).to_numpy()[answered], 2)
    size = responses.sample_size
    shares = responses.weights[answered] / size
    variance = shares @ (scores - shares @ scores) ** 2 * (size / (size - 1) if size > 1 else 1)
    return variance / (variance + shares @ errors**2)
