"""One chain's unknowns and work space, laid out in vectors of persons or of items."""

from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.responses import Responses
from sparsemirt.runtime.lanes import WIDTH, aligned_zeros, vectors_for

# Vectors of persons whose Pólya-Gamma variates are held at once, so that they stay in the cache.
BLOCK = 24


class State(NamedTuple):
    """V vectors of persons, U of items, and P = (K + 1)(K + 2)/2 pairs of columns.

    The intercept is column K, whose factor is 1 for everyone. Spare lanes hold persons who
    answered nothing, and items with no free coefficient.
    """

    factors: Array  # (V, K + 1, WIDTH)
    coefficients: Array  # (U, K + 1, WIDTH)
    free: Array  # (U, K + 1, WIDTH), 0 where a coefficient is fixed at zero
    share: Array  # (1,) the prior probability w of the slab
    stream: Array  # (1,) the random generator's counter
    omega: Array  # (BLOCK, J, WIDTH)
    item_products: Array  # (J, P)
    person_products: Array  # (P, BLOCK, WIDTH)
    person_precision: Array  # (P, WIDTH)
    person_linear: Array  # (K + 1, WIDTH)
    item_precision: Array  # (U, P, WIDTH)
    item_linear: Array  # (U, K + 1, WIDTH)


def new_state(nvectors: int, coefficients: Array, free: Array, rng: np.random.Generator) -> State:
    """A chain at these (J, K + 1) coefficients, with its factors drawn from their prior."""
    nitems, width = coefficients.shape
    pairs = width * (width + 1) // 2
    factors = aligned_zeros(nvectors, width, WIDTH)
    rng.standard_normal(dtype=np.float32, out=factors)
    factors[:, -1] = 1.0
    return State(
        factors=factors,
        coefficients=in_lanes(coefficients * free),
        free=in_lanes(free),
        share=np.array([0.5]),
        stream=rng.integers(2**64, size=1, dtype=np.uint64),
        omega=aligned_zeros(BLOCK, nitems, WIDTH),
        item_products=aligned_zeros(nitems, pairs),
        person_products=aligned_zeros(pairs, BLOCK, WIDTH),
        person_precision=aligned_zeros(pairs, WIDTH),
        person_linear=aligned_zeros(width, WIDTH),
        item_precision=aligned_zeros(vectors_for(nitems), pairs, WIDTH),
        item_linear=aligned_zeros(vectors_for(nitems), width, WIDTH),
    )


def state_bytes(npersons: int, nitems: int, nfactors: int) -> int:
    """About the size of one `State`."""
    return 4 * ((npersons + nitems * (nfactors + 5)) * (nfactors + 1) + BLOCK * WIDTH * nitems)


def in_lanes(rows: Array) -> Array:
    """(rows, columns) as (vectors, columns, WIDTH), padded with zeros."""
    result = aligned_zeros(vectors_for(len(rows)), rows.shape[1], WIDTH)
    position = np.arange(len(rows))
    result[position // WIDTH, :, position % WIDTH] = rows
    return result


def centred(responses: Responses) -> Array:
    """(V, J, WIDTH) κ = y - 1/2, and 0 for no answer."""
    kappa = aligned_zeros(vectors_for(responses.npersons), responses.nitems, WIDTH)
    for first in range(0, len(kappa), 256):
        rows = np.arange(first * WIDTH, min((first + 256) * WIDTH, responses.npersons))
        kappa[first : first + 256] = in_lanes(np.nan_to_num(responses.take(rows).dense() - 0.5))
    return kappa
