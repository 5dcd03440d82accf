"""Which items are linked by the persons who answered them."""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.responses import Responses

_BLOCK = 4096


def forms(responses: Responses) -> Array:
    """(J,) a label from 0 for each set of items that some chain of persons links."""
    labels = np.arange(responses.nitems)
    if responses.lengths.max(initial=0) == responses.nitems:
        return 0 * labels
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    for first in range(0, responses.npersons, _BLOCK):
        block = responses.take(np.arange(first, min(first + _BLOCK, responses.npersons)))
        leading = np.repeat(block.indptr[:-1], block.lengths)
        ends = labels[block.items[leading]], labels[block.items]
        links = coo_array((np.ones(len(leading)), ends), (labels.max() + 1,) * 2)
        labels = connected_components(links, directed=False)[1][labels]
        if not labels.any():
            break
    return labels
