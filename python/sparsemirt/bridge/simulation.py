"""New responses from a fit, for R's `simulate()`."""

import numpy as np
import pandas as pd

import sparsemirt
from sparsemirt.arguments.values import whole
from sparsemirt.bridge.background import beside
from sparsemirt.bridge.fits import in_codes
from sparsemirt.fit import Fit
from sparsemirt.limits import check_memory
from sparsemirt.model.responses import Responses
from sparsemirt.posterior.replicates import answers_like
from sparsemirt.results import tables


def simulated(fit: Fit, n: int | None, seed: int) -> pd.DataFrame:
    """In the codes of the fit's data."""
    state, rng = fit._state, np.random.default_rng(seed)
    if not state.needs_table:
        return _from_coefficients(fit, round(fit.nobs) if n is None else n, seed)
    size = round(fit.nobs) if n is None else whole(n, "n", 1)
    check_memory(16 * size * len(state.item_names), f"Simulating {size:,} persons")
    if state.background:
        # The fitted persons' groups and covariates, drawn by weight unless each counts once.
        fitted = state.fitted_responses("Simulating with groups or covariates")
        rows = np.flatnonzero(fitted.lengths > 0)
        weights = fitted.weights[rows]
        if n is not None or (weights != 1).any():
            rows = np.sort(rng.choice(rows, size, p=weights / weights.sum()))
        persons = fitted.take(rows)
    else:
        persons = Responses.from_dense(np.zeros((size, 0)), np.zeros(0), np.zeros(0))
    centre, scale = tables.units(state.codebook)
    values = centre + scale * answers_like(state.table, persons, rng)
    answers = in_codes(fit, pd.DataFrame(values, columns=state.item_names))
    return beside(answers, state.background, persons)


def _from_coefficients(fit: Fit, n: int, seed: int) -> pd.DataFrame:
    """As `simulate` gives them for the fit's own table of items."""
    items = fit.items.loc[fit.slopes.index]
    slopes = fit.coef(fit.link).assign(itemtype=items["type"], link=fit.link)
    correlations = fit.factor_cor.to_numpy()
    if fit.nfactors == 0:
        slopes, correlations = slopes.assign(a1=0.0), np.eye(1)
    return in_codes(fit, sparsemirt.simulate(slopes, n=n, factor_cor=correlations, seed=seed))
