"""What the data hold beyond the traits."""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.outcome import SetAside
from sparsemirt.estimate.traits.scan import Precision, Scan

# Yen's (1993) bound on a residual correlation that shows local dependence.
_DEPENDENT = 0.2
# In a longer test, only the items with the most left to explain are compared.
_MOST_COMPARED = 500


def set_aside(found: Scan, ntraits: int, dispersion: float, precision: Precision) -> SetAside:
    full = found.latent.loadings
    kept = found.axes[ntraits]
    left = np.sum(full**2, axis=1) - found.latent.removed - np.sum(kept**2, axis=1)
    items = np.sort(np.argsort(-left, kind="stable")[:_MOST_COMPARED])
    residuals = full[items] @ full[items].T - found.latent.removed - kept[items] @ kept[items].T
    spread = np.sqrt(np.maximum(found.latent.diagonal - np.sum(kept**2, axis=1), 0.02))[items]
    sizes = np.abs(np.triu(residuals / np.outer(spread, spread), 1))
    # A pair must earn the price of the two slopes that a factor of its own would take.
    least = max(_DEPENDENT, np.sqrt(2) * precision.least_loading)
    groups = tuple(tuple(items[group].tolist()) for group in _groups(sizes, least))
    minor = float(np.maximum(left, 0).mean()) if dispersion > 1 else 0.0
    return SetAside(found.latent.removed, groups, minor)


def _groups(sizes: Array, least: float) -> list[list[int]]:
    """Sets of items in which every pair passes `least`, the strongest pair first."""
    pairs, linked = np.argwhere(sizes >= least), np.maximum(sizes, sizes.T) >= least
    groups: list[list[int]] = []
    for pair in pairs[np.argsort(-sizes[tuple(pairs.T)], kind="stable")].tolist():
        touched = [group for group in groups if set(group) & set(pair)]
        if not touched:
            groups.append(pair)
        elif len(touched) == 1:
            new = [j for j in pair if j not in touched[0]]
            touched[0] += [j for j in new if linked[j, touched[0]].all()]
    return [sorted(group) for group in groups]
