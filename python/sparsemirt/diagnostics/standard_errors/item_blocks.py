"""The covariance of a long test's estimates, from a block for each item and a low-rank term.

With many items each person's θ is all but known, apart from the origins, units and rotation that
all persons share. Given those the items are independent. Only the population says where they are.
"""

import numpy as np
from scipy import sparse

from sparsemirt.arrays import Array
from sparsemirt.estimate.em.items import linked_items
from sparsemirt.estimate.em.observed import observed_curvature
from sparsemirt.estimate.em.passes import Expected
from sparsemirt.model.table import ParameterTable

# On the moves' information with a unit diagonal: what counts as flat, and what it is then given.
_FLAT, _NOMINAL = 1e-7, 1e-3


def takes(table: ParameterTable) -> bool:
    """Whether nothing but the factors' correlations is shared between the items."""
    shared = table.design.size > 1 or len(table.pairs) or linked_items(table).any()
    located = table.used.means.any() or table.used.paths.any()
    return not (shared or located or table.numbers.covariances[0].diagonal().any())


def block_root(
    table: ParameterTable, expected: Expected, size: float
) -> tuple[sparse.csr_array, Array]:
    """`Peak`'s `root` and `sound`."""
    numbers, (_, nitems, nfactors) = table.numbers.coefficients[0], table.shape[:3]
    hessian, free = observed_curvature(table, expected, np.array([size]))[1][:, 0], numbers > 0
    eye, slopes = np.eye(free.shape[1]), table.point.slopes[0]
    own = np.where(free[:, :, None] & free[:, None], hessian, eye)
    roots = np.linalg.inv(np.linalg.cholesky(own)).swapaxes(1, 2) * free[:, :, None]

    # θ moves to θ + origin + turn θ, and an item's coefficients follow.
    along = np.hstack([0 * slopes, table.layout.intercept_mask])
    turned = eye[:, None, :nfactors] * slopes[:, None, :, None]
    follow = np.concatenate(
        [along[..., None] * slopes[:, None], turned.reshape(*free.shape, -1)], 2
    )
    bent = hessian @ follow
    lean = roots.swapaxes(1, 2) @ bent
    moves, correlations = _population(table, size)
    count, crossed = follow.shape[2], ([0, 1], [0, 1])
    moves[:count, :count] += np.tensordot(follow, bent, crossed) - np.tensordot(lean, lean, crossed)
    scale = np.maximum(moves.diagonal(), 1e-12) ** -0.5
    values, vectors = np.linalg.eigh(moves * scale * scale[:, None])
    shared = scale[:, None] * vectors / np.sqrt(np.where(values > _FLAT, values, _NOMINAL))

    low_rank = np.zeros((table.nfree, len(shared)))
    low_rank[numbers[free] - 1] = (roots @ lean @ shared[:count])[free]
    low_rank[correlations - 1] = shared[count:]
    item, row, column = np.nonzero(roots)
    places = numbers[item, row] - 1, item * len(eye) + column
    blocks = sparse.csr_array((roots[item, row, column], places), (table.nfree, free.size))
    sound = np.r_[np.ones(nitems * len(eye), bool), values > _FLAT]
    return sparse.csr_array(sparse.hstack([blocks, sparse.csr_array(low_rank)])), sound


def _population(table: ParameterTable, size: float) -> tuple[Array, Array]:
    """What θ's distribution says of the moves and of the free correlations, and their numbers."""
    cor, numbers = table.point.covariances[0], table.numbers.covariances[0]
    (nfactors, precision), eye = (len(cor), np.linalg.inv(cor)), np.eye(len(cor))
    free = np.unique(numbers[numbers > 0])
    turns = (eye[:, None, :, None] * cor[None, :, None, :]).reshape(nfactors**2, nfactors, nfactors)
    changes = precision @ np.vstack([turns + turns.swapaxes(1, 2), numbers == free[:, None, None]])
    information = np.zeros((nfactors + len(changes),) * 2)
    information[:nfactors, :nfactors] = precision
    information[nfactors:, nfactors:] = np.einsum("aij,bji->ab", changes, changes) / 2
    return size * information, free
