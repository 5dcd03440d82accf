"""The covariance of the estimates, for R's `vcov()`."""

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.diagnostics.standard_errors.errors import standard_errors
from sparsemirt.diagnostics.standard_errors.likelihood_peak import (
    _covariance_root,
    _standardised_rates,
)
from sparsemirt.diagnostics.standard_errors.observed_information import observed_information
from sparsemirt.posterior.sample import Sample
from sparsemirt.results.flat_directions import flat_directions
from sparsemirt.results.free_parameters import FreeParameters
from sparsemirt.results.state import FitState


def covariance(state: FitState, metric: str) -> tuple[pd.DataFrame, Array]:
    """The free parameters' rows of the table of standard errors, and their covariance.

    The variances are those of the table, and the correlations come from the observed information
    at the estimate. A parameter that the data do not determine has an infinite variance, and NaN
    for its covariances.
    """
    table = standard_errors(state).intervals(metric=metric)
    table = table[table.parameter != "loading"].reset_index(drop=True)
    errors = table.se.to_numpy()
    known = np.where(np.isfinite(errors), errors, np.nan)
    matrix = _correlations(state) * np.outer(known, known)
    np.fill_diagonal(matrix, errors**2)
    return table, matrix


def _correlations(state: FitState) -> Array:
    """In the table's order: slopes, intercepts, each σ, and the factors' correlations."""
    free = FreeParameters.of(state)
    sample = Sample.patterns(state.fitted_responses("Computing standard errors"))
    with state.runner() as runner:
        information = observed_information(sample, free, runner)
    root, sound = _covariance_root(
        information, flat_directions(free).held @ _standardised_rates(free)
    )
    offsets, intercepts = free.position[:, free.parameters.nfactors :], free.layout.intercept_mask
    order = np.r_[
        : len(free.slopes[0]),
        offsets[intercepts],
        offsets[~intercepts & (offsets >= 0)],
        free.ncoefficients : len(free),
    ]
    root = root[order][:, sound]
    with np.errstate(invalid="ignore"):
        root /= np.linalg.norm(root, axis=1, keepdims=True)
    return root @ root.T
