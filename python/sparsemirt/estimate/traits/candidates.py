"""The ways to divide the items into traits, before any choice among them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.outcome import Level
from sparsemirt.estimate.traits.correlations import Correlations
from sparsemirt.estimate.traits.oblique import oblique
from sparsemirt.estimate.traits.spectrum import Spectrum
from sparsemirt.model.traits import LEAST_ITEMS, SALIENT, strongest

# A response style is a pattern of signs of which the factors span this share or more.
_SPANNED = 0.9


@dataclass(frozen=True, eq=False)
class Candidate:
    """The factors of one rotated solution that have items of their own.

    nfactors: that solution's size, counting doublets and other minor factors.
    loadings: (J, traits) in the units of the `correlations`.
    """

    correlations: Correlations
    nfactors: int
    loadings: Array
    factor_cor: Array

    @property
    def ntraits(self) -> int:
        return len(self.factor_cor)

    @cached_property
    def members(self) -> Array:
        """(J, traits) 1 at each item's trait."""
        return np.eye(self.ntraits)[strongest(self.loadings)]

    @property
    def level(self) -> Level:
        return Level(self.loadings / self.correlations.fidelity[:, None], self.factor_cor)

    @cached_property
    def simple(self) -> tuple[Array, float]:
        """The traits' correlations if each item had one loading, fitted by least squares, and the
        sum of the items' squared correlations that this accounts for."""
        own, matrix = self.loadings * self.members, self.correlations.matrix
        crossed = own.T @ (matrix @ own.astype(matrix.dtype) - own)
        lengths = np.sum(own**2, axis=0)
        weights = np.maximum(np.outer(lengths, lengths) - np.diag(np.sum(own**4, axis=0)), 1e-12)
        spread = np.sqrt(np.maximum(np.diag(crossed / weights), 1e-12))
        return crossed / weights / np.outer(spread, spread), float(np.sum(crossed**2 / weights))


def candidates(spectrum: Spectrum, size: int) -> Iterator[Candidate]:
    """The traits among `size` factors, the same with the two most alike as one, and those that are
    left without a response style.

    Rotation splits a long scale sooner than it finds a short one, and the second undoes that.
    """
    correlations, axes = spectrum.correlations, spectrum.axes(size)
    if found := _rotated(correlations, axes, size):
        yield found
        if found.ntraits > 1 and (merged := _merged(found)).members.sum(axis=0).min() > 1:
            yield merged
    for signs in _styles(axes / correlations.fidelity[:, None]) if size > 2 else ():
        direction = np.linalg.lstsq(axes, signs * correlations.fidelity, rcond=None)[0]
        found = _rotated(correlations, axes @ np.linalg.svd(direction[None])[2][1:].T, size)
        # A style runs with some of a trait's items and against others. A general factor does not.
        if found and found.ntraits > 1:
            own = np.sign(found.loadings) * found.members
            if np.mean(np.abs(signs @ own) / found.members.sum(axis=0)) < _SPANNED**2:
                yield found


def _styles(axes: Array) -> list[Array]:
    """Patterns of signs that these factors nearly span, sought from the two weakest.

    Acquiescence loads on every item alike. Which way depends on how the item was coded, so the
    signs are found, and not assumed.
    """
    basis = np.linalg.qr(axes)[0]
    found: list[Array] = []
    for fitted in axes.T[-2:]:
        signs = np.zeros(len(axes))
        # Each round spans more, so no pattern comes back.
        while not np.array_equal(signs, nearest := np.where(fitted < 0, -1.0, 1.0)):
            signs, fitted = nearest, basis @ (basis.T @ nearest)
        new = all(abs(signs @ other) < len(signs) for other in found)
        if new and np.mean(fitted**2) > _SPANNED:
            found.append(signs)
    return found


def _rotated(correlations: Correlations, axes: Array, size: int) -> Candidate | None:
    rotated, cor = oblique(axes)
    kept = _with_own_items(rotated / correlations.fidelity[:, None], cor)
    if not kept.any():
        return None
    # An item of a minor factor goes with the trait that this factor is closest to.
    among = cor[np.ix_(kept, kept)]
    through = rotated @ np.linalg.solve(among, cor[kept]).T
    loadings = np.where(kept[strongest(rotated), None], rotated[:, kept], through)
    return Candidate(correlations, size, loadings, among)


def _with_own_items(loadings: Array, cor: Array) -> Array:
    """(K,) the factors with enough items. Two are enough if they would have no other trait."""
    largest = np.abs(loadings).max(axis=1)
    # In a test whose items are all weak, salience is relative to the others.
    salient = largest >= min(SALIENT, float(np.median(largest)))
    counts = np.bincount(np.abs(loadings).argmax(axis=1)[salient], minlength=len(cor))
    kept = (counts >= LEAST_ITEMS) | (len(cor) == 1)
    alike = np.abs(cor - np.eye(len(cor)))[:, counts >= 2].max(axis=1, initial=0.0)
    return kept | ((counts == 2) & (alike < SALIENT))


def _merged(found: Candidate) -> Candidate:
    alike, pairs = found.simple[0], np.triu_indices(found.ntraits, 1)
    first, second = (side[np.abs(alike[pairs]).argmax()] for side in pairs)
    joining = np.eye(found.ntraits)
    joining[second, first] = np.copysign(1, alike[first, second])
    joining = np.delete(joining, second, 1)
    means = joining / np.abs(joining).sum(axis=0)
    covariance = means.T @ found.factor_cor @ means
    spread = np.sqrt(covariance.diagonal())
    loadings, cor = found.loadings @ joining * spread, covariance / np.outer(spread, spread)
    return Candidate(found.correlations, found.nfactors, loadings, cor)
