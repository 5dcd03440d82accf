"""Parameter expansion: let θ's covariance move, then put the move into the slopes.

On a long test the data fix each θ so well that plain EM can barely rescale the factors.

The idea is that of Liu, Rubin and Wu (1998), and the paper's form of it is in its appendix D.
"""

import numpy as np

from sparsemirt.arrays import Array

SMALLEST_EIGENVALUE = 0.02
_LONGEST_MOVE = 0.5


def expand_plainly(slopes: Array, second_moment: Array) -> Array:
    """The paper's rotation, B A_L with A = E θθ'. It ignores the prior and destroys exact zeros."""
    return slopes @ np.linalg.cholesky(second_moment)


def expand(
    slopes: Array,
    factor_cor: Array,
    second_moment: Array,
    subgradient_per_person: Array,
    correlated: bool,
    mixing: bool = True,
) -> tuple[Array, Array]:
    """An expansion that keeps the zeros and leaves the posterior mode where it is.

    subgradient_per_person: (J, K) of the penalty. At the mode it balances the excess of θ's second
    moment exactly, and nothing moves. Without `mixing`, factors are only rescaled, which keeps
    equal slopes equal. Returns the slopes and the correlations.
    """
    penalty_moment = slopes.T @ subgradient_per_person
    # The penalty adds to the curvature along a factor's scale; a full step would overshoot.
    stiffness = 1 + 1.5 * np.maximum(penalty_moment.diagonal(), 0)
    if correlated:
        excess = second_moment - factor_cor - (factor_cor * penalty_moment.diagonal()) @ factor_cor
        covariance = factor_cor + excess / stiffness.max()
        values, vectors = np.linalg.eigh(covariance)
        if values[0] < SMALLEST_EIGENVALUE:
            covariance = (vectors * np.maximum(values, SMALLEST_EIGENVALUE)) @ vectors.T
        scale = np.sqrt(covariance.diagonal())
        factor_cor = (covariance + covariance.T) / (2 * np.outer(scale, scale))
        np.fill_diagonal(factor_cor, 1.0)
        return slopes * scale, factor_cor

    # Factor k may be mixed into factor l only if l has every item that k has.
    support = (slopes != 0).astype(float)
    nested = support.T @ (1 - support) == 0 if mixing else np.eye(len(factor_cor), dtype=bool)
    excess = (second_moment - factor_cor - penalty_moment) / stiffness[:, None]
    moves = np.clip(nested * excess / (1 + nested.T), -_LONGEST_MOVE, _LONGEST_MOVE)
    return slopes + slopes @ moves, factor_cor
