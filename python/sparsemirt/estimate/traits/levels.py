"""Which numbers of traits to offer beside the one that is fitted."""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.traits.candidates import Candidate
from sparsemirt.model.traits import SALIENT

MOST_LEVELS = 4
# A factor that stands this many times as high as noise needs no further test.
CLEAR = 2.0
# A number with less chance is offered only as the total or as the facets.
_LEAST_CHANCE = 0.05


def offered(best: dict[int, Candidate], chances: Array, chosen: int, heights: Array) -> list[int]:
    """The chosen number, its closest rival, its facets, further rivals and the total, in turn.

    heights: those of the `Spectrum`.
    """
    ranked = sorted(best, key=lambda size: -chances[size])
    rivals = [size for size in ranked if size != chosen and chances[size] >= _LEAST_CHANCE]
    # Facets divide a trait in two at the least. Where none has any chance, they are the finest
    # level that is plainly more than noise.
    finer = [size for size in ranked if size >= 2 * chosen]
    if chances[finer].sum() < _LEAST_CHANCE:
        finer = sorted((k for k in finer if heights[best[k].nfactors - 1] > CLEAR), reverse=True)
    pairs = best[chosen].simple[0][np.triu_indices(chosen, 1)]
    total = [1] if len(pairs) and np.abs(pairs).mean() >= SALIENT else []
    listed = dict.fromkeys([chosen, *rivals[:1], *finer[:1], *rivals[1:], *total])
    return sorted([*listed][:MOST_LEVELS])
