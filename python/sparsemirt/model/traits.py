"""Reading traits off a matrix of loadings: which item measures which factor."""

import numpy as np

from sparsemirt.arrays import Array

# The customary size of a loading that is worth interpreting.
SALIENT = 0.3
# Fewer items than this cannot identify a factor.
LEAST_ITEMS = 3
NO_TRAIT = -1
# A general factor loads on the items that hold this share of each other factor's variance.
_REACH = 0.75


def strongest(loadings: Array) -> Array:
    """(J,) each item's largest loading in size, or `NO_TRAIT` if it has none."""
    return np.abs(np.column_stack([np.zeros(len(loadings)), loadings])).argmax(axis=1) - 1


def own_items(loadings: Array, salient: float = SALIENT) -> Array:
    """(K,) of how many items each factor is the strongest, with a salient loading."""
    clear = loadings.any(axis=1) & (np.abs(loadings).max(axis=1, initial=0.0) >= salient)
    return np.bincount(strongest(loadings)[clear], minlength=loadings.shape[1])


def general_factor(loadings: Array) -> int | None:
    """The largest factor that runs through the items of every other factor, if there is one.

    It must either be salient on those items, or have no items of its own. Otherwise it is a trait
    with many small cross-loadings.
    """
    squares = loadings**2
    variance = squares.sum(axis=0)
    used = np.flatnonzero(variance)
    if len(used) < 2:
        return None
    weights, own = squares[:, used] / variance[used], own_items(loadings)
    for k in used[np.argsort(-variance[used], kind="stable")]:
        others = weights[:, used != k]
        through = np.all((loadings[:, k] != 0) @ others >= _REACH)
        salient = np.median(squares[:, k] @ others) >= SALIENT**2
        if through and (salient or own[k] < LEAST_ITEMS):
            return int(k)
    return None


def assign(loadings: Array, correlated: bool) -> Array:
    """(J,) the factor that each item measures, or `NO_TRAIT`.

    That is its strongest one, passing over a general factor if it has another, and over a factor
    with too few items of its own if it has a salient loading on one with enough.
    """
    general = None if correlated else general_factor(loadings)
    specific = loadings * (np.arange(loadings.shape[1]) != general)
    firm = specific * (own_items(specific) >= LEAST_ITEMS) * (np.abs(specific) >= SALIENT)
    traits = strongest(loadings)
    for preferred in (specific, firm):
        traits = np.where(preferred.any(axis=1), strongest(preferred), traits)
    return traits


def count(traits: Array) -> int:
    return len(np.unique(traits[traits != NO_TRAIT]))


def overlap(traits: Array, others: Array) -> Array:
    """How many items each trait of one assignment shares with each trait of another."""
    table = np.zeros((traits.max() + 2, others.max() + 2), int)
    np.add.at(table, (traits + 1, others + 1), 1)
    return table[1:, 1:]
