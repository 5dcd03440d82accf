"""Which levels to offer beside the one that is fitted: rivals, facets, domains and a total."""

from dataclasses import replace

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.outcome import Level
from sparsemirt.estimate.traits.candidates import Candidate, candidates
from sparsemirt.estimate.traits.spectrum import CLEAR, Spectrum
from sparsemirt.model.traits import LEAST_ITEMS, SALIENT

MOST_LEVELS = 4
# A number with less chance is not offered as a rival.
LEAST_CHANCE = 0.05


def offered(
    spectrum: Spectrum, best: dict[int, Candidate], chances: Array, chosen: int, cap: int
) -> dict[int, Level]:
    """At most `MOST_LEVELS`, by number of traits. Further rivals give way to the other kinds."""
    best = {size: found for size, found in best.items() if size <= cap}
    heights, levels = spectrum.heights, {size: found.level for size, found in best.items()}
    ranked = sorted(best, key=lambda size: -chances[size])
    rivals = [size for size in ranked if size != chosen and chances[size] >= LEAST_CHANCE]
    # Facets divide a trait in two at the least, and domains gather two.
    finer = [size for size in ranked if size >= 2 * chosen]
    if chances[finer].sum() < LEAST_CHANCE:
        more = heights[best[chosen].nfactors] > CLEAR
        split = _facets(spectrum, best[chosen]) if more else None
        finer = [split.ntraits] if split and split.ntraits <= cap else []
        if split and split.ntraits not in rivals:
            levels[split.ntraits] = split
    broader = [size for size in ranked if 1 < size <= chosen / 2]
    if chances[broader].sum() < LEAST_CHANCE:
        broader = [size for size in broader if heights[size - 1] > CLEAR * heights[size]]
    pairs = best[chosen].simple[0][np.triu_indices(chosen, 1)]
    total = [1] if len(pairs) and np.abs(pairs).mean() >= SALIENT else []
    listed = dict.fromkeys([chosen, *rivals[:2], *finer[:1], *broader[:1], *rivals[2:], *total])
    return {size: levels[size] for size in sorted([*listed][:MOST_LEVELS])}


def _facets(spectrum: Spectrum, broad: Candidate) -> Level | None:
    """Each trait split as finely as its own items' factors are plainly more than noise."""
    whole, columns = spectrum.correlations, []
    for trait, members in enumerate(broad.members.T):
        items = np.flatnonzero(members)
        part = broad.loadings[items, trait, None]
        most = min(len(items) // LEAST_ITEMS, spectrum.most - broad.ntraits + 1)
        if most > 1:
            known = None if whole.uniqueness is None else whole.uniqueness[items]
            own = whole.matrix[np.ix_(items, items)], whole.fidelity[items]
            within = Spectrum(
                replace(whole, matrix=own[0], fidelity=own[1], uniqueness=known), most
            )
            sizes = np.flatnonzero(np.minimum.accumulate(within.heights[:most]) > CLEAR)[1:] + 1
            splits = (found for size in sizes for found in candidates(within, size))
            if finest := max(splits, key=lambda found: found.ntraits, default=None):
                part = finest.loadings * finest.members
        columns.append(np.zeros((len(members), part.shape[1])))
        columns[-1][items] = part
    loadings = np.hstack(columns)
    if not broad.ntraits < loadings.shape[1] <= spectrum.most:
        return None
    # The correlations of the facets' sums, which unlike those of their factors are always proper.
    sums = loadings.T @ (whole.matrix @ loadings)
    values, vectors = np.linalg.eigh(sums)
    sums = (vectors * np.maximum(values, 1e-6)) @ vectors.T
    spread = np.sqrt(sums.diagonal())
    return Level(loadings / whole.fidelity[:, None], sums / np.outer(spread, spread))
