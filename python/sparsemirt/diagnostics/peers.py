"""A fit beside another program's estimates for the same data, on one scale."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import orthogonal_procrustes

from sparsemirt.arguments.given_items import given_items
from sparsemirt.arguments.item_table import read_item_table
from sparsemirt.arrays import Array
from sparsemirt.errors import DataError, listing
from sparsemirt.estimate.exact import exact_loglik
from sparsemirt.messages import arg
from sparsemirt.model.alignment import aligned, congruence, match_columns
from sparsemirt.model.families import ORDINAL
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.table import ParameterTable
from sparsemirt.posterior.sample import Sample
from sparsemirt.results import tables
from sparsemirt.results.state import FitState


@dataclass(frozen=True, eq=False, repr=False)
class SideBySide:
    """The result of `side_by_side`.

    loadings, other_loadings: standardised. The other's spare factors follow those that match ours.
    congruence: Tucker's coefficient for each of our factors, and NaN where it has no match.
    correlation_rms: how far apart the two models put the items' latent correlations.
    models: a row for each side, with both log-likelihoods evaluated by our exact draws.
    rotated: whether the other's loadings were rotated towards ours, or only reordered.
    """

    loadings: pd.DataFrame
    other_loadings: pd.DataFrame
    congruence: pd.Series
    correlation_rms: float
    models: pd.DataFrame
    rotated: bool

    def __repr__(self) -> str:
        name = self.models.index[1]
        how = "rotated towards ours" if self.rotated else "matched to ours in order and sign"
        parts = [self.models.to_string(float_format="{:.1f}".format)]
        if len(self.congruence):
            table = self.congruence.to_frame().T.to_string(index=False, float_format="%.3f")
            parts.append(f"Congruence, with the loadings of {name} {how}:\n{table}")
        parts.append(f"The items' implied correlations differ by {self.correlation_rms:.3f} RMS.")
        return "\n\n".join(parts)


def side_by_side(
    state: FitState,
    items: Any,
    means: Any,
    cov: Any,
    *,
    name: str,
    link: str,
    rotate: bool,
) -> SideBySide:
    """`items` is the other's table of slopes and intercepts, for factors of `means` and `cov`."""
    responses = state.fitted_responses("Comparing likelihoods")
    ours, theirs = state.parameters, _parameters(state, items, means, cov, link)
    rows, sample = {}, Sample.patterns(responses)
    with state.runner() as runner:
        for label, side in (("sparsemirt", ours), (name, theirs)):
            table = (
                state.table if side is ours else ParameterTable.usual(side, side.slopes != 0, True)
            )
            loglik, error = exact_loglik(table, sample, state.settings.seed, runner)
            rows[label] = {
                "nfactors": side.nfactors,
                "nonzero": np.count_nonzero(side.slopes),
                "loglik": loglik,
                "loglik_se": error,
            }

    loadings = _rotated(theirs, ours) if rotate else _matched(theirs, ours)
    names, count = state.factor_names, ours.nfactors
    spare = [f"spare{k + 1}" for k in range(loadings.shape[1] - count)]
    cosines = np.diag(congruence(loadings[:, :count], ours.loadings))
    gaps = (_implied(ours) - _implied(theirs))[np.triu_indices(len(loadings), 1)]
    return SideBySide(
        loadings=tables.by_factor(state, ours.loadings),
        other_loadings=pd.DataFrame(loadings, state.item_names, names + spare),
        congruence=pd.Series(np.where(loadings[:, :count].any(axis=0), cosines, np.nan), names),
        correlation_rms=float(np.sqrt(np.mean(gaps**2))),
        models=pd.DataFrame.from_dict(rows, orient="index"),
        rotated=rotate,
    )


def _parameters(state: FitState, items: Any, means: Any, cov: Any, link: str) -> Parameters:
    """The other's model for our items, with its factors standardised."""
    ours, names = state.parameters, state.item_names
    if (unlike := ~ORDINAL[ours.families]).any():
        raise DataError(
            f"Only binary and ordinal items can be compared, but {listing(names[unlike])} are not."
        )
    table = read_item_table(items, "other")
    rows = _rows(table.items, len(table.slopes), state)
    theirs = given_items(table, None, None, link, None)
    assert theirs.intercepts is not None
    slopes, intercepts = table.slopes[rows], theirs.intercepts[rows]
    if (unlike := np.isfinite(intercepts).sum(1) != np.isfinite(ours.intercepts).sum(1)).any():
        raise DataError(
            f"{arg('other')} must be a fit of the same data, but has another number of categories "
            f"for {listing(names[unlike])}."
        )
    cov = np.reshape(np.array(cov, dtype=float), (slopes.shape[1],) * 2)
    spread = np.sqrt(np.diag(cov))
    return replace(
        ours,
        families=theirs.families[rows],
        guess=None if theirs.guess is None else theirs.guess[rows],
        slopes=np.ascontiguousarray(slopes * spread),
        intercepts=intercepts[:, : ours.intercepts.shape[1]] + (slopes @ np.ravel(means))[:, None],
        factor_cor=cov / np.outer(spread, spread),
    )


def _rows(labels: pd.Index | None, count: int, state: FitState) -> Array:
    """The other's row for each fitted item: by name, or by position if no name is shared."""
    names, everyone = state.item_names, pd.Index([i.name for i in state.codebook.items])
    if labels is None or not labels.isin(everyone).any():
        labels = everyone if count == len(everyone) else names
    if len(labels) != count or not names.isin(labels).all() or not labels.isin(everyone).all():
        odd = labels.symmetric_difference(names)
        found = f"only one has {listing(odd)}" if len(odd) else f"has {count} and not {len(names)}"
        raise DataError(f"{arg('other')} must be a fit of the same items, but {found}.")
    return labels.get_indexer(names)


def _orthogonal(parameters: Parameters, width: int) -> Array:
    """(J, width) the same model's loadings on uncorrelated factors, padded with zeros."""
    loadings = parameters.loadings @ np.linalg.cholesky(parameters.factor_cor)
    return np.pad(loadings, ((0, 0), (0, width - parameters.nfactors)))


def _implied(parameters: Parameters) -> Array:
    return parameters.loadings @ parameters.factor_cor @ parameters.loadings.T


def _rotated(theirs: Parameters, ours: Parameters) -> Array:
    """Their model on the factors closest to ours that are correlated as ours are."""
    count, width = ours.nfactors, max(ours.nfactors, theirs.nfactors)
    loadings = _orthogonal(theirs, width)
    if count:
        loadings = loadings @ orthogonal_procrustes(loadings, _orthogonal(ours, width))[0]
        loadings[:, :count] @= np.linalg.inv(np.linalg.cholesky(ours.factor_cor))
    return loadings


def _matched(theirs: Parameters, ours: Parameters) -> Array:
    columns, signs = match_columns(theirs.loadings, ours.loadings)
    spare = np.delete(theirs.loadings, columns[columns >= 0], axis=1)
    return np.hstack([aligned(theirs.loadings, columns, signs), spare])
