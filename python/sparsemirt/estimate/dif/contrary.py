"""Items that run one way in the reference group, and the other way in another.

Pooled, such an item seems to measure nothing, and a few of them make a factor. So the search for
the structure does without those answers. The search for DIF then sees them all.
"""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.responses import Responses

# In standard errors. It is seldom passed by chance in any of a few thousand items and groups.
_CLEAR = 4.0
_MOST_PERSONS, _MOST_ITEMS = 2000, 500


def contrary_items(responses: Responses) -> Array:
    """(G, J) those whose correlations with the others have the reference's signs reversed."""
    if responses.groups is None:
        return np.zeros((1, responses.nitems), bool)
    found = np.zeros((responses.groups.max() + 1, responses.nitems), bool)
    if responses.nitems > _MOST_ITEMS:
        return found
    groups = (_scores(responses, g) for g in range(len(found)))
    reference = next(groups)
    for signs, own in zip(found[1:], groups, strict=True):
        products = own[0] * reference[0]
        # Each group's correlations are tested with the other's as weights, and must both be clear.
        spreads = [
            np.sum((a[0] @ b[1]) * a[0], axis=1) for a, b in ((own, reference), (reference, own))
        ]
        spread = np.sqrt(np.maximum(np.max(spreads, axis=0), 1e-12))
        for _ in range(responses.nitems // 2):
            agreement = np.where(signs, np.inf, products @ (1 - 2 * signs) / spread)
            if agreement.min() > -_CLEAR:
                break
            signs[agreement.argmin()] = True
    return found


def _scores(responses: Responses, group: int) -> tuple[Array, Array]:
    """(J, J) each pair's correlation times the root of its count, and the items' correlations."""
    rows = np.flatnonzero((responses.groups == group) & (responses.weights > 0))
    rows = rows[:: len(rows) // _MOST_PERSONS + 1]
    values = responses.take(rows).dense()
    seen = np.isfinite(values).astype(np.float32)
    counts = np.maximum(seen.T @ seen, 1)
    values = np.nan_to_num(values - np.nansum(values, axis=0) / counts.diagonal())
    values /= np.sqrt(np.maximum(np.sum(values**2, axis=0) / counts.diagonal(), 1e-12))
    cor = values.T @ values / counts
    return cor * np.sqrt(counts) * (1 - np.eye(len(cor))), cor


def without(responses: Responses, contrary: Array) -> Responses:
    """Without the answers of the (G, J) groups and items."""
    assert responses.groups is not None
    return responses.keeping(
        ~contrary[np.repeat(responses.groups, responses.lengths), responses.items]
    )
