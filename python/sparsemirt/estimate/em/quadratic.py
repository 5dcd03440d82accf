"""From an E-step's sums to each item's quadratic model of the log-likelihood.

It is the second-order expansion of the first term of the paper's equation 4.
"""

from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.cells import Layout
from sparsemirt.model.families import ESTIMATES_GUESS, GENERAL, HAS_GUESS, HAS_SIGMA
from sparsemirt.model.families.guessing import PRIOR_MEAN, PRIOR_SD
from sparsemirt.posterior.ep.sums import Sums
from sparsemirt.posterior.ep.sweeper import pair_index
from sparsemirt.runtime.jit import kernel

# Keeps an item that no one in a subsample answered, and the padding, from being singular.
_LEAST_CURVATURE = 1e-3
_LEAST_EIGENVALUE = 0.05


class Quadratic(NamedTuple):
    """What an M-step needs, with P coefficients to an item.

    gradient: (J, P) of the log-likelihood, with the prior of any asymptotes.
    hessian: (J, P, P) the complete-data curvature.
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
        cls,
        sums: Sums,
        loglik: float,
        layout: Layout,
        coefficients: Array,
        nfactors: int,
        share: float = 1.0,
    ) -> "Quadratic":
        """share: how much of the asymptotes' prior falls to these persons."""
        gradient = np.zeros(coefficients.shape)
        hessian = np.zeros((*coefficients.shape, coefficients.shape[1]))
        _assemble(sums, layout, coefficients, nfactors, gradient, hessian)
        information = sums.curvature[:-1, 0].copy()
        if layout.ngeneral:
            _assemble_general(sums, layout, nfactors, gradient, hessian)
            _steady_guessing(layout, coefficients[:, nfactors:], share, gradient, hessian)
            information = np.where(
                HAS_GUESS[layout.family], hessian[:, nfactors, nfactors], information
            )
        features = sums.curvature[-1]
        second = features[1 + nfactors + pair_index(nfactors)] / features[0]
        mean = features[1 : 1 + nfactors] / features[0]
        return cls(gradient, hessian, information, mean, second, loglik)

    def part(self, items: slice, columns: Array, nfactors: int) -> "Quadratic":
        """Of some items and some of their coefficients, the first of which are slopes."""
        factors = columns[:nfactors]
        return Quadratic(
            self.gradient[items][:, columns],
            self.hessian[items][:, columns][:, :, columns],
            self.information[items],
            self.mean[factors],
            self.second_moment[np.ix_(factors, factors)],
            self.loglik,
        )

    def score_covariance(self, slopes: Array, factor_cor: Array, size: float) -> Array:
        """(K, K) the posterior covariance of θ for a person with average information."""
        precision = slopes.T * (self.information / size) @ slopes
        return np.linalg.inv(np.linalg.inv(factor_cor) + precision)


def _assemble_general(
    sums: Sums, layout: Layout, nfactors: int, gradient: Array, hessian: Array
) -> None:
    """The offsets' part, for the items of general families."""
    for offset in range(layout.ngeneral):
        items = np.flatnonzero(GENERAL[layout.family] & (layout.noffsets > offset))
        if not len(items):
            break
        rows, place = layout.first[items] + offset, nfactors + offset
        gradient[items, place] = sums.widths[rows, 0]
        parts = sums.by_kind[rows, 1 : 1 + nfactors], sums.widths[rows, 1 : offset + 2]
        hessian[items, place, : place + 1] += np.hstack(parts)
        hessian[items, :place, place] = hessian[items, place, :place]


def _steady_guessing(
    layout: Layout, offsets: Array, share: float, gradient: Array, hessian: Array
) -> None:
    """Add the prior of the estimated asymptotes, and make every guessing item's model concave."""
    if (estimated := ESTIMATES_GUESS[layout.family]).any():
        place, precision = 1 - offsets.shape[1], share / PRIOR_SD**2
        gradient[estimated, place] -= precision * (offsets[estimated, 1] - PRIOR_MEAN)
        hessian[estimated, place, place] += precision
    if (guessed := HAS_GUESS[layout.family]).any():
        hessian[guessed] = _made_positive(hessian[guessed])


def _made_positive(hessians: Array) -> Array:
    """Away from its peak a likelihood with guessing can curve upwards. A step must still climb."""
    scale = np.sqrt(np.maximum(np.abs(np.diagonal(hessians, 0, 1, 2)), _LEAST_CURVATURE))
    scale = scale[:, :, None] * scale[:, None, :]
    values, vectors = np.linalg.eigh(hessians / scale)
    values = np.maximum(np.abs(values), _LEAST_EIGENVALUE)
    return (vectors * values[:, None, :]) @ vectors.swapaxes(1, 2) * scale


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
        if GENERAL[layout.family[j]]:
            pass
        elif last - first <= 2:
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
