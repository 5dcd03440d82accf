"""The traits that appear at each number of factors, before any choice among them."""

from dataclasses import dataclass

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.search.rotation import sparsest_orthogonal
from sparsemirt.estimate.traits.geomin import geomin
from sparsemirt.estimate.traits.latent import Confirmed, LatentCorrelations
from sparsemirt.model.traits import LEAST_ITEMS, SALIENT, own_items, strongest

# The scan ends once this many factors in a row have brought no new trait.
PATIENCE = 3
# After a drop in the gains as large as this, nothing of note is left.
FINAL_DROP = 4.0
# A factor fitted to noise gains about this much χ² for each of its slopes: it is the best of many.
NOISE_GAIN = 2.0
# Acquiescence can be told from a trait with this balance: about one reversed item in twelve.
_BALANCED = 0.3
# Where it may have passed for a trait, this share of the items must be on traits with that balance.
_MOSTLY_BALANCED = 1 / 3
# A trait's two poles and acquiescence can also be read as two traits. They are not if the poles
# correlate below the first figure, or below the second where distinct traits show the same.
_OPPOSED_ALONE, _OPPOSED = -0.6, -0.2
# Two traits that correlate more than this are not distinct enough for that.
_DISTINCT = 0.7


@dataclass(frozen=True)
class Precision:
    """How much the data can show.

    persons: the sample of fully observed latent responses that would tell as much.
    price: the χ² that a slope must earn.
    """

    persons: float
    price: float

    @property
    def least_loading(self) -> float:
        return float(np.sqrt(self.price / self.persons))

    def noise(self, nitems: int) -> float:
        """The gain of a factor that fits only noise."""
        return NOISE_GAIN * nitems / self.persons


@dataclass(frozen=True, eq=False)
class Candidate:
    """The factors of one exploratory solution that have items of their own.

    nfactors: the smallest size with as many traits, counting doublets and other minor factors.
    rotated, rotated_cor: their geomin loadings and correlations.
    simple: the confirmatory model of each item's strongest loading and its other salient ones.
    """

    nfactors: int
    rotated: Array
    rotated_cor: Array
    simple: Confirmed

    @property
    def ntraits(self) -> int:
        return len(self.rotated_cor)

    @property
    def traits(self) -> Array:
        return strongest(self.simple.loadings)


@dataclass(frozen=True, eq=False)
class Scan:
    """gains: the fall in discrepancy from the first factor, the second, and so on.
    axes: the unrotated loadings of each size, from no factor.
    """

    latent: LatentCorrelations
    candidates: list[Candidate]
    gains: Array
    axes: tuple[Array, ...]

    def drop(self, candidate: Candidate) -> float:
        """The gain from its last factor, over the mean of the next two. One if there are none."""
        return _drop(self.gains, candidate.nfactors)


def scan(latent: LatentCorrelations, precision: Precision, sizes: range, cap: int) -> Scan:
    """Scan `sizes`, and scan again without acquiescence if the items show any.

    Past `cap`, two items pass for a trait, so that a cap that binds does not go unnoticed.
    """
    first = _scan(latent, precision, sizes, cap)
    if not first.candidates:
        return first
    noise = precision.noise(len(latent.diagonal))
    best = min(first.candidates, key=lambda c: c.simple.discrepancy + noise * c.ntraits)
    acquiescence = _undisguised(first, best, precision).acquiescence
    return _scan(latent.without(acquiescence), precision, sizes, cap) if acquiescence else first


def _undisguised(found: Scan, best: Candidate, precision: Precision) -> Confirmed:
    """Strong acquiescence can pass for a trait of the reversed items, and then looks small.

    A model that has it must do better, with no more loadings, than `best` or than the candidate
    with a trait in its place. With no such model, this is `best`'s own.
    """
    by_size, rivals = {c.ntraits: c.simple for c in found.candidates}, []
    for axes in found.axes[max(best.ntraits - 1, 2) : best.nfactors + PATIENCE]:
        rival = _without_common_axis(found.latent, axes, precision)
        if rival and rival.acquiescence > best.simple.acquiescence:
            others = best.simple, by_size.get(len(rival.factor_cor) + 1, best.simple)
            rivals += [
                rival
                for other in others
                if np.count_nonzero(rival.loadings) <= np.count_nonzero(other.loadings)
                and _cost(rival, precision) < _cost(other, precision)
            ]
    return min(rivals, key=lambda fit: _cost(fit, precision), default=best.simple)


def _without_common_axis(
    latent: LatentCorrelations, axes: Array, precision: Precision
) -> Confirmed | None:
    """The traits that are left once the axis nearest to equal loadings is taken out."""
    direction = np.linalg.lstsq(axes, np.ones(len(axes)), rcond=None)[0]
    rotated, cor = geomin(axes @ np.linalg.svd(direction[None])[2][1:].T)
    kept = _with_own_items(rotated, np.ones(len(axes)), False)
    if not kept.any():
        return None
    # Taking an axis out can itself give a trait two poles, so one among many is no evidence.
    loadings = rotated[:, kept]
    if np.mean(_balance(_own(loadings))[strongest(loadings)] > _BALANCED) < _MOSTLY_BALANCED:
        return None
    return _simple(latent, loadings, cor[np.ix_(kept, kept)], precision)


def _scan(latent: LatentCorrelations, precision: Precision, sizes: range, cap: int) -> Scan:
    axes, discrepancies = zip(*map(latent.explore, range(sizes.stop)), strict=True)
    gains = np.maximum(-np.diff(discrepancies), 1e-9)
    noise = precision.noise(len(latent.diagonal))
    beyond_noise = np.maximum(gains - noise, noise / 2)
    best: dict[int, Candidate] = {}
    rotated, last_new = None, sizes.start
    for size in sizes:
        if size > last_new + PATIENCE:
            break
        explained = np.sum(axes[size - 1] ** 2, axis=1)
        rotated, cor = geomin(axes[size], rotated)
        kept = _with_own_items(rotated, explained, size > cap) | (size == 1)
        if not kept.all() and _drop(beyond_noise, size) >= FINAL_DROP:
            # The factor is plainly there. Items that measure several at once can hide it.
            upright = sparsest_orthogonal(axes[size])
            if _with_own_items(upright, explained, size > cap).all():
                rotated, cor, kept = upright, np.eye(size), np.ones(size, bool)
        first = best.get(int(kept.sum()))
        if not kept.any() or (first and size > first.nfactors + PATIENCE):
            continue
        own = rotated[:, kept], cor[np.ix_(kept, kept)]
        found = Candidate(first.nfactors if first else size, *own, _simple(latent, *own, precision))
        if found.ntraits > max(best, default=0):
            last_new = size
        # A larger solution can give the same traits better, with minor factors out of their way.
        if not first or _cost(found.simple, precision) < _cost(first.simple, precision):
            best[found.ntraits] = found
    return Scan(latent, [best[ntraits] for ntraits in sorted(best)], gains, axes)


def _drop(gains: Array, size: int) -> float:
    following = gains[size : size + 2]
    return float(gains[size - 1] / following.mean()) if len(following) else 1.0


def _cost(simple: Confirmed, precision: Precision) -> float:
    return simple.discrepancy + np.count_nonzero(simple.loadings) * precision.least_loading**2


def _with_own_items(loadings: Array, explained: Array, pairs: bool) -> Array:
    """(K,) the factors with enough items. Two are enough if they had no trait before."""
    largest = np.abs(loadings).max(axis=1)
    # In a test whose items are all weak, salience is relative to the others.
    salient = min(SALIENT, 2 / 3 * np.quantile(largest, 0.75))
    orphans = pairs | (explained < (salient / 2) ** 2)
    counts = own_items(loadings, salient)
    return (counts >= LEAST_ITEMS) | (own_items(loadings[orphans], max(salient, SALIENT)) >= 2)


def _simple(
    latent: LatentCorrelations, loadings: Array, cor: Array, precision: Precision
) -> Confirmed:
    own = _own(loadings)
    start = np.where(np.abs(loadings) >= max(SALIENT, precision.least_loading), loadings, own)
    balance = _balance(own)
    if np.any(balance > _BALANCED) and not latent.removed:
        fit = latent.confirm(start, cor, True)
        common = np.sum(own**2) / len(own)
        balanced = balance > _BALANCED
        several = np.abs(fit.factor_cor[np.ix_(balanced, balanced)]).min() < _DISTINCT
        opposed = _pole_correlation(latent, own[:, balanced])
        # It raises the variance along one direction by this share, which has a χ² test.
        excess = fit.acquiescence * (balance @ np.count_nonzero(own, axis=0)) / (1 - common)
        evident = precision.persons * (excess - np.log1p(excess)) > precision.price
        if (
            evident
            and fit.acquiescence < common
            and opposed < (_OPPOSED if several else _OPPOSED_ALONE)
        ):
            return fit
    return latent.confirm(start, cor, False)


def _own(loadings: Array) -> Array:
    """Each item's strongest loading alone."""
    return loadings * np.eye(loadings.shape[1])[strongest(loadings)]


def _balance(own: Array) -> Array:
    """(K,) zero for a trait whose items all point one way, and one if half of them are reversed."""
    return 1 - (np.sum(own * np.abs(own), axis=0) / np.sum(own**2, axis=0)) ** 2


def _pole_correlation(latent: LatentCorrelations, own: Array) -> float:
    """Between what a trait's reversed items share and what its others do, on average."""
    first, second = (latent.loadings.T @ np.maximum(sign * own, 0) for sign in (1, -1))
    lengths = np.linalg.norm(first, axis=0) * np.linalg.norm(second, axis=0)
    return float(np.sum(first * second) / lengths.sum())
