"""Each trait as a scale: the reliability and the validity of the sum of its own items."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sparsemirt.arrays import Array
from sparsemirt.diagnostics.quadrature import NormalPoints, normalised
from sparsemirt.limits import check_memory
from sparsemirt.measurement import keys
from sparsemirt.measurement.points import population
from sparsemirt.model.families import FAMILIES
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.responses import Kind, Responses
from sparsemirt.model.traits import NO_TRAIT
from sparsemirt.results.state import FitState
from sparsemirt.results.tables import units
from sparsemirt.results.traits import assigned

_POINTS, _ROWS_PER_BLOCK = 4096, 4096
# Two items that fewer persons both answered take their covariance from the model.
_FEWEST_PAIRS = 10
_COLUMNS = {"items": int, "alpha": float, "omega": float, "omega_ordinal": float, "AVE": float}
_COLUMNS |= {"HTMT": float, "nearest": object, "PRMSE": float, "adds": object, "reversed": object}


def scales(state: FitState) -> pd.DataFrame:
    own = assigned(state)
    traits, nitems = np.setdiff1d(own, NO_TRAIT), len(own)
    names = pd.Index([state.factor_names[k] for k in traits], name="trait", dtype=object)
    if names.empty:
        return pd.DataFrame(columns=list(_COLUMNS), index=names).astype(_COLUMNS)
    check_memory(64 * nitems**2, f"Comparing {nitems:,} items")
    members = own[:, None] == traits
    key = np.zeros(members.shape)
    for n, factor in enumerate(traits):
        key[members[:, n], n] = keys.directions(state, np.flatnonzero(members[:, n]), factor)

    true, implied = _implied(state)
    observed = implied if state.responses is None else _observed(state, state.responses, implied)
    sums, counts = key.T @ observed @ key, members.sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        alpha = counts / (counts - 1) * (1 - np.diag(observed) @ members / np.diag(sums))
        alpha[counts < 2] = np.nan
        ratios = _htmt(observed, members)
    ordinal, extracted = _latent(state, key)
    from_total = _prmse(sums, alpha)
    compared = ~np.isnan(ratios).all(axis=1)
    nearest = np.nan_to_num(ratios, nan=-1).argmax(axis=1)
    columns = (
        counts,
        alpha,
        _variances(true, key) / _variances(implied, key),
        ordinal,
        extracted,
        ratios[np.arange(len(traits)), nearest],
        np.where(compared, names[nearest], None),
        from_total,
        [None if np.isnan(x) else bool(a > x) for a, x in zip(alpha, from_total, strict=True)],
        [tuple(state.item_names[column < 0]) for column in key.T],
    )
    return pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True)), names).astype(
        {"adds": "boolean"}
    )


def _variances(covariances: Array, key: Array) -> Array:
    return np.sum(key * (covariances @ key), axis=0)


def _shares(state: FitState) -> Array:
    sizes = state.background.sizes if state.background else np.ones(1)
    return np.asarray(sizes / sizes.sum())


def _implied(state: FitState) -> tuple[Array, Array]:
    """(J, J) the covariances of the items' true scores and of their answers, over all groups."""
    table, nitems = state.table, len(state.item_names)
    means, (true, whole) = np.zeros((2, nitems)), np.zeros((2, nitems, nitems))
    for g, share in enumerate(_shares(state)):
        items, (centre, covariance) = table.items(g), population(state, g)
        items = replace(items.measured_from(-centre), factor_cor=covariance)
        mean, products, errors = _moments(state, items)
        means[0] += share * mean
        true += share * products
        if len(table.pairs):
            mean, products, errors = _moments(state, table.independent(items, g))
        means[1] += share * mean
        whole += share * (products + np.diag(errors))
    return true - np.outer(means[0], means[0]), whole - np.outer(means[1], means[1])


def _moments(state: FitState, items: Parameters) -> tuple[Array, Array, Array]:
    """Of the expected answers, their means and mean products; and the mean variance about them."""
    points, logs = NormalPoints(_POINTS, items.nfactors, 0.5).sets(1)
    weights = normalised(logs[0])
    # Points with exactly the normal's mean and covariance make linear items exact.
    points = points[0] - weights @ points[0]
    points = points @ np.linalg.inv(np.linalg.cholesky((points.T * weights) @ points)).T
    slopes = items.slopes @ np.linalg.cholesky(items.factor_cor)
    expected, errors = np.empty((len(slopes), _POINTS)), np.empty(len(slopes))
    for j, item in enumerate(state.codebook.fitted):
        values, chances = FAMILIES[items.families[j]].outcomes(points @ slopes[j], *items.item(j))
        values = item.scores if item.codes else item.scale * values
        expected[j] = np.sum(values * chances, axis=-1)
        errors[j] = weights @ np.sum((values - expected[j, :, None]) ** 2 * chances, axis=-1)
    return expected @ weights, (expected * weights) @ expected.T, errors


def _observed(state: FitState, responses: Responses, implied: Array) -> Array:
    """(J, J) the answers' covariances, each over the persons who gave both."""
    fitted, scale = state.codebook.fitted, units(state.codebook)[1]
    counts, firsts, products = np.zeros((3, *implied.shape))
    ordinal = np.flatnonzero(responses.kinds == Kind.ORDINAL)
    scores = np.zeros((len(ordinal), max(responses.ncategories.max(), 1)))
    for row, j in zip(scores, ordinal, strict=True):
        row[: len(fitted[j].codes)] = fitted[j].scores
    for first in range(0, responses.npersons, _ROWS_PER_BLOCK):
        block = responses.take(np.arange(first, min(first + _ROWS_PER_BLOCK, responses.npersons)))
        values = block.dense().astype(float)
        given, values = ~np.isnan(values), np.nan_to_num(values)
        values[:, ordinal] = scores[np.arange(len(ordinal)), values[:, ordinal].astype(int)]
        values *= given * scale
        weighted = given * block.weights[:, None]
        counts += weighted.T @ given
        firsts += values.T @ weighted
        products += (values * weighted).T @ values
    enough = counts >= _FEWEST_PAIRS * responses.weights[responses.weights > 0].mean()
    counts = np.where(enough, counts, 1.0)
    return np.where(enough, (products - firsts * firsts.T / counts) / counts, implied)


def _htmt(covariances: Array, members: Array) -> Array:
    """Henseler's ratio of the items' mean absolute correlation between traits to that within."""
    spread = np.sqrt(np.diag(covariances))
    cor, counts = np.abs(covariances / np.outer(spread, spread)), members.sum(axis=0)
    np.fill_diagonal(cor, 0)
    means = members.T @ cor @ members / (np.outer(counts, counts) - np.diag(counts))
    ratios = means / np.sqrt(np.outer(np.diag(means), np.diag(means)))
    np.fill_diagonal(ratios, np.nan)
    return ratios


def _latent(state: FitState, key: Array) -> tuple[Array, Array]:
    """Omega of the standardised latent responses, and the average variance extracted."""
    shares, table = _shares(state), state.table
    means, covariances = table.population.marginal(table.design)
    apart = means - shares @ means
    pooled = np.tensordot(shares, covariances, 1) + (apart.T * shares) @ apart
    items = replace(state.items, factor_cor=pooled)
    falling = [bool(i.codes) and i.scores[-1] < i.scores[0] for i in state.codebook.fitted]
    key = key * np.where(falling, -1, 1)[:, None]
    common = _variances(pooled, items.loadings.T @ key)
    residuals = key * (np.sqrt(items.residual_variance) / items.scale)[:, None]
    shared = table.point.residuals[0] @ residuals[table.pairs].prod(axis=1)
    # A scale of continuous items weighs them by their variances, as Fornell and Larcker do.
    measured = np.array([item.type == "continuous" for item in state.codebook.fitted])
    variances = (units(state.codebook)[1] * items.scale) ** 2
    members = key != 0
    weights = members * np.where(
        (members <= measured[:, None]).all(axis=0), variances[:, None], 1.0
    )
    extracted = items.common_variance / items.scale**2 @ weights / weights.sum(axis=0)
    return common / (common + np.sum(residuals**2, axis=0) + 2 * shared), extracted


def _prmse(sums: Array, reliability: Array) -> Array:
    """Haberman's share of each scale's true score that the total of all the scales predicts.

    A scale that runs against the others is reversed for that total.
    """
    if len(sums) < 2:
        return np.full(len(sums), np.nan)
    variances = np.diag(sums)
    axis = np.linalg.eigh(sums / np.sqrt(np.outer(variances, variances)))[1][:, -1]
    signs = np.where(axis < 0, -1.0, 1.0)
    with_total = signs * (sums @ signs) - (1 - reliability) * variances
    true = np.where(reliability > 0, reliability, np.nan) * variances
    return np.asarray(np.minimum(with_total**2 / (true * (signs @ sums @ signs)), 1))
