"""The shape of a solution: which factors matter, where each item belongs, and the other sizes."""

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.model.designs import LEAST_ITEMS
from sparsemirt.model.parameters import Parameters
from sparsemirt.results import tables
from sparsemirt.results.analysis import Analysis

# The customary size of a loading that is worth interpreting.
SALIENT = 0.3
_BROAD_SHARE = 2 / 3


def factors(analysis: Analysis) -> pd.DataFrame:
    """A row for each factor.

    nitems, salient: its non-zero loadings, and those of at least `SALIENT` in size.
    variance, share: the variance that it explains, counted in items and as a share of them all.
    major: it explains at least one item's variance, and has three salient loadings.
    general: it is the `broad_factor`, and most items have a salient loading on it.
    """
    parameters = analysis.parameters
    return pd.DataFrame(
        {
            "nitems": np.count_nonzero(parameters.slopes, axis=0),
            "salient": _salient(parameters).sum(axis=0),
            "variance": parameters.explained,
            "share": parameters.explained / len(parameters.slopes),
            "major": _major(parameters),
            "general": _general(parameters),
        },
        pd.Index(analysis.factor_names, name="factor"),
    )


def broad_factor(analysis: Analysis) -> str | None:
    """The largest factor that loads on two thirds of the items and on most of each other factor's.

    Correlated traits leave one when the factors must be uncorrelated.
    """
    broad = _broad(analysis.parameters)
    return analysis.factor_names[broad.argmax()] if broad.any() else None


def groups(analysis: Analysis) -> pd.DataFrame:
    """Each item's `factor`, `loading` on it and `h2`: factor by factor, the strongest items first.

    An item goes with its strongest salient loading on a major factor, or else with its strongest
    loading. Under a general factor it goes with a specific one, if any is salient. Items that load
    on nothing come last, with a missing factor.
    """
    parameters, order = analysis.parameters, factor_order(analysis)
    loadings, salient = parameters.loadings, _salient(parameters)
    general = _general(parameters)
    preferred = salient & (~general if general.any() else _major(parameters))
    candidates = np.where(preferred.any(axis=1, keepdims=True), preferred, True)
    # A leading column of zeros is the home of the items with no loading.
    padded = np.column_stack([np.zeros(len(loadings)), (loadings * candidates)[:, order]])
    home = np.abs(padded).argmax(axis=1)
    own = padded[np.arange(len(home)), home]
    names = np.array([None, *(analysis.factor_names[k] for k in order)], dtype=object)
    table = pd.DataFrame(
        {
            "factor": names[home],
            "loading": own,
            "h2": parameters.common_variance / parameters.scale**2,
        },
        analysis.item_names,
    )
    return table.iloc[np.lexsort((-np.abs(own), home, home == 0))]


def factor_order(analysis: Analysis) -> Array:
    """(K,) positions, major factors first. A pattern's factors keep the order they were given."""
    if analysis.settings.pattern is not None:
        return np.arange(analysis.parameters.nfactors)
    return np.argsort(~_major(analysis.parameters), kind="stable")


def sizes(analysis: Analysis) -> pd.DataFrame:
    """The row of `path` with the lowest criterion at each number of factors, and:

    step: its place in `path`.
    major: how many of its factors are major.
    gain: the share of variance that it adds to the model with a factor fewer, if there is one.
    excess: its criterion less the lowest.
    """
    path = tables.path(analysis)
    best = path.loc[path.groupby("nfactors").criterion.idxmin()].reset_index().set_index("nfactors")
    models = (analysis.outcome.path[step - 1] for step in best.step)
    fewer = best.explained.reindex(best.index - 1).to_numpy()
    return best.assign(
        major=[int(_major(model.parameters).sum()) for model in models],
        gain=best.explained - np.where(best.index == 1, 0.0, fewer),
        excess=best.criterion - best.criterion.min(),
    )


def _salient(parameters: Parameters) -> Array:
    return np.abs(parameters.loadings) >= SALIENT


def _major(parameters: Parameters) -> Array:
    return (parameters.explained >= 1) & (_salient(parameters).sum(axis=0) >= LEAST_ITEMS)


def _general(parameters: Parameters) -> Array:
    return _broad(parameters) & (_salient(parameters).mean(axis=0) > 0.5)


def _broad(parameters: Parameters) -> Array:
    used = (parameters.slopes != 0).astype(float)
    counts = used.sum(axis=0)
    reaches = (used.T @ used > counts / 2) | (counts == 0)
    spans = reaches.all(axis=1) & (used.mean(axis=0) >= _BROAD_SHARE)
    if np.count_nonzero(counts) < 2 or not spans.any():
        return np.zeros(len(counts), dtype=bool)
    return np.arange(len(counts)) == np.argmax(np.where(spans, parameters.explained, -np.inf))
