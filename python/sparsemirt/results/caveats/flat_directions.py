"""The directions in which a model can move without changing what it says of the data.

They are found from the model's structure, as the moves that keep every moment of the latent
responses in every group. The information matrix cannot show them: away from the exact maximum of
the likelihood, it is not quite singular along them.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from sparsemirt.arrays import Array
from sparsemirt.estimate.em.bounds import at_bound, balanced, loose_pairs
from sparsemirt.model.calculus.jacobians import jacobians
from sparsemirt.model.families import ESTIMATES_GUESS, HAS_SIGMA, ORDINAL
from sparsemirt.model.table import ParameterTable

_SINGULAR = 1e-11
_MOVES = 1e-5
_SHARED = "loadings", "cov"


class FlatDirections(NamedTuple):
    """held: (constraints, free parameters) linear functions that, held still, fix the model.

    flat: (free parameters, directions) the moves that change nothing. sizes: the parameters' own.
    pairs: the two-item factors whose balance is held. bounded: (J,) items whose h² is held.
    """

    held: Array
    flat: Array
    sizes: Array
    pairs: list[int]
    bounded: Array

    @classmethod
    def unsought(cls, table: ParameterTable) -> "FlatDirections":
        """For a table that is too large to look for them in."""
        none, sizes = np.zeros((0, table.nfree)), table.sizes.values.ravel()[table.leaders]
        return cls(none, none.T, sizes, [], at_bound(table.items()))

    def loose(self, rates: sparse.csr_array) -> Array:
        """Which of the functions with these derivatives are not identified."""
        lengths = np.sqrt(rates.multiply(rates) @ self.sizes**2)
        return np.linalg.norm(rates @ self.flat, axis=1) > _MOVES * np.maximum(lengths, 1e-3)


def flat_directions(table: ParameterTable) -> FlatDirections:
    items, rates, now = table.items(), jacobians(table, _moments), _moments(table)
    sizes, bounded, pairs = table.sizes.values.ravel()[table.leaders], at_bound(items), []
    held = list(rates["communality"][np.flatnonzero(bounded)].toarray())
    for k, two in loose_pairs((items.slopes != 0) & balanced(table), items.families):
        shares = rates["odds"][two * items.nfactors + k].toarray() / now["odds"][0, two, k, None]
        held.append(shares[0] - shares[1])
        pairs.append(k)
    known = np.reshape(held, (len(held), table.nfree)) * sizes
    known /= np.maximum(np.linalg.norm(known, axis=1, keepdims=True), 1e-12)

    gram = (rates["own"].T @ rates["own"]).toarray()
    for g, (loadings, covariance) in enumerate(zip(now["loadings"], now["cov"], strict=True)):
        blocks = [
            rates[name][g * now[name][g].size : (g + 1) * now[name][g].size] for name in _SHARED
        ]
        moving = [np.flatnonzero(np.diff(block.indptr)) for block in blocks]
        own = sparse.vstack([block[at] for block, at in zip(blocks, moving, strict=True)]).tocsr()
        places = (
            np.unravel_index(at, x.shape)
            for at, x in zip(moving, (loadings, covariance), strict=True)
        )
        gram += own.T @ (own.T @ _structure_gram(loadings, covariance, *places)).T
    flat = _null_space(gram * sizes * sizes[:, None] + known.T @ known)
    return FlatDirections(
        np.vstack([known, flat.T]) / sizes, flat * sizes[:, None], sizes, pairs, bounded
    )


def _moments(table: ParameterTable) -> dict[str, Array]:
    """What the data can show, with an ordinal item's latent response standardised.

    own: each item's means, variance and regression. loadings, cov: give the items' covariances.
    communality, odds: h², and each loading's λ² / (1 - h²), which the estimator may hold still.
    """
    population, families, groups = table.population, table.layout.family, []
    terms = table.term_spreads
    for g in range(table.shape.ngroups):
        items = table.items(g)
        whole = table.independent(items, g)
        unit = np.where(ORDINAL[families], items.scale, 1.0)[:, None]
        variance = items.common_variance + np.where(HAS_SIGMA[families], items.sigma**2, 0.0)
        own = (
            items.measured_from(-population.means[g]).intercepts / unit,
            (items.slopes @ population.regression[g].T + table.point.effects[g]) * terms / unit,
            np.where(ORDINAL[families], items.extra * ESTIMATES_GUESS[families], variance),
        )
        groups.append({
            "own": np.column_stack(own),
            "loadings": whole.slopes / np.where(ORDINAL[families], whole.scale, 1.0)[:, None],
            "cov": whole.factor_cor,
            "communality": items.common_variance / items.scale**2,
            "odds": items.slopes**2 / items.residual_variance[:, None],
        })  # fmt: skip
    return {name: np.array([group[name] for group in groups]) for name in groups[0]}


def _structure_gram(
    loadings: Array, covariance: Array, slopes: tuple[Array, ...], pairs: tuple[Array, ...]
) -> Array:
    """D'D / 2, for the derivatives D of ΛΦΛ' off its diagonal, in these entries of Λ and Φ."""
    (item, factor), (a, b) = slopes, pairs
    # Every entry moves ΛΦΛ' by some xy' + yx', and two such have a simple inner product.
    left = np.hstack([np.arange(len(loadings))[:, None] == item, loadings[:, a] / 2])
    right = np.hstack([(loadings @ covariance)[:, factor], loadings[:, b]])
    crossed, diagonal = left.T @ right, left * right
    return (left.T @ left) * (right.T @ right) + crossed * crossed.T - 2 * diagonal.T @ diagonal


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
