"""Each person's score: the gradient of their log-likelihood, under a normal posterior.

Every answer is replaced by the normal factor in η that has its mean slope and curvature under EP's
posterior. All scores then belong to one normal model, so those that are redundant in theory are so
to the last digit. For continuous items they are exact.
"""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.calculus.derivatives import cells_at
from sparsemirt.model.calculus.free_parameters import FreeParameters
from sparsemirt.model.cells import Tables
from sparsemirt.posterior.ep.sweeper import moments
from sparsemirt.posterior.sample import Sample

_BLOCK_ENTRIES, _SMALLEST_BLOCK = 2**20, 256
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(3)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


def block_size(free: FreeParameters, npairs: int) -> int:
    """How many persons to take at a time."""
    entries = len(free) + npairs + free.support.size + 8 * len(free.support)
    return max(_BLOCK_ENTRIES // entries, _SMALLEST_BLOCK)


class Scores:
    """Of the persons in `part`, who lie along the last axis.

    own: (len(free), N) in the parameters.
    links: (1 + K, J, N) the inner product of two items' is the score of their η's covariance.
    """

    def __init__(self, part: Sample, free: FreeParameters, tables: Tables) -> None:
        responses, slopes = part.responses.take(part.rows), free.parameters.slopes
        (nitems, nfactors), npersons = slopes.shape, len(part.rows)
        outer = (slopes[:, :, None] * slopes[:, None, :]).reshape(nitems, -1)
        means, covariances = moments(part, free.layout, tables)
        eta = slopes @ means.T
        spread = np.sqrt(np.maximum(outer @ covariances.reshape(npersons, -1).T, 0))
        points = eta[:, :, None] + spread[:, :, None] * _NODES
        cells = cells_at(responses, free, points, responses.items)
        rates, bends, mixed = *np.zeros((2, nitems, npersons)), []
        for own in cells:
            rate, bend, with_eta = own.in_eta()
            rates[own.item, own.person] = rate @ _WEIGHTS
            bends[own.item, own.person] = np.maximum(bend @ _WEIGHTS, 0)
            mixed.append([x @ _WEIGHTS for x in with_eta])

        precision, origins = tables.prior_precision.astype(float), tables.origins(part.rows)
        stiffness = precision + (bends.T @ outer).reshape(npersons, nfactors, nfactors)
        covariances = np.linalg.inv(stiffness)
        pull = rates.T @ slopes - (means - origins) @ precision
        step = (covariances @ pull[:, :, None])[:, :, 0]
        means, moved = means + step, slopes @ step.T
        rates -= bends * moved

        self.own, left = np.zeros((len(free), npersons), np.float32), rates.copy()
        for own, with_eta in zip(cells, mixed, strict=True):
            at = own.item, own.person
            for n, (place, slope) in enumerate(
                zip(own.places, own.derivatives.slopes, strict=True)
            ):
                score = slope @ _WEIGHTS - with_eta[n] * moved[at]
                left[at] -= score * (n < own.nintercepts)
                self.own[free.position[own.item, place], own.person] = score
        self.own[free.position[:, nfactors]] += left

        item, factor = free.slopes
        reach = np.tensordot(slopes, covariances, (1, 1))
        self.own[: len(item)] = rates[item] * means.T[factor] - bends[item] * reach[item, :, factor]
        z, (a, b) = (means - origins) @ precision, free.correlations
        among = z[:, a] * z[:, b] + (precision @ covariances @ precision - precision)[:, a, b]
        located = (part.terms[:, : free.nterms, None] * z[:, None]).reshape(npersons, -1)
        self.own[free.ncoefficients :] = np.hstack([among, located]).T

        roots = np.tensordot(slopes, np.linalg.cholesky(covariances), (1, 1)).transpose(2, 0, 1)
        self.links = np.concatenate([rates[None], bends * roots], dtype=np.float32)

    def of_pairs(self, pairs: Array) -> Array:
        """(pairs, N) the scores of the covariances of those items' residuals."""
        first, second = pairs.T
        total = self.links[0, first] * self.links[0, second]
        for link in self.links[1:]:
            total += link[first] * link[second]
        return total
