"""Whether an item measures anything at all, where it has too few answers to show that alone.

The other items say how large a slope usually is, and how many items have one. This is the
empirical Bayes two-groups model (Efron, 2008) for each item's one main slope.
"""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.em.quadratic import Quadratic
from sparsemirt.estimate.search.stepwise import observed_share
from sparsemirt.model.parameters import Parameters

_ROUNDS = 30
# Slopes are taken to spread about the usual one by this share of it.
_SPREAD = 0.3


def main_slopes(parameters: Parameters, quadratic: Quadratic, price: float, size: float) -> Array:
    """(J, K) slopes in which each item with one or none has its best one, if that is likely real.

    A slope whose χ² passes `price` is always kept.
    """
    slopes, (nitems, nfactors) = parameters.slopes, parameters.slopes.shape
    hessian, gradient = quadratic.hessian, quadratic.gradient[:, :, None]
    # Profile the thresholds out.
    lean = np.linalg.solve(hessian[:, nfactors:, nfactors:], hessian[:, nfactors:, :nfactors])
    lean = lean.swapaxes(1, 2)
    curvature = hessian[:, :nfactors, :nfactors] - lean @ hessian[:, nfactors:, :nfactors]
    score = gradient[:, :nfactors] - lean @ gradient[:, nfactors:] + curvature @ slopes[:, :, None]
    alone = np.maximum(np.diagonal(curvature, 0, 1, 2), 1e-9)
    estimates = score[:, :, 0] / alone
    precision = np.sqrt(alone * np.maximum(observed_share(parameters, quadratic, size), 1e-3))
    z, items = np.abs(estimates) * precision, np.arange(nitems)
    best = z.argmax(axis=1)

    unit = np.sqrt(parameters.residual_variance)
    several = np.count_nonzero(slopes, axis=1) > 1
    sure = several | (z[items, best] ** 2 > price)
    chance = np.where(sure, 1.0, 0.9)
    for _ in range(_ROUNDS):
        usual = np.average(np.abs(estimates[items, best]) / unit, weights=chance + 1e-12)
        expected = usual * unit[:, None] * precision
        # The likelihood ratio of a usual slope, of either sign and on any factor, against none.
        variance = 1 + (_SPREAD * expected) ** 2
        terms = np.logaddexp(*(-((z + s * expected) ** 2) / (2 * variance) for s in (-1, 1)))
        terms += (z**2 - np.log(variance)) / 2
        ratio = np.exp(np.minimum(terms, 50)).mean(axis=1) / 2
        odds = ratio * (chance.sum() + 1) / (nitems - chance.sum() + 1)
        chance = np.where(sure, 1.0, odds / (1 + odds))

    chosen = np.zeros(slopes.shape)
    held = slopes[items, best]
    chosen[items, best] = np.where(held != 0, held, estimates[items, best].clip(-1, 1))
    return np.where(several[:, None], slopes, chosen * (chance > 0.5)[:, None])
