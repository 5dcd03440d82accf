"""The terms of the observed information that belong to θ's prior: covariances and means.

With the prior's precision R and z = R (θ - mean), the score of a covariance is z_a z_b - R_ab, and
that of a regression coefficient x_q z_k.
"""

import numpy as np

from sparsemirt.arrays import Array


def add_prior_terms(
    pairs: tuple[Array, ...],
    design: Array,
    precision: Array,
    z: Array,
    weights: Array,
    counts: Array,
    into: tuple[Array, Array, Array],
) -> None:
    """Fill the last rows of the scores, links and information in `into`, as `_Block` has them.

    design: (persons, terms). z: (K, persons, points). weights: the points'. counts: the persons'.
    """
    (a, b), (scores, links, information), nfactors = pairs, into, len(precision)
    term, factor = np.divmod(np.arange(design.shape[1] * nfactors), max(nfactors, 1))
    of_means = slice(len(scores) - len(term), len(scores))
    of_pairs = slice(of_means.start - len(a), of_means.start)

    means = np.einsum("kim,im->ki", z, weights)
    scores[of_pairs] = z[a] * z[b] - precision[a, b, None, None]
    links[of_pairs] = (
        means[b, :, None] * precision[a, None] + means[a, :, None] * precision[b, None]
    )
    moments = np.tensordot(z * (weights * counts[:, None]), z, ([1, 2], [1, 2]))
    moments -= counts.sum() / 2 * precision
    for one, other in ((a, b), (b, a)):
        for c, d in ((a, b), (b, a)):
            information[of_pairs, of_pairs] += precision[np.ix_(one, c)] * moments[np.ix_(other, d)]

    x, weighted = design.T[term, :, None], design.T * counts
    scores[of_means], links[of_means] = x * z[factor], x * precision[factor, None]
    information[of_means, of_means] += np.kron(weighted @ design, precision)
    crossed = np.einsum("qi,pik->qkp", weighted, links[of_pairs]).reshape(len(term), len(a))
    information[of_means, of_pairs] += crossed
    information[of_pairs, of_means] += crossed.T
