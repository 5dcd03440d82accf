"""Parameter expansion: let θ's distribution move, then put the move into the items.

On a long test the data fix each θ so well that plain EM can barely shift or rescale the factors.
"""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.quadratic import Quadratic

SMALLEST_EIGENVALUE = 0.02
_LONGEST_MOVE = 0.5


def expand_plainly(slopes: Array, quadratic: Quadratic) -> Array:
    """The paper's rotation, B A_L with A = E θθ'. It ignores the prior and destroys exact zeros."""
    return slopes @ np.linalg.cholesky(quadratic.second_moment)


def expand(
    slopes: Array,
    factor_cor: Array,
    mean: Array,
    second_moment: Array,
    pressure: Array,
    anchors: Array,
    correlated: bool,
) -> tuple[Array, Array, Array]:
    """An expansion that keeps the zeros and leaves the posterior mode where it is.

    pressure: (J, K + 1), per person, the subgradient of the penalty in the slopes and in a shift
    of the item. At the mode it balances the excess of θ's moments exactly, and nothing moves.
    anchors: (J,) per person, the curvature of an item whose intercept the penalty holds at zero.
    Returns the slopes, each item's shift and the factors' correlations.
    """
    pull = slopes.T @ pressure
    drift = mean - factor_cor @ pull[:, -1]
    if anchors.any():
        held = factor_cor @ (slopes.T * anchors) @ slopes
        drift = np.linalg.solve(np.eye(len(drift)) + held, drift)
    shift = slopes @ drift
    # The penalty adds to the curvature along a factor's scale; a full step would overshoot.
    stiffness = 1 + 1.5 * np.maximum(np.diag(pull), 0)
    if correlated:
        excess = second_moment - factor_cor - (factor_cor * np.diag(pull)) @ factor_cor
        covariance = factor_cor + excess / stiffness.max()
        values, vectors = np.linalg.eigh(covariance)
        if values[0] < SMALLEST_EIGENVALUE:
            covariance = (vectors * np.maximum(values, SMALLEST_EIGENVALUE)) @ vectors.T
        scale = np.sqrt(np.diag(covariance))
        factor_cor = (covariance + covariance.T) / (2 * np.outer(scale, scale))
        np.fill_diagonal(factor_cor, 1.0)
        return slopes * scale, shift, factor_cor

    # Factor k may be mixed into factor l only if l has every item that k has.
    support = (slopes != 0).astype(float)
    nested = support.T @ (1 - support) == 0
    excess = (second_moment - factor_cor - pull[:, :-1]) / stiffness[:, None]
    mixing = np.clip(nested * excess / (1 + nested.T), -_LONGEST_MOVE, _LONGEST_MOVE)
    return slopes + slopes @ mixing, shift, factor_cor
