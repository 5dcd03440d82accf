"""From an E-step's sums to each item's quadratic model of the log-likelihood.

It is the second-order expansion of the first term of the paper's equation 4.
"""

from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.cells import Layout
from sparsemirt.model.families import (
    HAS_SIGMA,
)
from sparsemirt.posterior.ep.sums import Sums
from sparsemirt.posterior.ep.sweeper import pair_index
from sparsemirt.runtime.jit import kernel

# Keeps an item that no one in a subsample answered, and the padding, from being singular.
_LEAST_CURVATURE = 1e-3


class Quadratic(NamedTuple):
    """What an M-step needs, with P coefficients to an item.

    gradient: (J, P) of the log-likelihood. hessian: (J, P, P) the complete-data curvature.
    information: (J,) that curvature along η. mean, second_moment: of θ over the sample.
    """

    gradient: Array
    hessian: Array
    information: Array
    mean: Array
    second_moment: Array
    loglik: float

    @classmethod
    def of(
        cls, sums: Sums, loglik: float, layout: Layout, coefficients: Array, nfactors: int
    ) -> "Quadratic":
        gradient = np.zeros(coefficients.shape)
        hessian = np.zeros((*coefficients.shape, coefficients.shape[1]))
        _assemble(sums, layout, coefficients, nfactors, gradient, hessian)
        features = sums.curvature[-1]
        second = features[1 + nfactors + pair_index(nfactors)] / features[0]
        mean = features[1 : 1 + nfactors] / features[0]
        return cls(gradient, hessian, sums.curvature[:-1, 0].copy(), mean, second, loglik)

    def score_covariance(self, slopes: Array, factor_cor: Array, size: float) -> Array:
        """(K, K) the posterior covariance of θ for a person with average information."""
        precision = slopes.T * (self.information / size) @ slopes
        return np.linalg.inv(np.linalg.inv(factor_cor) + precision)


@kernel
def _assemble(
    sums: Sums, layout: Layout, coefficients: Array, nfactors: int, gradient: Array, hessian: Array
) -> None:
    for j in range(len(gradient)):
        g, h, curvature, pair = gradient[j], hessian[j], sums.curvature[j], 1 + nfactors
        for k in range(nfactors):
            for other in range(k + 1):
                h[k, other] = h[other, k] = curvature[pair]
                pair += 1
        for k in range(nfactors):
            g[k] = sums.linear[j, 1 + k]
            for other in range(nfactors):
                g[k] -= h[k, other] * coefficients[j, other]

        first, last = layout.first[j], layout.first[j + 1]
        if last - first <= 2:
            g[nfactors], h[nfactors, nfactors] = sums.linear[j, 0], curvature[0]
            for k in range(nfactors):
                g[nfactors] -= curvature[1 + k] * coefficients[j, k]
                h[k, nfactors] = h[nfactors, k] = curvature[1 + k]
            if HAS_SIGMA[layout.family[j]]:
                g[nfactors + 1] = sums.widths[first, 1]
                h[nfactors + 1, nfactors + 1] = sums.widths[first, 2]
        else:
            # The centre is half the sum of two thresholds, and the width half their difference.
            for kind in range(first, last):
                upper, lower = nfactors + layout.upper[kind], nfactors + layout.lower[kind]
                precision, stiffness = sums.by_kind[kind, 0], sums.widths[kind, 2]
                for own, opposite, sign in ((upper, lower, 1.0), (lower, upper, -1.0)):
                    g[own] += (sums.widths[kind, 0] + sign * sums.widths[kind, 1]) / 2
                    h[own, own] += (precision + stiffness) / 4
                    h[own, opposite] += (precision - stiffness) / 4
                    for k in range(nfactors):
                        h[own, k] += sums.by_kind[kind, 1 + k] / 2
                        h[k, own] = h[own, k]
        for k in range(len(g)):
            h[k, k] += _LEAST_CURVATURE
