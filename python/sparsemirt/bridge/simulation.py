"""New responses from a fit, for R's `simulate()`."""

import numpy as np
import pandas as pd

import sparsemirt
from sparsemirt.arguments.values import whole
from sparsemirt.bridge.background import beside
from sparsemirt.bridge.fits import in_codes
from sparsemirt.fit import Fit
from sparsemirt.limits import check_memory
from sparsemirt.model.families import FAMILIES
from sparsemirt.model.population import by_group
from sparsemirt.results import tables


def simulated(fit: Fit, n: int | None, seed: int) -> pd.DataFrame:
    """In the codes of the fit's data."""
    if fit._state.background:
        return _like_the_fitted(fit, n, seed)
    items = fit.items.loc[fit.slopes.index]
    slopes = fit.coef(fit.link).assign(itemtype=items["type"], link=fit.link)
    correlations = fit.factor_cor.to_numpy()
    if fit.nfactors == 0:
        slopes, correlations = slopes.assign(a1=0.0), np.eye(1)
    n = round(fit.nobs) if n is None else n
    return in_codes(fit, sparsemirt.simulate(slopes, n=n, factor_cor=correlations, seed=seed))


def _like_the_fitted(fit: Fit, n: int | None, seed: int) -> pd.DataFrame:
    """With the fitted persons' groups and covariates, drawn by weight unless each counts once."""
    state, rng = fit._state, np.random.default_rng(seed)
    fitted = state.fitted_responses("Simulating with groups or covariates")
    rows = np.flatnonzero(fitted.lengths > 0)
    weights = fitted.weights[rows]
    size = round(fit.nobs) if n is None else whole(n, "n", 1)
    check_memory(16 * size * len(state.item_names), f"Simulating {size:,} persons")
    if n is not None or (weights != 1).any():
        rows = np.sort(rng.choice(rows, size, p=weights / weights.sum()))
    persons = fitted.take(rows)
    members = np.zeros(len(rows), int) if persons.groups is None else persons.groups
    values = np.empty((len(rows), len(state.item_names)))
    for g, (items, means) in enumerate(by_group(state.parameters, state.model.population, persons)):
        assert means is not None
        own, root = members == g, np.linalg.cholesky(items.factor_cor)
        theta = rng.normal(size=(own.sum(), state.nfactors)) @ root.T
        theta += np.broadcast_to(means, (len(rows), state.nfactors))[own]
        for j, family in enumerate(items.families):
            values[own, j] = FAMILIES[family].sample(rng, theta @ items.slopes[j], *items.item(j))
    centre, scale = tables.units(state.codebook)
    answers = in_codes(fit, pd.DataFrame(centre + scale * values, columns=state.item_names))
    return beside(answers, state.background, persons)
