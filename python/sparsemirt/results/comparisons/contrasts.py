"""The differences in each trait between groups and waves, and along covariates.

Uncorrelated factors need not be the traits: correlated traits come as a general factor and specific
ones, or as factors that each hold a little of the others. But a trait is a weighted sum of the
factors, which its items' slopes give. That sum's mean is the same however the factors divide it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from sparsemirt.arrays import Array
from sparsemirt.data.words import Code
from sparsemirt.model.calculus.jacobians import jacobians
from sparsemirt.model.table import ParameterTable
from sparsemirt.model.traits import NO_TRAIT, general_factor
from sparsemirt.model.waves import with_previous
from sparsemirt.results import traits
from sparsemirt.results.comparisons.dif import rows_of
from sparsemirt.results.state import FitState

# A smaller loading of an item on another trait is taken to be none.
_SLIGHT = 0.1
# The weight of an item that differs in saying what its trait is, which counts only if all do.
_DIFFERING = 0.01


class Term(NamedTuple):
    """weights: (G + Q,) on the groups' means and on the regression. group: the one that it is of,
    if any."""

    label: Code
    kind: Literal["group", "wave", "both", "covariate"]
    weights: Array
    group: int | None = None


def terms(state: FitState) -> list[Term]:
    """With waves, groups are compared at the first, and waves in the reference group."""
    if (background := state.background) is None:
        return []
    (ngroups, *_, nterms, nwaves), panel = state.table.shape, background.panel
    groups, waves = (panel.groups, panel.waves) if panel else (background.groups, ())
    if panel and set(map(str, groups)) & set(map(str, waves)):
        groups = tuple(f"{background.column or 'group'}[{label}]" for label in groups)
        waves = tuple(f"{panel.wave}[{label}]" for label in waves)
    unit, found = np.eye(ngroups + nterms), []
    for g in range(nwaves, ngroups, nwaves):
        found.append(Term(groups[g // nwaves], "group", unit[g] - unit[0], g))
    found += [Term(waves[t], "wave", unit[t] - unit[0], t) for t in range(1, nwaves)]
    for g, t in np.argwhere(np.ones((ngroups // nwaves - 1, nwaves - 1))) + 1:
        own, both = g * nwaves, f"{groups[g]}:{waves[t]}"
        found.append(Term(both, "both", unit[own + t] - unit[own] - unit[t] + unit[0], own + t))
    found += [Term(name, "covariate", unit[ngroups + q]) for q, name in enumerate(background.terms)]
    # A model may hold the means equal, which leaves nothing to estimate.
    moving = np.r_[state.table.used.means.any(axis=1), np.ones(nterms)]
    return [term for term in found if moving @ np.abs(term.weights)]


@dataclass(frozen=True, eq=False)
class Traits:
    """factors: (T,) the factor that names each trait.

    loadings: (J, T) on the traits, or None if the traits are the factors.
    scale: (J,) the standard deviations of the items' latent responses.
    """

    factors: Array
    loadings: Array | None
    scale: Array

    @classmethod
    def of(cls, state: FitState) -> "Traits":
        own, items, settings = traits.assigned(state), state.parameters, state.settings
        used, loadings = np.unique(own[own != NO_TRAIT]), items.loadings
        nested = general_factor(loadings) is not None
        if state.nfactors < 2 or (
            (settings.correlated and settings.pattern is None)
            or (settings.pattern is not None and not nested)
        ):
            return cls(used, None, items.scale)
        members = own[:, None] == used
        main = np.sign(loadings[:, used]) * members
        simple = main * np.sqrt(items.common_variance)[:, None] / items.scale[:, None]
        if (level := traits.own_level(state)) is not None:
            from scipy.optimize import linear_sum_assignment

            order = linear_sum_assignment(-members.T.astype(float) @ np.abs(level.loadings))[1]
            simple = level.loadings[:, order] * (
                members | (np.abs(level.loadings[:, order]) > _SLIGHT)
            )
        elif nested:
            # A specific loading is too rough a guide to its item's direction.
            lean = np.sign(loadings[:, general_factor(loadings)])[:, None] * members
            simple = np.abs(simple) * np.where(lean, lean, main)
        simple *= np.where(np.sum(simple * loadings[:, used] * members, axis=0) < 0, -1, 1)
        return cls(used, simple, items.scale)

    def from_slopes(self, counted: Array) -> Array:
        """(T, J) takes the reference's slopes to the traits' weights. counted: the items'."""
        if self.loadings is None:
            return np.zeros((len(self.factors), len(counted)))
        return np.linalg.pinv(self.loadings * counted[:, None]) * counted / self.scale

    def weights(self, table: ParameterTable, counted: Array | None = None) -> Array:
        """(T, K) each trait as a sum of the factors."""
        if self.loadings is None:
            return np.eye(table.shape.nfactors)[self.factors]
        counted = np.ones(table.shape.nitems) if counted is None else counted
        return self.from_slopes(counted) @ table.coefficients[0, :, : table.shape.nfactors]


def estimates(state: FitState) -> pd.DataFrame:
    """`Fit.contrasts` but for the errors, trait by trait."""
    table, listed, found = state.table, terms(state), Traits.of(state)
    names = np.array(state.factor_names, object)[found.factors]
    values = [own.value for own in _contrasts(state, listed, found)]
    columns = {
        "trait": np.repeat(names, len(listed)),
        "term": np.array([term.label for term in listed] * len(names), object),
        "estimate": np.transpose(values).ravel(),
    }
    if table.shape.nwaves > 1:
        spreads, stabilities = over_waves(state)
        for name, own in (("sd", spreads), ("stability", stabilities)):
            own = np.vstack([own, np.full(len(names), np.nan)])
            columns[name] = own[[-1 if t.group is None else t.group for t in listed]].T.ravel()
    return pd.DataFrame(columns)


def over_waves(state: FitState) -> tuple[Array, Array]:
    """(G, T) each trait's spread over the reference's, and its correlation with the wave before."""
    table = state.table
    weights = Traits.of(state).weights(table)
    own, lagged = (
        np.einsum("tk,gkl,tl->gt", weights, x, weights)
        for x in (table.population.covariances, with_previous(table))
    )
    return np.sqrt(own / own[0]), lagged / np.sqrt(own * np.roll(own, 1, axis=0))


def rates(state: FitState) -> Array:
    """(contrasts, free parameters) the derivatives of `estimates`."""
    table, listed, found = state.table, terms(state), Traits.of(state)
    follow, (nitems, nfactors, _, _, nterms) = jacobians(table, _parts), table.shape[1:6]
    moves = sparse.vstack([follow["means"], follow["regression"][: nterms * nfactors]])
    spread, rows = _parts(table)["spread"][0], []
    for term, (value, unit, weights, difference, counted) in zip(
        listed, _contrasts(state, listed, found), strict=True
    ):
        squares = (weights[:, :, None] * weights[:, None]).reshape(len(weights), -1)
        total = np.kron(term.weights, weights) @ moves
        total -= (value / (2 * unit))[:, None] * (squares @ follow["spread"][: nfactors**2])
        turn = difference - (value / unit)[:, None] * (weights @ spread)
        through = (found.from_slopes(counted)[:, :, None] * turn[:, None]).reshape(len(turn), -1)
        rows.append((total + through @ follow["slopes"][: nitems * nfactors]) / unit[:, None])
    return np.stack(rows, axis=1).reshape(-1, table.nfree)


class _Contrast(NamedTuple):
    """Of one term. value, unit: (T,) with the traits' whole standard deviations in the reference.

    weights: (T, K) of the traits. difference: (K,) in the factors. counted: (J,) for the items.
    """

    value: Array
    unit: Array
    weights: Array
    difference: Array
    counted: Array


def _contrasts(state: FitState, listed: list[Term], found: Traits) -> Iterator[_Contrast]:
    table, parts, differs = state.table, _parts(state.table), rows_of(state)
    own = differs.shape[2] - table.shape.nterms
    differs = np.vstack([differs[:, :, :own].any(axis=2), differs[0, :, own:].T])
    locations = np.vstack([parts["means"], parts["regression"][0]])
    for term in listed:
        # The data fix a difference in the factors only along the items that are alike.
        counted = np.where(np.abs(term.weights) @ differs, _DIFFERING, 1.0)
        weights, difference = found.weights(table, counted), term.weights @ locations
        unit = np.sqrt(np.sum((weights @ parts["spread"][0]) * weights, axis=1))
        yield _Contrast(weights @ difference / unit, unit, weights, difference, counted)


def _parts(table: ParameterTable) -> dict[str, Array]:
    population = table.population
    return {
        "means": population.means,
        "regression": population.regression,
        "spread": population.marginal(table.design)[1],
        "slopes": table.coefficients[:, :, : table.shape.nfactors],
    }
