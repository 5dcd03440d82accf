"""A fit beside another program's estimates for the same data, on one scale."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import orthogonal_procrustes

from sparsemirt.arguments.given_items import given_items
from sparsemirt.arguments.item_table import read_item_table
from sparsemirt.arguments.written.draft import STEP_TYPES
from sparsemirt.arrays import Array
from sparsemirt.errors import DataError, listing
from sparsemirt.estimate.exact import exact_loglik
from sparsemirt.messages import arg
from sparsemirt.model.alignment import aligned, congruence, match_columns
from sparsemirt.model.families import ORDINAL, families_of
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


@dataclass(frozen=True, eq=False)
class Peer:
    """Another fit's estimates. The lists have an entry for each of `groups`, or one for everyone.

    items: tables of slopes and intercepts. means: the factors', where every covariate is zero.
    regression: `terms` by factors. pairs: the items whose residuals correlate by `residual_cor`.
    effects: items by `terms`, what each adds to an item directly.
    """

    name: str
    link: str
    items: list[Any]
    means: list[Any]
    cov: list[Any]
    groups: Sequence[str] = ()
    terms: Sequence[str] = ()
    regression: Sequence[Any] = ()
    pairs: Sequence[tuple[str, str]] = ()
    residual_cor: Sequence[Any] = ()
    effects: pd.DataFrame | None = None

    @classmethod
    def of(cls, state: FitState) -> "Peer":
        _refuse_waves(state)
        table, link, background = state.table, state.settings.link, state.background
        population, names = table.population, state.item_names
        types = [item.type for item in state.codebook.fitted]
        types = ["gpcm" if name in STEP_TYPES else name for name in types]
        numbers = range(table.shape.ngroups)
        return cls(
            name="other",
            link=link,
            items=[tables.coefficients(state, link, g).assign(itemtype=types) for g in numbers],
            means=list(population.means + state.origin - state.centres @ population.regression),
            cov=list(population.covariances),
            groups=[str(label) for label in background.groups] if background else (),
            terms=background.terms if background else (),
            regression=list(population.regression),
            pairs=[(names[j], names[other]) for j, other in table.pairs],
            residual_cor=list(table.point.residuals),
            effects=pd.DataFrame(table.point.effects[0], names),
        )


def side_by_side(state: FitState, peer: Peer, rotate: bool) -> SideBySide:
    _refuse_waves(state)
    responses, other = state.fitted_responses("Comparing likelihoods"), _table(state, peer)
    ours, theirs = state.parameters, other.standardised()
    rows, sample = {}, Sample.patterns(responses)
    with state.runner() as runner:
        for label, table in (("sparsemirt", state.table), (peer.name, other)):
            loglik, error = exact_loglik(table, sample, state.settings.seed, runner)
            rows[label] = {
                "nfactors": table.shape.nfactors,
                "nonzero": np.count_nonzero(table.point.slopes[0]),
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


def _table(state: FitState, peer: Peer) -> ParameterTable:
    """The other's model for our items, groups and covariates."""
    numbers, terms = _groups(state, peer), _terms(state, peer)
    groups = [_parameters(state, items, peer.link) for items in peer.items]
    if len(groups) > 1 and any(items.guess is not None for items in groups):
        groups = _with_own_asymptotes(groups, peer.link)
    first, nfactors = groups[0], groups[0].nfactors
    table = ParameterTable.usual(first, first.slopes != 0, True, state.table.design)
    pairs = state.item_names.get_indexer(pd.Index(np.ravel(peer.pairs))).reshape(-1, 2)
    table = table.with_pairs(np.zeros(0, int), pairs)
    point = table.point.copy()
    for own, g in enumerate(numbers):
        point.coefficients[own] = table.layout.pack(groups[g])
        point.covariances[own] = np.reshape(peer.cov[g], (nfactors, nfactors))
        if terms:
            point.regression[own, terms] = np.reshape(peer.regression[g], (len(terms), nfactors))
        point.means[own] = np.ravel(peer.means[g]) + state.centres @ point.regression[own]
        point.residuals[own] = peer.residual_cor[g] if len(pairs) else 0.0
    if terms and peer.effects is not None:
        point.effects[:, :, terms] = peer.effects.loc[state.item_names].to_numpy()
        # The other's intercepts are for covariates of zero, and a table's for centred ones.
        moved = (point.effects @ state.centres)[..., None]
        point.coefficients[:, :, nfactors:] += moved * table.layout.intercept_mask
    return table.at(point)


def _refuse_waves(state: FitState) -> None:
    if state.table.shape.nwaves > 1:
        raise DataError(
            f"Fits with {arg('wave')} cannot be set side by side. Compare them at one wave, or by "
            "a likelihood-ratio test."
        )


def _groups(state: FitState, peer: Peer) -> list[int]:
    """The other's group for each of ours."""
    labels = [str(label) for label in state.background.groups] if state.background else []
    if peer.groups and sorted(peer.groups) != sorted(labels):
        raise DataError(
            f"{arg('other')} must have no groups or those of {arg('fit')}, which has "
            f"{listing(labels) if labels else 'none'}, but it has {listing(peer.groups)}."
        )
    return [peer.groups.index(label) if peer.groups else 0 for label in labels] or [0]


def _terms(state: FitState, peer: Peer) -> list[int]:
    """Our term for each of the other's. R writes a level's without the brackets."""
    own = state.background.terms if state.background else []
    known = {re.sub(r"\[(.*)\]$", r"\1", term): q for q, term in enumerate(own)}
    known |= {term: q for q, term in enumerate(own)}
    if unknown := [term for term in peer.terms if term not in known]:
        raise DataError(
            f"{arg('other')} is regressed on {listing(unknown)}, which {arg('fit')} does not have. "
            "Give both the same covariates, or swap the two fits."
        )
    return [known[term] for term in peer.terms]


def _with_own_asymptotes(groups: list[Parameters], link: str) -> list[Parameters]:
    """A table lets groups differ only in an asymptote that is estimated."""
    none = np.zeros(len(groups[0].slopes))
    guesses = np.nan_to_num([none if items.guess is None else items.guess for items in groups])
    some = guesses.any(axis=0)
    families = np.where(some, families_of(["3PL"] * len(none), link, none), groups[0].families)
    return [
        replace(items, families=families, guess=np.where(some, np.maximum(own, 1e-9), np.nan))
        for items, own in zip(groups, guesses, strict=True)
    ]


def _parameters(state: FitState, items: Any, link: str) -> Parameters:
    """The other's table in the order of our items."""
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
    return replace(
        ours,
        families=theirs.families[rows],
        guess=None if theirs.guess is None else theirs.guess[rows],
        slopes=np.ascontiguousarray(slopes),
        intercepts=intercepts[:, : ours.intercepts.shape[1]],
        factor_cor=np.eye(slopes.shape[1]),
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
