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
# In multiples of how far the penalty moves an intercept.
_NEAR = 2.0


class Pull(NamedTuple):
    """unit, origin: (K,) the penalty's pull on each factor's log unit and origin, for each person.

    kept: (K,) the share of the whole pull that `unit` is.
    firmness: (K, K) how fast the pull on the origin changes as the origin moves.
    step: (J, P) undoes the part of the penalty's step that would pass the bound.
    """

    unit: Array
    origin: Array
    kept: Array
    firmness: Array
    step: Array


def pull_of(
    mode: Array,
    subgradient: Array,
    quadratic: Quadratic,
    covariance: Array,
    intercepts: Array,
    size: float,
    units: Array,
    origins: Array,
    bounded: bool,
) -> Pull:
    """subgradient: (J, P) of the penalty at `mode`. intercepts: which offsets are intercepts.

    units, origins: (K,) which of them the items can take up. The others feel no pull.
    """
    nfactors, hessian = len(covariance), quadratic.hessian
    slopes, step = mode[:, :nfactors], np.zeros(mode.shape)
    stretch = units * np.sum(subgradient[:, :nfactors] * slopes, axis=0) / size
    shift = origins * (np.sum(subgradient[:, nfactors:] * intercepts, axis=1) @ slopes) / size
    # An intercept at the corner of its prior, or about to reach it, resists with all its curvature.
    bends = np.diagonal(hessian, 0, 1, 2)[:, nfactors:] * intercepts
    cornered = np.abs(mode[:, nfactors:]) * bends <= _NEAR * np.abs(subgradient[:, nfactors:])
    firmness = slopes.T * np.sum(bends * cornered, axis=1) @ slopes / size
    if not bounded:
        return Pull(stretch, shift, np.ones(nfactors), firmness, step)

    variances = covariance.diagonal()
    bound = quadratic.score_covariance(slopes, covariance, size).diagonal() / variances
    kept = bound / np.maximum(stretch, bound)
    curvature = np.sum(np.diagonal(hessian, 0, 1, 2)[:, :nfactors] * slopes**2, axis=0) + 1e-12
    step[:, :nfactors] = slopes * np.minimum(
        (1 - kept) * stretch * size / curvature, _LONGEST_STRETCH
    )
    # Slopes and intercepts lean on each other, so that step already withstands some of this pull.
    leaning = (hessian[:, nfactors:] @ step[:, :, None])[:, :, 0]
    shift -= origins * (np.sum(leaning * intercepts, axis=1) @ slopes) / size
    allowed = shift.clip(-bound / variances**0.5, bound / variances**0.5)
    if not np.array_equal(allowed, shift):
        along = np.einsum("jab,ja,jb->j", hessian[:, nfactors:, nfactors:], intercepts, intercepts)
        slopes = slopes * origins
        crossed = slopes.T * along @ slopes + 1e-6 * np.eye(nfactors)
        moved = slopes @ np.linalg.solve(crossed, size * (shift - allowed))
        step[:, nfactors:] = intercepts * moved[:, None]
    return Pull(stretch * kept, allowed, kept, firmness, step)
