"""Single slopes that look worth adding or dropping, by score and Wald statistics."""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.em.quadratic import Quadratic
from sparsemirt.model.parameters import Parameters


def promising_moves(
    parameters: Parameters, quadratic: Quadratic, learnt: Array, price: float, size: float
) -> tuple[Array, Array, Array]:
    """Each item's best move, where it should lower the criterion: the most promising first.

    learnt: (J, K) the slopes that may change. Returns the items, the factors and the new slopes.
    """
    slopes, nfactors, hessian = parameters.slopes, parameters.nfactors, quadratic.hessian
    active = slopes != 0
    free = np.hstack([active, np.ones((len(slopes), hessian.shape[1] - nfactors), bool)])
    among = free[:, :, None] & free[:, None, :]
    inverse = np.linalg.inv(np.where(among, hessian, np.eye(free.shape[1]))) * among

    def diagonal(matrices: Array) -> Array:
        return np.diagonal(matrices, 0, 1, 2)[:, :nfactors]

    # A slope's curvature once the item's other free coefficients have adjusted.
    curvature = np.where(
        active,
        1 / np.maximum(diagonal(inverse), 1e-12),
        diagonal(hessian - hessian @ inverse @ hessian),
    )
    curvature = np.maximum(curvature * observed_share(parameters, quadratic, size), 1e-9)
    gradient = quadratic.gradient[:, :nfactors]
    gains = np.where(active, price - curvature * slopes**2, gradient**2 / curvature - price)
    gains[~learnt] = -np.inf

    best = gains.max(axis=1)
    items = np.argsort(-best, kind="stable")[: np.sum(best > 0)]
    moved = items, gains.argmax(axis=1)[items]
    return *moved, np.where(active, 0.0, np.clip(gradient / curvature, -0.5, 0.5))[moved]


def observed_share(parameters: Parameters, quadratic: Quadratic, size: float) -> Array:
    """(J, K) about how much of the complete-data information is left when θ is not seen.

    That is how well the other items measure the factor, less the noise that their error adds.
    """
    slopes, precision = parameters.slopes, quadratic.information / size
    covariance = quadratic.score_covariance(slopes, parameters.factor_cor, size)
    reach = slopes @ covariance
    kept = 1 - precision * np.sum(reach * slopes, axis=1)
    unknown = np.diag(covariance) + (precision / kept)[:, None] * reach**2
    return (1 - unknown) * kept[:, None]
