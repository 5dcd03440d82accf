"""Fits with given parameters and no responses, as if loaded from a file."""

import numpy as np

from sparsemirt.data.codebook import KINDS, Codebook, Item
from sparsemirt.estimate.outcome import Outcome, PathPoint, Settings
from sparsemirt.fit import Fit
from sparsemirt.model.families import families_for
from sparsemirt.model.parameters import Parameters
from sparsemirt.results.state import FitState, Size


def fit_of(slopes, intercepts=None, factor_cor=None, types=None, names=None, **settings):
    slopes = np.array(slopes, dtype=float)
    nitems, nfactors = slopes.shape
    intercepts = np.zeros((nitems, 1)) if intercepts is None else np.array(intercepts, dtype=float)
    types, names = types or ["2PL"] * nitems, names or [f"i{j + 1}" for j in range(nitems)]
    extras = {"continuous": {"center": 10.0, "scale": 2.0}, "count": {}}
    items = tuple(
        Item(name, kind, count=500, **extras.get(kind, {"codes": tuple(range(1, count + 2))}))
        for name, kind, count in zip(names, types, np.isfinite(intercepts).sum(axis=1), strict=True)
    )
    parameters = Parameters(
        families_for(np.array([KINDS[kind] for kind in types]), "probit"),
        slopes,
        intercepts,
        np.where(np.array(types) == "continuous", 0.5, np.nan),
        np.eye(nfactors) if factor_cor is None else np.array(factor_cor, dtype=float),
    )
    model = PathPoint(parameters, 1.0 * (slopes != 0), 30.0, -1234.5, 0.1, True, 10)
    settings = Settings(correlated=factor_cor is not None, **settings)
    size = Size(500.0, 500.0 * nitems, 0.0)
    return Fit(FitState(Codebook(items), settings, Outcome((model,), 0), size, ()))


def fit_with_loadings(loadings, **arguments):
    """Of binary items on uncorrelated factors."""
    loadings = np.array(loadings, dtype=float)
    return fit_of(loadings / np.sqrt(1 - (loadings**2).sum(axis=1, keepdims=True)), **arguments)


def blocks(*columns):
    """Simple structure, from each factor's loadings."""
    sizes = np.cumsum([0, *map(len, columns)])
    loadings = np.zeros((sizes[-1], len(columns)))
    for k, column in enumerate(columns):
        loadings[sizes[k] : sizes[k + 1], k] = column
    return loadings
