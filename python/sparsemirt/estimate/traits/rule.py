"""The chance that each number of traits is the one to report. docs/method.md states the rule.

A candidate's score is a weighted sum of its features, and its chance is proportional to the
exponential of that score: a conditional logit. reproduce/learn_traits.py learns the weights.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.traits.candidates import Candidate, candidates
from sparsemirt.estimate.traits.spectrum import Spectrum
from sparsemirt.model.traits import SALIENT

# Factors that are tried past the last one that stands above noise, or that brought a new trait.
SPARE = 3
# Authors often make their scales equally long. Past this spread they plainly did not try.
_UNEVEN = 0.3
# About the number of items in a published scale.
_USUAL_LENGTH = 8
# The usual bound of discriminant validity: traits that correlate more are hardly distinct.
_DISTINCT = 0.85
# A factor passes for noise to the degree 1/height⁴: wholly at the edge, and hardly at twice that.
_SHARPNESS = 4


class Features(NamedTuple):
    """purity: the mean share of an item's squared loadings that is on its own trait.
    modularity: Newman's, of the traits in the network of absolute correlations.
    misfit: the share of the squared correlations that one loading for each item leaves over.
    evenness: how far the coefficient of variation of the traits' numbers of items is under
        `_UNEVEN`, times the log of the number of traits: the more scales, the less that is luck.
    length: the distance of the traits' mean number of items from `_USUAL_LENGTH`, in logs.
    likeness: how far the largest correlation between two traits is over `_DISTINCT`.
    gap: the log of the gap after the last factor's eigenvalue, over the next two gaps.
    last: how far the next factor passes for noise, less how far the last one does.
    waiver: `last` times `length`. Where nothing but noise is left, any length will do.
    crossed: `last` times the share of items with two salient loadings. Nor need they be pure then.
    minor: the log of the number of factors over the number of traits.
    two: whether it has two traits, which often are just two ways of wording one.
    """

    purity: float
    modularity: float
    misfit: float
    evenness: float
    length: float
    likeness: float
    gap: float
    last: float
    waiver: float
    crossed: float
    minor: float
    two: float


WEIGHTS = Features(
    purity=16.16,
    modularity=6.05,
    misfit=-7.71,
    evenness=7.22,
    length=-2.98,
    likeness=-37.67,
    gap=0.41,
    last=1.22,
    waiver=3.38,
    crossed=5.97,
    minor=0.81,
    two=-0.78,
)


@dataclass(frozen=True, eq=False)
class Choice:
    """The candidates of every size, with a row of `features` for each."""

    spectrum: Spectrum
    candidates: list[Candidate]
    features: Array

    @classmethod
    def among(cls, spectrum: Spectrum) -> "Choice":
        above = int(np.argmax(np.append(spectrum.heights, 0.0) < 1))
        found: list[Candidate] = []
        for size in range(1, min(above + SPARE, spectrum.most) + 1):
            if found and size > max(found, key=lambda one: one.ntraits).nfactors + SPARE:
                break
            found += candidates(spectrum, size)
        links = np.abs(spectrum.correlations.matrix)
        np.fill_diagonal(links, 0.0)
        squares = float(np.einsum("ab,ab->a", links, links).sum(dtype=float))
        rows = [_features(one, spectrum, links, squares) for one in found]
        return cls(spectrum, found, np.array(rows))

    def weigh(self, weights: Array | Features = WEIGHTS) -> tuple[dict[int, Candidate], Array]:
        """The best candidate with each number of traits, and the chances of 0, 1, … traits."""
        scores = self.features @ np.array(weights)
        odds = np.exp(scores - scores.max())
        chances = np.bincount([one.ntraits for one in self.candidates], odds / odds.sum())
        ranked = (self.candidates[i] for i in np.argsort(scores, kind="stable"))
        return {one.ntraits: one for one in ranked}, chances


def _features(one: Candidate, spectrum: Spectrum, links: Array, squares: float) -> Features:
    loadings, sizes = one.loadings**2 + 1e-12, one.members.sum(axis=0)
    between = one.members.T @ (links @ one.members.astype(links.dtype))
    between /= max(between.sum(), 1e-12)
    last, following, _, later = spectrum.eigenvalues[one.nfactors - 1 : one.nfactors + 3]
    # Gaps under an eigenvalue's standard error are all alike.
    least = following * np.sqrt(2 / spectrum.correlations.pairs)
    noise = np.maximum(spectrum.heights[one.nfactors - 1 : one.nfactors + 1], 1) ** -_SHARPNESS
    ends = max(noise[1] - noise[0], 0.0) * (one.ntraits == one.nfactors)
    length = abs(np.log(sizes.mean() / _USUAL_LENGTH))
    return Features(
        purity=np.mean(loadings.max(axis=1) / loadings.sum(axis=1)),
        modularity=between.trace() - np.sum(between.sum(axis=0) ** 2),
        misfit=1 - one.simple[1] / max(squares, 1e-12),
        evenness=max(_UNEVEN - sizes.std() / sizes.mean(), 0.0) * np.log(one.ntraits),
        length=length,
        likeness=np.abs(one.simple[0] - np.eye(one.ntraits)).max().clip(_DISTINCT, 1) - _DISTINCT,
        gap=np.log((last - following + least) / (following - later + least)),
        last=ends,
        waiver=ends * length,
        crossed=ends * np.mean(np.sum(np.abs(one.level.loadings) >= SALIENT, axis=1) > 1),
        minor=np.log(one.nfactors / one.ntraits),
        two=one.ntraits == 2,
    )
