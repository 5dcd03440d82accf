"""The covariance of the estimates, for R's `vcov()`."""

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.diagnostics.standard_errors.errors import standard_errors
from sparsemirt.diagnostics.standard_errors.groups import WithPopulation
from sparsemirt.diagnostics.standard_errors.likelihood_peak import constrained_root, sum_steps
from sparsemirt.diagnostics.standard_errors.observed_information import observed_information
from sparsemirt.model.families import ESTIMATES_GUESS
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
    # The items' shifts come last, and are not in the table.
    matrix = _correlations(state)[: len(table), : len(table)] * np.outer(known, known)
    np.fill_diagonal(matrix, errors**2)
    return table, matrix


def _correlations(state: FitState) -> Array:
    """In the table's order: slopes, intercepts, each σ, asymptotes, correlations, the rest."""
    free, population = FreeParameters.of(state), state.model.population
    vector = None if population is None else WithPopulation(free, population)
    sample = Sample.patterns(state.fitted_responses("Computing standard errors"))
    with state.runner() as runner:
        information = (
            vector.information(sample, runner)
            if vector
            else observed_information(sample, free, runner)
        )
    root, sound = constrained_root(information, free, flat_directions(free).held)
    if vector and state.background:
        root = vector.reported(state.background.centres) @ root
    sum_steps(free, root)
    offsets, intercepts = free.position[:, free.parameters.nfactors :], free.layout.intercept_mask
    others, guessed = ~intercepts & (offsets >= 0), ESTIMATES_GUESS[free.parameters.families, None]
    order = np.r_[
        : len(free.slopes[0]),
        offsets[intercepts],
        offsets[others & ~guessed],
        offsets[others & guessed],
        free.ncoefficients : len(root),
    ]
    root = root[order][:, sound]
    with np.errstate(invalid="ignore"):
        root /= np.linalg.norm(root, axis=1, keepdims=True)
    return root @ root.T
