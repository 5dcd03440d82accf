"""A bound on magnitude inflation: small slopes with stretched scores.

The prior acts on J items, and the likelihood holds θ's origin and unit with N persons. With many
items to few persons, the mode therefore shrinks all of a factor's slopes and stretches its scores.
The stretch is allowed to reach the scores' own error variance, so that their variance stays at or
under 1, and the same bound holds for their mean. A short test never comes near it.
"""

from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.em.quadratic import Quadratic

_LONGEST_STRETCH = 0.1


class Release(NamedTuple):
    """step: (J, P) undoes the part of the penalty's step that would pass the bound.
    kept: (K,) the share of the penalty that still acts on each factor's unit.
    mean: (K,) where θ's mean is to rest, or None if that needs no bound.
    """

    step: Array
    kept: Array
    mean: Array | None


def release(
    mode: Array,
    subgradient: Array,
    quadratic: Quadratic,
    factor_cor: Array,
    intercepts: Array,
    size: float,
) -> Release:
    """subgradient: (J, P) of the penalty at `mode`. intercepts: which offsets are intercepts."""
    nfactors, hessian = len(factor_cor), quadratic.hessian
    slopes, step = mode[:, :nfactors], np.zeros(mode.shape)
    bound = quadratic.score_covariance(slopes, factor_cor, size).diagonal()

    stretch = np.sum(subgradient[:, :nfactors] * slopes, axis=0) / size
    kept = bound / np.maximum(stretch, bound)
    curvature = np.sum(np.diagonal(hessian, 0, 1, 2)[:, :nfactors] * slopes**2, axis=0) + 1e-12
    step[:, :nfactors] = slopes * np.minimum(
        (1 - kept) * stretch * size / curvature, _LONGEST_STRETCH
    )

    shift = np.sum(subgradient[:, nfactors:] * intercepts, axis=1) @ slopes / size
    allowed = shift.clip(-bound, bound)
    if np.array_equal(allowed, shift):
        return Release(step, kept, None)
    along = np.einsum("jab,ja,jb->j", hessian[:, nfactors:, nfactors:], intercepts, intercepts)
    crossed = slopes.T * along @ slopes + 1e-6 * np.eye(nfactors)
    moved = slopes @ np.linalg.solve(crossed, size * (shift - allowed))
    step[:, nfactors:] = intercepts * moved[:, None]
    return Release(step, kept, factor_cor @ allowed)
