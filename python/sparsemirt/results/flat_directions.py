"""The directions in which a model can move without changing what it says of the data.

They are found from the model's structure, as the moves of the loadings and correlations that keep
every correlation of two latent responses. The information matrix cannot show them: away from the
exact maximum of the likelihood, it is not quite singular along them.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from sparsemirt.arrays import Array
from sparsemirt.estimate.em.bounds import at_bound, loose_pairs
from sparsemirt.model.families import HAS_RESIDUAL, HAS_SIGMA, ORDINAL
from sparsemirt.results.free_parameters import FreeParameters

_SINGULAR = 1e-11
_MOVES = 1e-5


class FlatDirections(NamedTuple):
    """Vectors here run over the free loadings and then the free correlations.

    held: (constraints, vector) linear functions that fix the model once they are held still.
    loose: (vector,) what is not identified. loose_parameters: the same of the free parameters.
    pairs: the two-item factors whose balance is held. bounded: (J,) items whose h² is held.
    """

    held: Array
    loose: Array
    loose_parameters: Array
    pairs: list[int]
    bounded: Array


def flat_directions(free: FreeParameters) -> FlatDirections:
    parameters, (item, factor) = free.parameters, free.slopes
    loadings, communality = parameters.loadings, _communality_rates(free)
    uniqueness = parameters.residual_variance / parameters.scale**2

    pairs, bounded = [], at_bound(parameters)
    held = list(communality[bounded])
    for k, items in [] if free.correlated else loose_pairs(free.support, parameters.families):
        # Each item's share of what the other factors leave: λ² / (1 - h²), by its logarithm.
        if loadings[items, k].all():
            shares = communality[items] / uniqueness[items, None]
            shares[[0, 1], free.position[items, k]] += 2 / loadings[items, k]
            held.append(shares[0] - shares[1])
            pairs.append(int(k))
    known = np.reshape(held, (len(held), communality.shape[1]))

    # A count's variance shows its communality too.
    seen = np.vstack([known, communality[~HAS_RESIDUAL[parameters.families]]])
    seen /= np.maximum(np.linalg.norm(seen, axis=1, keepdims=True), 1e-12)
    flat = _null_space(_structure_gram(free, communality) + seen.T @ seen)
    loose = np.linalg.norm(flat, axis=1) > _MOVES
    rescaled = np.linalg.norm(communality @ flat, axis=1) > _MOVES

    # The scale of an ordinal item's parameters follows h², as does a continuous item's σ.
    (owner, place), ordinal = free.offsets, ORDINAL[parameters.families]
    follows = ordinal[owner] | (HAS_SIGMA[parameters.families[owner]] & (place == 1))
    slopes = loose[: len(item)] | (rescaled & ordinal)[item]
    loose_parameters = np.r_[slopes, rescaled[owner] & follows, loose[len(factor) :]]
    return FlatDirections(np.vstack([known, flat.T]), loose, loose_parameters, pairs, bounded)


def _communality_rates(free: FreeParameters) -> Array:
    """(J, vector) the derivatives of h² = λ'Φλ."""
    loadings, (item, factor), (a, b) = free.parameters.loadings, free.slopes, free.correlations
    rates = np.zeros((len(loadings), len(item)))
    rates[item, np.arange(len(item))] = (loadings @ free.parameters.factor_cor)[item, factor]
    return 2 * np.hstack([rates, loadings[:, a] * loadings[:, b]])


def _structure_gram(free: FreeParameters, communality: Array) -> Array:
    """D'D / 2, where D holds the derivatives of ΛΦΛ' off its diagonal."""
    loadings, (item, factor), (a, b) = free.parameters.loadings, free.slopes, free.correlations
    structure = loadings @ free.parameters.factor_cor
    # Every parameter moves ΛΦΛ' by some xy' + yx', and two such have a simple inner product.
    left = np.hstack([np.arange(len(loadings))[:, None] == item, loadings[:, a]])
    right = np.hstack([structure[:, factor], loadings[:, b]])
    crossed = left.T @ right
    gram = (left.T @ left) * (right.T @ right) + crossed * crossed.T
    return gram - communality.T @ communality / 2


def _null_space(gram: Array) -> Array:
    """Orthonormal columns, by Cholesky's method with pivoting."""
    if not gram.size or np.diagonal(gram).max() <= _SINGULAR:
        return np.eye(len(gram))
    root, pivots, rank, _ = linalg.lapack.dpstrf(gram, tol=_SINGULAR * max(gram.max(), 1.0))
    basis = np.empty((len(gram), len(gram) - rank))
    if basis.size:
        basis[pivots[:rank] - 1] = -linalg.solve_triangular(root[:rank, :rank], root[:rank, rank:])
        basis[pivots[rank:] - 1] = np.eye(len(gram) - rank)
    return np.linalg.qr(basis)[0]
